import json
import re

import numpy as np
import pandas as pd
import pytest

from sppaml.errors import SppamlError
from sppaml.features import SPPA2, SPPA3, LevelCounts, LevelOfInterest, UnivariateSPPA3
from sppaml.recording import Recording


def row(transformer, recording):
    return transformer.set_output(transform="pandas").fit_transform([recording]).iloc[0]


def test_cubelets_equal_the_literal_implementation(real_data, expected_beats):
    expected = pd.read_csv(real_data / "expected" / "cubelets.csv")
    expected["box"] = [re.sub(r"\d", "", name).lower() for name in expected["cubelet"]]
    boxes = expected.groupby(["grid", "rotate", "bins", "box"])
    assert len(boxes) == 24
    for (grid, rotate, bins, box), cells in boxes:
        signals, shape = box.split("_"), {"grid": grid, "rotate": rotate, "bins": bins}
        transformer = UnivariateSPPA3("sbp", **shape) if box == "sbp_sbp_sbp" else SPPA3(signals, **shape)
        found = row(transformer, expected_beats)
        assert found[found > 0].to_dict() == pytest.approx(cells.set_index("cubelet")["percent"].to_dict())


def test_no_point_reaches_across_a_gap_or_a_missing_value():
    low, high = [60.0] * 9, [200.0] * 9
    gap = Recording(pd.DataFrame({"time": [*range(9), *range(30, 39)], "sbp": low + high}))
    for recording in (gap, pd.DataFrame({"sbp": [*low, np.nan, *high]})):
        found = row(UnivariateSPPA3(lag=2, grid="predefined"), recording)
        assert found[found > 0].to_dict() == {"SBP1_SBP1_SBP1": 50, "SBP12_SBP12_SBP12": 50}


def test_a_shift_equals_shifted_columns(beats):
    shifted = beats.assign(bbi=beats["bbi"].shift(-2), dbp=beats["dbp"].shift(1))
    assert row(SPPA3(lags=(2, 0, -1)), beats).equals(row(SPPA3(), shifted))


@pytest.mark.parametrize("rotate", [False, True])
def test_a_constant_signal_lies_at_position_six(beats, rotate):
    found = row(SPPA3(("bbi", "sbp", "resp"), rotate=rotate), beats.assign(resp=4.073))
    assert found.filter(regex="RESP7$").sum() == pytest.approx(100)


def test_level_counts_equal_the_literal_implementation(real_data, expected_beats):
    expected = json.loads((real_data / "expected" / "values.json").read_text())
    found, box = row(LevelCounts(), expected_beats), row(SPPA3(), expected_beats)
    assert found.filter(like="_cubelets").tolist() == expected["level_counts_bbi_sbp_dbp"]
    assert found["BBI_SBP_DBP_occupied"] == 58
    assert found.filter(like="_share").sum() == pytest.approx(box[box > 2 * 100 / 58].sum())


def test_level_of_interest_by_hand():
    X = pd.DataFrame(
        [[80, 10, 5, 5], [80, 10, 5, 5], [10, 60, 20, 10], [np.nan] * 4], columns=["A1", "A2", "A3", "A4"]
    )
    learner = LevelOfInterest(thresholds=(3, 2, 1)).set_output(transform="pandas").fit(X, [0, 0, 1, 1])
    found = learner.transform(X)
    assert list(found) == ["A1", "A2", "A1_threshold", "A2_threshold", "A_class0_share", "A_class1_share"]
    np.testing.assert_array_equal(found[1:], [[80, 10, 3, 0, 80, 10], [10, 60, 0, 2, 10, 60], [np.nan] * 6])
    assert list(learner.set_params(level=2).fit_transform(X, [0, 0, 1, 1]))[:2] == ["A2", "A2_threshold"]
    assert learner.of_interest_.dtype == bool
    with pytest.raises(SppamlError, match="level must be"):
        learner.set_params(level=4).fit(X, [0, 0, 1, 1])


@pytest.mark.parametrize(("signals", "lag"), [("bbi", 1), ("bbi", 3), (("bbi", "sbp"), 2)])
def test_the_flat_plot_equals_a_histogram(beats, signals, lag):
    single = isinstance(signals, str)
    x, y = beats["bbi"].to_numpy()[:-lag], beats["bbi" if single else "sbp"].to_numpy()[lag:]
    if single:
        x, y = (x + y) / 2**0.5, (y - x) / 2**0.5
    scores = [(one - one.mean()) / one.std(ddof=1) for one in (y, x)]
    cells = 100 * np.histogram2d(*scores, bins=np.arange(-6, 7))[0] / len(x)
    found = row(SPPA2(signals, lag), beats)
    for pattern, expected in {
        r"row\d+_column": cells.ravel(),
        r"row\d+$": cells.sum(axis=1),
        r"[a-z]_column\d+$": cells.sum(axis=0),
        "left": cells[:, :6].sum(axis=1),
        "right": cells[:, 6:].sum(axis=1),
        "entropy": [-sum(p * np.log2(p) for p in cells[cells > 0] / 100)],
        "bbi_sd[12]$": [y.std(ddof=1), x.std(ddof=1)] if single else [],
    }.items():
        np.testing.assert_allclose(found.filter(regex=pattern), expected)
