"""`sppaml levels`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, Clean, OutFolder, print_outcome

if TYPE_CHECKING:
    from sppaml.io import ReadOptions

Text = str | None
Whole = int | None


def levels(
    cohort: Annotated[
        Path, typer.Argument(metavar="COHORT", help="A cohort, or a file of ready rows of 1728 cells.")
    ],
    reading: "ReadOptions",
    cores: Computing,
    thresholds: Annotated[Text, typer.Option(help="3 to 6, falling. [default: 20,15,10,5,3,2]")] = None,
    level: Annotated[Whole, typer.Option(help="The level of interest. [default: every level]")] = None,
    couplings: Annotated[Text, typer.Option(help="As bbi_sbp_dbp. [default: all that there are]")] = None,
    signals: Annotated[
        Text, typer.Option(help="Univariate boxes. [default: if there is no coupling]")
    ] = None,
    grid: Annotated[Text, typer.Option(help="adapted or predefined. [default: adapted]")] = None,
    rotate: Annotated[bool, typer.Option("--rotate", help="Turn each cloud first.")] = False,
    bins: Annotated[Whole, typer.Option(help="Cubelets along an axis. [default: 12]")] = None,
    width: Annotated[float | None, typer.Option(help="Of a cubelet, in steps. [default: 12 / bins]")] = None,
    lags: Annotated[
        Text, typer.Option(help="Beats by which a coupling's axes shift. [default: 0,0,0]")
    ] = None,
    lag: Annotated[Whole, typer.Option(help="Of a univariate box, in beats. [default: 1]")] = None,
    reference: Annotated[
        Text, typer.Option(help="The group that is subtracted. [default: the first]")
    ] = None,
    subjects: Annotated[Text, typer.Option(help="Draw these too: all, names, or a range as 3-10.")] = None,
    labels: Annotated[Text, typer.Option(help="Three axis labels, with commas.")] = None,
    azimuth: Annotated[float | None, typer.Option(help="Of the view, in degrees. [default: 45]")] = None,
    elevation: Annotated[float | None, typer.Option(help="Of the view, in degrees. [default: 45]")] = None,
    figures: Annotated[Text, typer.Option(help="svg or png. [default: svg]")] = None,
    clean: Clean = True,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Tabulate and draw the levels of each subject's and each group's cubic box."""
    from sppaml.experiment.level_boxes import load_boxes_or_cohort
    from sppaml.experiment.levels import LevelsSettings
    from sppaml.jobs.levels import run_levels

    settings = LevelsSettings.parse(
        {
            "thresholds": thresholds,
            "level": level,
            "couplings": couplings,
            "signals": signals,
            "grid": grid,
            "rotate": rotate or None,
            "bins": bins,
            "width": width,
            "lags": lags,
            "lag": lag,
            "reference": reference,
            "subjects": subjects,
            "labels": labels,
            "azimuth": azimuth,
            "elevation": elevation,
            "figures": figures,
            "clean": clean,
            "out": out,
        }
    )
    with cores:
        outcome = run_levels(load_boxes_or_cohort(cohort, reading), settings)
    print_outcome(outcome, as_json)
