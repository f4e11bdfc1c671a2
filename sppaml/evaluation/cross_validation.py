"""The cross-validation loop: fit pipelines on each training fold, and score the held-out subjects."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import run_tasks
from sppaml.classifiers import KeepBest
from sppaml.classifiers._blend_folds import BlendFolds
from sppaml.errors import SppamlError
from sppaml.evaluation.metrics import (
    CROSS_VALIDATED_VARIANCE,
    SELECTION_VARIANCE,
    Placements,
    mean_auc,
    placements,
    target_classes,
    variance_factor_for,
)
from sppaml.evaluation.phases import PhaseChoice, pipeline_for
from sppaml.evaluation.splitters import Fold
from sppaml.features.phases import PhaseView
from sppaml.predictors.decision import Voting, pool_scores

_FOLDS_PER_TASK = 12


@dataclass(frozen=True)
class FeatureMatrix:
    """Features that were computed without labels, with one row per recording or pulse.

    Attributes
    ----------
    values, names : mapping of str to ndarray
        Per family, of shape (rows, columns) and (columns,).
    subjects : ndarray of shape (rows,)
        The subject number of each row.
    labels : ndarray of shape (subjects,)
        The class number of each subject.
    voting : {"soft", "hard"}
        How the scores of a subject's rows are pooled; see `pool_scores`.
    phases : PhaseChoice, optional
        Where the rows are of several phases, the views among which each fold chooses.
    """

    values: Mapping[str, Floats]
    names: Mapping[str, NDArray[Any]]
    subjects: Ints
    labels: Ints
    voting: Voting = "soft"
    phases: PhaseChoice | None = None

    @classmethod
    def of(
        cls, tables: Mapping[str, pd.DataFrame], subjects: Ints, labels: Ints, voting: Voting = "soft"
    ) -> "FeatureMatrix":
        values = {family: table.to_numpy(float) for family, table in tables.items()}
        names = {family: table.columns.to_numpy(object) for family, table in tables.items()}
        return cls(values, names, subjects, labels, voting)

    def joined(self, families: Sequence[str]) -> tuple[Floats, NDArray[Any]]:
        """The concatenated columns of these families, and their names."""
        names = np.concatenate([self.names[family] for family in families])
        # In row order at once, which saves a second copy.
        values = np.empty((len(self.values[families[0]]), len(names)))
        return np.concatenate([self.values[family] for family in families], axis=1, out=values), names


@dataclass(frozen=True)
class Configuration:
    """An unfitted pipeline and the feature families that it takes.

    Its steps are some of `learn`, `select`, `impute`, `scale` and `sample`, in that order, then `classify`.
    `classifier` is its name in the registry. The default configuration is selected unless another is
    significantly better.
    """

    name: str
    families: tuple[str, ...]
    pipeline: Pipeline
    classifier: str = ""
    is_default: bool = False

    @property
    def takes_views(self) -> bool:
        """Whether its columns can be arranged by phase. If not, a subject's scores are always averaged."""
        return "learn" not in self.pipeline.named_steps and not self.families[0].startswith("own:")


def view_of(configuration: Configuration, data: FeatureMatrix, members: Ints) -> PhaseView | None:
    """The view of the phases that these subjects choose; None without phases."""
    if data.phases is None:
        return None
    return data.phases.view_for(members, data.labels) if configuration.takes_views else data.phases.views[0]


def in_view(
    configurations: Sequence[Configuration], data: FeatureMatrix, view: PhaseView | None
) -> tuple[list[Configuration], FeatureMatrix]:
    """Configurations of the same families, and their features, for this view of the phases."""
    if view is None or data.phases is None or not view.shown:
        return list(configurations), replace(data, phases=None)
    families = configurations[0].families
    values = {one: view.arranged(data.values[one], data.subjects, data.phases.phases) for one in families}
    names = {one: view.names(data.names[one]) for one in families}
    widths = [len(data.names[one]) for one in families]
    arranged = [replace(one, pipeline=pipeline_for(one.pipeline, view, widths)) for one in configurations]
    return arranged, FeatureMatrix(values, names, np.arange(len(data.labels)), data.labels)


