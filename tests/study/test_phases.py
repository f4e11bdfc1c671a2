"""Subjects who are recorded in several phases, or who miss a visit."""

import json
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sppaml import (
    CheckSettings,
    CompareSettings,
    EvaluateSettings,
    Recording,
    SppamlError,
    TrainSettings,
    computing,
    load_cohort,
    load_model,
    run_check,
    run_compare,
    run_evaluate,
    run_train,
    simulate_cohort,
)
from sppaml.analyses.runner import compute_result
from sppaml.io import ReadOptions, read_recordings, write_table
from sppaml.io._phases import cut_phases
from sppaml.recording import Marker
from sppaml.statistics.interaction import interaction_test
from sppaml.statistics.mann_whitney import SignedRanks
from sppaml.training.phases import phase_choice
from sppaml.web._access import Access
from sppaml.web.scoring import scoring_app
from tests.web.conftest import _running

COUNT = 24
QUICK = {"positive": "case", "features": "variability", "cv": "kfold", "repeats": 1, "track": False}


def write_study(folder, seed=0):
    """People differ widely. The cases' intervals shorten on tilting, and the controls' lengthen."""
    random, rows = np.random.default_rng(seed), []
    for number in range(COUNT):
        level, reaction = random.normal(850, 120), (-30 if number % 2 else 30) + random.normal(0, 6)
        parts = {"rest": level - reaction, "tilt": level + reaction}
        for phase, mean in parts.items():
            parts[phase] = random.normal(mean, 20, 220).round()
            np.savetxt(folder / f"S{number}_{phase}.txt", parts[phase])
            group = "case" if number % 2 else "control"
            rows.append(
                {"file": f"S{number}_{phase}.txt", "subject": f"S{number}", "group": group, "part": phase}
            )
    write_table(pd.DataFrame(rows), folder / "cohort.csv")
    return folder / "cohort.csv"


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("phases"))


@pytest.fixture(scope="module")
def trained(sheet):
    with computing(jobs=1):
        return run_train(
            sheet, TrainSettings(**QUICK, classifiers="blend", by="part", out=sheet.parent / "out")
        )


def test_the_reaction_is_found_where_averaging_sees_nothing(sheet, trained):
    found = trained.to_json()
    assert found["selected"]["auc"] > 0.95
    assert found["phases"]["chosen"] == "the phases with their changes"
    assert found["phases"]["views"][0]["auc"] < 0.75
    assert found["leading_features"][0]["index"].startswith("tilt minus rest:")
    assert "The difference lies in the change" in Path(found["report"]).read_text(encoding="utf-8")
    averaged = run_check(sheet).to_json()["findings"]
    assert any("averaged" in line and "--by part" in line for line in averaged)


def test_a_fold_chooses_its_view_without_the_held_out_subjects(sheet):
    study = TrainSettings(**QUICK, by="part").study(load_cohort(sheet))
    choice, members = phase_choice(study), np.arange(COUNT - 6)
    is_held_out = ~np.isin(study.subjects, members)
    spoilt = replace(choice, indices=np.where(is_held_out[:, None], 1e6, choice.indices))
    for view in choice.views:
        assert spoilt._evidence(view, members, study.labels[members]) == choice._evidence(
            view, members, study.labels[members]
        )


def test_the_saved_model_scores_a_subject_from_her_phases(sheet, trained, cli):
    model, cohort = load_model(trained.folder), load_cohort(sheet)
    by_sheet = model.score_recordings(cohort.recordings)
    assert [one.subject for one in by_sheet] == [f"S{number}" for number in range(COUNT)]
    assert model.predict_proba(cohort.recordings)[::2, 1] == pytest.approx(
        [one.probability for one in by_sheet]
    )

    files = [sheet.parent / name for name in ("S1_tilt.txt", "S2_rest.txt", "S1_rest.txt")]
    whole, lacking = json.loads(cli("predict", trained.folder, *files, "--json").out)
    assert whole["probability"] == pytest.approx(by_sheet[1].probability)
    assert (whole["missing_phases"], lacking["missing_phases"], lacking["uncertain"]) == ([], ["tilt"], True)
    assert any("tilt is missing" in warning for warning in lacking["warnings"])
    with pytest.raises(SppamlError, match="needs each recording's part"):
        model.predict([cohort.recordings[0].beats])

    body = [
        {"beats": {"bbi": one.values("bbi").tolist()}, "phase": one.clinical["part"]}
        for one in cohort.recordings[2:4]
    ]
    with _running(scoring_app(model, Access(), ReadOptions())) as client:
        assert client.post("/predict", json=body).json()[0]["probability"] == pytest.approx(
            whole["probability"]
        )
        assert client.post("/predict", json=body * 2).status_code == 422


