"""An estimate in plain words, and as a table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.permutation import PermutationTest
from sppaml.experiment.training import Training
from sppaml.model import Model, Prediction

_LEVEL = 0.05


def with_interval(figures: dict[str, Any], key: str) -> str:
    low, high = figures[f"{key}_ci"]
    return f"{figures[key]:.2f} ({low:.2f}-{high:.2f})"


def against_chance(estimate: Estimate, test: PermutationTest | None = None) -> tuple[str, str, str]:
    """A question, its answer in a word or two, and the evidence."""
    figures = estimate.to_json()
    evidence = f"AUC {with_interval(figures, 'auc')}; chance is 0.50."
    better = figures["auc_ci"][0] > 0.5
    if test and test.least_p_value > _LEVEL:
        evidence += (
            f" With {len(test.shuffled)} shuffles of the labels, too few to judge, p = {test.p_value:.2f}."
        )
    elif test:
        evidence += f" Against shuffled labels, p = {test.p_value:.3f}."
        better = better and test.p_value <= _LEVEL
    return "Better than chance?", "Yes." if better else "Not shown.", evidence


def verdicts(training: Training) -> list[tuple[str, str, str]]:
    found = [against_chance(training.selected, training.permutation)]
    if training.standard is None and not training.cleaned[0].signals:
        return found
    for what, other in (("the means alone", training.baseline), ("the standard indices", training.standard)):
        if other is not None:
            gain, (low, high) = training.selected.gain_over(other)
            answer = "Yes." if low > 0 else "No, worse." if high < 0 else "Not shown."
            evidence = (
                f"They reach AUC {other.auc:.2f}; the difference is {gain:+.2f} ({low:+.2f} to {high:+.2f})."
            )
            found.append((f"Better than {what}?", answer, evidence))
    return found


def comparison_table(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """As text, the best AUC first."""
    rows = []
    for estimate in sorted(estimates, key=lambda estimate: -estimate.auc):
        figures = estimate.to_json()
        rows.append(
            {
                "Configuration": estimate.name,
                "AUC": with_interval(figures, "auc"),
                "Sensitivity": with_interval(figures, "sensitivity"),
                "Specificity": with_interval(figures, "specificity"),
                "Accuracy": f"{figures['accuracy']:.2f}",
                "Precision": "-" if figures["precision"] is None else f"{figures['precision']:.2f}",
                "RMSE": f"{figures['rmse']:.2f}",
                "Training time": f"{1000 * estimate.seconds:.0f} ms",
            }
        )
    return pd.DataFrame(rows)


def headline(estimate: Estimate) -> str:
    figures = estimate.to_json()
    names = {"auc": "AUC", "sensitivity": "sensitivity", "specificity": "specificity"}
    return ", ".join(f"{name} {with_interval(figures, key)}" for key, name in names.items())


def summarise(training: Training) -> str:
    """For the terminal."""
    table = comparison_table(training.results)
    for column in ("Sensitivity", "Specificity"):
        table[column] = table[column].str[:4]
    table = table.rename(
        columns={"Sensitivity": "Sens.", "Specificity": "Spec.", "Training time": "Training"}
    )
    source = " (simulated data)" if training.simulated else ""
    corrected = ", corrected for having been chosen" if len(training.results) > 1 else ""
    if training.selected.name.endswith("/blend") and training.selected.name != table.iloc[0, 0]:
        corrected = ", as no other is clearly better; corrected for that choice"
    lines = [
        f"{training.contrast.name}{source}, with 95 % intervals",
        table.to_string(index=False),
        "",
        f"Saved model{source}: {training.selected.name}{corrected}",
        f"  {headline(training.selected)}",
        *(f"  {' '.join(parts)}" for parts in verdicts(training)),
        *(f"Skipped {message}" for message in training.contrast.cohort.skipped),
    ]
    if rules := training.model.rules():
        lines += ["", rules]
    return "\n".join(lines)


def list_predictions(model: Model, predictions: Sequence[Prediction]) -> str:
    """For the terminal."""
    lines = []
    for one in predictions:
        scored = one.label if model.threshold is None else model.classes[1]
        lines.append(f"{one.file}: {one.label} (probability of {scored} {one.probability:.3f})")
        if one.members:
            lines.append("  Votes: " + ", ".join(f"{name} {label}" for name, label in one.members.items()))
        lines += [f"  Warning: {warning}" for warning in one.warnings]
    about = f"Model {model.card['name']}: AUC {with_interval(model.card['figures'], 'auc')}"
    about += " on simulated data" * model.card["simulated"]
    if model.threshold is not None:
        about += f", threshold {model.threshold:.3f} at a prevalence of {model.prevalence:.3g}"
    return "\n".join([*lines, f"{about}. For research, not for diagnosis."])
