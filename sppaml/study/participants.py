"""The flow of participants: who was listed, who was left out and why, and who was analysed."""

from collections import defaultdict

import numpy as np
import pandas as pd

from sppaml.study.study import Study

LISTED, LEFT_OUT, ANALYSED = "Listed", "Left out", "Analysed"


def flow_table(study: Study) -> pd.DataFrame:
    """`stage`, `who`, `recordings` and `subjects`. A subject is left out only with the last recording."""
    left_out = []
    if study.listed.skipped:
        # It is not known to whom an unreadable file belongs.
        left_out.append((LEFT_OUT, "unreadable", len(study.listed.skipped), 0))
    counted = set(study.cohort.subjects.tolist())
    for reason, subjects in _subjects_left_out(study).items():
        left_out.append((LEFT_OUT, reason, len(subjects), len(set(subjects) - counted)))
        counted.update(subjects)

    recordings = np.bincount(study.labels[study.subjects]).tolist()
    analysed = [
        (ANALYSED, name, count, size)
        for (name, size), count in zip(study.sizes.items(), recordings, strict=True)
    ]
    all_recordings = len(study.cohort) + sum(count for _, _, count, _ in left_out)
    rows = [(LISTED, "all", all_recordings, len(counted)), *left_out, *reversed(analysed)]
    return pd.DataFrame(rows, columns=["stage", "who", "recordings", "subjects"])


def _subjects_left_out(study: Study) -> dict[str, list[str]]:
    """For each reason, the subject of each recording that was left out."""
    listed, analysed = study.listed, study.cohort
    left_out: dict[str, list[str]] = defaultdict(list)
    for exclusion in dict.fromkeys([*listed.excluded, *analysed.excluded]):
        left_out[exclusion.reason].append(exclusion.subject)
    in_other_groups = listed.subjects[np.isin(listed.groups, study.other_groups)].tolist()
    if in_other_groups:
        left_out["in another group"] += in_other_groups
    return left_out
