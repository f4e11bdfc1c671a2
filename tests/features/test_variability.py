import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.stats import linregress

from sppaml.features import Variability
from sppaml.measures.baroreflex import joint_words, sequence_slopes
from sppaml.measures.variability import band_powers, fragmentation
from sppaml.recording import Recording


def row(transformer, recording):
    return transformer.set_output(transform="pandas").fit_transform([recording]).iloc[0]


def neurokit_indices(bbi):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nk = pytest.importorskip("neurokit2")
        from neurokit2.hrv.hrv_nonlinear import _hrv_nonlinear_fragmentation

        intervals = {"RRI": bbi, "RRI_Time": np.cumsum(bbi) / 1000}
        time = nk.hrv_time(intervals).iloc[0]
        power = nk.hrv_frequency(intervals, normalize=False, interpolation_rate=4).iloc[0]
        fragments = _hrv_nonlinear_fragmentation(bbi, rri_time=intervals["RRI_Time"], out={})
        return {
            "sdnn": time["HRV_SDNN"],
            "rmssd": time["HRV_RMSSD"],
            "pnn50": time["HRV_pNN50"],
            "sample_entropy": nk.entropy_sample(bbi, dimension=2, tolerance=0.2 * bbi.std(ddof=1))[0],
            "dfa_alpha1": nk.fractal_dfa(bbi, scale=np.arange(4, 17), overlap=False)[0],
            "lf": power["HRV_LF"],
            "hf": power["HRV_HF"],
            "pip": 100 * fragments["PIP"],
            "ials": fragments["IALS"],
        }


TOLERANCES = {
    "sdnn": 1e-9,
    "rmssd": 1e-9,
    "sample_entropy": 1e-9,
    "dfa_alpha1": 1e-9,
    "pnn50": 0.005,
    "pip": 0.005,
    "ials": 1e-9,
    "lf": 0.1,
    "hf": 0.1,
}


def test_indices_agree_with_neurokit(beats):
    ours = row(Variability("bbi"), beats)
    for name, theirs in neurokit_indices(beats["bbi"].to_numpy()).items():
        assert ours[f"bbi_{name}"] == pytest.approx(theirs, rel=TOLERANCES[name]), name
    assert ours["bbi_ln_hf"] == pytest.approx(np.log(ours["bbi_hf"]))


def test_a_sine_has_half_its_squared_amplitude_in_its_band():
    time = np.arange(0, 1500, 0.6)
    x = 800 + sum(size * np.sin(2 * np.pi * hz * time) for size, hz in ((40, 0.02), (30, 0.1), (20, 0.25)))
    expected = pytest.approx({"vlf": 800, "lf": 450, "hf": 200}, rel=0.02)
    assert band_powers(time, x) == expected
    x[[100, 700]] = x[1200:1300] = np.nan
    x[1300:] += 300
    assert band_powers(time, x) == expected
    assert np.isnan(list(band_powers(time[:120], x[:120]).values())).tolist() == [True, True, False]


def test_differences_stop_at_a_gap():
    time = [0, 0.8, 1.6, 2.4, 20, 21, 22, 23]
    beats = pd.DataFrame({"time": time, "bbi": [800] * 4 + [1000] * 4, "sbp": [100] * 4 + [140] * 4})
    found = row(Variability(("bbi", "sbp")), beats)
    assert found[["bbi_rmssd", "bbi_pnn50", "sbp_rmssd", "jsd_bbi000_sbp000"]].tolist() == [0, 0, 0, 100]
    assert np.isnan(found["bbi_ln_rmssd"])


def test_fragmentation_by_hand():
    x = np.cumsum([0.0, 1, 1, 1, -1, 1, -1, 0, -1, -1, 1])
    assert fragmentation(x) == pytest.approx({"pip": 600 / 9, "ials": 6 / 9, "pss": 70, "pas": 40})


@given(st.integers(0, 10**6), st.sampled_from([1, -1]))
def test_sequences_equal_a_plain_loop(seed, way):
    rng = np.random.default_rng(seed)
    sbp = np.cumsum(rng.integers(-3, 4, rng.integers(1, 150))).astype(float)
    bbi = 5 * sbp + np.cumsum(rng.integers(0, 2, len(sbp)) * rng.normal(0, 30, len(sbp)).round())
    bbi[rng.random(len(bbi)) < 0.05] = np.nan
    slopes, start = [], 0
    for n in range(1, len(sbp) + 1):
        if n == len(sbp) or not (way * (sbp[n] - sbp[n - 1]) >= 1 and way * (bbi[n] - bbi[n - 1]) >= 5):
            if n - start >= 3 and (line := linregress(sbp[start:n], bbi[start:n])).rvalue > 0.85:
                slopes.append(line.slope)
            start = n
    np.testing.assert_allclose(sequence_slopes(bbi, sbp, way), slopes)


def test_a_known_delayed_reflex_gives_its_gain(beats):
    delayed = beats.assign(bbi=800 + 7 * (beats["sbp"].shift(2) - 120))
    assert row(Variability(baroreflex_lag=2), delayed)["brs"] == pytest.approx(7)


def test_joint_words_by_hand(beats):
    table = joint_words(np.array([1.0, 2, 3, 3, 4]), np.array([5.0, 4, 3, 4, 5]))
    assert (table[0b110, 0b001], table[0b101, 0b011]) == (50, 50)
    mirrored = row(Variability(), beats.assign(sbp=250 - beats["bbi"] / 7))
    assert mirrored[["jsd_symmetric", "jsd_diametric"]].tolist() == pytest.approx([0, 100])


def test_the_share_of_corrected_beats(beats):
    recording = Recording(beats, corrected={"bbi": np.arange(900) < 45})
    assert row(Variability(), recording)[["bbi_corrected", "sbp_corrected"]].tolist() == [5, 0]
