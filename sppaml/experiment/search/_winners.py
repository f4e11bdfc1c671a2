"""From a study's best trial to scores of subjects that the study never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml.evaluation.decision import DecisionRule, Preferences, fit_rule
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.evaluation.heldout import FoldResult, HeldOut
from sppaml.evaluation.metrics import CHOICE_VARIANCE
from sppaml.evaluation.splitters import Fold
from sppaml.experiment.search._studies import Study
from sppaml.experiment.search._trials import TrialTask


def winner_task(study: Study, outer: Sequence[Fold] = ()) -> TrialTask:
    """The best trial on the `outer` folds, then on new inner ones: it won its own partly by luck."""
    return TrialTask(study.winner, [*outer, *study.inner_folds(deal=1)])


def inner_rule(inner: HeldOut, labels: Ints, preferences: Preferences) -> DecisionRule:
    return fit_rule(labels[inner.subjects], inner.scores, preferences)


def nested_estimate(
    name: str,
    classes: Sequence[str],
    labels: Ints,
    tasks: Sequence[TrialTask],
    results: Sequence[Sequence[FoldResult]],
    preferences: Preferences,
) -> Estimate:
    """The figures of "search, then take the winner", from a `winner_task` for each outer fold."""
    outer = [task.folds[0] for task in tasks]
    inner = [HeldOut.collect(task.folds[1:], own[1:]) for task, own in zip(tasks, results, strict=True)]
    scored = [own[0] for own in results]
    ranked = [
        replace(result, scores=percentiles(result.scores, reference.scores))
        for result, reference in zip(scored, inner, strict=True)
    ]
    repeats = []
    for repeat in sorted({fold.round for fold in outer}):
        own = [number for number, fold in enumerate(outer) if fold.round == repeat]
        folds = [outer[number] for number in own]
        fold_of = np.empty(len(labels), dtype=np.intp)
        for place, fold in enumerate(folds):
            fold_of[fold.test] = place
        rules = [inner_rule(inner[number], labels, preferences) for number in own]
        held_out, ranking = (
            HeldOut.collect(folds, [side[number] for number in own]) for side in (scored, ranked)
        )
        repeats.append(make_estimate(name, classes, labels, held_out, rules, fold_of, ranking))
    everything = HeldOut.collect(outer, ranked)
    return replace(
        repeats[0],
        scores=np.mean([one.scores for one in repeats], axis=0),
        probabilities=np.mean([one.probabilities for one in repeats], axis=0),
        verdicts=np.mean([one.verdicts for one in repeats], axis=0),
        placements=everything.placements(labels),
        inflation=max(everything.inflation, CHOICE_VARIANCE),
        seconds=everything.seconds,
    )


def percentiles(scores: Floats, reference: Floats) -> Floats:
    """Where each score lies among the `reference` scores of the same model, column by column.

    The folds' winners are models of different kinds; this puts them on one scale, and needs no label. It
    interpolates, so that scores keep their order.
    """
    columns = []
    for own, others in zip(scores.T, reference.T, strict=True):
        levels, counts = np.unique(others, return_counts=True)
        shares = (np.cumsum(counts) - counts / 2) / len(others)
        columns.append(np.interp(own, [-1e-9, *levels, 1 + 1e-9], [0, *shares, 1]))
    return np.column_stack(columns)
