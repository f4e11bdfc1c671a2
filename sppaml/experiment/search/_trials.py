"""What a worker does: the features of a candidate, and its cross-validation."""

import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn import config_context

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError
from sppaml.evaluation.heldout import Configuration, FoldResult, Rows, score_folds, target_classes
from sppaml.evaluation.metrics import auc, operating_points
from sppaml.evaluation.splitters import Fold
from sppaml.experiment.pipelines import build_pipeline, classifier_kind
from sppaml.experiment.search._candidate import BLEND, Candidate
from sppaml.experiment.search._quick import quick_scores
from sppaml.features import Block, plan_block
from sppaml.recording import Recording

# One fold of a few subjects is too little to call a trial hopeless.
_FOLDS_BEFORE_PRUNING = 2


@dataclass(frozen=True)
class Features:
    """One segmentation of all recordings. `columns` counts them before the empty ones were dropped."""

    block: Block
    rows: Rows
    columns: int

    @property
    def size(self) -> int:
        # A name takes about 80 bytes.
        return sum(values.nbytes + 80 * values.shape[1] for values in self.rows.values.values())


class Workbench:
    """The cleaned recordings, with a cache of their features that all trials and folds share.

    Sharing is safe because these features come from one recording each, and from no label. Each process
    has its own cache, of at most `cache_mb`; what has been unused longest goes first.
    """

    def __init__(
        self,
        cleaned: Sequence[Recording],
        subjects: Ints,
        labels: Ints,
        seed: int,
        cache_mb: float,
    ) -> None:
        self.cleaned, self.subjects, self.labels, self.seed = cleaned, subjects, labels, seed
        self._cache_mb = cache_mb
        self._cache: OrderedDict[str, Features] = OrderedDict()
        self._lock = threading.Lock()
        self.cached_bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Workbench, (self.cleaned, self.subjects, self.labels, self.seed, self._cache_mb)

    def extract(self, candidate: Candidate) -> Features:
        """All columns, as a saved model computes them."""
        block = plan_block(candidate.family, self.cleaned, candidate.feature_options)
        table = block.table(self.cleaned)
        values, names = {block.family: table.to_numpy(float)}, {block.family: table.columns.to_numpy(object)}
        return Features(block, Rows(values, names, self.subjects, self.labels), table.shape[1])

    def features(self, candidate: Candidate) -> Features:
        whole = candidate.classifier == BLEND
        key = repr((candidate.family, whole, sorted(candidate.feature_options.items())))
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        found = self.extract(candidate) if whole else _without_empty_columns(self.extract(candidate))
        with self._lock:
            if key not in self._cache:
                self._cache[key] = found
                self.cached_bytes += found.size
            while self.cached_bytes > self._cache_mb * 2**20:
                self.cached_bytes -= self._cache.popitem(last=False)[1].size
        return found

    def configuration(self, candidate: Candidate, features: Features, folds: Sequence[Fold]) -> Configuration:
        """The pipeline, for fitting on the training side of any of `folds`."""
        family = features.block.family
        pipeline = build_pipeline(
            classifier_kind(candidate.classifier),
            [features.block],
            [len(features.rows.names[family])],
            keep=candidate.keep,
            balance=candidate.balance,
            fewest_rows=min(int(np.bincount(self.labels[fold.train]).min()) for fold in folds),
            options=candidate.classifier_options,
            seed=self.seed,
        )
        return Configuration(candidate.name, (family,), pipeline)


def _without_empty_columns(features: Features) -> Features:
    """Most cubelets are empty in every recording; no fold would choose one of those."""
    family, rows = features.block.family, features.rows
    filled = (np.nan_to_num(rows.values[family]) != 0).any(axis=0)
    if not filled.any():
        raise SppamlError("Every feature is empty or zero.", "Choose a wider box or a shorter window.")
    if features.block.learner is not None:
        return features
    values, names = np.ascontiguousarray(rows.values[family][:, filled]), rows.names[family][filled]
    return replace(features, rows=replace(rows, values={family: values}, names={family: names}))


@dataclass(frozen=True)
class TrialTask:
    """`bars` holds, fold by fold, the mean AUC below which the trial is given up; it may be empty."""

    candidate: Candidate
    folds: Sequence[Fold]
    bars: Sequence[float] = ()


@dataclass(frozen=True)
class TrialResult:
    """`running` is the mean AUC after each fold that ran; `notes` are stored with the trial."""

    running: Sequence[float] = ()
    notes: Mapping[str, Any] = field(default_factory=dict)


def run_trial(bench: Workbench, task: TrialTask) -> TrialResult:
    start = time.thread_time()
    try:
        # A warning must not fail a trial on one machine and pass on another.
        with warnings.catch_warnings(action="ignore"):
            running, notes = _cross_validate(bench, task)
    except Exception as error:
        return TrialResult(notes={"cause": _cause(error)})
    return TrialResult(running, notes | {"seconds": time.thread_time() - start})


def _cause(error: Exception) -> str:
    # Without the file: a study holds nothing of any subject.
    if isinstance(error, SppamlError):
        return f"{error.cause} {error.remedy}".strip()
    return f"{type(error).__name__}: {error}"


def _cross_validate(bench: Workbench, task: TrialTask) -> tuple[list[float], dict[str, Any]]:
    features = bench.features(task.candidate)
    configuration = bench.configuration(task.candidate, features, task.folds)
    scores, areas, running = [], [], []
    for done, fold in enumerate(task.folds, start=1):
        with config_context(skip_parameter_validation=done > 1):
            scores.append(quick_scores(features.rows, configuration, fold))
        areas.append(_mean_auc(bench.labels[fold.test], scores[-1]))
        running.append(sum(areas) / done)
        if task.bars and done >= _FOLDS_BEFORE_PRUNING and running[-1] < task.bars[done - 1]:
            break
    scored = np.concatenate([fold.test for fold in task.folds[: len(scores)]])
    return running, {"columns": features.columns, **_corner(bench.labels[scored], np.vstack(scores))}


def _mean_auc(labels: Ints, scores: Floats) -> float:
    if not np.isfinite(scores).all():
        raise SppamlError("The classifier gave a score that is no number.")
    return float(np.mean([auc(labels == one, scores[:, one]) for one in target_classes(scores.shape[1])]))


def _corner(labels: Ints, scores: Floats) -> dict[str, float]:
    """Sensitivity and specificity at the point of the ROC curve nearest to (0, 1)."""
    points = []
    for target in target_classes(scores.shape[1]):
        curve = np.column_stack(operating_points(labels == target, scores[:, target])[1:])
        points.append(curve[np.argmin(np.hypot(*(1 - curve).T))])
    return dict(zip(("sensitivity", "specificity"), np.mean(points, axis=0).tolist(), strict=True))


def score_candidate(bench: Workbench, task: TrialTask) -> list[FoldResult]:
    """The held-out scores of every fold, with all columns, as a saved model would give them."""
    features = bench.extract(task.candidate)
    return score_folds(features.rows, (bench.configuration(task.candidate, features, task.folds), task.folds))
