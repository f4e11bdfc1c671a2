"""Nested cross-validation: a subject's label never affects its own configuration, calibration or threshold.

The subjects are split into stratified blocks. Besides the outer folds, every configuration is fitted without
each *pair* of blocks. For each block, that gives out-of-fold scores of all other subjects from models that
never saw the block, at the cost of up to 28 more fits. What is selected on those inner scores is then
applied to the block's outer scores.

Bootstrapping the outer scores would be cheaper, but it leaves much of the bias, since the subjects in and out
of the bag trained each other's models. `benchmarks/honesty.py` measures both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.stats import norm, rankdata

from sppaml._arrays import Ints, mean_by
from sppaml._constants import Scheme
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, cross_validate
from sppaml.evaluation.decision import fit_rule
from sppaml.evaluation.estimate import Estimate, Nesting, make_estimate, paired_gain
from sppaml.evaluation.metrics import SELECTION_VARIANCE
from sppaml.evaluation.splitters import (
    SCHEMES,
    Fold,
    folds_among,
    make_folds,
    person_kinds,
    stratified_blocks,
)
from sppaml.predictors.decision import DecisionRule

# With one subject of a class in each of four blocks, an inner fold still trains on two.
MIN_SUBJECTS = 4
_MAX_BLOCKS = 8
# Family-wise α for replacing the default configuration, in one-sided paired tests.
_REPLACEMENT_ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Plan:
    """The folds and the operating point of an evaluation.

    `folds` and `repeats` apply to `kfold`; `prevalence`, `sensitivity` and `specificity` are those of
    `fit_rule`.

    Attributes
    ----------
    persons : ndarray of shape (subjects,), optional
        Numbers that the subjects share who are one person or one cluster. Folds hold out each as a whole.
    sites : ndarray of shape (subjects,), optional
        Numbers from 0. They replace the scheme: each site is a fold, a block and a round.
    """

    scheme: Scheme = "rebalanced"
    folds: int = 5
    repeats: int = 3
    seed: int = 0
    prevalence: float | None = None
    sensitivity: float | None = None
    persons: Ints | None = None
    sites: Ints | None = None
    specificity: float | None = None

    @property
    def name(self) -> str:
        return SCHEMES[self.scheme] if self.sites is None else "leave-one-site-out cross-validation"

    def outer_folds(self, labels: Ints) -> list[Fold]:
        sites = self.sites
        if sites is not None:
            return [
                Fold(np.flatnonzero(sites != site), np.flatnonzero(sites == site), site)
                for site in range(sites.max() + 1)
            ]
        return make_folds(self.scheme, labels, self.seed, self.folds, self.repeats, self.persons)

    def fold_count(self, labels: Ints) -> int:
        """The number of outer folds, without making them."""
        if self.sites is not None:
            return int(self.sites.max() + 1)
        kinds = labels if self.persons is None else person_kinds(labels, self.persons)[1]
        count = len(kinds)
        if self.scheme == "lpo":
            return int(count**2 - np.sum(np.bincount(kinds) ** 2)) // 2
        return min(self.folds, count) * self.repeats if self.scheme == "kfold" else count

    def blocks(self, labels: Ints) -> Ints:
        if self.sites is not None:
            return self.sites
        count = min(_MAX_BLOCKS, int(np.bincount(labels).min()))
        random = np.random.default_rng([self.seed, 1])
        if self.persons is None:
            return stratified_blocks(labels, count, random)
        numbers, kinds = person_kinds(labels, self.persons)
        return stratified_blocks(kinds, count, random)[numbers]

    def inner_folds(self, labels: Ints) -> list[Fold]:
        if self.sites is not None:
            # Two sites have no pair to spare, so the subjects of the other sites are split instead.
            return [
                fold
                for outer in self.outer_folds(labels)
                for fold in folds_among(outer.train, labels, MIN_SUBJECTS, self.seed, self.persons)
            ]
        blocks = self.blocks(labels)
        held_out = [np.isin(blocks, pair) for pair in combinations(range(blocks.max() + 1), 2)]
        return [Fold(np.flatnonzero(~test), np.flatnonzero(test)) for test in held_out]

    def shuffled(self, labels: Ints, random: np.random.Generator) -> Ints:
        """The labels, permuted.

        A cluster with several classes permutes its own. Those of one class exchange theirs within each site.
        """
        units = np.arange(len(labels)) if self.persons is None else self.persons
        _, first, units = np.unique(units, return_index=True, return_inverse=True)
        is_mixed = np.bincount(units, labels != labels[first][units]) > 0
        shuffled = labels.copy()
        for unit in np.flatnonzero(is_mixed)[::-1]:
            shuffled[units == unit] = random.permutation(labels[units == unit])

        sites = np.zeros_like(first) if self.sites is None else self.sites[first]
        unit_labels = labels[first]
        for site in np.unique(sites[~is_mixed]):
            exchanged = (sites == site) & ~is_mixed
            unit_labels[exchanged] = random.permutation(unit_labels[exchanged])
        return np.where(is_mixed[units], shuffled, unit_labels[units])

    def estimate(
        self,
        name: str,
        classes: Sequence[str],
        labels: Ints,
        nesting: Nesting,
        ranking: HeldOut | None = None,
    ) -> Estimate:
        """The outer scores' performance, each part under the rule that its inner scores give."""
        rules = [self.rule(scores, labels) for scores in nesting.inner]
        found = make_estimate(
            name, classes, labels, nesting.outer, rules, nesting.parts, ranking, self.persons
        )
        return replace(found, nesting=nesting, sites=self.sites)

    def rule(self, held_out: HeldOut, labels: Ints) -> DecisionRule:
        """The calibration and threshold that these scores give."""
        scores = mean_by(held_out.subjects, held_out.scores)
        return fit_rule(
            labels[np.unique(held_out.subjects)], scores, self.prevalence, self.sensitivity, self.specificity
        )


