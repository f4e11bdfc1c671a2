from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sppaml.errors import SppamlError
from sppaml.features import (
    FAMILIES,
    SPPA3,
    Block,
    cubelet_of,
    default_families,
    expand_sets,
    feature_table,
    plan_block,
)
from sppaml.recording import Recording

ANY_SIGNAL = {"multiscale", "univariate", "levels", "sppa2", "variability", "means"}


@pytest.mark.parametrize(
    ("signals", "more"),
    [
        (["bbi"], set()),
        (["resp"], set()),
        (["sbp", "dbp"], {"entropy"}),
        (["bbi", "sbp", "dbp"], {"entropy", "sppa3", "sppa3-coarse"}),
    ],
)
def test_a_cohort_gets_every_family_that_it_allows(beats, signals, more):
    recordings = [beats[signals]]
    allowed, left_out = default_families(recordings)
    assert set(allowed) == ANY_SIGNAL | more
    assert {"entropy", "sppa3", "sppa3-coarse"} - more | {"pulse"} == set(left_out)
    assert feature_table(recordings, allowed, clean=False).notna().all(axis=None)


def test_names_are_unique_across_families_and_variants(cohort):
    options = {
        "sppa3": {"bins": [6, 12, 12], "rotate": [False, True], "lags": [[0, 0, 0], [0, -1, 2]]},
        "univariate": {"lag": [1, 2], "width": [0.5, None]},
        "levels": {"thresholds": [[5, 3, 2], [9, 3, 2]], "lag": [1, 2], "grid": ["adapted", "predefined"]},
        "entropy": {"pairs": ["bbi_respiration", "bbi_sbp"], "m": [1, 2], "r": [0.2, 0.25]},
        "sppa2": {"lag": [1, 2], "pair_lag": [0, 1]},
    }
    families = [name for name in FAMILIES if name not in ("pulse", "table")]
    names = pd.Index(
        np.concatenate([plan_block(f, cohort.recordings, options.get(f)).columns for f in families])
    )
    assert names.is_unique
    assert {"BBI1_SBP4_RESP2", "SBP5_SBP5_SBP2", "coarse:BBI6_SBP1_DBP1", "clinical:age"} <= set(names)
    cubelet = cubelet_of("rotated_bins6_lags0+-1+2:BBI1_SBP4_RESP2")
    assert "rotated_bins6_lags0+-1+2:BBI1_SBP4_RESP2" in names
    assert (cubelet.axes, cubelet.position, cubelet.bins) == (("BBI", "SBP", "RESP"), (1, 4, 2), 6)
    assert cubelet_of("coarse:BBI6_SBP1_DBP1").bins == 6
    assert cubelet_of("BBI_SBP_DBP_occupied") is None


def test_options_reach_the_transformer(beats):
    block = plan_block("sppa3-coarse", [beats], {"couplings": ["sbp", "dbp", "bbi"], "grid": "predefined"})
    expected = SPPA3(("sbp", "dbp", "bbi"), "predefined", bins=6).transform([beats])
    np.testing.assert_array_equal(block.table([beats]), expected)
    assert block.signals == ("sbp", "dbp", "bbi")


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("spa3", {}, "Did you mean 'sppa3'"),
        ("sppa3", {"rotat": True}, "Did you mean 'rotate'"),
        ("sppa3", {"bins": 1000}, "bins must be a whole number from 2 to 32; got 1000"),
        ("sppa3", {"width": float("nan")}, "width must be"),
        ("sppa3", {"lags": [0, 1]}, "lags must be three"),
        ("sppa3", {"couplings": "bbi_sbp"}, "groups of 3"),
        ("sppa3", {"couplings": []}, "nothing to compute"),
        ("sppa3", {"bins": list(range(2, 33)), "width": list(range(1, 11))}, "310 variants"),
        ("levels", {"thresholds": [2, 3, 5]}, "decreasing"),
        ("entropy", {"minutes": 20}, "needs 1140 s"),
        ("entropy-waveform", {}, "respiration waveform"),
        ("clinical", {}, "no clinical columns"),
        ("table", {}, "not a table of subjects"),
    ],
)
def test_bad_options_are_named(beats, family, options, message):
    with pytest.raises(SppamlError, match=message):
        plan_block(family, [beats], options)


