"""From a cohort and settings to what will be cross-validated: the feature rows and the configurations."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from sklearn.dummy import DummyClassifier

from sppaml._arrays import Ints
from sppaml._parallel import announce
from sppaml.errors import SppamlError
from sppaml.evaluation.heldout import Configuration, Rows
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.pipelines import build_pipeline, classifier_kind
from sppaml.experiment.train_settings import TrainSettings
from sppaml.features import Block, expand_sets, plan_block
from sppaml.model.recipe import Recipe
from sppaml.recording import Recording

_DEFAULT_CLASSIFIERS = ("lda", "forest", "mlp")


@dataclass(frozen=True)
class Yardsticks:
    """What every model is held against, on recordings' own rows: the means, and the standard indices."""

    rows: Rows
    configurations: tuple[Configuration, ...]


@dataclass(frozen=True)
class Design:
    """`classifier_of` names each configuration's classifier; `left_out` and `notes` say what is absent."""

    recipe: Recipe
    cleaned: list[Recording]
    rows: Rows
    configurations: list[Configuration]
    classifier_of: Mapping[str, str]
    yardsticks: Yardsticks
    left_out: Mapping[str, str]
    notes: Sequence[str]

    def recipe_of(self, configuration: Configuration) -> Recipe:
        by_family = {block.family: block for block in self.recipe.blocks}
        blocks = () if self.recipe.per_pulse else tuple(by_family[name] for name in configuration.families)
        return replace(self.recipe, blocks=blocks)

    def parameters(self, configuration: Configuration) -> dict[str, Any]:
        """The configuration's settings, flat, for tracking."""
        found: dict[str, Any] = {
            "features": "+".join(configuration.families),
            "classifier": self.classifier_of[configuration.name],
        }
        found |= {
            f"features.{block.family}": block.to_json() for block in self.recipe_of(configuration).blocks
        }
        for name, step in configuration.pipeline.steps:
            if name in ("select", "sample", "classify"):
                own = step.get_params(deep=False)
                found |= {f"{name}.{key}": getattr(value, "__name__", value) for key, value in own.items()}
        return found


def design_training(contrast: Contrast, settings: TrainSettings) -> Design:
    """Clean, and compute every family once for all folds and configurations."""
    recipe = replace(settings.recipe(), per_pulse=settings.per_pulse)
    cleaned = recipe.clean(contrast.cohort.recordings)
    sets, left_out = (
        ({"pulses": ["pulse"]}, {}) if settings.per_pulse else expand_sets(settings.features, cleaned)
    )
    for family, reason in left_out.items():
        announce(f"Left out {family}: {reason}")
    if not settings.per_pulse:
        families = dict.fromkeys(family for joined in sets.values() for family in joined)
        blocks = [
            plan_block(family, cleaned, settings.feature_options.get(family, {})) for family in families
        ]
        recipe = replace(recipe, blocks=tuple(blocks))
    classifiers = settings.classifiers or _DEFAULT_CLASSIFIERS
    options = {classifier_kind(name).name: own for name, own in settings.classifier_options.items()}
    idle = set(settings.feature_options) - {block.family for block in recipe.blocks}
    if idle := idle | (set(options) - set(classifiers)):
        raise SppamlError(
            f"There are options for {min(idle)}, which takes no part.", "Add it, or remove them."
        )
    tables, owners = recipe.tables(cleaned)
    notes = list(
        dict.fromkeys(note for block in recipe.blocks for note in block.notes(cleaned, tables[block.family]))
    )
    for note in notes:
        announce(note)
    rows = make_rows(contrast, tables, owners, settings.per_pulse)
    configurations, classifier_of = [], {}
    fewest_rows = _fewest_training_subjects(rows.labels, settings)
    pairs = list(product(sets, classifiers))
    favourite = (list(sets)[-1], "blend") if settings.leaves_the_choice else None
    for set_name, classifier in [favourite, *pairs] if favourite else pairs:
        joined, name = tuple(sets[set_name]), f"{set_name}/{classifier}"
        pipeline = build_pipeline(
            classifier_kind(classifier),
            [block for family in joined for block in recipe.blocks if block.family == family],
            [len(rows.names[family]) for family in joined],
            select=settings.select,
            keep=settings.keep,
            balance=settings.balance,
            fewest_rows=fewest_rows,
            options=options.get(classifier),
            seed=settings.seed,
        )
        configurations.append(Configuration(name, joined, pipeline, (set_name, classifier) == favourite))
        classifier_of[name] = classifier
    as_by_default = [block.family for block in recipe.blocks if block.family not in settings.feature_options]
    yardsticks = make_yardsticks(contrast, cleaned, {family: tables[family] for family in as_by_default})
    return Design(recipe, cleaned, rows, configurations, classifier_of, yardsticks, left_out, notes)


def make_rows(
    contrast: Contrast, tables: Mapping[str, pd.DataFrame], owners: Ints, by_verdict: bool = False
) -> Rows:
    """`owners` holds the number of each row's recording."""
    for family, table in tables.items():
        if np.isinf(table.to_numpy(float)).any():
            raise SppamlError(
                f"A {family} feature is infinite.", "Leave it empty instead.", contrast.cohort.source
            )
    return Rows(
        {family: table.to_numpy(float) for family, table in tables.items()},
        {family: table.columns.to_numpy(object) for family, table in tables.items()},
        contrast.subject_numbers[owners],
        contrast.subject_labels,
        by_verdict,
    )


def make_yardsticks(
    contrast: Contrast, cleaned: Sequence[Recording], computed: Mapping[str, pd.DataFrame]
) -> Yardsticks:
    """The baseline first. `computed` holds the families' tables that exist already."""
    blocks: list[Block] = []
    for family in ("means", "variability"):
        with suppress(SppamlError):
            blocks.append(plan_block(family, cleaned))
    if not blocks:
        # Without signals the baseline is Weka's ZeroR.
        tables = {"none": pd.DataFrame({"none": np.zeros(len(cleaned))})}
        guess = Pipeline([("classify", DummyClassifier(strategy="uniform"))])
        configurations = [Configuration("no features", ("none",), guess)]
    else:
        tables = {
            block.family: computed[block.family] if block.family in computed else block.table(cleaned)
            for block in blocks
        }
        pipeline = build_pipeline(classifier_kind("lda"), [], [])
        configurations = [Configuration(f"{family}/lda", (family,), pipeline) for family in tables]
    return Yardsticks(make_rows(contrast, tables, np.arange(len(cleaned))), tuple(configurations))


def _fewest_training_subjects(labels: Ints, settings: TrainSettings) -> int:
    folds = [*settings.plan.outer_folds(labels), *settings.plan.inner_folds(labels)]
    return min(int(np.bincount(labels[fold.train]).min()) for fold in folds)