@dataclass(frozen=True)
class NestedCV:
    """The scores of several configurations on the same folds.

    `results` has one entry for each of `configurations`. Its inner scores are, for each block, those of all
    subjects outside that block. `blocks` has shape (subjects,).
    """

    plan: Plan
    classes: tuple[str, ...]
    labels: Ints
    blocks: Ints
    configurations: Sequence[Configuration]
    results: Sequence[Nesting]

    def estimates(self) -> list[Estimate]:
        """The performance of each configuration, as if it had been prespecified."""
        return [self._estimate(number) for number in range(len(self.results))]

    @cached_property
    def winner(self) -> int:
        """The number of the configuration that is selected on all subjects."""
        return self._select([result.outer for result in self.results])

    @cached_property
    def block_winners(self) -> list[int]:
        """For each block, the number of the configuration that is selected without it."""
        blocks = range(self.blocks.max() + 1)
        return [self._select([result.inner[block] for result in self.results]) for block in blocks]

    def selected(self) -> Estimate:
        """The performance of the winner, with the selection repeated without each block."""
        own = self._estimate(self.winner)
        scores, ranks = self._pooled()
        inner = [self.results[winner].inner[block] for block, winner in enumerate(self.block_winners)]
        nesting = Nesting(scores, inner, self.blocks[scores.subjects])
        nested = self.plan.estimate(own.name, self.classes, self.labels, nesting, ranks)
        # Lucky block winners can beat the winner itself, but a correction for optimism must not raise it.
        lower = nested if nested.auc < own.auc else own
        is_unanimous = set(self.block_winners) == {self.winner}
        factor = own.variance_factor if is_unanimous else max(own.variance_factor, SELECTION_VARIANCE)
        return replace(lower, seconds=own.seconds, variance_factor=factor)

    def selected_auc(self) -> float:
        """The AUC of `selected`, without the cost of calibrating."""
        _, ranks = self._pooled()
        return min(ranks.auc(self.labels), self.results[self.winner].outer.auc(self.labels))

    def _estimate(self, number: int) -> Estimate:
        name = self.configurations[number].name
        return self.plan.estimate(name, self.classes, self.labels, self.results[number])

    def _select(self, scores: Sequence[HeldOut]) -> int:
        """The configuration with the highest AUC, or the default one unless that is significantly worse."""
        best = int(np.argmax([one.auc(self.labels) for one in scores]))
        defaults = [number for number, one in enumerate(self.configurations) if one.is_default]
        if not defaults:
            return best
        challenger, default = scores[best], scores[defaults[0]]
        gain, error = paired_gain(
            challenger.placements(self.labels, self.plan.persons),
            default.placements(self.labels, self.plan.persons),
        )
        error *= np.sqrt(max(challenger.variance_factor, default.variance_factor))
        critical_z = norm.isf(_REPLACEMENT_ALPHA / len(scores))
        return defaults[0] if gain <= error * critical_z else best

    def _pooled(self) -> tuple[HeldOut, HeldOut]:
        """Each subject's outer scores under its block's winner, and their ranks, which share one scale."""
        winners = [self.results[winner].outer for winner in self.block_winners]
        first = winners[0]
        # Shape (blocks, outer scores, classes).
        scores = np.stack([winner.scores for winner in winners])
        ranks = rankdata(scores, axis=1) / (len(first.subjects) + 1)
        own_block = self.blocks[first.subjects], np.arange(len(first.subjects))
        return replace(first, scores=scores[own_block]), replace(first, scores=ranks[own_block])


def nested_cross_validate(
    configurations: Sequence[Configuration],
    data: FeatureMatrix,
    classes: Sequence[str],
    plan: Plan,
    label: str = "",
) -> NestedCV:
    """Run the plan's outer and inner folds for every configuration. `label` names the progress."""
    outer_folds = plan.outer_folds(data.labels)
    inner_folds = plan.inner_folds(data.labels)
    blocks = plan.blocks(data.labels)
    results = []
    for by_fold in cross_validate(configurations, data, [*outer_folds, *inner_folds], label):
        outer = HeldOut.concatenate(by_fold[: len(outer_folds)])
        inner_scores = by_fold[len(outer_folds) :]
        inner = [_without(block, blocks, inner_folds, inner_scores) for block in range(blocks.max() + 1)]
        results.append(Nesting(outer, inner, blocks[outer.subjects]))
    return NestedCV(plan, tuple(classes), data.labels, blocks, configurations, results)


def _without(block: int, blocks: Ints, folds: Sequence[Fold], scores: Sequence[HeldOut]) -> HeldOut:
    """The scores of the other blocks, from the inner folds that did not train on this one."""
    both = HeldOut.concatenate(
        [own for fold, own in zip(folds, scores, strict=True) if block not in blocks[fold.train]]
    )
    return both.where(blocks[both.subjects] != block)