@dataclass(frozen=True)
class HeldOut:
    """Out-of-fold scores of one or more folds. A subject has one score for each fold that held it out.

    Attributes
    ----------
    subjects, rounds : ndarray of shape (scores,)
        Only scores of the same round are compared.
    scores : ndarray of shape (scores, classes)
    variance_factor : float
        The factor on DeLong's variance of their AUC.
    seconds : float
        The mean processor time of a fit.
    """

    subjects: Ints
    rounds: Ints
    scores: Floats
    variance_factor: float = CROSS_VALIDATED_VARIANCE
    seconds: float = 0.0

    @classmethod
    def concatenate(cls, folds: Sequence["HeldOut"]) -> "HeldOut":
        return cls(
            np.concatenate([fold.subjects for fold in folds]),
            np.concatenate([fold.rounds for fold in folds]),
            np.concatenate([fold.scores for fold in folds]),
            max(fold.variance_factor for fold in folds),
            float(np.mean([fold.seconds for fold in folds])),
        )

    def where(self, kept: Mask) -> "HeldOut":
        return replace(self, subjects=self.subjects[kept], rounds=self.rounds[kept], scores=self.scores[kept])

    def placements(self, labels: Ints, persons: Ints | None = None) -> list[Placements]:
        """One-vs-rest placements of each target class, over the subjects that have a score."""
        scored, subjects = np.unique(self.subjects, return_inverse=True)
        persons = None if persons is None else persons[scored]
        return [
            placements(labels[scored] == target, self.scores[:, target], subjects, self.rounds, persons)
            for target in target_classes(self.scores.shape[1])
        ]

    def auc(self, labels: Ints) -> float:
        return mean_auc(self.placements(labels))


def nonzero_columns(X: Floats) -> Mask:
    """The columns worth offering to a selector. Most cubelets are empty in every recording."""
    return ((X != 0) & ~np.isnan(X)).any(axis=0)


def fit_pipeline(configuration: Configuration, data: FeatureMatrix) -> Pipeline:
    """A copy of the pipeline, fitted on all subjects. Scoring has no use for a sampler, so it has none."""
    X, y = data.joined(configuration.families)[0], data.labels[data.subjects]
    steps = [(name, clone(step)) for name, step in configuration.pipeline.steps[:-1] if name != "sample"]
    with _explained(configuration):
        for _, step in steps:
            X = step.fit_transform(X, y)
        return Pipeline([*steps, ("classify", _fit_classifier(configuration.pipeline, X, y, data.subjects))])


def cross_validate(
    configurations: Sequence[Configuration], data: FeatureMatrix, folds: Sequence[Fold], label: str = ""
) -> list[list[HeldOut]]:
    """The result of every configuration in every fold, computed in parallel. `label` names the progress."""
    # Configurations with the same families and first step run together, to share their preprocessing.
    groups = defaultdict(list)
    for configuration in configurations:
        groups[configuration.families, configuration.pipeline.steps[0][0]].append(configuration)
    tasks = [
        (group, folds[start : start + _FOLDS_PER_TASK])
        for group in groups.values()
        for start in range(0, len(folds), _FOLDS_PER_TASK)
    ]
    results: dict[str, list[HeldOut]] = defaultdict(list)
    for (group, _), batch in zip(tasks, run_tasks(_score_batch, data, tasks, label), strict=True):
        for configuration, own in zip(group, zip(*batch, strict=True), strict=True):
            results[configuration.name] += own
    return [results[configuration.name] for configuration in configurations]


def _score_batch(
    data: FeatureMatrix, task: tuple[Sequence[Configuration], Sequence[Fold]]
) -> list[list[HeldOut]]:
    return list(score_folds(data, *task))


