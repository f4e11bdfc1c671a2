"""A random forest."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.tree import DecisionTreeRegressor
from sklearn.tree._criterion import MSE
from sklearn.tree._splitter import BestSplitter
from sklearn.tree._tree import DepthFirstTreeBuilder, Tree
from sklearn.utils import check_random_state

from sppaml._arrays import Floats, Ints
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier


@dataclass(eq=False, repr=False)
class Forest(ScoringClassifier):
    """Breiman's random forest of scikit-learn's trees, kept as plain arrays.

    On a hundred subjects `RandomForestClassifier` spends most of its time checking its arguments anew for
    every tree, and its saved trees do not load in the next version of scikit-learn. This one has neither
    drawback.

    Parameters
    ----------
    n_estimators, min_samples_leaf, max_features
        As in `RandomForestClassifier`.
    balanced : bool
        Equal class weights in every tree.
    """

    n_estimators: int = 100
    min_samples_leaf: int = 3
    max_features: str | float = "sqrt"
    balanced: bool = True
    random_state: int | None = None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        if not isinstance(self.min_samples_leaf, int | np.integer):
            raise ValueError(f"min_samples_leaf must be a whole number; got {self.min_samples_leaf!r}.")
        values = values.astype(np.float32)
        random = check_random_state(self.random_state)
        # The squared error of class indicators is the Gini impurity.
        indicators = np.eye(len(self.classes_))[labels]
        template = DecisionTreeRegressor(
            min_samples_leaf=self.min_samples_leaf, max_features=self.max_features, random_state=random
        )
        trees = _grow(template, values, indicators, self._bootstrap_weights(labels, random))
        self.roots_ = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        self.feature_ = np.concatenate([tree.feature for tree in trees])
        self.threshold_ = np.concatenate([tree.threshold for tree in trees])
        self.shares_ = np.concatenate([tree.value[:, :, 0] for tree in trees])
        offsets = np.repeat(self.roots_, [tree.node_count for tree in trees])
        self.left_ = np.concatenate([tree.children_left for tree in trees]) + offsets
        self.right_ = np.concatenate([tree.children_right for tree in trees]) + offsets
        self.depth_ = max(tree.max_depth for tree in trees)
        return self

    def _bootstrap_weights(self, labels: Ints, random: np.random.RandomState) -> NDArray[Any]:
        """Shape (trees, rows). Each class is drawn on its own, so that no tree misses one."""
        weights = np.empty((self.n_estimators, len(labels)))
        for label, count in enumerate(np.bincount(labels)):
            draws = random.multinomial(count, np.full(count, 1 / count), size=self.n_estimators)
            weights[:, labels == label] = draws / count if self.balanced else draws
        return weights

    def _probabilities(self, values: Floats) -> Floats:
        values = values.astype(np.float32)
        nodes = np.tile(self.roots_, (len(values), 1))
        for _ in range(self.depth_):
            feature = self.feature_[nodes]
            below = np.take_along_axis(values, np.maximum(feature, 0), axis=1) <= self.threshold_[nodes]
            nodes = np.where(feature < 0, nodes, np.where(below, self.left_[nodes], self.right_[nodes]))
        return self.shares_[nodes].mean(axis=1)


def _grow(template: DecisionTreeRegressor, X: NDArray[Any], y: Floats, weights: Floats) -> list[Tree]:
    """The tree of `template.fit` for each row of `weights`, with its checks made only for the first.

    The builder is private to scikit-learn, whose minor version is fixed; a test holds it to the public way.
    """
    trees, leaf = [template.fit(X, y, weights[0], check_input=False).tree_], template.min_samples_leaf
    for own in weights[1:]:
        splitter = BestSplitter(
            MSE(y.shape[1], len(y)), template.max_features_, leaf, 0.0, template.random_state, None
        )
        trees.append(Tree(X.shape[1], np.ones(y.shape[1], dtype=np.intp), y.shape[1]))
        DepthFirstTreeBuilder(splitter, 2 * leaf, leaf, 0.0, len(y), 0.0).build(trees[-1], X, y, own, None)
    return trees


KIND = ClassifierKind(
    name="forest",
    summary="a random forest",
    build=lambda seed, balanced: Forest(balanced=balanced, random_state=seed),
    keep=30,
    scaling="none",
    space={"min_samples_leaf": [1, 2, 3, 5, 8], "max_features": (0.1, 1.0)},
    types=(Forest,),
)
