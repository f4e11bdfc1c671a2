"""A command settles its study once."""

from dataclasses import replace

import pytest

from sppaml import TrainSettings, computing, run_train, simulate_cohort
from sppaml.signals import _cleaning
from sppaml.study import settle_study, study as study_module
from sppaml.study.participants import flow_table


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({"PE": 5, "PREG": 5, "CH": 2, "CON": 3}, minutes=2)


def test_a_training_cleans_and_checks_each_recording_once(cohort, monkeypatch):
    calls = []

    def counting(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *args, **kwargs: calls.append(name) or function(*args, **kwargs)
        )

    counting(_cleaning, "_find_abnormal")
    counting(study_module, "quality_table")
    counting(study_module, "compare_characteristics")
    settings = TrainSettings(positive="PE", negative="PREG", features="means", classifiers="lda", track=False)
    with computing(jobs=1):
        run_train(cohort, settings)
    assert calls.count("_find_abnormal") == 10 * 4
    assert calls.count("quality_table") == calls.count("compare_characteristics") == 1


def test_a_group_that_is_lost_to_a_limit_is_not_another_group(cohort):
    recordings = [
        replace(one, beats=one.beats[:40]) if group == "CH" else one
        for one, group in zip(cohort.recordings, cohort.groups, strict=True)
    ]
    study = settle_study(replace(cohort, recordings=recordings), [["preg", "CH"], ["PE"]], min_minutes=1)
    assert (study.sizes, study.other_groups) == ({"PREG": 5, "PE": 5}, ["CON"])
    assert flow_table(study)[["who", "subjects"]].to_numpy().tolist() == [
        ["all", 15],
        ["shorter than 1 minutes", 2],
        ["in another group", 3],
        ["PE", 5],
        ["PREG", 5],
    ]
