"""The vote of the three best classifiers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.utils import check_consistent_length, check_random_state

from sppaml._arrays import Floats, Ints, mean_by
from sppaml._checks import check_whole, invalid_parameter
from sppaml.classifiers._base import ClassifierKind, ReadableClassifier
from sppaml.classifiers._single import SINGLE
from sppaml.errors import check_known
from sppaml.predictors import predictor_of

_MEMBERS = 3
# More pulses of the same subjects hardly change the ranking, and every candidate pays for them.
_MAX_SELECTION_ROWS = 1000


@dataclass(eq=False, repr=False)
class Vote(ReadableClassifier):
    """The majority of the three candidates with the highest AUC in a cross-validation of the training data.

    A class's score is (its votes + the members' mean score for it) / 4, so the majority always wins, and
    the scores only grade it or settle a three-way tie.

    Parameters
    ----------
    candidates : sequence of str, optional
        Names of classifiers; by default all. Ties go to the earlier one.
    folds : int
        Inner cross-validation folds; fewer where a class has fewer subjects.
    balanced : bool
        Equal class weights in every member.

    Attributes
    ----------
    members_ : dict
        The fitted members by name, the best first.
    inner_auc_ : dict
        Each candidate's AUC; NaN where a class has only one subject.
    """

    candidates: Sequence[str] | None = None
    folds: int = 3
    balanced: bool = True
    random_state: int | None = None

    def _check(self) -> None:
        super()._check()
        if not isinstance(self.candidates, Collection | None):
            raise invalid_parameter("candidates", "a list of classifiers", self.candidates)
        names = self._candidate_names()
        check_known("candidate of the vote", names, SINGLE)
        if len(names) < _MEMBERS:
            raise invalid_parameter("candidates", f"at least {_MEMBERS} classifiers", self.candidates)
        check_whole("folds", self.folds, 2)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """`groups` gives each row's subject, whose rows then stay in one fold and count once."""
        values, labels = self._training_data(X, y)
        names = self._candidate_names()
        check_consistent_length(labels, groups)
        subjects = np.arange(len(labels)) if groups is None else pd.factorize(np.asarray(groups))[0]
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        rows = _subsample(subjects, seed)
        aucs = self._inner_aucs(names, values[rows], labels[rows], subjects[rows], seed)
        self.inner_auc_ = dict(zip(names, aucs.tolist(), strict=True))
        best = [names[index] for index in np.argsort(-aucs.round(12), kind="stable")[:_MEMBERS]]
        self.members_ = {name: SINGLE[name].build(seed, self.balanced).fit(values, labels) for name in best}
        return self

    def _candidate_names(self) -> list[str]:
        return list(dict.fromkeys(SINGLE if self.candidates is None else self.candidates))

    def _inner_aucs(
        self, names: list[str], values: Floats, labels: Ints, subjects: Ints, seed: int
    ) -> Floats:
        subject_labels = labels[np.unique(subjects, return_index=True)[1]]
        folds = min(self.folds, np.bincount(subject_labels, minlength=len(self.classes_)).min())
        if folds < 2:
            return np.full(len(names), np.nan)
        splitter = StratifiedKFold(folds, shuffle=True, random_state=seed)
        held_out = [test for _, test in splitter.split(subject_labels, subject_labels)]
        test_masks = [np.isin(subjects, fold) for fold in held_out]
        cv = [(np.flatnonzero(~is_test), np.flatnonzero(is_test)) for is_test in test_masks]
        aucs, indicators = [], np.eye(len(self.classes_))[subject_labels]
        for name in names:
            candidate = SINGLE[name].build(seed, self.balanced)
            row_scores = cross_val_predict(candidate, values, labels, cv=cv, method="predict_proba")
            scores = mean_by(subjects, row_scores)
            aucs.append(np.mean([roc_auc_score(indicators[fold], scores[fold]) for fold in held_out]))
        return np.array(aucs)

    def member_predictions(self, X: ArrayLike) -> dict[str, NDArray[Any]]:
        """Each member's class for every row."""
        values = self._scoring_data(X)
        return {
            name: self.classes_[labels] for name, labels in predictor_of(self).member_labels(values).items()
        }


def _subsample(subjects: Ints, seed: int) -> Ints:
    """A random sample of rows, with an equal allowance for each subject."""
    shuffled = np.random.default_rng(seed).permutation(len(subjects))
    rank = pd.Series(shuffled).groupby(subjects[shuffled]).cumcount().to_numpy()
    return np.sort(shuffled[rank < _MAX_SELECTION_ROWS / (subjects.max() + 1)])


KIND = ClassifierKind(
    name="vote",
    title="vote of three",
    summary="the majority vote of the three classifiers that did best within the training data",
    build=lambda seed, balanced: Vote(balanced=balanced, random_state=seed),
    keep=10,
    types=(Vote, *dict.fromkeys(inner for kind in SINGLE.values() for inner in kind.types)),
    describe=Vote.describe,
)
