import html
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from sppaml import Cohort, Recording, Waveform, computing, load_cohort, load_model, run_train
from sppaml.analyses.runner import compute_result as train
from sppaml.analyses.train.settings import TrainSettings
from sppaml.classifiers import CLASSIFIERS
from sppaml.features import FAMILIES, pulse_table
from sppaml.model.storage import write_model
from sppaml.signals import recording_from_waveforms

QUICK = ("--features", "means", "--classifiers", "lda", "--jobs", 1)


@pytest.fixture(scope="module")
def cohort(small_cohort):
    return load_cohort(small_cohort)


def quick_training(cohort, jobs=1, **changes):
    settings = {"positive": "PE", "negative": "PREG", "features": "means", "classifiers": "lda"} | changes
    with computing(jobs=jobs):
        return train(cohort, TrainSettings.parse(settings))


def test_the_json_and_the_predictions_tell_the_same_story(trained):
    found = trained.to_json()
    assert len(found["results"]) == 4
    for result in [*found["results"], found["selected"], found["baseline"]]:
        assert result["auc_ci"][0] <= result["auc"] <= result["auc_ci"][1]
        assert result["simulated"]
    best = max(found["results"], key=lambda result: result["auc"])
    assert found["selected"]["name"] == best["name"]
    assert found["selected"]["auc"] > 0.7
    table = pd.read_csv(trained.folder / "predictions.csv")
    cases = table[table.truth == "PE"]
    assert roc_auc_score(table.truth == "PE", table.score) == pytest.approx(found["selected"]["auc"])
    assert (cases.label == "PE").mean() == pytest.approx(found["selected"]["sensitivity"])
    assert "simulated" in table
    assert "simulated" in trained.summary()
    assert "Simulated data" in (trained.folder / "report.html").read_text(encoding="utf-8")


def test_one_core_and_two_give_the_same_results(cohort):
    one, two = (
        quick_training(cohort, jobs, classifiers="lda,forest,mlp", features="univariate") for jobs in (1, 2)
    )
    assert [result.to_json() for result in one.results] == [result.to_json() for result in two.results]
    assert np.array_equal(one.selected.probabilities, two.selected.probabilities)


@pytest.mark.parametrize(
    "changes",
    [
        *({"classifiers": name} for name in CLASSIFIERS),
        *({"features": name} for name in FAMILIES if name not in ("pulse", "table")),
        *({"balance": name, "negative": "CON"} for name in ("smote", "undersample", "none")),
        *({"select": name} for name in ("gain-ratio", "best-index", "best-pair", "none")),
        {"positive": None, "negative": None},
        {"clean": False, "sensitivity": 0.9, "prevalence": 0.05},
    ],
    ids=str,
)
def test_every_choice_trains_and_scores_alike_once_saved(cohort, tmp_path, changes):
    model = quick_training(cohort, cv="kfold", folds=2, repeats=1, **changes).model
    write_model(model, tmp_path / "model")
    some = cohort.recordings[::5]
    predictions = load_model(tmp_path).score_recordings(some, explain=True)
    np.testing.assert_allclose(
        [list(one.probabilities.values()) for one in predictions], model.predict_proba(some)
    )
    assert [one.label for one in predictions] == model.predict(some).tolist()
    assert all(one.drivers for one in predictions)


@pytest.mark.parametrize("signals", [["bbi"], ["sbp", "dbp"], ["resp"]])
def test_any_subset_of_the_signals_has_a_default(cohort, signals):
    recordings = [replace(one, beats=one.beats[["time", *signals]]) for one in cohort.recordings]
    found = quick_training(
        replace(cohort, recordings=recordings), features=None, cv="kfold", folds=2, repeats=1
    )
    assert "sppa3" in found.candidates.left_out
    assert set(found.model.to_json()["signals"]) <= set(signals)


