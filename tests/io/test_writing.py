import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import arff, loadmat

from sppaml import SppamlError
from sppaml.io import read_table, table_csv, write_table

TABLE = pd.DataFrame(
    {"subject": ["=1+1", "007", "-é, 'x'"], "group": ["@PE", "+", "@PE"], "=x y": [-1.5, np.nan, 1 / 3]}
)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "arff"])
def test_a_table_round_trips(suffix):
    write_table(TABLE, f"table.{suffix}")
    pd.testing.assert_frame_equal(read_table(f"table.{suffix}"), TABLE, check_like=True)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_csv_cell_starts_a_formula(delimiter):
    text = table_csv(pd.DataFrame({"=a": ["=1", " +1", "@x", "-x", "a;=1", "a\t=1", "\r=1"]}))
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert len(cells) >= 8
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_no_excel_cell_is_a_formula():
    write_table(TABLE, "table.xlsx")
    sheet = openpyxl.load_workbook("table.xlsx").active
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}


def test_scipy_reads_the_arff_and_the_mat():
    table = pd.DataFrame({"group": ["PE", "CON"], "2 x": [1.5, np.nan]})
    write_table(table, "table.arff")
    write_table(table, "table.mat")
    rows, meta = arff.loadarff("table.arff")
    assert meta.types() == ["numeric", "nominal"]
    assert rows[0].tolist() == (1.5, b"PE")
    variables = loadmat("table.mat", squeeze_me=True)
    np.testing.assert_array_equal(variables["x2_x"], [1.5, np.nan])
    assert variables["group"].tolist() == ["PE", "CON"]


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(SppamlError, match="Excel holds"):
        write_table(pd.DataFrame(np.zeros((1, 16385))), "wide.xlsx")
    with pytest.raises(SppamlError, match=r"\.csv"):
        write_table(TABLE, "table.pdf")
    assert not list(tmp_path.iterdir())


def test_a_numpy_number_among_texts_is_written_to_spss_as_a_number():
    write_table(pd.DataFrame({"dose": [np.float64(1.5), "unknown"]}), "table.sav")
    assert read_table("table.sav")["dose"].tolist() == ["1.5", "unknown"]
