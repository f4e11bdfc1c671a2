"""The nested search: a study inside each outer fold gives the estimate, and one on all subjects the model."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna

from sppaml._arrays import Ints
from sppaml._parallel import in_order, worker_pool
from sppaml._progress import announce
from sppaml._text import counted
from sppaml.analyses.output import SEARCH_ID, check_model_folder, search_id
from sppaml.classifiers import CLASSIFIERS
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.nested import nested_cross_validate
from sppaml.evaluation.splitters import Fold
from sppaml.features import FAMILIES, Block
from sppaml.recording import Recording, digest
from sppaml.signals._cleaning import WESSEL
from sppaml.study import Study
from sppaml.training.candidates import Candidates, feature_notes, recipe_of
from sppaml.training.phases import phase_choice
from sppaml.training.requirements import require_trainable
from sppaml.training.result import Training, finish_training

from .settings import SearchSettings
from .space import Space
from .store import Store, cleaning_identity, quiet_optuna
from .studies import SearchStudy, run_studies
from .trials import FeatureCache, TrialTask, score_model
from .winners import nested_estimate

# The number of trials that the worker pool is told to expect where only time limits them.
_MANY_TRIALS = 1000


@dataclass(frozen=True)
class Search:
    """The result of a search.

    Attributes
    ----------
    training : Training
        Its `selected` is the nested estimate; its `results` also hold the default model's, or
        where the search picks one trial, the default segmentation's.
    studies : sequence of SearchStudy
        One for each outer fold, then the final one.
    outer_aucs : sequence of float
        Per outer fold, its winner's AUC on the held-out subjects; NaN if they are of one class.
    """

    training: Training
    studies: Sequence[SearchStudy]
    outer_aucs: Sequence[float]

    @property
    def final(self) -> SearchStudy:
        return self.studies[-1]


class SearchProblem:
    """What is to be searched. Making it checks the data and the settings, before any trial is stored."""

    def __init__(self, study: Study, settings: SearchSettings) -> None:
        require_trainable(study)
        self.study = study
        self.settings = settings
        self.plan = settings.plan(study)
        self.space = Space(settings, study.model_inputs)
        # Workers get a copy, and a pulse waveform is a hundred times the size of its beats.
        needed = self.space.waveforms | ({"pulse"} if settings.extends_default else set())
        light = [
            replace(one, waveforms={name: wave for name, wave in one.waveforms.items() if name in needed})
            for one in study.model_inputs
        ]
        self.cache = FeatureCache(
            light, study.subjects, study.labels, settings.seed, settings.cache_mb, phase_choice(study)
        )

    def identity(self, space: Space | None = None) -> dict[str, Any]:
        """All that a trial's result depends on, in plain JSON. Stored studies hold it."""
        study = self.study
        space = space or self.space
        design = {"sites": self.plan.sites, "persons": self.plan.persons}
        design["phases"] = study.phases.numbers if study.phases else None
        return {
            **{key: digest([numbers]) for key, numbers in design.items() if numbers is not None},
            "data": study.fingerprint + _timing_digest(study.model_inputs, space.waveforms),
            "groups": [list(groups) for groups in study.class_groups],
            "cleaning": cleaning_identity(study.cleaning if study.clean else None),
            **{key: getattr(self.settings, key) for key in ("seed", "folds", "repeats", "inner_folds")},
            **{f"space.{name}": repr(dimension) for name, dimension in space.dimensions.items()},
        }


def _timing_digest(recordings: Sequence[Recording], waveforms: set[str]) -> str:
    """The digest of what features depend on besides the beats' values: times, gaps and waveforms."""
    return digest(
        values
        for one in recordings
        for values in (
            one.values("time"),
            one.gap_before,
            *one.accepted.values(),
            *(one.waveforms[name].values for name in sorted(waveforms)),
        )
    )


def compute(study: Study, settings: SearchSettings) -> Search:
    """The search with its studies stored, from which it resumes."""
    problem = SearchProblem(study, settings)
    folder = settings.folder(study.cohort.source)
    with closing(Store(folder, settings.storage)) as store:
        if not (settings.overwrite or store.is_empty):
            problem = _stored(problem, store) or _stored_with_filter(problem, store) or problem
        identity = problem.identity()
        own_id = digest([], json.dumps(identity, sort_keys=True))
        store.claim(identity, settings.overwrite)
        check_model_folder(folder, settings.overwrite or search_id(folder) == own_id)
        return search(problem, store, {SEARCH_ID: own_id})


def _stored(problem: SearchProblem, store: Store) -> SearchProblem | None:
    """The problem, if the store has its studies. Those that were begun in the narrow space go on in it."""
    if store.holds(problem.identity()):
        return problem
    with suppress(SppamlError):
        narrow = Space(problem.settings, problem.study.model_inputs, narrow=True)
        if store.holds(problem.identity(narrow)):
            problem.space = narrow
            return problem
    return None


def _stored_with_filter(problem: SearchProblem, store: Store) -> SearchProblem | None:
    """Unless a cleaner is named, studies that were begun with the published filter go on with it."""
    if problem.settings.cleaning:
        return None
    settings = problem.settings.model_copy(update={"cleaning": {"method": WESSEL}})
    with suppress(SppamlError):
        # The study is settled anew, since --max-corrected depends on the cleaner.
        stored = _stored(SearchProblem(settings.study(problem.study.listed), settings), store)
        if stored:
            announce("The stored search used the published filter, and goes on with it.")
        return stored
    return None


