"""The role of each column of the sheet: from the user's word, else its values, else its name."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._constants import ROLES, Role
from sppaml.errors import SppamlError, match_name
from sppaml.features.clinical import clinical_names
from sppaml.io._identity import is_cluster_name, is_measure_name
from sppaml.io._names import column_meaning, is_site_name
from sppaml.io._subject_tables import is_feature_name
from sppaml.statistics.association import association
from sppaml.study import column_names as names, column_values as values
from sppaml.study.columns import MAX_SITES, clinical_column, moments
from sppaml.study.phases import MAX_PHASES

if TYPE_CHECKING:
    from sppaml.study.study import Study

GIVEN = "You gave it this role."
# Few clinical measurements separate groups so well, unless they define them or follow from them.
_SUSPECT_AUC, _PERFECT_AUC = 0.9, 0.98
# More columns of that strength show a strong effect, and not a stray column.
_MAX_SUSPECTS = 5
# Recordings are seldom made over more years than this; the subjects' births are.
_MAX_STUDY_YEARS = 12


@dataclass(frozen=True)
class ColumnRole:
    """A column's role, and a sentence on why. If it is `in_doubt`, the user is asked to settle it.

    A "yes" may rest on a predictor that is `only_strong`, but on no other that is in doubt.
    """

    role: Role
    why: str
    in_doubt: bool = False
    only_strong: bool = False

    def to_json(self) -> dict[str, str | bool]:
        return {"role": self.role, "why": self.why, "in_doubt": self.in_doubt}


OWN_FEATURE = ColumnRole("predictor", "It is named like a feature of the signals.")


def settle_roles(study: "Study", given: Mapping[str, str]) -> dict[str, ColumnRole]:
    """In the sheet's order. The groups only ever take a column out of a model; they put none in."""
    recordings = study.cohort.recordings
    clinical = dict.fromkeys(clinical_names(recordings))
    known = list(dict.fromkeys([*(name for one in recordings for name in one._verbatim), *clinical]))
    chosen = _given_roles(given, known, study.cohort.source)
    roles, strengths = {}, {}
    for name in known:
        if name in chosen:
            roles[name] = ColumnRole(chosen[name], GIVEN)
        elif name not in clinical:
            roles[name] = _label_role(name)
        elif is_feature_name(name) and not study.cohort.has_signals:
            roles[name] = OWN_FEATURE
        elif f"{name}_systolic" in clinical and f"{name}_diastolic" in clinical:
            roles[name] = ColumnRole("ignore", f"It is read as {name}_systolic and {name}_diastolic.")
        else:
            column = _Evidence(study, name)
            roles[name] = column.role() or column.predictor_role()
            if roles[name].role == "predictor" and not roles[name].in_doubt:
                strengths[name] = column.suspicious_auc(len(known))
    return roles | _suspects(strengths)


def _suspects(aucs: Mapping[str, float]) -> dict[str, ColumnRole]:
    """The few columns that separate the classes perfectly or nearly so."""
    for least in (_SUSPECT_AUC, _PERFECT_AUC):
        strong = {name: auc for name, auc in aucs.items() if auc >= least}
        if len(strong) <= _MAX_SUSPECTS:
            why = "Alone it gives AUC {:.2f}, so it may follow from the diagnosis."
            return {
                name: ColumnRole("predictor", why.format(auc), in_doubt=True, only_strong=auc < _PERFECT_AUC)
                for name, auc in strong.items()
            }
    return {}


def _given_roles(given: Mapping[str, str], known: list[str], source: str) -> dict[str, Role]:
    chosen = {}
    for name, text in given.items():
        role = cast(Role, match_name("role", text, ROLES))
        try:
            chosen[match_name("column", name, known, source)] = role
        except SppamlError:
            # The column of subjects is no clinical column, and has that role already.
            if not (role == "identifier" and names.names_a_number(name)):
                raise
    return chosen


def _label_role(name: str) -> ColumnRole:
    if column_meaning(name).role == "exclude":
        return ColumnRole("ignore", "It says who is left out.")
    return ColumnRole("identifier", "It names the subjects.")


