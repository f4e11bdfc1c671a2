"""The report of `sppaml levels`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sppaml._progress import announce
from sppaml._text import number_text
from sppaml.analyses.settings import cohort_name
from sppaml.features.sppa3 import box_title
from sppaml.report import Headline, Report
from sppaml.report.text import paper_table, records
from sppaml.signals._cleaning import cleaning_sentence

from . import plots
from .boxes import chosen_rows
from .compute import TABLES, Levels
from .settings import LevelsSettings

_MAX_ROWS = 60


def report(results: Sequence[Levels], settings: LevelsSettings) -> Report:
    cohort = results[0].boxes.cohort
    view = plots.View(settings.azimuth, settings.elevation, settings.labels)
    rows = [chosen_rows(levels.boxes.cohort, settings.subjects) for levels in results]
    drawn = [(levels, level_figures(levels, view, settings.reference)) for levels in results]
    names = [f"{number}-{_file_name(levels.boxes.title)}" for number, levels in enumerate(results, start=1)]
    notes = list(
        dict.fromkeys([*cohort.skipped, *(note for levels in results for note in levels.boxes.notes)])
    )

    cleaning = cleaning_sentence({}, settings.clean) if cohort.has_signals else ""

    return Report(
        title=f"Levels of the cubic box: {cohort_name(cohort.source)}",
        simulated=cohort.simulated,
        summary="\n".join([*_summary(results, cohort.simulated), *notes]),
        headline=_headline(settings.thresholds),
        json={
            "thresholds": list(settings.thresholds),
            "groups": [row for levels in results for row in records(levels.groups)],
            "notes": notes,
        },
        context={
            "drawn": drawn,
            "notes": notes,
            "box_title": box_title,
            "cleaning": cleaning,
        },
        figures={
            f"{box}-{name}": figure
            for box, (_, figures) in zip(names, drawn, strict=True)
            for name, figure in figures.items()
        },
        tables={
            name: pd.concat([getattr(one, name) for one in results], ignore_index=True) for name in TABLES
        },
        paper_tables=_paper_tables(results),
        extras=_subject_outputs(results, names, rows, view, settings.lag or 1),
    )


def _subject_outputs(
    results: Sequence[Levels], names: Sequence[str], rows: Sequence[list[int]], view: plots.View, lag: int
) -> Iterator[tuple[str, Figure | pd.DataFrame]]:
    """The tables and figures of the chosen `rows` of each box, one at a time, with their file names."""
    for levels, box, wanted in zip(results, names, rows, strict=True):
        cohort = levels.boxes.cohort
        if wanted:
            announce(f"Drawing {levels.boxes.title} for {len(wanted)} recordings")
        for row in wanted:
            folder = f"subjects/{row + 1:03d}-{_file_name(cohort.subjects[row])}"
            yield f"{folder}/{box}", levels.subject_cubelets[levels.subject_cubelets.index == row]
            yield f"{folder}/{box}", plots.box_figure(levels, row, view)
            # The Poincaré plots do not depend on the box, so they come with the first one only.
            if levels is results[0]:
                recording = cohort.recordings[row]
                for signal in recording.signals:
                    yield f"{folder}/poincare-{signal}", plots.poincare_figure(recording, signal, lag)


def _headline(thresholds: Sequence[float]) -> Headline:
    times = ", ".join(f"{threshold:g}" for threshold in thresholds)
    return Headline(
        "This page describes; it tests nothing.",
        evidence="A cubelet's level says how many times fuller it is than the mean non-empty cubelet of "
        f"its box: over {times} times for levels 1 to {len(thresholds)}. A group box is the mean of its "
        "recordings' boxes.",
        next_steps=[
            "Compare levels only between groups of similar size: a larger one has more non-empty cubelets, "
            "and so higher levels.",
            "sppaml train --features interest finds these cubelets inside each fold, and says how well they "
            "classify.",
        ],
    )


def _paper_tables(results: Sequence[Levels]) -> dict[str, pd.DataFrame]:
    counts, tables = [], {}
    for number, levels in enumerate(results, start=1):
        title = box_title(levels.boxes.title)
        for row in records(levels.groups):
            per_level = enumerate(_cubelets_per_level(row), start=1)
            cells = {f"Level {level}": number_text(count, ".0f") for level, count in per_level}
            counts.append({"Box": title, "Group": row["group"], "Recordings": row["recordings"], **cells})
        fullest = levels.interest.groupby("group", sort=False).head(_MAX_ROWS // len(levels.group_names))
        rows = [
            (
                row["group"],
                levels.boxes.place(row["cubelet"]),
                row["level"],
                number_text(row["mean_percent"]),
                number_text(row["mean_threshold"]),
            )
            for row in records(fullest)
        ]
        table = paper_table(rows, ["Group", "Cubelet", "Level", "Mean share of points, %", "Mean threshold"])
        table.attrs["note"] = (
            f"{title}. A cubelet is given by its place on each axis. These are each group's fullest; all "
            f"{len(levels.interest)} are in interest.csv."
        )
        tables[f"Cubelets of interest, box {number}"] = table
    return {"Cubelets per level": paper_table(counts), **tables}


def level_figures(levels: Levels, view: plots.View, reference: str | None = None) -> dict[str, Figure]:
    """The figures of one kind of box over all groups."""
    figures = {"groups": plots.group_boxes_figure(levels, view)}
    if len(levels.group_names) > 1:
        figures["difference"] = plots.difference_figure(levels, reference, view)
    return figures | {
        "interest": plots.interest_figure(levels),
        "appearances": plots.appearances_figure(levels),
        "counts": plots.level_counts_figure(levels),
    }


def _summary(results: Sequence[Levels], simulated: bool) -> Iterator[str]:
    thresholds = ", ".join(f"{threshold:g}" for threshold in results[0].thresholds)
    group = "simulated group" if simulated else "group"
    yield f"Cubelets per level of each {group} box (thresholds {thresholds})"
    for levels in results:
        yield levels.boxes.title
        width = max(map(len, levels.group_names))
        for row in records(levels.groups):
            counts = _cubelets_per_level(row)
            cells = "".join(f"{'-' if count is None else count:>5}" for count in counts)
            yield f"  {row['group']:<{width}}{cells}   ({row['recordings']} recordings)"


def _cubelets_per_level(row: Mapping[str, Any]) -> list[Any]:
    """From a row of `Levels.groups`; None for a group without a box."""
    return [count for name, count in row.items() if name.endswith("_cubelets")]


def _file_name(text: str) -> str:
    return re.sub(r"\W+", "-", text).strip("-")[:50]
