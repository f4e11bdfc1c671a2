"""`sppaml demo`."""

from pathlib import Path
from typing import Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, Seed, print_outcome


def demo(
    computing: Computing,
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("models/demo"),
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Simulate a cohort and run the main job on it."""
    from sppaml.jobs.demo import run_demo

    with computing:
        print_outcome(run_demo(out, seed), as_json)
