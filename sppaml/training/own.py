"""The user's own Pipelines and classifiers as further configurations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sppaml._parallel import on_cluster
from sppaml.classifiers import CLASSIFIERS
from sppaml.classifiers._base import ClassifierKind
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, fit_pipeline
from sppaml.model.own_pipeline import OwnStep, check_storable, cleans_beats, takes_recordings
from sppaml.training.candidates import Candidates


def split_own(pipelines: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, ClassifierKind]]:
    """By name, the estimators that take recordings, and the classifiers that take features."""
    if not isinstance(pipelines, Mapping):
        raise SppamlError(
            f"pipelines must map names to estimators; got {type(pipelines).__name__}.",
            'Give {"mine": pipeline}.',
        )
    of_recordings, of_features = {}, {}
    for name, estimator in pipelines.items():
        _check(name, estimator)
        if takes_recordings(estimator):
            of_recordings[name] = estimator
        else:
            of_features[name] = _classifier_kind(name, estimator)
    return of_recordings, of_features


def with_own(candidates: Candidates, of_recordings: Mapping[str, Any]) -> Candidates:
    """Add the estimators of recordings, and see that each of the user's can be fitted and saved."""
    if of_recordings and (candidates.recipe.per_pulse or on_cluster()):
        raise SppamlError(
            "A Pipeline of recordings goes with neither --per-pulse nor a cluster, which gets only features.",
            "Leave that out, or give a classifier of features.",
        )
    cohort = candidates.study.cohort
    values, names = dict(candidates.data.values), dict(candidates.data.names)
    configurations = list(candidates.configurations)
    notes = list(candidates.notes)
    for name, estimator in of_recordings.items():
        # Its only "feature" is the number of the recording, which the step looks up.
        family = f"own:{name}"
        values[family] = np.arange(len(cohort), dtype=float)[:, None]
        names[family] = np.array(["recording"], object)
        step = OwnStep.of_recordings(estimator, cohort.recordings)
        configurations.append(Configuration(name, (family,), Pipeline([("classify", step)]), name))
        if candidates.study.clean and cohort.has_signals and not cleans_beats(estimator):
            notes.append(f"{name} has no CleanBeats step, so it was given the beats uncleaned.")
    data = replace(candidates.data, values=values, names=names)

    one_of_each = {one.classifier: one for one in configurations if isinstance(one.pipeline[-1], OwnStep)}
    for name, configuration in one_of_each.items():
        fitted = fit_pipeline(configuration, data)[-1]
        check_storable(name, fitted.predictor().estimator)
    return replace(candidates, data=data, configurations=configurations, notes=notes)


def description(estimator: Any) -> str:
    """Its steps with the settings that are not defaults, for a methods paragraph."""
    steps = [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
    text = ", then ".join(map(repr, steps))
    return " ".join(text.split())


def _check(name: Any, estimator: Any) -> None:
    if not (isinstance(name, str) and name.strip()) or "/" in name or name in CLASSIFIERS:
        raise SppamlError(
            f"{name!r} cannot name a pipeline.", "Give a text without / that names none of our classifiers."
        )
    gives_scores = hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function")
    if isinstance(estimator, type) or not (gives_scores and hasattr(estimator, "get_params")):
        raise SppamlError(
            f"{name} is not a scikit-learn classifier with predict_proba or decision_function.",
            "End it with one.",
        )


def _classifier_kind(name: str, estimator: Any) -> ClassifierKind:
    return ClassifierKind(
        name, name, description(estimator), lambda seed, balanced: OwnStep(clone(estimator))
    )