def score_folds(
    data: FeatureMatrix, configurations: Sequence[Configuration], folds: Sequence[Fold]
) -> Iterator[list[HeldOut]]:
    """For each fold in turn, the result of each configuration. All must take the same families.

    Where there are phases, each fold first chooses its view of them.
    """
    scorers: dict[PhaseView | None, _FoldScorer] = {}
    for fold in folds:
        view = view_of(configurations[0], data, fold.train)
        if view not in scorers:
            scorers[view] = _FoldScorer(*in_view(configurations, data, view))
        results = scorers[view].scores(fold)
        was_chosen = view and view.shown and data.phases and len(data.phases.views) > 1
        if was_chosen:
            results = [
                replace(one, variance_factor=max(one.variance_factor, SELECTION_VARIANCE)) for one in results
            ]
        yield results


class _FoldScorer:
    """Configurations of the same families, ready to be fitted in any fold.

    Preprocessing that they have in common is fitted once per fold. Imputing and scaling work column by
    column, so they are applied to the widest selection, of which each classifier takes its best `k`.
    """

    def __init__(self, configurations: Sequence[Configuration], data: FeatureMatrix) -> None:
        self._configurations, self._data = configurations, data
        X = data.joined(configurations[0].families)[0]
        self._offered = X.shape[1]
        first_steps = {one.pipeline.steps[0][0] for one in configurations}
        if first_steps == {"select"}:
            kept = nonzero_columns(X)
            X = X.compress(kept, axis=1) if kept.any() else X
        self._values = X
        # Pipelines that take their columns by position keep them all; one of zeros gets no weight there.
        self._is_indicator = np.zeros(X.shape[1], dtype=bool)
        if first_steps <= {"select", "impute"}:
            self._is_indicator |= np.all((X == 0) | (X == 1) | np.isnan(X), axis=0)
        widest = max(map(_kept_count, configurations))
        self._preprocessing = [_preprocessing(configuration, widest) for configuration in configurations]
        # With one row per subject and no preprocessing, a blend's folds share most of their work.
        self._shared = {}
        if len(X) == len(data.labels) and first_steps == {"classify"}:
            self._shared = {one.name: BlendFolds.of(one.pipeline[-1], X) for one in configurations}

    def scores(self, fold: Fold) -> list[HeldOut]:
        data, X = self._data, self._values
        train, test = np.isin(data.subjects, fold.train), np.isin(data.subjects, fold.test)
        y = data.labels[data.subjects[train]]
        # By the keys of `_preprocessing`; the empty key is that of no step at all.
        splits: dict[str, _Split] = {}
        results = []
        for configuration, steps in zip(self._configurations, self._preprocessing, strict=True):
            shared = self._shared.get(configuration.name)
            with _explained(configuration):
                if shared and len(set(y)) > 1:
                    start = time.thread_time()
                    scores = shared.probabilities(np.flatnonzero(train), y, np.flatnonzero(test))
                    factor = variance_factor_for(X.shape[1], self._offered)
                    seconds = time.thread_time() - start
                else:
                    if "" not in splits:
                        splits[""] = self._split(train, test)
                    split = splits[""]
                    for key, name, step in steps:
                        if key not in splits:
                            splits[key] = split.transformed(name, step, y)
                        split = splits[key]
                    scores, factor, seconds = self._fit(configuration, split, y, data.subjects[train])
            pooled = pool_scores(data.subjects[test], scores, data.voting)
            results.append(HeldOut(fold.test, np.full(len(fold.test), fold.round), pooled, factor, seconds))
        return results

    def _split(self, train: Mask, test: Mask) -> "_Split":
        X = self._values
        whole = _Split(X[train], X[test], np.zeros(X.shape[1]))
        return whole.without_unseen(self._is_indicator) if self._is_indicator.any() else whole

    def _fit(
        self, configuration: Configuration, split: "_Split", y: Ints, subjects: Ints
    ) -> tuple[Floats, float, float]:
        """The held-out rows' scores, the factor on the variance of their AUC, and the seconds of the fit."""
        split = split.best(_kept_count(configuration))
        start = time.thread_time()
        classifier = _fit_classifier(configuration.pipeline, split.train, y, subjects)
        seconds = split.seconds + time.thread_time() - start
        score = getattr(classifier, "predict_proba", None) or classifier.decision_function
        factor = variance_factor_for(split.train.shape[1], self._offered)
        return score(split.test), max(factor, getattr(classifier, "variance_factor_", 0)), seconds


