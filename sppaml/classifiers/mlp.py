"""A multilayer perceptron."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml.classifiers._kind import ClassifierKind


class BalancedMLP(ClassifierMixin, BaseEstimator):
    """scikit-learn's perceptron with class weights; only its weights are kept.

    Parameters:
        hidden_layer_sizes: The units in each hidden layer.
        alpha: The penalty on the weights.
        learning_rate: By default L-BFGS, which suits few subjects and needs none; with a rate, Adam.
        max_iter: Training stops here at the latest, which also guards against overfitting.
        balanced: Each class weighs the same.
    """

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (20,),
        alpha: float = 3.0,
        learning_rate: float | None = None,
        max_iter: int = 50,
        balanced: bool = True,
        random_state: int | None = None,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.alpha = alpha
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.balanced = balanced
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        if len(counts) < 2:
            raise ValueError("The training data hold one class only; at least two are needed.")
        network = MLPClassifier(
            tuple(self.hidden_layer_sizes),
            activation="tanh",
            solver="lbfgs" if self.learning_rate is None else "adam",
            alpha=self.alpha,
            learning_rate_init=self.learning_rate or 0.001,
            max_iter=self.max_iter,
            random_state=self.random_state,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(values, labels, (counts.mean() / counts)[labels] if self.balanced else None)
        self.coefs_, self.intercepts_, self.n_iter_ = network.coefs_, network.intercepts_, network.n_iter_
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        signal = validate_data(self, X, dtype=np.float64, reset=False)
        for weights, bias in zip(self.coefs_[:-1], self.intercepts_[:-1], strict=True):
            signal = np.tanh(signal @ weights + bias)
        output = signal @ self.coefs_[-1] + self.intercepts_[-1]
        return expit(output * [-1, 1]) if output.shape[1] == 1 else softmax(output, axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


KIND = ClassifierKind(
    name="mlp",
    summary="a multilayer perceptron with one hidden layer",
    build=lambda seed, balanced: BalancedMLP(balanced=balanced, random_state=seed),
    space={
        "hidden_layer_sizes": [(5,), (20,), (22, 22)],
        "alpha": (0.1, 30.0),
        "learning_rate": (0.003, 0.1),
    },
    types=(BalancedMLP,),
)
