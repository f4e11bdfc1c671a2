"""The Mann-Whitney test of thousands of features at once, for true and for shuffled labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.special import ndtr

from sppaml._arrays import Floats, Ints, Mask


def rank_columns(X: Floats) -> Floats:
    """Ranks from 1 within each column; ties share their mean rank, and NaN stays NaN."""
    missing = np.isnan(X)
    return np.where(missing, np.nan, stats.rankdata(np.where(missing, np.inf, X), axis=0))


def signed_rank_test(differences: Floats) -> tuple[float, float]:
    """Wilcoxon's W and its p, for the differences of one feature."""
    # For a few values with ties or zeros SciPy would try every permutation, which takes a second per feature.
    sizes = np.abs(differences)
    tied = len(np.unique(sizes[sizes > 0])) < len(sizes)
    result = stats.wilcoxon(differences, method="asymptotic" if tied else "auto")
    return float(result.statistic), float(result.pvalue)


@dataclass(frozen=True)
class MannWhitney:
    """Test results, shape (features,) or (labellings, features); NaN if a group is empty or all values tie.

    Attributes
    ----------
    u, z : ndarray
        The U statistic of the cases, and its absolute z-score, corrected for ties and continuity.
    """

    u: Floats
    z: Floats

    @property
    def p(self) -> Floats:
        """Two-sided, from the normal approximation."""
        return 2 * ndtr(-self.z)


@dataclass(frozen=True)
class Ranked:
    """A table ranked once, after which a test under any labels is a matrix product.

    Attributes
    ----------
    centred, known : ndarray of shape (subjects, features)
        Ranks minus their mean, 0 where the value is missing; and the mask of non-missing values.
    """

    centred: Floats
    known: Mask

    @classmethod
    def of(cls, X: Floats) -> Self:
        known = ~np.isnan(X)
        return cls(np.nan_to_num(rank_columns(X) - (known.sum(axis=0) + 1) / 2), known)

    def among(self, X: Floats, rows: Ints) -> "Ranked":
        """`Ranked.of(X[rows])` without sorting again, which is quick where few rows are left out."""
        kept, centred = X[rows], self.centred[rows]
        for other in np.delete(X, rows, axis=0):
            # Without that row, the centred ranks above it fall by a half, and those below it rise by a half.
            centred -= 0.5 * ((kept > other).view(np.int8) - (kept < other).view(np.int8))
        return Ranked(centred, self.known[rows])

    def test(self, is_case: Mask) -> MannWhitney:
        """Test each feature on its non-missing values; `is_case` is (subjects,) or (labellings, subjects)."""
        chosen, count = is_case.astype(float), self.known.sum(axis=0)
        excess, cases = chosen @ self.centred, chosen @ self.known
        pairs = cases * (count - cases)
        variance = pairs * np.square(self.centred).sum(axis=0) / np.maximum(count * (count - 1), 1)
        u = np.where(pairs > 0, excess + pairs / 2, np.nan)
        return MannWhitney(u, _z_score(excess, variance))


@dataclass(frozen=True)
class SignedRanks:
    """As `Ranked`, for persons who are on both sides: Wilcoxon's signed-rank test, whose W stands in `u`.

    Attributes
    ----------
    firsts : ndarray of shape (pairs,)
        The first row of each such person.
    signed : ndarray of shape (pairs, features)
        The ranks of the first row less the second, with their signs; 0 without a difference.
    """

    firsts: Ints
    signed: Floats

    @classmethod
    def of(cls, X: Floats, persons: Ints) -> Self:
        by_person = np.argsort(persons, kind="stable")
        pairs = np.flatnonzero(np.diff(persons[by_person]) == 0)
        differences = X[by_person[pairs]] - X[by_person[pairs + 1]]
        ranks = rank_columns(np.where(differences == 0, np.nan, np.abs(differences)))
        return cls(by_person[pairs], np.nan_to_num(ranks * np.sign(differences)))

    def test(self, is_case: Mask) -> MannWhitney:
        excess = np.where(is_case[..., self.firsts], 0.5, -0.5) @ self.signed
        variance = np.square(self.signed).sum(axis=0) / 4
        w = excess + np.abs(self.signed).sum(axis=0) / 2
        return MannWhitney(w, _z_score(excess, variance))


def _z_score(excess: Floats, variance: Floats) -> Floats:
    """The absolute z of a rank sum's `excess` over its expectation, corrected for continuity."""
    spread = np.sqrt(np.where(variance > 0, variance, np.nan))
    return np.maximum(np.abs(excess) - 0.5, 0) / spread
