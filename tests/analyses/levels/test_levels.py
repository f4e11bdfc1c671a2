import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sppaml import load_cohort
from sppaml.analyses.levels.boxes import boxes_from_rows, boxes_of, load_boxes_or_cohort
from sppaml.analyses.levels.compute import Levels
from sppaml.analyses.levels.plots import View, box_figure
from sppaml.analyses.levels.report import level_figures
from sppaml.errors import SppamlError
from sppaml.report.figures import figure_bytes


def precomputed_rows():
    """Four non-empty cubelets a row, so that the mean one holds 25 %. Cell 931 is (6, 6, 6)."""
    cells = np.zeros((3, 1728))
    cells[:, [930, 785, 0, 1727]] = [[80, 10, 5, 5], [60, 30, 5, 5], [70, 10, 10, 10]]
    labels = pd.DataFrame({"Filename": ["a", "b", "c"], "Idgroup": [1, 1, 2], "Idsignal": 7})
    return pd.concat([labels, pd.DataFrame(cells, columns=[f"c{n}" for n in range(1, 1729)])], axis=1)


@pytest.mark.parametrize("scale", [1, 0.01, 20])
def test_the_tables_by_hand(scale):
    rows = precomputed_rows()
    rows.iloc[:, 3:] *= scale
    levels = Levels(boxes_from_rows(rows)[0], (3, 2, 1))
    assert levels.subjects.filter(like="_cubelets").to_numpy().tolist() == [[1, 0, 0], [0, 1, 1], [0, 1, 0]]
    assert levels.interest[["group", "cubelet", "cell", "level", "mean_threshold"]].to_numpy().tolist() == [
        ["1", "X6_Y6_Z6", 931, 2, 2.5],
        ["2", "X6_Y6_Z6", 931, 2, 2.0],
    ]
    assert levels.interest_subjects["percent"].tolist() == pytest.approx([80, 60, 70])
    assert levels.appearances[["cell", "level", "appearances"]].to_numpy().tolist() == [[931, 2, 2]]


def test_a_bad_cell_is_named():
    rows = precomputed_rows()
    rows.loc[1, "c5"] = -1
    with pytest.raises(SppamlError, match="Row 2"):
        boxes_from_rows(rows)


def test_a_lost_cell_shifts_nothing():
    precomputed_rows().drop(columns="c1728").to_csv("cells.csv", index=False)
    with pytest.raises(SppamlError, match="1730 columns, not 1731"):
        load_boxes_or_cohort(Path("cells.csv"))


def test_figures_without_any_level_say_so():
    figures = level_figures(Levels(boxes_from_rows(precomputed_rows())[0], (30, 20, 10)), View())
    for name in ("interest", "appearances", "counts"):
        assert b"no cubelet has such a level" in figure_bytes(figures[name])


def test_a_box_shows_its_view_and_its_cubelets(small_cohort):
    cohort = load_cohort(small_cohort)
    levels = Levels(boxes_of(cohort, {"couplings": "bbi_sbp_dbp"})[0])
    figure = box_figure(levels, 0, View(10, 20, ("$a$", "b", "c")))
    drawing, axes = figure_bytes(figure), figure.axes[0]
    assert (axes.azim, axes.elev) == (10, 20)
    assert len(axes.collections[-1].get_paths()) == 6 * len(levels.subject_cubelets.loc[0])
    assert b">$a$<" in drawing
    assert b"simulated" in drawing


def test_precomputed_rows_need_no_header():
    precomputed_rows().to_csv("cells.csv", index=False, header=False)
    found = load_boxes_or_cohort(Path("cells.csv")).boxes[0]
    np.testing.assert_array_equal(found.values, boxes_from_rows(precomputed_rows())[0].values)


@pytest.mark.parametrize("name", ["cells.csv", "cells.xlsx"])
@pytest.mark.parametrize("first", ["Filename", "Datei"])
def test_a_header_may_number_the_cells(name, first):
    rows = precomputed_rows().set_axis([first, "Idgroup", "Idsignal", *range(1, 1729)], axis=1)
    (rows.to_csv if name.endswith("csv") else rows.to_excel)(name, index=False)
    (found,) = load_boxes_or_cohort(Path(name)).boxes
    np.testing.assert_array_equal(found.values, boxes_from_rows(precomputed_rows())[0].values)


@pytest.mark.parametrize("form", ["{:.2f}", "{:.3f}", "{:.3E}"])
@pytest.mark.parametrize("decimal", ".,")
def test_the_cells_numbers_may_have_any_format(form, decimal):
    numbers = [form.format(number).replace(".", decimal) for number in range(1, 1729)]
    rows = precomputed_rows().set_axis(["Filename", "Idgroup", "Idsignal", *numbers], axis=1)
    rows.to_csv("cells.csv", index=False, sep=";", decimal=decimal)
    (found,) = load_boxes_or_cohort(Path("cells.csv")).boxes
    np.testing.assert_array_equal(found.values, boxes_from_rows(precomputed_rows())[0].values)


def test_levels_of_precomputed_rows(cli):
    precomputed_rows().to_csv("cells.csv", index=False)
    done = cli("levels", "cells.csv", "--thresholds", "3,2,1", "--subjects", "2-3", "--out", "out", "--json")
    assert [row["level2_cubelets"] for row in json.loads(done.out)["groups"]] == [1, 1]
    assert pd.read_csv("out/subjects.csv")["subject"].tolist() == ["a", "b", "c"]
    assert sorted(path.parent.name for path in Path("out/subjects").glob("*/*.svg")) == ["002-b", "003-c"]
    assert cli("levels", "cells.csv", "--rotate").status == 2
    Path("cells.toml").write_text('cohort.path = "cells.csv"\n[levels]\nthresholds = [3, 2, 1]')
    assert cli("run", "cells.toml", "--out", "again").status == 0
    assert Path("again/groups.csv").read_text() == Path("out/groups.csv").read_text()


@pytest.mark.parametrize("flag, rotate", [("--rotate", "true"), ("--published-rotation", "published")])
def test_levels_of_a_cohort_equal_those_of_its_feature_table(cli, small_cohort, flag, rotate):
    box = ("--option", "sppa3.couplings=bbi_sbp_dbp", "--option", f"sppa3.rotate={rotate}")
    assert cli("features", small_cohort, "--features", "sppa3", *box, "-o", "table.csv").status == 0
    done = cli(
        "levels", small_cohort, "--couplings", "bbi_sbp_dbp", flag, "--subjects", "1", "--out", "direct"
    )
    assert "simulated" in done.out
    assert len(list(Path("direct/subjects").glob("001-*/poincare-*.svg"))) == 4
    ready = Levels(boxes_of(load_boxes_or_cohort(Path("table.csv")), {})[0]).interest
    pd.testing.assert_frame_equal(pd.read_csv("direct/interest.csv").drop(columns="simulated"), ready)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("levels", "--thresholds", "2,3,5"), "3 to 6"),
        (("levels", "--level", "7"), "level must be"),
        (("levels", "--subjects", "20-99"), "within 1-21"),
        (("levels", "--reference", "PEE"), "Did you mean 'PE'"),
        (("features", "-o", "t.csv", "--option", "bins=3"), "FAMILY.OPTION=VALUE"),
        (("features", "-o", "t.csv", "--features", "mean"), "Did you mean 'means'"),
    ],
)
def test_bad_input_writes_nothing(cli, small_cohort, arguments, message):
    done = cli(*arguments, small_cohort)
    assert done.status == 2
    assert message in done.err
    assert not list(Path().iterdir())
