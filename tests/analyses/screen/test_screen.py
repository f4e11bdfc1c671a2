import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from sppaml import Cohort, Recording, SppamlError, computing
from sppaml.analyses.runner import compute_result, run_analysis
from sppaml.analyses.screen.contrasts import plan_contrasts
from sppaml.analyses.screen.protocols import Wide
from sppaml.analyses.screen.selection import select_in_folds
from sppaml.analyses.screen.settings import ScreenSettings
from sppaml.features import SPPA3, CleanBeats, UnivariateSPPA3
from sppaml.simulation import simulate_cohort, write_simulated
from tests.conftest import outputs_in

QUICK = {"permutations": 20, "candidates": 20, "rotations": "unrotated"}


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({"PREG": 12, "PE": 10}, minutes=3, effect=3)


def quick(**changes):
    return ScreenSettings.parse(QUICK | changes)


def keeping(recording, signals):
    return replace(recording, beats=recording.beats[["time", *signals]])


def labelled(**sizes):
    groups = np.repeat(list(sizes), list(sizes.values()))
    return Cohort([Recording(pd.DataFrame())] * len(groups), groups, np.arange(len(groups)))


def test_the_best_pair_and_its_tests_can_be_redone_by_hand(cohort):
    found = compute_result(cohort, quick(signals="bbi,sbp,dbp", grids="predefined", boxes="fine")).contrasts[
        0
    ]
    cleaned, y = CleanBeats().transform(cohort.recordings), cohort.groups == "PE"
    extractors = [
        SPPA3(grid="predefined"),
        *(UnivariateSPPA3(s, grid="predefined") for s in ("bbi", "sbp", "dbp")),
    ]
    boxes = [extractor.set_output(transform="pandas").fit_transform(cleaned) for extractor in extractors]
    table, lead = pd.concat(boxes, axis=1), found.best.iloc[0]
    assert lead["index"] in boxes[0]
    assert lead["second_index"] not in boxes[0]

    pair, lda = table[[lead["index"], lead["second_index"]]], LinearDiscriminantAnalysis(priors=[0.5, 0.5])
    scores = cross_val_predict(lda, pair, y, cv=LeaveOneOut(), method="decision_function")
    false_alarms, hits, _ = roc_curve(y, scores)
    assert lead["published_auc"] == pytest.approx(roc_auc_score(y, scores))
    assert np.hypot(1 - lead["published_sensitivity"], 1 - lead["published_specificity"]) == pytest.approx(
        np.hypot(false_alarms, 1 - hits).min()
    )
    assert lead["positive_mean"] == pytest.approx(pair[y].mean().iloc[0])
    assert lead["second_negative_sd"] == pytest.approx(pair[~y].std().iloc[1])

    varying = [box.loc[:, box.nunique() > 1] for box in boxes]
    p = [stats.mannwhitneyu(box[y], box[~y], method="asymptotic").pvalue for box in varying]
    assert found.counts["p_below_01"].tolist() == [(each < 0.01).sum() for each in p]
    assert found.counts["bonferroni"].tolist() == [(each < 0.05 / 1728).sum() for each in p]
    np.testing.assert_allclose(found.tests["q"], np.sort(stats.false_discovery_control(np.concatenate(p))))
    assert found.counts["permutation"].sum() > 0


def test_a_subject_recorded_twice_counts_once(cohort):
    twice = Cohort(cohort.recordings * 2, np.tile(cohort.groups, 2), np.tile(cohort.subjects, 2))
    once, repeated = (compute_result(one, quick(signals="sbp")) for one in (cohort, twice))
    for table in ("best", "tests"):
        pd.testing.assert_frame_equal(once.table(table), repeated.table(table))
    assert "44 recordings are of 22 subjects" in repeated.notes[0]


def test_intervals_alone_are_paired_among_their_own_boxes(cohort):
    alone = replace(cohort, recordings=[keeping(one, ["bbi"]) for one in cohort.recordings])
    found = compute_result(alone, quick()).contrasts[0]
    pairs = found.best[found.best["among"] == "pairs"]
    assert set(found.counts["kind"]) == {"univariate"}
    assert len(pairs) == 3
    assert ((pairs["index"] != pairs["second_index"]) | (pairs["box"] != pairs["second_box"])).all()


