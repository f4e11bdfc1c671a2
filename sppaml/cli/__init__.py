"""The command line: arguments in, text out. Commands import what they need when they run."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer

from sppaml import __version__
from sppaml.analyses import ANALYSES
from sppaml.cli import models, recordings, servers
from sppaml.cli._groups import with_option_groups
from sppaml.cli._help import GroupedCommand
from sppaml.errors import SppamlError

# In the order of the help. A string names an analysis, whose command is made from its settings.
_COMMANDS: tuple[Any, ...] = (
    *(models.demo, "check", "train", models.predict, "evaluate", "recalibrate", "search", models.run),
    *(servers.serve, servers.explore, servers.shortcut, servers.runs),
    *(recordings.beats, recordings.pulses, recordings.features, recordings.simulate, recordings.cache),
    *ANALYSES,
)


def command_line(wanted: str = "") -> typer.Typer:
    """The app with every command. If `wanted` names one, it has only that, and so starts sooner."""
    app = typer.Typer(
        help="Turn heart, blood-pressure and breathing recordings into a classifier, and learn how good it "
        "really is. A research tool, not a diagnostic device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 110, "help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    commands = {getattr(command, "__name__", command): command for command in _COMMANDS}
    if wanted in commands:
        commands = {wanted: commands[wanted]}
    for command in commands.values():
        if isinstance(command, str):
            from sppaml.cli._analyses import analysis_command

            command = analysis_command(command)
        app.command(cls=GroupedCommand)(with_option_groups(command))
    return app


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return command_line()


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sppaml {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main(arguments: list[str] | None = None) -> None:
    # Searching the libraries' own objects for garbage takes seconds, both while they load and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Work is shared out by process, and idle threads of the linear algebra would only take their cores.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is None or sys.stderr is None:
        # Started from an icon on Windows, Python has no console.
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A group's name may have letters that the console lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        words = sys.argv[1:] if arguments is None else arguments
        app = command_line(words[0] if words else "")
        app(arguments, prog_name="sppaml")
    except SppamlError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    finally:
        if "sppaml._parallel" in sys.modules:
            sys.modules["sppaml._parallel"].end_workers()
