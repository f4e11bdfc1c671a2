"""The rows of a table that hold given values."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from sppaml._arrays import Mask
from sppaml._constants import PHASE
from sppaml._text import listed
from sppaml.errors import SppamlError, unknown_name
from sppaml.io._entry import label_key
from sppaml.io._options import ReadOptions
from sppaml.io._table import Table, position

# A column of more values may hold names, which no message lists.
_MOST_VALUES = 12


def value_key(cell: str) -> str:
    """Equal for cells that differ only in letter case, spacing or the spelling of a number."""
    with suppress(ValueError):
        return f"{float(cell.replace(',', '.')):.15g}"
    return label_key(cell)


def sheet_conditions(options: ReadOptions) -> dict[str, list[str]]:
    """All of `where`, but for one on the phases that the recordings are yet to be cut into."""
    return {
        name: own for name, own in options.where.items() if not (options.phases and name.casefold() == PHASE)
    }


def wanted_phases(options: ReadOptions) -> dict[str, str]:
    phases = options.phases
    for name, wanted in options.where.items():
        if name not in sheet_conditions(options):
            phases = dict(compress(phases.items(), cells_among(list(phases), wanted, name)))
    return phases


def cells_among(cells: Sequence[str], wanted: Sequence[str], column: str) -> Mask:
    """Which cells hold one of the `wanted` values. A value that none holds is an error."""
    keys = np.array(list(map(value_key, cells)), dtype=object)
    for value in wanted:
        if value_key(value) not in keys:
            known = list(dict.fromkeys(filter(None, cells)))
            choices = f"Choose from: {listed(known, _MOST_VALUES)}." if len(known) <= _MOST_VALUES else ""
            raise SppamlError(f"No row has {column} = {value}.", choices or "Check the value in --where.")
    return np.isin(keys, list(map(value_key, wanted)))


def rows_where(table: Table, where: Mapping[str, Sequence[str]]) -> Mask:
    """The rows that hold one of the values of each column."""
    kept = np.ones(len(table), dtype=bool)
    for column, wanted in where.items():
        index = position(table.names, column)
        if index is None:
            raise unknown_name("column in --where", column, filter(None, table.names))
        kept &= cells_among(table.text(index), wanted, column)
    if not kept.any():
        raise SppamlError(f"No row has {where_text(where)}.", "Give fewer conditions to --where.")
    return kept


def where_text(where: Mapping[str, Sequence[str]]) -> str:
    return " and ".join(f"{column} = {' or '.join(wanted)}" for column, wanted in where.items())
