"""Linear discriminant analysis."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.covariance import ledoit_wolf_shrinkage

from sppaml._checks import check_number
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier


@dataclass(eq=False, repr=False)
class ShrinkageLDA(ScoringClassifier):
    """LDA whose pooled covariance is shrunk towards its diagonal.

    scikit-learn's own estimates one covariance per class and averages them by the priors, so that with
    equal priors a class of five would count as much as one of a hundred. This one pools all subjects,
    and copes with constant columns. With the pooled covariance S and the class means m::

        C = (1 - shrinkage) * S + shrinkage * diag(S)
        scores = softmax(x @ inv(C) @ m - m @ inv(C) @ m / 2 + log(priors))

    Parameters
    ----------
    shrinkage : float, optional
        From 0 (plain LDA) to 1 (independent features); by default Ledoit and Wolf's estimate.
    balanced : bool
        Equal priors, rather than the class frequencies.

    Attributes
    ----------
    coef_, intercept_ : ndarray of shape (classes, features), (classes,)
        The linear discriminant of each class.
    """

    shrinkage: float | None = None
    balanced: bool = True

    def _check(self) -> None:
        super()._check()
        if self.shrinkage is not None:
            check_number("shrinkage", self.shrinkage, 0, 1)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        counts = np.bincount(labels)
        means = np.stack([values[labels == label].mean(axis=0) for label in range(len(counts))])
        residuals = values - means[labels]
        # The floor gives a column that separates the classes without any spread a finite weight.
        spread = np.maximum(residuals.std(axis=0), 1e-3 * values.std(axis=0))
        spread[np.ptp(values, axis=0) == 0] = np.inf
        residuals /= spread
        shrinkage = self.shrinkage
        if shrinkage is None:
            shrinkage = ledoit_wolf_shrinkage(residuals, assume_centered=True)
        shrinkage = max(shrinkage, 1e-8)
        covariance = (1 - shrinkage) * residuals.T @ residuals / len(values) + shrinkage * np.eye(len(spread))
        centre = values.mean(axis=0)
        self.coef_ = np.linalg.solve(covariance, ((means - centre) / spread).T).T / spread
        self.intercept_ = -0.5 * np.sum(self.coef_ * (means + centre), axis=1)
        if not self.balanced:
            self.intercept_ += np.log(counts / len(values))
        return self


KIND = ClassifierKind(
    name="lda",
    title="LDA",
    summary="linear discriminant analysis with Ledoit-Wolf shrinkage",
    build=lambda seed, balanced: ShrinkageLDA(balanced=balanced),
    keep=10,
    space={"shrinkage": (0.01, 1.0)},
    types=(ShrinkageLDA,),
)
