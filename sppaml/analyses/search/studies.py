"""Optuna's studies, run side by side.

Each trial is drawn from the seed, its position and the trials before it, and a study has one trial under
way at a time. So the result is the same on any number of workers, and after any interruption.
"""

import time
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from sppaml._arrays import Ints
from sppaml._parallel import WorkerPool
from sppaml._progress import announce, collect
from sppaml.errors import SppamlError
from sppaml.evaluation.splitters import Fold, folds_among

from .space import Candidate, Space
from .store import POSITION, Store
from .trials import TrialResult, TrialTask, run_trial

# With a time limit, a study that has no usable trial goes on, but not for ever.
_MAX_FAILURES = 30
# Beyond the best few, a trial has too little evidence to get any weight.
_MAX_FINDS = 5
_SECONDS_BETWEEN_NOTICES = 15


class SearchStudy:
    """The search among some of the subjects. It sees no label but theirs.

    Attributes
    ----------
    members : ndarray
        The numbers of those subjects.
    foreign : int
        How many of its trials another machine wrote while this one was running.
    """

    def __init__(
        self,
        name: str,
        members: Ints,
        labels: Ints,
        space: Space,
        folds: int,
        seed: int,
        persons: Ints | None = None,
    ) -> None:
        self.name, self.members = name, members
        self.foreign = 0
        self._labels, self._space, self._seed, self._persons = labels, space, seed, persons
        self._fold_count = min(folds, int(np.bincount(labels[members]).min()))
        self.folds = self._inner_folds(draw=0)
        # One fold of a few subjects is too little to prune on.
        pruner = optuna.pruners.MedianPruner(n_startup_trials=5, n_warmup_steps=1)
        self.optuna = optuna.create_study(study_name=name, direction="maximize", pruner=pruner)

    @property
    def trials(self) -> list[FrozenTrial]:
        finished = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)
        return self.optuna.get_trials(deepcopy=False, states=finished)

    @property
    def complete(self) -> list[FrozenTrial]:
        return self.optuna.get_trials(deepcopy=False, states=(TrialState.COMPLETE,))

    @property
    def best(self) -> FrozenTrial:
        """The highest AUC; of equals, the one with the fewest features."""
        if not self.complete:
            cause, count = Counter(trial.user_attrs["cause"] for trial in self.trials).most_common(1)[0]
            raise SppamlError(f"All {len(self.trials)} trials failed, {count} of them with: {cause}")
        return max(self.complete, key=lambda trial: (round(trial.values[0], 9), -trial.user_attrs["columns"]))

    @property
    def winner(self) -> Candidate:
        return self._space.candidate(optuna.trial.FixedTrial(self.best.params))

    @property
    def best_settings(self) -> str:
        """The best trial's settings in one line."""
        return ", ".join(
            f"{key}={value:.3g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in self.best.params.items()
        )

    def model_task(self, extends_default: bool, outer: Sequence[Fold] = ()) -> TrialTask:
        """The study's model on the `outer` folds, then on new inner ones, as trials win partly by luck."""
        folds = [*outer, *self._inner_folds(draw=1)]
        if not extends_default:
            return TrialTask(self.winner, folds)
        finds: dict[str, Candidate] = {}
        for trial in sorted(self.complete, key=lambda trial: -trial.values[0]):
            candidate = self._space.candidate(optuna.trial.FixedTrial(trial.params))
            finds.setdefault(repr((candidate.family, candidate.feature_options)), candidate)
        return TrialTask(self.winner, folds, finds=list(finds.values())[:_MAX_FINDS], tried=len(self.trials))

    def _inner_folds(self, draw: int) -> list[Fold]:
        """Stratified folds of its members; each `draw` gives others."""
        return folds_among(
            self.members, self._labels, self._fold_count, self._seed_for(0, draw), self._persons
        )

    def ask(self) -> TrialTask:
        position = len(self.trials)
        initial = self._space.initial_trial(position, self.best.params if self.complete else {})
        if initial is None:
            self.optuna.sampler = optuna.samplers.TPESampler(
                seed=self._seed_for(1, position), n_startup_trials=0, multivariate=False
            )
        else:
            # The same draws in every study, so that all share these features.
            self.optuna.sampler = optuna.samplers.RandomSampler(_derived_seed(self._seed, position))
            self.optuna.enqueue_trial(initial)
        self._asked = self.optuna.ask()
        candidate = self._space.candidate(self._asked)
        return TrialTask(candidate, self.folds, self.optuna)

    def tell(self, result: TrialResult) -> FrozenTrial:
        """Finish the trial that was asked for."""
        for key, value in {**result.notes, POSITION: self._asked.number}.items():
            self._asked.set_user_attr(key, value)
        for step, area in enumerate(result.running):
            self._asked.report(area, step)
        if len(result.running) == self._fold_count:
            self.optuna.tell(self._asked, result.running[-1])
        else:
            self.optuna.tell(self._asked, state=TrialState.PRUNED if result.running else TrialState.FAIL)
        return self.trials[-1]

    def _seed_for(self, purpose: int, number: int) -> int:
        return _derived_seed(self._seed, zlib.crc32(self.name.encode()), purpose, number)


