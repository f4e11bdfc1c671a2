"""How good a model is: its figures, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml.evaluation.decision import DecisionRule
from sppaml.evaluation.heldout import HeldOut, mean_by, target_classes
from sppaml.evaluation.metrics import (
    Interval,
    Placements,
    difference_interval,
    share_interval,
)


@dataclass(frozen=True)
class Estimate:
    """What a model said of subjects that it had not seen.

    With more than two classes, each figure is the mean over the classes, each against the rest.

    Attributes:
        labels: Shape (subjects,).
        scores: Shape (subjects, classes); what the ROC curve ranks.
        probabilities: Shape (subjects, classes); calibrated without the subject.
        verdicts: Shape (subjects, classes); 1 for the class that she was given, or shares over repeats.
        placements: One for each target class.
        inflation: The factor on the variance of the AUC.
        seconds: The processor time of an average fit.
    """

    name: str
    classes: tuple[str, ...]
    labels: Ints
    scores: Floats
    probabilities: Floats
    verdicts: Floats
    placements: Sequence[Placements]
    inflation: float
    seconds: float

    @property
    def auc(self) -> float:
        return float(np.mean([found.auc for found in self.placements]))

    @property
    def confusion(self) -> Floats:
        """Subjects by true class (rows) and given class (columns)."""
        return np.eye(len(self.classes))[self.labels].T @ self.verdicts

    def gain_over(self, other: "Estimate") -> tuple[float, Interval]:
        """The difference in AUC on the same subjects, and its paired 95 % interval."""
        gain, spread = paired_gain(self.placements, other.placements)
        variance = max(self.inflation, other.inflation) * spread**2
        return gain, difference_interval(gain, variance, np.bincount(self.labels).min())

    def to_json(self) -> dict[str, Any]:
        targets = target_classes(len(self.classes))
        by_class = {
            self.classes[target]: self._class_figures(target, found)
            for target, found in zip(targets, self.placements, strict=True)
        }
        figures: dict[str, Any] = {"name": self.name}
        for key in next(iter(by_class.values())):
            known = [own[key] for own in by_class.values() if own[key] is not None]
            figures[key] = np.mean(known, axis=0).tolist() if known else None
        errors = self.probabilities - np.eye(len(self.classes))[self.labels]
        figures["accuracy"] = float(np.trace(self.confusion) / len(self.labels))
        figures["rmse"] = float(np.sqrt(np.mean(errors**2)))
        return figures | {"groups": by_class} if len(by_class) > 1 else figures

    def _class_figures(self, target: int, found: Placements) -> dict[str, Any]:
        is_case, called = self.labels == target, self.verdicts[:, target]
        hits, clears = called[is_case], 1 - called[~is_case]
        return {
            "auc": found.auc,
            "auc_ci": list(found.interval(self.inflation)),
            "sensitivity": float(hits.mean()),
            "sensitivity_ci": list(share_interval(float(hits.mean()), len(hits))),
            "specificity": float(clears.mean()),
            "specificity_ci": list(share_interval(float(clears.mean()), len(clears))),
            "precision": float(hits.sum() / called.sum()) if called.any() else None,
            "npv": float(clears.sum() / (1 - called).sum()) if (called < 1).any() else None,
        }


def paired_gain(ours: Sequence[Placements], theirs: Sequence[Placements]) -> tuple[float, float]:
    """The difference in AUC and its standard error, for independent scores."""
    differences = [one - other for one, other in zip(ours, theirs, strict=True)]
    gain, spread = np.mean([(found.auc, np.sqrt(found.variance)) for found in differences], axis=0)
    return float(gain), float(spread)


def make_estimate(
    name: str,
    classes: Sequence[str],
    labels: Ints,
    held_out: HeldOut,
    rules: Sequence[DecisionRule],
    rule_of_subject: Ints,
    ranking: HeldOut | None = None,
) -> Estimate:
    """Judge each subject's scores by her own rule, which was made without her.

    `ranking` is for scores that come from models of different kinds: the same, on one scale.
    """
    ranking = ranking or held_out
    probabilities, verdicts = np.empty_like(held_out.scores), np.empty_like(held_out.scores)
    for number, rule in enumerate(rules):
        own = rule_of_subject[held_out.subjects] == number
        probabilities[own] = rule.probabilities(held_out.scores[own])
        verdicts[own] = np.eye(len(classes))[rule.labels(held_out.scores[own])]
    return Estimate(
        name,
        tuple(classes),
        labels,
        mean_by(held_out.subjects, ranking.scores),
        mean_by(held_out.subjects, probabilities),
        mean_by(held_out.subjects, verdicts),
        ranking.placements(labels),
        held_out.inflation,
        held_out.seconds,
    )