def test_a_runner_up_gets_the_mean_honest_auc_of_the_places_down_to_its_own():
    X, y = np.random.default_rng(0).normal(size=(20, 30)), np.arange(20) >= 10
    rows = [Recording(pd.DataFrame(), clinical={f"x{n}": v for n, v in enumerate(row)}) for row in X]
    best = compute_result(Cohort(rows, np.where(y, "b", "a"), np.arange(20)), quick()).table("best")
    scores, _ = select_in_folds(X, y, Wide([(np.arange(30), 3)], 1, np.arange(2), None, None), seed=0)
    places = [roc_auc_score(y, scores) for scores in scores.T[:3]]
    np.testing.assert_allclose(best.query("among == 'table'")["nested_auc"], np.cumsum(places) / [1, 2, 3])


def test_a_signal_that_some_lack_is_screened_only_on_request(cohort):
    recordings = [
        keeping(cohort.recordings[0], ["bbi"]),
        *(keeping(r, ["bbi", "sbp"]) for r in cohort.recordings[1:]),
    ]
    patchy = replace(cohort, recordings=recordings)
    assert "sbp is left out: only 21 of 22" in compute_result(patchy, quick()).notes[0]
    asked = compute_result(patchy, quick(signals="sbp"))
    assert set(asked.table("tests")["negative_n"]) == {11}
    assert "1 of 22 recordings lack" in asked.notes[0]
    with pytest.raises(SppamlError, match="resp in 0"):
        compute_result(patchy, quick(signals="resp"))


def test_the_command_on_a_table_tells_signal_from_noise(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(40, 300))).add_prefix("x").assign(group=["ill", "healthy"] * 20)
    table.to_csv("noise.csv", index=False)
    table.assign(x7=table["x7"] + 3 * (table["group"] == "ill")).to_csv("signal.csv", index=False)
    noise, signal = (
        json.loads(
            cli("screen", name, "--json", "--jobs", 1, "--permutations", 40, "--candidates", "all").out
        )
        for name in ("noise.csv", "signal.csv")
    )
    assert [one["contrasts"][0]["verdict"] for one in (noise, signal)] == [
        "not shown to beat chance",
        "better than chance",
    ]
    assert noise["contrasts"][0]["best"][0]["published_auc"] > 0.75
    assert noise["contrasts"][0]["counts"][0]["permutation"] == 0
    assert signal["contrasts"][0]["positive"] == ["ill"]
    assert pd.read_csv(signal["tables"]["tests"]).query("p_permutation <= 0.05")["index"].tolist() == ["x7"]


def test_simulated_data_say_so_everywhere(cli):
    sheet = write_simulated(simulate_cohort({"PREG": 4, "CH": 4, "PE": 4}, minutes=1), "cohort")
    options = ["--signals", "bbi", "--permutations", 20, "--candidates", 5, "--figures", "svg", "--jobs", 1]
    finished = cli("screen", sheet, *options)
    folder = Path("models/screen-cohort")
    assert finished.status == 0
    assert "VI: PE against CH (4 and 4 simulated subjects)" in finished.out
    assert "simulated features in 3 contrasts" in finished.err
    texts = outputs_in(folder)
    assert len(texts) == 12
    assert all("simulated" in text.casefold() for text in texts.values())


def test_names_stay_text(cohort):
    groups = np.where(cohort.groups == "PE", "<script>alert(1)</script>", "=$x^$")
    named = replace(cohort, groups=groups, subjects=[f"<script>{name}" for name in cohort.subjects])
    outcome = run_analysis(
        replace(named, skipped=("<script>.csv: empty",)), quick(signals="bbi", figures="svg")
    )
    for path in ((outcome.folder / "report.html"), outcome.folder / "figures/contrast-1.svg"):
        assert "<script" not in path.read_text(encoding="utf-8")
    assert "&lt;script&gt;alert(1)" in (outcome.folder / "report.html").read_text(encoding="utf-8")


def test_the_contrasts_follow_the_groups():
    def titles(cohort, **settings):
        return list(plan_contrasts(cohort, ScreenSettings.parse(settings))[0])

    paper = labelled(CON=3, PREG=3, CH=3, PIH=3, PE=3)
    assert titles(paper)[7:] == [
        "VIII: PE against CH+PIH",
        "IX: PE against PREG+CH+PIH",
        "X: CH+PIH+PE against PREG",
    ]
    assert titles(paper, contrasts="iv") == titles(labelled(PE=3, PREG=3)) == ["IV: PE against PREG"]
    assert titles(paper, positive="pe", negative="PIH,CH") == ["VIII: PE against PIH+CH"]
    assert titles(labelled(a=3, Control=3, b=3)) == ["a against Control", "b against Control", "b against a"]
    kept, notes = plan_contrasts(labelled(CON=2, PREG=3, PE=3), ScreenSettings())
    assert list(kept) == ["IV: PE against PREG"]
    assert "'CON' has 2" in notes[0]