@dataclass(frozen=True)
class _Evidence:
    """One column, as the rules see it."""

    study: "Study"
    name: str

    @cached_property
    def by_recording(self) -> pd.Series:
        return clinical_column(self.study.cohort, self.name, with_dates=False)

    @cached_property
    def by_subject(self) -> pd.Series:
        return self.study.per_subject(self.by_recording)

    @cached_property
    def first_rows(self) -> Ints:
        return np.unique(self.study.subjects, return_index=True)[1]

    @cached_property
    def groups(self) -> Ints:
        return pd.factorize(self.study.cohort.groups[self.first_rows])[0]

    @cached_property
    def strength(self) -> tuple[float, float]:
        """Its AUC, and the p of that."""
        return association(self.by_subject, self.study.labels)

    @cached_property
    def _is_empty_for_a_class(self) -> bool:
        return values.marks_one_class(self.by_subject.notna(), self.study.labels, share=0.5)

    def role(self) -> ColumnRole | None:
        """The first role that fits, unless the column is a predictor."""
        if not self.by_recording.count():
            return ColumnRole("ignore", "It is empty.")
        rules = (
            self._date,
            self._site,
            self._phase,
            self._cluster,
            self._identifier,
            self._free_text,
            self._outcome,
            self._constant,
        )
        for rule in rules:
            found = rule()
            if found:
                return found
        return None

    def predictor_role(self) -> ColumnRole:
        column, labels = self.by_subject, self.study.labels
        birth = "" if names.names_a_trait(self.name) else values.looks_like_a_birth(column)
        if birth and self.strength[1] < 0.05:
            why = f"Its values look like {birth}, and differ between the groups."
            return ColumnRole("predictor", why, in_doubt=True)
        if self._is_empty_for_a_class:
            return ColumnRole("predictor", "It is empty for a whole group.", in_doubt=True)
        if values.has_value_of_one_class(column, labels):
            why = "A value that is common in one group never occurs in another, as with a treatment."
            return ColumnRole("predictor", why, in_doubt=True)
        kind = "categories" if values.is_text(column) else "numbers"
        return ColumnRole("predictor", f"It holds {kind}, and nothing speaks against it.")

    def suspicious_auc(self, column_count: int) -> float:
        """Its AUC; 0.5 if chance can explain that, or if it is named like something measured beforehand."""
        if names.names_a_pressure(self.name) or names.names_a_trait(self.name):
            return 0.5
        auc, p = self.strength
        return auc if p * column_count < 0.05 else 0.5

    def _date(self) -> ColumnRole | None:
        if names.names_a_birthday(self.name):
            return ColumnRole("identifier", "Its name says that it holds dates of birth.")
        days, hours = moments(self.by_recording)
        if days is None and hours is None:
            return None
        if names.names_an_outcome(self.name):
            return self._named_outcome()
        if names.names_another_date(self.name):
            return ColumnRole("ignore", "It holds dates, which by its name are not those of the recordings.")
        if days is not None and days.max() > 365.25 * _MAX_STUDY_YEARS:
            return ColumnRole("identifier", "Its dates span many years, as dates of birth do.")
        return ColumnRole("acquisition", f"It holds {'times of day' if days is None else 'dates'}.")

    def _site(self) -> ColumnRole | None:
        if is_site_name(self.name) and self.by_recording.nunique() <= MAX_SITES:
            return ColumnRole("site", "Its name says where, or with what, a recording was made.")
        if names.names_an_operator(self.name) and self.by_recording.nunique() <= values.MAX_CATEGORIES:
            return ColumnRole(
                "acquisition", "Its name says by whom, or in which batch, a recording was made."
            )
        return None

    def _phase(self) -> ColumnRole | None:
        column = self.by_recording
        if not 2 <= column.nunique() <= MAX_PHASES or len(column) == len(self.study.labels):
            return None
        by_subject = column.groupby(self.study.subjects).agg(["count", "nunique"])
        repeated = by_subject[by_subject["count"] > 1]
        if len(repeated) < 2 or np.mean(repeated["nunique"] > 1) < 0.9:
            return None
        # A score or a rounded measurement has more values than any subject has recordings.
        if not values.is_text(column) and column.nunique() > by_subject["count"].max():
            return None
        return ColumnRole("phase", "Its few values tell a subject's recordings apart.")

    def _cluster(self) -> ColumnRole | None:
        is_named_so = is_cluster_name(self.name)
        is_measure = is_measure_name(self.name) or names.names_a_pressure(self.name)
        if (is_measure and not is_named_so) or self._varies_within_subjects():
            return None
        # A person who is in several classes counts once.
        once = np.unique(self.study.cohort.subjects[self.first_rows], return_index=True)[1]
        once.sort()
        if values.repeats_like_families(self.by_subject.iloc[once], self.groups[once], is_named_so):
            return ColumnRole("cluster", "Its values repeat like families, each in a few subjects.")
        return None

    def _varies_within_subjects(self) -> bool:
        return bool(self.by_recording.groupby(self.study.cohort.subjects).nunique().max() > 1)

    def _identifier(self) -> ColumnRole | None:
        cohort, column = self.study.cohort, self.by_subject
        row_groups = pd.factorize(cohort.groups)[0]
        # It may number the rows, or the subjects.
        readings = ((self.by_recording, row_groups), (column, self.groups))
        if any(values.runs_with_rows(*reading) for reading in readings):
            return self._numbering("It runs with the rows.")
        if any(values.is_numbering(*reading) for reading in readings):
            return self._numbering("Its whole numbers never repeat, as in a numbering.")
        files = [
            Path(cohort.recordings[row].name).name if cohort.has_signals else "" for row in self.first_rows
        ]
        own_names = [
            f"{subject} {file}" for subject, file in zip(cohort.subjects[self.first_rows], files, strict=True)
        ]
        if values.stands_in(column, own_names):
            return ColumnRole("identifier", "Its numbers stand in the names of the subjects or their files.")
        if values.is_text(column) and names.names_a_person(self.name):
            return ColumnRole("identifier", "Its name says that it identifies people.")
        if not values.is_mostly_unique(column) or names.names_notes(self.name):
            return None
        if values.is_text(column):
            return ColumnRole("identifier", "Nearly each subject has a text of their own.")
        if values.is_whole(column) and names.names_a_number(self.name):
            return ColumnRole("identifier", "It is named like an ID, and its numbers hardly repeat.")
        return None

    def _numbering(self, why: str) -> ColumnRole:
        if is_measure_name(self.name) and not names.names_an_outcome(self.name):
            return ColumnRole("predictor", f"{why} But it is named like a measurement.", in_doubt=True)
        return ColumnRole("identifier", why)

    def _free_text(self) -> ColumnRole | None:
        column = self.by_recording
        if values.is_text(column) and (names.names_notes(self.name) or not values.holds_categories(column)):
            return ColumnRole("ignore", "It holds free text, or too many different texts for categories.")
        return None

    def _outcome(self) -> ColumnRole | None:
        column, labels = self.by_subject, self.study.labels
        if names.names_an_outcome(self.name):
            return self._named_outcome()
        if len(self.study.classes) < 2:
            return None
        if values.recodes(column, self.groups, labels):
            # It could as well be the ward or the device, in a language that we do not know.
            is_named_so = column_meaning(self.name).role == "group"
            is_plain = is_named_so or set(column) <= set(self.study.cohort.groups)
            return ColumnRole("outcome", "It recodes the group.", in_doubt=not is_plain)
        if self._is_empty_for_a_class and len(set(labels[column.notna()])) == 1:
            return ColumnRole("outcome", "It is filled in for one group, and empty for another.")
        return None

    @staticmethod
    def _named_outcome() -> ColumnRole:
        return ColumnRole("outcome", "By its name, it is known only after the pregnancy or the diagnosis.")

    def _constant(self) -> ColumnRole | None:
        # A model would refuse a new subject with another text.
        is_one_text = values.is_text(self.by_recording) and self.by_recording.nunique() < 2
        return ColumnRole("ignore", "It has only one value.") if is_one_text else None
