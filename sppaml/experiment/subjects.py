"""One row a subject, for analyses that take rows to be independent."""

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.experiment.contrast import Contrast
from sppaml.recording import Cohort


def subject_means(values: Floats, contrast: Contrast) -> Floats:
    """From a row for each of the contrast's recordings to each subject's mean, without missing values."""
    finite = np.where(np.isfinite(values), values, np.nan)
    if len(contrast.subject_labels) == len(values):
        return finite
    return np.ascontiguousarray(pd.DataFrame(finite).groupby(contrast.subject_numbers).mean())


def cohort_notes(cohort: Cohort) -> list[str]:
    """What a reader must know of the files behind the subjects."""
    recordings, subjects = len(cohort), len(set(cohort.subjects))
    notes = [f"Skipped: {message}" for message in cohort.skipped]
    if recordings > subjects:
        notes.append(f"{recordings} recordings are of {subjects} subjects; each counts once, by the mean.")
    return notes
