"""A classifier's entry in the registry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sklearn.base import BaseEstimator


@dataclass(frozen=True)
class ClassifierKind:
    """One choice of `--classifiers`.

    Attributes
    ----------
    name, summary : str
        The name on the command line, and a description to follow "with" in a methods paragraph.
    build : callable
        `build(seed, balanced)` returns an estimator with `predict_proba`.
    keep, scaling : int, str
        The default number of selected features, and their scaling: to unit variance, to 0-1, or none.
    space : mapping
        The search space: per estimator parameter, a list of choices or (low, high) on a log scale.
    types : tuple
        The classes inside the fitted estimator, which a saved model may therefore hold.
    describe : callable, optional
        `describe(estimator, feature_names, class_names)` returns the fitted model as text.
    """

    name: str
    summary: str
    build: Callable[[int, bool], BaseEstimator]
    keep: int = 20
    scaling: Literal["standard", "unit", "none"] = "standard"
    space: Mapping[str, list[Any] | tuple[float, float]] = field(default_factory=dict)
    types: tuple[type | str, ...] = ()
    describe: Callable[[Any, list[str], list[str]], str] | None = None
