"""The nested search: a study inside each outer fold gives the figures, one on all subjects the model."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna
import pandas as pd

from sppaml._parallel import announce, computing, in_order, standing_workers
from sppaml.classifiers import CLASSIFIERS
from sppaml.evaluation.heldout import HeldOut
from sppaml.evaluation.metrics import auc
from sppaml.evaluation.nested import CrossValidation, cross_validate
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.design import make_yardsticks
from sppaml.experiment.methods_text import describe_data, describe_figures
from sppaml.experiment.search._space import Space
from sppaml.experiment.search._store import Store, quiet_optuna
from sppaml.experiment.search._studies import Study, run_studies
from sppaml.experiment.search._trials import Workbench, score_candidate
from sppaml.experiment.search._winners import inner_rule, nested_estimate, winner_task
from sppaml.experiment.search.settings import SearchSettings
from sppaml.experiment.training import Training, data_fingerprint, model_card
from sppaml.features import FAMILIES
from sppaml.model.building import build_model
from sppaml.model.recipe import fingerprint
from sppaml.recording import Cohort, Recording

_VALIDATION = "nested stratified k-fold cross-validation by subject"


@dataclass(frozen=True)
class Search:
    """What a search found.

    Attributes:
        training: Its `selected` holds the nested figures; its `results` also the default segmentation's.
        studies: One for each outer fold, then the final one.
        outer_aucs: Per outer fold, what its winner reached on the held-out subjects; NaN with one class.
    """

    training: Training
    studies: Sequence[Study]
    outer_aucs: Sequence[float]

    @property
    def final(self) -> Study:
        return self.studies[-1]

    def to_json(self) -> dict[str, Any]:
        """What a search adds to a training's JSON."""
        best, states = self.final.best, [trial.state.name for trial in self.final.trials]
        return {
            "trials": len(states),
            "pruned": states.count("PRUNED"),
            "failed": states.count("FAIL"),
            "best_trial": {"number": best.number, "settings": best.params, "optimistic_auc": best.value},
            "folds": [
                {
                    "trials": len(study.trials),
                    "settings": study.best.params,
                    "optimistic_auc": study.best.value,
                    "auc": None if np.isnan(area) else area,
                }
                for study, area in zip(self.studies, self.outer_aucs, strict=False)
            ],
        }


@dataclass(frozen=True)
class Problem:
    """What is to be searched. Making it checks the data and the settings, before anything is written."""

    contrast: Contrast
    settings: SearchSettings
    cleaned: Sequence[Recording]
    bench: Workbench
    space: Space

    @classmethod
    def of(cls, cohort: Cohort, settings: SearchSettings) -> "Problem":
        contrast = settings.contrast(cohort)
        cleaned = settings.recipe().clean(contrast.cohort.recordings)
        space = Space(settings, cleaned)
        # Workers get a copy, and a pulse waveform is a hundred times the size of its beats.
        light = [
            replace(one, waveforms={key: one.waveforms[key] for key in space.waveforms}) for one in cleaned
        ]
        subjects, labels = contrast.subject_numbers, contrast.subject_labels
        return cls(
            contrast,
            settings,
            cleaned,
            Workbench(light, subjects, labels, settings.seed, settings.cache_mb),
            space,
        )

    def identity(self) -> dict[str, Any]:
        """All that a trial's result depends on, in plain JSON."""
        return {
            "data": data_fingerprint(self.contrast) + _timing_digest(self.bench.cleaned),
            "groups": [list(groups) for groups in self.contrast.class_groups],
            "cleaning": repr(self.settings.recipe().cleaning),
            **{key: getattr(self.settings, key) for key in ("seed", "folds", "repeats", "inner_folds")},
            **{f"space.{name}": repr(dimension) for name, dimension in self.space.dimensions.items()},
        }


def _timing_digest(recordings: Sequence[Recording]) -> str:
    """Of what features depend on beside the beats' values: times, gaps and waveforms."""
    digest = hashlib.sha256()
    for one in recordings:
        waveforms = [one.waveforms[name].values for name in sorted(one.waveforms)]
        for values in (one.values("time"), one.gap_before, *waveforms):
            digest.update(np.nan_to_num(values.astype(float)).round(3).tobytes())
    return digest.hexdigest()[:16]


