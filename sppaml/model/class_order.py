"""A model keeps its positive class last, while scikit-learn assumes that classes are sorted.

Where the two differ, as for PREG and PE, scikit-learn's scorers and displays are helped to the right column,
and its wrappers are refused.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml._callers import calling_estimators
from sppaml.errors import SppamlError


class _ReversedPair(np.ndarray):
    """Two classes, of which the positive one sorts first.

    scikit-learn's scorers take the column of `classes_[-1]`, and its metrics assume that to be the class that
    sorts last. Unless it is, they return 1 - AUC. `classes_[1]` remains the positive class.
    """

    def __getitem__(self, index: Any) -> Any:
        is_last = isinstance(index, int) and index == -1
        return np.asarray(self)[0 if is_last else index]


def unsorted_classes(classes: Sequence[str]) -> NDArray[np.str_]:
    """The `classes_` of a model whose classes are not sorted."""
    if len(classes) > 2:
        # scikit-learn's metrics would match the columns with the wrong classes, in silence.
        raise AttributeError(
            "The model's classes are not sorted. Give scikit-learn model.to_pipeline() or "
            "model.in_sorted_order()."
        )
    return np.array(classes).view(_ReversedPair)


def refuse_wrappers(classes: Sequence[str]) -> None:
    """Raise if a classifier of scikit-learn is calling, which would give the labels of the wrong columns."""
    for caller in calling_estimators():
        from sklearn.base import ClassifierMixin

        # A Pipeline and a FrozenEstimator are no such classifiers: they pass our own labels on. One that is
        # told the positive class looks its column up by name.
        if isinstance(caller, ClassifierMixin) and getattr(caller, "pos_label", None) is None:
            raise SppamlError(
                f"{type(caller).__name__} assumes sorted classes, and this model's are {', '.join(classes)}.",
                "Give it FrozenEstimator(model.to_pipeline()), whose classes are sorted.",
            )
