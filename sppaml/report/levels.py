"""The page of `sppaml levels`."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sppaml.experiment.levels import Levels
from sppaml.report import boxes
from sppaml.report._page import write_page

_MOST_ROWS = 60


def level_figures(levels: Levels, view: boxes.View, reference: str | None = None) -> dict[str, Figure]:
    """The figures of one kind of box over all groups."""
    figures = {"groups": boxes.group_boxes_figure(levels, view)}
    if len(levels.group_names) > 1:
        figures["difference"] = boxes.difference_figure(levels, reference, view)
    return figures | {
        "interest": boxes.interest_figure(levels),
        "appearances": boxes.appearances_figure(levels),
        "counts": boxes.level_counts_figure(levels),
    }


def write_levels_report(
    drawn: Sequence[tuple[Levels, dict[str, Figure]]], path: Path, cohort_name: str, notes: Sequence[str]
) -> None:
    context = {
        "title": f"Levels of the cubic box: {cohort_name}",
        "simulated": drawn[0][0].boxes.cohort.simulated,
        "drawn": drawn,
        "notes": notes,
        "rows": _MOST_ROWS,
    }
    write_page(path, "levels.html", context)
