"""The recordings that are analysed: within the quality limits, harmonised, with sites and covariates."""

from dataclasses import replace

import numpy as np

from sppaml._parallel import run_threads
from sppaml._progress import announce
from sppaml._text import counted
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.covariates import with_design
from sppaml.analyses.recording_quality import corrected_share
from sppaml.analyses.settings import CheckedSettings, ClassGroups, DesignSettings
from sppaml.errors import SppamlError
from sppaml.recording import Cohort, Exclusion
from sppaml.signals._clock import Harmonisation


def prepared_contrast(cohort: Cohort, class_groups: ClassGroups, settings: CheckedSettings) -> Contrast:
    """The recordings of these classes that are within the limits, harmonised if that is asked for."""
    design = settings if isinstance(settings, DesignSettings) else DesignSettings()
    contrast = Contrast.of(cohort, class_groups, design.within_subject)
    if (kept := _within_limits(contrast.cohort, settings)) is not contrast.cohort:
        named = [[group for group in groups if group in kept.group_names] for groups in contrast.class_groups]
        if not all(named):
            raise SppamlError(
                f"No recording of {contrast.classes[named.index([])]} is within the quality limits.",
                "Loosen --max-corrected or --min-minutes; sppaml check lists the recordings.",
                cohort.source,
            )
        contrast = Contrast.of(kept, named, design.within_subject)
    if settings.harmonise and cohort.has_signals:
        contrast = harmonised(contrast)
        announce(f"Harmonised to {contrast.harmonisation}.")
    return with_design(contrast, design)


def harmonised(contrast: Contrast, common: Harmonisation | None = None) -> Contrast:
    """At the `common` length and clock; by default the cohort's own, which no subject's label sets."""
    recordings = contrast.cohort.recordings
    # A few extreme recordings do not set the standard, as long as they are too few to mark a class.
    spared = min(len(recordings) // 20, min(contrast.sizes.values()) // 6)
    common = common or Harmonisation.of(recordings, spared)
    cohort = replace(contrast.cohort, recordings=[common.apply(recording) for recording in recordings])
    return replace(contrast, cohort=cohort, harmonisation=common)


def _within_limits(cohort: Cohort, settings: CheckedSettings) -> Cohort:
    if not cohort.has_signals or (settings.max_corrected is None and not settings.min_minutes):
        return cohort

    def reason(row: int) -> str:
        recording = cohort.recordings[row]
        if recording.duration < 60 * (settings.min_minutes or 0):
            return f"shorter than {settings.min_minutes:g} minutes"
        if (
            settings.max_corrected is not None
            and corrected_share(recording, settings.beat_cleaning) > settings.max_corrected
        ):
            return f"over {100 * settings.max_corrected:g} % corrected"
        return ""

    reasons = run_threads(reason, range(len(cohort)))
    excluded = [
        Exclusion(str(subject), str(group), recording.name, why)
        for recording, subject, group, why in zip(
            cohort.recordings, cohort.subjects, cohort.groups, reasons, strict=True
        )
        if why
    ]
    announce(f"Left out by the quality limits: {counted(len(excluded), 'recording')}.")
    kept = cohort._rows(np.flatnonzero([not why for why in reasons]))
    return replace(kept, excluded=(*cohort.excluded, *excluded))
