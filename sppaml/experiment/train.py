"""The main job: cross-validate every configuration, choose one, and fit it on all subjects."""

import time

from sppaml._parallel import announce, core_count
from sppaml.errors import SppamlError
from sppaml.evaluation.heldout import score_folds
from sppaml.evaluation.nested import cross_validate
from sppaml.evaluation.permutation import permutation_test
from sppaml.evaluation.splitters import SCHEMES
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.design import Design, design_training
from sppaml.experiment.methods_text import describe_training
from sppaml.experiment.train_settings import TrainSettings
from sppaml.experiment.training import Training, model_card
from sppaml.model.building import build_model
from sppaml.model.recipe import fingerprint
from sppaml.recording import Cohort

_MANY_FOLDS = 200
_MOST_FOLDS = 50_000


def train(cohort: Cohort, settings: TrainSettings) -> Training:
    """Estimates and a model, in memory."""
    contrast = settings.contrast(cohort)
    long_work = _announce_folds(contrast, settings)
    design = design_training(contrast, settings)
    if long_work:
        _announce_time(design, settings)
    plan, preferences, classes = settings.plan, settings.preferences, contrast.classes
    validation = cross_validate(design.configurations, design.rows, classes, plan, "Cross-validating")
    yardsticks = cross_validate(design.yardsticks.configurations, design.yardsticks.rows, classes, plan)
    baseline, *standard = (yardsticks.estimate(scored, preferences) for scored in yardsticks.scored)
    selected, winner = validation.selected(preferences), validation.winner()
    permutation = None
    if settings.permutations:
        permutation = permutation_test(
            selected.auc, design.configurations, design.rows, plan, settings.permutations
        )
    configuration = next(one for one in design.configurations if one.name == winner.name)
    model = build_model(
        configuration,
        design.recipe_of(configuration),
        design.rows,
        design.cleaned,
        class_groups=contrast.class_groups,
        rule=validation.rule(winner.outer, preferences),
        card=model_card(
            contrast, design.classifier_of[winner.name], selected, baseline, SCHEMES[settings.cv]
        ),
        fingerprints=[fingerprint(recording) for recording in contrast.cohort.recordings],
    )
    return Training(
        contrast=contrast,
        cleaned=design.cleaned,
        results=[validation.estimate(scored, preferences) for scored in validation.scored],
        selected=selected,
        baseline=baseline,
        standard=standard[0] if standard else None,
        model=model,
        used={scored.name: scored.outer.used for scored in validation.scored},
        parameters={one.name: design.parameters(one) for one in design.configurations},
        methods=describe_training(contrast, design, configuration, settings),
        left_out=design.left_out,
        notes=design.notes,
        permutation=permutation,
    )


def _announce_folds(contrast: Contrast, settings: TrainSettings) -> bool:
    """Say what is about to run; true if it may take long."""
    subjects, folds = len(contrast.subject_labels), settings.plan.fold_count(contrast.subject_labels)
    if folds > _MOST_FOLDS:
        raise SppamlError(f"That takes {folds:,} folds; the limit is {_MOST_FOLDS:,}.", "Use --cv kfold.")
    simulated = "simulated " if contrast.cohort.simulated else ""
    announce(f"{contrast.name}: {subjects:,} {simulated}subjects, {folds:,} folds of {SCHEMES[settings.cv]}.")
    if folds > _MANY_FOLDS and settings.cv != "kfold":
        announce("That many folds take long, and --cv kfold is quicker. The expected time follows shortly.")
    return folds > _MANY_FOLDS or settings.permutations > 0


def _announce_time(design: Design, settings: TrainSettings) -> None:
    """From a trial fold of each configuration."""
    labels = design.rows.labels
    inner, outer = settings.plan.inner_folds(labels), settings.plan.outer_folds(labels)
    start = time.perf_counter()
    for configuration in design.configurations:
        score_folds(design.rows, (configuration, outer[:1]))
    minutes_a_fold = (time.perf_counter() - start) * (1 + settings.permutations) / core_count() / 60
    message = f"Expected time: about {_span(minutes_a_fold * (len(outer) + len(inner)))}"
    if settings.cv != "kfold":
        quicker = minutes_a_fold * (settings.folds * settings.repeats + len(inner))
        message += f"; with --cv kfold, about {_span(quicker)}"
    announce(f"{message}.")


def _span(minutes: float) -> str:
    if minutes < 1.5:
        return f"{max(60 * minutes, 2):.0f} seconds"
    return f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:.1f} hours"
