"""Multilayer perceptrons with one and with two hidden layers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from sppaml._checks import as_tuple, check_number, check_positive, check_whole
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier, class_weights


@dataclass(eq=False, repr=False)
class BalancedMLP(ScoringClassifier):
    """scikit-learn's `MLPClassifier` with tanh units and class weights. Only the weights are kept.

    Parameters
    ----------
    hidden_layer_sizes : sequence of int
        The units in each hidden layer.
    alpha : float
        The L2 penalty.
    learning_rate : float, optional
        Selects Adam. The default is L-BFGS, which suits few subjects.
    max_iter : int
        The iteration limit, which also guards against overfitting.
    balanced : bool
        Equal class weights.
    random_state : int, optional
        Seeds the initial weights.
    gradient_tolerance : float
        L-BFGS stops when no element of the gradient is larger.

    Attributes
    ----------
    coefs_, intercepts_ : list of ndarray
        The weights and the biases of each layer.
    n_iter_ : int
        The iterations that were run.
    """

    hidden_layer_sizes: Sequence[int] = (20,)
    alpha: float = 3.0
    learning_rate: float | None = None
    max_iter: int = 50
    balanced: bool = True
    random_state: int | None = None
    gradient_tolerance: float = 1e-4

    def _check(self) -> None:
        super()._check()
        for size in as_tuple(self.hidden_layer_sizes):
            check_whole("hidden_layer_sizes", size, 1)
        check_number("alpha", self.alpha, 0)
        check_positive("gradient_tolerance", self.gradient_tolerance)
        check_whole("max_iter", self.max_iter, 1)
        if self.learning_rate is not None:
            check_positive("learning_rate", self.learning_rate)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        weights = class_weights(labels, self.balanced)[labels]
        if self.learning_rate is None:
            solver = {"solver": "lbfgs", "tol": self.gradient_tolerance}
        else:
            solver = {"solver": "adam", "learning_rate_init": self.learning_rate}
        network = MLPClassifier(
            as_tuple(self.hidden_layer_sizes),
            activation="tanh",
            alpha=self.alpha,
            max_iter=self.max_iter,
            random_state=self.random_state,
            **solver,
        )
        # Reaching `max_iter` is intended, and the input and the parameters have been checked.
        with (
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
            config_context(assume_finite=True, skip_parameter_validation=True),
        ):
            network.fit(values, labels, weights)
        self.coefs_ = network.coefs_
        self.intercepts_ = network.intercepts_
        self.n_iter_ = network.n_iter_
        return self


KIND = ClassifierKind(
    name="mlp",
    title="neural network",
    summary="a multilayer perceptron with one hidden layer",
    # Its fits are half of a default training. This tolerance halves their iterations, and moves the scores
    # less than another seed does.
    build=lambda seed, balanced: BalancedMLP(balanced=balanced, random_state=seed, gradient_tolerance=1e-3),
    space={
        "hidden_layer_sizes": [(5,), (20,), (22, 22)],
        "alpha": (0.1, 30.0),
        "learning_rate": (0.003, 0.1),
    },
    types=(BalancedMLP,),
)
TWO_LAYERS = ClassifierKind(
    name="mlp2",
    title="two-layer neural network",
    summary="a multilayer perceptron with two hidden layers",
    build=lambda seed, balanced: BalancedMLP((22, 22), balanced=balanced, random_state=seed),
    space={"hidden_layer_sizes": [(8, 8), (22, 22)], "alpha": (0.1, 30.0)},
    types=(BalancedMLP,),
)