def search(problem: Problem, store: Store | None = None, card: Mapping[str, Any] | None = None) -> Search:
    """Estimates and a model, in memory; `card` is added to the model's card."""
    contrast, settings, bench = problem.contrast, problem.settings, problem.bench
    labels, classes, preferences = bench.labels, contrast.classes, settings.preferences
    outer = settings.plan.outer_folds(labels)
    members = {f"fold {number}": fold.train for number, fold in enumerate(outer, start=1)}
    members["final"] = np.arange(len(labels))
    _announce(problem, len(outer))
    with quiet_optuna(), standing_workers(bench, len(members)) as workers:
        studies = [
            Study(name, own, labels, problem.space, settings.inner_folds, settings.seed)
            for name, own in members.items()
        ]
        run_studies(studies, workers, store, settings.trial_limit, settings.timeout)
        tasks = [winner_task(study, outer[number : number + 1]) for number, study in enumerate(studies)]
        results = list(in_order(workers, score_candidate, tasks))
    last, winner = tasks[-1], tasks[-1].candidate
    name = f"search: {winner.name}"
    selected = nested_estimate(name, classes, labels, tasks[:-1], results[:-1], preferences)
    estimates, used, parameters = [selected], {}, {name: studies[-1].best.params}
    used[name] = HeldOut.collect(last.folds, results[-1]).used

    # The rivals have few fits, which take less time than starting processes would.
    with computing(jobs=1):
        yardsticks = make_yardsticks(contrast, problem.cleaned, {})
        plain = cross_validate(yardsticks.configurations, yardsticks.rows, classes, settings.plan)
        default = _default_segmentation(problem)
    baseline, *standard = (plain.estimate(scored, preferences) for scored in plain.scored)
    for scored in default.scored:
        estimates.append(default.estimate(scored, preferences))
        used[scored.name], parameters[scored.name] = scored.outer.used, {}

    features = bench.extract(winner)
    model = build_model(
        bench.configuration(winner, features, last.folds),
        replace(settings.recipe(), blocks=(features.block,)),
        features.rows,
        problem.cleaned,
        class_groups=contrast.class_groups,
        rule=inner_rule(HeldOut.collect(last.folds, results[-1]), labels, preferences),
        card={**model_card(contrast, winner.classifier, selected, baseline, _VALIDATION), **(card or {})},
        fingerprints=[fingerprint(recording) for recording in contrast.cohort.recordings],
    )
    training = Training(
        contrast=contrast,
        cleaned=problem.cleaned,
        results=estimates,
        selected=selected,
        baseline=baseline,
        standard=standard[0] if standard else None,
        model=model,
        used=used,
        parameters=parameters,
        methods=_describe(problem, studies),
        left_out=problem.space.left_out,
        notes=features.block.notes(problem.cleaned, pd.DataFrame(features.rows.values[winner.family])),
    )
    outer_aucs = [
        auc(labels[fold.test], own[0].scores[:, 1]) if np.ptp(labels[fold.test]) else np.nan
        for fold, own in zip(outer, results, strict=False)
    ]
    return Search(training, studies, outer_aucs)


def _default_segmentation(problem: Problem) -> CrossValidation:
    """What `train` makes of the same outer folds with LDA, and no search."""
    bench, plan, candidate = problem.bench, problem.settings.plan, problem.space.default
    features = bench.extract(candidate)
    configuration = bench.configuration(candidate, features, plan.outer_folds(bench.labels))
    named = replace(configuration, name=f"default: {candidate.name}")
    return cross_validate([named], features.rows, problem.contrast.classes, plan)


def _announce(problem: Problem, folds: int) -> None:
    contrast, settings = problem.contrast, problem.settings
    limits = [f"{settings.trial_limit:,} trials each"] if settings.trial_limit else []
    limits += [f"{settings.timeout:g} seconds in all"] if settings.timeout else []
    simulated = "simulated " * contrast.cohort.simulated
    announce(
        f"{contrast.name}: {len(contrast.subject_labels):,} {simulated}subjects; "
        f"a study in each of {folds} folds and one on all subjects, for {' or '.join(limits)}."
    )
    for family, reason in problem.space.left_out.items():
        announce(f"Left out {family}: {reason}")


def _describe(problem: Problem, studies: Sequence[Study]) -> str:
    contrast, settings, final = problem.contrast, problem.settings, studies[-1]
    counts = sorted({len(study.trials) for study in studies})
    trials = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    repeats = f", {settings.repeats} repeats" if settings.repeats > 1 else ""
    return " ".join(
        [
            describe_data(contrast, settings),
            f"The segmentation, the number of indices and the classifier were tuned with Optuna "
            f"{optuna.__version__} (fixed opening trials, then a tree-structured Parzen estimator, with "
            f"median pruning; {trials} trials a study) for the mean AUC of {len(final.inner_folds(0))} "
            "stratified folds.",
            f"Performance was estimated by {_VALIDATION} ({len(studies[:-1]) // settings.repeats} outer "
            f"folds{repeats}), with a separate study inside each outer fold. Held-out scores were pooled as "
            "percentiles of their study's inner scores.",
            f"A last study on all subjects gave the final model: "
            f"{CLASSIFIERS[final.winner.classifier].summary} on {FAMILIES[final.winner.family].summary} "
            f"({describe_settings(final.best.params)}).",
            describe_figures(contrast, settings),
        ]
    )


def describe_settings(settings: Mapping[str, Any]) -> str:
    """A trial's settings in one line."""
    shown = {key: f"{value:.3g}" if isinstance(value, float) else value for key, value in settings.items()}
    return ", ".join(f"{key}={value}" for key, value in shown.items())
