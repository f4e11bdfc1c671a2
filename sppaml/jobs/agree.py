"""The agreement of two measurements, written to a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sppaml.experiment.agree import Agreements, AgreeSettings, agree_cohort
from sppaml.jobs._tables import cohort_name, records, results_folder, write_tables
from sppaml.recording import Cohort
from sppaml.report._page import save_figures
from sppaml.report._values import value_text
from sppaml.report.agree import write_agree_report

_SUMMARY_ROWS = 12


@dataclass(frozen=True)
class AgreeOutcome:
    agreements: Agreements
    report: Path
    tables: Mapping[str, Path]

    def to_json(self) -> dict[str, Any]:
        found = self.agreements
        return {
            "first": found.names[0],
            "second": found.names[1],
            "subjects": len(found.first),
            "agreement": records(found.statistics),
            "subject_tests": records(found.subject_tests),
            "methods": found.methods,
            "notes": list(found.notes),
            "report": str(self.report),
            "tables": {name: str(path) for name, path in self.tables.items()},
            "simulated": found.cohort.simulated,
        }

    def summary(self) -> str:
        found = self.agreements
        correlations = ["icc", "icc_low", "icc_high"]
        shown = found.statistics[["index", "n", "bias", "lower", "upper", "repeatability", *correlations]]
        lines = [
            f"{found.names[1]} minus {found.names[0]}, in {len(found.first)} "
            f"{'simulated ' * found.cohort.simulated}subjects",
            shown.head(_SUMMARY_ROWS).to_string(
                index=False, float_format=value_text, formatters=dict.fromkeys(correlations, "{:.2f}".format)
            ),
        ]
        if len(shown) > _SUMMARY_ROWS:
            lines.append(
                f"These agree best of {len(shown):,} indices; all are in {self.tables['agreement']}."
            )
        return "\n".join([*lines, *found.notes, f"Report: {self.report}"])


def run_agree(cohort: Cohort, settings: AgreeSettings) -> AgreeOutcome:
    folder = results_folder("agree", cohort, settings.out)
    found = agree_cohort(cohort, settings)
    tables = {"agreement": found.statistics, "pairs": found.pairs, "subjects": found.subject_tests}
    paths = write_tables(tables, folder, cohort)
    figures = write_agree_report(found, folder / "report.html", cohort_name(cohort), settings.plots)
    if settings.figures:
        save_figures(figures, folder / "figures", settings.figures)
    return AgreeOutcome(found, folder / "report.html", paths)
