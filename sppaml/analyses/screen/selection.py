"""Two checks of a selection's AUCs: its repetition in every fold, and under shuffled labels.

Both call the protocol's own `select`, so that no step can differ from the one on all subjects.
"""

import time
from collections.abc import Sequence

import numpy as np

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import run_tasks
from sppaml.evaluation.lda import fill_missing, loo_lda_pair_scores
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.splitters import Fold, make_folds
from sppaml.statistics.mann_whitney import Ranked

from .protocols import Protocol, both_sides

_PER_TASK = 10
_Shared = tuple[Floats, Ranked | None, Protocol]


def select_in_folds(
    X: Floats, is_case: Mask, protocol: Protocol, seed: int, persons: Ints | None = None
) -> tuple[Floats, Ints]:
    """The selection repeated in each fold of rebalanced leave-one-out.

    Returns the held-out scores, shape (subjects, rows), and each fold's columns, shape (subjects, rows, 2).
    """
    folds = make_folds("rebalanced", is_case.astype(np.intp), seed, persons=persons)
    tasks = [(is_case, folds[start : start + _PER_TASK]) for start in range(0, len(folds), _PER_TASK)]
    batches = run_tasks(_score_folds, (X, protocol.ranks(X), protocol), tasks, "Folds, in tens")
    scores, columns = zip(*(one for batch in batches for one in batch), strict=True)
    in_order = np.argsort(np.concatenate([fold.test for fold in folds]))
    return np.array(scores)[in_order], np.array(columns)[in_order]


def fold_seconds(X: Floats, is_case: Mask, protocol: Protocol, ranked: Ranked | None) -> float:
    """The processor time of one fold of `select_in_folds`, once its compiled code is loaded."""
    for _ in range(2):
        start = time.process_time()
        _score_folds((X, ranked, protocol), (is_case, [Fold(np.arange(1, len(X)), np.arange(1))]))
    return time.process_time() - start


def _score_folds(shared: _Shared, task: tuple[Mask, Sequence[Fold]]) -> list[tuple[Floats, Ints]]:
    X, ranked, protocol = shared
    is_case, folds = task
    found = []
    for fold in folds:
        known = is_case[fold.train]
        own_ranks = None if ranked is None else ranked.among(X, fold.train)
        columns, _ = protocol.select(X[fold.train], known, own_ranks)
        for subject in fold.test:
            rows = [*fold.train, subject]
            first, second = (fill_missing(side[rows], side[fold.train]) for side in both_sides(X, columns))
            # A subject's leave-one-out score is that of the LDA fitted to the others, whatever its own label.
            scores = loo_lda_pair_scores(first, second, np.append(known, False))[-1]
            # Subjects with an empty cubelet often tie across folds, and rounding errors must not order them.
            found.append((np.round(scores, 9), columns))
    return found


def shuffle_labels(is_case: Mask, count: int, seed: int, persons: Ints | None = None) -> list[Mask]:
    """`count` shuffles of the labels, in batches of shape (shuffles, subjects)."""
    random = np.random.default_rng([seed, 1])
    if persons is None:
        shuffled = random.permuted(np.tile(is_case, (count, 1)), axis=1)
    else:
        plan, labels = Plan(persons=persons), is_case.astype(np.intp)
        shuffled = np.array([plan.shuffled(labels, random) == 1 for _ in range(count)])
    return [shuffled[start : start + _PER_TASK] for start in range(0, count, _PER_TASK)]


def select_under_shuffles(X: Floats, shuffles: Sequence[Mask], protocol: Protocol) -> Floats:
    """The AUCs that the selection reaches under each shuffle, shape (shuffles, rows)."""
    shared = fill_missing(X, X), protocol.ranks(X), protocol
    return np.vstack(run_tasks(_shuffled_aucs, shared, shuffles, "Shuffles, in tens"))


def _shuffled_aucs(shared: _Shared, labellings: Mask) -> Floats:
    X, ranked, protocol = shared
    return np.array([protocol.select(X, is_case, ranked)[1] for is_case in labellings])
