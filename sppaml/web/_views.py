"""The JSON views of an exploration, which the page draws."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml._constants import UNITS
from sppaml.analyses.agree.occasions import USUAL_NAMES
from sppaml.analyses.levels.compute import Levels
from sppaml.analyses.levels.plots import LEVEL_COLOURS
from sppaml.features import FAMILIES
from sppaml.features.clinical import is_empty
from sppaml.features.sppa3 import axis_labels, box_title
from sppaml.measures.levels import cubelet_levels
from sppaml.recording import Recording
from sppaml.report.text import records
from sppaml.signals import quality
from sppaml.web._exploration import Exploration, ViewState

View = dict[str, Any]
_MAX_ROWS = 500
_MAX_COLUMNS = 200


def overview(exploration: Exploration, state: ViewState) -> View:
    cohort = exploration.cohort(state)
    rows = zip(cohort.recordings, cohort.subjects.tolist(), cohort.groups.tolist(), strict=True)
    columns = list(cohort.recordings[0].clinical.items())[:_MAX_COLUMNS]
    return {
        "name": "/".join(Path(cohort.source).parts[-2:]),
        "simulated": cohort.simulated,
        "skipped": cohort.skipped,
        "groups": cohort.group_names,
        "boxes": exploration.box_names,
        "titles": {
            name: name if exploration.precomputed else box_title(name) for name in exploration.box_names
        },
        "ready": bool(exploration.precomputed),
        "trainable": exploration.has_study and len(cohort.group_names) > 1,
        "has_study": exploration.has_study,
        "columns": [name for name, _ in columns],
        "families": list(FAMILIES),
        "family_titles": {name: family.title for name, family in FAMILIES.items()},
        "colours": LEVEL_COLOURS,
        "recordings": [
            {
                "file": one.name,
                "subject": subject,
                "group": group,
                "visit": _visit(one),
                "signals": one.signals,
                "pulse": "pulse" in one.waveforms,
                "editable": not exploration.precomputed
                and exploration.recordings.is_editable(exploration.rows[row]),
            }
            for row, (one, subject, group) in enumerate(rows)
        ],
    }


def _visit(recording: Recording) -> str:
    """What tells a subject's recordings apart, such as "visit 2"."""
    parts = []
    for name, cell in recording._verbatim.items():
        if not name.casefold().startswith(USUAL_NAMES) or is_empty(cell):
            continue
        if isinstance(cell, str) and cell[:1].isalpha():
            parts.append(cell)
        else:
            parts.append(f"{name} {str(cell).removesuffix('.0')}")
    return ", ".join(parts)


def series(exploration: Exploration, state: ViewState) -> View:
    """Each signal as it is analysed, and the values that cleaning replaced."""
    raw, used = exploration.recording(state), exploration.recording(state, state.clean)
    signals = []
    for name in raw.signals:
        changed = np.flatnonzero(used.corrected.get(name, []))
        signals.append(
            {
                "name": name,
                "unit": UNITS[name],
                "values": _numbers(used.values(name)) if name in used.signals else [],
                "corrected": changed.tolist(),
                "before": _numbers(raw.values(name)[changed]),
            }
        )
    return {
        "time": _numbers(raw.values("time")),
        "gaps": np.flatnonzero(raw.gap_before).tolist(),
        "signals": signals,
        "quality": quality(used).summary(),
        "notes": raw.notes,
    }


def subject(exploration: Exploration, state: ViewState) -> View:
    table, levels = exploration.table("box", state), exploration.levels(state)
    cubelets = _cubelets(levels, levels.boxes.values[state.row])
    return _box_metadata(levels) | {"cubelets": cubelets, "table": records(table)}


def indices(exploration: Exploration, state: ViewState) -> View:
    return _head(exploration.table("indices", state))


def doubts(exploration: Exploration, state: ViewState) -> View:
    return {"doubts": list(map(exploration.recordings.doubt, exploration.rows))}


def groups(exploration: Exploration, state: ViewState) -> View:
    levels = exploration.levels(state)
    boxes = dict(zip(levels.group_names, levels.group_values, strict=True))
    reference = levels.boxes.cohort.group_named(state.reference or levels.group_names[0])
    return _box_metadata(levels) | {
        "groups": [
            {"title": f"{name} ({levels.size(name)})", "cubelets": _cubelets(levels, values)}
            for name, values in boxes.items()
        ],
        "differences": [
            {"title": f"{name} minus {reference}", "cubelets": _cells(levels, values - boxes[reference])}
            for name, values in boxes.items()
            if name != reference
        ],
        "table": records(levels.groups),
    }


def interest(exploration: Exploration, state: ViewState) -> View:
    found, boxes = _head(exploration.table("interest", state)), exploration.levels(state).boxes
    return found | {"table": [row | {"place": boxes.place(row["cubelet"])} for row in found["table"]]}


def agreement(exploration: Exploration, state: ViewState) -> View:
    found = exploration.agreements(state.pairing)
    labelled = found.statistics.assign(label=found.statistics["index"].map(found.glossary))
    return _head(labelled) | {"names": found.names, "notes": found.notes, "methods": found.methods}


VIEWS = {
    view.__name__: view for view in (overview, series, subject, indices, doubts, groups, interest, agreement)
}


def _box_metadata(levels: Levels) -> View:
    boxes = levels.boxes
    shape = {"title": boxes.title, "axes": boxes.axes, "labels": axis_labels(boxes.axes), "bins": boxes.bins}
    return shape | {"thresholds": levels.thresholds, "notes": boxes.notes}


def _cells(levels: Levels, values: Floats) -> list[View]:
    cells = np.flatnonzero(np.nan_to_num(values))
    positions = np.column_stack(np.unravel_index(cells, (levels.boxes.bins,) * 3)) + 1
    return [
        {"name": levels.boxes.names[cell], "at": position, "value": float(values[cell])}
        for cell, position in zip(cells, positions.tolist(), strict=True)
    ]


def _cubelets(levels: Levels, values: Floats) -> list[View]:
    numbers = cubelet_levels(values, levels.thresholds)[values > 0].tolist()
    return [cell | {"level": level} for cell, level in zip(_cells(levels, values), numbers, strict=True)]


def _head(table: pd.DataFrame) -> View:
    return {"table": records(table.head(_MAX_ROWS)), "rows": len(table)}


def _numbers(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.round(4).tolist()]
