"""Evaluate a saved model on a second cohort, and write the report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from sppaml.experiment.external import Evaluation, evaluate
from sppaml.experiment.settings import Names, Settings
from sppaml.io import write_table
from sppaml.jobs._tables import results_folder
from sppaml.model import Model
from sppaml.recording import Cohort
from sppaml.report.training import predictions_table, write_evaluation_report
from sppaml.report.verdict import headline, with_interval


class EvaluateSettings(Settings):
    """The options of `sppaml evaluate`."""

    positive: Names = Field(default_factory=list)
    negative: Names = Field(default_factory=list)
    out: Path | None = None


@dataclass(frozen=True)
class EvaluateOutcome:
    evaluation: Evaluation
    folder: Path

    def to_json(self) -> dict[str, Any]:
        return self.evaluation.to_json() | {"report": str(self.folder / "report.html")}

    def summary(self) -> str:
        found = self.evaluation
        lines = [
            found.contrast.name + " (simulated data)" * found.simulated,
            f"  {headline(found.estimate)}",
            f"  Training had estimated AUC {with_interval(found.model.card['figures'], 'auc')}.",
            *(f"Warning: {warning}" for warning in found.warnings),
            f"Report: {self.folder / 'report.html'}",
        ]
        return "\n".join(lines)


def run_evaluate(model: Model, cohort: Cohort, settings: EvaluateSettings) -> EvaluateOutcome:
    """Everything that `sppaml evaluate` does."""
    folder = results_folder("evaluate", cohort, settings.out)
    evaluation = evaluate(model, cohort, settings.positive, settings.negative)
    write_evaluation_report(evaluation, folder / "report.html")
    table = predictions_table(evaluation.contrast, evaluation.estimate, evaluation.simulated)
    write_table(table, folder / "predictions.csv")
    return EvaluateOutcome(evaluation, folder)
