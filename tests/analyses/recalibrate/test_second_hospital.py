"""A model that was trained on equal groups meets a cohort in which cases are rare."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from sppaml import (
    Cohort,
    EvaluateSettings,
    Recording,
    TrainSettings,
    computing,
    load_cohort,
    load_model,
    run_evaluate,
    run_train,
)
from sppaml.io import write_table
from tests.conftest import outputs_in, text_of

QUICK = {"positive": "PE", "classifiers": "lda", "cv": "kfold", "repeats": 1, "track": False, "seeds": 1}


def write(path, cases, controls, seed, effect=1.3, **columns):
    is_case = np.arange(cases + controls) < cases
    values = np.random.default_rng(seed).normal(size=(len(is_case), 3)) + effect / 1.7 * is_case[:, None]
    age = np.random.default_rng(seed + 1).normal(30, 4, len(is_case))
    table = pd.DataFrame(values).add_prefix("x").assign(group=np.where(is_case, "PE", "CON"), age=age)
    write_table(table.assign(**columns), path)
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    home = tmp_path_factory.mktemp("first")
    with computing(jobs=1):
        return run_train(
            write(home / "first.csv", 40, 40, 0), TrainSettings(**QUICK, out=home / "out")
        ).folder


def risks_of(model, sheet):
    return load_model(model).predict_proba(load_cohort(sheet).recordings)[:, 1]


def test_evaluate_describes_the_risks_that_predict_gives(model):
    found = run_evaluate(write("second.csv", 12, 111, 5), EvaluateSettings(model=model)).to_json()
    risks = risks_of(model, "second.csv")
    called = risks >= load_model(model).threshold
    true_intercept = brentq(lambda shift: expit(logit(risks) + shift).sum() - 12, -9, 9)
    assert found["calibration"]["intercept"] == pytest.approx(true_intercept, abs=1e-3)
    assert found["predictive_values"]["ppv"] == pytest.approx(called[:12].sum() / called.sum())
    assert found["predictive_values"]["prevalence"] == 12 / 123


@pytest.mark.parametrize(("cases", "has_slope"), [(12, False), (40, True)])
def test_recalibrated_risks_add_up_to_the_cases_and_the_old_model_stays(model, cli, cases, has_slope):
    before = (model / "model" / "model.json").read_bytes()
    sheet = write("second.csv", cases, 111, 5)
    found = json.loads(cli("recalibrate", model, sheet, "--out", "new", "--json").out)
    assert risks_of("new", sheet).sum() == pytest.approx(cases, abs=0.01)
    assert (found["slope"] != 1) == has_slope
    assert found["gain"]["brier"] > 0
    recordings = load_cohort(sheet).recordings
    assert np.array_equal(load_model("new").predict(recordings), load_model(model).predict(recordings))
    for folder in (model, model / "model"):
        assert cli("recalibrate", model, sheet, "--out", folder).status == 2
    assert (model / "model" / "model.json").read_bytes() == before


def test_too_few_cases_and_the_training_subjects_are_refused(model, cli):
    assert "needs 10 per class" in cli("recalibrate", model, write("few.csv", 5, 50, 5)).err
    assert "trained the model" in cli("recalibrate", model, model.parent / "first.csv").err


def test_a_drop_in_the_auc_comes_with_what_differs(model):
    outcome = run_evaluate(
        write("older.csv", 30, 30, 5, effect=0, age=np.random.default_rng(3).normal(40, 4, 60)),
        EvaluateSettings(model=model),
    )
    assert "The cohorts differ in: age (" in str(outcome)
    assert {one["kind"] for one in outcome.to_json()["differences"] if one["differs"]} == {
        "subjects",
        "feature",
    }


def test_a_risks_interval_holds_the_risks_of_models_from_other_cohorts(model):
    new = load_cohort(write("new.csv", 10, 10, 9)).recordings
    predictions = load_model(model).score_recordings(new)
    low, high = np.transpose([one.probability_ci for one in predictions])
    with computing(jobs=1):
        other = run_train(write("other.csv", 40, 40, 20), TrainSettings(**QUICK)).training.model
    refitted = other.predict_proba(new)[:, 1]
    assert np.mean((low < refitted) & (refitted < high)) >= 0.8
    assert 0.15 < np.median(high - low) < 0.6
    assert [one.uncertain for one in predictions] == ((low <= 0.5) & (high >= 0.5)).tolist()


def test_trimmed_and_renamed_training_recordings_are_recognised(trained, small_cohort):
    cohort = load_cohort(small_cohort)
    trimmed = [
        Recording(one.beats[37:-25].round({"bbi": 0}), f"{number}.txt")
        for number, one in enumerate(cohort.recordings)
    ]
    renamed = Cohort(trimmed, cohort.groups, np.arange(len(cohort)))
    settings = EvaluateSettings(model=trained.folder)
    outcome = run_evaluate(renamed, settings)
    assert (outcome.result.trained_on, outcome.to_json()["verdict"]) == (16, "not shown")
    unseen = replace(
        renamed, groups=np.where(cohort.groups == "CON", np.resize(["PE", "PREG"], len(cohort)), "other")
    )
    assert run_evaluate(unseen, settings).result.trained_on == 0


def test_the_verdict_travels_with_the_tables():
    sheet = write("sites.csv", 12, 12, 0, hospital=["A"] * 12 + ["B"] * 12)
    with computing(jobs=1):
        outcome = run_train(sheet, TrainSettings(**QUICK | {"seeds": 3}, prevalence=0.03))
    for name in ("tables.docx", "tables.xlsx"):
        text = text_of(outcome.folder / name)
        assert all(part in text for part in ("Confounded by hospital", "Platt", "at a prevalence of 3 %"))
    assert set(
        pd.read_excel(outcome.folder / "tables.xlsx", "Performance", engine="calamine")["Verdict"].dropna()
    ) == {"confounded"}
    found = outcome.to_json()
    assert found["per_1000"]["true_positive"] == pytest.approx(30 * found["selected"]["sensitivity"])
    assert len(set(found["auc_by_seed"])) > 1
    assert "Of 1,000 subjects" in outputs_in(outcome.folder)["report.html"]