def _derived_seed(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


def run_studies(
    studies: Sequence[SearchStudy],
    workers: WorkerPool,
    store: Store | None,
    trials: int | None,
    timeout: float | None,
) -> None:
    """Until each study has `trials`, the stored ones included, or `timeout` seconds have passed."""
    for study in studies:
        _catch_up(study, store, trials)
    stored = sum(len(study.trials) for study in studies)
    if stored:
        announce(f"Resuming from {stored:,} stored trials.")
    progress = _run(studies, workers, store, trials, timeout)
    if trials and not timeout:
        missing = trials * len(studies) - stored
        if missing:
            collect(progress, missing, "Trials")
        return
    noticed = time.monotonic()
    for count, _ in enumerate(progress, start=1):
        if time.monotonic() - noticed > _SECONDS_BETWEEN_NOTICES:
            announce(f"Trials: {count:,}")
            noticed = time.monotonic()


def _run(
    studies: Sequence[SearchStudy],
    workers: WorkerPool,
    store: Store | None,
    trials: int | None,
    timeout: float | None,
) -> Iterator[None]:
    """Yields once for each trial that finishes."""
    deadline = time.monotonic() + (timeout or np.inf)

    def wants_more(study: SearchStudy) -> bool:
        count = len(study.trials)
        if count >= (trials or np.inf):
            return False
        if not study.complete and count < _MAX_FAILURES:
            return True
        return time.monotonic() < deadline and bool(trials or study.complete)

    idle = {number for number, study in enumerate(studies) if wants_more(study)}
    busy = 0
    while idle or busy:
        if idle and (not busy or busy < workers.size):
            # The study furthest behind, but last those that another machine works on.
            number = min(idle, key=lambda one: (studies[one].foreign, len(studies[one].trials), one))
            idle.remove(number)
            taken_over = _catch_up(studies[number], store, trials)
            studies[number].foreign += taken_over
            yield from [None] * taken_over
            if wants_more(studies[number]):
                workers.submit(number, run_trial, studies[number].ask())
                busy += 1
            continue
        number, result = workers.next_done()
        busy -= 1
        idle.add(number)
        study = studies[number]
        finished = study.tell(result)
        if store and store.trials(study.name, finished.number):
            study.foreign += 1
        elif store:
            store.add(study.name, finished)
        yield None


def _catch_up(study: SearchStudy, store: Store | None, trials: int | None) -> int:
    """Take over the stored trials that the study lacks, up to `trials`; returns how many."""
    if store is None:
        return 0
    have = len(study.trials)
    stored = store.trials(study.name, have)
    if trials is not None:
        stored = stored[: trials - have]
    study.optuna.add_trials(stored)
    return len(stored)
