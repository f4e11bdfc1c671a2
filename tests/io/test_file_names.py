"""File names in a Windows code page, as an old archive leaves them on Linux."""

import os
import sys
from pathlib import Path

import pytest

from sppaml import load_cohort
from sppaml.io import read_recordings, read_table
from sppaml.web._home import inside
from tests.conftest import outputs_in
from tests.io import samples
from tests.io.samples import BBI
from tests.io.test_awkward_files import put, table

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")


def stored(name, page="cp1252"):
    return os.fsdecode(name.encode(page))


def test_a_sheet_finds_them_in_any_code_page():
    put({stored("Müller.txt"): table(rr=BBI), stored("Иванова.txt", "cp1251"): table(rr=BBI[::-1])})
    put({"sheet.csv": "file,group\nMüller.txt,a\nИванова.txt,b\n"})
    assert [one.values("bbi")[0] for one in load_cohort("sheet.csv").recordings] == [BBI[0], BBI[-1]]


def test_an_archive_has_such_a_name_and_holds_such_names():
    packed = samples.zipped({"X1.txt": table(rr=BBI), "X2.txt": table(rr=BBI[::-1])})
    put({stored("Prä.zip"): packed.replace(b"X1.txt", b"\x811.txt")})
    assert [one.name for one in read_recordings([stored("Prä.zip")])] == ["Prä.zip/ü1.txt", "Prä.zip/X2.txt"]


def test_they_reach_reports_and_tables_as_letters(cli, small_cohort):
    for file in small_cohort.parent.glob("beats/P*00[1-4].csv"):
        group = "Prä" if file.name.startswith("PE") else "Gesund"
        put({stored(f"Stüdie/{group}/Müller {file.name}"): file.read_bytes()})
    cohort = stored("Stüdie")
    assert cli("check", cohort, "--positive", stored("Prä"), "--out", "out").status == 0
    assert "Müller PE001" in outputs_in(Path("out"))["report.html"]
    assert cli("features", cohort, "--features", "means", "-o", "f.xlsx").status == 0
    assert read_table("f.xlsx")["subject"][0] == "Müller PREG001"
    assert inside(Path(), "Stüdie/Prä") == Path(stored("Stüdie/Prä"))
