"""What the classifiers share: the checks of their input, and a verdict from the probabilities."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml._arrays import Floats, Ints


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A subclass fits on `_training_data` and supplies `_probabilities`."""

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Ints]:
        """The values, and each row's position in `classes_`, which this sets."""
        values, y = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=self._finite())
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("The training data hold one class only; at least two are needed.")
        return values, labels

    def _scoring_data(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, ensure_all_finite=self._finite(), reset=False)

    def _finite(self) -> bool | str:
        return "allow-nan" if self.__sklearn_tags__().input_tags.allow_nan else True

    def _probabilities(self, values: Floats) -> Floats:
        raise NotImplementedError

    def predict_proba(self, X: ArrayLike) -> Floats:
        return self._probabilities(self._scoring_data(X))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def class_weights(labels: Ints, balanced: bool) -> Floats:
    """Shape (classes,); the weight of one row of each. The rows' mean weight is 1."""
    counts = np.bincount(labels)
    return counts.mean() / counts if balanced else np.ones(len(counts))


def laplace_shares(weights: Floats) -> Floats:
    """From class weights, along the last axis, to shares in which few rows do not pass for certainty."""
    return (weights + 1) / (weights + 1).sum(axis=-1, keepdims=True)


def verdict_text(counts: NDArray[Any], weights: Floats, classes: list[str]) -> str:
    """The class of a leaf or rule, and how many of its training rows are of that class."""
    best = int(np.argmax(counts * weights))
    return f"{classes[best]} ({counts[best]} of {counts.sum()})"
