"""The study: the recordings that are analysed, their classes, and what is known of them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, mean_by
from sppaml._constants import ClassGroups, Role
from sppaml._text import counted
from sppaml.errors import SppamlError, naming
from sppaml.features.clinical import SettledRow
from sppaml.recording import Cohort, Recording, check_one_group_each, digest, fingerprint
from sppaml.signals._cleaning import clean_all
from sppaml.signals._clock import Harmonisation
from sppaml.study.confounding import Characteristic, compare_characteristics, findings_among
from sppaml.study.phases import Phases, find_phases
from sppaml.study.quality import quality_table
from sppaml.study.roles import ColumnRole


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Who and what is analysed. `settle_study` makes one.

    Cleaning, the recordings' quality and the comparison of the classes' characteristics are computed once,
    when they are first needed.

    Attributes
    ----------
    listed : Cohort
        All that was read.
    cohort : Cohort
        The recordings that take part, after any `harmonisation`.
    class_groups : tuple of tuple of str
        The groups in each class. Of two classes, the second is the positive one.
    subjects : ndarray of shape (recordings,)
        The subject number of each recording, from 0.
    labels : ndarray of shape (subjects,)
        The class number of each subject.
    persons : ndarray of shape (subjects,), optional
        A person who is in several classes is one subject in each. In that case, this numbers the persons.
    columns : mapping of str to ColumnRole
        The role of each clinical column.
    clusters : ndarray of shape (subjects,), optional
        Where subjects are related, as in families, this numbers the clusters.
    phases : Phases, optional
        Those of `--by`.
    covariates, subgroups : DataFrame
        Per subject, the clinical columns to adjust for, and those by which results are also given.
    sites : Series, optional
        Each subject's site.
    harmonisation : Harmonisation, optional
        The length and clock to which all recordings were brought.
    cleaning : mapping
        The parameters of `clean_recording`, by which the quality is judged.
    clean : bool
        Whether a model's features come from the cleaned beats.
    """

    listed: Cohort
    cohort: Cohort
    class_groups: tuple[tuple[str, ...], ...]
    subjects: Ints
    labels: Ints
    persons: Ints | None = None
    columns: Mapping[str, ColumnRole] = field(default_factory=dict)
    clusters: Ints | None = None
    phases: Phases | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    subgroups: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: pd.Series | None = None
    harmonisation: Harmonisation | None = None
    cleaning: Mapping[str, Any] = field(default_factory=dict)
    clean: bool = True

    @classmethod
    def of(cls, listed: Cohort, class_groups: ClassGroups, within_subject: bool = False) -> "Study":
        """All recordings of these classes, as they are."""
        class_groups = tuple(tuple(dict.fromkeys(map(listed.group_named, groups))) for groups in class_groups)
        label_of = {group: label for label, groups in enumerate(class_groups) for group in groups}
        cohort = listed.select(label_of)
        recording_labels = np.array([label_of[group] for group in cohort.groups])
        if not within_subject:
            class_names = ["+".join(class_groups[label]) for label in recording_labels]
            with naming(cohort.source):
                check_one_group_each(cohort.subjects, class_names)

        recording_persons = pd.factorize(cohort.subjects)[0]
        subjects = pd.factorize(recording_persons * len(class_groups) + recording_labels)[0]
        first_rows = np.unique(subjects, return_index=True)[1]
        persons = recording_persons[first_rows]
        is_paired = len(set(persons)) < len(persons)
        labels = recording_labels[first_rows]
        return cls(
            listed, cohort, tuple(map(tuple, class_groups)), subjects, labels, persons if is_paired else None
        )

    def __repr__(self) -> str:
        return f"Study({self.name}: {self.head_count} subjects, {len(self.cohort)} recordings)"

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple("+".join(groups) for groups in self.class_groups)

    @property
    def name(self) -> str:
        if len(self.classes) == 2:
            return f"{self.classes[1]} against {self.classes[0]}"
        return ", ".join(self.classes)

    @property
    def simulated(self) -> bool:
        return self.cohort.simulated

    @property
    def sizes(self) -> dict[str, int]:
        """The number of subjects in each class."""
        return dict(zip(self.classes, np.bincount(self.labels).tolist(), strict=True))

    @property
    def head_count(self) -> int:
        """The number of persons, where one in several classes counts once."""
        return len(self.labels) if self.persons is None else int(self.persons.max() + 1)

    @property
    def held_together(self) -> Ints | None:
        """Numbers that the subjects share who are not independent: one cluster, or else one person."""
        return self.persons if self.clusters is None else self.clusters

    @property
    def row_noun(self) -> str:
        """What one entry of the cohort is called."""
        return "recording" if self.cohort.has_signals else "row"

    @property
    def size_text(self) -> str:
        """Such as "70 recordings of 64 subjects"."""
        subjects = counted(self.head_count, "subject")
        if self.cohort.has_signals:
            return f"{counted(len(self.cohort), 'recording', self.simulated)} of {subjects}"
        rows = f" in {len(self.cohort):,} rows" if len(self.cohort) > self.head_count else ""
        return f"A table of {counted(self.head_count, 'subject', self.simulated)}{rows}"

    def columns_of(self, *roles: Role) -> list[str]:
        return [name for name, found in self.columns.items() if found.role in roles]

    @cached_property
    def likely_phases(self) -> Phases | None:
        """Those of the first column with the role `phase` that `--by` would take."""
        for column in self.columns_of("phase"):
            with suppress(SppamlError):
                return find_phases(self, column)
        return None

    def with_predictors_marked(self) -> "Study":
        """Each recording then tells the families `clinical` and `table` which columns they may take."""
        # Beside recordings, a covariate may be a feature too.
        reserved = [] if self.cohort.has_signals else self.design_columns
        predictors = tuple(name for name in self.columns_of("predictor") if name not in reserved)
        recordings = [
            replace(one, clinical=SettledRow.of(one, predictors)) if one.clinical else one
            for one in self.cohort.recordings
        ]
        return replace(self, cohort=replace(self.cohort, recordings=recordings))

    @property
    def site_numbers(self) -> Ints | None:
        return None if self.sites is None else pd.factorize(self.sites)[0]

    @property
    def design_columns(self) -> list[str]:
        """The names of the covariates and of the column of sites. They are never features of a table."""
        site = [] if self.sites is None else [str(self.sites.name)]
        return [*self.covariates, *site]

    @property
    def other_groups(self) -> list[str]:
        """The listed groups that are in no class. One that lost all recordings to a limit was in a class."""
        chosen = {group for groups in self.class_groups for group in groups}
        chosen |= {one.group for one in self.cohort.excluded if one not in self.listed.excluded}
        return [group for group in self.listed.group_names if group not in chosen]

    @property
    def as_read(self) -> list[Recording]:
        """The recordings that take part, before any harmonising."""
        if self.harmonisation is None:
            return self.cohort.recordings
        names = {recording.name for recording in self.cohort.recordings}
        return [recording for recording in self.listed.recordings if recording.name in names]

    @cached_property
    def cleaned(self) -> list[Recording]:
        return clean_all(self.cohort.recordings, self.cleaning)

    @property
    def model_inputs(self) -> list[Recording]:
        """The recordings from which a model's features are computed."""
        return self.cleaned if self.clean else self.cohort.recordings

    @cached_property
    def quality(self) -> pd.DataFrame:
        """One row per recording, with `flags` for the doubtful ones. A table of subjects has no columns."""
        cleaned = None
        # A recording that cannot be cleaned is flagged instead.
        with suppress(SppamlError):
            cleaned = self.cleaned
        return quality_table(self.cohort, self.cleaning, cleaned)

    @property
    def flagged(self) -> pd.DataFrame:
        """The doubtful recordings, the most corrected first."""
        if self.quality.empty:
            return self.quality.iloc[:0]
        doubtful = self.quality[self.quality["flags"] != ""]
        return doubtful.sort_values("corrected", ascending=False, kind="stable")

    @cached_property
    def characteristics(self) -> list[Characteristic]:
        """The clinical columns and the ways of recording, each compared between the classes."""
        return compare_characteristics(self, self.quality)

    @property
    def findings(self) -> list[Characteristic]:
        """The characteristics in which the classes differ."""
        return findings_among(self.characteristics)

    @property
    def confounders(self) -> list[Characteristic]:
        """The findings that make the verdict "confounded"."""
        return [finding for finding in self.findings if finding.confounds]

    @property
    def fingerprint(self) -> str:
        """A one-way digest of each recording's signals, clinical cells and class, by subject number."""
        lines = [
            f"{fingerprint(recording)} {subject} {self.labels[subject]} {sorted(recording._verbatim.items())}"
            for recording, subject in zip(self.cohort.recordings, self.subjects, strict=True)
        ]
        return digest([], "\n".join(lines))

    def harmonised(self, common: Harmonisation | None = None) -> "Study":
        """At the `common` length and clock; by default the cohort's own, which no subject's label sets."""
        recordings = self.cohort.recordings
        # A few extreme recordings do not set the standard, as long as they are too few to mark a class.
        spared = min(len(recordings) // 20, min(self.sizes.values()) // 6)
        common = common or Harmonisation.of(recordings, spared)
        cohort = replace(self.cohort, recordings=[common.apply(recording) for recording in recordings])
        return replace(self, cohort=cohort, harmonisation=common)

    def subject_table(self) -> pd.DataFrame:
        """The `subject` and `group` of each subject number."""
        first = np.unique(self.subjects, return_index=True)[1]
        return pd.DataFrame({"subject": self.cohort.subjects[first], "group": self.cohort.groups[first]})

    def subject_means(self, values: Floats) -> Floats:
        """From one row per recording to one per subject. Missing and infinite values are skipped."""
        return mean_by(self.subjects, np.where(np.isfinite(values), values, np.nan))

    def per_subject(self, column: pd.Series) -> pd.Series:
        """From one value per recording to the mean of each subject's numbers, or all of its categories."""
        if column.dtype != object:
            return pd.Series(self.subject_means(column.to_numpy(float)), name=column.name)
        categories: list[set[str]] = [set() for _ in self.labels]
        for subject, text in zip(self.subjects[column.notna()], column.dropna(), strict=True):
            categories[subject].add(text)
        joined = [" + ".join(sorted(own)) or None for own in categories]
        return pd.Series(joined, dtype=object, name=column.name)

    def covariate_matrix(self, with_sites: bool) -> Floats:
        """Shape (subjects, columns): standardised numbers and indicators of categories, NaN where missing."""
        columns = [column for _, column in self.covariates.items()]
        if with_sites and self.sites is not None:
            columns.append(self.sites)
        parts = [np.zeros((len(self.labels), 0))]
        for column in columns:
            if column.dtype == object:
                values = pd.get_dummies(column, dtype=float).to_numpy()
            else:
                values = ((column - column.mean()) / column.std()).to_numpy()[:, None]
            is_missing = column.isna().to_numpy()[:, None]
            parts.append(np.where(is_missing, np.nan, values))
        return np.hstack(parts)

    def require_subjects(self, fewest: int) -> None:
        for name, count in self.sizes.items():
            if count < fewest:
                raise SppamlError(
                    f"Too few subjects: {name!r} has {count}, and an estimate needs {fewest} per class.",
                    "Add subjects, or join or leave out groups with --positive and --negative.",
                    self.cohort.source,
                )

    def notes(self, averaged: bool = True) -> list[str]:
        """Notes on skipped files and, if each subject's recordings are `averaged`, on that."""
        cohort = self.cohort
        notes = [f"Skipped: {message}" for message in cohort.skipped]
        means = len(set(zip(cohort.subjects, cohort.groups, strict=True)))
        if averaged and len(cohort) > means and not self.phases:
            each = "each counts once" if means == self.head_count else "each counts once per group"
            notes.append(
                f"{len(cohort)} {self.row_noun}s are of {self.head_count} subjects; {each}, by the mean."
            )
        return notes
