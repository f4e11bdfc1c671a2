"""A list of subjects joined to a folder of recordings, by the IDs in the files' names."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sppaml._text import counted, listed, readable
from sppaml.errors import SppamlError, match_name
from sppaml.io._cells import is_missing
from sppaml.io._grouping import recordings_under
from sppaml.io._identity import subject_column
from sppaml.io._matching import Tokens, ids_in, ids_in_names, spellings_of, tokens_of
from sppaml.io._source import Source, source_at
from sppaml.io._table import Table

NO_FILE, AMBIGUOUS = "no file found", "file is ambiguous"
_MOST_LISTED = 500
# IDs of fewer different values are categories, such as the group.
_MIN_DISTINCT_SHARE = 0.2


@dataclass(frozen=True)
class Join:
    """The list with a column of files, in which a row with several recordings stands once for each.

    Attributes
    ----------
    file, subject : int
        The columns of the files and of the IDs.
    unmatched : mapping of int to str
        By line, why a row has no file.
    stray : sequence of str
        The files in whose names no subject stands.
    ambiguous : sequence of str
        A clause on each match that would have been a guess.
    labels : sequence of str
        How `matches` names each row of the list: its ID, and what tells it from that subject's other rows.
    files : mapping of int to list of str
        By row of the list, the paths of its recordings.
    doubts : mapping of str to list of int
        For each ambiguous file, the rows that it could belong to.
    """

    table: Table
    file: int
    subject: int
    unmatched: Mapping[int, str]
    stray: Sequence[str]
    ambiguous: Sequence[str]
    labels: Sequence[str]
    files: Mapping[int, list[str]]
    doubts: Mapping[str, list[int]]

    def notes(self, without_file: Sequence[str]) -> list[str]:
        """On the join and all that did not match. `without_file` names the subjects who were left out."""
        joined = int(np.count_nonzero(~self.table.missing(self.file)))
        notes = [f"Joined {counted(joined, 'file')} by the column {self.table.names[self.subject]!r}."]
        if without_file:
            notes.append(f"Subjects without a file, left out: {listed(without_file, _MOST_LISTED)}.")
        if self.stray:
            notes.append(f"Files without a subject, not read: {listed(self.stray, _MOST_LISTED)}.")
        if self.ambiguous:
            notes.append(
                f"Ambiguous, and so left out: {'; '.join(self.ambiguous[:_MOST_LISTED])}. To settle a match, "
                "name the file in a column 'file', whose other cells may stay empty, or choose it in sppaml "
                "explore."
            )
        return notes


def join_recordings(source: Source) -> Join:
    """Join the table to the folder of its options' `recordings`. A row that names its file keeps it."""
    table, home = source.table, source.path.parent
    folder = source_at(source.options.recordings or "", source.options)
    if not folder.is_folder:
        raise SppamlError("It is not a folder.", "Give --recordings the folder of the files.", folder.name)
    file = table.find("file", source.options)
    typed = [""] * len(table) if file is None else table.text(file)
    paths = _recording_paths(folder, source.path)
    files = {row: [_typed_path(cell, paths, home)] for row, cell in enumerate(typed) if not is_missing(cell)}
    taken = {os.path.normpath(home / own[0]) for own in files.values()}
    names = [name for name, path in paths.items() if os.path.normpath(path) not in taken]
    # A decision on a file that has gone is of no consequence.
    decided = {name: label for name, label in source.options.matches.items() if name in names}

    subject, candidates = _column_of_ids(source, names, must_match=not (files or decided))
    candidates = {name: own for name, own in candidates.items() if name not in decided}
    ids = [tokens_of(cell) for cell in table.text(subject)]
    rows_of = defaultdict(list)
    for row, own in enumerate(ids):
        rows_of[own].append(row)
    _refuse_alike_ids(table.text(subject), rows_of)
    labels = _row_labels(table, subject, rows_of)
    for name, label in decided.items():
        if label:
            row = labels.index(match_name(f"subject for {name}", label, labels))
            files.setdefault(row, []).append(_relative(paths[name], home))
    matched, ambiguous, doubts = _match_rows(table, subject, rows_of, candidates, settled=set(files))
    doubted = {row for rows in doubts.values() for row in rows}
    files |= {row: [_relative(paths[name], home) for name in own] for row, own in matched.items()}

    repeats = np.array([len(files.get(row, [""])) for row in range(len(table))])
    joined = table.rows(np.repeat(np.arange(len(table)), repeats))
    cells = np.array([cell for row in range(len(table)) for cell in files.get(row, [""])], dtype=object)
    file = len(table.names) if file is None else file
    joined = replace(
        joined,
        names=[*joined.names[:file], "file", *joined.names[file + 1 :]],
        units=[*joined.units[:file], "", *joined.units[file + 1 :]],
        columns=[*joined.columns[:file], cells, *joined.columns[file + 1 :]],
    )
    unmatched = {
        int(line): AMBIGUOUS if row in doubted else NO_FILE
        for row, line in enumerate(table.lines)
        if row not in files
    }
    stray = [name for name, own in candidates.items() if not own]
    return Join(joined, file, subject, unmatched, stray, ambiguous, labels, files, doubts)


def _recording_paths(folder: Source, sheet: Path) -> dict[str, Path]:
    """By its name within the folder, the path from which each recording is read."""
    recordings = recordings_under(folder)[0]
    sharing = Counter(one.path.parent for one in recordings)
    paths = {}
    for one in recordings:
        if one.path.resolve() == sheet.resolve():
            continue
        if one.members and sharing[one.path.parent] > 1:
            raise SppamlError(
                "It is one of a recording's channel files, among other recordings.",
                "Put each such recording in a folder of its own.",
                one.name,
            )
        name = readable(one.path.relative_to(folder.path).as_posix())
        paths[name] = one.path.parent if one.members else one.path
    if not paths:
        raise SppamlError("It holds no recordings.", "Check the path of --recordings.", folder.name)
    return paths


