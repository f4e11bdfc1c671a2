"""`sppaml cluster` and `sppaml agree`, as a user runs them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def run(cli):
    def as_json(*arguments):
        finished = cli(*arguments, "--json", "--jobs", "1")
        assert finished.status == 0, finished.err
        return json.loads(finished.out)

    return as_json


@pytest.fixture
def refusal(cli):
    def message(*arguments):
        finished = cli(*arguments, "--jobs", "1")
        assert finished.status == 2
        return " ".join(finished.err.split())

    return message


@pytest.fixture
def table():
    """Two groups that differ in `stiff` and `aix`."""
    random, sick = np.random.default_rng(0), np.repeat([0, 1], [20, 12])
    frame = pd.DataFrame(
        {
            "stiff": 900 + 400 * sick + random.normal(0, 20, 32),
            "aix": 30 * sick + random.normal(0, 2, 32),
            "<b>noise": random.normal(size=32),
            "fixed": 7,
            "group": np.where(sick, "PE", "PREG"),
        }
    )
    frame.loc[3, "<b>noise"] = np.nan
    frame.to_csv("table.csv", index=False)
    return frame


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


def test_cluster_finds_the_groups_and_gives_centres_in_their_own_units(run, table):
    found = run("cluster", "table.csv", "-k", "2", "--figures", "svg")
    assert [one["method"] for one in found["solutions"]] == ["kmeans", "em"]
    for one in found["solutions"]:
        assert one["groups"] == {"PREG": [20, 0], "PE": [0, 12]}
        assert (one["rand"], one["centres"][0]["index"]) == (1, "stiff")
        assert one["centres"][0]["cluster_2"] == pytest.approx(table["stiff"][20:].mean())
    assert found["ranking"][-1]["index"] == "<b>noise"
    assert "(fixed)" in " ".join(found["notes"])
    assert pd.read_csv(found["tables"]["clusters"])["em-2"].tolist() == [1] * 20 + [2] * 12
    assert "&lt;b&gt;noise" in Path(found["report"]).read_text(encoding="utf-8")
    assert Path("models/cluster-table/figures/kmeans-2.svg").is_file()


def test_cluster_needs_no_groups_and_takes_a_single_index(run, table):
    table.drop(columns="group").to_csv("plain.csv", index=False)
    found = run("cluster", "plain.csv", "--indices", "AI*", "--method", "k-means", "-k", "2")
    assert (found["solutions"][0]["sizes"], found["solutions"][0]["p"], found["ranking"]) == (
        [20, 12],
        None,
        [],
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-k", "1"], "greater than or equal to 2"),
        (["-k", "40"], "32 different subjects"),
        (["--method", "ward"], "'kmeans' or 'em'"),
        (["--axes", "stif,aix"], "Did you mean 'stiff'"),
        (["--indices", "fixed"], "constant"),
    ],
)
def test_cluster_says_what_is_wrong(refusal, table, options, words):
    assert words in refusal("cluster", "table.csv", *options)


def test_clusters_of_simulated_recordings_say_so(cli, small_cohort):
    finished = cli(
        "cluster",
        small_cohort,
        "--features",
        "means",
        "-k",
        "2",
        "--method",
        "em",
        "--out",
        "o",
        "--jobs",
        "1",
    )
    assert finished.out.startswith("21 simulated subjects")
    assert pd.read_csv("o/centres.csv")["simulated"].all()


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
    assert "--levels" in refusal("agree", "visits.csv")
    assert "--columns" in refusal("agree", "table.csv")
    assert "Did you mean 'visit'" in refusal("agree", "visits.csv", "--between", "vist")
    assert "Did you mean 'aix'" in refusal("agree", "table.csv", "--columns", "stiff,aixx")
    visits.assign(site=np.tile(["neck", "finger"], 18)).to_csv("both.csv", index=False)
    assert "several columns: visit, site" in refusal("agree", "both.csv")


def test_agree_on_real_recordings_finds_the_protocol_and_tests_the_beats(run, real_data):
    found = run("agree", real_data / "stroke" / "repeated.csv", "--features", "means", "--plots", "1")
    assert (found["first"], found["second"], found["subjects"]) == ("sitstand", "tilt", 21)
    assert {row["measure"] for row in found["subject_tests"]} == {"bbi", "sbp", "dbp"}


def test_single_pulses_are_clustered_and_subjects_counted_once(run, real_data):
    sheet = pd.read_csv(real_data / "stroke" / "waveforms.csv").groupby("group").head(3)
    sheet.assign(file=[real_data / "stroke" / file for file in sheet["file"]]).to_csv("six.csv", index=False)
    (one,) = run("cluster", "six.csv", "--per-pulse", "-k", "2", "--method", "kmeans")["solutions"]
    assert sum(one["sizes"]) > 1000
    assert np.sum(list(one["groups"].values())) == 6
