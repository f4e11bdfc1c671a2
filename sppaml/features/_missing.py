"""The error for a Pipeline that hands our missing values to a step that takes none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import get_tags

from sppaml._arrays import Floats
from sppaml._callers import calling_estimators
from sppaml._text import counted, listed
from sppaml.errors import SppamlError


def checked_for_pipeline(values: Floats, transformer: Any) -> Floats:
    """The transformer's `values`, unless the Pipeline that it is in would fail on their NaN."""
    if np.isnan(values).any():
        pipelines = [caller for caller in calling_estimators() if isinstance(caller, Pipeline)]
        steps = [step for _, step in pipelines[0].steps] if pipelines else []
        for position, step in enumerate(steps):
            parts = [part for _, part in step.transformer_list] if isinstance(step, FeatureUnion) else [step]
            if any(part is transformer for part in parts):
                check_next_steps(values, transformer, steps[position + 1 :])
    return values


def check_next_steps(values: Floats, transformer: Any, steps: Sequence[Any]) -> None:
    """Name the step to add, where scikit-learn would only say that its input contains NaN."""
    missing = np.isnan(np.asarray(values, dtype=float))
    failing = _first_to_refuse_nan(steps) if missing.any() else None
    if failing is None:
        return
    names = transformer.get_feature_names_out()[missing.any(axis=0)]
    raise SppamlError(
        f"{type(transformer).__name__} gives NaN for {counted(int(missing.any(axis=1).sum()), 'recording')} "
        f"({listed(names, 3)}), and {type(failing).__name__} takes no missing values.",
        "Add sklearn.impute.SimpleImputer(keep_empty_features=True) to the Pipeline after "
        f"{type(transformer).__name__}, or use sppaml.build_pipeline.",
    )


def _first_to_refuse_nan(steps: Sequence[Any]) -> Any:
    """None unless the failure is certain: a selector, or a step of the user's own, may remove the NaN."""
    for step in steps:
        if not type(step).__module__.startswith(("sklearn.", "sppaml.")):
            return None
        tags = get_tags(step)
        holds_estimators = any(isinstance(part, BaseEstimator) for part in step.get_params().values())
        if holds_estimators or tags.no_validation:
            return None
        if not tags.input_tags.allow_nan:
            return step
        # A scaler passes NaN on.
        if not isinstance(step, OneToOneFeatureMixin):
            return None
    return None
