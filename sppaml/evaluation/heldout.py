"""Fitting pipelines fold by fold, and the scores that they give to held-out subjects."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from imblearn.pipeline import Pipeline
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from sppaml._arrays import Floats, Ints
from sppaml._parallel import run_tasks
from sppaml.errors import SppamlError
from sppaml.evaluation.metrics import CROSS_VALIDATED_VARIANCE, Placements, inflation_for, placements
from sppaml.evaluation.splitters import Fold

_FOLDS_PER_TASK = 24


@dataclass(frozen=True)
class Rows:
    """Features that needed no labels, a row a recording or a pulse.

    Attributes:
        values: Per family, shape (rows, columns).
        names: Per family, shape (columns,).
        subjects: Shape (rows,); each row's subject number.
        labels: Shape (subjects,); each subject's class number.
        by_verdict: A subject's score is the share of her rows in each class, not their mean score.
    """

    values: Mapping[str, Floats]
    names: Mapping[str, NDArray[Any]]
    subjects: Ints
    labels: Ints
    by_verdict: bool = False

    def joined(self, families: Sequence[str]) -> tuple[Floats, NDArray[Any]]:
        """The families' columns side by side, and their names."""
        values = np.hstack([self.values[family] for family in families])
        return np.ascontiguousarray(values), np.concatenate([self.names[family] for family in families])


@dataclass(frozen=True)
class Configuration:
    """An unfitted pipeline, whose last step is `classify`, and the families that feed it.

    One that is `favoured` wins unless another is clearly better.
    """

    name: str
    families: tuple[str, ...]
    pipeline: Pipeline
    favoured: bool = False


@dataclass(frozen=True)
class FoldResult:
    """`scores` has shape (held-out subjects, classes); `used` names the indices that the fold chose."""

    scores: Floats
    seconds: float
    used: tuple[str, ...]
    inflation: float


@dataclass(frozen=True)
class HeldOut:
    """Held-out scores; a subject has one for each fold that held her out.

    Attributes:
        subjects: Shape (scores,).
        rounds: Shape (scores,); only scores of one round are compared.
        scores: Shape (scores, classes).
        seconds: The processor time of an average fit.
        used: For each index, the share of the folds that chose it.
        inflation: The factor on the variance of their AUC.
    """

    subjects: Ints
    rounds: Ints
    scores: Floats
    seconds: float = 0.0
    used: Mapping[str, float] = field(default_factory=dict)
    inflation: float = CROSS_VALIDATED_VARIANCE

    @classmethod
    def collect(cls, folds: Sequence[Fold], results: Sequence[FoldResult]) -> "HeldOut":
        counts = Counter(name for result in results for name in result.used)
        return cls(
            np.concatenate([fold.test for fold in folds]),
            np.concatenate([np.full(len(fold.test), fold.round) for fold in folds]),
            np.concatenate([result.scores for result in results]),
            float(np.mean([result.seconds for result in results])),
            {name: count / len(folds) for name, count in counts.most_common()},
            max(result.inflation for result in results),
        )

    def placements(self, labels: Ints) -> list[Placements]:
        """For each target class, against the rest, over the subjects that have a score."""
        scored, subjects = np.unique(self.subjects, return_inverse=True)
        return [
            placements(labels[scored] == target, self.scores[:, target], subjects, self.rounds)
            for target in target_classes(self.scores.shape[1])
        ]

    def auc(self, labels: Ints) -> float:
        return float(np.mean([found.auc for found in self.placements(labels)]))


def target_classes(count: int) -> range:
    """The classes that get figures: the second of two, or each of more."""
    return range(1, 2) if count == 2 else range(count)


def mean_by(owners: Ints, values: Floats) -> Floats:
    """The mean row of each owner, in rising order of the owners."""
    _, owner, counts = np.unique(owners, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(owner, column) for column in values.T]) / counts[:, None]


def pool_rows(owners: Ints, scores: Floats, by_verdict: bool) -> Floats:
    """One score an owner: the mean of her rows' scores, or the share of her rows in each class."""
    return mean_by(owners, np.eye(scores.shape[1])[scores.argmax(axis=1)] if by_verdict else scores)


def fit_pipeline(configuration: Configuration, X: Floats, y: Ints, subjects: Ints) -> Pipeline:
    """A fitted copy of the pipeline; a classifier that cross-validates inside is told the subjects."""
    pipeline = clone(configuration.pipeline)
    try:
        if not has_fit_parameter(pipeline[-1], "groups"):
            return pipeline.fit(X, y)
        if "sample" not in pipeline.named_steps:
            return pipeline.fit(X, y, classify__groups=subjects)
    except SppamlError:
        raise
    except ValueError as error:
        raise SppamlError(
            f"{configuration.name} cannot be fitted: {error}", "Check its settings, or leave it out."
        ) from error
    raise SppamlError(
        f"{configuration.name} cross-validates inside its training data, where resampled rows would leak.",
        "Leave --balance at its default for it.",
    )


def chosen_inputs(pipeline: Pipeline, X: Floats, names: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    """The columns that reach the classifier, before imputing and scaling, and their names."""
    if "learn" in pipeline.named_steps:
        X, names = pipeline["learn"].transform(X), pipeline["learn"].get_feature_names_out(names)
    if "select" in pipeline.named_steps:
        kept = pipeline["select"].get_support(indices=True)
        X, names = X[:, kept], names[kept]
    return X, names


def leading_columns(pipeline: Pipeline, count: int) -> Ints:
    """Which of the `count` chosen inputs matter: all, unless the classifier itself names its leading ones."""
    return getattr(pipeline[-1], "leading_", np.arange(count))


def score_folds(rows: Rows, task: tuple[Configuration, Sequence[Fold]]) -> list[FoldResult]:
    configuration, folds = task
    X, names = rows.joined(configuration.families)
    offered, results = len(names), []
    # Most cubelets are empty in every recording, and no fold would choose one of those.
    if configuration.pipeline.steps[0][0] == "select" and (filled := np.nan_to_num(X).any(axis=0)).any():
        X, names = X.compress(filled, axis=1), names[filled]
    for fold in folds:
        train, test = np.isin(rows.subjects, fold.train), np.isin(rows.subjects, fold.test)
        start = time.thread_time()
        fitted = fit_pipeline(
            configuration, X[train], rows.labels[rows.subjects[train]], rows.subjects[train]
        )
        seconds = time.thread_time() - start
        scores = pool_rows(rows.subjects[test], fitted.predict_proba(X[test]), rows.by_verdict)
        inputs = chosen_inputs(fitted, X[:1], names)[1]
        used = tuple(inputs[leading_columns(fitted, len(inputs))])
        results.append(FoldResult(scores, seconds, used, inflation_for(len(inputs), offered)))
    return results


def score_configurations(
    configurations: Sequence[Configuration], rows: Rows, folds: Sequence[Fold], label: str = ""
) -> list[list[FoldResult]]:
    """Every configuration in every fold, on all cores."""
    chunks = [folds[start : start + _FOLDS_PER_TASK] for start in range(0, len(folds), _FOLDS_PER_TASK)]
    tasks = [(configuration, chunk) for configuration in configurations for chunk in chunks]
    results = [result for chunk in run_tasks(score_folds, rows, tasks, label) for result in chunk]
    return [results[start : start + len(folds)] for start in range(0, len(results), len(folds))]
