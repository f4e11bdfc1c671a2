"""The rows of a sheet, a long table or a feature table: who they are, who takes part, and their values."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml._arrays import Ints
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.io._cells import decimal_mark, is_missing
from sppaml.io._entry import group_column, label_key, labels_in
from sppaml.io._identity import event_column, is_redcap, repeated_ids, subject_column
from sppaml.io._joining import NO_FILE, Join
from sppaml.io._names import RECORD_IDS_RANK, column_meaning
from sppaml.io._source import Source
from sppaml.io._table import position
from sppaml.io._typed import means_included, pressure_pairs, typed_column, yes_or_no
from sppaml.io._where import rows_where, sheet_conditions
from sppaml.recording import Exclusion, SheetRow

_MAX_NOTES = 20


class Rows:
    """The rows of a table that take part. Those that are `scored` all do, whatever `exclude` says.

    A `join` replaces the source's table. The columns named in `clusters` are never taken for the subjects.

    Attributes
    ----------
    table : Table
        Those rows, with the cells that REDCap keeps on a participant's other rows filled in.
    group, subject : int or None
        The columns of the labels.
    excluded : list of Exclusion
    notes, warnings : list of str
        How doubtful cells and the subjects were read; what could make an estimate too good.
    """

    def __init__(
        self,
        source: Source,
        labelled: bool,
        scored: bool,
        file: int | None = None,
        join: Join | None = None,
        clusters: Collection[str] = (),
    ) -> None:
        self._source, self._file, self._join = source, file, join
        self._whole = join.table if join else source.table
        self._where = sheet_conditions(source.options)
        # A REDCap export keeps a participant's values on other rows, so those are needed first.
        if self._where and not is_redcap(self._whole):
            self._whole = self._whole.rows(rows_where(self._whole, self._where))
        self.labelled, self.options, self._scored = labelled, source.options, scored
        self._clusters = {position(self._whole.names, name) for name in clusters}
        self.group = group_column(self._whole, self.options, labelled)
        self._named_subject = subject_column(self._whole, self.options)
        if join and self._named_subject is None:
            self._named_subject = join.subject
        self.subject = self._named_subject
        self._exclude = self._whole.find("exclude", self.options)
        self.excluded: list[Exclusion] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        # Per column, the row of the whole table that each cell comes from, where it is another.
        self._donors: dict[int, Ints] = {}
        self._kept = np.arange(len(self._whole))
        self.table = self._whole

    def fill_from_enrolment(self, settings: Collection[int]) -> None:
        """Keep a REDCap export's rows that have a file, with the values of their participant's other rows."""
        whole, file = self._whole, self._file
        if not is_redcap(whole) or self.subject is None or file is None:
            return
        subjects, events = (np.array(self._text(index)) for index in (self.subject, event_column(whole)))
        has_file = ~whole.missing(file)
        own_rows = [np.flatnonzero(subjects == subject) for subject in dict.fromkeys(subjects) if subject]
        for index in set(range(len(whole.names))) - {file, self.subject}:
            cells, empty = np.array(whole.text(index)), whole.missing(index)
            donors = self._kept.copy()
            # A setting or an exclusion beside a file holds for that file alone.
            given = ~empty & ~(has_file & (index in (*settings, self._exclude)))
            # A column that never varies within a participant can be taken from any event.
            constant = all(len(set(cells[rows[given[rows]]])) < 2 for rows in own_rows)
            for rows in own_rows:
                for row in rows[empty[rows]]:
                    sources = rows[given[rows] & (events[rows] == events[row]) & ~has_file[rows]]
                    if not len(sources) and (constant or index == self.group):
                        sources = rows[given[rows]]
                    if index == self._exclude:
                        # An exclusion holds for its own event, or for all if it is on the enrolment row.
                        sources = sources[(events[sources] == events[row]) | (sources == rows[0])]
                    donors[row] = sources[0] if len(sources) else row
            self._donors[index] = donors
        self._keep(self._kept)  # Fills the cells in.
        self._leave_out({rows[0]: "no recording" for rows in own_rows if not has_file[rows].any()})
        self._keep(np.flatnonzero(has_file))

    def apply_exclusions(self) -> None:
        if self._where:
            self._keep(self._kept[rows_where(self.table, self._where)])
        if self._exclude is None or self._scored:
            return
        reasons = {}
        for row, cell in enumerate(self.table.text(self._exclude)):
            answer = {"0": 0.0, "1": 1.0, "x": 1.0}.get(cell.casefold().removesuffix(".0"), yes_or_no(cell))
            if not (is_missing(cell) or answer == 0 or means_included(cell)):
                reasons[row] = "marked in the sheet" if answer else cell
        self._drop(reasons)

    def drop_unmatched(self) -> None:
        """Leave out the rows for which a join found no file, and note all that did not match."""
        if self._join is None:
            return
        unmatched = self._join.unmatched
        lines = self.table.lines.tolist()
        self._drop({row: unmatched[line] for row, line in enumerate(lines) if line in unmatched})
        self.notes += self._join.notes([one.subject for one in self.excluded if one.reason == NO_FILE])

    def find_subjects(self, used: Collection[int | None]) -> None:
        """Where no column joins any rows, look for one whose values repeat like ids."""
        if self._scored or "subject" in self.options.columns:
            return
        if self.subject is not None:
            names = self.table.text(self.subject)
            if column_meaning(self.table.names[self.subject]).rank == 0 or len(set(names)) < len(names):
                return
        others = {*used, self.group, self.subject, self._exclude, self._file, *self._clusters}
        groups, files = (labels_in(self.table, index, "", False) for index in (self.group, self._file))
        found = repeated_ids(self.table, groups, files, others)
        if not found:
            return
        name, rows = self.table.names[found.column] or str(found.column + 1), len(self.table)
        if found.certain:
            self.subject = found.column
            self.notes.append(
                f"The column {name!r} repeats like an id, so the {rows} rows are taken as {found.count} "
                "subjects. If each row is another person, give --column subject=none."
            )
        else:
            self.warnings.append(
                f"Each of the {rows} rows counts as a person, but the column {name!r} repeats like an id of "
                f"{found.count}. If it is one, the results are wrong: give --column subject={name!r}. "
                "If not, --column subject=none says so."
            )

    def labels(self, index: int | None, role: str, needed: bool | None = None) -> list[str]:
        return labels_in(self.table, index, role, self.labelled if needed is None else needed)

    def clinical(self, used: Collection[int | None], parts: list[list[int]] | None = None) -> list[SheetRow]:
        """Per row, the values of the named columns that are neither labels nor `used`.

        With `parts`, per list of rows: a column that varies within one is a signal there, and is left out.
        """
        whole, labels = self._whole, (self.subject, self._named_subject, self._exclude)
        found, notes = [SheetRow() for _ in parts or self._kept], {}
        columns = [
            index for index, name in enumerate(whole.names) if name and index not in (*used, self.group)
        ]
        columns = [index for index in columns if index != self._plain_subject]
        for index, name in zip(columns, self._distinct_names(columns), strict=True):
            verbatim = whole.values(index)
            sources = self._donors[index][self._kept] if index in self._donors else self._kept
            chosen = [_constant_row(verbatim, sources[rows]) for rows in parts] if parts else sources.tolist()
            cells = verbatim.tolist()
            typed, doubts = ({}, {}) if index in labels else self._typed(index, name)
            for one, source in zip(found, chosen, strict=True):
                if source is not None:
                    one.verbatim[name] = cells[source]
                    for key, values in typed.items():
                        one[key] = values[source]
                    if source in doubts:
                        one.notes[name] = f"Line {whole.lines[source]}, column {name!r}: {doubts[source]}."
                        notes[source, index] = one.notes[name]
        self.notes += [notes[cell] for cell in sorted(notes)[:_MAX_NOTES]]
        if len(notes) > _MAX_NOTES:
            self.notes.append(f"{len(notes) - _MAX_NOTES} more cells are doubtful.")
        return found

    def _distinct_names(self, columns: list[int]) -> list[str]:
        """Their names, of which a repeated one gets a number."""
        names: list[str] = []
        for index in columns:
            name = self._whole.names[index]
            if name in names:
                numbered = (f"{name}_{number}" for number in itertools.count(2))
                new = next(one for one in numbered if one not in (*names, *self._whole.names))
                self.notes.append(f"Column {index + 1} is a second {name!r}, so it is called {new!r}.")
                name = new
            names.append(name)
        return names

    def _typed(self, index: int, name: str) -> tuple[dict[str, list[Any]], dict[int, str]]:
        """By name, the values that a column gives; and by row, a note on each doubtful cell."""
        values, doubts = typed_column(self._whole, index, self._row_mark)
        is_text = self._whole.columns[index].dtype == object
        pairs = pressure_pairs(self._whole.text(index)) if is_text else None
        if pairs is None:
            return {name: values}, doubts
        systolic, diastolic = pairs[0].T.tolist()
        self.notes.append(f"The column {name!r} is read as {name}_systolic and {name}_diastolic.")
        return {name: values, f"{name}_systolic": systolic, f"{name}_diastolic": diastolic}, pairs[1]

    @cached_property
    def _plain_subject(self) -> int | None:
        """The subjects' column, unless stored studies and models can know it as a clinical one."""
        if self._named_subject is None or "subject" in self.options.columns:
            return self._named_subject
        role, _, rank = column_meaning(self._whole.names[self._named_subject])
        return self._named_subject if role == "subject" and rank < RECORD_IDS_RANK else None

    def _row_mark(self, row: int) -> str:
        return decimal_mark(self._cells_by_line.get(self._whole.lines[row], []))

    @cached_property
    def _cells_by_line(self) -> dict[int, list[str]]:
        """The cells as they were typed, since the parsed numbers no longer show their decimal mark."""
        table = self._source.text_table()
        labels = (self.group, self._named_subject, self._file)
        columns = [table.text(index) for index in range(len(table.names)) if index not in labels]
        return dict(zip(table.lines.tolist(), map(list, zip(*columns, strict=True)), strict=True))

    def _text(self, index: int | None) -> list[str]:
        return [label_key(cell) for cell in labels_in(self._whole, index, "", False)]

    def _keep(self, rows: Ints) -> None:
        if not len(rows):
            reasons = dict.fromkeys(one.reason for one in self.excluded)
            remedy = "Check the columns `file` and `exclude`."
            if self._join and self._join.unmatched:
                remedy = (
                    f"If the column {self._whole.names[self._join.subject]!r} does not hold the IDs, give "
                    "--column subject=NAME. Otherwise name each row's file in a column 'file'."
                )
            raise SppamlError(f"Every row is left out ({listed(reasons)}).", remedy)
        columns = [
            column[self._donors[index][rows] if index in self._donors else rows]
            for index, column in enumerate(self._whole.columns)
        ]
        self._kept, self.table = rows, replace(self._whole, columns=columns, lines=self._whole.lines[rows])

    def _drop(self, reasons: Mapping[int, str]) -> None:
        self._leave_out(reasons)
        self._keep(np.delete(self._kept, list(reasons)))

    def _leave_out(self, reasons: Mapping[int, str]) -> None:
        subjects, groups, files = (
            self.labels(index, "", needed=False) for index in (self.subject, self.group, self._file)
        )
        left_out = []
        for row, why in reasons.items():
            who = subjects[row] or files[row] or f"line {self.table.lines[row]}"
            left_out.append(Exclusion(who, groups[row], files[row], why))
        self.excluded += dict.fromkeys(left_out)


def _constant_row(values: NDArray[Any], rows: Ints) -> int | None:
    """A row that stands for all of these, unless they hold different values."""
    # Only NaN differs from itself, and np.isnan does not take text.
    known = rows[values[rows] == values[rows]]
    if not len(known):
        return int(rows[0])
    return int(known[0]) if np.all(values[known] == values[known[0]]) else None
