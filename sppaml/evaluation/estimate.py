"""Performance metrics with their confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sppaml._arrays import Floats, Ints, Mask, mean_by
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.metrics import (
    Interval,
    Placements,
    difference_interval,
    mean_auc,
    target_classes,
)
from sppaml.evaluation.rates import Rate
from sppaml.predictors.decision import DecisionRule

# The saved model's threshold is itself estimated, which adds to the variance of a held-out share.
_CROSS_VALIDATED_SHARES = 1.5


@dataclass(frozen=True)
class Nesting:
    """Outer scores in `parts`, and for each part the `inner` scores of other subjects, which never saw it.

    `parts` has shape (outer scores,).
    """

    outer: HeldOut
    inner: Sequence[HeldOut]
    parts: Ints


@dataclass(frozen=True)
class Estimate:
    """The out-of-sample performance of a model. With more than two classes, metrics are one-vs-rest means.

    Attributes
    ----------
    labels : ndarray of shape (subjects,)
    scores, probabilities, predictions : ndarray of shape (subjects, classes)
        What the ROC curve ranks, and its calibration, both averaged over repeats; the one-hot label.
    thresholds : ndarray of shape (subjects,)
        The probability from which each was called a case; NaN with more than two classes.
    ranked : HeldOut
        The scores before averaging, of which the AUC compares those of the same round.
    placements : sequence of Placements
        One for each target class.
    variance_factor, seconds
        As in `HeldOut`.
    nesting : Nesting or None
        The scores behind a cross-validated estimate.
    sites : ndarray of shape (subjects,), optional
        Where subjects are compared within sites, their numbers.
    """

    name: str
    classes: tuple[str, ...]
    labels: Ints
    scores: Floats
    probabilities: Floats
    predictions: Floats
    thresholds: Floats
    ranked: HeldOut = field(repr=False)
    placements: Sequence[Placements]
    variance_factor: float
    seconds: float
    nesting: Nesting | None = field(default=None, repr=False)
    sites: Ints | None = field(default=None, repr=False)

    @property
    def auc(self) -> float:
        return mean_auc(self.placements)

    @property
    def confusion(self) -> Floats:
        """Subjects by true class (rows) and predicted class (columns)."""
        return np.eye(len(self.classes))[self.labels].T @ self.predictions

    def gain_over(self, other: "Estimate") -> tuple[float, Interval]:
        """The difference in AUC on the same subjects, and its paired 95 % interval.

        Nothing is gained by beating a model that is worse than chance, so such a one counts as 0.5.
        """
        if other.auc < 0.5:
            low, high = self.to_json()["auc_ci"]
            return self.auc - 0.5, (low - 0.5, high - 0.5)
        gain, spread = paired_gain(self.placements, other.placements)
        variance = max(self.variance_factor, other.variance_factor) * spread**2
        return gain, difference_interval(gain, variance, np.bincount(self.labels).min())

    def among(self, kept: Mask, persons: Ints | None) -> "Estimate | None":
        """Of some subjects alone; None if no round compares their classes."""
        ranked = self.ranked.where(kept[self.ranked.subjects])
        found = ranked.placements(self.labels, persons)
        if not all(len(one.cases) for one in found):
            return None
        names = ("labels", "scores", "probabilities", "predictions", "thresholds")
        sites = None if self.sites is None else self.sites[kept]
        return replace(
            self, placements=found, sites=sites, **{name: getattr(self, name)[kept] for name in names}
        )

    def rates(self, called: Floats, target: int) -> tuple[Rate, Rate]:
        """The sensitivity and the specificity of `called`, which has 1 for each subject who is called a case.

        With sites, the controls of each count as much as its cases, so a site's share of cases earns nothing.
        """
        is_case, weights = self.labels == target, np.ones(len(self.labels))
        if self.sites is not None:
            cases, controls = (np.bincount(self.sites, side)[self.sites] for side in (is_case, ~is_case))
            weights = np.where(is_case, controls > 0, cases / np.maximum(controls, 1))
        factors = self.placements[target_classes(len(self.classes)).index(target)].design_effects
        if self.nesting:
            factors = factors * _CROSS_VALIDATED_SHARES
        rates = []
        for side, right, factor in zip((is_case, ~is_case), (called, 1 - called), factors, strict=True):
            own = weights[side]
            share = np.average(right[side], weights=own)
            effective_count = own.sum() ** 2 / (own @ own) / factor
            rates.append(Rate(float(share), float(effective_count)))
        return rates[0], rates[1]

    def pairs(self, persons: Ints | None) -> list[dict[str, Any]]:
        """For each two classes, the AUC of the second one's part of their two scores."""
        found = []
        for first, second in combinations(range(len(self.classes)), 2):
            own = self.ranked.where(np.isin(self.labels[self.ranked.subjects], (first, second)))
            both = own.scores[:, [first, second]] + 1e-12
            in_pair = replace(own, scores=both / both.sum(axis=1, keepdims=True))
            (values,) = in_pair.placements((self.labels == second).astype(np.intp), persons)
            if len(values.cases):
                metrics = {"auc": values.auc, "auc_ci": list(values.interval(self.variance_factor))}
                found.append({"first": self.classes[first], "second": self.classes[second], **metrics})
        return found

    def subjects_for(self, margin: float) -> float:
        """About how many subjects like these would narrow the AUC's interval to ± `margin`."""

        def excess(log_count: float) -> float:
            factor = self.variance_factor * len(self.labels) / np.exp(log_count)
            return float(np.mean([np.ptp(one.interval(factor)) for one in self.placements]) / 2 - margin)

        return float(np.exp(brentq(excess, 0, 20))) if excess(0) > 0 else 1.0

    def to_json(self) -> dict[str, Any]:
        targets = target_classes(len(self.classes))
        by_class = {
            self.classes[target]: self._class_metrics(target, values)
            for target, values in zip(targets, self.placements, strict=True)
        }
        metrics: dict[str, Any] = {"name": self.name}
        for key in next(iter(by_class.values())):
            known = [own[key] for own in by_class.values() if own[key] is not None]
            metrics[key] = np.mean(known, axis=0).tolist() if known else None
        errors = self.probabilities - np.eye(len(self.classes))[self.labels]
        metrics["accuracy"] = float(np.trace(self.confusion) / len(self.labels))
        metrics["rmse"] = float(np.sqrt(np.mean(errors**2)))
        return metrics | {"groups": by_class} if len(by_class) > 1 else metrics

    def _class_metrics(self, target: int, values: Placements) -> dict[str, Any]:
        is_case, called = self.labels == target, self.predictions[:, target]
        hits, clears = called[is_case], 1 - called[~is_case]
        sensitivity, specificity = self.rates(called, target)
        return {
            "auc": values.auc,
            "auc_ci": list(values.interval(self.variance_factor)),
            "sensitivity": sensitivity.value,
            "sensitivity_ci": list(sensitivity.interval),
            "specificity": specificity.value,
            "specificity_ci": list(specificity.interval),
            "precision": float(hits.sum() / called.sum()) if called.any() else None,
            "npv": float(clears.sum() / (1 - called).sum()) if (called < 1).any() else None,
        }


