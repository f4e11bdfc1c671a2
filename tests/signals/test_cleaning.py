import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sppaml.errors import SppamlError
from sppaml.recording import Recording
from sppaml.signals import clean_recording, quality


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


def cleaned(**columns):
    return clean_recording(Recording(pd.DataFrame(columns)))


@given(st.integers(0, 10_000), st.integers(20, 1500))
def test_matches_the_plain_filter(seed, beats):
    rng = np.random.default_rng(seed)
    x = steady(beats) + rng.normal(0, 10, beats)
    x[rng.integers(7, beats, beats // 10)] = rng.uniform(300, 1600, beats // 10)
    np.testing.assert_array_equal(cleaned(bbi=x).corrected["bbi"], plain_filter(x))


@pytest.mark.parametrize("value", [50, 450, 1600, 4000])
@pytest.mark.parametrize("row", [0, 1, 50, 98, 99])
def test_one_outlier_anywhere(row, value):
    x = steady()
    x[row] = value
    result = cleaned(bbi=x)
    assert np.flatnonzero(result.corrected["bbi"]).tolist() == [row]
    np.testing.assert_allclose(result.values("bbi"), steady(), atol=10)


def test_long_runs_and_missing_values_stay_missing():
    x = steady()
    x[20:23], x[40:44], x[70] = 100, 100, np.nan
    result = cleaned(bbi=x)
    assert np.flatnonzero(np.isnan(result.values("bbi"))).tolist() == [40, 41, 42, 43, 70]
    np.testing.assert_allclose(result.values("bbi")[19:24], np.linspace(x[19], x[23], 5))
    assert (quality(result).corrected, quality(result).missing) == ({"bbi": 0.07}, {"bbi": 0.05})


def test_interpolation_never_spans_a_gap():
    x = np.r_[np.full(50, 800.0), np.full(50, 600.0)]
    time = np.cumsum(x) / 1000 + 60 * (np.arange(100) >= 50)
    x[49] = 100
    result = cleaned(time=time, bbi=x)
    assert result.values("bbi").tolist() == [800] * 50 + [600] * 50
    assert "1 gap (60 s)" in quality(result).summary()


def test_each_breath_is_tested_once():
    breaths = np.random.default_rng(0).uniform(3, 5, 60)
    breaths[30] = 14
    result = cleaned(resp=breaths.repeat(5))
    assert np.flatnonzero(result.corrected["resp"]).tolist() == list(range(150, 155))
    np.testing.assert_allclose(result.values("resp")[150:155], (breaths[29] + breaths[31]) / 2)


@pytest.mark.parametrize("beats", [0, 1, 2, 3, 7])
def test_very_short_series(beats):
    result = cleaned(bbi=steady(beats))
    assert quality(result).beats == beats
    assert not any(mask.any() for mask in result.corrected.values())


def test_bad_input_is_refused():
    with pytest.raises(SppamlError, match="No bbi value"):
        cleaned(bbi=steady() / 1000)
    with pytest.raises(SppamlError, match="adaptation"):
        clean_recording(Recording(pd.DataFrame({"bbi": steady()})), adaptation=2)


def test_import_is_light():
    code = "import sys, sppaml.signals; print({'numba', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
