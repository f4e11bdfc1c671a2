"""A radial basis function network."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.utils import check_random_state

from sppaml._arrays import Floats
from sppaml._checks import check_positive, check_whole
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier, class_weights
from sppaml.classifiers.logistic import ridge_logistic
from sppaml.predictors.smooth import radial_units

_ROWS_PER_CENTRE = 6
_SMALLEST_CLUSTER = 3


@dataclass(eq=False, repr=False)
class RBFNetwork(ScoringClassifier):
    """RBF network as in Weka: Gaussian units at each class's k-means centres, then logistic regression.

    The centre of a tiny cluster would give away a patient's row, so such a cluster gets no unit.

    Parameters
    ----------
    centres : int
        The most centres per class; there is at most one per six rows.
    width : float
        A unit's SD, as a multiple of the RMS distance of its cluster's rows from their centre.
    C : float
        The inverse of the ridge penalty on the output weights.
    balanced : bool
        Equal class weights.
    """

    centres: int = 4
    width: float = 1.0
    C: float = 1.0
    balanced: bool = True
    random_state: int | None = None

    def _check(self) -> None:
        super()._check()
        check_whole("centres", self.centres, 1)
        check_positive("width", self.width)
        check_positive("C", self.C)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        random = check_random_state(self.random_state)
        classes = [np.unique(values[labels == label], axis=0) for label in range(len(self.classes_))]
        clusters = [cluster for rows in classes for cluster in self._clusters(rows, random)] or [values]
        self.centres_ = np.array([cluster.mean(axis=0) for cluster in clusters])
        self.widths_ = self.width * np.sqrt([cluster.var(axis=0).sum() or 1 for cluster in clusters])
        units = radial_units(values, self.centres_, self.widths_)
        # In many dimensions the units vary little, and the penalty would flatten them unless scaled.
        self.unit_means_, self.unit_scales_ = units.mean(axis=0), np.maximum(units.std(axis=0), 1e-6)
        scaled = (units - self.unit_means_) / self.unit_scales_
        weights = class_weights(labels, self.balanced)[labels]
        self.output_ = ridge_logistic(self.C, solver="newton-cg").fit(scaled, labels, weights)
        return self

    def _clusters(self, distinct: Floats, random: np.random.RandomState) -> list[Floats]:
        count = min(self.centres, len(distinct) // _ROWS_PER_CENTRE)
        if count < 2:
            return [distinct] if len(distinct) > 1 else []
        members = KMeans(count, n_init=1, random_state=random).fit_predict(distinct)
        sizes = np.bincount(members)
        return [distinct[members == cluster] for cluster in np.flatnonzero(sizes >= _SMALLEST_CLUSTER)]


KIND = ClassifierKind(
    name="rbf",
    title="RBF network",
    summary="a radial basis function network with k-means centres",
    build=lambda seed, balanced: RBFNetwork(balanced=balanced, random_state=seed),
    keep=10,
    space={"centres": [1, 2, 4, 8], "width": (0.5, 4.0), "C": (0.03, 30.0)},
    types=(RBFNetwork, LogisticRegression),
)
