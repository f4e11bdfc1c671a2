import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from benchmarks._rhythms import DISTURBANCES, disturbed, sinus_rhythm
from benchmarks.cleaning import annotated_tallies, hf_change, percentages, tally
from sppaml import load_model, read_recording
from sppaml.errors import SppamlError
from sppaml.features import CleanBeats, feature_table
from sppaml.measures.variability import rmssd
from sppaml.recording import Recording
from sppaml.signals import clean_recording, quality
from tests.frozen.freeze import HERE


def plain_filter(x, c=0.05, rho=0.1, a=3, sigma_b=20):
    def track(x):
        padded = [x[0]] * 3 + list(x) + [x[-1]] * 3
        t = [np.dot(padded[n : n + 7], [1, 6, 15, 20, 15, 6, 1]) / 64 for n in range(len(x))]
        mu, v = [np.mean(x[:7])], [np.var(x[:7])]
        for n in range(1, len(x)):
            v.append(v[-1] - c * (v[-1] - (mu[-1] - t[n - 1]) ** 2))
            mu.append(mu[-1] - c * (mu[-1] - t[n - 1]))
        return np.array(mu), np.sqrt(v)

    mu, sigma = track(x)
    abnormal, normal = np.zeros(len(x), bool), x[0]
    for n in range(1, len(x)):
        abnormal[n] = all(abs(x[n] - p) > rho * p + a * sigma.mean() for p in (x[n - 1], normal))
        normal = normal if abnormal[n] else x[n]
    mu, sigma = track(np.where(abnormal, mu, x))
    return abnormal | (np.abs(x - mu) > a * sigma + sigma_b)


def steady(beats=100):
    return 800 + 15 * np.sin(np.arange(beats) / 2)


def cleaned(method=None, **columns):
    return clean_recording(Recording(pd.DataFrame(columns)), method=method)


def rows_of(mask):
    return np.flatnonzero(mask).tolist()


BOTH = pytest.mark.parametrize("method", ["robust", "wessel"])


