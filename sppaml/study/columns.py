"""The sheet's clinical columns, and the covariates, sites and subgroups among them."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._progress import warn
from sppaml._text import counted, listed
from sppaml.errors import SppamlError, match_name, rejoined
from sppaml.features.clinical import clinical_names, is_empty
from sppaml.io._dates import days_and_hours
from sppaml.io._entry import unify_spelling
from sppaml.recording import Cohort
from sppaml.study.column_names import names_a_date, names_a_demographic
from sppaml.study.column_values import MAX_CATEGORIES, holds_categories

if TYPE_CHECKING:
    from sppaml.study.study import Study

MAX_SITES = 50
# Excel's day numbers of 1982 and 2064.
_EXCEL_DAYS = (30_000, 60_000)


def clinical_column(cohort: Cohort, name: str, as_text: bool = False, with_dates: bool = True) -> pd.Series:
    """Per recording: numbers, among which stray text is missing, or else categories in one spelling each.

    `with_dates`, dates become days since the first, and times of day become hours.
    """
    rows = range(len(cohort))
    cells = [(one._verbatim if as_text else one.clinical).get(name) for one in cohort.recordings]
    filled = {row: cell for row, cell in enumerate(cells) if not is_empty(cell)}
    numbers = {row: cell for row, cell in filled.items() if not isinstance(cell, str)}
    if not as_text and 2 * len(numbers) >= len(filled):
        return pd.Series(numbers, index=rows, dtype=float, name=name)
    texts = unify_spelling([cell if isinstance(cell, str) else f"{cell:.15g}" for cell in filled.values()])
    column = pd.Series(dict(zip(filled, texts, strict=True)), index=rows, dtype=object, name=name)
    timings = moments(column) if with_dates and not as_text else ()
    return next((one for one in timings if one is not None), column)


def moments(column: pd.Series) -> tuple[pd.Series | None, pd.Series | None]:
    """The days since its first date, and the hours of the day; None for what it does not hold."""
    if column.dtype == object:
        days, hours = days_and_hours(column.fillna("").tolist())
    elif names_a_date(str(column.name)) and column.dropna().between(*_EXCEL_DAYS).all():
        days, hours = column.to_numpy(), np.full(len(column), np.nan)
    else:
        return None, None
    in_days, in_hours = (pd.Series(values, name=column.name) for values in (days, hours))
    most = max(0.8 * column.count(), 1)
    return (
        in_days - in_days.min() if in_days.count() >= most else None,
        in_hours if in_hours.count() >= most else None,
    )


def clusters(study: "Study") -> Ints | None:
    """Numbers from 0, which the subjects share who are linked by any column with the role `cluster`."""
    numbers = np.arange(len(study.labels)) if study.persons is None else study.persons.copy()
    alone = len(set(numbers))
    for name in study.columns_of("cluster"):
        column = clinical_column(study.cohort, name, as_text=True)
        for _, members in pd.Series(study.subjects).groupby(column):
            linked = numbers[members]
            numbers[np.isin(numbers, linked)] = linked.min()
    return pd.factorize(numbers)[0] if len(set(numbers)) < alone else None


def covariates(study: "Study", names: Sequence[str]) -> pd.DataFrame:
    """The columns to adjust for, per subject."""
    found = {}
    for name in known_names(study.cohort, names, "--adjust"):
        if _varies_within_subjects(study, name):
            warn(
                f"The column {name!r} varies within a subject, so each combination of its values is a "
                f"category. For phases or visits, use --by {as_argument(name)}."
            )
        found[name] = study.per_subject(clinical_column(study.cohort, name))
        if not _divides_subjects(found[name]):
            remedy = f"Adjust for numbers that vary, or for 2 to {MAX_CATEGORIES} categories."
            raise _unusable(found[name], remedy, study.cohort)
    return pd.DataFrame(found)


def subgroups(study: "Study", names: Sequence[str] | None, adjusted_for: Sequence[str]) -> pd.DataFrame:
    """The columns by which results are also given, per subject; by default covariates and demographics."""
    if names is None:
        return pd.DataFrame()
    demographics = filter(names_a_demographic, study.columns_of("predictor"))
    found = {}
    for name in known_names(study.cohort, names or [*adjusted_for, *demographics], "--subgroups"):
        if _varies_within_subjects(study, name):
            if names:
                warn(
                    f"The column {name!r} varies within a subject, so it gives no subgroups. For phases or "
                    f"visits, use --by {as_argument(name)}."
                )
            continue
        column = study.per_subject(clinical_column(study.cohort, name))
        if _divides_subjects(column):
            found[name] = column
        elif names:
            remedy = f"Give --subgroups numbers that vary, or 2 to {MAX_CATEGORIES} categories."
            raise _unusable(column, remedy, study.cohort)
    return pd.DataFrame(found)


def sites(study: "Study", name: str | None) -> pd.Series | None:
    """Each subject's site."""
    if not name:
        return None
    cohort = study.cohort
    (name,) = known_names(cohort, [name], "--site")
    column = clinical_column(cohort, name, as_text=True)
    sites_per_subject = column.groupby(cohort.subjects, sort=False).nunique()
    faulty = sites_per_subject.index[sites_per_subject != 1].tolist()
    if faulty:
        raise SppamlError(
            f"These subjects have no {name!r}, or several: {listed(faulty)}.",
            "Give each subject one site. For a value that changes between visits, use --adjust.",
            cohort.source,
        )
    if not 2 <= column.nunique() <= MAX_SITES:
        cause = f"The column {name!r} names {counted(column.nunique(), 'site')}."
        raise SppamlError(cause, f"Give 2 to {MAX_SITES}.", cohort.source)
    return study.per_subject(column)


