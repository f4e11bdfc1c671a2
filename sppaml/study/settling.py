"""From a cohort and the user's choices to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sppaml._constants import ClassGroups
from sppaml._parallel import run_threads
from sppaml._progress import announce
from sppaml._text import counted
from sppaml.errors import SppamlError
from sppaml.recording import Cohort, Exclusion, Recording
from sppaml.study import columns
from sppaml.study.quality import corrected_share
from sppaml.study.study import Study


def settle_study(
    cohort: Cohort,
    class_groups: ClassGroups,
    *,
    within_subject: bool = False,
    max_corrected: float | None = None,
    min_minutes: float | None = None,
    harmonise: bool = False,
    adjust: Sequence[str] = (),
    site: str | None = None,
    subgroups: Sequence[str] | None = None,
    cleaning: Mapping[str, Any] | None = None,
    clean: bool = True,
) -> Study:
    """Take the classes' recordings, apply the quality limits, harmonise, and find the named columns.

    The keywords are the settings of those names. With `subgroups` empty, the usual ones are taken; with None,
    there are none.
    """
    cleaning = cleaning or {}
    study = Study.of(cohort, class_groups, within_subject)
    if cohort.has_signals and (max_corrected is not None or min_minutes):
        kept = _within_limits(study.cohort, max_corrected, min_minutes, cleaning)
        study = Study.of(kept, _remaining_groups(study, kept), within_subject)
    if cohort.has_signals and harmonise:
        study = study.harmonised()
        announce(f"Harmonised to {study.harmonisation}.")
    return replace(
        study,
        listed=cohort,
        covariates=columns.covariates(study, adjust),
        sites=columns.sites(study, site),
        subgroups=columns.subgroups(study, subgroups, adjust),
        cleaning=cleaning,
        clean=clean,
    )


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
    excluded = [
        Exclusion(str(cohort.subjects[row]), str(cohort.groups[row]), cohort.recordings[row].name, reason)
        for row, reason in enumerate(reasons)
        if reason
    ]
    announce(f"Left out by the quality limits: {counted(len(excluded), 'recording')}.")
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
