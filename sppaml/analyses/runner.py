"""The steps of every analysis: check, compute, report, write and track."""

from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sppaml._parallel import announce, starting_workers, warn
from sppaml._text import counted
from sppaml.analyses.output import REPORT, check_output, save_model, write_report
from sppaml.analyses.settings import AnalysisSettings, ModelSettings
from sppaml.recording import Cohort
from sppaml.report import Report
from sppaml.tracking import Tracker

if TYPE_CHECKING:
    from sppaml.analyses.train.settings import TrainSettings


@dataclass(frozen=True)
class Outcome:
    """The `result` of an analysis, the folder that holds its outputs and, for a model, its MLflow run."""

    result: Any
    report: Report
    folder: Path
    run_id: str | None = None

    @property
    def training(self) -> Any:
        """The `result` of `run_train`."""
        return self.result

    def to_json(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        tables = {name: str(self.folder / f"{name}.csv") for name in self.report.tables}
        places = {"report": str(self.folder / REPORT), "tables": tables}
        model = {"model": str(self.folder / "model"), "run_id": self.run_id} if self.run_id else {}
        return {**self.report.json, **places, **model, "simulated": self.report.simulated}

    def summary(self) -> str:
        """What the command prints."""
        places = f"Report: {self.folder / REPORT}"
        if self.run_id:
            places = f"\nModel:  {self.folder / 'model'}\n{places}\nMLflow run: {self.run_id}"
        return f"{self.report.summary}\n{places}"


def run_analysis(cohort: Cohort, settings: AnalysisSettings) -> Outcome:
    """Run the analysis to which `settings` belong."""
    settings.check_groups(cohort.group_names, cohort.source)
    for message in settings.warnings(cohort.has_signals):
        warn(message)
    folder = settings.folder(cohort.source)
    check_output(folder, settings)
    with starting_workers(settings.worker_module):
        # Opened first, so that a store that does not work is reported before the computation.
        tracker = Tracker() if isinstance(settings, ModelSettings) else None

    package = f"sppaml.analyses.{settings.analysis()}"
    result = import_module(f"{package}.compute").compute(cohort, settings)
    report = import_module(f"{package}.report").report(result, cohort, settings)

    if not (tracker and isinstance(settings, ModelSettings)):
        write_report(report, folder, settings, cohort.source)
        return Outcome(result, report, folder)
    folder = save_model(report, folder, settings)
    assert report.run is not None
    announce(f"Recording {counted(1 + len(report.run.children), 'run')} in MLflow.")
    run = replace(report.run, artifacts=[folder / "model", folder / REPORT])
    return Outcome(result, report, folder, tracker.record(run))


def run_train(cohort: Cohort, settings: "TrainSettings") -> Outcome:
    """Everything that `sppaml train` does."""
    return run_analysis(cohort, settings)
