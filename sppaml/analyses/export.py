"""A cohort's feature table, written to a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sppaml._constants import PHASE
from sppaml._progress import announce
from sppaml._text import counted
from sppaml.errors import SppamlError
from sppaml.features import expand_sets, families_in, feature_table
from sppaml.io import write_table
from sppaml.recording import Cohort
from sppaml.study import settle_study


def run_features(
    cohort: Cohort,
    out: Path,
    features: Sequence[str] = (),
    options: Mapping[str, Mapping[str, Any]] | None = None,
    clean: bool = True,
    roles: Mapping[str, str] | None = None,
    by: str | None = None,
) -> str:
    """Write one row per recording, or `by` phases one per subject, and say in one line what was written."""
    source = Path(cohort.source)
    names = [Path(one.name) for one in cohort.recordings]
    # A recording's name may be relative to the working folder, to its sheet, or to the cohort's folder.
    inputs = [source, *(base / name for base in (Path(), source.parent, source) for name in names)]
    if out.resolve() in {one.resolve() for one in inputs}:
        raise SppamlError(
            "It is part of the cohort, and the table would replace it.", "Give another -o.", out
        )
    each_alone = [[group] for group in cohort.group_names]
    study = settle_study(cohort, each_alone, within_subject=True, roles=roles, by=by)
    cohort = study.cohort
    sets, left_out = expand_sets(features, cohort.recordings)
    for family, why in left_out.items():
        announce(f"Left out {family}: {why}")
    families = families_in(sets)
    values = feature_table(cohort.recordings, families, options, clean)
    files = [recording.name for recording in cohort.recordings]
    labels = pd.DataFrame({"file": files, "subject": cohort.subjects, "group": cohort.groups})
    if cohort.phases:
        labels[PHASE] = [recording.clinical[PHASE] for recording in cohort.recordings]
    if cohort.simulated:
        labels["simulated"] = [int(recording.simulated) for recording in cohort.recordings]
    if study.phases:
        values = study.phases.view.with_changes.table(values, study.subjects, study.phases.numbers)
        labels = study.subject_table()
        if cohort.simulated:
            labels = labels.assign(simulated=1)
    write_table(pd.concat([labels, values], axis=1), out)
    rows = counted(len(labels), "subject" if by else "recording", cohort.simulated)
    size = f"{rows}, {values.shape[1]:,} features"
    return f"Wrote {out}: {size} ({', '.join(families)})."
