"""`sppaml screen`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, Clean, CohortPath, Figures, Negative, OutFolder, Seed, print_outcome

if TYPE_CHECKING:
    from sppaml.io import ReadOptions

Text = str | None


def screen(
    cohort: CohortPath,
    reading: "ReadOptions",
    computing: Computing,
    positive: Annotated[
        Text, typer.Option(help="The cases' groups. [default: the paper's contrasts, else each two groups]")
    ] = None,
    negative: Negative = None,
    contrasts: Annotated[Text, typer.Option(help="Some of the paper's contrasts, as VIII,IX.")] = None,
    signals: Annotated[Text, typer.Option(help="Of bbi,sbp,dbp,resp. [default: those that all have]")] = None,
    grids: Annotated[Text, typer.Option(help="[default: predefined,adapted]")] = None,
    rotations: Annotated[Text, typer.Option(help="[default: unrotated,rotated]")] = None,
    boxes: Annotated[Text, typer.Option(help="Of 1728 and of 216 cubelets. [default: fine,coarse]")] = None,
    top: Annotated[int | None, typer.Option(help="Best pairs and indices to list. [default: 3]")] = None,
    candidates: Annotated[
        Text, typer.Option(help="Pair this many best indices of each kind, or all. [default: 500]")
    ] = None,
    permutations: Annotated[int | None, typer.Option(help="Shuffles of the labels. [default: 200]")] = None,
    clean: Clean = True,
    figures: Figures = None,
    out: OutFolder = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Run the published SPPA3 analysis, and show what its AUCs are worth."""
    from sppaml.experiment.screen import ScreenSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.screen import run_screen

    settings = ScreenSettings.parse(
        {
            "positive": positive,
            "negative": negative,
            "contrasts": contrasts,
            "signals": signals,
            "grids": grids,
            "rotations": rotations,
            "boxes": boxes,
            "top": top,
            "candidates": candidates,
            "permutations": permutations,
            "clean": clean,
            "figures": figures,
            "out": out,
            "seed": seed,
        }
    )
    with computing:
        outcome = run_screen(load_cohort(cohort, reading), settings)
    print_outcome(outcome, as_json)
