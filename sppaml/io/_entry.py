"""Cohort entries, and their labels and clinical values in a table."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from sppaml._text import readable
from sppaml.errors import SppamlError
from sppaml.io._edits import Inspection
from sppaml.io._options import ReadOptions
from sppaml.io._table import Table, position
from sppaml.recording import Recording


@dataclass(frozen=True)
class Entry:
    """A recording that is listed but not yet read.

    Entries with the same `origin` are parts of one recording, from `window[0]` to `window[1]`.
    `inspect` reads it for editing; a row of features has none.
    """

    name: str
    read: Callable[[], Recording]
    group: str = ""
    subject: str = ""
    origin: Hashable = None
    window: tuple[float | None, float | None] = (None, None)
    inspect: Callable[[], Inspection] | None = None


def label_key(label: str) -> str:
    """A label's comparison key, which ignores letter case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(". ").split())


def unify_spelling(labels: Sequence[str]) -> list[str]:
    """The labels, each replaced by its most common spelling among those with the same `label_key`."""
    labels = list(map(readable, labels))
    commonest: dict[str, str] = {}
    for label, _ in sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0].endswith("."))):
        commonest.setdefault(label_key(label), " ".join(unicodedata.normalize("NFKC", label).split()))
    return [commonest[label_key(label)] for label in labels]


def labels_in(table: Table, index: int | None, role: str, needed: bool) -> list[str]:
    """A column of groups or subjects; if they are `needed`, none may be empty."""
    if index is None:
        return [""] * len(table)
    labels = table.text(index)
    empty = [
        str(line)
        for line, label in zip(table.lines, labels, strict=True)
        if label.casefold() in ("", "?", "nan", "n/a", "#n/a", "na", "null")
    ]
    if empty and needed:
        where = f"line {empty[0]}" if len(empty) == 1 else f"lines {', '.join(empty[:20])}"
        raise SppamlError(
            f"The {role} is missing on {where}{' and more' if len(empty) > 20 else ''}.",
            f"Give every row its {role} (merged cells fill only their first row), or remove the row.",
        )
    return labels


def group_column(table: Table, options: ReadOptions, needed: bool) -> int | None:
    if not needed and position(table.names, options.columns.get("group", "")) is None:
        # New subjects have no group yet.
        options = ReadOptions()
    index = table.find("group", options)
    if index is None and table.nominal:
        index = table.nominal[-1]
    if index is None and needed:
        raise SppamlError(
            "It has no column 'group'.",
            "Add one, or name the column with --column group=NAME. A cohort is a sheet with 'file' and "
            "'group', a folder of group folders, or a table with 'subject' and 'group'.",
        )
    return index
