"""The manual as a site: `make docs`."""

from importlib import import_module
from pathlib import Path
from textwrap import indent

import typer

from sppaml.cli import command_line

project = "sppaml"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme, html_title = "furo", "sppaml"
html_show_copyright = html_show_sourcelink = False
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

PACKAGES = ["sppaml"] + [
    f"sppaml.{name}"
    for name in ("io", "signals", "measures", "features", "classifiers", "evaluation", "model")
]
ASSUMED = (
    "The examples assume `cohort`, with six simulated subjects each of `PE` and `PREG`, which is also saved "
    "in the folder `cohort`. They also use its `recordings`, its groups `y`, the signals' means `X`, and "
    "`trained`, an outcome of `run_train`."
)


def _commands_page():
    """Each command's own help."""
    lines = ["Commands", "========", "", "`sppaml COMMAND --help` prints the same text."]
    for name, command in typer.main.get_command(command_line()).commands.items():
        context = typer.Context(command, info_name=f"sppaml {name}", terminal_width=88)
        usage = indent(command.get_help(context), "   ")
        lines += ["", name, "-" * len(name), "", ".. code-block:: text", "", usage]
    return "\n".join(lines) + "\n"


def _reference_page(package, names):
    lines = [
        package,
        "=" * len(package),
        "",
        ASSUMED,
        "",
        f".. currentmodule:: {package}",
        "",
        ".. autosummary::",
        "   :nosignatures:",
        "",
    ]
    lines += [f"   {name}" for name in names]
    for name in names:
        thing = getattr(import_module(package), name)
        lines += ["", f".. auto{'class' if isinstance(thing, type) else 'function'}:: {name}"]
        if isinstance(thing, type) and not name.endswith("Settings"):
            # The methods that scikit-learn adds are in its own manual.
            members = [
                member
                for member in dir(thing)
                if member[0] != "_" and _is_ours(getattr(thing, member)) and not member.endswith("_request")
            ]
            lines += [f"   :members: {', '.join(members)}"] if members else []
    return "\n".join(lines) + "\n"


def _is_ours(member):
    member = getattr(member, "fget", member)
    return (
        hasattr(member, "__code__") and member.__module__.startswith("sppaml") and "." in member.__qualname__
    )


def setup(app):
    """Write the reference: a page of the commands, and one for each package with public names."""
    folder, seen = Path(app.srcdir) / "reference", []
    folder.mkdir(exist_ok=True)
    (folder / "commands.rst").write_text(_commands_page(), encoding="utf-8")
    for package in map(import_module, PACKAGES):
        things = {name: getattr(package, name) for name in package.__all__}
        names = [name for name, thing in things.items() if callable(thing) and thing not in seen]
        seen += things.values()
        (folder / f"{package.__name__}.rst").write_text(
            _reference_page(package.__name__, names), encoding="utf-8"
        )
