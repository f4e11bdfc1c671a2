"""The nested search: a study inside each outer fold gives the estimate, and one on all subjects the model."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna
import pandas as pd

from sppaml._parallel import computing, in_order, worker_pool
from sppaml._progress import announce
from sppaml._text import counted
from sppaml.analyses.candidates import (
    CandidateSet,
    cleaned_recordings,
    estimate_baselines,
    model_contrast,
    plan_of,
)
from sppaml.analyses.confounding import check_cohort
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.output import SEARCH_ID, check_model_folder, search_id
from sppaml.analyses.training import (
    Training,
    assess_confounding,
    data_fingerprint,
    final_model,
    methods_paragraph,
)
from sppaml.classifiers import CLASSIFIERS
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.learning import learning_curve
from sppaml.evaluation.nested import nested_cross_validate
from sppaml.features import FAMILIES, Block
from sppaml.recording import Cohort, Recording, digest

from .settings import SearchSettings
from .space import Space
from .store import Store, quiet_optuna
from .studies import Study, run_studies
from .trials import FeatureCache, TrialTask, score_model
from .winners import nested_estimate


@dataclass(frozen=True)
class Search:
    """The result of a search.

    Attributes
    ----------
    training : Training
        Its `selected` is the nested estimate; its `results` also hold the default model's, or
        where the search picks one trial, the default segmentation's.
    studies : sequence of Study
        One for each outer fold, then the final one.
    outer_aucs : sequence of float
        Per outer fold, its winner's AUC on the held-out subjects; NaN if they are of one class.
    """

    training: Training
    studies: Sequence[Study]
    outer_aucs: Sequence[float]

    @property
    def final(self) -> Study:
        return self.studies[-1]


class Problem:
    """What is to be searched. Making it checks the data and the settings, before any study is stored."""

    def __init__(self, cohort: Cohort, settings: SearchSettings) -> None:
        self.contrast = contrast = model_contrast(cohort, settings)
        self.settings, self.plan = settings, plan_of(settings, contrast)
        self.recipe, self.cleaned = cleaned_recordings(contrast, settings)
        self.space = Space(settings, self.cleaned)
        # Workers get a copy, and a pulse waveform is a hundred times the size of its beats.
        needed = self.space.waveforms | ({"pulse"} if settings.extends_default else set())
        light = [
            replace(one, waveforms={key: own for key, own in one.waveforms.items() if key in needed})
            for one in self.cleaned
        ]
        self.cache = FeatureCache(light, contrast.subjects, contrast.labels, settings.seed, settings.cache_mb)

    def identity(self, space: Space | None = None) -> dict[str, Any]:
        """All that a trial's result depends on, in plain JSON. Stored studies hold it."""
        design = {"sites": self.plan.sites, "persons": self.plan.persons}
        return {
            **{key: digest([numbers]) for key, numbers in design.items() if numbers is not None},
            "data": data_fingerprint(self.contrast)
            + _timing_digest(self.cleaned, (space or self.space).waveforms),
            "groups": [list(groups) for groups in self.contrast.class_groups],
            "cleaning": repr(self.recipe.cleaning),
            **{key: getattr(self.settings, key) for key in ("seed", "folds", "repeats", "inner_folds")},
            **{
                f"space.{name}": repr(dimension)
                for name, dimension in (space or self.space).dimensions.items()
            },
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


def compute(cohort: Cohort, settings: SearchSettings) -> Search:
    """The search with its studies stored, from which it resumes."""
    problem, folder = Problem(cohort, settings), settings.folder(cohort.source)
    with closing(Store(folder, settings.storage)) as store:
        if not settings.overwrite and not store.holds(problem.identity()):
            # Studies that were begun in the narrow space go on in it.
            with suppress(SppamlError):
                if store.holds(problem.identity(narrow := Space(settings, problem.cleaned, narrow=True))):
                    problem.space = narrow
        identity = problem.identity()
        own_id = digest([], json.dumps(identity, sort_keys=True))
        store.claim(identity, settings.overwrite)
        check_model_folder(folder, settings.overwrite or search_id(folder) == own_id)
        return search(problem, store, {SEARCH_ID: own_id})


def search(problem: Problem, store: Store | None = None, card: Mapping[str, Any] | None = None) -> Search:
    """Run the studies and fit the final model, to whose card `card` is added."""
    contrast, settings, plan, cache = problem.contrast, problem.settings, problem.plan, problem.cache
    labels, outer = contrast.labels, plan.outer_folds(contrast.labels)
    members = {f"fold {number}": fold.train for number, fold in enumerate(outer, start=1)}
    members["final"] = np.arange(len(labels))
    _announce(problem, len(outer))

    with quiet_optuna(), worker_pool(cache, len(members)) as workers:
        studies = [
            Study(name, own, labels, problem.space, settings.inner_folds, settings.seed, plan.persons)
            for name, own in members.items()
        ]
        run_studies(studies, workers, store, settings.trial_limit, settings.timeout)
        tasks = [
            study.model_task(settings.extends_default, outer[number : number + 1])
            for number, study in enumerate(studies)
        ]
        *by_fold, final = in_order(workers, score_model, tasks)

    inner, (configuration, blocks, data) = HeldOut.concatenate(final), cache.model(tasks[-1])
    name = f"search: {configuration.name}"
    selected = nested_estimate(
        name, contrast.classes, labels, by_fold, plan, picked=not settings.extends_default
    )
    # These need few fits, which take less time than starting processes would.
    with computing(jobs=1):
        computed = {block.family: table for block, table in cache.default_tables} if tasks[-1].tried else {}
        baselines = estimate_baselines(contrast, problem.cleaned, plan, computed)
        default_blocks, default = _default(problem, tasks[-1])
        learning = learning_curve(configuration, data, plan)

    tables = (
        (block, pd.DataFrame(data.values[block.family], columns=data.names[block.family])) for block in blocks
    )
    notes = list(
        dict.fromkeys(note for block, table in tables for note in block.notes(problem.cleaned, table))
    )
    # The default's blocks only describe its features; of two blocks of one family, the model takes the last.
    recipe = replace(problem.recipe, blocks=(*default_blocks, *blocks))
    candidates = CandidateSet(
        contrast, problem.cleaned, recipe, data, [configuration], problem.space.left_out, notes
    )
    description = {"validation": _validation(settings), **(card or {})}
    check = check_cohort(contrast, settings, problem.cleaned if settings.clean else None)
    model = final_model(
        candidates, configuration, plan.rule(inner, labels), selected, baselines[0], check, description
    )
    methods = _methods(contrast, settings, studies)
    confounding = assess_confounding(check, selected, settings)
    training = Training(
        candidates, [selected, default], selected, baselines, model, methods, confounding, learning=learning
    )
    outer_aucs = [folds[0].auc(labels) if np.ptp(labels[folds[0].subjects]) else np.nan for folds in by_fold]
    return Search(training, studies, outer_aucs)


def _default(problem: Problem, final: TrialTask) -> tuple[tuple[Block, ...], Estimate]:
    """On the same outer folds and without a search: the default model, or LDA on the default segmentation."""
    plan, labels = problem.plan, problem.cache.labels
    task = replace(final, candidate=problem.space.default, folds=plan.outer_folds(labels), finds=())
    configuration, blocks, data = problem.cache.model(task)
    named = replace(configuration, name=f"default: {configuration.name}")
    return blocks, nested_cross_validate([named], data, problem.contrast.classes, plan).estimates()[0]


def _announce(problem: Problem, folds: int) -> None:
    contrast, settings = problem.contrast, problem.settings
    limits = [f"{settings.trial_limit:,} trials each"] if settings.trial_limit else []
    limits += [f"{settings.timeout:g} seconds in all"] if settings.timeout else []
    announce(
        f"{contrast.name}: {counted(contrast.head_count, 'subject', contrast.cohort.simulated)}; "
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


def _methods(contrast: Contrast, settings: SearchSettings, studies: Sequence[Study]) -> str:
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
    return methods_paragraph(contrast, settings, procedure)
