"""The options that settle how a file is read."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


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
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Go on without unreadable files.")] = False,
) -> "ReadOptions":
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
    )