@given(st.integers(0, 10_000), st.integers(20, 1500))
def test_matches_the_plain_filter(seed, beats):
    rng = np.random.default_rng(seed)
    x = steady(beats) + rng.normal(0, 10, beats)
    x[rng.integers(7, beats, beats // 10)] = rng.uniform(300, 1600, beats // 10)
    np.testing.assert_array_equal(cleaned("wessel", bbi=x).corrected["bbi"], plain_filter(x))


@pytest.mark.parametrize("value", [50, 450, 1600, 4000])
@pytest.mark.parametrize("row", [0, 1, 50, 98, 99])
@BOTH
def test_one_outlier_anywhere(method, row, value):
    x = steady()
    x[row] = value
    result = cleaned(method, bbi=x)
    # The interval after a premature beat starts at that beat.
    has_pause = (method, value) == ("robust", 450) and row < 99
    assert rows_of(result.corrected["bbi"]) == ([row, row + 1] if has_pause else [row])
    np.testing.assert_allclose(result.values("bbi"), steady(), atol=15)


def test_the_filter_leaves_long_runs_and_missing_values_missing():
    x = steady()
    x[20:23], x[40:44], x[70] = 100, 100, np.nan
    result = cleaned("wessel", bbi=x)
    assert np.flatnonzero(np.isnan(result.values("bbi"))).tolist() == [40, 41, 42, 43, 70]
    np.testing.assert_allclose(result.values("bbi")[19:24], np.linspace(x[19], x[23], 5))
    assert (quality(result).corrected, quality(result).missing) == ({"bbi": 0.07}, {"bbi": 0.05})


def test_the_filter_never_interpolates_across_a_gap():
    x = np.r_[np.full(50, 800.0), np.full(50, 600.0)]
    time = np.cumsum(x) / 1000 + 60 * (np.arange(100) >= 50)
    x[49] = 100
    result = cleaned("wessel", time=time, bbi=x)
    assert result.values("bbi").tolist() == [800] * 50 + [600] * 50
    assert "1 gap (60 s)" in quality(result).summary()


@BOTH
def test_each_breath_is_tested_once(method):
    breaths = np.random.default_rng(0).uniform(3, 5, 60)
    breaths[30] = 14
    result = cleaned(method, resp=breaths.repeat(5))
    assert np.flatnonzero(result.corrected["resp"]).tolist() == list(range(150, 155))
    np.testing.assert_allclose(result.values("resp")[150:155], (breaths[29] + breaths[31]) / 2)


@pytest.mark.parametrize("beats", [0, 1, 2, 3, 7])
@BOTH
def test_very_short_series(method, beats):
    result = cleaned(method, bbi=steady(beats))
    assert quality(result).beats == beats
    assert not any(mask.any() for mask in result.corrected.values())


def test_bad_input_is_refused():
    with pytest.raises(SppamlError, match="No bbi value"):
        cleaned(bbi=steady() / 1000)
    with pytest.raises(SppamlError, match="adaptation"):
        clean_recording(Recording(pd.DataFrame({"bbi": steady()})), adaptation=2)
    with pytest.raises(SppamlError, match="robust, wessel"):
        clean_recording(steady(), method="kubios")
    with pytest.raises(SppamlError, match="longest_run is a parameter of the published filter"):
        clean_recording(steady(), longest_run=5, method="robust")


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_ectopic_beats_and_artefacts_are_found_however_frequent(kind):
    intervals, labels = disturbed(sinus_rhythm(800, 14, 3.7, 10, seed=100), kind, seed=100)
    found = tally(intervals, labels == "normal", labels == "event", "robust")
    assert found["caught"] == found["premature"] > 10
    # An extra beat is taken for a premature one, and so costs the next interval too.
    assert found["altered"] <= (found["premature"] if kind == "extra beats" else 0)
    assert found["error"] < 0.03


def test_deep_sinus_arrhythmia_keeps_the_power_that_the_filter_takes():
    intervals = sinus_rhythm(850, 80, 4.0, 10, seed=100)
    assert 80 < rmssd(intervals) < 100
    assert abs(hf_change(intervals, "robust")) < 3
    assert hf_change(intervals, "wessel") < -20


@pytest.mark.parametrize(
    ("event", "abnormal"),
    [
        pytest.param([745, 855], [0, 1], id="a beat that is 7 % early"),
        pytest.param([1100, 500], [0, 1, 2], id="a beat that was detected late"),
        pytest.param([1600, 1600, 1350], [0, 1, 2], id="missed beats in a row"),
        pytest.param([420] * 9 + [1000], list(range(10)), id="a run of tachycardia"),
        pytest.param([1150, 1020, 930, 860], [], id="a sudden vagal slowing"),
        pytest.param([1350], [], id="a pause of under two cycles"),
        pytest.param([*range(780, 500, -40), *range(500, 800, 40)], [], id="an arousal"),
    ],
)
def test_events_in_a_steady_rhythm(event, abnormal):
    x = np.r_[steady(50), event, steady(50)]
    assert rows_of(cleaned(bbi=x).corrected["bbi"][50:]) == abnormal


def test_unbroken_bigeminy_keeps_its_heart_rate_and_has_no_rmssd():
    result = cleaned(bbi=np.tile([550.0, 1050.0], 100))
    assert quality(result).corrected == {"bbi": 1}
    np.testing.assert_allclose(result.values("bbi"), 800)
    assert np.isnan(feature_table([result], ["variability"], clean=False)["bbi_rmssd"]).all()


def test_pressures_lose_their_artefacts_and_keep_a_fall_on_standing():
    beat = np.arange(300)
    true = 120 + 6 * np.sin(beat / 2) - 35 * np.exp(-(((beat - 200) / 5) ** 2))
    recorded = true.copy()
    recorded[30], recorded[60:62], recorded[100:112] = 160, 85, 220
    result = cleaned(bbi=steady(300), sbp=recorded)
    assert rows_of(result.corrected["sbp"]) == rows_of(recorded != true)
    assert rows_of(np.isnan(result.values("sbp"))) == list(range(100, 112))


@given(st.lists(st.floats(100, 2500) | st.just(np.nan), max_size=150))
def test_any_series_keeps_its_normal_values_and_gets_only_possible_ones(values):
    x = np.array([800, *values])
    result = cleaned(bbi=x)
    kept = ~(result.corrected["bbi"] | result.bridged["bbi"])
    np.testing.assert_array_equal(result.values("bbi")[kept], x[kept])
    assert 200 <= np.nanmin(result.values("bbi")) <= np.nanmax(result.values("bbi")) <= 2000


def test_the_labelled_records(real_data):
    found = percentages(annotated_tallies(real_data / "annotated", "robust"))
    assert found["altered"] <= 0.3
    assert found["caught"] >= 90
    # The aim is 5 %. This keeps the 5.3 % that the manual gives from getting worse.
    assert found["RMSSD error"] <= 5.5


def test_any_parameter_of_the_filter_chooses_it():
    x = sinus_rhythm(850, 70, 4.0, 2, seed=100)
    published = clean_recording(x, method="wessel").values("bbi")
    assert not np.array_equal(published, clean_recording(x).values("bbi"))
    np.testing.assert_array_equal(clean_recording(x, 0.05).values("bbi"), published)
    np.testing.assert_array_equal(CleanBeats(longest_run=3).transform([x])[0].values("bbi"), published)


@pytest.mark.parametrize(
    ("archive", "probability"),
    [
        ("format-1/blend", 0.746863413),
        ("format-2/blend", 0.612298516),
        ("own-2/classifier", 0.524992048),
        ("own-2/transformers", 0.305172364),
    ],
)
def test_stored_models_score_a_recording_with_holes_as_commit_c41dcf7_did(archive, probability, tmp_path):
    beats = read_recording(HERE / "format-2" / "beats.csv").beats.copy()
    beats.loc[10::30, ["sbp", "dbp"]] = np.nan
    beats.loc[[25, 26], "bbi"] = np.nan
    beats.loc[50, "bbi"] *= 1.6
    shutil.unpack_archive(HERE / f"{archive}.zip", tmp_path)
    own_models = json.loads((HERE / "own-2" / "scores.json").read_text())
    model = load_model(tmp_path, [name for stored in own_models.values() for name in stored["trusted"]])
    assert model.predict_proba([beats])[0, 1] == pytest.approx(probability, abs=1e-6)


def test_import_is_light():
    code = "import sys, sppaml.signals; print({'numba', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
