"""From a cohort and the user's choices to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._constants import PHASE, ClassGroups
from sppaml._parallel import run_threads
from sppaml._progress import announce
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.recording import Cohort, Exclusion, Recording
from sppaml.study import columns
from sppaml.study.phases import MATCHED, find_phases, require_repeats, surplus_recordings
from sppaml.study.quality import corrected_share
from sppaml.study.roles import settle_roles
from sppaml.study.study import Study


def settle_study(
    cohort: Cohort,
    class_groups: ClassGroups,
    *,
    within_subject: bool = False,
    roles: Mapping[str, str] | None = None,
    average_clusters: bool = False,
    by: str | None = None,
    match_visits: bool = False,
    max_corrected: float | None = None,
    min_minutes: float | None = None,
    harmonise: bool = False,
    adjust: Sequence[str] = (),
    site: str | None = None,
    subgroups: Sequence[str] | None = None,
    cleaning: Mapping[str, Any] | None = None,
    clean: bool = True,
) -> Study:
    """Take the classes' recordings, apply the quality limits, harmonise, and settle the columns' roles.

    The keywords are the settings of those names. With `subgroups` empty, the usual ones are taken; with None,
    there are none. `average_clusters` is for analyses that need independent subjects, and `match_visits`
    for those that score them.
    """
    cleaning = cleaning or {}
    study = Study.of(cohort, class_groups, within_subject)
    if cohort.has_signals and (max_corrected is not None or min_minutes):
        kept = _within_limits(study.cohort, max_corrected, min_minutes, cleaning)
        study = Study.of(kept, _remaining_groups(study, kept), within_subject)
    by = by and columns.known_names(study.cohort, [by], "--by")[0]
    flagged = {column: role for column, role in ((site, "site"), (by, "phase")) if column}
    if cohort.phases:
        flagged[PHASE] = "phase"
    study = replace(study, sites=columns.sites(study, site))
    study = replace(study, columns=settle_roles(study, {**(roles or {}), **flagged}))
    study = replace(study, clusters=columns.clusters(study))
    if study.clusters is not None and average_clusters:
        study = _clusters_as_subjects(study, study.clusters, within_subject)
        study = replace(study, sites=columns.sites(study, site))
    if by:
        study = _with_phases(study, by, match_visits)
    if cohort.has_signals and harmonise:
        study = study.harmonised()
        announce(f"Harmonised to {study.harmonisation}.")
    study = replace(
        study,
        listed=cohort,
        covariates=columns.covariates(study, adjust),
        subgroups=columns.subgroups(study, subgroups, adjust),
        cleaning=cleaning,
        clean=clean,
    )
    return study.with_predictors_marked()


def _with_phases(study: Study, column: str, match_visits: bool) -> Study:
    phases = find_phases(study, column)
    require_repeats(study, phases)
    if not match_visits:
        return replace(study, phases=phases)
    surplus = surplus_recordings(study, phases)
    cohort = _without(study.cohort, np.where(surplus, MATCHED, "").tolist())
    # Every subject keeps a recording, and so her number.
    kept = replace(phases, numbers=phases.numbers[~surplus], is_matched=True)
    return replace(study, cohort=cohort, subjects=study.subjects[~surplus], phases=kept)


def _clusters_as_subjects(study: Study, clusters: Ints, within_subject: bool) -> Study:
    """The members of a cluster who are in one class become one subject, under the name of the first."""
    cohort = study.cohort
    units = clusters if study.persons is not None else clusters * len(study.classes) + study.labels
    names = pd.Series(cohort.subjects).groupby(units[study.subjects]).transform("first")
    note = (
        f"Subjects of one group who share a value of {listed(study.columns_of('cluster'))} count as one, by "
        f"their mean: {study.head_count} people count as {names.nunique()}."
    )
    merged = replace(cohort, subjects=names.to_numpy(), notes=(*cohort.notes, note))
    settled = Study.of(merged, study.class_groups, within_subject)
    return replace(settled, columns=study.columns)


def _within_limits(
    cohort: Cohort, max_corrected: float | None, min_minutes: float | None, cleaning: Mapping[str, Any]
) -> Cohort:
    def reason_to_exclude(recording: Recording) -> str:
        if min_minutes and recording.duration < 60 * min_minutes:
            return f"shorter than {min_minutes:g} minutes"
        if max_corrected is not None and corrected_share(recording, cleaning) > max_corrected:
            return f"over {100 * max_corrected:g} % corrected"
        return ""

    reasons = run_threads(reason_to_exclude, cohort.recordings)
    announce(f"Left out by the quality limits: {counted(sum(map(bool, reasons)), 'recording')}.")
    return _without(cohort, reasons)


def _without(cohort: Cohort, reasons: Sequence[str]) -> Cohort:
    """Without the recordings that have a reason, which join the excluded ones."""
    excluded = [
        Exclusion(str(cohort.subjects[row]), str(cohort.groups[row]), cohort.recordings[row].name, reason)
        for row, reason in enumerate(reasons)
        if reason
    ]
    kept = cohort._rows(np.flatnonzero([not reason for reason in reasons]))
    return replace(kept, excluded=(*cohort.excluded, *excluded))


def _remaining_groups(study: Study, kept: Cohort) -> ClassGroups:
    """A class may lose a whole group to the limits, but not all of its groups."""
    remaining = []
    for name, groups in zip(study.classes, study.class_groups, strict=True):
        left = [group for group in groups if group in kept.group_names]
        if not left:
            raise SppamlError(
                f"No recording of {name} is within the quality limits.",
                "Loosen --max-corrected or --min-minutes; sppaml check lists the recordings.",
                kept.source,
            )
        remaining.append(left)
    return remaining
