"""A Bayesian network, learnt by pyAgrum."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sppaml._checks import check_choice, check_positive, check_whole
from sppaml.classifiers._base import ClassifierKind, ReadableClassifier, class_weights
from sppaml.classifiers.gain import quantile_cuts
from sppaml.predictors.stepwise import bin_codes

_SCORES = {"aic": "useScoreAIC", "bic": "useScoreBIC", "likelihood": "useScoreLog2Likelihood"}


@dataclass(eq=False, repr=False)
class BayesNet(ReadableClassifier):
    """Forest-augmented naive Bayes: each binned feature depends on the class and at most one other feature.

    Parameters
    ----------
    bins : int
        Quantile bins per feature.
    criterion : {"aic", "bic", "likelihood"}
        The score by which hill climbing adds arcs; "likelihood" adds all it can.
    smoothing : float
        The count added to every cell of the probability tables.
    balanced : bool
        Equal priors, rather than the class frequencies.

    Attributes
    ----------
    cuts_ : ndarray of shape (features, bins - 1), padded with infinity
    parents_ : ndarray of shape (features,), -1 where the class is the only parent
    log_tables_ : ndarray of shape (features, parent's bin, own bin, classes)
    """

    bins: int = 4
    criterion: str = "bic"
    smoothing: float = 1.0
    balanced: bool = True

    def _check(self) -> None:
        super()._check()
        check_whole("bins", self.bins, 2)
        check_choice("criterion", self.criterion, _SCORES)
        check_positive("smoothing", self.smoothing)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        cuts = [quantile_cuts(column, self.bins) for column in values.T]
        self.cuts_ = np.array([np.append(own, [np.inf] * (self.bins - 1 - len(own))) for own in cuts])
        self.parents_ = np.full(len(cuts), -1)
        self.log_tables_ = np.zeros((len(cuts), self.bins, self.bins, len(self.classes_)))
        self.log_priors_ = np.log(np.bincount(labels) * class_weights(labels, self.balanced) / len(labels))
        codes = bin_codes(values, self.cuts_)
        table = pd.DataFrame({f"x{column}": codes[:, column] for column, own in enumerate(cuts) if len(own)})
        if not table.empty:
            network = self._learn_network(table.assign(label=labels))
            for name in table:
                self._store_table(name, network.cpt(name))
        return self

    def _learn_network(self, table: pd.DataFrame) -> Any:
        # Its bindings warn while they load, and crash the interpreter where warnings are errors.
        with warnings.catch_warnings(action="ignore"):
            import pyagrum

        template = pyagrum.BayesNet()
        for name, highest in table.max().items():
            template.add(pyagrum.RangeVariable(name, name, 0, int(highest)))
        learner = pyagrum.BNLearner(table, template)
        learner.setNumberOfThreads(1)
        learner.useGreedyHillClimbing()
        getattr(learner, _SCORES[self.criterion])()
        learner.setMaxIndegree(2)
        for name in table.columns[:-1]:
            learner.addMandatoryArc("label", name)
        structure = learner.learnDAG()
        learner.useSmoothingPrior(self.smoothing)
        return learner.learnParameters(structure, False)

    def _store_table(self, name: str, table: Any) -> None:
        # pyAgrum's arrays have their axes in the reverse order of the names.
        axes = list(table.names)[::-1]
        others = [axis for axis in axes if axis not in (name, "label")]
        logs = np.log(table.toarray()).transpose([axes.index(axis) for axis in (*others, name, "label")])
        column = int(name[1:])
        if others:
            self.parents_[column] = int(others[0][1:])
        self.log_tables_[column, : len(logs) if others else None, : logs.shape[-2]] = logs


KIND = ClassifierKind(
    name="bayes-net",
    title="Bayesian network",
    summary="a Bayesian network (naive Bayes augmented by a forest of arcs)",
    build=lambda seed, balanced: BayesNet(balanced=balanced),
    keep=10,
    scaling="none",
    space={"bins": [2, 3, 4, 6], "criterion": list(_SCORES), "smoothing": (0.25, 4.0)},
    types=(BayesNet,),
    describe=BayesNet.describe,
)
