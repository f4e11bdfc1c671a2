"""The steps of every analysis: settle the study, compute, report, write and track."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml._progress import announce, warn
from sppaml._text import counted, with_interval
from sppaml.analyses.experiment_file import Experiment, experiment_text
from sppaml.analyses.output import REPORT, check_output, save, save_experiment
from sppaml.analyses.settings import AnalysisSettings, ModelSettings
from sppaml.errors import SppamlError
from sppaml.recording import Cohort
from sppaml.report import Report
from sppaml.report.sections.columns import add_columns
from sppaml.study import Study
from sppaml.study.roles import OWN_FEATURE
from sppaml.tracking import Run, open_recorder


def run_analysis(
    cohort: Cohort,
    settings: AnalysisSettings,
    pipelines: Mapping[str, Any] | None = None,
    origin: Experiment | None = None,
) -> "Outcome":
    """Run the analysis to which `settings` belong. Only `train` takes `pipelines`.

    With the `origin` of the cohort, a check also writes the study as an experiment file.
    """
    # Whatever can be refused is refused before the work.
    settings.check_groups(cohort.group_names, cohort.source)
    settings.check_options()
    for message in settings.warnings(cohort.has_signals):
        warn(message)
    folder = settings.folder(cohort.source)
    check_output(folder, settings)
    is_tracked = isinstance(settings, ModelSettings) and settings.track
    record = open_recorder() if is_tracked else None

    study = settings.study(cohort)
    result = _compute(study, settings, pipelines)
    report = import_module(f"sppaml.analyses.{settings.analysis()}.report").report(result, settings)
    add_columns(report, study)
    report.json["headline"] = report.headline_json()
    folder = save(report, folder, settings, cohort.source)
    if origin and origin.cohort and not origin.file and settings.sets_up_study:
        roles = {name: found for name, found in study.columns.items() if found != OWN_FEATURE}
        written = save_experiment(
            experiment_text(origin.cohort, origin.reading, settings, roles, folder), folder
        )
        report.json["experiment"] = str(written)
        report.summary += f"\n\nThe study, to edit and to give in place of the cohort: {written}"
    run_id = None
    if record and report.run and isinstance(settings, ModelSettings):
        run_id = _track(record, report.run, folder, settings.track_report)
    return Outcome(result, report, folder, run_id)


def compute_result(
    cohort: Cohort, settings: AnalysisSettings, pipelines: Mapping[str, Any] | None = None
) -> Any:
    """Settle the study, and hand it to the analysis. Returns its result in memory, without a report."""
    return _compute(settings.study(cohort), settings, pipelines)


def _compute(study: Study, settings: AnalysisSettings, pipelines: Mapping[str, Any] | None) -> Any:
    compute = import_module(f"sppaml.analyses.{settings.analysis()}.compute").compute
    return compute(study, settings) if pipelines is None else compute(study, settings, pipelines)


def _track(record: Callable[[Run], str], run: Run, folder: Path, with_report: bool) -> str | None:
    """The run's id. The results are saved by now, so a failure is only a warning."""
    announce(f"Recording {counted(1 + len(run.children), 'run')} in MLflow.")
    tags = {**run.tags, "folder": folder.absolute().name}
    # The report names the subjects, and MLflow's pages ask for no token.
    artifacts = [folder / "model", folder / REPORT] if with_report else [folder / "model"]
    try:
        return record(replace(run, artifacts=artifacts, tags=tags))
    except SppamlError as error:
        warn(str(error))
        return None


@dataclass(frozen=True, repr=False)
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
        model = {"model": str(self.folder / "model"), "run_id": self.run_id} if self.report.model else {}
        return {**self.report.json, **places, **model, "simulated": self.report.simulated}

    def summary(self) -> str:
        """What the command prints."""
        places = f"Report: {self.folder / REPORT}"
        if self.report.model:
            places = f"\nModel:  {self.folder / 'model'}\n{places}"
        if self.report.run:
            places += f"\nMLflow run: {self.run_id or 'none'}"
        return f"{self.report.summary}\n{places}"

    def to_frame(self) -> pd.DataFrame:
        """The main table. Of a training: the metrics of each configuration, with `selected` first."""
        found = self.report.json
        if "selected" in found:
            roles = [(role, found[role]) for role in ("selected", "baseline", "standard") if found[role]]
            return _metrics_frame([*roles, *((result["name"], result) for result in found["results"])])
        if "in_training" in found:
            expected = found["in_training"]
            evaluated = {key: found[key] for key in expected}
            return _metrics_frame([("evaluated", evaluated), ("in_training", expected)])
        return next(iter(self.report.tables.values()), pd.DataFrame())

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        found = self.report.json
        parts = [self.report.title + (" (simulated data)" if self.report.simulated else "")]
        if "verdict" in found:
            metrics = found.get("selected", found)
            parts.append(f"{metrics['name']}, AUC {with_interval(metrics, 'auc')}")
            parts.append(f"verdict: {found['verdict']}")
        return f"<{'; '.join(parts)}; in {self.folder}>"

    def _repr_html_(self) -> str | None:
        """A notebook shows the report, in a frame that keeps their styles apart."""
        page = self.folder / REPORT
        if not page.is_file():
            return None
        text = html.escape(page.read_text(encoding="utf-8"))
        return f'<iframe sandbox srcdoc="{text}" style="width: 100%; height: 700px; border: 0"></iframe>'


def _metrics_frame(rows: list[tuple[str, Mapping[str, Any]]]) -> pd.DataFrame:
    """One row for each name and its metrics, with each bound of an interval in a column of its own."""
    table = pd.DataFrame([metrics for _, metrics in rows], index=[name for name, _ in rows])
    table = table.drop(columns="groups", errors="ignore")
    for column in table.filter(regex="_ci$"):
        place = table.columns.get_loc(column)
        lows, highs = np.transpose(table.pop(column).tolist())
        table.insert(place, f"{column.removesuffix('_ci')}_high", highs)
        table.insert(place, f"{column.removesuffix('_ci')}_low", lows)
    return table
