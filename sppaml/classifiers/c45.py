"""Quinlan's C4.5 decision tree, release 8 (Weka's J48)."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sppaml._arrays import Floats, Ints
from sppaml._checks import check_number, check_positive, check_whole, invalid_parameter
from sppaml.classifiers._base import ClassifierKind, ReadableClassifier, class_weights
from sppaml.classifiers.gain import best_thresholds, round_cut, total_bits
from sppaml.predictors.stepwise import passes

# Keeps the recursion within Python's limit.
_MAX_DEPTH = 150


@dataclass(eq=False, repr=False)
class C45(ReadableClassifier):
    """A tree grown by gain ratio, and pruned by pessimistic error with subtree raising.

    Parameters
    ----------
    confidence : float or None
        Confidence factor of the error estimate, in (0, 0.5]; lower prunes more, and None not at all.
    min_samples_leaf : int
        A split needs two branches with this many rows.
    nominal : sequence of int
        The columns that hold category codes, and get one branch per code.
    balanced : bool
        Equal class weights.

    Attributes
    ----------
    parent_, feature_, relation_, value_ : ndarray of shape (nodes,)
        Each node's parent (-1 for the root; parents come first) and the test that leads to the node:
        a column, a relation (-1 for <=, 0 for ==, 1 for >), and a threshold or code.
    counts_ : ndarray of shape (nodes, classes)
        The training rows that reach each node.
    """

    confidence: float | None = 0.25
    min_samples_leaf: int = 2
    nominal: Sequence[int] = ()
    balanced: bool = True

    def _check(self) -> None:
        super()._check()
        if self.confidence is not None:
            check_positive("confidence", self.confidence, 0.5)
        check_number("min_samples_leaf", self.min_samples_leaf, 1)
        if not isinstance(self.nominal, Collection):
            raise invalid_parameter("nominal", "a list of column numbers", self.nominal)
        for column in self.nominal:
            check_whole("nominal", column, 0)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        if not set(self.nominal) <= set(range(values.shape[1])):
            raise ValueError(
                f"nominal must hold columns from 0 to {values.shape[1] - 1}; got {self.nominal}."
            )
        self.class_weights_ = class_weights(labels, self.balanced)
        grower = _Grower(values, labels, self.class_weights_, self.nominal, self.min_samples_leaf)
        rows = np.arange(len(values))
        root = grower.grow(rows)
        if self.confidence is not None:
            root = grower.prune(root, rows, self.confidence)
        self.parent_, self.feature_, self.relation_, self.value_, self.counts_ = map(
            np.array, zip(*grower.flatten(root), strict=True)
        )
        return self


def pessimistic_errors(weight: float, errors: float, confidence: float) -> float:
    """C4.5's upper confidence limit on the errors of a leaf."""
    if weight == 0:
        return 0.0
    if errors < 1:
        error_free = weight * (1 - confidence ** (1 / weight))
        return error_free + errors * (pessimistic_errors(weight, 1, confidence) - error_free)
    if errors + 0.5 >= weight:
        return weight
    z, rate = NormalDist().inv_cdf(1 - confidence), (errors + 0.5) / weight
    margin = z * (rate * (1 - rate) / weight + z**2 / (4 * weight**2)) ** 0.5
    return weight * (rate + z**2 / (2 * weight) + margin) / (1 + z**2 / weight)


@dataclass
class _Node:
    """A leaf, or a test on `feature` with a child for each (relation, value) in `tests`."""

    feature: int = -1
    tests: list[tuple[int, float]] = field(default_factory=list)
    children: list["_Node"] = field(default_factory=list)


