"""Features from the clinical columns of a sheet, or from the columns of a table of subjects."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml._checks import as_tuple, invalid_parameter
from sppaml._text import listed
from sppaml.errors import SppamlError, unknown_name
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Options, Recordings
from sppaml.features._feature import Feature
from sppaml.features.sppa3 import cubelet_of
from sppaml.io._typed import typed_number, yes_or_no
from sppaml.recording import Recording, SheetRow

_MAX_CATEGORIES = 12
# The category of all texts that stand only once. Such a text may be a name or a note, so no model holds it.
OTHER = "(other)"


class SettledRow(SheetRow):
    """A recording's clinical values, of which a study has settled which are `predictors`."""

    predictors: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, predictors: tuple[str, ...]) -> "SettledRow":
        row = cls(recording.clinical)
        row.verbatim, row.notes = dict(recording._verbatim), dict(recording._cell_notes)
        row.predictors = predictors
        return row


@dataclass(eq=False, repr=False)
class ClinicalColumnsExtractor(Extractor):
    """The parameters and the computation of the transformer `ClinicalColumns`, which documents them."""

    _missing_because = "cells are empty"
    _in_names = ("columns", "categories")

    columns: Sequence[str] = ("age",)
    categories: Mapping[str, Sequence[str]] | None = None

    def _check(self) -> None:
        columns = as_tuple(self.columns)
        if (
            not columns
            or not all(isinstance(one, str) for one in columns)
            or len(set(columns)) < len(columns)
        ):
            raise invalid_parameter("columns", "one or more different names", self.columns)
        if not isinstance(self.categories, Mapping | None):
            raise invalid_parameter("categories", "a mapping from a column to its values", self.categories)

    def _required_signals(self) -> tuple[str, ...]:
        return ()

    def _features(self) -> list[Feature]:
        names = [name for column in as_tuple(self.columns) for name in self._names_from(column)]
        return [Feature(name, name, kind="standard", cubelet=cubelet_of(name)) for name in names]

    def _names_from(self, column: str) -> list[str]:
        known = (self.categories or {}).get(column)
        return [column] if known is None else [f"{column}={value}" for value in known]

    def _sources(self) -> list[str]:
        """For each feature, the column that it comes from."""
        return [column for column in as_tuple(self.columns) for _ in self._names_from(column)]

    def _row(self, recording: Recording) -> list[float]:
        columns, categories = as_tuple(self.columns), self.categories or {}
        cells = {**recording.clinical, **recording._verbatim}
        absent = [column for column in columns if column not in cells]
        if absent:
            raise SppamlError(
                f"There is no value for {listed(map(repr, absent))}.",
                "Give a sheet or table with such a column; a sheet names each recording in a `file` column.",
                recording.name,
            )
        row = []
        for column in columns:
            known = categories.get(column)
            if known is None:
                row.append(clinical_number(recording, column))
            elif is_empty(cells[column]):
                row += [np.nan] * len(known)
            else:
                row += _indicators(cells[column], known, column, recording)
        return row


