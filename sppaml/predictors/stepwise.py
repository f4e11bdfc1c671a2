"""Predictors that cut the features into ranges: trees, rules and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints, Mask, softmax

_RELATIONS = {-1: "<=", 0: "=", 1: ">"}


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees in one list. A leaf has a negative `feature`."""

    roots: Ints
    feature: Ints
    threshold: Floats
    left: Ints
    right: Ints
    shares: Floats
    depth: int

    def probabilities(self, values: Floats) -> Floats:
        values = values.astype(np.float32)
        nodes = np.tile(self.roots, (len(values), 1))
        for _ in range(self.depth):
            feature = self.feature[nodes]
            below = np.take_along_axis(values, np.maximum(feature, 0), axis=1) <= self.threshold[nodes]
            nodes = np.where(feature < 0, nodes, np.where(below, self.left[nodes], self.right[nodes]))
        return self.shares[nodes].mean(axis=1)


@dataclass(frozen=True)
class DecisionTree:
    """The fields are the attributes of `C45`."""

    parent: Ints
    feature: Ints
    relation: Ints
    value: Floats
    counts: Ints
    class_weights: Floats

    def probabilities(self, values: Floats) -> Floats:
        # A row with a code that no branch has stays at the parent.
        reached = np.zeros(len(values), dtype=np.intp)
        rows = [np.arange(len(values))]
        for node in range(1, len(self.parent)):
            arriving = rows[self.parent[node]]
            passing = passes(values[arriving, self.feature[node]], self.relation[node], self.value[node])
            rows.append(arriving[passing])
            reached[rows[node]] = node
        return _laplace_shares(self.counts * self.class_weights)[reached]

    def describe(
        self, features: list[str], classes: list[str], codes: Mapping[str, Sequence[str]] | None = None
    ) -> str:
        """The tree as text, one branch per line. `codes` names each nominal feature's codes 0, 1, ..."""
        if len(self.parent) == 1:
            return f"always: {_prediction_text(self.counts[0], self.class_weights, classes)}"
        lines, depths, inner = [], [-1], set(self.parent.tolist())
        for node in range(1, len(self.parent)):
            depths.append(depths[self.parent[node]] + 1)
            name, value = features[self.feature[node]], self.value[node]
            shown = codes[name][int(value)] if codes and name in codes else f"{value:.12g}"
            line = f"{'|   ' * depths[node]}{name} {_RELATIONS[self.relation[node]]} {shown}"
            prediction = _prediction_text(self.counts[node], self.class_weights, classes)
            lines.append(line if node in inner else f"{line}: {prediction}")
        return "\n".join(lines)


def passes(column: Floats, relation: int, value: float) -> np.ndarray:
    if relation < 0:
        return column <= value
    if relation > 0:
        return column > value
    return column == value


@dataclass(frozen=True)
class RuleList:
    """The fields are the attributes of `Ripper`."""

    lower: Floats
    upper: Floats
    counts: Ints
    class_weights: Floats

    def probabilities(self, values: Floats) -> Floats:
        return _laplace_shares(self.counts * self.class_weights)[first_rule(values, self.lower, self.upper)]

    def describe(self, features: list[str], classes: list[str]) -> str:
        """The rules as text, one per line; the first that matches decides."""
        lines: list[str] = []
        for lower, upper, counts in zip(self.lower, self.upper, self.counts, strict=True):
            conditions = " and ".join(filter(None, map(_condition_text, features, lower, upper)))
            if conditions:
                opening = f"{'else if' if lines else 'if'} {conditions}"
            else:
                opening = "else" if lines else "always"
            lines.append(f"{opening}: {_prediction_text(counts, self.class_weights, classes)}")
        return "\n".join(lines)


def first_rule(values: Floats, lower: Floats, upper: Floats) -> Ints:
    return np.argmax([covered(values, *bounds) for bounds in zip(lower, upper, strict=True)], axis=0)


def covered(values: Floats, lower: Floats, upper: Floats) -> Mask:
    return np.asarray(((values > lower) & (values <= upper)).all(axis=1))


def _condition_text(name: str, lower: float, upper: float) -> str:
    if np.isinf(upper):
        return "" if np.isinf(lower) else f"{name} > {lower:.12g}"
    return f"{name} <= {upper:.12g}" if np.isinf(lower) else f"{lower:.12g} < {name} <= {upper:.12g}"


@dataclass(frozen=True)
class BayesTables:
    """The fields are the attributes of `BayesNet`."""

    cuts: Floats
    parents: Ints
    log_tables: Floats
    log_priors: Floats

    def probabilities(self, values: Floats) -> Floats:
        codes = bin_codes(values, self.cuts)
        # Without a parent, the table is the same for every parent bin, so index -1 is harmless.
        evidence = self.log_tables[np.arange(codes.shape[1]), codes[:, self.parents], codes]
        return softmax(evidence.sum(axis=1) + self.log_priors)

    def describe(self, features: list[str], classes: list[str]) -> str:
        """The arcs between features."""
        arcs = [
            f"{features[parent]} -> {features[own]}" for own, parent in enumerate(self.parents) if parent >= 0
        ]
        opening = f"Every feature depends on the class ({', '.join(classes)})"
        return "\n".join([f"{opening}, and these on another:" if arcs else f"{opening} alone.", *arcs])


def bin_codes(values: Floats, cuts: Floats) -> Ints:
    return (values[:, :, None] > cuts).sum(axis=2)


def _laplace_shares(weights: Floats) -> Floats:
    """Class shares from class weights, along the last axis, with Laplace smoothing."""
    return (weights + 1) / (weights + 1).sum(axis=-1, keepdims=True)


def _prediction_text(counts: NDArray[Any], weights: Floats, classes: list[str]) -> str:
    """The class of a leaf or rule, and how many of its training rows are of that class."""
    best = int(np.argmax(counts * weights))
    return f"{classes[best]} ({counts[best]} of {counts.sum()})"
