import numpy as np
import pandas as pd
from hypothesis import given, strategies as st

from sppaml.features import SPPA3
from sppaml.measures import cell_number, cubelet_levels, cubic_box
from sppaml.measures.boxes import PREDEFINED, boxes_from_cells, lagged_points


def row(transformer, recording):
    return transformer.set_output(transform="pandas").fit_transform([recording]).iloc[0]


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


@given(st.lists(st.integers(0, 12), min_size=1, max_size=30).filter(any))
def test_levels_equal_whole_number_arithmetic(counts):
    thresholds, occupied = (3, 2, 1), np.count_nonzero(counts)
    plain = [
        next((level for level, th in enumerate(thresholds, 1) if count * occupied > th * sum(counts)), 0)
        for count in counts
    ]
    assert cubelet_levels(100 * np.array(counts) / sum(counts), thresholds).tolist() == plain
