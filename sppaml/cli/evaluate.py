"""`sppaml evaluate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import (
    AsJson,
    CohortPath,
    ModelSource,
    Negative,
    OutFolder,
    Prevalence,
    print_outcome,
)

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def evaluate(
    model: ModelSource,
    cohort: CohortPath,
    reading: "ReadOptions",
    cores: Computing,
    positive: Annotated[
        str | None, typer.Option(help="The group of the cases. [default: as in training]")
    ] = None,
    negative: Negative = None,
    prevalence: Prevalence = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Test a saved model on a second cohort."""
    from sppaml.io import load_cohort
    from sppaml.jobs.evaluate import EvaluateSettings, run_evaluate
    from sppaml.model import load_model

    settings = EvaluateSettings.parse({"positive": positive, "negative": negative, "out": out})
    loaded = load_model(model)
    loaded = loaded if prevalence is None else loaded.at_prevalence(prevalence)
    with cores:
        print_outcome(run_evaluate(loaded, load_cohort(cohort, reading), settings), as_json)
