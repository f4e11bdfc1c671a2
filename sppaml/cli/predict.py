"""`sppaml predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._options import AsJson, ModelSource, Prevalence, print_json

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def predict(
    model: ModelSource,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, or a sheet that lists them, or a table."),
    ],
    reading: "ReadOptions",
    prevalence: Prevalence = None,
    as_json: AsJson = False,
) -> None:
    """Score new recordings with a saved model."""
    from sppaml.io import read_recordings
    from sppaml.model import load_model
    from sppaml.report.verdict import list_predictions

    loaded = load_model(model)
    loaded = loaded if prevalence is None else loaded.at_prevalence(prevalence)
    predictions = loaded.score_recordings(read_recordings(files, reading))
    if as_json:
        print_json([prediction.to_json() for prediction in predictions])
    else:
        print(list_predictions(loaded, predictions))
