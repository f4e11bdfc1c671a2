from pathlib import Path

import numpy as np
import pandas as pd
import pytest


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
    matrix = pd.read_csv(found["tables"]["correlations"], index_col=0)
    assert matrix.loc["stiff", "aix"] == pytest.approx(np.corrcoef(table["stiff"], table["aix"])[0, 1])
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


def test_single_pulses_are_clustered_and_subjects_counted_once(run, real_data):
    sheet = pd.read_csv(real_data / "stroke" / "waveforms.csv").groupby("group").head(3)
    sheet.assign(file=[real_data / "stroke" / file for file in sheet["file"]]).to_csv("six.csv", index=False)
    (one,) = run("cluster", "six.csv", "--per-pulse", "-k", "2", "--method", "kmeans")["solutions"]
    assert sum(one["sizes"]) > 1000
    assert np.sum(list(one["groups"].values())) == 6


def test_single_pulses_are_clustered_with_their_subjects_clinical_columns(run, real_data):
    sheet = pd.read_csv(real_data / "finger_pulses" / "cohort.csv").head(30)
    sheet.assign(file=[real_data / "finger_pulses" / one for one in sheet["file"]]).to_csv(
        "few.csv", index=False
    )
    found = run(
        "cluster",
        "few.csv",
        "--per-pulse",
        "--features",
        "pulse,clinical",
        "--indices",
        "aix,*age",
        "-k",
        "2",
    )
    values = pd.read_csv(found["tables"]["values"]).merge(sheet, on="subject", suffixes=("", "_sheet"))
    assert len(values) > 60
    assert values["subject"].nunique() == 30
    ages = values.filter(regex="age")
    assert ages.shape[1] == 2
    assert (ages.nunique(axis=1) == 1).all()


def test_an_index_and_its_logarithm_weigh_once(run, small_cohort):
    both = run("cluster", small_cohort, "--indices", "bbi_rmssd,bbi_ln_rmssd,bbi_mean,bbi_heart_rate")
    once = run("cluster", small_cohort, "--indices", "bbi_ln_rmssd,bbi_mean")
    assert both["solutions"] == once["solutions"]
