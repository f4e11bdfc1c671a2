"""Options that several commands share, declared once.

A command with a parameter named in `_GROUPS` gets that group's options on the command line instead, and
the group's result as the argument.
"""

import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sppaml.io import ReadOptions as Reading
else:
    Reading = Any

Computing = AbstractContextManager[None]

_Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")]
_Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def reading_options(
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT=NAME", help="Which column holds what: bbi=RR, sbp=3, group=arm, resp=none."
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHAT=NAME", help="Which channel holds the ecg, pressure or respiration: ecg=II."
        ),
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="WHAT=UNIT", help="A signal's unit: bbi=s, sbp=kPa, time=ms.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sampling rate, where a file does not give it.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="The code page of text files, such as cp1251.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook, by name or number.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Keep each recording from here on: 90, 5min, 0:05:00.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Keep each recording up to here.")] = None,
    pressure_delay: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How far the pressure lags the ECG. [default: found]"),
    ] = None,
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Go on without unreadable files.")] = False,
) -> Reading:
    from sppaml.io._options import ReadOptions, parse_columns, parse_seconds, parse_units

    return ReadOptions(
        columns=parse_columns(column or [], channel or []),
        units=parse_units(unit or []),
        rate=rate,
        encoding=encoding,
        sheet=sheet,
        start=parse_seconds(start) if start else None,
        end=parse_seconds(end) if end else None,
        skip_bad=skip_bad,
        pressure_delay=pressure_delay,
    )


def cohort_options(
    recordings: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Join the list to this folder's files, by the IDs in their names."
        ),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable.")
    ] = None,
    phase: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=START..END",
            help="Cut each recording at times or markers: rest=0..5min, 'tilt=tilt up..+5min'. Repeatable.",
        ),
    ] = None,
) -> dict[str, Any]:
    """The reading options that only a command of a whole cohort has."""
    from sppaml.io._options import parse_phases, parse_where

    return {"recordings": recordings, "where": parse_where(where or []), "phases": parse_phases(phase or [])}


def computing_options(
    jobs: _Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run folds, permutations and trials on this Dask cluster."),
    ] = None,
    quiet: _Quiet = False,
) -> Computing:
    from sppaml._parallel import computing

    return computing(jobs, progress=not quiet, scheduler=scheduler)


def core_options(jobs: _Jobs = None, quiet: _Quiet = False) -> Computing:
    """For commands that have nothing to send to a cluster."""
    return computing_options(jobs, None, quiet)


_GROUPS: dict[str, Callable[..., Any]] = {
    "reading": reading_options,
    "of_cohort": cohort_options,
    "computing": computing_options,
    "cores": core_options,
}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    groups = {name: inspect.signature(group).parameters for name, group in _GROUPS.items() if name in own}
    if "reading" in own and own.keys() & {"cohort", "files"}:
        groups["of_cohort"] = inspect.signature(cohort_options).parameters

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, options in groups.items():
            arguments[name] = _GROUPS[name](**{option: arguments.pop(option) for option in options})
        if "of_cohort" in arguments:
            arguments["reading"] = replace(arguments["reading"], **arguments.pop("of_cohort"))
        command(**arguments)

    parameters = [parameter for name, parameter in own.items() if name not in groups]
    parameters += [option for options in groups.values() for option in options.values()]
    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    )
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
