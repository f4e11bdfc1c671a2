"""The levels of a cohort's boxes, written to a folder."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sppaml._parallel import announce
from sppaml.errors import SppamlError
from sppaml.experiment.level_boxes import Boxes, boxes_of, chosen_rows
from sppaml.experiment.levels import TABLES, Levels, LevelsSettings
from sppaml.features import CleanBeats
from sppaml.jobs._tables import cohort_name, records, results_folder, write_tables
from sppaml.recording import Cohort
from sppaml.report._page import save_figures
from sppaml.report.boxes import View, box_figure, poincare_figure
from sppaml.report.levels import level_figures, write_levels_report


@dataclass(frozen=True)
class LevelsOutcome:
    levels: Sequence[Levels]
    notes: Sequence[str]
    report: Path
    tables: Mapping[str, Path]

    @property
    def simulated(self) -> bool:
        return self.levels[0].boxes.cohort.simulated

    def to_json(self) -> dict[str, Any]:
        return {
            "thresholds": list(self.levels[0].thresholds),
            "groups": [row for one in self.levels for row in records(one.groups)],
            "notes": list(self.notes),
            "report": str(self.report),
            "tables": {name: str(path) for name, path in self.tables.items()},
            "simulated": self.simulated,
        }

    def summary(self) -> str:
        thresholds = ", ".join(f"{threshold:g}" for threshold in self.levels[0].thresholds)
        lines = [
            f"Cubelets per level of each {'simulated ' * self.simulated}group box (thresholds {thresholds})"
        ]
        for one in self.levels:
            lines.append(one.boxes.title)
            width = max(map(len, one.group_names))
            for row in records(one.groups):
                counts = (count for name, count in row.items() if name.endswith("_cubelets"))
                listed = "".join(f"{'-' if count is None else count:>5}" for count in counts)
                lines.append(f"  {row['group']:<{width}}{listed}   ({row['recordings']} recordings)")
        return "\n".join([*lines, *self.notes, f"Report: {self.report}"])


def run_levels(source: Cohort | Sequence[Boxes], settings: LevelsSettings) -> LevelsOutcome:
    """`source` is a cohort, or boxes that are ready."""
    cohort = source if isinstance(source, Cohort) else source[0].cohort
    folder = results_folder("levels", cohort, settings.out)
    if settings.box_options and not any(recording.signals for recording in cohort.recordings):
        raise SppamlError(
            f"Its boxes are ready-made, so {', '.join(settings.box_options)} cannot apply.",
            "Leave that out, or give the recordings.",
            cohort.source,
        )
    if isinstance(source, Cohort):
        cleaned = CleanBeats().transform(cohort.recordings) if settings.clean else cohort.recordings
        source = boxes_of(replace(cohort, recordings=cleaned), settings.box_options)
    found = [Levels(boxes, settings.thresholds, settings.level) for boxes in source]
    wanted = [chosen_rows(boxes.cohort, settings.subjects) for boxes in source]
    view = View(settings.azimuth, settings.elevation, settings.labels)
    drawn = [(levels, level_figures(levels, view, settings.reference)) for levels in found]
    notes = list(dict.fromkeys([*cohort.skipped, *(note for boxes in source for note in boxes.notes)]))
    joined = {name: pd.concat([getattr(one, name) for one in found], ignore_index=True) for name in TABLES}
    tables = write_tables(joined, folder, cohort)
    for number, ((levels, figures), rows) in enumerate(zip(drawn, wanted, strict=True), start=1):
        box = f"{number}-{_file_name(levels.boxes.title)}"
        save_figures(
            {f"{box}-{name}": one for name, one in figures.items()}, folder / "figures", settings.figures
        )
        if rows:
            announce(f"Drawing {levels.boxes.title} for {len(rows)} recordings")
        for row in rows:
            _write_subject(levels, row, box, folder / "subjects", view, settings, with_plots=number == 1)
    write_levels_report(drawn, folder / "report.html", cohort_name(cohort), notes)
    return LevelsOutcome(found, notes, folder / "report.html", tables)


def _write_subject(
    levels: Levels, row: int, box: str, folder: Path, view: View, settings: LevelsSettings, with_plots: bool
) -> None:
    cohort = levels.boxes.cohort
    folder = folder / f"{row + 1:03d}-{_file_name(cohort.subjects[row])}"
    write_tables({box: levels.subject_cubelets[levels.subject_cubelets.index == row]}, folder, cohort)
    figures = {box: box_figure(levels, row, view)}
    for signal in cohort.recordings[row].signals if with_plots else ():
        figures[f"poincare-{signal}"] = poincare_figure(cohort.recordings[row], signal, settings.lag or 1)
    save_figures(figures, folder, settings.figures)


def _file_name(text: str) -> str:
    return re.sub(r"\W+", "-", text).strip("-")[:50]
