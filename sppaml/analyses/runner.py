"""The steps of every analysis: check, compute, report, write and track."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sppaml._parallel import preload_workers
from sppaml._progress import announce, warn
from sppaml._text import counted
from sppaml.analyses.output import REPORT, check_output, save
from sppaml.analyses.settings import AnalysisSettings, ModelSettings
from sppaml.errors import SppamlError
from sppaml.recording import Cohort
from sppaml.report import Report
from sppaml.report.text import with_interval
from sppaml.tracking import Tracker

if TYPE_CHECKING:
    from sppaml.analyses.train.settings import TrainSettings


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
            places = f"\nModel:  {self.folder / 'model'}\n{places}\nMLflow run: {self.run_id or 'none'}"
        return f"{self.report.summary}\n{places}"

    def to_frame(self) -> pd.DataFrame:
        """The metrics of each configuration, with `selected`, the one to quote, first; or the first table."""
        found = self.report.json
        if "selected" not in found:
            return next(iter(self.report.tables.values()))
        rows = {role: found[role] for role in ("selected", "baseline", "standard") if found.get(role)}
        table = pd.DataFrame([*rows.values(), *found["results"]]).drop(columns="groups", errors="ignore")
        for name in [name for name in table if name.endswith("_ci")]:
            place, limits = list(table).index(name), np.array(table.pop(name).tolist())
            table.insert(place, f"{name[:-3]}_high", limits[:, 1])
            table.insert(place, f"{name[:-3]}_low", limits[:, 0])
        return table.set_axis([*rows, *table["name"][len(rows) :]])

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        parts = [self.report.title + (" (simulated data)" if self.report.simulated else "")]
        if selected := self.report.json.get("selected"):
            parts += [
                f"{selected['name']}, AUC {with_interval(selected, 'auc')}",
                f"verdict: {self.report.json['verdict']}",
            ]
        return f"<{'; '.join(parts)}; in {self.folder}>"

    def _repr_html_(self) -> str | None:
        """A notebook shows the report, in a frame that keeps their styles apart."""
        if not (page := self.folder / REPORT).is_file():
            return None
        text = html.escape(page.read_text(encoding="utf-8"))
        return f'<iframe sandbox srcdoc="{text}" style="width: 100%; height: 700px; border: 0"></iframe>'


def run_analysis(
    cohort: Cohort, settings: AnalysisSettings, pipelines: Mapping[str, Any] | None = None
) -> Outcome:
    """Run the analysis to which `settings` belong. Only `train` takes `pipelines`."""
    if not (isinstance(cohort, Cohort) and isinstance(settings, AnalysisSettings)):
        raise SppamlError(
            f"A Cohort and settings are needed; got {type(cohort).__name__} and {type(settings).__name__}.",
            "Give load_cohort(PATH) and TrainSettings(...).",
        )
    settings.check_groups(cohort.group_names, cohort.source)
    for message in settings.warnings(cohort.has_signals):
        warn(message)
    folder = settings.folder(cohort.source)
    check_output(folder, settings)
    preload_workers(settings.worker_module) if settings.worker_module else None
    tracker = Tracker() if isinstance(settings, ModelSettings) else None

    package = f"sppaml.analyses.{settings.analysis()}"
    result = import_module(f"{package}.compute").compute(
        cohort, settings, *([] if pipelines is None else [pipelines])
    )
    report = import_module(f"{package}.report").report(result, cohort, settings)

    folder = save(report, folder, settings, cohort.source)
    if not (tracker and report.run):
        return Outcome(result, report, folder)
    announce(f"Recording {counted(1 + len(report.run.children), 'run')} in MLflow.")
    tags = {**report.run.tags, "folder": folder.absolute().name}
    run = replace(report.run, artifacts=[folder / "model", folder / REPORT], tags=tags)
    try:
        return Outcome(result, report, folder, tracker.record(run))
    except SppamlError as error:
        warn(str(error))
        return Outcome(result, report, folder)


def run_train(
    cohort: Cohort, settings: "TrainSettings", pipelines: Mapping[str, Any] | None = None
) -> Outcome:
    """Everything that `sppaml train` does: evaluate, select, save, report and track.

    Parameters
    ----------
    cohort : Cohort
        The labelled recordings.
    settings : TrainSettings
        The options of the command.
    pipelines : mapping of str to estimator, optional
        Your own scikit-learn estimators, by name, as further configurations. A Pipeline that starts
        from recordings gets them uncleaned. A classifier of features is tried on each feature set,
        after selection, imputing and scaling.

    Returns
    -------
    Outcome
        It prints as the command's text, and a notebook shows its report. `to_frame()` has the metrics,
        `to_json()` what `--json` prints, and `folder` the outputs.

    Examples
    --------
    >>> settings = TrainSettings(positive="PE", features="means", classifiers="lda")
    >>> run_train(cohort, settings).to_frame().index.tolist()
    ['selected', 'baseline', 'standard', 'means/lda']
    """
    return run_analysis(cohort, settings, pipelines)
