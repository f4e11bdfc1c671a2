import warnings

import numpy as np
import pandas as pd
import pytest

from sppaml.features import Variability
from sppaml.measures.baroreflex import joint_words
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


def test_differences_stop_at_a_gap():
    time = [0, 0.8, 1.6, 2.4, 20, 21, 22, 23]
    beats = pd.DataFrame({"time": time, "bbi": [800] * 4 + [1000] * 4, "sbp": [100] * 4 + [140] * 4})
    found = row(Variability(("bbi", "sbp")), beats)
    assert found[["bbi_rmssd", "bbi_pnn50", "sbp_rmssd", "jsd_bbi000_sbp000"]].tolist() == [0, 0, 0, 100]
    assert np.isnan(found["bbi_ln_rmssd"])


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
