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
from sppaml.classifiers import CLASSIFIERS
from sppaml.classifiers._base import ClassifierKind
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, cross_validate
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.evaluation.permutation import permutation_test
from sppaml.evaluation.stability import aucs_by_seed
from sppaml.features import FAMILIES, Block, expand_sets, families_in, plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.study import Study
from sppaml.training.candidates import (
    DEFAULT_CLASSIFIERS,
    Candidates,
    feature_matrix,
    feature_notes,
    feature_tables,
    recipe_of,
)
from sppaml.training.own import description, split_own, with_own
from sppaml.training.requirements import require_trainable
from sppaml.training.result import Training, finish_training

from .settings import TrainSettings

# With more subjects the seed moves the AUC little, and each repeat takes long.
_SEEDS, _MANY_SUBJECTS = 5, 50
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


def compute(study: Study, settings: TrainSettings, pipelines: Mapping[str, Any] | None = None) -> Training:
    pipelines = {} if pipelines is None else pipelines
    own_pipelines, own_classifiers = split_own(pipelines)
    require_trainable(study)
    plan = settings.plan(study)
    _announce_folds(study, plan)

    candidates = with_own(_candidates(study, settings, own_classifiers), own_pipelines)
    configurations, data = candidates.configurations, candidates.data
    _announce_time(candidates, plan, settings.permutations)
    validation = nested_cross_validate(configurations, data, study.classes, plan, "Cross-validating")
    winner = configurations[validation.winner]
    selected = validation.selected()
    permutation = None
    if settings.permutations:
        permutation = permutation_test(selected.auc, configurations, data, plan, settings.permutations)

    seeds = settings.seeds or (_SEEDS if study.head_count <= _MANY_SUBJECTS else 1)
    return finish_training(
        candidates,
        plan,
        winner=winner,
        held_out=validation.results[validation.winner].outer,
        selected=selected,
        results=validation.estimates(),
        procedure=_procedure(winner, len(configurations), plan, settings, pipelines.get(winner.classifier)),
        card={"validation": plan.name},
        permutation=permutation,
        by_seed=aucs_by_seed(validation, data, seeds),
    )


def _candidates(study: Study, settings: TrainSettings, own: Mapping[str, ClassifierKind]) -> Candidates:
    """The features of every family, and a configuration for each feature set and classifier."""
    recordings = study.model_inputs
    left_out: dict[str, str] = {}
    if settings.per_pulse:
        sets = {"pulses": ["pulse"]}
    else:
        sets, left_out = expand_sets(settings.features, recordings)
    options = settings.feature_options
    blocks = [plan_block(family, recordings, options.get(family)) for family in families_in(sets)]
    _refuse_unused_options(settings, families_in(sets), own)
    recipe = recipe_of(study, blocks, settings.per_pulse)
    tables, sources = feature_tables(recipe, recordings)

    empty = _empty_families(tables, blocks)
    left_out |= empty
    blocks = [block for block in blocks if block.family not in empty]
    data = feature_matrix(study, tables, sources, recipe.voting)
    notes = [] if settings.per_pulse else feature_notes(study, blocks, data)
    for family, reason in left_out.items():
        announce(f"Left out {family}: {reason}")
    for note in notes:
        announce(note)

    configurations = _configurations(sets, blocks, settings, own)
    default_tables = {family: table for family, table in tables.items() if family not in options}
    recipe = replace(recipe, blocks=tuple(blocks))
    return Candidates(study, recipe, data, configurations, left_out, notes, default_tables)


def _refuse_unused_options(settings: TrainSettings, families: Collection[str], own: Collection[str]) -> None:
    for family in sorted(settings.feature_options):
        if family not in families:
            raise SppamlError(f"{family} is not in --features.", "Add it there, or remove its --option.")
    classifiers = {*(settings.classifiers or DEFAULT_CLASSIFIERS), *own}
    if settings.uses_default_candidates:
        classifiers.add("blend")
    for name in sorted(settings.classifier_options):
        if name not in classifiers:
            raise SppamlError(
                f"{name} is not in --classifiers.", "Add it there, or remove its classifier_options."
            )


def _empty_families(tables: Mapping[str, pd.DataFrame], blocks: Sequence[Block]) -> dict[str, str]:
    """The families that no recording has a value of, with the reason; none unless another family is left."""
    empty = {
        block.family: f"No recording has a value, because {block.extractors[0]._missing_because}."
        for block in blocks
        if np.isnan(tables[block.family].to_numpy()).all()
    }
    return empty if len(empty) < len(blocks) else {}