def _typed_path(cell: str, paths: Mapping[str, Path], home: Path) -> str:
    """A file that the list names may be relative to the folder of recordings, or to the list."""
    wanted = cell.replace("\\", "/").casefold()
    return next((_relative(path, home) for name, path in paths.items() if name.casefold() == wanted), cell)


def _relative(path: Path, home: Path) -> str:
    # ".." would lead elsewhere from a folder that is reached through a link.
    path, home = path.absolute(), home.absolute()
    return (path.relative_to(home) if path.is_relative_to(home) else path).as_posix()


def _column_of_ids(
    source: Source, names: Sequence[str], must_match: bool
) -> tuple[int, dict[str, list[Tokens]]]:
    """The column that explains most of the names, and for each name the IDs that it may mean."""
    table = source.table
    named = subject_column(table, source.options)
    columns = [] if named is None else [named]
    if "subject" not in source.options.columns:
        columns += [index for index in range(len(table.names)) if index != named]
    stems = [os.path.splitext(name.removesuffix(".gz"))[0] for name in names]  # noqa: PTH122
    found, explained = {}, {}
    for index in columns:
        ids = {tokens_of(cell) for cell in table.text(index) if not is_missing(cell)} - {()}
        if index != named and len(ids) < max(_MIN_DISTINCT_SHARE * len(table), 2):
            continue
        found[index] = ids_in_names(ids, stems)
        # G7 explains more of a name than the running number 7 does.
        certain = {own[0] for own in found[index] if len(own) == 1}
        explained[index] = sum(map(len, certain))
        # By chance, some values of any column of numbers stand in some names.
        if index != named and 2 * len(certain) < min(len(ids), len(names)):
            explained[index] = 0
    best = max(explained, key=explained.__getitem__, default=None)
    if best is None or (must_match and not explained[best]):
        raise SppamlError(
            "No column holds IDs that tell the files of --recordings apart.",
            "Name the column of IDs with --column subject=NAME, or list each file in a column 'file'.",
        )
    rivals = [index for index in explained if explained[index] == explained[best] > 0]
    if best != named and any(table.text(index) != table.text(best) for index in rivals):
        raise SppamlError(
            f"The files' names fit the columns {listed(index + 1 for index in rivals)} equally well.",
            "Name the column of IDs with --column subject=NAME.",
        )
    return best, dict(zip(names, found[best], strict=True))


def _refuse_alike_ids(cells: Sequence[str], rows_of: Mapping[Tokens, Sequence[int]]) -> None:
    for tokens, rows in rows_of.items():
        spellings = list(dict.fromkeys(cells[row].casefold() for row in rows))
        if tokens and len(spellings) > 1:
            raise SppamlError(
                f"The IDs {' and '.join(spellings)} cannot be told apart in a file's name.",
                "Spell them alike if they are one subject. If not, change one.",
            )


def _row_labels(table: Table, subject: int, rows_of: Mapping[Tokens, Sequence[int]]) -> list[str]:
    """Such as "G7", or "G7, visit 2" where the subject has several rows."""
    labels = list(table.text(subject))
    columns = [(title, table.text(index)) for index, title in enumerate(table.names)]
    for rows in rows_of.values():
        if len(rows) < 2:
            continue
        telling = [
            (title, cells) for title, cells in columns if len({cells[row] for row in rows}) == len(rows)
        ]
        title, cells = telling[0] if telling else ("line", list(map(str, table.lines)))
        for row in rows:
            labels[row] += f", {title} {cells[row]}"
    return labels


def _match_rows(
    table: Table,
    subject: int,
    rows_of: Mapping[Tokens, Sequence[int]],
    candidates: Mapping[str, Sequence[Tokens]],
    settled: set[int],
) -> tuple[dict[int, list[str]], list[str], dict[str, list[int]]]:
    """The files of each row, a clause on each ambiguous match, and the rows that each such file concerns."""
    cells = table.text(subject)
    matched, ambiguous, doubts = defaultdict(list), [], {}
    for name, ids in candidates.items():
        rows = [row for one in ids for row in rows_of.get(one, ())]
        if len(ids) == 1 and len(rows) > 1:
            rows = _rows_named_in(name, table, rows)
        if len(ids) == len(rows) == 1 and rows[0] not in settled:
            matched[rows[0]].append(name)
        elif ids:
            owners = " or ".join(f"{cells[row]} (line {table.lines[row]})" for row in rows)
            ambiguous.append(f"{name} could belong to {owners}")
            doubts[name] = rows
    # Where one file is the rule, a second one is more often a failed attempt or a copy than a repeat.
    with_several = [row for row, names in matched.items() if len(names) > 1]
    if 2 * len(with_several) < len(matched):
        for row in with_several:
            names = matched.pop(row)
            ambiguous.append(f"{cells[row]} could have {' or '.join(names)}")
            doubts |= {name: [row] for name in names}
    return dict(matched), ambiguous, doubts


def _rows_named_in(name: str, table: Table, rows: list[int]) -> list[int]:
    """Of one subject's rows, those whose visit or phase also stands in the name; all, if none does."""
    tokens = tokens_of(name)
    named: set[int] = set()
    for index, title in enumerate(table.names):
        cells = table.text(index)
        if len({tokens_of(cells[row]) for row in rows}) == len(rows):
            named.update(row for row in rows if ids_in(spellings_of(title, cells[row]), tokens))
    return sorted(named) or rows
