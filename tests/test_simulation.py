import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch

from sppaml import load_cohort
from sppaml.evaluation import auc
from sppaml.simulation import simulate_cohort


def mean_of(cohort, signal):
    return np.array([recording.values(signal).mean() for recording in cohort.recordings])


def test_the_default_has_the_published_sizes():
    counts = pd.Series(simulate_cohort(minutes=1).groups).value_counts().to_dict()
    assert counts == {"CON": 10, "PREG": 66, "CH": 13, "PIH": 14, "PE": 19}


def test_hypertensive_groups_overlap_in_pressure_and_differ_in_dynamics():
    cohort = simulate_cohort({"PREG": 150, "CH": 150, "PE": 150}, minutes=3)
    pressure = mean_of(cohort, "sbp")
    steps = np.array([np.median(np.abs(np.diff(one.values("sbp")))) for one in cohort.recordings])

    def separation(values, control):
        return auc(cohort.groups[both := np.isin(cohort.groups, ["PE", control])] == "PE", values[both])

    assert separation(pressure, "PREG") > 0.8
    assert separation(pressure, "CH") < 0.62
    assert 0.62 < separation(steps, "CH") < 0.95


def test_without_an_effect_groups_are_alike():
    cohort = simulate_cohort({"CON": 300, "PE": 300}, minutes=1, effect=0)
    for signal in ("bbi", "sbp", "resp"):
        assert auc(cohort.groups == "PE", mean_of(cohort, signal)) == pytest.approx(0.5, abs=0.07)


def test_pressure_has_slow_waves_and_lengthens_the_interval():
    recordings = simulate_cohort({"CON": 12}, minutes=10).recordings
    peaks, slopes = [], []
    for one in recordings:
        frequencies, power = welch(one.values("dbp"), 1000 / one.values("bbi").mean(), nperseg=128)
        peaks.append(frequencies[frequencies > 0.05][power[frequencies > 0.05].argmax()])
        slopes.append(np.polyfit(np.diff(one.values("sbp")), np.diff(one.values("bbi")), 1)[0])
    assert 0.07 < np.median(peaks) < 0.13
    assert min(slopes) > 0


def test_written_files_read_back_whole_and_say_simulated(cli, tmp_path):
    assert cli("simulate", "sim", "--groups", "pe=2, PREG=1", "--minutes", 2, "--seed", 3).status == 0
    made, read = simulate_cohort({"PE": 2, "PREG": 1}, 2, seed=3), load_cohort("sim/cohort.csv")
    assert read.subjects.tolist() == made.subjects.tolist()
    for ours, back in zip(made.recordings, read.recordings, strict=True):
        pd.testing.assert_frame_equal(ours.beats, back.beats)
        np.testing.assert_allclose(ours.waveforms["respiration"].values, back.waveforms["respiration"].values)
        assert back.simulated
    assert all("simulated" in path.read_text() for path in tmp_path.rglob("*.csv"))
    assert "--overwrite" in cli("simulate", "sim", "--groups", "PE=1").err


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--groups", "PE", "PE=19"),
        ("--groups", "PREGG=3", "'PREG'"),
        ("--minutes", "1e9", "2880"),
        ("--effect", "nan", "effect"),
    ],
)
def test_bad_requests_are_explained(cli, option, value, message):
    finished = cli("simulate", "sim", option, value)
    assert finished.status == 2
    assert message in finished.err