def numeric_columns(study: "Study", names: Sequence[str] | None) -> pd.DataFrame:
    """Per recording, the named columns; by default the numeric predictors and outcomes beside recordings."""
    cohort = study.cohort
    rows = range(len(cohort))
    if names == [] or (names is None and not cohort.has_signals):
        return pd.DataFrame(index=rows)
    columns = {name: clinical_column(cohort, name) for name in clinical_names(cohort.recordings)}
    numeric = [name for name, column in columns.items() if column.dtype != object and column.count()]
    usual = [name for name in study.columns_of("predictor", "outcome") if name in numeric]
    wanted = rejoined(names, numeric) if names else usual
    chosen = [match_name("numeric clinical column", name, numeric, cohort.source) for name in wanted]
    return pd.DataFrame({name: columns[name] for name in chosen}, index=rows)


def described_columns(study: "Study") -> dict[str, pd.Series]:
    """Per recording, the columns that describe the subjects and how they were recorded."""
    cohort = study.cohort
    described = {}
    for name, found in study.columns.items():
        if name not in study.design_columns:
            # In a table of subjects, the other predictors are the features.
            is_feature = found.role == "predictor" and not (cohort.has_signals or names_a_demographic(name))
            if is_feature or found.role in ("identifier", "cluster", "ignore"):
                continue
        is_site = found.role == "site"
        column = clinical_column(cohort, name, as_text=is_site or found.role == "phase")
        if column.dtype != object and set(column.dropna()) == {0, 1}:
            column = column.map({0: "no", 1: "yes"}).astype(object)
        # Names and notes stay out of the report, whatever role they were given.
        most = MAX_SITES if is_site else MAX_CATEGORIES
        if column.count() and (column.dtype != object or holds_categories(column, most)):
            described[name] = column
    return described


def as_argument(column: str) -> str:
    """A column's name as it is typed after a flag."""
    return column if re.fullmatch(r"[\w.-]+", column) else repr(column)


def known_names(cohort: Cohort, names: Sequence[str], flag: str) -> list[str]:
    """The sheet's own spelling of each, once."""
    if not names:
        return []
    known = clinical_names(cohort.recordings)
    if not known:
        cause = f"It has no clinical columns for {flag}."
        raise SppamlError(cause, "Give a sheet with such columns.", cohort.source)
    names = rejoined(names, known)
    return list(dict.fromkeys(match_name("clinical column", name, known, cohort.source) for name in names))


def _varies_within_subjects(study: "Study", name: str) -> bool:
    """Whether a subject is in several of its categories or phases. Of a measurement, she has a mean."""
    column = clinical_column(study.cohort, name)
    is_categorical = column.dtype == object or study.columns[name].role == "phase"
    return is_categorical and column.groupby(study.subjects).nunique().max() > 1


def _divides_subjects(column: pd.Series) -> bool:
    count = column.nunique()
    return count > 1 and (column.dtype != object or count <= MAX_CATEGORIES)


def _unusable(column: pd.Series, remedy: str, cohort: Cohort) -> SppamlError:
    cause = f"The column {column.name!r} has {counted(column.nunique(), 'different value')} in these groups."
    return SppamlError(cause, remedy, cohort.source)