@pytest.mark.parametrize(
    ("sizes", "settings", "message"),
    [
        ({"a": 6}, {}, "1 group"),
        ({"a": 6, "b": 2}, {}, "Too few subjects"),
        ({"a": 3, "b": 3}, {"contrasts": "IV"}, "Unknown group 'PE'"),
        ({"a": 3, "b": 3}, {"contrasts": "IV", "positive": "a"}, "does not go with"),
        ({"a": 3, "b": 3}, {"grids": "adaptive"}, "Did you mean 'adapted'"),
        ({"a": 3, "b": 3}, {"candidates": "many"}, "whole number from 2"),
    ],
)
def test_bad_requests_name_their_cause(sizes, settings, message):
    with pytest.raises(SppamlError, match=message):
        compute_result(labelled(**sizes), ScreenSettings.parse(settings))


def test_a_models_folder_or_a_file_is_not_written_over(cohort):
    Path("trained/model").mkdir(parents=True)
    Path("file").touch()
    for out, message in (("trained", "holds a model"), ("file", "cannot be written")):
        with pytest.raises(SppamlError, match=message):
            run_analysis(cohort, quick(out=out))


def test_the_paper_as_an_experiment_file():
    experiment = tomllib.loads(
        (Path(__file__).parents[3] / "experiments/sppa3-paper.toml").read_text("utf-8")
    )
    sizes = experiment["cohort"]["simulate"]["groups"]
    contrasts, _ = plan_contrasts(labelled(**sizes), ScreenSettings.parse(experiment["screen"]))
    assert len(contrasts) == 10
    assert np.bincount(contrasts["VIII: PE against CH+PIH"].labels).tolist() == [27, 19]


@pytest.mark.parametrize(
    ("wide", "method", "name"), [(False, "wessel", "Wessel"), (True, "robust", "robust")]
)
def test_the_published_protocol_has_the_published_filter(cohort, wide, method, name):
    options = {"signals": "bbi", "grids": "adapted", "boxes": "coarse", "rotations": "unrotated"}
    found = compute_result(cohort, ScreenSettings.parse(options | {"permutations": 20, "wide": wide}))
    cleaned = CleanBeats(method=method).transform(cohort.recordings)
    boxes = UnivariateSPPA3("bbi", bins=6).set_output(transform="pandas").fit_transform(cleaned)
    tests, is_case = found.contrasts[0].tests, cohort.groups == "PE"
    values = boxes[tests["index"]]
    expected = stats.mannwhitneyu(values[is_case], values[~is_case], method="asymptotic").pvalue
    np.testing.assert_allclose(tests["p"], expected)
    assert name in found.methods


@pytest.mark.parametrize("role", ["site", "acquisition"])
def test_only_the_contrasts_across_two_rooms_are_confounded(run, role):
    values = np.random.default_rng(0).normal(size=(45, 2))
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(group=np.repeat(["A", "B", "C"], 15))
    frame.assign(room=np.where(frame["group"] == "C", "east", "west")).to_csv("rooms.csv", index=False)
    found = run("screen", "rooms.csv", "--permutations", "20", "--role", f"room={role}")
    assert [one["confounded_by"] for one in found["contrasts"]] == [[], ["room"], ["room"]]
    assert found["contrasts"][1]["verdict"] == "confounded"


def test_a_contrast_whose_cases_lack_a_visit_is_confounded_until_the_visits_are_kept_apart(run):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["a", "b"])
    frame["subject"] = [f"S{number // 2}" for number in range(80)]
    frame["group"], frame["visit"] = np.repeat(["A", "B"], 40), np.tile(["early", "late"], 40)
    frame.drop(index=range(51, 80, 2)).to_csv("visits.csv", index=False)
    for flags, confounders in ([], ["which visit they have"]), (["--by", "visit"], []):
        (contrast,) = run("screen", "visits.csv", "--permutations", "20", *flags)["contrasts"]
        assert contrast["confounded_by"] == confounders
