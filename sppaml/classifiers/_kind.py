"""What the registry knows of a classifier."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sklearn.base import BaseEstimator


@dataclass(frozen=True)
class ClassifierKind:
    """One choice of `--classifiers`.

    Attributes:
        name: As on the command line.
        summary: What it is, to follow "with" in a methods paragraph.
        build: From the seed, and whether classes weigh equally, to an estimator with `predict_proba`.
        keep: How many indices it is given by default.
        scaling: To unit variance, to the range 0-1, or not at all.
        space: For the search: per estimator parameter, a list of choices or (low, high) on a log scale.
        types: The classes inside the fitted estimator, which a saved model may therefore hold.
        describe: From the fitted estimator, its feature names and its class names to readable text.
    """

    name: str
    summary: str
    build: Callable[[int, bool], BaseEstimator]
    keep: int = 20
    scaling: Literal["standard", "unit", "none"] = "standard"
    space: Mapping[str, list[Any] | tuple[float, float]] = field(default_factory=dict)
    types: tuple[type | str, ...] = ()
    describe: Callable[[Any, list[str], list[str]], str] | None = None
