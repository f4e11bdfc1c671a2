"""What all reports share: the page's outline, and the tables for Word and Excel."""

import json
import re
from pathlib import Path

import docx
import pandas as pd
import pytest

COMMANDS = {
    "check": [],
    "compare": ["--features", "means", "--plots", 1],
    "cluster": ["--features", "means"],
    "levels": ["--signals", "bbi"],
}


def assert_fit_for_a_paper(folder):
    sheets = pd.read_excel(folder / "tables.xlsx", None, engine="openpyxl", dtype=object)
    for name, sheet in sheets.items():
        texts = sheet.drop(columns=["Item", "Sizes", "Cubelet"], errors="ignore").stack()
        numerals = [
            one for one in texts if isinstance(one, str) and re.fullmatch(r"[-<>]?\d[-\d.,e+%±() to]*", one)
        ]
        assert not numerals, name
    document = docx.Document(folder / "tables.docx")
    assert len(document.tables) == len(sheets) - 1
    tables = iter(document.tables)
    for section in document.sections:
        room = section.page_width - section.left_margin - section.right_margin
        for table in (one for one in section.iter_inner_content() if hasattr(one, "columns")):
            assert sum(column.width for column in table.columns) == pytest.approx(room, rel=0.01)
            assert "w:tblHeader" in next(tables).rows[0]._tr.xml

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'href="#(.*?)"', page) == re.findall(r'<div id="(.*?)"', page)
    for repeatable in (r'<img src="(.*?)"', r'<p class="warning.*?>(.*?)</p>'):
        found = re.findall(repeatable, page)
        assert len(found) == len(set(found))
    assert "<figure" in page.partition("<nav")[0]
    return sheets


@pytest.mark.parametrize("command", COMMANDS)
def test_each_report_has_tables_for_a_paper(cli, small_cohort, command):
    found = json.loads(cli(command, small_cohort, *COMMANDS[command], "--jobs", 1, "--json").out)
    sheets = assert_fit_for_a_paper(Path(found["report"]).parent)
    assert found["headline"]["answer"] in sheets["Verdict and methods"]["Text"][0]


def test_each_limit_of_an_interval_has_its_own_cell(trained):
    row = assert_fit_for_a_paper(trained.folder)["Performance"].set_index("Metric").loc["AUC"]
    metrics = trained.to_json()["selected"]
    cells = row[["Estimate", "Estimate, lower limit", "Estimate, upper limit"]].tolist()
    assert cells == pytest.approx([metrics["auc"], *metrics["auc_ci"]], abs=1e-12)


def test_the_help_groups_the_options_and_loses_none(cli):
    text = cli("train", "--help").out
    frozen = (Path(__file__).parents[1] / "frozen/interface.txt").read_text()
    assert all(flag in text for flag in re.findall(r"(?m)^sppaml train (\S+)", frozen))
    assert text.index("Common options:") < text.index("--positive <") < text.index("Reading the files:")
