"""The command line: arguments in, text out. Commands import what they need when they run."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from sppaml import __version__
from sppaml.analyses import ANALYSES
from sppaml.cli._analyses import analysis_command
from sppaml.cli._groups import with_option_groups
from sppaml.errors import SppamlError

app = typer.Typer(
    help="Turn heart, blood-pressure and breathing recordings into a classifier, and learn how good it "
    "really is. A research tool, not a diagnostic device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110, "help_option_names": ["--help", "-h"]},
)

# The analyses, and the modules here that each have a function of their own name.
_COMMANDS = {
    name: analysis_command(name) if name in ANALYSES else getattr(import_module(f"{__name__}.{name}"), name)
    for name in (
        *("demo", "train", "predict", "evaluate", "search", "run", "serve", "explore"),
        *("beats", "pulses", "features", "simulate", *ANALYSES),
    )
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(with_option_groups(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sppaml {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A group's name may have letters that the console lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="sppaml")
    except SppamlError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