def test_sets(beats):
    recordings = [beats[["bbi"]]]
    sets, left_out = expand_sets([], recordings)
    assert list(sets) == [*sets["all"], "all"]
    assert "only bbi" in left_out["sppa3"]
    assert expand_sets(["means+variability"], recordings) == (
        {"means+variability": ["means", "variability"]},
        {},
    )
    with pytest.raises(SppamlError, match="No feature family"):
        expand_sets([], [beats[["bbi"]], beats[["sbp"]]])
    with pytest.raises(SppamlError, match="leak"):
        feature_table(recordings, ["interest"])


def test_nothing_is_dropped_silently(beats):
    recordings = [Recording(beats, "long.csv"), Recording(beats[["bbi"]][:3], "short.csv")]
    table = feature_table(recordings, ["univariate"], clean=False)
    assert table.isna().all(axis=1).tolist() == [False, True]
    assert "sbp is missing from 1 of 2 recordings (short.csv)" in table.attrs["notes"][0]
    assert "(short.csv), because there are fewer than two complete points" in table.attrs["notes"][-1]


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"family": "other"},
        {"extractors": []},
        {"extractors": [{"kind": "Means", "settings": {}}]},
        {"extractors": [{"kind": "SPPA3", "settings": {"bins": 10**6}}]},
        {"extractors": [{"kind": "SPPA3", "settings": {"other": 1}}]},
    ],
)
def test_a_damaged_block_is_refused(beats, damage):
    with pytest.raises(SppamlError):
        Block.from_json(plan_block("sppa3", [beats]).to_json() | damage)


def test_a_ready_table_and_clinical_columns():
    rows = [
        Recording(pd.DataFrame(), f"row {n}", clinical={"age": age, "smokes": smokes, "name": f"Ann {n}"})
        for n, (age, smokes) in enumerate(
            [(30.0, "yes"), (np.nan, "no"), (25.0, "No"), (41.0, ""), (9.0, "no")]
        )
    ]
    assert default_families(rows) == (["table"], {})
    block = plan_block("table", rows)
    table = block.table(rows)
    assert list(table) == ["age", "smokes=no", "smokes=yes"]
    np.testing.assert_array_equal(
        table, [[30, 0, 1], [np.nan, 1, 0], [25, 1, 0], [41, np.nan, np.nan], [9, 1, 0]]
    )
    assert "not used: name" in block.notes(rows, table)[0]
    assert list(plan_block("clinical", rows).columns) == ["clinical:age"]
    with pytest.raises(SppamlError, match="too many for categories"):
        plan_block("clinical", rows, {"columns": "name"})
    with pytest.raises(SppamlError, match="row 0: There is no value for 'age'"):
        block.table([replace(rows[0], clinical={"smokes": "no"})])


@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("pulse", "table")])
def test_every_feature_has_a_label_of_its_own_and_names_its_base(cohort, family):
    block = plan_block(family, cohort.recordings)
    features = {feature.name: feature for feature in block.features}
    assert list(features) == block.columns.tolist()
    assert len({feature.label for feature in features.values()}) == len(features)
    table = block.table(cohort.recordings)
    for feature in features.values():
        if feature.log_of in features:
            np.testing.assert_allclose(np.exp(table[feature.name]), table[feature.log_of].replace(0, np.nan))


def test_features_carry_their_units(cohort):
    units = {feature.name: feature.unit for feature in plan_block("variability", cohort.recordings).features}
    assert [units[name] for name in ("bbi_rmssd", "sbp_lf", "ln_brs")] == ["ms", "mmHg²", "ln ms/mmHg"]
