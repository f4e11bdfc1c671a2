"""`sppaml predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._options import AsJson, ModelSource, Prevalence, print_json

if TYPE_CHECKING:
    from sppaml.io import ReadOptions
    from sppaml.model import Model, Prediction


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

    loaded = load_model(model)
    loaded = loaded if prevalence is None else loaded.at_prevalence(prevalence)
    predictions = loaded.score_recordings(read_recordings(files, reading))
    if as_json:
        print_json([prediction.to_json() for prediction in predictions])
    else:
        print(_summary(loaded, predictions))


def _summary(model: "Model", predictions: "list[Prediction]") -> str:
    from sppaml.report.text import with_interval

    lines = []
    for one in predictions:
        scored = one.label if model.threshold is None else model.classes[1]
        lines.append(f"{one.file}: {one.label} (probability of {scored} {one.probability:.3f})")
        if one.members:
            lines.append("  Votes: " + ", ".join(f"{name} {label}" for name, label in one.members.items()))
        lines += [f"  Warning: {warning}" for warning in one.warnings]
    about = f"Model {model.card['name']}: AUC {with_interval(model.card['figures'], 'auc')}"
    if model.card["simulated"]:
        about += " on simulated data"
    if model.threshold is not None:
        about += f", threshold {model.threshold:.3f} at a prevalence of {model.prevalence:.3g}"
    return "\n".join([*lines, f"{about}. For research, not for diagnosis."])