def test_a_second_cohort_is_evaluated_by_its_phases(trained, tmp_path):
    found = run_evaluate(write_study(tmp_path, seed=1), EvaluateSettings(model=trained.folder)).to_json()
    assert found["auc"] > 0.95
    assert found["subjects"] == {"control": 12, "case": 12}


def test_a_search_takes_the_phases(sheet, cli):
    flags = [
        "--features",
        "variability",
        "--classifiers",
        "lda",
        "--trials",
        2,
        "--folds",
        3,
        "--inner-folds",
        2,
    ]
    found = json.loads(
        cli(
            "search", sheet, "--positive", "case", "--by", "part", *flags, "--no-track", "--jobs", 1, "--json"
        ).out
    )
    assert found["phases"]["chosen"] == "the phases with their changes"
    assert found["selected"]["auc"] > 0.8


def test_where_gives_the_cohort_of_a_sheet_with_only_those_rows(sheet):
    table = pd.read_csv(sheet)
    table["file"] = [str(sheet.parent / name) for name in table["file"]]
    write_table(table[table["part"] == "tilt"], "some.csv")
    # Faults in the other rows do not count.
    table.loc[0, ["file", "group"]] = "absent.txt", ""
    write_table(table, "all.csv")
    ours, theirs = load_cohort("all.csv", ReadOptions(where={"Part": "TILT"})), load_cohort("some.csv")
    assert ours.to_frame().equals(theirs.to_frame())
    assert CheckSettings().study(ours).fingerprint == CheckSettings().study(theirs).fingerprint
    with pytest.raises(SppamlError, match=r"No row has part = stand\. Choose from: rest, tilt"):
        load_cohort("all.csv", ReadOptions(where={"part": "stand"}))


def test_a_missing_visit_does_not_give_the_group_away(sheet):
    whole = load_cohort(sheet)
    cohort = whole._rows(np.flatnonzero([row % 4 != 3 or row < 12 for row in range(len(whole))]))
    assert [one.name for one in CheckSettings().study(cohort).confounders] == ["which part they have"]
    study = TrainSettings(**QUICK, by="part").study(cohort)
    assert study.phases.recorded(study.subjects)[:, 1].reshape(-1, 2).sum(axis=0).tolist() == [3, 3]
    assert not study.confounders
    found = run_check(cohort, CheckSettings(by="part")).to_json()
    assert found["missing_visits"][1]["missing"] == {"control": 0, "case": 9}
    assert "differ in who lacks tilt" in found["findings"][0]


def test_a_column_that_varies_within_subjects_makes_no_subgroup(sheet, capsys):
    assert TrainSettings(**QUICK, subgroups="part").study(load_cohort(sheet)).subgroups.empty
    assert "use --by part" in capsys.readouterr().err


def test_compare_tests_each_phase_the_change_and_the_interaction(sheet, cli):
    found = run_compare(sheet, CompareSettings(by="part", features="means", plots=1))
    assert {row["index"] for row in found.to_json()["tests"]} == {
        "rest:bbi_mean",
        "tilt:bbi_mean",
        "tilt minus rest:bbi_mean",
    }
    assert cli("features", sheet, "--by", "part", "--features", "means", "-o", "wide.csv").status == 0
    wide = pd.read_csv("wide.csv")
    changes = (wide["tilt:bbi_mean"] - wide["rest:bbi_mean"]).groupby(wide["group"])
    welch = stats.ttest_ind(*(own for _, own in changes), equal_var=False)
    assert found.to_json()["interactions"][0]["p"] == pytest.approx(welch.pvalue, rel=1e-4)
    assert "course-1" in found.report.figures


def test_the_interaction_of_three_phases_is_the_test_of_krishnamoorthy_and_yu():
    random = np.random.default_rng(0)
    first, second = random.normal(size=(9, 2)) * 3, random.normal(1, 1, (20, 2))
    parts = [np.cov(own.T) / len(own) for own in (first, second)]
    inverse, difference = np.linalg.inv(sum(parts)), first.mean(axis=0) - second.mean(axis=0)
    shares = [part @ inverse for part in parts]
    df = 6 / sum(
        (np.trace(one @ one) + np.trace(one) ** 2) / n for one, n in zip(shares, (8, 19), strict=True)
    )
    expected = stats.f.sf(difference @ inverse @ difference * (df - 1) / (2 * df), 2, df - 1)
    found = interaction_test(np.vstack([first, second]), np.repeat([0, 1], [9, 20]), np.zeros((29, 0)))
    assert found[1] == pytest.approx(expected)


