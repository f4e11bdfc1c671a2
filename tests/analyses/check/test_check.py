"""Cohorts without any effect, in which something else tells the groups apart."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sppaml import CheckSettings, SppamlError, load_cohort, load_model, simulate_cohort
from sppaml.analyses.runner import compute_result
from sppaml.io import read_recording, write_table

QUICK = [
    "--positive",
    "PE",
    "--features",
    "variability",
    "--classifiers",
    "lda",
    "--cv",
    "kfold",
    "--repeats",
    1,
]
IS_CASE = np.arange(24) < 12


@pytest.fixture(scope="module")
def beats():
    return [one.beats for one in simulate_cohort({"PREG": 24}, minutes=4, effect=0).recordings]


@pytest.fixture
def study(beats):
    def write(change=None, signals=("bbi",), **columns):
        for number, table in enumerate(table[list(signals)] for table in beats):
            write_table(change(table) if change and IS_CASE[number] else table, f"{number}.csv")
        sheet = {"file": [f"{number}.csv" for number in range(24)], "group": np.where(IS_CASE, "PE", "CON")}
        write_table(pd.DataFrame(sheet | columns), "cohort.csv")
        return "cohort.csv"

    return write


def slow_clock(table):
    return table.assign(bbi=np.diff(np.floor(table["bbi"].cumsum() / 25), prepend=0) * 25)


def names(found):
    return [one["name"] for one in found["confounders"] if one["kind"] == "recording"]


@pytest.mark.parametrize(
    ("change", "columns", "expected"),
    [
        (None, {"site": np.arange(24) % 2}, []),
        (lambda table: table[:-2], {}, []),
        (slow_clock, {}, ["clock resolution"]),
        (lambda table: table[:150], {}, ["length"]),
        (lambda table: table.assign(time=table["bbi"].cumsum() / 1000), {}, ["file format"]),
        (None, {"Study Centre": np.where(np.arange(24) < 10, "ward", "lab")}, ["Study Centre"]),
    ],
)
def test_check_finds_how_the_groups_were_recorded(run, study, change, columns, expected):
    found = run("check", study(change, **columns))
    assert (names(found), found["confounded"]) == (expected, bool(expected))


def test_missing_signals_and_sampling_rates(run, study):
    assert names(run("check", study(lambda table: table[["bbi", "sbp"]], ("bbi", "sbp", "dbp")))) == [
        "missing signals"
    ]
    cohort = load_cohort(study())
    recordings = [
        replace(one, rate=125 if case else 500) for one, case in zip(cohort.recordings, IS_CASE, strict=True)
    ]
    sampled = replace(cohort, recordings=recordings)
    assert [one.name for one in compute_result(sampled, CheckSettings()).confounders] == ["sampling rate"]
    assert compute_result(sampled, CheckSettings(harmonise=True)).harmonisation.step == 8


def test_the_table_of_characteristics_and_the_doubtful_recordings(run, study, beats):
    age = np.where(IS_CASE, 36, 28) + np.arange(24) % 7.0
    age[0] = np.nan
    sheet = study(age=age, smokes=["Y", "no", "No "] * 8, name=[f"<b>{n}" for n in range(24)])
    write_table(beats[1][["bbi"]][:40], "1.csv")
    write_table(pd.DataFrame({"bbi": np.random.default_rng(0).integers(450, 1200, 300)}), "2.csv")
    write_table(pd.DataFrame({"bbi": [800] * 300}), "3.csv")
    found = run("check", sheet)
    flags = {one["subject"]: one["flags"] for one in found["flagged"]}
    assert (flags.keys(), "very short" in flags["1"], "sinus" in flags["2"], flags["3"]) == (
        {"1", "2", "3"},
        True,
        True,
        "flat RR interval",
    )
    (finding,) = found["confounders"]
    assert (finding["name"], finding["auc"], found["confounded"]) == ("age", pytest.approx(1), False)
    assert finding["p"] == pytest.approx(stats.kruskal(age[1:12], age[12:]).pvalue)
    table = pd.read_csv(found["tables"]["characteristics"]).set_index("Characteristic")["PE (n = 12)"]
    assert table.dropna()[:4].tolist() == ["38.8 (1.83)", "1", "8 (67)", "4 (33)"]
    assert "&lt;b&gt;" not in Path(found["report"]).read_text(encoding="utf-8")


def test_a_confounded_training_says_so_and_a_harmonised_model_prepares_new_recordings(run, cli, study):
    sheet = study(slow_clock)
    found = run("train", sheet, *QUICK, "--out", "raw")
    assert (found["verdict"], names(found)) == ("confounded", ["clock resolution"])
    assert found["selected"]["auc_ci"][0] > 0.5 > found["harmonised"]["auc_ci"][0]
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert "Yes" not in page
    assert "Better than chance? Confounded by clock resolution" in page.partition("<nav")[0]
    assert "differed in clock resolution" in cli("predict", "raw", "0.csv").out
    assert run("evaluate", "raw", sheet)["verdict"] == "confounded"

    found = run("train", sheet, *QUICK, "--harmonise", "--out", "alike")
    assert (found["verdict"], found["harmonisation"]["step"]) == ("not shown", 25)
    fine = read_recording("20.csv")
    (scored,) = load_model("alike").score_recordings(
        [replace(fine, beats=pd.concat([fine.beats[["bbi"]]] * 3))]
    )
    assert scored.recording.duration <= found["harmonisation"]["seconds"]
    assert (np.median(scored.recording.values("bbi") % 25), scored.warnings) == (0, [])
    evaluated = run("evaluate", "alike", sheet)
    assert (names(evaluated), evaluated["warnings"][0][:11]) == ([], "24 of these")


def test_the_findings_head_the_other_reports(run, study):
    sheet = study(slow_clock)
    screen = [
        "screen",
        sheet,
        "--permutations",
        20,
        "--candidates",
        5,
        "--grids",
        "adapted",
        "--boxes",
        "coarse",
    ]
    search = [
        "search",
        sheet,
        "--positive",
        "PE",
        "--trials",
        2,
        "--folds",
        2,
        "--features",
        "univariate",
        "--classifiers",
        "lda",
    ]
    found = [run(*command) for command in (screen, search, ["compare", sheet, "--plots", 0])]
    assert found[0]["contrasts"][0]["verdict"] == found[1]["verdict"] == "confounded"
    for one in found:
        assert "Confounded.</strong> The groups differ in clock" in Path(one["report"]).read_text(
            encoding="utf-8"
        )
    assert run(*screen, "--harmonise")["contrasts"][0]["verdict"] != "confounded"


def test_age_qualifies_a_yes_and_can_be_adjusted_for(run, cli, table):
    random = np.random.default_rng(0)
    age = table["stiff"] / 100 + random.normal(0, 1.5, 32) + 20
    table.assign(age=age, sex=["f", "M", "F", "m"] * 8).to_csv("table.csv", index=False)
    command = [
        "train",
        "table.csv",
        "--positive",
        "PE",
        "--classifiers",
        "lda",
        "--cv",
        "kfold",
        "--repeats",
        1,
    ]
    command += ["--role", "stiff=predictor", "--role", "aix=predictor"]
    assert "Better than chance? Yes, but the groups also differ in age." in cli(*command).out
    found = run(*command, "--adjust", "Age,sex")
    assert found["clinical"].keys() == found["baseline"].keys()
    assert found["clinical"]["auc"] < found["combined"]["auc"] == pytest.approx(1, abs=0.01)
    assert found["adjusted"]["auc_ci"][0] < found["adjusted"]["auc"]
    assert not {"age", "sex=f"} & set(load_model(found["model"])._columns)
    compared = run("compare", "table.csv", "--adjust", "age", "--plots", 0)["tests"][0]
    assert compared["test"].endswith("ANCOVA")
    assert compared["p"] > compared["p_without_covariates"]


def test_a_site_is_held_out(run, refusal, study):
    sheet = study(site=np.where(np.arange(24) % 3, "ward", "lab"), ward=IS_CASE.astype(int), one=1)
    found = run("train", sheet, *QUICK[:6], "--site", "site")
    assert [one["n PE"] for one in found["sites"]] == [4, 8]
    assert found["selected"]["auc"] == pytest.approx(
        np.average([one["auc"] for one in found["sites"]], weights=[4, 8])
    )
    assert load_model(found["model"]).card["validation"] == "leave-one-site-out cross-validation"
    assert "cannot be told apart" in refusal("train", sheet, *QUICK, "--site", "ward")
    assert "can be compared at equal ward" in refusal("train", sheet, *QUICK, "--adjust", "ward")
    assert "1 different value" in refusal("train", sheet, *QUICK, "--adjust", "one")
    assert "Did you mean 'site'" in refusal("train", sheet, *QUICK, "--site", "sit")


def test_before_and_after(run, refusal, study):
    sheet = study(subject=np.arange(24) % 12)
    message = refusal("train", sheet, *QUICK)
    assert ("--within-subject" in message, len(message) < 300) == (True, True)
    found = run("train", sheet, *QUICK, "--within-subject", "--permutations", 2)
    assert found["subjects"] == {"CON": 12, "PE": 12}
    compared = run(
        "compare", sheet, "--within-subject", "--features", "means", "--test", "anova", "--plots", 0
    )
    values = pd.read_csv(compared["tables"]["values"]).iloc[:, 2]
    assert compared["tests"][0]["test"] == "paired t"
    assert compared["tests"][0]["p"] == pytest.approx(stats.ttest_rel(values[:12], values[12:]).pvalue)


def test_who_was_left_out_and_why(run, refusal, study, beats):
    sheet = study(exclude=["twins", "twins", *[""] * 22])
    write_table(beats[22][["bbi"]][:90], "22.csv")
    write_table(pd.DataFrame({"bbi": np.tile([500, 1100, 800], 100)}), "23.csv")
    found = run("train", sheet, *QUICK, "--max-corrected", 0.2, "--min-minutes", 2)
    assert found["subjects"] == {"CON": 10, "PE": 10}
    assert (
        "4 subjects: 2 twins (2 PE); 1 shorter than 2 minutes (1 CON); 1 over 20 % corrected (1 CON)."
        in found["findings"][-1]
    )
    assert "within the quality limits" in refusal("check", sheet, "--min-minutes", 60)


def test_check_lists_a_copy_that_other_commands_refuse(run, refusal, study, beats):
    sheet = study()
    write_table(beats[0][["bbi"]][30:].round(-1), "23.csv")
    assert "0.csv (0) and 23.csv (23) hold the same beats" in refusal("train", sheet, *QUICK)
    assert "0.csv (0) and 23.csv (23)" in run("check", sheet)["findings"][0]


def test_scoring_warns_and_refuses(run, cli, study, beats):
    sheet = study(age=25 + np.arange(24) % 9, sflt=np.random.default_rng(0).uniform(300, 7200, 24).round())
    model = run("train", sheet, *QUICK[:3], "means+clinical", *QUICK[4:])["model"]

    def scored(table, *rows):
        write_table(table[["bbi"]], "new.csv")
        Path("sheet.csv").write_text("\n".join(["file,age,sflt", *(f"new.csv,{row}" for row in rows)]))
        return json.loads(cli("predict", model, "sheet.csv", "--json").out)[0]

    assert scored(beats[0], "30,7300")["warnings"] == []
    assert (
        scored(beats[0], '30,"7,300"')["probability"]
        == scored(beats[0], '30,"7,300"', "30,980")["probability"]
    )
    assert "age, 999, is far outside" in scored(beats[0], "999,500")["warnings"][0]
    assert "Line 2, column 'sflt': '<10'" in scored(beats[0], "30,<10")["warnings"][0]
    assert "25 ms (40 Hz)" in scored(slow_clock(beats[0]), "30,500")["warnings"][0]
    irregular = pd.DataFrame({"bbi": np.random.default_rng(0).integers(550, 1000, 300)})
    assert "not sinus" in scored(irregular, "30,500")["warnings"][0]
    with pytest.raises(SppamlError, match="8 beats, too few"):
        load_model(model).predict([beats[0][:8]])
