"""A user's own Pipeline or classifier as the last step of a configuration."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import _safe_indexing, get_tags

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import subject_parameters
from sppaml.evaluation.metrics import NARROW_SELECTION_VARIANCE, SELECTION_VARIANCE
from sppaml.features import Block
from sppaml.features._family import shared_signals
from sppaml.features._missing import check_next_steps
from sppaml.features._transformer import RecordingTransformer, StatelessStep
from sppaml.features.cleaning import CleanBeats
from sppaml.features.feature_set import FamilyEstimator
from sppaml.model.own import OwnEstimator, class_scores, packed_estimator, types_in, unpacked_estimator
from sppaml.model.recipe import Recipe
from sppaml.recording import Recording


@dataclass(eq=False, repr=False)
class OwnStep(BaseEstimator):
    """Fits a copy of `estimator` on the rows of a fold.

    With `inputs`, a row holds only its number in them. They are the recordings after the `head`: the first
    steps, which learn nothing and so run once for all folds.
    """

    estimator: Any
    head: Sequence[tuple[str, Any]] = ()
    inputs: Any = None

    @classmethod
    def of_recordings(cls, estimator: Any, recordings: Sequence[Recording]) -> Self:
        tail, inputs = clone(estimator), list(recordings)
        head: list[tuple[str, Any]] = []
        while isinstance(tail, Pipeline) and len(tail) > 1 and _learns_nothing(tail[0]):
            inputs = tail[0].fit_transform(inputs)
            head, tail = [*head, tail.steps[0]], tail[1:]
        if head and isinstance(head[-1][1], RecordingTransformer):
            check_next_steps(np.asarray(inputs), head[-1][1], [step for _, step in tail.steps])
        return cls(tail, head, inputs)

    def __sklearn_clone__(self) -> Self:
        return replace(self)

    def fit(self, X: Floats, y: Ints, groups: Ints | None = None) -> Self:
        fitted = clone(self.estimator)
        self.fitted_ = fitted.fit(self._taken(X), y, **subject_parameters(fitted, groups))
        if self.inputs is not None:
            # What it selects is unknown, so its interval is that of a selection.
            last = self.fitted_[-1] if isinstance(self.fitted_, Pipeline) else self.fitted_
            narrow = getattr(last, "n_features_in_", 3) <= 2
            self.variance_factor_ = NARROW_SELECTION_VARIANCE if narrow else SELECTION_VARIANCE
        return self

    def predict_proba(self, X: Floats) -> Floats:
        return class_scores(self.fitted_, self._taken(X))

    def predictor(self) -> OwnEstimator:
        whole = self.fitted_
        if isinstance(whole, Pipeline):
            # Scoring has no use for a sampler, and a fitted one holds subjects' rows.
            steps = [(name, step) for name, step in whole.steps if not hasattr(step, "fit_resample")]
            whole = copy(whole)
            whole.steps = [*self.head, *steps]
        return OwnEstimator(whole, self.inputs is not None)

    def _taken(self, X: Floats) -> Any:
        return X if self.inputs is None else _safe_indexing(self.inputs, X[:, 0].astype(np.intp))


def takes_recordings(estimator: Any) -> bool:
    """Whether it starts from recordings. If not, it is a classifier of features."""
    if any(not get_tags(part).input_tags.two_d_array for part in _parts(estimator) if _is_ours(part)):
        return True
    first = _first_step(estimator)
    is_foreign = not type(first).__module__.startswith(("sklearn.", "imblearn.", "sppaml."))
    return isinstance(first, FunctionTransformer) or (is_foreign and hasattr(first, "transform"))


def _first_step(estimator: Any) -> Any:
    if hasattr(estimator, "param_grid"):
        return _first_step(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return _first_step(estimator[0])
    if isinstance(estimator, FeatureUnion):
        return _first_step(estimator.transformer_list[0][1])
    return estimator


def cleans_beats(estimator: Any) -> bool:
    return any(
        isinstance(part, CleanBeats) or (isinstance(part, FamilyEstimator) and part.clean)
        for part in _parts(estimator)
    )


def needs_of(fitted: Any, recordings: Sequence[Recording]) -> dict[str, Any]:
    """The signals and clinical columns that our steps in it read; without any, the signals of training."""
    extractors = [part._extractor() for part in _parts(fitted) if isinstance(part, RecordingTransformer)]
    blocks = [Block("", tuple(extractors))]
    blocks += [
        block
        for part in _parts(fitted)
        if isinstance(part, FamilyEstimator)
        for block in getattr(part, "_blocks", ())
    ]
    recipe = Recipe(None, tuple(blocks))
    unknown = not (recipe.signals or recipe.clinical_inputs)
    return {
        "signals": list(shared_signals(recordings, 0)) if unknown else recipe.signals,
        "clinical": recipe.clinical_inputs,
    }


def check_storable(name: str, fitted: Any) -> None:
    """Refuse before the cross-validation what could not be loaded after it."""
    try:
        packed = packed_estimator(fitted)
        unpacked_estimator(packed, types_in(packed))
    # skops raises whatever the object's own methods do.
    except Exception as error:
        raise SppamlError(
            f"{name} cannot be saved without pickle: {getattr(error, 'cause', error)}",
            "Use estimators that skops supports, and functions defined at the top level of a module.",
        ) from error


def _parts(estimator: Any) -> Iterator[Any]:
    yield estimator
    yield from (part for part in estimator.get_params().values() if isinstance(part, BaseEstimator))


def _is_ours(part: Any) -> bool:
    return any(base.__module__.startswith("sppaml.") for base in type(part).__mro__)


def _learns_nothing(step: Any) -> bool:
    if isinstance(step, Pipeline | FeatureUnion):
        return all(_learns_nothing(part) for _, part in getattr(step, "steps", None) or step.transformer_list)
    # A user's subclass may well learn.
    return isinstance(step, StatelessStep) and type(step).__module__.startswith("sppaml.")
