"""The sections that reports share.

Each is a module, and most have a template of the same name. The module's `add_...` function puts the
section's JSON, tables, plots and context into a `Report`, and a page includes the template.
"""
