"""The visit, site or trial of each of a subject's measurements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._text import listed
from sppaml.errors import SppamlError, match_name
from sppaml.recording import Cohort
from sppaml.statistics.agreement import MIN_PAIRS

USUAL_NAMES = ("visit", "site", "trial", "session", "protocol", "occasion", "rater", "operator", "device")
# A column with more values than this is a measurement or a date, unless the user names it.
_MAX_LEVELS = 6
_MOST_OCCASIONS = 12


@dataclass(frozen=True)
class Occasions:
    """The recordings of the subjects who were measured at two or more `levels` of `column`.

    Attributes
    ----------
    numbers : ndarray of shape (recordings,)
        The position of each recording's level in `levels`.
    factors : DataFrame
        Each recording's value in `column`, and in other columns such as site and visit that vary.
    """

    cohort: Cohort
    column: str
    levels: Sequence[str]
    numbers: Ints
    factors: pd.DataFrame
    notes: Sequence[str]


def find_occasions(cohort: Cohort, between: str | None, levels: Sequence[str]) -> Occasions:
    """Without `between`, the column in which a subject's recordings differ; without `levels`, all."""
    if len(set(cohort.subjects)) == len(cohort):
        raise SppamlError(
            "No subject has two recordings or rows.",
            "Name each one's subject in a `subject` column, or compare two columns with --columns A,B.",
            cohort.source,
        )
    sheet = pd.DataFrame(
        [
            {**one._verbatim, "group": group}
            for one, group in zip(cohort.recordings, cohort.groups, strict=True)
        ]
    )
    column = match_name("column", between, sheet.columns) if between else _guess_column(sheet, cohort)
    values = _as_text(sheet[column])
    chosen = _levels(column, values, levels, cohort.source)
    met = values.where(values.isin(chosen)).groupby(cohort.subjects).nunique()
    complete = int((met == len(chosen)).sum())
    if complete < MIN_PAIRS:
        raise SppamlError(
            f"{complete} of the subjects have {column} {' and '.join(map(repr, chosen))}, and {MIN_PAIRS} "
            "are needed.",
            "Check --between and --levels, and that a subject has the same name on every row.",
            cohort.source,
        )
    rows = np.flatnonzero(values.isin(chosen) & np.isin(cohort.subjects, met.index[met > 1]))
    notes = []
    unpaired = met.index[met < 2].tolist()
    if unpaired:
        notes.append(f"Left out for lack of a pair: {len(unpaired)} of the subjects ({listed(unpaired)}).")
    named = dict.fromkeys([column, *(name for name in sheet if name.casefold().startswith(USUAL_NAMES))])
    factors = sheet[list(named)].apply(_as_text).iloc[rows].reset_index(drop=True)
    factors = factors.loc[:, factors.nunique().between(2, _MOST_OCCASIONS)]
    return Occasions(
        cohort._rows(rows), column, chosen, factors[column].map(chosen.index).to_numpy(), factors, notes
    )


def _as_text(column: pd.Series) -> pd.Series:
    """As text, with one spelling per value; missing where empty."""
    texts = column.map(lambda value: f"{value:.15g}" if isinstance(value, float) else str(value).strip())
    texts = texts.where(column.notna() & (texts != "")).astype(object)
    return texts.groupby(texts.map(str.casefold, na_action="ignore")).transform("first")


def _guess_column(sheet: pd.DataFrame, cohort: Cohort) -> str:
    within = sheet.groupby(cohort.subjects).nunique()
    varying = [name for name in sheet if (within[name] > 1).any()]
    usual = [name for name in varying if name.casefold().startswith(USUAL_NAMES)]
    few = [name for name in varying if sheet[name].nunique() <= _MAX_LEVELS]
    # The column that names the occasions differs in every subject who has several; a measurement may not.
    repeated = pd.Series(cohort.subjects).value_counts().gt(1).sum()
    candidates = usual or [name for name in few if (within[name] > 1).sum() > repeated / 2]
    if len(candidates) == 1:
        return str(candidates[0])
    if candidates:
        cause = f"A subject's rows differ in several columns: {listed(candidates)}."
    else:
        cause = "No column seems to name the visit, site or trial of each row."
    remedy = "Name the one to compare with --between COLUMN, or compare two columns with --columns A,B."
    raise SppamlError(cause, remedy, cohort.source)


def _levels(column: str, values: pd.Series, wanted: Sequence[str], source: str) -> list[str]:
    known = values.dropna().unique().tolist()
    if pd.to_numeric(pd.Series(known), errors="coerce").notna().all():
        known.sort(key=float)
    chosen = list(dict.fromkeys(match_name(f"value of {column}", level, known) for level in wanted)) or known
    if not 2 <= len(chosen) <= _MOST_OCCASIONS:
        raise SppamlError(
            f"Agreement needs 2 to {_MOST_OCCASIONS} values of {column!r}, "
            f"not {len(chosen)} ({listed(chosen)}).",
            "Name them with --levels FIRST,SECOND."
            if len(known) > 1
            else "Name another column with --between.",
            source,
        )
    return chosen
