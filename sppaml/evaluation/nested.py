"""Cross-validation in which a subject's label has no say in her own configuration, calibration or threshold.

The subjects are dealt into blocks. Beside the outer folds, every configuration is fitted without each
*pair* of blocks. That gives, for each block, held-out scores of all other subjects from models that never
saw the block: a nested cross-validation for 28 more fits. What is chosen on those scores is then applied
to the block's outer scores.

Bootstrapping the stored outer scores would be cheaper still, but it leaves much of the bias: the subjects
in and out of the bag trained each other's models. `benchmarks/honesty.py` measures both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.stats import norm, rankdata

from sppaml._arrays import Ints
from sppaml.evaluation.decision import DecisionRule, Preferences, fit_rule
from sppaml.evaluation.estimate import Estimate, make_estimate, paired_gain
from sppaml.evaluation.heldout import Configuration, FoldResult, HeldOut, Rows, mean_by, score_configurations
from sppaml.evaluation.metrics import CHOICE_VARIANCE
from sppaml.evaluation.splitters import Fold, Scheme, deal_blocks, make_folds

# With one subject of a class in each of four blocks, an inner fold still trains on two.
FEWEST_SUBJECTS = 4
_MOST_BLOCKS = 8
# The chance that any rival unseats the favoured configuration by luck, in one-sided paired tests.
_UNSEATING_LEVEL = 0.05


@dataclass(frozen=True)
class Plan:
    """How to cross-validate. `folds` and `repeats` apply to `kfold`."""

    scheme: Scheme = "rebalanced"
    folds: int = 5
    repeats: int = 3
    seed: int = 0

    def outer_folds(self, labels: Ints) -> list[Fold]:
        return make_folds(self.scheme, labels, self.seed, self.folds, self.repeats)

    def fold_count(self, labels: Ints) -> int:
        """How many outer folds there are, without making them."""
        if self.scheme == "lpo":
            return int(len(labels) ** 2 - np.sum(np.bincount(labels) ** 2)) // 2
        return min(self.folds, len(labels)) * self.repeats if self.scheme == "kfold" else len(labels)

    def blocks(self, labels: Ints) -> Ints:
        count = min(_MOST_BLOCKS, int(np.bincount(labels).min()))
        return deal_blocks(labels, count, np.random.default_rng([self.seed, 1]))

    def inner_folds(self, labels: Ints) -> list[Fold]:
        blocks = self.blocks(labels)
        held = [np.isin(blocks, pair) for pair in combinations(range(blocks.max() + 1), 2)]
        return [Fold(np.flatnonzero(~test), np.flatnonzero(test)) for test in held]


@dataclass(frozen=True)
class Scored:
    """One configuration's scores: the outer ones, and for each block those of all subjects outside it."""

    name: str
    outer: HeldOut
    inner: Sequence[HeldOut]
    favoured: bool = False


@dataclass(frozen=True)
class CrossValidation:
    """The scores of several configurations on the same folds."""

    classes: tuple[str, ...]
    labels: Ints
    blocks: Ints
    scored: Sequence[Scored]

    def estimate(self, scored: Scored, preferences: Preferences) -> Estimate:
        """The figures of one configuration, as if it had been fixed beforehand."""
        rules = [self.rule(inner, preferences) for inner in scored.inner]
        return make_estimate(scored.name, self.classes, self.labels, scored.outer, rules, self.blocks)

    def rule(self, held_out: HeldOut, preferences: Preferences) -> DecisionRule:
        scores = mean_by(held_out.subjects, held_out.scores)
        return fit_rule(self.labels[np.unique(held_out.subjects)], scores, preferences)

    def winner(self) -> Scored:
        return self._best([scored.outer for scored in self.scored])

    def picks(self) -> list[Scored]:
        """For each block, the configuration that wins without it."""
        blocks = range(self.blocks.max() + 1)
        return [self._best([scored.inner[block] for scored in self.scored]) for block in blocks]

    def selected(self, preferences: Preferences) -> Estimate:
        """The figures of "take the winner", with that choice made anew without each block."""
        winner, picks = self.winner(), self.picks()
        own = self.estimate(winner, preferences)
        mixed, ranking = self._mix(picks)
        rules = [self.rule(pick.inner[block], preferences) for block, pick in enumerate(picks)]
        nested = make_estimate(winner.name, self.classes, self.labels, mixed, rules, self.blocks, ranking)
        # Lucky picks can beat the winner itself; a correction for optimism never raises a figure.
        lower = nested if nested.auc < own.auc else own
        unanimous = all(pick is winner for pick in picks)
        inflation = own.inflation if unanimous else max(own.inflation, CHOICE_VARIANCE)
        return replace(lower, seconds=own.seconds, inflation=inflation)

    def selected_auc(self) -> float:
        """The AUC of `selected` alone."""
        return min(self._mix(self.picks())[1].auc(self.labels), self.winner().outer.auc(self.labels))

    def _best(self, rivals: Sequence[HeldOut]) -> Scored:
        best = int(np.argmax([rival.auc(self.labels) for rival in rivals]))
        for scored, own in zip(self.scored, rivals, strict=True):
            if scored.favoured:
                gain, spread = paired_gain(rivals[best].placements(self.labels), own.placements(self.labels))
                spread *= np.sqrt(max(rivals[best].inflation, own.inflation))
                if gain <= spread * norm.isf(_UNSEATING_LEVEL / len(rivals)):
                    return scored
        return self.scored[best]

    def _mix(self, picks: Sequence[Scored]) -> tuple[HeldOut, HeldOut]:
        """Each subject's outer scores under her block's pick; and their ranks, which put all on one scale."""
        first = picks[0].outer
        where = self.blocks[first.subjects], np.arange(len(first.subjects))
        scores = np.stack([pick.outer.scores for pick in picks])
        ranks = rankdata(scores, axis=1) / (len(first.subjects) + 1)
        return replace(first, scores=scores[where]), replace(first, scores=ranks[where])


def cross_validate(
    configurations: Sequence[Configuration], rows: Rows, classes: Sequence[str], plan: Plan, label: str = ""
) -> CrossValidation:
    outer, inner, blocks = (
        plan.outer_folds(rows.labels),
        plan.inner_folds(rows.labels),
        plan.blocks(rows.labels),
    )
    results = score_configurations(configurations, rows, [*outer, *inner], label)
    scored = [
        Scored(
            configuration.name,
            HeldOut.collect(outer, own[: len(outer)]),
            [_without(block, blocks, inner, own[len(outer) :]) for block in range(blocks.max() + 1)],
            configuration.favoured,
        )
        for configuration, own in zip(configurations, results, strict=True)
    ]
    return CrossValidation(tuple(classes), rows.labels, blocks, scored)


def _without(block: int, blocks: Ints, folds: Sequence[Fold], results: Sequence[FoldResult]) -> HeldOut:
    """The scores of the other blocks, from the inner folds that held this one out too."""
    blind = [number for number, fold in enumerate(folds) if block in blocks[fold.test]]
    both = HeldOut.collect([folds[number] for number in blind], [results[number] for number in blind])
    others = blocks[both.subjects] != block
    return HeldOut(both.subjects[others], both.rounds[others], both.scores[others])
