"""The command line: arguments in, text out. Commands import what they need when they run."""

import pkgutil
import sys
from importlib import import_module

import typer

from sppaml.cli._groups import with_option_groups
from sppaml.errors import SppamlError

app = typer.Typer(
    help="Turn heart, blood-pressure and breathing recordings into a classifier, and learn how good it "
    "really is. A research tool, not a diagnostic device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# A command is a module here, with a function of the same name.
for _module in pkgutil.iter_modules(__path__):
    if not _module.name.startswith("_"):
        app.command()(with_option_groups(getattr(import_module(f"{__name__}.{_module.name}"), _module.name)))


@app.callback()
def _root() -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="sppaml")
    except SppamlError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
