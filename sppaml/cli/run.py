"""`sppaml run`."""

from pathlib import Path
from typing import Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, OutFolder, Overwrite, print_outcome


def run(
    experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml", help="An experiment file.")],
    computing: Computing,
    cohort: Annotated[
        Path | None, typer.Option(help="Run it on this cohort instead of the file's own.")
    ] = None,
    out: OutFolder = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run the analyses of an experiment file."""
    from sppaml.analyses.experiment import run_experiment

    with computing:
        print_outcome(run_experiment(experiment, cohort, out, overwrite), as_json)
