"""Who is who in a table: its column of subjects, by name or by how its values repeat."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from sppaml.io._cells import is_missing
from sppaml.io._entry import label_key
from sppaml.io._names import column_meaning, folded, is_site_name
from sppaml.io._options import ReadOptions
from sppaml.io._table import Table

_REDCAP_EVENTS = ("redcapeventname", "eventname")
_REDCAP_LABELS = ("eventname", "repeatinstrument")
# Fewer subjects allow no estimate, and fewer values are categories.
_MIN_IDS, _MANY_IDS = 8, 15
# A column names the subjects if chance would keep each value within one group this rarely.
_MAX_CHANCE = 0.001
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}.*")
_MEASURE = re.compile(
    r"(^|[\W_])(age|alter|edad|idade|eta|weeks?|ssw|ga|gest\w*|bmi|weight|height|[sd]bp|years?|months?)([\W_]|$)"
)
_CLUSTER = re.compile(
    r"famil|fam(id|n[or]|$)|twin|sib(ling|ship)|household|pedigree|cluster|pair|matched|litter|zwilling"
    r"|geschwister|haushalt|paar|gemel|herman|hogar|pareja|jumea|fratrie|tweeling|gezin|rodzin|семь"
)


class RepeatedIds(NamedTuple):
    """A column whose values repeat like subjects' names; `certain` if little else could explain it."""

    certain: bool
    count: int  # type: ignore[assignment]
    column: int


def is_cluster_name(name: str) -> bool:
    """Whether a column is named for families, twins or matched pairs."""
    return bool(_CLUSTER.search(folded(name)))


def is_measure_name(name: str) -> bool:
    return bool(_MEASURE.search(name.casefold()))


def is_redcap(table: Table) -> bool:
    keys = list(map(folded, table.names))
    # An export of labels has the same columns after the first, without the prefix.
    return any(key == "recordid" or key.startswith("redcap") for key in keys) or any(
        key in _REDCAP_LABELS for key in keys[1:3]
    )


def event_column(table: Table) -> int | None:
    return next((index for index, name in enumerate(table.names) if folded(name) in _REDCAP_EVENTS), None)


def subject_column(table: Table, options: ReadOptions) -> int | None:
    """The column that is named for the subjects. In a REDCap export it is the first, whatever its name."""
    index = table.find("subject", options)
    if index is None and "subject" not in options.columns and is_redcap(table):
        return None if column_meaning(table.names[0]).role else 0
    return index


def repeated_ids(
    table: Table, groups: Sequence[str], files: Sequence[str], used: Collection[int | None]
) -> RepeatedIds | None:
    """The likeliest column of ids among those that are not `used`, judged by its values in any language."""
    keys = np.unique([label_key(group) for group in groups], return_inverse=True)[1]
    candidates = {}
    for index, name in enumerate(table.names):
        if index in used or is_site_name(name) or is_measure_name(name) or is_cluster_name(name):
            continue
        ids = _possible_ids(table, index)
        if ids:
            candidates[index] = ids
    found = []
    for index, ids in candidates.items():
        certain = _judge(ids, keys, files, len(candidates), column_meaning(table.names[index]).role)
        if certain is not None:
            found.append(RepeatedIds(certain, len(set(ids)), index))
    return max(found, key=lambda one: (one.certain, one.count, -one.column), default=None)


def _possible_ids(table: Table, index: int) -> list[str]:
    """A column's texts or whole numbers, if many of them recur and none dominates; else nothing."""
    column = table.columns[index]
    if column.dtype != object and not np.all(column == np.rint(column)):
        return []
    ids = [label_key(cell) for cell in table.text(index)]
    counts = np.array(list(Counter(ids).values()))
    fits = _MIN_IDS <= len(counts) < len(ids) and counts.max() <= max(3 * np.median(counts), 0.12 * len(ids))
    is_decimal = column.dtype == object and any(re.fullmatch(r"[<>-]?\d*[.,+]\d+", cell) for cell in ids)
    return ids if fits and not is_decimal and not any(map(is_missing, ids)) else []


def _judge(ids: list[str], groups: np.ndarray, files: Sequence[str], tried: int, role: str) -> bool | None:
    """True for ids beyond doubt, False for possible ones, None for an ordinary column."""
    _, numbers, counts = np.unique(ids, return_inverse=True, return_counts=True)
    shares = np.bincount(groups) / len(groups)
    in_one_group = len(set(zip(numbers, groups, strict=True))) == len(counts)
    # How likely it is that, in one of the `tried` columns, each value falls within one group by chance.
    chance = tried * np.prod([np.sum(shares**count) for count in counts])
    is_text = not all(cell.isdigit() for cell in ids)
    # Every value recurs, and most of them equally often, as with a fixed number of visits.
    even = counts.min() > 1 and np.bincount(counts).max() >= 0.7 * len(counts)
    in_file_names = all(
        re.search(rf"(?<![^\W_0a-z]){re.escape(cell)}(?!\d)", file.casefold())
        for cell, file in zip(ids, files, strict=True)
    )
    if role == "subject" or (in_file_names and in_one_group):
        return True
    if any(map(_DATE.fullmatch, ids)):
        return False if even and in_one_group else None
    if not (in_one_group and chance < _MAX_CHANCE):
        has_digits = all(re.search(r"\d", cell) for cell in ids)
        is_code = is_text and (in_one_group or has_digits) and len(counts) >= _MANY_IDS
        return False if even or in_file_names or is_code else None
    rows_are_adjacent = np.count_nonzero(np.diff(numbers)) == len(counts) - 1
    if even or rows_are_adjacent:
        return True
    if is_text:
        # A dozen texts can be diagnoses.
        return len(counts) >= _MANY_IDS
    # A measure that defines the groups, such as a week or a pressure, also keeps each value in one group.
    values, first = np.unique(np.array(ids, dtype=float), return_index=True)
    groups_alternate = np.mean(np.diff(groups[first]) != 0) > 0.5 * (1 - np.sum(shares**2))
    is_running_number = np.mean(np.diff(values) == 1) >= 0.9 and values[0] % 100 <= 1
    return True if groups_alternate or is_running_number else None
