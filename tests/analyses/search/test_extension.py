"""The default search, which adds its finds to the default model."""

from dataclasses import replace

import numpy as np
import pytest

from sppaml import computing, load_model, simulate_cohort
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.model.storage import write_model


def cohort_with_echo(weight, seed=0):
    """Noisy intervals, in which each of a case echoes the one 5 beats before."""
    cohort, random = simulate_cohort({"PE": 14, "PREG": 14}, minutes=5, effect=0), np.random.default_rng(seed)
    recordings = []
    for one, group in zip(cohort.recordings, cohort.groups, strict=True):
        noise, echo = random.normal(size=405), weight * (group == "PE")
        bbi = 800 + 20 * (noise[5:] + echo * noise[:-5]) / np.hypot(1, echo)
        recordings.append(replace(one, beats=one.beats.iloc[:0].assign(bbi=bbi)[["bbi"]], waveforms={}))
    return replace(cohort, recordings=recordings)


def searched(cohort, **changes):
    with computing(jobs=1):
        settings = SearchSettings(positive=["PE"], trials=12, folds=3, inner_folds=3, **changes)
        return search(SearchProblem(settings.study(cohort), settings))


def test_a_search_without_a_find_costs_nothing():
    nested, default = searched(cohort_with_echo(0)).training.results
    assert default.name == "default: all/blend"
    assert nested.auc == pytest.approx(default.auc, abs=0.03)


def test_a_find_joins_the_default_and_is_saved_with_it(tmp_path):
    found = searched(cohort_with_echo(0.4), cleaning={"method": "wessel"})
    nested, default = found.training.results
    assert found.final.best.params["lag"] == 5
    assert nested.auc > default.auc + 0.05
    write_model(found.training.model, tmp_path / "model")
    model, new = load_model(tmp_path), cohort_with_echo(0.4, seed=1)
    assert {"bbi_ln_rmssd", "bbi_s1_flat1_1"} < set(model._columns)
    assert np.mean(model.predict(new.recordings) == new.groups) > 0.85


@pytest.mark.parametrize(
    "named", [{"classifiers": "blend"}, {"features": "multiscale", "classifiers": "blend,lda"}]
)
def test_named_families_or_classifiers_are_searched_alone(named):
    found = searched(cohort_with_echo(0), **named)
    assert all(trial.value is not None for trial in found.final.trials)
    assert len(found.training.model._recipe.blocks) == 1