MARKED = Recording(
    np.full(600, 1000.0), "a.edf", markers=(Marker(100, "Tilt up"), Marker(300, "tilt-down"), Marker(50, "7"))
)


@pytest.mark.parametrize(
    ("span", "seconds"),
    [
        ("0..1min", (0, 59)),
        ("..tilt UP", (0, 99)),
        ("up+30s..tilt-down", (130, 299)),
        ("tilt-down-1min..+0:00:10", (240, 249)),
        ("'7'..", (50, 599)),
    ],
)
def test_a_phase_is_cut_at_times_and_markers(span, seconds):
    (part,) = cut_phases(MARKED, {"one": span})
    assert tuple(part.values("time")[[0, -1]]) == seconds
    assert part.clinical == {"phase": "one"}


@pytest.mark.parametrize(
    ("span", "message"),
    [("stand..", "no marker 'stand'"), ("tilt..", "stands 2 times"), ("down..up", "ends at 100 s")],
)
def test_a_marker_that_is_missing_or_stands_twice_is_named_with_its_file(span, message):
    (error,) = cut_phases(MARKED, {"one": span})
    assert message in str(error)
    assert error.file == "a.edf"


def test_a_file_without_the_marker_is_named_or_skipped():
    time = np.arange(0, 60, 0.01)
    for name, notes in (("a.edf", [edfio.EdfAnnotation(30, None, "stand")]), ("b.edf", [])):
        pulse = edfio.EdfSignal(
            100 + 20 * np.sin(np.pi * time * (1.1 + 0.1 * len(notes))) ** 8,
            100,
            label="ABP",
            physical_dimension="mmHg",
        )
        edfio.Edf([pulse], annotations=notes).write(name)
    options = ReadOptions(phases={"up": "stand.."})
    with pytest.raises(SppamlError, match=r"b\.edf: In the phase up: It has no marker 'stand'"):
        read_recordings(["a.edf", "b.edf"], options)
    (part,) = read_recordings(["a.edf", "b.edf"], replace(options, skip_bad=True))
    assert 30 <= part.values("time")[0] < 31


def test_a_model_cuts_a_new_recording_as_in_training(small_cohort):
    options = ReadOptions(phases={"early": "..80", "late": "90.."})
    cohort = load_cohort(small_cohort, options)
    settings = TrainSettings(**QUICK | {"positive": "PE", "features": "means"}, classifiers="lda", by="phase")
    with computing(jobs=1):
        model = compute_result(cohort, settings).model
    whole = load_cohort(small_cohort)
    assert model.predict_proba(whole.recordings) == pytest.approx(model.predict_proba(cohort.recordings)[::2])
    assert len(run_evaluate(whole, EvaluateSettings(model=model)).result.predictions) == len(whole)
    assert len(load_cohort(small_cohort, replace(options, where={"phase": "late"}))) == len(whole)


def test_simulated_subjects_react_to_standing():
    cohort = simulate_cohort({"PREG": 6}, minutes=1, phases=["rest", "standing"])
    rest, standing = np.reshape([one.values("bbi").mean() for one in cohort.recordings], (-1, 2)).T
    assert (standing < rest).all()
    assert len(set(cohort.subjects)) == 6


def test_screen_takes_phases_and_people_on_both_sides(sheet, cli):
    flags = [
        "--grids",
        "predefined",
        "--rotations",
        "unrotated",
        "--boxes",
        "fine",
        "--permutations",
        20,
        "--jobs",
        1,
        "--json",
    ]
    (contrast,) = json.loads(cli("screen", sheet, "--by", "part", *flags).out)["contrasts"]
    assert [row["phase"] for row in contrast["counts"]] == ["rest", "tilt", "tilt minus rest"]
    paired = json.loads(cli("screen", sheet, "--column", "group=part", "--within-subject", *flags).out)
    assert paired["contrasts"][0]["subjects"] == {"positive": COUNT, "negative": COUNT}
    assert paired["contrasts"][0]["verdict"] != "better than chance"


def test_signed_ranks_are_scipys():
    before, after = np.random.default_rng(0).integers(0, 9, (2, 30, 4)).astype(float)
    found = SignedRanks.of(np.vstack([before, after]), np.tile(np.arange(30), 2)).test(np.arange(60) >= 30)
    for column in range(4):
        theirs = stats.wilcoxon(after[:, column], before[:, column], correction=True, method="asymptotic")
        assert found.p[column] == pytest.approx(theirs.pvalue)
