"""The published search for the best indices, and the two checks of what its AUCs are worth.

One function, `choose`, makes the published choice, the choice in every fold and the choice under shuffled
labels, so that no step or shortcut can differ between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import run_tasks
from sppaml.evaluation.lda import (
    best_first,
    best_pairs,
    fill_missing,
    loo_lda_aucs,
    loo_lda_pair_aucs,
    loo_lda_pair_scores,
)
from sppaml.evaluation.metrics import NARROW_CHOICE_VARIANCE, Interval, placements
from sppaml.evaluation.splitters import Fold, make_folds

NO_COLUMN = -1
_SEARCHES_A_TASK = 10


@dataclass(frozen=True)
class Search:
    """What is chosen: a row for each wanted single index, and then a row for each wanted pair.

    Attributes:
        singles: Sets of columns, each with the number of its best ones that are wanted.
        first: The columns from which a pair takes one index.
        second: Those from which it takes the other; None for `first` again.
        pairs: How many of the best pairs are wanted.
        candidates: Pairs are made of this many of the best single indices of each side; None for all.
    """

    singles: Sequence[tuple[Ints, int]]
    first: Ints
    second: Ints | None
    pairs: int
    candidates: int | None


@dataclass(frozen=True)
class Choices:
    """The `columns`, shape (rows, 2), and leave-one-out `aucs`, shape (rows,), of a search.

    A single index has `NO_COLUMN` as its second; where too few indices vary, so is the first, at AUC 0.5.
    """

    columns: Ints
    aucs: Floats


@dataclass(frozen=True)
class Nested:
    """Held-out `scores`, shape (subjects, rows), and each fold's `columns`, shape (subjects, rows, 2)."""

    scores: Floats
    columns: Ints


def choose(X: Floats, is_case: Mask, search: Search) -> Choices:
    """The best indices and pairs by their leave-one-out LDA AUC on these subjects."""
    X = fill_missing(X, X)
    alone, varies = loo_lda_aucs(X, is_case), (X[0] != X).any(axis=0)

    def best(columns: Ints, count: int | None) -> Ints:
        columns = columns[varies[columns]]
        return columns[best_first(alone[columns], count)]

    rows = sum(count for _, count in search.singles) + search.pairs
    chosen, aucs, row = np.full((rows, 2), NO_COLUMN), np.full(rows, 0.5), 0
    for columns, count in search.singles:
        found = best(columns, count)
        chosen[row : row + len(found), 0], aucs[row : row + len(found)] = found, alone[found]
        row += count
    first = best(search.first, search.candidates)
    second = first if search.second is None else best(search.second, search.candidates)
    together = loo_lda_pair_aucs(X[:, first], None if search.second is None else X[:, second], is_case)
    a, b = best_pairs(together, search.pairs, among_themselves=search.second is None).T
    chosen[row : row + len(a)], aucs[row : row + len(a)] = (
        np.column_stack([first[a], second[b]]),
        together[a, b],
    )
    return Choices(chosen, aucs)


def published_scores(X: Floats, is_case: Mask, columns: Ints) -> Floats:
    """The leave-one-out scores of chosen indices and pairs, shape (subjects, rows)."""
    first, second = (fill_missing(side, side) for side in _both_sides(X, columns))
    return loo_lda_pair_scores(first, second, is_case)


def choose_in_folds(X: Floats, is_case: Mask, search: Search, seed: int) -> Nested:
    """The choice redone in each fold of rebalanced leave-one-out, and the held-out subject scored by it."""
    folds = make_folds("rebalanced", is_case.astype(np.intp), seed)
    batches = [folds[start : start + _SEARCHES_A_TASK] for start in range(0, len(folds), _SEARCHES_A_TASK)]
    results = [
        one
        for batch in run_tasks(_score_folds, (X, is_case, search), batches, "Folds, in tens")
        for one in batch
    ]
    return Nested(np.array([scores for scores, _ in results]), np.array([columns for _, columns in results]))


def nested_interval(is_case: Mask, scores: Floats) -> Interval:
    """The 95 % interval of the AUC of one column of `Nested.scores`."""
    return placements(is_case, scores).interval(NARROW_CHOICE_VARIANCE)


def shuffle_labels(is_case: Mask, count: int, seed: int) -> list[Mask]:
    """`count` shuffles of the labels, in batches of shape (shuffles, subjects)."""
    shuffled = np.random.default_rng([seed, 1]).permuted(np.tile(is_case, (count, 1)), axis=1)
    return [shuffled[start : start + _SEARCHES_A_TASK] for start in range(0, count, _SEARCHES_A_TASK)]


def choose_under_shuffles(X: Floats, shuffles: Sequence[Mask], search: Search) -> Floats:
    """The AUCs that the search reaches under each shuffle, shape (shuffles, rows)."""
    return np.vstack(run_tasks(_search_shuffles, (fill_missing(X, X), search), shuffles, "Shuffles, in tens"))


def _search_shuffles(shared: tuple[Floats, Search], labellings: Mask) -> Floats:
    X, search = shared
    return np.array([choose(X, is_case, search).aucs for is_case in labellings])


def _score_folds(shared: tuple[Floats, Mask, Search], folds: Sequence[Fold]) -> list[tuple[Floats, Ints]]:
    X, is_case, search = shared
    results = []
    for fold in folds:
        columns = choose(X[fold.train], is_case[fold.train], search).columns
        rows = np.append(fold.train, fold.test)
        first, second = (fill_missing(side[rows], side[fold.train]) for side in _both_sides(X, columns))
        # Her leave-one-out score is that of the LDA fitted to the others; her label is a dummy.
        scores = loo_lda_pair_scores(first, second, np.append(is_case[fold.train], False))[-1]
        # Subjects with an empty cubelet often tie across folds, and rounding errors must not order them.
        results.append((np.round(scores, 9), columns))
    return results


def _both_sides(X: Floats, columns: Ints) -> list[Floats]:
    """The chosen columns; an absent one is constant, which LDA ignores."""
    return [np.where(side == NO_COLUMN, 0.0, X[:, side]) for side in columns.T]
