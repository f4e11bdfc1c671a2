"""A random forest."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state

from sppaml._arrays import Ints
from sppaml._checks import check_whole, invalid_parameter
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier
from sppaml.classifiers._trees import grow_trees


@dataclass(eq=False, repr=False)
class Forest(ScoringClassifier):
    """Breiman's random forest, kept as plain arrays.

    On a hundred subjects `RandomForestClassifier` spends nearly all of its time on overhead, and its
    saved trees do not load in the next version of scikit-learn. This one has neither drawback.

    Parameters
    ----------
    n_estimators, min_samples_leaf, max_features
        As in `RandomForestClassifier`.
    balanced : bool
        Equal class weights in every tree.
    random_state : int, optional
        Seeds the bootstrap samples and the columns that each node draws.

    Attributes
    ----------
    roots_ : ndarray of shape (n_estimators,)
        The first node of each tree.
    feature_, threshold_, left_, right_ : ndarray of shape (nodes,)
        Each node's split, and its children.
    shares_ : ndarray of shape (nodes, classes)
        The classes' shares. A row's score is their mean over the leaves that it reaches.
    """

    n_estimators: int = 100
    min_samples_leaf: int = 3
    max_features: str | float = "sqrt"
    balanced: bool = True
    random_state: int | None = None

    def _check(self) -> None:
        super()._check()
        check_whole("n_estimators", self.n_estimators, 1)
        check_whole("min_samples_leaf", self.min_samples_leaf, 1)
        self._tried(1)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        # In single precision, as scikit-learn's trees and the saved models take them.
        values, random = values.astype(np.float32).astype(np.float64), check_random_state(self.random_state)
        weights, leaf = self._bootstrap_weights(labels, random), int(self.min_samples_leaf)
        self.roots_, self.feature_, self.threshold_, self.left_, self.shares_, self.depth_ = grow_trees(
            values, labels, weights, leaf, self._tried(values.shape[1]), random.randint(2**31 - 2)
        )
        self.right_ = self.left_ + 1
        return self

    def _tried(self, count: int) -> int:
        """The number of columns that a node draws."""
        wanted: Any = self.max_features
        named = {"sqrt": np.sqrt(count), "log2": np.log2(count), None: count}
        if isinstance(wanted, str | None) and wanted in named:
            return max(int(named[wanted]), 1)
        if isinstance(wanted, int | np.integer) and wanted >= 1:
            return int(wanted)
        if isinstance(wanted, float) and 0 < wanted <= 1:
            return max(int(wanted * count), 1)
        raise invalid_parameter("max_features", "sqrt, log2, a count or a share", wanted)

    def _bootstrap_weights(self, labels: Ints, random: np.random.RandomState) -> NDArray[Any]:
        """Shape (trees, rows). Each class is drawn on its own, so that no tree misses one."""
        weights = np.empty((self.n_estimators, len(labels)))
        for label, count in enumerate(np.bincount(labels)):
            draws = random.multinomial(count, np.full(count, 1 / count), size=self.n_estimators)
            weights[:, labels == label] = draws / count if self.balanced else draws
        return weights


KIND = ClassifierKind(
    name="forest",
    title="random forest",
    summary="a random forest",
    build=lambda seed, balanced: Forest(balanced=balanced, random_state=seed),
    keep=30,
    scaling="none",
    space={"min_samples_leaf": [1, 2, 3, 5, 8], "max_features": (0.1, 1.0)},
    types=(Forest,),
)
