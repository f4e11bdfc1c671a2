import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.cleaning import without_pressures
from sppaml import read_recording, simulate_cohort
from sppaml.features import feature_table
from sppaml.recording import Recording
from sppaml.signals import clean_recording, quality

PRESSURE = 120 + 4 * np.sin(np.arange(200) / 3)


def lacking(rows):
    """Beats of 0.8 s, of which those rows have no pressure."""
    beats = pd.DataFrame({"time": 0.8 * np.arange(200), "bbi": 800.0, "sbp": PRESSURE})
    beats.loc[rows, "sbp"] = np.nan
    return beats


def test_a_hole_of_up_to_six_seconds_is_bridged_by_a_line():
    beats = lacking([20, *range(60, 67), *range(140, 148)])
    cleaned = clean_recording(beats)
    expected = beats["sbp"].interpolate()
    expected[140:148] = np.nan
    np.testing.assert_allclose(cleaned.values("sbp"), expected)
    assert np.flatnonzero(cleaned.bridged["sbp"]).tolist() == [20, *range(60, 67)]
    assert quality(cleaned).summary().endswith("sbp 0.0%; missing: sbp 8.0%; bridged: sbp 4.0%")
    assert quality(clean_recording(cleaned)) == quality(cleaned)


def test_abnormal_and_missing_values_make_one_hole():
    beats = lacking([*range(60, 67), 100])
    beats.loc[[67, 101], "sbp"] = 400
    cleaned = clean_recording(beats)
    assert np.flatnonzero(np.isnan(cleaned.values("sbp"))).tolist() == list(range(60, 68))
    np.testing.assert_allclose(cleaned.values("sbp")[99:103], np.linspace(PRESSURE[99], PRESSURE[102], 4))


def test_nothing_is_bridged_across_a_gap_or_beyond_an_end():
    beats = lacking([0, 99, 150, 199])
    beats.loc[100:, "time"] += 2
    beats.loc[150:, "time"] += 60
    assert np.flatnonzero(np.isnan(clean_recording(beats).values("sbp"))).tolist() == [0, 99, 150, 199]


def test_a_stretch_that_is_mostly_holes_is_not_bridged():
    beats = lacking([row for row in range(40, 160) if row % 3])
    assert not clean_recording(beats).bridged["sbp"][70:130].any()


def test_a_missing_value_that_an_edit_keeps_stays_missing():
    recording = replace(Recording(lacking([20, 40])), accepted={"sbp": np.arange(200) == 20})
    assert np.flatnonzero(np.isnan(clean_recording(recording).values("sbp"))).tolist() == [20]


def test_rmssd_takes_no_step_of_a_bridge():
    beats = lacking(list(range(5, 200, 10)))
    table = feature_table([beats], ["variability"])
    assert table.loc[0, "sbp_rmssd"] == pytest.approx(np.sqrt((beats["sbp"].diff() ** 2).mean()))
    assert table.loc[0, "sbp_corrected"] == 0


@pytest.mark.parametrize("run", [1, 3])
def test_three_percent_of_missing_pressures_cost_no_feature(run):
    (complete,) = simulate_cohort({"PE": 1}, minutes=10).recordings
    holed = without_pressures(complete, run, np.random.default_rng(0))
    missing = feature_table([complete, holed], ["all"]).isna()
    assert not (missing.loc[1] & ~missing.loc[0]).any()
    assert feature_table([holed], ["entropy"], clean=False).isna().any(axis=None)


@pytest.mark.parametrize("name", ["missing_pressures/PE/s01.csv", "missing_pressures/PE/s02.csv"])
def test_the_files_with_missing_pressures(real_data, name):
    answer = json.loads((real_data / "awkward2" / "answers.json").read_text())[name]
    recording = read_recording(real_data / "awkward2" / name)
    holes = answer.get("beats_without_pressure") or len(answer["rows_without_pressure"])
    assert np.isnan(recording.values("sbp")).sum() == holes
    assert quality(clean_recording(recording)).missing["sbp"] == holes / answer["intervals"]
    assert feature_table([recording], ["entropy", "multiscale"]).notna().all(axis=None)
