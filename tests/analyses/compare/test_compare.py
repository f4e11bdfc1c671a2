import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sppaml import Cohort, SppamlError
from sppaml._text import p_clause, p_text
from sppaml.analyses.compare.settings import CompareSettings
from sppaml.analyses.runner import compute_result, run_analysis
from sppaml.simulation import simulate_cohort
from tests.conftest import outputs_in


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({"PREG": 6, "PE": 5, "PE-severe": 4}, minutes=2, effect=2)


def means(**changes):
    return CompareSettings.parse({"features": "means", "plots": 1} | changes)


def test_the_published_p_values_from_a_feature_table(cli):
    shape = stats.zscore(stats.norm.ppf(np.arange(1, 12) / 12), ddof=1)
    published = {"control": (7.402, 0.3523), "mild": (6.626, 0.7472), "severe": (7.021, 0.6183)}
    table = pd.concat(
        pd.DataFrame({"group": name, "entropy": m + sd * shape}) for name, (m, sd) in published.items()
    )
    table = table.assign(age=np.random.default_rng(0).integers(20, 40, 33), other=np.arange(33) % 4, flat=1)
    table.to_csv("table.csv", index=False)
    found = json.loads(
        cli("compare", "table.csv", "--clinical", "Age", "--test", "published", "--plots", 1, "--json").out
    )

    assert [row["index"] for row in found["tests"]] == ["entropy", "other", "flat"]
    lead, pair = found["tests"][0], found["pairs"][0]
    assert (lead["test"], round(lead["p"], 4), found["tests"][2]["p"]) == ("ANOVA", 0.0172, None)
    assert lead["q"] == lead["p_holm"] == pytest.approx(2 * lead["p"])
    assert (pair["first"], pair["second"], round(pair["p"], 4)) == ("control", "mild", 0.0047)
    assert pair["p_holm"] == pytest.approx(3 * pair["p"])
    assert [found["groups"][1][key] for key in ("mean", "sd", "median")] == pytest.approx(
        [6.626, 0.7472, 6.626]
    )
    for group, rows in (("(all)", table), ("mild", table[table["group"] == "mild"])):
        row = next(r for r in found["correlations"] if (r["index"], r["group"]) == ("entropy", group))
        assert [row["pearson"], row["pearson_p"]] == pytest.approx(
            stats.pearsonr(rows["entropy"], rows["age"])
        )


def test_a_subject_recorded_twice_counts_once(cohort):
    twice = Cohort(cohort.recordings * 2, np.tile(cohort.groups, 2), np.tile(cohort.subjects, 2))
    once, repeated = (compute_result(one, means()) for one in (cohort, twice))
    pd.testing.assert_frame_equal(once.tests, repeated.tests)
    pd.testing.assert_frame_equal(once.correlations, repeated.correlations)
    assert set(once.correlations["clinical"]) == {"age", "week"}


def test_groups_and_indices_can_be_chosen(cohort):
    found = compute_result(
        cohort, means(groups="pe-severe,preg", indices="*BP*", test="kruskal", clinical=[])
    )
    assert found.study.sizes == {"PE-severe": 4, "PREG": 6}
    assert len(found.tests) == 2
    assert found.correlations.empty
    column = found.values[found.tests["index"][0]]
    assert found.tests["p"][0] == pytest.approx(stats.kruskal(column[:6], column[6:]).pvalue)


def test_a_clinical_column_is_not_correlated_with_itself(cohort):
    found = compute_result(
        cohort, means(features="clinical", feature_options={"clinical": {"columns": ["age"]}})
    )
    assert set(found.correlations["clinical"]) == {"week"}


def test_names_stay_text_and_simulated_data_say_so(cohort):
    names = {"PREG": "<script>alert(1)</script>", "PE": "=1+$x^$", "PE-severe": "schwère"}
    named = replace(
        cohort, groups=[names[g] for g in cohort.groups], subjects=[f"<script>{s}" for s in cohort.subjects]
    )
    folder = run_analysis(named, means(figures="svg")).folder
    texts = outputs_in(folder)
    assert all("simulated" in text.casefold() for text in texts.values())
    assert all("<script" not in texts[name] for name in ("report.html", "box-1.svg", "correlation-1.svg"))
    assert "&lt;script&gt;alert(1)" in texts["report.html"]
    assert ",=1" not in texts["groups.csv"] and "<f>" not in texts["tables.xlsx"]
    assert "&lt;script&gt;alert(1)" in texts["tables.docx"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": "PE"}, "1 group"),
        ({"clinical": "weak"}, "Did you mean 'week'"),
        ({"indices": "nothing*"}, "Unknown index"),
        ({"feature_options": {"entropy": {}}}, "feature_options"),
    ],
)
def test_bad_requests_name_their_cause(cohort, changes, message):
    with pytest.raises(SppamlError, match=message):
        compute_result(cohort, means(**changes))


