from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def visits():
    """Twelve subjects at three visits; `steady` rises by 2 a visit, and `random` is drawn anew."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame([(f"s{who}", "all", visit) for who in range(12) for visit in (1, 2, 3)])
    frame.columns = ["subject", "group", "visit"]
    frame["steady"] = (
        np.repeat(random.normal(100, 20, 12), 3) + 2 * frame["visit"] + random.normal(0, 0.5, 36)
    )
    frame["age"] = np.repeat(np.arange(20, 32), 3)
    frame["random"] = random.normal(size=36)
    frame.sample(frac=1, random_state=0).to_csv("visits.csv", index=False)
    return frame


def test_agree_pairs_shuffled_rows_by_subject(run, visits):
    found = run("agree", "visits.csv", "--levels", "1,3")
    wide = visits.pivot(index="subject", columns="visit", values="steady")
    steady, noise = found["agreement"]
    assert (found["first"], found["second"], steady["index"], noise["index"]) == (
        "visit 1",
        "visit 3",
        "steady",
        "random",
    )
    assert (steady["bias"], steady["sd"]) == pytest.approx((wide[3] - wide[1]).agg(["mean", "std"]).tolist())
    assert steady["q"] < 0.05 < noise["q"]
    pairs = pd.read_csv(found["tables"]["pairs"]).query("index == 'steady'").set_index("subject")
    np.testing.assert_allclose(pairs["second"], wide[3][pairs.index])


def test_agree_tests_each_subjects_repeated_trials(run):
    trials = [(who, site) for who in "abcd" for site in ("left", "right") for _ in range(8)]
    frame = pd.DataFrame(trials, columns=["subject", "site"])
    shifted = (frame["subject"] == "b") & (frame["site"] == "right")
    frame.assign(aix=np.tile(np.random.default_rng(0).normal(size=8), 8) + 9 * shifted).to_csv(
        "trials.csv", index=False
    )
    found = run("agree", "trials.csv")
    assert [row["index"] for row in found["agreement"]] == ["aix"]
    assert [row["subject"] for row in found["subject_tests"] if row["q"] < 0.01] == ["b"]
    assert "count by their mean" in " ".join(found["notes"])


def test_agree_takes_two_columns_of_a_plain_table(run):
    Path("meters.csv").write_text("cuff,finger\n120,125\n131,135\n110,116\n140,\n150,157\n")
    assert run("agree", "meters.csv")["agreement"][0]["bias"] == 5.5
    assert run("agree", "meters.csv", "--columns", "Finger,cuff")["agreement"][0]["bias"] == -5.5


def test_agree_says_just_which_option_is_needed(refusal, visits, table):
    assert "--levels" in refusal("agree", "visits.csv", "--levels", "1")
    assert "--columns" in refusal("agree", "table.csv")
    assert "Did you mean 'visit'" in refusal("agree", "visits.csv", "--between", "vist")
    assert "Did you mean 'aix'" in refusal("agree", "table.csv", "--columns", "stiff,aixx")
    visits.assign(site=np.tile(["neck", "finger"], 18)).to_csv("both.csv", index=False)
    assert "several columns: visit, site" in refusal("agree", "both.csv")


def test_agree_on_real_recordings_finds_the_protocol_and_tests_the_beats(run, real_data):
    found = run("agree", real_data / "stroke" / "repeated.csv", "--features", "means", "--plots", "1")
    assert (found["first"], found["second"], found["subjects"]) == ("sitstand", "tilt", 21)
    assert {row["measure"] for row in found["subject_tests"]} == {"bbi", "sbp", "dbp"}


def test_agree_over_four_raters_gives_shrout_and_fleisss_correlations(run):
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])
    rows = [(f"s{who}", rater + 1, value) for (who, rater), value in np.ndenumerate(ratings)]
    rows += [("late", 1, 3), ("late", 2, 9)]
    pd.DataFrame(rows, columns=["subject", "rater", "score"]).to_csv("raters.csv", index=False)
    found = run("agree", "raters.csv", "--plots", "1", "--figures", "svg")
    (overall,) = found["overall"]
    names = ["n", "icc", "icc_low", "icc_high", "consistency", "consistency_low", "consistency_high"]
    assert [round(overall[name], 2) for name in names] == [6, 0.29, 0.02, 0.76, 0.71, 0.34, 0.95]
    assert overall["anova_p"] == pytest.approx(9.5e-7, rel=0.02)
    pairs = {row["index"]: row for row in found["agreement"]}
    assert len(pairs) == 6
    assert pairs["score (rater 2 − rater 1)"]["n"] == 7
    assert pairs["score (rater 4 − rater 3)"]["bias"] == pytest.approx(np.mean(ratings[:, 3] - ratings[:, 2]))
    assert Path("models/agree-raters/figures/box-1.svg").is_file()


def test_an_index_and_its_logarithm_count_once(run, real_data):
    command = ["agree", real_data / "stroke" / "repeated.csv", "--between", "protocol", "--indices"]
    both, once = (run(*command, f"bbi_mean,bbi_rmssd{more}") for more in (",bbi_ln_rmssd", ""))
    assert both["headline"] == once["headline"] and len(both["agreement"]) == 3
    assert {row["q"] for row in both["agreement"]} == {row["q"] for row in once["agreement"]}
