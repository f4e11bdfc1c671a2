"""A multilayer perceptron."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from sppaml._arrays import Floats
from sppaml.classifiers._base import ScoringClassifier, class_weights
from sppaml.classifiers._kind import ClassifierKind


class BalancedMLP(ScoringClassifier):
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
        values, labels = self._training_data(X, y)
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
            network.fit(values, labels, class_weights(labels, self.balanced)[labels])
        self.coefs_, self.intercepts_, self.n_iter_ = network.coefs_, network.intercepts_, network.n_iter_
        return self

    def _probabilities(self, values: Floats) -> Floats:
        signal = values
        for weights, bias in zip(self.coefs_[:-1], self.intercepts_[:-1], strict=True):
            signal = np.tanh(signal @ weights + bias)
        output = signal @ self.coefs_[-1] + self.intercepts_[-1]
        return expit(output * [-1, 1]) if output.shape[1] == 1 else softmax(output, axis=1)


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
