"""The features and configurations that are cross-validated, and the baselines that they must beat."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline

from sppaml._arrays import Ints
from sppaml._parallel import core_count, on_cluster, run_tasks
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.covariates import design_columns, require_comparable
from sppaml.analyses.preparation import prepared_contrast
from sppaml.analyses.settings import ModelSettings
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.nested import MIN_SUBJECTS, Plan, nested_cross_validate
from sppaml.features import expand_sets, plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.recipe import Recipe
from sppaml.predictors.decision import Voting
from sppaml.recording import Cohort, Recording

DEFAULT_CLASSIFIERS = ("lda", "forest", "mlp")
_MAX_BATCH = 32


@dataclass(frozen=True)
class CandidateSet:
    """Configurations, with the features of all recordings.

    Attributes
    ----------
    cleaned : sequence of Recording
        The contrast's recordings, from which `recipe` computed `data`.
    left_out : mapping of str to str
        The feature families that could not be computed, and why.
    notes : sequence of str
        On unused signals and missing values.
    """

    contrast: Contrast
    cleaned: Sequence[Recording]
    recipe: Recipe
    data: FeatureMatrix
    configurations: Sequence[Configuration]
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()


def model_contrast(cohort: Cohort, settings: ModelSettings) -> Contrast:
    contrast = prepared_contrast(cohort, settings.class_groups(cohort.group_names, cohort.source), settings)
    contrast.require_subjects(MIN_SUBJECTS)
    require_comparable(contrast, trained=True)
    return contrast


def plan_of(settings: ModelSettings, contrast: Contrast) -> Plan:
    operating_point = settings.prevalence, settings.sensitivity
    return Plan(*settings.scheme(), settings.seed, *operating_point, contrast.persons, contrast.site_numbers)


def cleaned_recordings(contrast: Contrast, settings: ModelSettings) -> tuple[Recipe, list[Recording]]:
    """The recipe, as yet without features, and the recordings as it prepares them."""
    recipe = Recipe(settings.beat_cleaning if settings.clean else None)
    cleaned = recipe.clean(contrast.cohort.recordings)
    if not contrast.cohort.has_signals and (reserved := design_columns(contrast)):
        # In a feature table, the sites and covariates stand among the features.
        cleaned = [
            replace(
                one, clinical={name: value for name, value in one.clinical.items() if name not in reserved}
            )
            for one in cleaned
        ]
    return replace(recipe, harmonisation=contrast.harmonisation), cleaned


def feature_tables(recipe: Recipe, cleaned: list[Recording]) -> tuple[dict[str, pd.DataFrame], Ints]:
    """`recipe.tables` on the worker processes, as threads would wait for the interpreter lock."""
    # A pulse waveform takes longer to send than to analyse, and a cluster gets only features.
    if on_cluster() or core_count() == 1 or any("pulse" in one.waveforms for one in cleaned):
        return recipe.tables(cleaned)
    size = min(_MAX_BATCH, math.ceil(len(cleaned) / core_count()))
    batches = [cleaned[start : start + size] for start in range(0, len(cleaned), size)]
    parts = [tables for tables, _ in run_tasks(Recipe.tables, recipe, batches, "Features")]
    tables = {family: pd.concat([part[family] for part in parts], ignore_index=True) for family in parts[0]}
    return tables, np.arange(len(cleaned))


def default_candidates(contrast: Contrast, settings: ModelSettings) -> CandidateSet:
    """The default model alone: the blend of all default families."""
    recipe, cleaned = cleaned_recordings(contrast, settings)
    sets, left_out = expand_sets(["all"], cleaned)
    recipe = replace(recipe, blocks=tuple(plan_block(family, cleaned) for family in sets["all"]))
    data = feature_matrix(contrast, feature_tables(recipe, cleaned)[0])
    blend = Configuration(
        "all/blend", tuple(sets["all"]), classifier_pipeline("blend", recipe.blocks), "blend"
    )
    return CandidateSet(contrast, cleaned, recipe, data, [blend], left_out)


def estimate_default(contrast: Contrast, settings: ModelSettings) -> Estimate:
    default, plan = default_candidates(contrast, settings), plan_of(settings, contrast)
    return nested_cross_validate(default.configurations, default.data, contrast.classes, plan).estimates()[0]


def feature_matrix(
    contrast: Contrast,
    tables: Mapping[str, pd.DataFrame],
    sources: Ints | None = None,
    voting: Voting = "soft",
) -> FeatureMatrix:
    """`sources` is the recording number of each row; by default there is one row per recording."""
    subjects = contrast.subjects if sources is None else contrast.subjects[sources]
    data = FeatureMatrix.of(tables, subjects, contrast.labels, voting)
    for family, values in data.values.items():
        if np.isinf(values).any():
            raise SppamlError(
                f"A {family} feature is infinite.", "Leave it empty instead.", contrast.cohort.source
            )
    return data


def estimate_baselines(
    contrast: Contrast, cleaned: Sequence[Recording], plan: Plan, computed: Mapping[str, pd.DataFrame]
) -> list[Estimate]:
    """LDA on the signals' means, and on the standard indices. `computed` holds tables that exist already."""
    tables = {}
    for family in ("means", "variability"):
        with suppress(SppamlError):
            tables[family] = (
                computed[family] if family in computed else plan_block(family, cleaned).table(cleaned)
            )
    configurations = [
        Configuration(f"{family}/lda", (family,), classifier_pipeline("lda")) for family in tables
    ]
    if not tables:
        # Without signals the baseline is Weka's ZeroR.
        tables = {"none": pd.DataFrame({"none": np.zeros(len(cleaned))})}
        guess = Pipeline([("classify", DummyClassifier(strategy="uniform"))])
        configurations = [Configuration("no features", ("none",), guess)]
    return nested_cross_validate(
        configurations, feature_matrix(contrast, tables), contrast.classes, plan
    ).estimates()
