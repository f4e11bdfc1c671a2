from dataclasses import replace

import numpy as np
import pytest

from sppaml.features import plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.recipe import Recipe
from sppaml.model.scorer import Scorer
from sppaml.simulation import simulate_cohort


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({"PE": 4, "PREG": 4}, minutes=2)


def views(cohort, **families):
    """The kind and the feature names of each view of a fitted blend."""
    blocks = [plan_block(name.replace("_", "-"), cohort.recordings, own) for name, own in families.items()]
    X = np.hstack([block.table(cohort.recordings) for block in blocks])
    pipeline = classifier_pipeline("blend", blocks).fit(X, cohort.groups)
    names = Scorer.of(pipeline).input_names(np.concatenate([block.columns for block in blocks]))
    return [(kind, set(names[columns])) for kind, columns in pipeline[-1].views]


def test_views_take_logarithms_for_their_twins_and_cubelets_as_shares(cohort):
    found = views(cohort, sppa3={}, sppa3_coarse={}, variability={}, clinical={}, means={})
    assert [kind for kind, _ in found] == ["shares", "standard", "standard", "shares", "indices"]
    cubelets, standard, core, words, means = (names for _, names in found)
    assert (len(cubelets), len(words), len(means)) == (4 * 1728, 64, 4)
    assert {"bbi_ln_rmssd", "bbi_pip", "clinical:age"} <= standard and "bbi_rmssd" not in standard
    assert core < standard and "bbi_ln_rmssd" in core and "bbi_pip" not in core


def test_an_option_does_not_change_which_features_are_core(cohort):
    plain, lagged = (views(cohort, variability={"baroreflex_lag": lag})[1][1] for lag in (0, 1))
    assert "ln_brs" in plain
    assert lagged == {f"baroreflexlag1:{name}" for name in plain}


def test_a_family_that_learns_leaves_the_other_views_as_they_are(cohort):
    *others, (kind, learnt) = views(cohort, interest={}, variability={}, means={})
    assert others == views(cohort, variability={}, means={})
    assert kind == "shares" and learnt and all(name.startswith("interest:") for name in learnt)


def test_a_clinical_column_is_standard_whatever_its_name(cohort):
    recordings = [replace(one, clinical={"ln_a": n, "a": n**2}) for n, one in enumerate(cohort.recordings)]
    found = views(replace(cohort, recordings=recordings), clinical={})
    assert found == [("standard", {"clinical:ln_a", "clinical:a"})]


def test_a_per_pulse_recipe_of_format_1_may_have_no_features():
    recipe = Recipe.from_json({"cleaning": None, "features": [], "per_pulse": True})
    assert (recipe.signals, recipe.blocks[0].extractors[0].integrate) == (["pulse"], False)
