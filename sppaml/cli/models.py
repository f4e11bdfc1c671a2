"""The commands `demo`, `run` and `predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml._text import share_text, with_interval
from sppaml.cli._groups import Computing, Reading
from sppaml.cli._options import (
    AsJson,
    ModelSource,
    Overwrite,
    Prevalence,
    Seed,
    Trust,
    print_json,
    print_outcome,
)

if TYPE_CHECKING:
    from sppaml.model import Model, Prediction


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


def run(
    experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml", help="An experiment file.")],
    computing: Computing,
    cohort: Annotated[
        Path | None, typer.Option(help="Run it on this cohort instead of the file's own.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The output folder. [default: under models/]")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run the analyses of an experiment file."""
    from sppaml.analyses.experiment import run_experiment

    with computing:
        print_outcome(run_experiment(experiment, cohort, out, overwrite), as_json)


def predict(
    model: ModelSource,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, or a sheet that lists them, or a table."),
    ],
    reading: Reading,
    prevalence: Prevalence = None,
    trust: Trust = "",
    as_json: AsJson = False,
) -> None:
    """Score new recordings with a saved model."""
    from sppaml.io import read_recordings
    from sppaml.model.storage import open_model

    loaded = open_model(model, prevalence, trust)
    predictions = loaded.score_recordings(read_recordings(files, reading))
    if as_json:
        print_json([prediction.to_json() for prediction in predictions])
    else:
        print(_summary(loaded, predictions))


def _summary(model: "Model", predictions: "list[Prediction]") -> str:
    lines = [line for prediction in predictions for line in _prediction_lines(model, prediction)]
    about = f"Model {model.card['name']}: AUC {with_interval(model.card['figures'], 'auc')}"
    if model.card["simulated"]:
        about += " on simulated data"
    if model.threshold is not None:
        about += f", threshold {model.threshold:.3g} at a prevalence of {model.prevalence:.3g}"
    return "\n".join([*lines, f"{about}. For research, not for diagnosis."])


def _prediction_lines(model: "Model", one: "Prediction") -> list[str]:
    scored = one.label if model.threshold is None else model.classes[1]
    risk = f"{one.probability:.3f}" if 0.01 < one.probability < 0.99 else share_text(one.probability)
    lines = [f"{one.subject or one.file}: {one.label} (probability of {scored} {risk})"]
    if one.probability_ci:
        low, high = one.probability_ci
        lines[0] += f", 95 % interval {share_text(low)} to {share_text(high)}"
    if one.uncertain:
        border = "another class" if model.threshold is None else "the threshold"
        reason = "the interval includes the threshold" if one.probability_ci else f"it is close to {border}"
        lines.append(f"  Uncertain: {reason}.")
    if one.members:
        votes = []
        for name, label in one.members.items():
            share = f" ({one.member_shares[name][label]:.0%} of pulses)" if one.member_shares else ""
            votes.append(f"{name} {label}{share}")
        lines.append(f"  Votes: {', '.join(votes)}")
    return lines + [f"  Warning: {warning}" for warning in one.warnings]
