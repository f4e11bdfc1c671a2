"""`sppaml simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from sppaml._text import comma_list
from sppaml.cli._options import Overwrite, Seed
from sppaml.errors import SppamlError


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where cohort.csv and the recordings go.")],
    groups: Annotated[
        str | None, typer.Option(help="Sizes, as in PE=19,PREG=66. [default: the five published groups]")
    ] = None,
    minutes: Annotated[float, typer.Option(help="The length of each recording.")] = 30,
    effect: Annotated[float, typer.Option(help="Scales the differences between groups; 0 removes them.")] = 1,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated cohort."""
    from sppaml.simulation import PUBLISHED_SIZES, simulate_cohort, write_simulated

    cohort = simulate_cohort(_sizes(groups) if groups else PUBLISHED_SIZES, minutes, effect, seed)
    print(f"{len(cohort)} simulated recordings: {write_simulated(cohort, folder, overwrite)}")


def _sizes(text: str) -> dict[str, int]:
    try:
        return {name: int(size) for name, size in (part.split("=") for part in comma_list(text))}
    except ValueError:
        raise SppamlError(f"--groups is {text!r}.", "Write it as in PE=19,PREG=66.") from None
