"""A support vector machine that keeps no support vector."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC
from sklearn.utils import check_random_state

from sppaml._checks import check_choice, check_positive, check_whole
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier, class_weights
from sppaml.predictors.smooth import fourier_features


@dataclass(eq=False, repr=False)
class SVM(ScoringClassifier):
    """LIBLINEAR's hinge-loss SVM, with the Gaussian kernel as random Fourier features (Rahimi and Recht).

    Support vectors are patients' rows, which a saved model must not hold. This way only random frequencies
    and one weight per feature are kept, and the cost grows no faster than the number of rows. Scores are a
    logistic function of the margin.

    Parameters
    ----------
    C : float
        The cost of a row on the wrong side of the margin.
    kernel : {"rbf", "linear"}
    gamma : float
        The kernel coefficient, as a multiple of 1 / (the columns' total variance).
    n_frequencies : int
        Each gives a sine and a cosine; more approximate the exact kernel better.
    balanced : bool
        Equal class weights.
    """

    C: float = 1.0
    kernel: str = "rbf"
    gamma: float = 1.0
    n_frequencies: int = 200
    balanced: bool = True
    random_state: int | None = None

    def _check(self) -> None:
        super()._check()
        check_positive("C", self.C)
        check_choice("kernel", self.kernel, ("rbf", "linear"))
        check_positive("gamma", self.gamma)
        check_whole("n_frequencies", self.n_frequencies, 1)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        random = check_random_state(self.random_state)
        self.frequencies_ = None
        if self.kernel == "rbf":
            spread = np.sqrt(2 * self.gamma / (values.var(axis=0).sum() or 1))
            self.frequencies_ = random.normal(0, spread, (values.shape[1], self.n_frequencies))
            self.frequencies_[np.ptp(values, axis=0) == 0] = 0
        machine = LinearSVC(C=self.C, loss="hinge", dual=True, tol=0.05, random_state=random)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            machine.fit(
                fourier_features(values, self.frequencies_),
                labels,
                class_weights(labels, self.balanced)[labels],
            )
        self.coef_, self.intercept_ = machine.coef_, machine.intercept_
        return self


KIND = ClassifierKind(
    name="svm",
    title="support vector machine",
    summary="a support vector machine (a Gaussian kernel by random Fourier features, unless set to linear)",
    build=lambda seed, balanced: SVM(balanced=balanced, random_state=seed),
    space={"C": (0.03, 30.0), "gamma": (0.05, 3.0)},
    types=(SVM,),
)
