"""A cohort's feature table, written to a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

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
) -> str:
    """Write one row per recording, and say in one line what was written."""
    inputs = [Path(name) for name in (cohort.source, *(one.name for one in cohort.recordings))]
    inputs += [Path(cohort.source).parent / one for one in inputs[1:]] + [
        inputs[0] / one for one in inputs[1:]
    ]
    if out.resolve() in {one.resolve() for one in inputs}:
        raise SppamlError(
            "It is part of the cohort, and the table would replace it.", "Give another -o.", out
        )
    each_alone = [[group] for group in cohort.group_names]
    study = settle_study(cohort, each_alone, within_subject=True, roles=roles)
    cohort = study.cohort
    sets, left_out = expand_sets(features, cohort.recordings)
    for family, why in left_out.items():
        announce(f"Left out {family}: {why}")
    families = families_in(sets)
    values = feature_table(cohort.recordings, families, options, clean)
    files = [recording.name for recording in cohort.recordings]
    labels = pd.DataFrame({"file": files, "subject": cohort.subjects, "group": cohort.groups})
    if cohort.simulated:
        labels["simulated"] = [int(recording.simulated) for recording in cohort.recordings]
    write_table(pd.concat([labels, values], axis=1), out)
    size = f"{counted(len(cohort), 'recording', cohort.simulated)}, {values.shape[1]:,} features"
    return f"Wrote {out}: {size} ({', '.join(families)})."
