import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sppaml.errors import SppamlError
from sppaml.features import SPPA2, SPPA3, LevelCounts, LevelOfInterest, UnivariateSPPA3
from sppaml.measures import cell_number, cubelet_levels, cubic_box
from sppaml.measures.boxes import PREDEFINED, boxes_from_cells, lagged_points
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


def plain_box(points, predefined, rotation, bins, width, clip):
    mean = points.mean(axis=0)
    low, step = np.array(predefined).T if predefined else (None, points.std(axis=0, ddof=1))
    u = (points - mean) / step
    for a, b in {"none": [], "slopes": [(0, 1), (1, 2), (2, 0)], "diagonal": [(0, 1), (0, 2), (1, 2)]}[
        rotation
    ]:
        t = np.arctan(np.polyfit(u[:, a], u[:, b], 1)[0]) if rotation == "slopes" else np.pi / 4
        u[:, [a, b]] = u[:, [a, b]] @ [[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]]
    positions = u + (mean - low) / step if predefined else u / u.std(axis=0, ddof=1) + 6
    edges = 6 + (np.arange(bins + 1) - bins / 2) * (width or 12 / bins)
    if clip:
        edges[[0, -1]] = -np.inf, np.inf
    return 100 * np.histogramdd(positions, [edges] * 3)[0] / len(points)


@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(["none", "slopes", "diagonal"]),
    st.integers(2, 14),
    st.sampled_from([None, 0.3, 1, 1.7]),
    st.booleans(),
)
def test_the_kernel_equals_a_histogram(seed, fixed, rotation, bins, width, clip):
    rng = np.random.default_rng(seed)
    points = rng.standard_t(3, (rng.integers(8, 300), 3)) @ rng.normal(size=(3, 3)) * [60, 9, 6] + [
        800,
        120,
        70,
    ]
    settings = (
        [PREDEFINED[one] for one in ("bbi", "sbp", "dbp")] if fixed else None,
        rotation,
        bins,
        width,
        clip,
    )
    np.testing.assert_allclose(cubic_box(points, *settings), plain_box(points, *settings))


@given(st.integers(0, 10**6), st.lists(st.integers(-4, 4), min_size=2, max_size=3))
def test_lagged_points_equal_a_plain_loop(seed, lags):
    rng = np.random.default_rng(seed)
    beats = rng.integers(0, 40)
    series = np.where(rng.random((len(lags), beats)) < 0.1, np.nan, rng.random((len(lags), beats)))
    breaks = rng.random(beats) < 0.1
    plain = [
        [series[axis, n + lag] for axis, lag in enumerate(lags)]
        for n in range(-min(lags), beats - max(lags))
        if not breaks[n + min(lags) + 1 : n + max(lags) + 1].any()
    ]
    assert lagged_points(series, lags, breaks).tolist() == [one for one in plain if not np.isnan(one).any()]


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


def test_a_value_on_an_edge_belongs_to_the_upper_cubelet():
    edges = pd.DataFrame({"bbi": [475, 1300], "sbp": [63, 63], "dbp": [22, 22]})
    found = row(SPPA3(grid="predefined"), edges)
    assert found[found > 0].to_dict() == {"BBI2_SBP2_DBP1": 50}


def test_cell_numbers_reproduce_the_published_rows(real_data):
    published = pd.read_csv(real_data / "expected" / "published_group_cubelets.csv")
    assert len(published) == 138
    assert cell_number(published.x, published.y, published.z).tolist() == published.cell.tolist()
    box = boxes_from_cells(np.arange(1.0, 1729)[None])[0]
    assert box[published.x - 1, published.y - 1, published.z - 1].tolist() == published.cell.tolist()


def test_level_counts_equal_the_literal_implementation(real_data, expected_beats):
    expected = json.loads((real_data / "expected" / "values.json").read_text())
    found, box = row(LevelCounts(), expected_beats), row(SPPA3(), expected_beats)
    assert found.filter(like="_cubelets").tolist() == expected["level_counts_bbi_sbp_dbp"]
    assert found["BBI_SBP_DBP_occupied"] == 58
    assert found.filter(like="_share").sum() == pytest.approx(box[box > 2 * 100 / 58].sum())


@given(st.lists(st.integers(0, 12), min_size=1, max_size=30).filter(any))
def test_levels_equal_whole_number_arithmetic(counts):
    thresholds, occupied = (3, 2, 1), np.count_nonzero(counts)
    plain = [
        next((level for level, th in enumerate(thresholds, 1) if count * occupied > th * sum(counts)), 0)
        for count in counts
    ]
    assert cubelet_levels(100 * np.array(counts) / sum(counts), thresholds).tolist() == plain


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