def test_the_entropy_study_as_an_experiment_file():
    path = Path(__file__).parents[3] / "experiments/coupling-entropy.toml"
    experiment = tomllib.loads(path.read_text("utf-8"))
    simulated = experiment["cohort"]["simulate"]
    small = simulate_cohort(**simulated | {"groups": dict.fromkeys(simulated["groups"], 3)})
    found = compute_result(small, CompareSettings.parse(experiment["compare"]))
    assert len(found.study.sizes) == 3
    assert found.tally["tested"] == len(found.tests) >= 21


def test_the_thesiss_own_table_gives_its_p_values(run, real_data):
    name, path = "bbi_respiration_5min_conditional_entropy", real_data / "preeclampsia" / "entropies.csv"
    found = run("compare", str(path), "--indices", name, "--test", "published", "--plots", "0")
    assert round(found["tests"][0]["p"], 4) == 0.0172
    assert round(min(pair["p"] for pair in found["pairs"]), 4) == 0.0047
    expected = pd.read_csv(path).groupby("group")[name].agg(["min", "max", np.ptp, "sem"])
    described = pd.DataFrame(found["groups"]).set_index("group").loc[expected.index]
    np.testing.assert_allclose(described[["minimum", "maximum", "range", "standard_error"]], expected)


def test_an_index_and_its_logarithm_count_once(cohort):
    names = "bbi_rmssd,bbi_mean,sbp_sd"
    once = compute_result(cohort, means(features="means,variability", indices=names))
    twice = compute_result(
        cohort, means(features="means,variability", indices=f"{names},bbi_ln_rmssd,bbi_heart_rate")
    )
    assert twice.tally == once.tally
    found, expected = (one.tests.set_index("index")[["q", "p_holm"]] for one in (twice, once))
    pd.testing.assert_frame_equal(found.loc[expected.index], expected)
    assert found.loc["bbi_ln_rmssd"].tolist() == expected.loc["bbi_rmssd"].tolist()


def test_two_groups_get_the_published_tests_and_differences_with_intervals(run):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"even": random.normal(size=40), "skewed": random.lognormal(0, 2, 40)})
    table.assign(group=np.repeat(["a", "b"], 20)).to_csv("table.csv", index=False)
    found = run("compare", "table.csv", "--test", "published", "--plots", 0)
    tests, pairs = ({row["index"]: row for row in found[name]} for name in ("tests", "pairs"))
    assert (tests["even"]["test_name"], tests["skewed"]["test_name"]) == ("Student's t", "Mann-Whitney U")
    limits = stats.ttest_ind(table["even"][20:], table["even"][:20]).confidence_interval()
    assert [pairs["even"][f"difference_{end}"] for end in ("low", "high")] == pytest.approx(limits)

    first, second = table["skewed"][:20].to_numpy(), table["skewed"][20:].to_numpy()
    assert pairs["skewed"]["difference"] == pytest.approx(np.median(second[:, None] - first))
    # The interval holds the shifts that the rank test does not reject.
    for end, outward in (("low", -1e-9), ("high", 1e-9)):
        shift = pairs["skewed"][f"difference_{end}"]
        outside, inside = (
            stats.mannwhitneyu(second - shift - step, first).pvalue for step in (outward, -outward)
        )
        assert outside < 0.05 <= inside
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert f"{np.median(first):.3g} <span" in page and "Kruskal" not in page


def test_p_values_are_printed_as_in_journals():
    printed = [p_text(p) for p in (2e-7, 0.0012, 0.0172, 0.0496, 0.054, 0.31, 0.999)]
    assert printed == ["<0.001", "0.001", "0.02", "0.049", "0.054", "0.31", ">0.99"]
    assert (p_clause(0), p_clause(0.2, "q")) == ("p < 0.001", "q = 0.20")