def search(
    problem: SearchProblem, store: Store | None = None, card: Mapping[str, Any] | None = None
) -> Search:
    """Run Optuna's studies and fit the final model, to whose card `card` is added."""
    study, settings, plan, cache = problem.study, problem.settings, problem.plan, problem.cache
    labels = study.labels
    outer = plan.outer_folds(labels)
    _announce(problem, len(outer))
    study_count = len(outer) + 1
    trial_count = (settings.trial_limit or _MANY_TRIALS) * study_count
    with quiet_optuna(), worker_pool(cache, trial_count, study_count) as workers:
        studies = _studies(problem, outer)
        run_studies(studies, workers, store, settings.trial_limit, settings.timeout)
        # Each outer fold tests its own study's model; the final study has no fold left.
        tasks = [
            one.model_task(settings.extends_default, outer[number : number + 1])
            for number, one in enumerate(studies)
        ]
        *by_fold, final_scores = in_order(workers, score_model, tasks)

    winner, blocks, data = cache.model(tasks[-1])
    name = f"search: {winner.name}"
    selected = nested_estimate(
        name, study.classes, labels, by_fold, plan, picked=not settings.extends_default
    )
    default_blocks, default = _default(problem, tasks[-1])
    default_tables = cache.default_tables if settings.extends_default else []
    candidates = Candidates(
        study,
        # The default's blocks only describe its features; of two of one family, the model takes the last.
        recipe_of(study, [*default_blocks, *blocks]),
        data,
        [winner],
        problem.space.left_out,
        feature_notes(study, blocks, data),
        {block.family: table for block, table in default_tables},
    )
    training = finish_training(
        candidates,
        plan,
        winner=winner,
        held_out=HeldOut.concatenate(final_scores),
        selected=selected,
        results=[selected, default],
        procedure=_procedure(settings, studies),
        card={"validation": _validation(settings), **(card or {})},
    )
    outer_aucs = [_fold_auc(outer_scores, labels) for outer_scores, *_ in by_fold]
    return Search(training, studies, outer_aucs)


def _studies(problem: SearchProblem, outer: Sequence[Fold]) -> list[SearchStudy]:
    """One on the training subjects of each outer fold, then one on all subjects."""
    labels, settings = problem.study.labels, problem.settings
    members = {f"fold {number}": fold.train for number, fold in enumerate(outer, start=1)}
    members["final"] = np.arange(len(labels))
    return [
        SearchStudy(
            name, subjects, labels, problem.space, settings.inner_folds, settings.seed, problem.plan.persons
        )
        for name, subjects in members.items()
    ]


def _fold_auc(scores: HeldOut, labels: Ints) -> float:
    has_several_classes = len(set(labels[scores.subjects])) > 1
    return scores.auc(labels) if has_several_classes else np.nan


def _default(problem: SearchProblem, final: TrialTask) -> tuple[tuple[Block, ...], Estimate]:
    """On the same outer folds and without a search: the default model, or LDA on the default segmentation."""
    task = replace(final, candidate=problem.space.default, finds=())
    configuration, blocks, data = problem.cache.model(task)
    named = replace(configuration, name=f"default: {configuration.name}")
    return blocks, nested_cross_validate([named], data, problem.study.classes, problem.plan).estimates()[0]


def _announce(problem: SearchProblem, folds: int) -> None:
    study, settings = problem.study, problem.settings
    limits = []
    if settings.trial_limit:
        limits.append(f"{settings.trial_limit:,} trials each")
    if settings.timeout:
        limits.append(f"{settings.timeout:g} seconds in all")
    announce(
        f"{study.name}: {counted(study.head_count, 'subject', study.simulated)}; "
        f"a study in each of {folds} folds and one on all subjects, for {' or '.join(limits)}."
    )
    for family, reason in problem.space.left_out.items():
        announce(f"Left out {family}: {reason}")


def _validation(settings: SearchSettings) -> str:
    scheme = (
        "leave-one-site-out cross-validation"
        if settings.site
        else "stratified k-fold cross-validation by subject"
    )
    return f"nested {scheme}"


def _procedure(settings: SearchSettings, studies: Sequence[SearchStudy]) -> list[str]:
    counts, final = sorted({len(study.trials) for study in studies}), studies[-1]
    trials = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    rounds = 1 if settings.site else settings.repeats
    repeats = f", {rounds} repeats" if rounds > 1 else ""
    tuned = (
        "The segmentation was"
        if settings.extends_default
        else "The segmentation, the number of features and the classifier were"
    )
    best = f"{FAMILIES[final.winner.family].summary} ({final.best_settings})"
    procedure = [
        f"{tuned} tuned with Optuna {optuna.__version__} (fixed initial trials, then a tree-structured "
        f"Parzen estimator, with median pruning; {trials} trials per study) for the mean AUC of "
        f"{len(final.folds)} stratified folds.",
        f"Performance was estimated by {_validation(settings)} ({len(studies[:-1]) // rounds} outer "
        f"folds{repeats}), with a separate study inside each outer fold.",
    ]
    if settings.extends_default:
        procedure.append(
            f"The final model was {CLASSIFIERS['blend'].summary} on all default families and the best "
            "segmentations of a last study on all subjects, each with a prior weight inverse to the number "
            f"of trials. The best was that of {best}."
        )
    else:
        procedure.append(
            "Held-out scores were pooled as percentiles of their study's inner scores. A last study on all "
            f"subjects gave the final model: {CLASSIFIERS[final.winner.classifier].summary} on {best}."
        )
    return procedure
