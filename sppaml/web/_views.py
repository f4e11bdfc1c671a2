"""An exploration's results in the shapes that the page draws."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.analyses.levels.compute import Levels
from sppaml.analyses.levels.plots import LEVEL_COLOURS
from sppaml.features import FAMILIES
from sppaml.measures.levels import cubelet_levels
from sppaml.recording import UNITS
from sppaml.report.text import records
from sppaml.signals import quality
from sppaml.web._exploration import Exploration, ViewState

Plain = dict[str, Any]
_MOST_ROWS = 500
_MOST_COLUMNS = 200


def overview(exploration: Exploration, state: ViewState) -> Plain:
    cohort = exploration.cohort(state)
    rows = zip(cohort.recordings, cohort.subjects.tolist(), cohort.groups.tolist(), strict=True)
    columns = list(cohort.recordings[0].clinical.items())[:_MOST_COLUMNS]
    return {
        "name": "/".join(Path(cohort.source).parts[-2:]),
        "simulated": cohort.simulated,
        "skipped": cohort.skipped,
        "groups": cohort.group_names,
        "boxes": exploration.box_names,
        "ready": bool(exploration.precomputed),
        "columns": [name for name, _ in columns],
        "families": list(FAMILIES),
        "colours": LEVEL_COLOURS,
        "recordings": [
            {
                "file": one.name,
                "subject": subject,
                "group": group,
                "signals": one.signals,
                "pulse": "pulse" in one.waveforms,
            }
            for one, subject, group in rows
        ],
    }


def series(exploration: Exploration, state: ViewState) -> Plain:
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


def subject(exploration: Exploration, state: ViewState) -> Plain:
    table, levels = exploration.table("box", state), exploration.levels(state)
    cubelets = _cubelets(levels, levels.boxes.values[state.row])
    return _frame(levels) | {"cubelets": cubelets, "table": records(table)}


def groups(exploration: Exploration, state: ViewState) -> Plain:
    levels = exploration.levels(state)
    boxes = dict(zip(levels.group_names, levels.group_values, strict=True))
    reference = levels.boxes.cohort.group_named(state.reference or levels.group_names[0])
    return _frame(levels) | {
        "groups": [
            {"title": f"{name} (n = {len(levels.members(name))})", "cubelets": _cubelets(levels, values)}
            for name, values in boxes.items()
        ],
        "differences": [
            {"title": f"{name} minus {reference}", "cubelets": _cells(levels, values - boxes[reference])}
            for name, values in boxes.items()
            if name != reference
        ],
        "table": records(levels.groups),
    }


def interest(exploration: Exploration, state: ViewState) -> Plain:
    return _rows(exploration.table("interest", state))


def agreement(exploration: Exploration, state: ViewState) -> Plain:
    found = exploration.agreements(state.pairing)
    return _rows(found.statistics) | {"names": found.names, "notes": found.notes, "methods": found.methods}


VIEWS = {view.__name__: view for view in (overview, series, subject, groups, interest, agreement)}


def _frame(levels: Levels) -> Plain:
    boxes = levels.boxes
    shape = {"title": boxes.title, "axes": boxes.axes, "bins": boxes.bins}
    return shape | {"thresholds": levels.thresholds, "notes": boxes.notes}


def _cells(levels: Levels, values: Floats) -> list[Plain]:
    cells = np.flatnonzero(np.nan_to_num(values))
    places = np.column_stack(np.unravel_index(cells, (levels.boxes.bins,) * 3)) + 1
    return [
        {"name": levels.boxes.names[cell], "at": place, "value": float(values[cell])}
        for cell, place in zip(cells, places.tolist(), strict=True)
    ]


def _cubelets(levels: Levels, values: Floats) -> list[Plain]:
    found = cubelet_levels(values, levels.thresholds)[values > 0].tolist()
    return [cell | {"level": level} for cell, level in zip(_cells(levels, values), found, strict=True)]


def _rows(table: pd.DataFrame) -> Plain:
    return {"table": records(table.head(_MOST_ROWS)), "rows": len(table)}


def _numbers(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.round(4).tolist()]