def test_three_groups_get_a_report_and_names_stay_text(cohort):
    groups = np.where(cohort.groups == "PE", "<script>$x^$", cohort.groups)
    hostile = Cohort(cohort.recordings, groups, np.char.add("=<script>", cohort.subjects), "a b/cohort.csv")
    with computing(jobs=1):
        outcome = run_train(
            hostile, TrainSettings(features="means", classifiers="lda", figures="png", permutations=2)
        )
    page = (outcome.folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert html.escape("<script>$x^$") in page
    assert "\n=" not in (outcome.folder / "predictions.csv").read_text(encoding="utf-8")
    assert (outcome.folder / "figures" / "roc.png").read_bytes().startswith(b"\x89PNG")
    assert set(outcome.to_json()["selected"]["groups"]) == set(groups)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--positive", "PEE"], "Did you mean 'PE'"),
        (["--positive", "PE", "--negative", "pe"], "both positive and negative"),
        (["--groups", "PE,CON"], "--positive"),
        (["--positive", "PE", "--classifiers", "forrest"], "Did you mean 'forest'"),
        (["--positive", "PE", "--option", "bins=4"], "FAMILY.OPTION=VALUE"),
        (["--positive", "PE", "--cv", "magic"], "kfold"),
        (["--positive", "PE", "--prevalence", "5"], "less than 1"),
    ],
)
def test_bad_settings_are_explained_and_write_nothing(cli, small_cohort, tmp_path, arguments, said):
    finished = cli("train", small_cohort, *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert said in finished.err
    assert not list(tmp_path.iterdir())


def test_too_few_subjects_and_a_subject_on_both_sides_are_refused(cohort):
    with pytest.raises(ValueError, match="'PE' has 3"):
        quick_training(Cohort(cohort.recordings[5:], cohort.groups[5:], cohort.subjects[5:]))
    with pytest.raises(ValueError, match="PE001 is in the groups PE and PREG"):
        quick_training(replace(cohort, subjects=np.char.replace(cohort.subjects, "PREG001", "PE001")))


def test_options_that_would_do_nothing_are_refused(cohort):
    with pytest.raises(ValueError, match="sppa3 is not in --features"):
        quick_training(cohort, feature_options={"sppa3": {"bins": 4}})


def test_the_default_keeps_the_blend_unless_it_is_clearly_beaten():
    random = np.random.default_rng(0)
    X, groups = random.normal(size=(120, 2)), {}
    groups["table/blend"] = X[:, 0] + 0.7 * random.normal(size=120) > 0
    # No straight line separates these.
    groups["table/mlp"] = X[:, 0] * X[:, 1] > 0
    recordings = [Recording(pd.DataFrame(), clinical={"a": a, "b": b}) for a, b in X]
    saved = {}
    for expected, is_case in groups.items():
        table = Cohort(recordings, np.where(is_case, "PE", "PREG"), np.arange(120))
        found = quick_training(table, features=None, classifiers=None, cv="kfold", repeats=1)
        assert (found.baseline.auc, found.standard) == (0.5, None)
        saved[expected] = found.selected.name
    assert saved["table/blend"] == "table/blend"
    assert saved["table/mlp"] in ("table/mlp", "table/forest")


def pulse_recording(seed, derivative=False):
    """The reflected wave comes earlier for an odd seed."""
    phase, delay = np.arange(6000) / 200 % 0.9, (0.13 if seed % 2 else 0.22) + 0.002 * seed
    wave = np.exp(-(((phase - 0.2) / 0.06) ** 2)) + 0.5 * np.exp(-(((phase - 0.2 - delay) / 0.08) ** 2))
    noisy = 80 + 40 * wave + np.random.default_rng(seed).normal(0, 0.2, len(wave))
    recording = recording_from_waveforms(f"s{seed}", {}, Waveform(noisy, 200, unit="mmHg"), None)
    return (
        replace(recording, waveforms={"pulse": Waveform(np.gradient(noisy), 200)})
        if derivative
        else recording
    )


def test_single_pulses_of_a_piezo_sensor_are_integrated_in_training_and_in_scoring(tmp_path):
    recordings = [pulse_recording(seed, derivative=True) for seed in range(12)]
    pulses = Cohort(recordings[:10], np.tile(["PREG", "PE"], 5), np.arange(10))
    found = quick_training(
        pulses, features=None, per_pulse=True, feature_options={"pulse": {"integrate": True}}
    )
    expected = pd.concat([pulse_table(one, integrate=True) for one in pulses.recordings])
    data = found.candidates.data
    np.testing.assert_array_equal(data.values["pulse"], expected[data.names["pulse"]])
    write_model(found.model, tmp_path / "model")
    (prediction,) = load_model(tmp_path).score_recordings(recordings[11:], explain=True)
    driver = prediction.drivers[0]
    assert prediction.label == "PE"
    assert driver.value == pytest.approx(pulse_table(recordings[11], integrate=True)[driver.index].mean())


@pytest.mark.parametrize("classifiers", [None, "blend"])
def test_the_blend_takes_its_options(cohort, classifiers):
    rows = [Recording(pd.DataFrame(), clinical=one.beats.mean().to_dict()) for one in cohort.recordings]
    options = {"Blend": {"balanced": False, "views": [["indices", [2]]]}}
    found = quick_training(
        replace(cohort, recordings=rows),
        features=None,
        classifiers=classifiers,
        classifier_options=options,
        cv="kfold",
        repeats=1,
    )
    assert not found.candidates.configurations[0].pipeline[-1].balanced
    (prediction,) = found.model.score_recordings(rows[:1], explain=True)
    assert [driver.index for driver in prediction.drivers] == ["sbp"]


def test_single_pulses_are_classified_with_folds_by_subject():
    recordings = [pulse_recording(seed) for seed in range(12)]
    pulses = Cohort(recordings[:10], np.tile(["PREG", "PE"], 5), np.arange(10))
    found = quick_training(pulses, features=None, per_pulse=True)
    assert found.selected.scores.shape == (10, 2)
    assert found.selected.auc > 0.9
    assert found.model.predict_proba(recordings[10:])[:, 1].argmax() == 1


def test_a_vote_on_single_pulses_gives_each_members_share():
    recordings = [pulse_recording(seed) for seed in range(12)]
    pulses = Cohort(recordings[:10], np.tile(["PREG", "PE"], 5), np.arange(10))
    options = {"vote": {"candidates": ["lda", "naive-bayes", "c45"]}}
    model = quick_training(
        pulses,
        features=None,
        per_pulse=True,
        classifiers="vote",
        classifier_options=options,
        cv="kfold",
        folds=2,
        repeats=1,
    ).model
    found = model.score_recordings(recordings[11:])[0].to_json()
    count = len(pulse_table(recordings[11]))
    assert set(found["member_shares"]) == set(options["vote"]["candidates"])
    assert found["members"]["lda"] == "PE"
    for name, shares in found["member_shares"].items():
        assert shares[found["members"][name]] >= 0.5
        assert (shares["PE"] + shares["PREG"], count * shares["PE"]) == pytest.approx(
            (1, round(count * shares["PE"]))
        )


def test_a_model_is_replaced_only_on_request(cli, small_cohort, tmp_path):
    command = ("train", small_cohort, "--positive", "pe", *QUICK, "--json")
    first, second = (json.loads(cli(*command).out)["model"] for _ in range(2))
    assert first != second
    manifest = tmp_path / first / "model.json"
    before = manifest.read_bytes()
    refused = cli(*command, "--seed", 1, "--out", manifest.parents[1])
    assert (refused.status, manifest.read_bytes()) == (2, before)
    assert "already holds a model" in refused.err
    assert cli(*command, "--seed", 1, "--out", manifest.parents[1], "--overwrite").status == 0
    assert manifest.read_bytes() != before


def test_long_work_is_announced_with_the_quicker_choice(cli, small_cohort, monkeypatch):
    monkeypatch.setattr("sppaml.analyses.train.compute._MANY_FOLDS", 10)
    progress = cli("train", small_cohort, "--positive", "PE", *QUICK).err
    assert progress.index("with --cv kfold, about") < progress.index("Cross-validating")
