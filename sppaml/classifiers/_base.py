"""What the classifiers share: their registry entry, input validation, and predictions from probabilities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml._arrays import Floats, Ints
from sppaml._checks import check_whole, invalid_parameter
from sppaml.predictors import predictor_of


@dataclass(frozen=True)
class ClassifierKind:
    """One choice of `--classifiers`.

    Attributes
    ----------
    name, title, summary : str
        The name on the command line, that in reports, and a phrase for a methods paragraph.
    build : callable
        `build(seed, balanced)` returns an estimator with `predict_proba`.
    keep, scaling : int, str
        The default number of selected features, and their scaling: to unit variance, or none.
    space : mapping
        The search space: per estimator parameter, a list of choices or (low, high) on a log scale.
    types : tuple
        The classes inside the fitted estimator, which a saved Pipeline of the user's may hold.
    describe : callable, optional
        `describe(fitted, feature_names, class_names)` returns what was learnt, as text.
    """

    name: str
    title: str
    summary: str
    build: Callable[[int, bool], BaseEstimator]
    keep: int = 20
    scaling: Literal["standard", "none"] = "standard"
    space: Mapping[str, list[Any] | tuple[float, float]] = field(default_factory=dict)
    types: tuple[type | str, ...] = ()
    describe: Callable[..., str] | None = None


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A subclass fits on `_training_data`, and is scored by its entry in `sppaml.predictors`."""

    def _check(self) -> None:
        """Raise `SppamlError` for a parameter out of range. It needs no data, so it runs before any work."""
        balanced = getattr(self, "balanced", True)
        if balanced not in (True, False):
            raise invalid_parameter("balanced", "true or false", balanced)
        seed = getattr(self, "random_state", None)
        if not isinstance(seed, np.random.RandomState | None):
            check_whole("random_state", seed, 0, 2**32 - 1)

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Ints]:
        """The values, and each row's position in `classes_`, which this sets."""
        self._check()
        plain = _is_plain(X) and type(y) is np.ndarray and y.dtype == np.intp and y.shape == np.shape(X)[:1]
        values, y = validate_data(
            self, X, y, skip_check_array=plain, dtype=np.float64, ensure_all_finite=self._finite()
        )
        if not plain:
            check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("The training data hold one class only; at least two are needed.")
        return values, labels

    def _scoring_data(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(
            self,
            X,
            skip_check_array=_is_plain(X),
            dtype=np.float64,
            ensure_all_finite=self._finite(),
            reset=False,
        )

    def _finite(self) -> bool | str:
        return "allow-nan" if self.__sklearn_tags__().input_tags.allow_nan else True

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The score of each class for each row of `X`; shape (rows, classes)."""
        values = self._scoring_data(X)
        return predictor_of(self).probabilities(values)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The class with the highest score for each row of `X`."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


class ReadableClassifier(ScoringClassifier):
    """One whose predictor can be printed."""

    def describe(self, features: list[str], classes: list[str], *more: Any, **options: Any) -> str:
        """What was learnt, as text with the names `features` and `classes`."""
        check_is_fitted(self)
        return predictor_of(self).describe(features, classes, *more, **options)


def _is_plain(X: Any) -> bool:
    """Whether X needs none of scikit-learn's checks and conversions, which can take longer than a fit."""
    return (
        type(X) is np.ndarray
        and X.dtype == np.float64
        and X.ndim == 2
        and X.size > 0
        and bool(np.isfinite(X).all())
    )


def class_weights(labels: Ints, balanced: bool) -> Floats:
    """Shape (classes,); the weight of one row of each. The rows' mean weight is 1."""
    counts = np.bincount(labels)
    return counts.mean() / counts if balanced else np.ones(len(counts))
