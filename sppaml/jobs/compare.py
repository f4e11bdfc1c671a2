"""The comparison of several groups, written to a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sppaml.experiment.compare import CompareSettings, Comparison, compare_cohort
from sppaml.jobs._tables import cohort_name, records, results_folder, write_tables
from sppaml.recording import Cohort
from sppaml.report._page import save_figures
from sppaml.report.compare import write_compare_report

_TABLES = ("tests", "groups", "pairs", "correlations")
_SUMMARY_ROWS = 10


@dataclass(frozen=True)
class CompareOutcome:
    comparison: Comparison
    report: Path
    tables: Mapping[str, Path]

    def to_json(self) -> dict[str, Any]:
        return {
            "subjects": self.comparison.sizes,
            **{name: records(getattr(self.comparison, name)) for name in _TABLES},
            "methods": self.comparison.methods,
            "notes": list(self.comparison.notes),
            "report": str(self.report),
            "tables": {name: str(path) for name, path in self.tables.items()},
            "simulated": self.comparison.contrast.cohort.simulated,
        }

    def summary(self) -> str:
        found, tally = self.comparison, self.comparison.tally
        sizes = ", ".join(f"{group} {size}" for group, size in found.sizes.items())
        lowest = found.tests.dropna(subset="p").head(_SUMMARY_ROWS)[["index", "test", "p", "q", "p_holm"]]
        lines = [
            f"{'Simulated subjects' if found.contrast.cohort.simulated else 'Subjects'}: {sizes}",
            f"Of {tally['tested']:,} indices, {tally['p']:,} have p < 0.05, {tally['q']:,} pass the "
            f"false-discovery correction (q) and {tally['p_holm']:,} Holm's.",
            lowest.to_string(index=False, float_format="{:.2g}".format),
        ]
        if len(found.correlations):
            passed = (found.correlations["spearman_q"] < 0.05).sum()
            lines.append(f"Of {len(found.correlations):,} clinical correlations, {passed:,} have q < 0.05.")
        return "\n".join([*lines, *found.notes, f"Report: {self.report}"])


def run_compare(cohort: Cohort, settings: CompareSettings) -> CompareOutcome:
    folder = results_folder("compare", cohort, settings.out)
    comparison = compare_cohort(cohort, settings)
    contrast = comparison.contrast
    groups = [contrast.classes[label] for label in contrast.subject_labels]
    values = pd.concat(
        [pd.DataFrame({"subject": contrast.subject_names, "group": groups}), comparison.values], axis=1
    )
    tables = write_tables(
        {name: getattr(comparison, name) for name in _TABLES} | {"values": values}, folder, cohort
    )
    figures = write_compare_report(comparison, folder / "report.html", cohort_name(cohort), settings.plots)
    if settings.figures:
        save_figures(figures, folder / "figures", settings.figures)
    return CompareOutcome(comparison, folder / "report.html", tables)
