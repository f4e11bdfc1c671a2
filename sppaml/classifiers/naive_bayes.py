"""Gaussian naive Bayes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.naive_bayes import GaussianNB

from sppaml._checks import check_positive
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier, class_weights


@dataclass(eq=False, repr=False)
class NaiveBayes(ScoringClassifier):
    """Gaussian naive Bayes with a variance floor, and equal priors for any number of classes.

    Parameters
    ----------
    smoothing : float
        The fraction of a column's variance that is added to each class's. Without it, a cubelet that is empty
        throughout one class would overrule all other features.
    balanced : bool
        Equal priors, rather than the class frequencies.
    """

    smoothing: float = 0.05
    balanced: bool = True

    def _check(self) -> None:
        super()._check()
        check_positive("smoothing", self.smoothing)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        self.scale_ = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), np.inf)
        weights = class_weights(labels, self.balanced)[labels]
        self.model_ = GaussianNB(var_smoothing=0).fit(values / self.scale_, labels, weights)
        self.model_.var_ += self.smoothing
        return self


KIND = ClassifierKind(
    name="naive-bayes",
    title="naive Bayes",
    summary="Gaussian naive Bayes",
    build=lambda seed, balanced: NaiveBayes(balanced=balanced),
    keep=10,
    space={"smoothing": (0.001, 1.0)},
    types=(NaiveBayes, GaussianNB),
)
