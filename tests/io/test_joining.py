"""A list of subjects, and a folder with their IDs somewhere in the files' names."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sppaml import CheckSettings, SppamlError, load_cohort
from sppaml.io import ReadOptions, read_uploads, write_table


def export(*names):
    for number, name in enumerate(names):
        path = Path("exports", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, np.random.default_rng(number).normal(800, 30, 150), "%d")


def joined(ids, **columns):
    table = {"ID": ids, "group": np.resize(["PE", "CON"], len(ids))} | columns
    write_table(pd.DataFrame(table), "list.xlsx")
    cohort = load_cohort("list.xlsx", ReadOptions(recordings="exports"))
    files = [one.name.removeprefix("exports/") for one in cohort.recordings]
    return list(zip(cohort.subjects.tolist(), files, strict=True)), " ".join(cohort.notes)


def test_case_zeros_and_dates_do_not_matter_and_a_longer_id_is_another():
    names = ["2020-03-10_g001_rest.txt", "HRV G10 (01.03.2020).txt", "G-2/export.txt", "g2a.txt", "PG3.txt"]
    export(*names)
    pairs, notes = joined(["G1", "G10", "G02", "G2a", "G3"])
    assert pairs == list(zip(["G1", "G10", "G02", "G2a"], names, strict=False))
    assert "Subjects without a file, left out: G3." in notes
    assert "Files without a subject, not read: PG3.txt." in notes


def test_no_ambiguous_match_is_guessed_and_a_column_of_files_settles_it():
    export("G1_G2.txt", "G3.txt", "G3 copy.txt", "G4.txt", "G5.txt")
    ids = ["G1", "G2", "G3", "G4", "G5"]
    pairs, notes = joined(ids)
    assert pairs == [("G4", "G4.txt"), ("G5", "G5.txt")]
    assert "G1_G2.txt could belong to G1 (line 2) or G2 (line 3)" in notes
    assert "G3 could have G3 copy.txt or G3.txt" in notes
    pairs, _ = joined(ids, file=["G1_G2.txt", "", "g3.TXT", "", ""])
    assert pairs[:2] == [("G1", "G1_G2.txt"), ("G3", "G3.txt")]


def test_a_bare_number_is_found_among_other_numbers_only_by_the_pattern_of_all_names():
    export(*(f"pat{number:03d}_5min_20200102.txt" for number in (1, 2, 3, 4, 5, 99)), "3_or_6_x2.txt")
    pairs, notes = joined([1, 2, 3, 4, 5, 6])
    assert pairs == [(str(number), f"pat00{number}_5min_20200102.txt") for number in range(1, 6)]
    assert "not read: pat099" in notes
    assert "3_or_6_x2.txt could belong to" in notes


def test_the_column_of_ids_is_the_one_that_explains_the_names():
    export("K3.txt", "K1.txt", "K2.txt")
    assert joined([1, 2, 3], Kennung=["K2", "K3", "K1"])[0] == [
        ("1", "K2.txt"),
        ("2", "K3.txt"),
        ("3", "K1.txt"),
    ]


def test_several_files_each_are_repeats_or_go_to_the_rows_of_their_visits():
    export("A1_v1.txt", "A1_v2.txt", "A2_v2.txt", "A2_v1.txt")
    assert len(joined(["A1", "A2"])[0]) == 4
    pairs, _ = joined(["A1", "A2", "A1", "A2"], visit=[2, 2, 1, 1])
    assert [file for _, file in pairs] == ["A1_v2.txt", "A2_v2.txt", "A1_v1.txt", "A2_v1.txt"]


def test_a_joined_list_gives_the_result_of_a_column_of_files(cli, small_cohort):
    sheet = pd.read_csv(small_cohort).drop(columns="respiration")
    sheet["file"] = [str(small_cohort.parent / name) for name in sheet["file"]]
    write_table(sheet, "with files.xlsx")
    write_table(sheet.drop(columns="file"), "list.xlsx")
    flags = [
        "--positive",
        "PE",
        "--features",
        "means+clinical",
        "--classifiers",
        "lda",
        "--no-track",
        "--json",
    ]
    listed = json.loads(cli("train", "with files.xlsx", *flags, "--jobs", 1).out)
    found = json.loads(
        cli("train", "list.xlsx", "--recordings", small_cohort.parent / "beats", *flags, "--jobs", 1).out
    )
    assert all(found[key] == listed[key] for key in ("selected", "results", "columns", "flow", "verdict"))


@pytest.mark.parametrize(
    ("ids", "message"), [(["X1", "X2"], "No column holds IDs"), (["G1", "G01"], "cannot be told apart")]
)
def test_a_list_that_cannot_be_joined_is_refused(ids, message):
    export("G1.txt", "G2.txt")
    with pytest.raises(SppamlError, match=message):
        joined(ids)


def test_an_uploaded_list_opens_no_file_of_the_folder():
    export("G1.txt", "G2.txt")
    rows = read_uploads({"list.csv": b"id,age\nG1,30\nG2,31\n"}, ReadOptions(recordings="exports"))
    assert [one.signals for one in rows] == [(), ()]


def test_awkward_sheets_give_their_answers(real_data):
    folder = real_data / "awkward2"
    answers = json.loads((folder / "answers.json").read_text())

    def read(name, column):
        cohort = load_cohort(folder / "sheets" / name)
        assert len(cohort) == answers[f"sheets/{name}"]["subjects"]
        return cohort.to_frame()[column], answers[f"sheets/{name}"]

    pressures, right = read("pressure_pair.csv", ["bp_systolic", "bp_diastolic"])
    assert pressures[:3].T.to_numpy().tolist() == [right["first_systolic"], right["first_diastolic"]]
    for name in ("age_bands.csv", "age_three_bands.csv"):
        ages, right = read(name, "age")
        assert ages.value_counts().to_dict() == right["age"]
    weights, right = read("same_name.csv", ["weight", "weight_2"])
    assert weights.iloc[0].tolist() == right["first_row_weights"]
    for name in ("labels_some_all.sav", "labels_some_first8.sav"):
        parity, right = read(name, "parity")
        assert parity.tolist() == right["parity"]
    subjects, right = read("exclude_labels.sav", "subject")
    assert not set(subjects) & set(right["excluded"])
    study = CheckSettings(positive="PE, early").study(load_cohort(folder / "sheets" / "comma_in_group.csv"))
    assert study.sizes == answers["sheets/comma_in_group.csv"]["groups"]


def test_an_spss_cell_reads_alike_whoever_else_is_in_the_file():
    frame = pd.DataFrame({"group": ["a", "b", "a"], "smoker": [1.0, 2, 3], "pain": [1.0, 5, 3]})
    labels = {"smoker": {1: "never", 2: "former"}, "pain": {1: "least", 5: "worst"}}
    for rows in (2, 3):
        pyreadstat.write_sav(frame[:rows], "s.sav", variable_value_labels=labels)
        assert dict(load_cohort("s.sav").recordings[1].clinical) == {"smoker": "former", "pain": 5}


def test_a_list_whose_every_match_is_ambiguous_is_told_to_name_its_ids():
    export("G1.txt", "G2.txt")
    with pytest.raises(SppamlError, match=r"Every row is left out.*column 'ID'.*--column subject=NAME"):
        joined(["G1", "G2", "G1", "G2"])
