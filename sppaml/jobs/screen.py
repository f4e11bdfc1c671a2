"""The published analysis, written to a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sppaml.experiment.screen import ScreenedContrast, Screening, ScreenSettings, screen_cohort
from sppaml.jobs._tables import cohort_name, records, results_folder, write_tables
from sppaml.recording import Cohort
from sppaml.report._page import save_figures
from sppaml.report.screen import write_screen_report

_LINES = {
    "pairs": "pair",
    "multivariate": "multivariate",
    "univariate": "univariate",
    "table": "single index",
}


@dataclass(frozen=True)
class ScreenOutcome:
    screening: Screening
    report: Path
    tables: Mapping[str, Path]

    def to_json(self) -> dict[str, Any]:
        return {
            "contrasts": [
                {
                    "name": one.title,
                    "positive": list(one.contrast.class_groups[1]),
                    "negative": list(one.contrast.class_groups[0]),
                    "subjects": dict(zip(("positive", "negative"), one.sizes, strict=True)),
                    "verdict": one.verdict,
                    "best": records(one.best),
                    "counts": records(one.counts),
                }
                for one in self.screening.contrasts
            ],
            "methods": self.screening.methods,
            "notes": list(self.screening.notes),
            "report": str(self.report),
            "tables": {name: str(path) for name, path in self.tables.items()},
            "simulated": self.screening.simulated,
        }

    def summary(self) -> str:
        blocks = [_describe(one, self.screening.simulated) for one in self.screening.contrasts]
        return "\n\n".join([*blocks, "\n".join([*self.screening.notes, f"Report: {self.report}"])])


def run_screen(cohort: Cohort, settings: ScreenSettings) -> ScreenOutcome:
    folder = results_folder("screen", cohort, settings.out)
    screening = screen_cohort(cohort, settings)
    tables = write_tables(
        {name: screening.table(name) for name in ("best", "counts", "tests")}, folder, cohort
    )
    figures = write_screen_report(screening, folder / "report.html", cohort_name(cohort))
    if settings.figures:
        save_figures(figures, folder / "figures", settings.figures)
    return ScreenOutcome(screening, folder / "report.html", tables)


def _describe(one: ScreenedContrast, simulated: bool) -> str:
    total = one.counts.sum(numeric_only=True)
    leading = one.best[one.best["among"].isin(_LINES) & (one.best["rank"] == 1)]
    subjects = f"{one.sizes[0]} and {one.sizes[1]} {'simulated ' * simulated}subjects"
    return "\n".join(
        [
            f"{one.title} ({subjects}): {one.verdict}",
            "  AUC of the best  as published  honest (95 %)      shuffled  p      indices",
            *(
                f"  {_LINES[row['among']]:<17}{row['published_auc']:<14.2f}"
                f"{row['nested_auc']:.2f} ({row['nested_low']:.2f}-{row['nested_high']:.2f})   "
                f"{row['shuffled_auc']:<10.2f}{row['shuffled_p']:<7.3f}"
                + " + ".join(filter(None, [row["index"], row["second_index"]]))
                for row in records(leading)
            ),
            f"  p < 0.01 in {total['p_below_01']:,.0f} of {total['tested']:,.0f} indices (shuffled: "
            f"{total['shuffled_mean']:,.0f}); {total['permutation']:,.0f} pass the permutation correction.",
        ]
    )
