"""Save, load and score."""
