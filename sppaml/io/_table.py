"""A parsed table, before its columns are given roles."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints, Mask
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._cells import TextInNumbers, clock_seconds, is_clock, is_missing, to_numbers
from sppaml.io._names import Meaning, channel_meaning, column_meaning, folded, split_unit
from sppaml.io._options import ReadOptions

# `write_table` puts an apostrophe before text that a spreadsheet would run.
_FORMULA_ESCAPE = re.compile(r"^'(?='*\s*[=+\-@])")


class Column(NamedTuple):
    """A numeric column: its values, the unit that the file states ("" for none) and its title in messages."""

    values: Floats
    unit: str
    title: str


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of floats or of text, with their names ("" for none) and units, and line numbers.

    `rate` is the sampling rate in Hz, where the file states one. `readings` holds, by column, the clinical
    values of an SPSS variable with value labels.
    """

    names: list[str]
    units: list[str]
    columns: list[NDArray[Any]]
    lines: Ints
    decimal: str = ""
    nominal: tuple[int, ...] = ()
    delimiter: str = ","
    rate: float | None = None
    readings: Mapping[int, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @classmethod
    def of(cls, columns: Sequence[tuple[str, NDArray[Any]]]) -> "Table":
        """A table from named columns of floats or of text. Its lines count the rows from 1."""
        names, values = zip(*columns, strict=True)
        return cls(list(names), [""] * len(names), list(values), 1 + np.arange(len(values[0])))

    def rows(self, chosen: NDArray[Any]) -> "Table":
        columns = [column[chosen] for column in self.columns]
        readings = {index: column[chosen] for index, column in self.readings.items()}
        return replace(self, columns=columns, lines=self.lines[chosen], readings=readings)

    def title(self, index: int) -> str:
        """How messages refer to a column. An unknown name is not shown: it may be a patient's."""
        name = self.names[index]
        bare, unit = split_unit(name)
        if not (column_meaning(name).role or (channel_meaning(name).role and len(bare.split()) == 1)):
            return f"column {index + 1}"
        return f"column {name if unit else bare.strip()!r}"

    def header_unit(self, index: int) -> str:
        """The unit in the row of units, or else in the column's name; "" without one."""
        return self.units[index] or split_unit(self.names[index])[1]

    def named(self, name: str) -> int | None:
        """The first column of this name, ignoring letter case, spaces and unit."""
        keys = [folded(split_unit(header)[0]) for header in self.names]
        return keys.index(folded(name)) if folded(name) in keys else None

    def find(self, role: str, options: ReadOptions) -> int | None:
        """The column with this role, from the options or the names. Two equal candidates are an error."""
        if options.leaves_out(role):
            return None
        if role in options.columns:
            index = position(self.names, options.columns[role])
            if index is None:
                raise SppamlError(
                    f"It has no column {options.columns[role]!r}.",
                    f"Give {role} a name from the header, or a number from 1 to {len(self.names)}.",
                )
            return index
        taken = {position(self.names, name) for name in options.columns.values()}
        ranks = {
            index: meaning.rank
            for index, meaning in enumerate(map(column_meaning, self.names))
            if meaning.role == role and index not in taken
        }
        filled = [index for index in ranks if not self.is_empty(index)] or list(ranks)[:1]
        best = [index for index in filled if ranks[index] == min(ranks[other] for other in filled)]
        if len(best) > 1 and any(self.text(index) != self.text(best[0]) for index in best[1:]):
            raise SppamlError(
                f"Both {self.title(best[0])} and {self.title(best[1])} could be {role}.",
                f"Choose one by name or number, such as --column {role}={best[0] + 1}.",
            )
        return best[0] if best else None

    def is_empty(self, index: int) -> bool:
        column = self.columns[index]
        return all(map(is_missing, column)) if column.dtype == object else bool(np.isnan(column).all())

    def missing(self, index: int) -> Mask:
        return np.array(list(map(is_missing, self.text(index))), dtype=bool)

    def text(self, index: int) -> list[str]:
        column = self.columns[index]
        if column.dtype == object:
            return column.tolist()
        return ["" if value != value else repr(value).removesuffix(".0") for value in column.tolist()]

    def numbers(self, index: int) -> Floats:
        """A column's values, with NaN for those that are missing or infinite."""
        return self.column(index).values

    def unnamed_numbers(self) -> Iterator[tuple[int, Column]]:
        """The columns of numbers or clock times whose names mean nothing to us."""
        for index, name in enumerate(self.names[: _limits.CHANNELS]):
            if not (meaning_of(name).role or self.is_empty(index)):
                with suppress(SppamlError):
                    yield index, self.column(index)

    def column(self, index: int) -> Column:
        """A numeric column with its stated unit. Clock times are converted to seconds."""
        values, unit = self.columns[index], ""
        if values.dtype == object:
            cells = values.tolist()
            try:
                if is_clock(next((cell for cell in cells if not is_missing(cell)), "")):
                    return Column(clock_seconds(cells), "clock", self.title(index))
                values, unit = to_numbers(cells, self.decimal)
            except TextInNumbers as error:
                raise SppamlError(
                    f"Line {self.lines[error.row]} has text where {self.title(index)} needs a number.",
                    "Correct that cell or leave it empty.",
                ) from None
        stated = unit or self.units[index] or column_meaning(self.names[index]).unit
        return Column(_inf_to_nan(values), stated or split_unit(self.names[index])[1], self.title(index))

    def values(self, index: int) -> NDArray[Any]:
        """A column as floats if it is all numbers, else as text with NaN for what is missing."""
        column = self.columns[index]
        if column.dtype != object:
            return _inf_to_nan(column)
        if index not in self.nominal:
            with suppress(TextInNumbers):
                return _inf_to_nan(to_numbers(column.tolist(), self.decimal)[0])
        return np.array([np.nan if cell != "none" and is_missing(cell) else cell for cell in column], object)


def position(names: Sequence[str], wanted: str | int) -> int | None:
    """The index of a name or a number from 1. Failing an exact match, case, spaces and unit are ignored."""
    text = str(wanted).strip()
    if isinstance(wanted, str) and text:
        keys: tuple[Callable[[str], str], ...] = (str, folded, lambda name: folded(split_unit(name)[0]))
        for key in keys:
            folded_names = [key(name) for name in names]
            if key(text) and key(text) in folded_names:
                return folded_names.index(key(text))
    return int(text) - 1 if re.fullmatch(r"[0-9]{1,6}", text) and 1 <= int(text) <= len(names) else None


def meaning_of(name: str) -> Meaning:
    meaning = column_meaning(name)
    return meaning if meaning.role else channel_meaning(name)


def tidy(cell: str) -> str:
    """A cell without stray spaces, zero-width characters or the apostrophe that escapes a formula."""
    cell = cell.strip().strip("\u200b\u200e\u200f").strip()
    return _FORMULA_ESCAPE.sub("", cell) if cell.startswith("'") else cell


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line. The delimiter " " stands for any run of white space."""
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line:
        with suppress(csv.Error):
            return list(map(tidy, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))))
    return [tidy(cell) for cell in line.split(delimiter)]


def read_rows(
    body: str, delimiter: str, width: int, first_line: int, decimal: str = "", as_text: Collection[int] = ()
) -> Table:
    """A headerless table of `width` columns from the lines of `body`, without the empty ones."""
    _limits.check(width, _limits.COLUMNS, "columns")
    cells = width * (body.count("\n") + 1)
    _limits.check(cells, _limits.TABLE_CELLS, "cells")
    _limits.check_sparsity(cells, len(body), "cells")
    try:
        frame = pd.read_csv(
            # The parser takes the width from the first row, so a dummy row goes first.
            io.BytesIO(f"{delimiter.join('0' * width)}\n{body}".encode(errors="replace")),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=dict.fromkeys(as_text, object) or None,
            decimal="," if decimal == "," != delimiter else ".",
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        found = re.search(r"fields in line (\d+)", str(error))
        if found:
            raise too_many_cells(first_line + int(found[1]) - 2) from None
        raise SppamlError(
            "Its rows cannot be parsed; a quotation mark may be left open.",
            "Correct it, or export it again.",
        ) from None
    columns = [_column(series.to_numpy()[1:]) for _, series in frame.items()]
    filled = np.zeros(len(frame) - 1, dtype=bool)
    for column in columns:
        filled |= column != "" if column.dtype == object else ~np.isnan(column)
    lines = first_line + np.arange(len(filled))
    table = Table([""] * width, [""] * width, columns, lines, decimal, delimiter=delimiter)
    return table if filled.all() else table.rows(filled)


def too_many_cells(line: int) -> SppamlError:
    return SppamlError(
        f"Line {line} has more cells than the table has columns.",
        "Name every column. With decimal commas, separate the columns by semicolons or tabs.",
    )


def _inf_to_nan(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _column(cells: NDArray[Any]) -> NDArray[Any]:
    if cells.dtype.kind in "fiu":
        return cells.astype(np.float64, copy=False)
    return np.array(["" if cell != cell else tidy(str(cell)) for cell in cells.tolist()], dtype=object)