def paired_gain(ours: Sequence[Placements], theirs: Sequence[Placements]) -> tuple[float, float]:
    """The difference in AUC and its standard error, for independent scores."""
    differences = [one - other for one, other in zip(ours, theirs, strict=True)]
    gain, spread = np.mean([(values.auc, np.sqrt(values.variance)) for values in differences], axis=0)
    return float(gain), float(spread)


def make_estimate(
    name: str,
    classes: Sequence[str],
    labels: Ints,
    held_out: HeldOut,
    rules: Sequence[DecisionRule],
    rule_numbers: Ints,
    ranking: HeldOut | None = None,
    persons: Ints | None = None,
) -> Estimate:
    """Apply to each score the rule that was fitted without its subject.

    `rule_numbers` has shape (scores,).
    Where the scores come from different models, `ranking` holds them on a common scale.
    """
    ranking = ranking or held_out
    probabilities, votes = np.empty_like(held_out.scores), np.empty_like(held_out.scores)
    for number, rule in enumerate(rules):
        own = rule_numbers == number
        probabilities[own] = rule.probabilities(held_out.scores[own])
        votes[own] = np.eye(len(classes))[rule.labels(held_out.scores[own])]
    thresholds = np.array([rule.threshold for rule in rules], dtype=float)[rule_numbers]
    probabilities, votes, thresholds = (
        mean_by(held_out.subjects, part) for part in (probabilities, votes, thresholds)
    )
    if len(classes) > 2:
        called = probabilities.argmax(axis=1)
    else:
        # Where a subject's repeats disagree, the means decide. A tie keeps its side, however it rounds.
        risks = probabilities[:, 1]
        called = np.where(votes.max(axis=1) == 1, votes[:, 1] == 1, risks >= thresholds).astype(np.intp)
        thresholds = np.where(called, np.minimum(thresholds, risks), np.maximum(thresholds, risks + 1e-12))
    return Estimate(
        name,
        tuple(classes),
        labels,
        mean_by(held_out.subjects, ranking.scores),
        probabilities,
        np.eye(len(classes))[called],
        thresholds,
        ranking,
        ranking.placements(labels, persons),
        held_out.variance_factor,
        held_out.seconds,
    )
