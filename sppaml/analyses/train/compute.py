"""Cross-validate every configuration, select one, and fit it on all subjects."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sppaml._parallel import computing, core_count
from sppaml._progress import announce
from sppaml._text import counted, duration_text
from sppaml.analyses.candidates import (
    DEFAULT_CLASSIFIERS,
    CandidateSet,
    cleaned_recordings,
    estimate_baselines,
    feature_matrix,
    feature_tables,
    model_contrast,
    plan_of,
)
from sppaml.analyses.confounding import check_cohort
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.training import Training, assess_confounding, final_model, methods_paragraph
from sppaml.classifiers import CLASSIFIERS
from sppaml.classifiers._base import ClassifierKind
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, cross_validate
from sppaml.evaluation.learning import learning_curve
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.evaluation.permutation import permutation_test
from sppaml.features import FAMILIES, Block, expand_sets, plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.recipe import Recipe
from sppaml.recording import Cohort

from .own import description, split_own, with_own
from .settings import TrainSettings

_MANY_FOLDS = 200
_MAX_FOLDS = 50_000
_SELECTIONS = {
    "anova": "Up to {keep} features were selected by their F statistic.",
    "gain-ratio": "Up to {keep} features were selected by their gain ratio.",
    "best-index": "The best single feature was selected by leave-one-out LDA.",
    "best-pair": "The best pair of features was selected by leave-one-out LDA.",
}
_BALANCES = {
    "weights": "Classes were weighted equally.",
    "smote": "Training data were balanced with SMOTE.",
    "undersample": "Training data were balanced by undersampling.",
    "none": "Classes were not balanced.",
}


def compute(cohort: Cohort, settings: TrainSettings, pipelines: Mapping[str, Any] | None = None) -> Training:
    of_recordings, of_features = split_own({} if pipelines is None else pipelines)
    contrast = model_contrast(cohort, settings)
    folds = _announce_folds(contrast, plan := plan_of(settings, contrast))
    recipe, cleaned = cleaned_recordings(contrast, settings)
    check = check_cohort(contrast, settings, cleaned if settings.clean else None)
    sets, left_out = (
        ({"pulses": ["pulse"]}, {}) if settings.per_pulse else expand_sets(settings.features, cleaned)
    )
    families = dict.fromkeys(family for members in sets.values() for family in members)
    blocks = tuple(plan_block(family, cleaned, settings.feature_options.get(family)) for family in families)
    recipe = replace(recipe, blocks=blocks, per_pulse=settings.per_pulse)
    configurations = _configurations(contrast, recipe, sets, settings, of_features)

    tables, sources = feature_tables(recipe, cleaned)
    if empty := _without_data(tables, blocks):
        left_out = {**left_out, **empty}
        recipe = replace(recipe, blocks=tuple(block for block in blocks if block.family not in empty))
        sets = {name: kept for name, own in sets.items() if (kept := [f for f in own if f not in empty])}
        configurations = _configurations(contrast, recipe, sets, settings, of_features, empty)
    for family, reason in left_out.items():
        announce(f"Left out {family}: {reason}")
    noted = () if settings.per_pulse else recipe.blocks
    notes = list(
        dict.fromkeys(note for block in noted for note in block.notes(cleaned, tables[block.family]))
    )
    for note in notes:
        announce(note)
    data = feature_matrix(contrast, tables, sources, recipe.voting)
    candidates = CandidateSet(contrast, cleaned, recipe, data, configurations, left_out, notes)
    candidates = with_own(candidates, of_recordings, settings)
    configurations, data = list(candidates.configurations), candidates.data
    if folds > _MANY_FOLDS or settings.permutations:
        _announce_time(candidates, plan, settings.permutations)

    validation = nested_cross_validate(configurations, data, contrast.classes, plan, "Cross-validating")
    unchanged = {family: table for family, table in tables.items() if family not in settings.feature_options}
    baselines = estimate_baselines(contrast, cleaned, plan, unchanged)
    selected, winner, permutation = validation.selected(), validation.winner, None
    if settings.permutations:
        permutation = permutation_test(selected.auc, configurations, data, plan, settings.permutations)
    rule, card = plan.rule(winner.outer, data.labels), {"validation": plan.name}
    model = final_model(candidates, winner.configuration, rule, selected, baselines[0], check, card)
    methods = _methods(
        candidates, winner.configuration, settings, (pipelines or {}).get(winner.configuration.classifier)
    )
    confounding = assess_confounding(check, selected, settings)
    learning, results = learning_curve(winner.configuration, data, plan), validation.estimates()
    return Training(
        candidates, results, selected, baselines, model, methods, confounding, permutation, learning
    )


def _without_data(tables: Mapping[str, pd.DataFrame], blocks: Sequence[Block]) -> dict[str, str]:
    """The families that no recording has a value of, with the reason; none unless another family is left."""
    empty = {
        block.family: f"No recording has a value, because {block.extractors[0]._missing_because}."
        for block in blocks
        if np.isnan(tables[block.family].to_numpy()).all()
    }
    return empty if len(empty) < len(blocks) else {}


def _configurations(
    contrast: Contrast,
    recipe: Recipe,
    sets: dict[str, list[str]],
    settings: TrainSettings,
    own: Sequence[ClassifierKind],
    empty: Collection[str] = (),
) -> list[Configuration]:
    """Each set of families under each classifier; by default also the blend of all families."""
    default = [(list(sets)[-1], "blend")] if settings.uses_default_candidates else []
    pairs = [
        *default,
        *product(sets, [*(settings.classifiers or DEFAULT_CLASSIFIERS), *(kind.name for kind in own)]),
    ]
    kinds = CLASSIFIERS | {kind.name: kind for kind in own}
    blocks = {block.family: block for block in recipe.blocks}
    unused = settings.feature_options.keys() - blocks.keys() - set(empty)
    if unused := unused | (settings.classifier_options.keys() - {classifier for _, classifier in pairs}):
        raise SppamlError(
            f"There are options for {min(unused)}, which takes no part.", "Add it, or remove them."
        )
    configurations = []
    for name, classifier in pairs:
        pipeline = classifier_pipeline(
            kinds[classifier],
            [] if settings.per_pulse else [blocks[family] for family in sets[name]],
            select=settings.select,
            keep=settings.keep,
            balance=settings.balance,
            options=settings.classifier_options.get(classifier),
            seed=settings.seed,
        )
        is_default = (name, classifier) in default
        configurations.append(
            Configuration(f"{name}/{classifier}", tuple(sets[name]), pipeline, classifier, is_default)
        )
    return configurations


def _announce_folds(contrast: Contrast, plan: Plan) -> int:
    """Say what is about to run, and return the number of folds."""
    folds = plan.fold_count(contrast.labels)
    if folds > _MAX_FOLDS:
        raise SppamlError(f"That takes {folds:,} folds; the limit is {_MAX_FOLDS:,}.", "Use --cv kfold.")
    subjects = counted(contrast.head_count, "subject", contrast.cohort.simulated)
    announce(f"{contrast.name}: {subjects}, {folds:,} folds of {plan.name}.")
    if folds > _MANY_FOLDS and plan.scheme != "kfold":
        announce("That many folds take long, and --cv kfold is quicker. The expected time follows shortly.")
    return folds


def _announce_time(candidates: CandidateSet, plan: Plan, permutations: int) -> None:
    """Extrapolate from one fold on one core."""
    inner, outer = plan.inner_folds(candidates.data.labels), plan.outer_folds(candidates.data.labels)
    cores, start = core_count(), time.perf_counter()
    with computing(jobs=1):
        cross_validate(candidates.configurations, candidates.data, outer[:1])
    per_fold = (time.perf_counter() - start) * (1 + permutations) / cores
    message = f"Expected time: about {duration_text(per_fold * (len(outer) + len(inner)))}"
    if plan.scheme != "kfold":
        message += (
            f"; with --cv kfold, about {duration_text(per_fold * (plan.folds * plan.repeats + len(inner)))}"
        )
    announce(f"{message}.")


def _methods(candidates: CandidateSet, winner: Configuration, settings: TrainSettings, own: Any) -> str:
    """`own` is the user's estimator, if that won."""
    features = (
        "; ".join(FAMILIES[family].summary for family in winner.families if family in FAMILIES)
        or "the recordings"
    )
    if settings.per_pulse:
        features = "the attributes of each single pulse. A subject's score was the share of positive pulses"
    model = CLASSIFIERS[winner.classifier].summary if own is None else f"the estimator {description(own)}"
    sentences = [f"The final model was {model} on {features}."]
    if "select" in winner.pipeline.named_steps:
        sentences.append(_SELECTIONS[settings.select].format(keep=getattr(winner.pipeline["select"], "k", 0)))
    is_kfold, plan = settings.cv == "kfold" and not settings.site, plan_of(settings, candidates.contrast)
    repeats = f" ({settings.folds} folds, {settings.repeats} repeats)" if is_kfold else ""
    sentences += [
        *([_BALANCES[settings.balance]] if own is None or "sample" in winner.pipeline.named_steps else []),
        f"Performance was estimated by {plan.name}{repeats}, with feature selection or weighting, "
        "imputation and scaling fitted inside each fold.",
    ]
    if (count := len(candidates.configurations)) > 1:
        sentences.append(
            f"The model was selected from {count} configurations; for the reported metrics that selection "
            "was repeated in a nested cross-validation, without the scored subjects. Of that estimate and "
            "the selected configuration's own, the one with the lower AUC is reported."
        )
    if settings.uses_default_candidates:
        sentences.append("The blend of all families was kept unless another was significantly better.")
    if settings.permutations:
        sentences.append(
            f"The whole procedure was repeated on {settings.permutations} permutations of the labels."
        )
    return methods_paragraph(candidates.contrast, settings, sentences)