@dataclass(frozen=True)
class _Split:
    """Both sides of a fold after some preprocessing, which took `seconds`. `ranks` orders the columns."""

    train: Floats
    test: Floats
    ranks: NDArray[Any]
    seconds: float = 0.0

    def transformed(self, name: str, step: Any, y: Ints) -> "_Split":
        if name == "impute" and not (np.isnan(self.train).any() or np.isnan(self.test).any()):
            return self
        start = time.thread_time()
        step = clone(step).fit(self.train, y)
        if name == "select":
            kept = step.get_support(indices=True)
            train, test = self.train[:, kept], self.test[:, kept]
            ranks = np.argsort(getattr(step, "ranked_", kept))
        else:
            # Each row is transformed on its own, and one call halves the time that checking the input takes.
            both = step.transform(np.vstack([self.train, self.test]))
            train, test = np.split(both, [len(self.train)])
            ranks = self.ranks
        return _Split(train, test, ranks, self.seconds + time.thread_time() - start)

    def without_unseen(self, is_indicator: Mask) -> "_Split":
        """Without the categories that only held-out subjects are in, as if encoded from the others."""
        unseen = is_indicator & (self.test == 1).any(axis=0) & ~(self.train == 1).any(axis=0)
        if unseen.all():
            return self
        return _Split(self.train[:, ~unseen], self.test[:, ~unseen], self.ranks[~unseen], self.seconds)

    def best(self, count: int) -> "_Split":
        if not 0 < count < self.train.shape[1]:
            return self
        kept = self.ranks < count
        return _Split(self.train[:, kept], self.test[:, kept], self.ranks[kept], self.seconds)


def _kept_count(configuration: Configuration) -> int:
    """The `k` of a `KeepBest` step; 0 without one."""
    selector = configuration.pipeline.named_steps.get("select")
    return selector.k if isinstance(selector, KeepBest) else 0


def _preprocessing(configuration: Configuration, widest: int) -> list[tuple[str, str, Any]]:
    """The steps before resampling, each under a key that identifies it together with those before it."""
    steps, key = [], ""
    for name, step in configuration.pipeline.steps[:-1]:
        if name != "sample":
            step = clone(step).set_params(k=widest) if isinstance(step, KeepBest) else step
            key += joblib.hash(step)
            steps.append((key, name, step))
    return steps


def _fit_classifier(pipeline: Pipeline, X: Floats, y: Ints, subjects: Ints) -> Any:
    classifier = clone(pipeline[-1])
    if "sample" in pipeline.named_steps:
        # A fitted sampler holds subjects' rows, so this copy is not kept.
        X, y = clone(pipeline["sample"]).fit_resample(X, y)
        return classifier.fit(X, y)
    return classifier.fit(X, y, **subject_parameters(classifier, subjects))


def subject_parameters(estimator: Any, subjects: Ints | None) -> dict[str, Ints]:
    """The keywords that tell `estimator.fit` each row's subject, if it takes them.

    A Pipeline takes them for a last step called `classify`, as that of `build_pipeline` is.
    """
    if subjects is None:
        return {}
    if isinstance(estimator, Pipeline):
        name, classifier = estimator.steps[-1]
        resamples = any(hasattr(step, "fit_resample") for _, step in estimator.steps)
        takes_subjects = name == "classify" and not resamples and has_fit_parameter(classifier, "groups")
        return {"classify__groups": subjects} if takes_subjects else {}
    return {"groups": subjects} if has_fit_parameter(estimator, "groups") else {}


@contextmanager
def _explained(configuration: Configuration) -> Iterator[None]:
    try:
        yield
    except SppamlError:
        raise
    except ValueError as error:
        cause = f"{configuration.name} cannot be fitted: {error}"
        raise SppamlError(cause, "Check its settings, or leave it out.") from error
