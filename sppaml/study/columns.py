"""The sheet's clinical columns, and the covariates, sites and subgroups among them."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from sppaml._text import listed
from sppaml.errors import SppamlError, match_name
from sppaml.features.clinical import clinical_names, is_empty
from sppaml.io._entry import unify_spelling
from sppaml.io._names import is_site_name
from sppaml.recording import Cohort

if TYPE_CHECKING:
    from sppaml.study.study import Study

_MAX_CATEGORIES = 12
_MAX_SITES = 50
# The columns that describe the subject.
_DEMOGRAPHIC = re.compile(
    r"(clinical:)?(maternal.?)?(age|sex|gender|bmi|parity|weeks?|gestational.?(age|weeks?))", re.I
)


def clinical_column(cohort: Cohort, name: str, as_text: bool = False) -> pd.Series:
    """Per recording: numbers, among which stray text is missing, or else categories in one spelling each."""
    rows = range(len(cohort))
    cells = [(one._verbatim if as_text else one.clinical).get(name) for one in cohort.recordings]
    filled = {row: cell for row, cell in enumerate(cells) if not is_empty(cell)}
    numbers = {row: cell for row, cell in filled.items() if not isinstance(cell, str)}
    if not as_text and 2 * len(numbers) >= len(filled):
        return pd.Series(numbers, index=rows, dtype=float, name=name)
    texts = unify_spelling([cell if isinstance(cell, str) else f"{cell:.15g}" for cell in filled.values()])
    return pd.Series(dict(zip(filled, texts, strict=True)), index=rows, dtype=object, name=name)


def covariates(study: "Study", names: Sequence[str]) -> pd.DataFrame:
    """The columns to adjust for, per subject."""
    found = {}
    for name in _known_names(study.cohort, names, "--adjust"):
        found[name] = study.per_subject(clinical_column(study.cohort, name))
        if not _divides_subjects(found[name]):
            remedy = f"Adjust for numbers that vary, or for 2 to {_MAX_CATEGORIES} categories."
            raise _unusable(found[name], remedy, study.cohort)
    return pd.DataFrame(found)


def subgroups(study: "Study", names: Sequence[str] | None, adjusted_for: Sequence[str]) -> pd.DataFrame:
    """The columns by which results are also given, per subject; by default covariates and demographics."""
    if names is None:
        return pd.DataFrame()
    demographics = filter(_DEMOGRAPHIC.fullmatch, clinical_names(study.cohort.recordings))
    found = {}
    for name in _known_names(study.cohort, names or [*adjusted_for, *demographics], "--subgroups"):
        column = study.per_subject(clinical_column(study.cohort, name))
        if _divides_subjects(column):
            found[name] = column
        elif names:
            remedy = f"Give --subgroups numbers that vary, or 2 to {_MAX_CATEGORIES} categories."
            raise _unusable(column, remedy, study.cohort)
    return pd.DataFrame(found)


def sites(study: "Study", name: str | None) -> pd.Series | None:
    """Each subject's site."""
    if not name:
        return None
    cohort = study.cohort
    (name,) = _known_names(cohort, [name], "--site")
    column = clinical_column(cohort, name, as_text=True)
    sites_per_subject = column.groupby(cohort.subjects, sort=False).nunique()
    faulty = sites_per_subject.index[sites_per_subject != 1].tolist()
    if faulty:
        raise SppamlError(
            f"These subjects have no {name!r}, or several: {listed(faulty)}.",
            "Give each subject one site. For a value that changes between visits, use --adjust.",
            cohort.source,
        )
    if not 2 <= column.nunique() <= _MAX_SITES:
        cause = f"The column {name!r} names {column.nunique()} site(s)."
        raise SppamlError(cause, f"Give 2 to {_MAX_SITES}.", cohort.source)
    return study.per_subject(column)


def numeric_columns(cohort: Cohort, names: Sequence[str] | None) -> pd.DataFrame:
    """Per recording, the named columns; by default a sheet's numeric ones, and none of a feature table."""
    rows = range(len(cohort))
    if names == [] or (names is None and not cohort.has_signals):
        return pd.DataFrame(index=rows)
    columns = {name: clinical_column(cohort, name) for name in clinical_names(cohort.recordings)}
    numeric = [name for name, column in columns.items() if column.dtype != object and column.count()]
    chosen = [
        match_name("numeric clinical column", name, numeric, cohort.source) for name in names or numeric
    ]
    return pd.DataFrame({name: columns[name] for name in chosen}, index=rows)


def described_columns(study: "Study") -> dict[str, pd.Series]:
    """Per recording, the columns that describe the subjects rather than being features, names or notes."""
    cohort = study.cohort
    described = {}
    for name in clinical_names(cohort.recordings):
        is_site = names_sites(study, name)
        # In a feature table, all others are features.
        if not (
            cohort.has_signals or is_site or name in study.design_columns or _DEMOGRAPHIC.fullmatch(name)
        ):
            continue
        column = clinical_column(cohort, name, as_text=is_site)
        if column.dtype != object and set(column.dropna()) == {0, 1}:
            column = column.map({0: "no", 1: "yes"}).astype(object)
        # Categories recur; names and notes do not, and stay out of the report.
        most_categories = min(_MAX_SITES if is_site else _MAX_CATEGORIES, max(column.count() / 2, 2))
        is_free_text = column.dtype == object and column.nunique() > most_categories
        if column.count() and not is_free_text:
            described[name] = column
    return described


def names_sites(study: "Study", column: str) -> bool:
    """Whether the column is that of --site, or is called like one."""
    return is_site_name(column) or (study.sites is not None and column == study.sites.name)


def _known_names(cohort: Cohort, names: Sequence[str], flag: str) -> list[str]:
    """The sheet's own spelling of each, once."""
    if not names:
        return []
    known = clinical_names(cohort.recordings)
    if not known:
        cause = f"It has no clinical columns for {flag}."
        raise SppamlError(cause, "Give a sheet with such columns.", cohort.source)
    return list(dict.fromkeys(match_name("clinical column", name, known, cohort.source) for name in names))


def _divides_subjects(column: pd.Series) -> bool:
    count = column.nunique()
    return count > 1 and (column.dtype != object or count <= _MAX_CATEGORIES)


def _unusable(column: pd.Series, remedy: str, cohort: Cohort) -> SppamlError:
    cause = f"The column {column.name!r} has {column.nunique()} different value(s) in these groups."
    return SppamlError(cause, remedy, cohort.source)