class _Grower:
    def __init__(self, X: Floats, labels: Ints, weights: Floats, nominal: Sequence[int], fewest: int) -> None:
        self.X, self.labels, self.weights, self.fewest = X, labels, weights, fewest
        self.codes = {column: np.unique(X[:, column], return_inverse=True) for column in nominal}

    def counts(self, rows: Ints) -> Ints:
        return np.bincount(self.labels[rows], minlength=len(self.weights))

    def branches(self, node: _Node, rows: Ints) -> Iterator[tuple[_Node, Ints]]:
        for child, (relation, value) in zip(node.children, node.tests, strict=True):
            yield child, rows[passes(self.X[rows, node.feature], relation, value)]

    def errors(self, node: _Node, rows: Ints, confidence: float | None = None) -> float:
        """Weighted errors of the subtree on these rows: observed, or pessimistic if given a confidence."""
        if node.children:
            return sum(self.errors(child, part, confidence) for child, part in self.branches(node, rows))
        weights = (self.counts(rows) * self.weights).tolist()
        wrong = sum(weights) - max(weights)
        return wrong if confidence is None else pessimistic_errors(sum(weights), wrong, confidence)

    def grow(self, rows: Ints, depth: int = 0) -> _Node:
        if len(rows) < 2 * self.fewest or np.count_nonzero(self.counts(rows)) < 2 or depth == _MAX_DEPTH:
            return _Node()
        node = self.split(rows)
        node.children = [self.grow(part, depth + 1) for _, part in self.branches(node, rows)]
        return node if self.errors(node, rows) < self.errors(_Node(), rows) - 1e-3 else _Node()

    def split(self, rows: Ints) -> _Node:
        """The test with the highest gain ratio among those with at least the average gain."""
        found = best_thresholds(self.X[rows], self.labels[rows], self.weights, self.fewest)
        # Release 8 penalises a numeric feature for its number of candidate thresholds.
        gain = found.gain - np.log2(np.maximum(found.tried, 1)) / (self.counts(rows) @ self.weights)
        split_bits, possible = found.split_bits, gain > 1e-9
        for column in self.codes:
            possible[column], gain[column], split_bits[column] = self.nominal_gain(column, rows)
        if not (gain[possible] > 1e-9).any():
            return _Node()
        eligible = possible & (gain >= gain[possible].mean() - 1e-3)
        best = int(np.argmax(np.where(eligible, gain / np.maximum(split_bits, 1e-12), -np.inf)))
        if best in self.codes:
            tests = [(0, code) for code in self.codes[best][0].tolist()]
        else:
            values, middle = self.X[:, best], found.middle[best]
            # Between neighbouring floats, the middle can round up to the higher one.
            lower = (values <= middle) & (values < values[rows].max())
            cut = round_cut(values[lower].max(), values[~lower].min())
            tests = [(-1, cut), (1, cut)]
        return _Node(best, tests, [_Node() for _ in tests])

    def nominal_gain(self, column: int, rows: Ints) -> tuple[bool, float, float]:
        """Whether the column can split these rows, the gain, and the entropy of the branches' sizes."""
        codes, inverse = self.codes[column]
        table = np.zeros((len(self.weights), len(codes)))
        np.add.at(table, (self.labels[rows], inverse[rows]), 1)
        possible = np.count_nonzero(table.sum(axis=0) >= self.fewest) >= 2
        table *= self.weights[:, None]
        gain = total_bits(table.sum(axis=1)) - total_bits(table).sum()
        return bool(possible), float(gain / table.sum()), float(total_bits(table.sum(axis=0)) / table.sum())

    def prune(self, node: _Node, rows: Ints, confidence: float) -> _Node:
        """The pruned subtree: the simplest of a leaf, its largest branch and itself that is about as good."""
        if not node.children:
            return node
        parts = [part for _, part in self.branches(node, rows)]
        node.children = [self.prune(*branch, confidence) for branch in zip(node.children, parts, strict=True)]
        largest = node.children[int(np.argmax([self.counts(part) @ self.weights for part in parts]))]
        kept, as_leaf, raised = (self.errors(one, rows, confidence) for one in (node, _Node(), largest))
        if as_leaf <= min(kept, raised) + 0.1:
            return _Node()
        return self.prune(largest, rows, confidence) if raised <= kept + 0.1 else node

    def flatten(self, root: _Node) -> list[tuple[int, int, int, float, Ints]]:
        """Parent, incoming test and class counts of each non-empty node, in preorder."""
        nodes = []
        stack = [(root, np.arange(len(self.X)), -1, -1, (0, 0.0))]
        while stack:
            node, rows, parent, feature, test = stack.pop()
            nodes.append((parent, feature, *test, self.counts(rows)))
            branches = list(zip(self.branches(node, rows), node.tests, strict=True))
            for (child, part), child_test in reversed(branches):
                if len(part):
                    stack.append((child, part, len(nodes) - 1, node.feature, child_test))
        return nodes


KIND = ClassifierKind(
    name="c45",
    title="decision tree",
    summary="a pruned C4.5 decision tree",
    build=lambda seed, balanced: C45(balanced=balanced),
    scaling="none",
    space={"confidence": (0.01, 0.5), "min_samples_leaf": [2, 3, 5, 8]},
    types=(C45,),
    describe=C45.describe,
)