def _configurations(
    sets: Mapping[str, Sequence[str]],
    blocks: Sequence[Block],
    settings: TrainSettings,
    own: Mapping[str, ClassifierKind],
) -> list[Configuration]:
    """Each set of families under each classifier; by default also the blend of all families.

    A family without a block was empty, and drops out of its sets.
    """
    block_of = {block.family: block for block in blocks}
    sets = {name: [family for family in families if family in block_of] for name, families in sets.items()}
    set_names = [name for name, families in sets.items() if families]
    kinds = {**CLASSIFIERS, **own}
    pairs = list(product(set_names, [*(settings.classifiers or DEFAULT_CLASSIFIERS), *own]))
    # The last of the default sets is the union of the others.
    default_pair = (set_names[-1], "blend") if settings.uses_default_candidates else None
    if default_pair:
        pairs.insert(0, default_pair)

    configurations = []
    for set_name, classifier in pairs:
        families = tuple(sets[set_name])
        pipeline = classifier_pipeline(
            kinds[classifier],
            [] if settings.per_pulse else [block_of[family] for family in families],
            select=settings.select,
            keep=settings.keep,
            balance=settings.balance,
            options=settings.classifier_options.get(classifier),
            seed=settings.seed,
        )
        is_default = (set_name, classifier) == default_pair
        configurations.append(
            Configuration(f"{set_name}/{classifier}", families, pipeline, classifier, is_default)
        )
    return configurations


def _announce_folds(study: Study, plan: Plan) -> None:
    """Say what is about to run, or refuse it."""
    folds = plan.fold_count(study.labels)
    if folds > _MAX_FOLDS:
        raise SppamlError(f"That takes {folds:,} folds; the limit is {_MAX_FOLDS:,}.", "Use --cv kfold.")
    subjects = counted(study.head_count, "subject", study.simulated)
    announce(f"{study.name}: {subjects}, {folds:,} folds of {plan.name}.")
    if folds > _MANY_FOLDS and plan.scheme != "kfold":
        announce("That many folds take long, and --cv kfold is quicker. The expected time follows shortly.")


def _announce_time(candidates: Candidates, plan: Plan, permutations: int) -> None:
    """For long work, extrapolate from one fold on one core."""
    labels = candidates.data.labels
    if plan.fold_count(labels) <= _MANY_FOLDS and not permutations:
        return
    outer = plan.outer_folds(labels)
    inner_count = len(plan.inner_folds(labels))
    start = time.perf_counter()
    with computing(jobs=1):
        cross_validate(candidates.configurations, candidates.data, outer[:1])
    seconds_per_fold = (time.perf_counter() - start) * (1 + permutations) / core_count()

    message = f"Expected time: about {duration_text(seconds_per_fold * (len(outer) + inner_count))}"
    if plan.scheme != "kfold":
        kfold_seconds = seconds_per_fold * (plan.folds * plan.repeats + inner_count)
        message += f"; with --cv kfold, about {duration_text(kfold_seconds)}"
    announce(f"{message}.")


def _procedure(winner: Configuration, count: int, plan: Plan, settings: TrainSettings, own: Any) -> list[str]:
    """The sentences on how the winner was made and chosen among `count`. `own` is the user's, if that won."""
    summaries = [FAMILIES[family].summary for family in winner.families if family in FAMILIES]
    features = "; ".join(summaries) or "the recordings"
    if settings.per_pulse:
        features = "the attributes of each single pulse. A subject's score was the share of positive pulses"
    model = CLASSIFIERS[winner.classifier].summary if own is None else f"the estimator {description(own)}"
    sentences = [f"The final model was {model} on {features}."]

    steps = winner.pipeline.named_steps
    if "select" in steps:
        sentences.append(_SELECTIONS[settings.select].format(keep=getattr(steps["select"], "k", 0)))
    if own is None or "sample" in steps:
        sentences.append(_BALANCES[settings.balance])
    is_kfold = plan.scheme == "kfold" and plan.sites is None
    repeats = f" ({plan.folds} folds, {plan.repeats} repeats)" if is_kfold else ""
    sentences.append(
        f"Performance was estimated by {plan.name}{repeats}, with feature selection or weighting, "
        "imputation and scaling fitted inside each fold."
    )
    if count > 1:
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
    return sentences
