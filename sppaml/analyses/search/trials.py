"""A worker's part of a trial: the features of a candidate, and their cross-validation."""

import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import optuna
import pandas as pd

from sppaml._arrays import Ints
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import (
    Configuration,
    FeatureMatrix,
    HeldOut,
    nonzero_columns,
    score_folds,
)
from sppaml.evaluation.metrics import nearest_corner, target_classes
from sppaml.evaluation.phases import PhaseChoice
from sppaml.evaluation.splitters import Fold
from sppaml.features import Block, expand_sets, plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.recording import Recording

from .extension import extended_default
from .space import BLEND, Candidate


class FeatureCache:
    """The cleaned recordings, with the features that all trials and folds share.

    Sharing leaks nothing, because these features come from one recording each and from no label. Each
    process has its own least-recently-used cache of at most `cache_mb`.
    """

    def __init__(
        self,
        cleaned: Sequence[Recording],
        subjects: Ints,
        labels: Ints,
        seed: int,
        cache_mb: float,
        phases: PhaseChoice | None = None,
    ) -> None:
        self.cleaned, self.subjects, self.labels, self.seed = cleaned, subjects, labels, seed
        self._cache_mb, self._phases = cache_mb, phases
        self._cache: OrderedDict[str, tuple[Block, FeatureMatrix]] = OrderedDict()
        self._lock = threading.Lock()
        self.cached_bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return FeatureCache, (
            self.cleaned,
            self.subjects,
            self.labels,
            self.seed,
            self._cache_mb,
            self._phases,
        )

    def extract(self, candidate: Candidate) -> tuple[Block, FeatureMatrix]:
        """All columns, as a saved model computes them."""
        block = plan_block(candidate.family, self.cleaned, candidate.feature_options)
        return block, self._matrix({block.family: block.table(self.cleaned)})

    def _matrix(self, tables: Mapping[str, pd.DataFrame]) -> FeatureMatrix:
        return replace(FeatureMatrix.of(tables, self.subjects, self.labels), phases=self._phases)

    @cached_property
    def default_tables(self) -> list[tuple[Block, pd.DataFrame]]:
        blocks = [plan_block(family, self.cleaned) for family in expand_sets(["all"], self.cleaned)[0]["all"]]
        return [(block, block.table(self.cleaned)) for block in blocks]

    def model(self, task: "TrialTask") -> tuple[Configuration, tuple[Block, ...], FeatureMatrix]:
        """The task's unfitted model, with all columns, as a saved model computes them."""
        if not task.tried:
            block, data = self.extract(task.candidate)
            return self.configuration(task.candidate, block), (block,), data
        found = [plan_block(one.family, self.cleaned, one.feature_options) for one in task.finds]
        configuration, blocks, tables = extended_default(
            self.default_tables, [(block, block.table(self.cleaned)) for block in found], task.tried
        )
        return configuration, blocks, self._matrix(tables)

    def get(self, candidate: Candidate) -> tuple[Block, FeatureMatrix]:
        """The cached features, without the empty columns where a selector follows."""
        whole = candidate.classifier == BLEND
        key = repr((candidate.family, whole, sorted(candidate.feature_options.items())))
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        block, data = self.extract(candidate)
        data = data if whole else _without_empty_columns(block, data)
        with self._lock:
            if key not in self._cache:
                self._cache[key] = block, data
                self.cached_bytes += _size(block, data)
            while self.cached_bytes > self._cache_mb * 2**20:
                self.cached_bytes -= _size(*self._cache.popitem(last=False)[1])
        return block, data

    def configuration(self, candidate: Candidate, block: Block) -> Configuration:
        pipeline = classifier_pipeline(
            candidate.classifier,
            [block],
            keep=candidate.keep,
            balance=candidate.balance,
            options=candidate.classifier_options,
            seed=self.seed,
        )
        return Configuration(candidate.name, (block.family,), pipeline, candidate.classifier)


def _size(block: Block, data: FeatureMatrix) -> int:
    # A name takes about 80 bytes.
    return data.values[block.family].nbytes + 80 * len(data.names[block.family])


def _without_empty_columns(block: Block, data: FeatureMatrix) -> FeatureMatrix:
    values, names = data.joined([block.family])
    kept = nonzero_columns(values)
    if not kept.any():
        raise SppamlError("Every feature is empty or zero.", "Choose a wider box or a shorter window.")
    if block.learner is not None:
        return data
    return replace(
        data, values={block.family: values.compress(kept, axis=1)}, names={block.family: names[kept]}
    )


@dataclass(frozen=True)
class TrialTask:
    """A candidate and its folds. With a `study`, that study's pruner can end the trial early.

    With `finds`, the best of `tried` trials, the model is instead the default one with those added.
    """

    candidate: Candidate
    folds: Sequence[Fold]
    study: optuna.Study | None = None
    finds: Sequence[Candidate] = ()
    tried: int = 0


@dataclass(frozen=True)
class TrialResult:
    """`running` is the mean AUC after each fold that ran; `notes` are stored with the trial."""

    running: Sequence[float] = ()
    notes: Mapping[str, Any] = field(default_factory=dict)


def run_trial(cache: FeatureCache, task: TrialTask) -> TrialResult:
    start = time.thread_time()
    try:
        # A warning must not fail a trial on one machine and pass on another.
        with warnings.catch_warnings(action="ignore"):
            running, notes = _objective(cache, task)
    except Exception as error:
        return TrialResult(notes={"cause": _cause(error)})
    return TrialResult(running, notes | {"seconds": time.thread_time() - start})


def _cause(error: Exception) -> str:
    # Without the file: a study holds nothing of any subject.
    if isinstance(error, SppamlError):
        return f"{error.cause} {error.remedy}".strip()
    return f"{type(error).__name__}: {error}"


def _objective(cache: FeatureCache, task: TrialTask) -> tuple[list[float], dict[str, Any]]:
    block, data = cache.get(task.candidate)
    folds, total, running = [], 0.0, []
    for (fold,) in score_folds(data, [cache.configuration(task.candidate, block)], task.folds):
        if not np.isfinite(fold.scores).all():
            raise SppamlError("The classifier gave a score that is not a number.")
        folds.append(fold)
        total += fold.auc(cache.labels)
        running.append(total / len(folds))
        if task.study and _should_prune(task.study, running):
            break
    pooled = HeldOut.concatenate(folds)
    labels, targets = cache.labels[pooled.subjects], target_classes(pooled.scores.shape[1])
    corners = [nearest_corner(labels == target, pooled.scores[:, target]) for target in targets]
    _, sensitivity, specificity = np.mean(corners, axis=0).tolist()
    return running, {"columns": len(block.columns), "sensitivity": sensitivity, "specificity": specificity}


def _should_prune(study: optuna.Study, running: Sequence[float]) -> bool:
    # The pruner judges a trial by its best step. Of a running mean only the last counts, so it gets no other.
    last = {len(running) - 1: running[-1]}
    return study.pruner.prune(
        study, optuna.create_trial(state=optuna.trial.TrialState.RUNNING, intermediate_values=last)
    )


def score_model(cache: FeatureCache, task: TrialTask) -> list[HeldOut]:
    """The held-out scores of every fold, as a saved model would give them."""
    configuration, _, data = cache.model(task)
    return [fold for (fold,) in score_folds(data, [configuration], task.folds)]
