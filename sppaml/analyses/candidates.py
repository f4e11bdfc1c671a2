"""The features and configurations that are cross-validated, and the baselines that they must beat."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from sklearn.dummy import DummyClassifier

from sppaml._arrays import Ints
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.settings import ModelSettings
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, Voting
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.nested import MIN_SUBJECTS, Plan, nested_cross_validate
from sppaml.features import plan_block
from sppaml.model.pipeline import build_pipeline
from sppaml.model.recipe import Recipe, cleaning_settings
from sppaml.recording import Cohort, Recording

DEFAULT_CLASSIFIERS = ("lda", "forest", "mlp")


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
    contrast = Contrast.of(cohort, settings.class_groups(cohort.group_names, cohort.source))
    contrast.require_subjects(MIN_SUBJECTS)
    return contrast


def plan_of(settings: ModelSettings) -> Plan:
    return Plan(*settings.scheme(), settings.seed, settings.prevalence, settings.sensitivity)


def cleaning_recipe(settings: ModelSettings) -> Recipe:
    """The cleaning, as yet without features."""
    return Recipe(cleaning_settings(settings.cleaning) if settings.clean else None)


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
    configurations = [Configuration(f"{family}/lda", (family,), build_pipeline("lda")) for family in tables]
    if not tables:
        # Without signals the baseline is Weka's ZeroR.
        tables = {"none": pd.DataFrame({"none": np.zeros(len(cleaned))})}
        guess = Pipeline([("classify", DummyClassifier(strategy="uniform"))])
        configurations = [Configuration("no features", ("none",), guess)]
    return nested_cross_validate(
        configurations, feature_matrix(contrast, tables), contrast.classes, plan
    ).estimates()
