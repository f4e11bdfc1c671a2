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
    """Simulate a cohort and train a classifier on it."""
    from sppaml.analyses.demo import run_demo

    with computing:
        outcome, example = run_demo(out, seed)
    print_outcome(outcome, as_json)
    if not as_json:
        print(f"\nScore a new simulated subject with:\n  sppaml predict {outcome.folder} {example}")