def is_empty(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else value is None or value != value


def _category(value: float | str) -> str:
    return value.strip().casefold() if isinstance(value, str) else f"{value:g}"


def _indicators(value: float | str, known: Sequence[str], column: str, recording: Recording) -> list[float]:
    matches = [_category(value) == _category(one) for one in known]
    # An SPSS cell may stand as its code, and be known by its label.
    label = recording.clinical.get(column)
    if not any(matches) and isinstance(label, str):
        matches = [_category(label) == _category(one) for one in known]
    if not any(matches):
        answer = yes_or_no(value) if isinstance(value, str) else value
        matches = [answer is not None and answer == yes_or_no(one) for one in known]
    if not any(matches):
        matches = [one == OTHER for one in known]
    if not any(matches):
        raise SppamlError(
            f"The column {column!r} holds a value that is not among its categories.",
            f"Use one of {', '.join(known)}, or leave the cell empty.",
            recording.name,
        )
    return [float(place == matches.index(True)) for place in range(len(known))]


def clinical_number(recording: Recording, column: str) -> float:
    """A clinical value as a number; NaN for an empty cell. Text is read as a sheet's would be."""
    value = recording.clinical.get(column, recording._verbatim.get(column))
    if not isinstance(value, str):
        return np.nan if value is None else float(value)
    code = recording._verbatim.get(column)
    if isinstance(code, float) and column not in recording._cell_notes:
        return code
    if column in recording._cell_notes:
        raise SppamlError(recording._cell_notes[column], file=recording.name)
    typed = typed_number(value)
    if typed is None:
        raise SppamlError(
            f"The column {column!r} holds text.", "Give a number, or leave the cell empty.", recording.name
        )
    return typed.value


def clinical_names(recordings: Recordings) -> list[str]:
    return list(dict.fromkeys(column for recording in recordings for column in recording.clinical))


def _plan_columns(
    recordings: Recordings, options: Options, with_text: bool = False
) -> list[ClinicalColumnsExtractor]:
    present, asked = clinical_names(recordings), options.get("columns")
    if not present:
        raise SppamlError("The cohort has no clinical columns.", "Add columns such as `age` to its sheet.")
    if isinstance(asked, str) and asked not in present:
        asked = [part.strip() for part in asked.split(",")]
    row = next(recording.clinical for recording in recordings if recording.clinical)
    is_settled = isinstance(row, SettledRow)
    if asked is not None:
        wanted = list(dict.fromkeys(map(str, as_tuple(asked))))
    elif isinstance(row, SettledRow):
        wanted = list(row.predictors)
        if not wanted:
            raise SppamlError(
                "None of the columns is a predictor.",
                "sppaml check gives each column's role, and --role COLUMN=predictor changes it.",
            )
    else:
        wanted = present
    columns, categories, known = [], {}, set(present)
    for column in wanted:
        if column not in known:
            raise unknown_name("column", column, present)
        cells: list[Any] = [recording.clinical.get(column) for recording in recordings]
        values = [cell for cell in cells if not is_empty(cell)]
        texts = sum(isinstance(value, str) for value in values)
        # Text among mostly numbers is a typing error, which `ClinicalColumns` names with its row.
        if texts > len(values) / 2:
            counts = Counter(map(_category, values))
            # Categories are saved with a model, so a column of names or notes must never pass for them.
            usable = len(counts) <= min(_MAX_CATEGORIES, len(values) / 2)
            if asked is None and not is_settled and not (usable and with_text):
                continue
            if not usable:
                raise SppamlError(
                    f"The column {column!r} holds {len(counts)} different texts, too many for categories.",
                    f"Leave it out, or code it as numbers or up to {_MAX_CATEGORIES} recurring categories.",
                )
            pooled = {OTHER if count == 1 and is_settled else text for text, count in counts.items()}
            categories[column] = tuple(sorted(pooled))
        columns.append(column)
    if not columns:
        raise SppamlError("No column of numbers was found.", "Name the columns with the option `columns`.")
    return [ClinicalColumnsExtractor(tuple(columns), categories or None)]


def _plan_table(recordings: Recordings, options: Options) -> list[ClinicalColumnsExtractor]:
    if any(recording.signals for recording in recordings):
        raise SppamlError(
            "The cohort holds recordings, not a table of subjects.",
            "Use `clinical` for its sheet's columns.",
        )
    return _plan_columns(recordings, options, with_text=True)


CLINICAL = Family(
    "clinical",
    "Clinical values",
    "clinical values from the cohort's sheet",
    (ClinicalColumnsExtractor,),
    _plan_columns,
    ("columns",),
    default=False,
    tag="clinical",
)
TABLE = Family(
    "table",
    "Table columns",
    "the columns of a table of subjects",
    (ClinicalColumnsExtractor,),
    _plan_table,
    ("columns",),
)
