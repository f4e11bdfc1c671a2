"""The configurations that are cross-validated, with the features that they take."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._parallel import core_count, on_cluster, run_tasks
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix
from sppaml.features import Block, expand_sets, plan_block
from sppaml.features.clinical import ClinicalColumnsExtractor
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.recipe import Recipe
from sppaml.predictors.decision import Voting
from sppaml.recording import Recording
from sppaml.study import Study
from sppaml.training.phases import phase_choice

DEFAULT_CLASSIFIERS = ("lda", "forest", "mlp")
_MAX_BATCH = 32


@dataclass(frozen=True, repr=False)
class Candidates:
    """Unfitted configurations, with the features of all recordings.

    Attributes
    ----------
    recipe : Recipe
        How `data` was computed from the study's recordings.
    left_out : mapping of str to str
        The feature families that could not be computed, and why.
    notes : sequence of str
        On unused signals and missing values.
    default_tables : mapping of str to DataFrame
        The families that were computed with their default options, which the baselines reuse.
    """

    study: Study
    recipe: Recipe
    data: FeatureMatrix
    configurations: Sequence[Configuration]
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    default_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def doubtful_columns(self, configuration: Configuration) -> list[str]:
        """The clinical columns among its features that are in doubt, or were named against their role."""
        roles = self.study.columns
        used = [name for family in configuration.families for name in self._sources.get(family, ())]
        return [
            name for name in dict.fromkeys(used) if roles[name].in_doubt or roles[name].role != "predictor"
        ]

    def data_without(self, columns: Sequence[str]) -> FeatureMatrix:
        """With zeros for the features from these clinical columns, so that each Pipeline still fits."""
        blanked = {
            family: np.where(np.isin(sources, columns), 0.0, self.data.values[family])
            for family, sources in self._sources.items()
        }
        return replace(self.data, values={**self.data.values, **blanked})

    @property
    def _sources(self) -> dict[str, list[str]]:
        """Per family of clinical values, the column that each feature comes from."""
        return {
            block.family: block.extractors[0]._sources()
            for block in self.recipe.blocks
            if isinstance(block.extractors[0], ClinicalColumnsExtractor) and block.family in self.data.values
        }


def default_candidates(study: Study) -> Candidates:
    """The default model alone: the blend of all default families."""
    sets, left_out = expand_sets(["all"], study.model_inputs)
    recipe = recipe_of(study, [plan_block(family, study.model_inputs) for family in sets["all"]])
    tables, _ = feature_tables(recipe, study.model_inputs)
    pipeline = classifier_pipeline("blend", recipe.blocks)
    blend = Configuration("all/blend", tuple(sets["all"]), pipeline, "blend")
    return Candidates(study, recipe, feature_matrix(study, tables), [blend], left_out)


def recipe_of(study: Study, blocks: Sequence[Block], per_pulse: bool = False) -> Recipe:
    """The steps that give a new recording the features that the study's recordings have."""
    cleaning = study.cleaning if study.clean else None
    return Recipe(cleaning, tuple(blocks), per_pulse, study.harmonisation, cuts=study.cohort.phases)


def feature_tables(recipe: Recipe, cleaned: list[Recording]) -> tuple[dict[str, pd.DataFrame], Ints]:
    """`recipe.tables` on the worker processes, as threads would wait for the interpreter lock."""
    # A pulse waveform takes longer to send than to analyse, and a cluster gets only features.
    has_pulses = any("pulse" in recording.waveforms for recording in cleaned)
    if has_pulses or on_cluster() or core_count() == 1:
        return recipe.tables(cleaned)
    size = min(_MAX_BATCH, math.ceil(len(cleaned) / core_count()))
    batches = [cleaned[start : start + size] for start in range(0, len(cleaned), size)]
    parts = [tables for tables, _ in run_tasks(Recipe.tables, recipe, batches, "Features")]
    tables = {family: pd.concat([part[family] for part in parts], ignore_index=True) for family in parts[0]}
    return tables, np.arange(len(cleaned))


def feature_matrix(
    study: Study, tables: Mapping[str, pd.DataFrame], sources: Ints | None = None, voting: Voting = "soft"
) -> FeatureMatrix:
    """`sources` is the recording number of each row; by default there is one row per recording."""
    subjects = study.subjects if sources is None else study.subjects[sources]
    data = FeatureMatrix.of(tables, subjects, study.labels, voting)
    for family, values in data.values.items():
        if np.isinf(values).any():
            cause = f"A {family} feature is infinite."
            raise SppamlError(cause, "Leave it empty instead.", study.cohort.source)
    return replace(data, phases=phase_choice(study))


def feature_notes(study: Study, blocks: Sequence[Block], data: FeatureMatrix) -> list[str]:
    """Notes on unused signals and missing values, each once."""
    notes = []
    for block in blocks:
        table = pd.DataFrame(data.values[block.family], columns=data.names[block.family], copy=False)
        notes += block.notes(study.model_inputs, table)
    return list(dict.fromkeys(notes))
