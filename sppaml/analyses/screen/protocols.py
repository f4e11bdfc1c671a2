"""The two ways of choosing the best features and pairs: the paper's, and a wider search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from sppaml._arrays import Floats, Ints, Mask
from sppaml.evaluation.lda import (
    best_first,
    best_pairs,
    fill_missing,
    loo_lda_aucs,
    loo_lda_pair_aucs,
    loo_lda_pair_scores,
)
from sppaml.statistics.mann_whitney import Ranked, rank_columns

NO_COLUMN = -1


@dataclass(frozen=True)
class Protocol:
    """What is selected: one row for each wanted single feature, and then one for each wanted pair.

    Attributes
    ----------
    singles : sequence of (columns, count)
        Sets of columns, each with the number of its best ones that are wanted.
    pairs : int
        How many of the best pairs are wanted.
    """

    singles: Sequence[tuple[Ints, int]]
    pairs: int

    def select(self, X: Floats, is_case: Mask, ranked: Ranked | None = None) -> tuple[Ints, Floats]:
        """The best features and pairs on these subjects. `ranked`, from `ranks`, saves time.

        Returns
        -------
        columns : ndarray of shape (rows, 2)
            A single feature has `NO_COLUMN` as its second; where too few features vary, so is the first.
        aucs : ndarray of shape (rows,)
            0.5 where there is no feature.
        """
        raise NotImplementedError

    def ranks(self, X: Floats) -> Ranked | None:
        """What `select` needs of `X` under any labels."""
        return None

    def scores(self, X: Floats, is_case: Mask, columns: Ints) -> Floats:
        """The scores behind the AUCs of `select`, shape (subjects, rows)."""
        raise NotImplementedError

    def _rows(self, singles: Iterable[Ints], pairs: Ints) -> Ints:
        """The `columns` of `select`. Rows for which nothing was found keep `NO_COLUMN`."""
        single_count = sum(count for _, count in self.singles)
        selected = np.full((single_count + self.pairs, 2), NO_COLUMN)
        row = 0
        for found, (_, count) in zip(singles, self.singles, strict=True):
            selected[row : row + len(found), 0] = found
            row += count
        selected[row : row + len(pairs)] = pairs
        return selected


@dataclass(frozen=True)
class Published(Protocol):
    """Each box offers its most significant features, and pairs of those are ranked by their in-sample AUC.

    Attributes
    ----------
    boxes : sequence of ndarray
        The columns of each box.
    offered : int
        How many features a box offers.
    pairings : sequence of (list of int, list of int or None)
        The boxes from which a pair takes each feature; None for the first again.
    """

    boxes: Sequence[Ints]
    offered: int
    pairings: Sequence[tuple[Sequence[int], Sequence[int] | None]]

    def ranks(self, X: Floats) -> Ranked:
        return Ranked.of(X)

    def select(self, X: Floats, is_case: Mask, ranked: Ranked | None = None) -> tuple[Ints, Floats]:
        ranked = ranked or self.ranks(X)
        # A feature that cannot be tested gets -1, and is never taken.
        z = np.nan_to_num(ranked.test(is_case).z, nan=-1)

        def best(columns: Ints, count: int) -> Ints:
            found = columns[best_first(z[columns], count)]
            return found[z[found] >= 0]

        offers = [best(box, self.offered) for box in self.boxes]
        is_offered = np.zeros(len(z), dtype=bool)
        is_offered[np.concatenate(offers)] = True
        candidates: list[tuple[int, ...]] = []
        for first_boxes, second_boxes in self.pairings:
            first = [column for box in first_boxes for column in offers[box]]
            if second_boxes is None:
                candidates += combinations(first, 2)
            else:
                second = [column for box in second_boxes for column in offers[box]]
                candidates += product(first, second)
        pairs = np.array(candidates, dtype=np.intp).reshape(-1, 2)
        selected = self._rows(
            (best(columns[is_offered[columns]], count) for columns, count in self.singles),
            pairs[best_first(self._aucs(X, is_case, pairs), self.pairs)],
        )
        return selected, self._aucs(X, is_case, selected)

    def scores(self, X: Floats, is_case: Mask, columns: Ints) -> Floats:
        """Those of LDA with equal priors, fitted to all subjects."""
        values = np.stack([fill_missing(side, side) for side in both_sides(X, columns)], axis=2)
        values = values - values[0]
        spread = values.std(axis=0)
        values /= np.where(spread > 0, spread, 1)
        means = np.array([values[~is_case].mean(axis=0), values[is_case].mean(axis=0)])
        residuals = values - means[is_case.astype(np.intp)]
        # The ridge serves an absent feature, two equal ones, and one without spread within the classes.
        covariance = np.einsum("spa,spb->pab", residuals, residuals) / len(X) + 1e-9 * np.eye(2)
        weights = np.linalg.solve(covariance, (means[1] - means[0])[..., None])[..., 0]
        return np.asarray(((values - means.mean(axis=0)) * weights).sum(axis=2))

    def _aucs(self, X: Floats, is_case: Mask, columns: Ints) -> Floats:
        """From the cases' mean rank, as Mann-Whitney's U."""
        ranks = rank_columns(self.scores(X, is_case, columns))
        cases = is_case.sum()
        return np.asarray((ranks[is_case].mean(axis=0) - (cases + 1) / 2) / (len(X) - cases))


@dataclass(frozen=True)
class Wide(Protocol):
    """Features, and pairs from any boxes, are ranked by the AUC of leave-one-out LDA.

    Attributes
    ----------
    first, second : ndarray
        The columns from which a pair takes each feature; `second` is None for `first` again.
    candidates : int or None
        Pairs are made of this many of the best single features of each side; None for all.
    """

    first: Ints
    second: Ints | None
    candidates: int | None

    def select(self, X: Floats, is_case: Mask, ranked: Ranked | None = None) -> tuple[Ints, Floats]:
        X = fill_missing(X, X)
        alone = loo_lda_aucs(X, is_case)
        varies = (X[0] != X).any(axis=0)

        def best(columns: Ints, count: int | None) -> Ints:
            columns = columns[varies[columns]]
            return columns[best_first(alone[columns], count)]

        first = best(self.first, self.candidates)
        second = first if self.second is None else best(self.second, self.candidates)
        together = loo_lda_pair_aucs(X[:, first], None if self.second is None else X[:, second], is_case)
        a, b = best_pairs(together, self.pairs, among_themselves=self.second is None).T
        selected = self._rows((best(*one) for one in self.singles), np.column_stack([first[a], second[b]]))
        aucs = np.where(selected[:, 0] == NO_COLUMN, 0.5, alone[selected[:, 0]])
        aucs[selected[:, 1] != NO_COLUMN] = together[a, b]
        return selected, aucs

    def scores(self, X: Floats, is_case: Mask, columns: Ints) -> Floats:
        first, second = (fill_missing(side, side) for side in both_sides(X, columns))
        return loo_lda_pair_scores(first, second, is_case)


def both_sides(X: Floats, columns: Ints) -> list[Floats]:
    """The selected columns; an absent one is constant, which LDA ignores."""
    return [np.where(side == NO_COLUMN, 0.0, X[:, side]) for side in columns.T]
