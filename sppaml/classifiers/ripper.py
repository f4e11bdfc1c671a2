"""Cohen's RIPPER rule learner (Weka's JRip), from wittgenstein."""

import random
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from sppaml._arrays import Ints, Mask
from sppaml._checks import check_whole
from sppaml.classifiers._base import ClassifierKind, ReadableClassifier, class_weights
from sppaml.classifiers.gain import quantile_cuts
from sppaml.predictors.stepwise import covered, first_rule


@dataclass(eq=False, repr=False)
class Ripper(ReadableClassifier):
    """An ordered list of rules, for the rarest class first; the commonest class is the default.

    wittgenstein would test whether a value lies within one bin. It is given binary columns "above this
    cut" instead, so that conditions are thresholds, as Cohen's are. It takes no weights, so classes are
    balanced by repeating rows.

    Parameters
    ----------
    bins : int
        Candidate thresholds are the edges of this many quantile bins.
    optimisations : int
        The passes that regrow and revise each rule.
    max_rows : int
        The rules are learnt on a sample of at most this size. Their class counts use all rows.
    balanced : bool
        Equal class weights.

    Attributes
    ----------
    lower_, upper_ : ndarray of shape (rules + 1, features)
        A rule covers the rows with lower < x <= upper. The default rule comes last.
    counts_ : ndarray of shape (rules + 1, classes)
        The training rows that each rule is the first to cover.
    """

    bins: int = 8
    optimisations: int = 2
    max_rows: int = 1000
    balanced: bool = True
    random_state: int | None = None

    def _check(self) -> None:
        super()._check()
        check_whole("bins", self.bins, 2)
        check_whole("optimisations", self.optimisations, 0)
        check_whole("max_rows", self.max_rows, 2)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        generator = check_random_state(self.random_state)
        column_cuts = [quantile_cuts(column, self.bins) for column in values.T]
        cuts = np.concatenate(column_cuts)
        columns = np.repeat(np.arange(values.shape[1]), [len(own) for own in column_cuts])
        unbounded = np.full(values.shape[1], np.inf)
        bounds = []
        rows = self._sample(labels, generator)
        for label in np.argsort(np.bincount(labels), kind="stable")[:-1]:
            above, seed = values[rows][:, columns] > cuts, int(generator.randint(2**30))
            for rule in _learn_rules(above, labels[rows] == label, self.optimisations, seed):
                lower, upper = -unbounded, unbounded.copy()
                for test, is_above in rule:
                    column = columns[test]
                    if is_above:
                        lower[column] = max(lower[column], cuts[test])
                    else:
                        upper[column] = min(upper[column], cuts[test])
                bounds.append((lower, upper))
                rows = rows[~covered(values[rows], lower, upper)]
            rows = rows[labels[rows] != label]
        bounds.append((-unbounded, unbounded))  # The default rule covers everything.
        self.lower_, self.upper_ = map(np.array, zip(*bounds, strict=True))
        counts = np.zeros((len(self.lower_), len(self.classes_)), dtype=np.int64)
        np.add.at(counts, (first_rule(values, self.lower_, self.upper_), labels), 1)
        used = np.append(counts[:-1].any(axis=1), True)
        self.lower_, self.upper_, self.counts_ = self.lower_[used], self.upper_[used], counts[used]
        self.class_weights_ = class_weights(labels, self.balanced)
        return self

    def _sample(self, labels: Ints, generator: np.random.RandomState) -> Ints:
        counts = np.bincount(labels)
        wanted = np.full(len(counts), counts.max()) if self.balanced else counts
        sizes = np.ceil(wanted * min(1, self.max_rows / wanted.sum())).astype(int)
        members = [generator.permutation(np.flatnonzero(labels == label)) for label in range(len(counts))]
        return np.concatenate([np.resize(own, size) for own, size in zip(members, sizes, strict=True)])


def _learn_rules(above: Mask, positive: Mask, optimisations: int, seed: int) -> list[list[tuple[int, bool]]]:
    """Rules for the positive rows, each a list of (column of `above`, required value)."""
    from wittgenstein import RIPPER

    varying = np.flatnonzero(above.any(axis=0) & ~above.all(axis=0))
    if positive.all() or not positive.any() or not len(varying):
        return []
    learner = RIPPER(k=optimisations, n_discretize_bins=None, random_state=seed)
    table = pd.DataFrame(above[:, varying].astype(int), columns=varying.astype(str))
    # It reseeds Python's global generator, and shows warnings past any filter.
    state = random.getstate()
    try:
        with warnings.catch_warnings(record=True, action="ignore"):
            learner.fit(table.assign(wanted=positive.astype(int)), class_feat="wanted", pos_class=1)
    finally:
        random.setstate(state)
    rules = [rule.conds for rule in learner.ruleset_.rules if rule.conds]
    return [[(int(test.feature), bool(test.val)) for test in rule] for rule in rules]


KIND = ClassifierKind(
    name="ripper",
    title="rules",
    summary="RIPPER rules",
    build=lambda seed, balanced: Ripper(balanced=balanced, random_state=seed),
    keep=10,
    scaling="none",
    space={"bins": [4, 8, 12], "optimisations": [1, 2]},
    types=(Ripper,),
    describe=Ripper.describe,
)
