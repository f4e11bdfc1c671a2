"""Train, then write the output folder and track the runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sppaml.evaluation.estimate import Estimate
from sppaml.experiment.train import train
from sppaml.experiment.train_settings import ModelSettings, TrainSettings
from sppaml.experiment.training import Training
from sppaml.io import write_table
from sppaml.jobs._model_folder import check_folder, default_folder, publishing
from sppaml.model.storage import write_model
from sppaml.recording import Cohort
from sppaml.report._page import save_figures, write_page
from sppaml.report.training import predictions_table, training_page
from sppaml.report.verdict import summarise
from sppaml.tracking import Run, Tracker


@dataclass(frozen=True)
class TrainOutcome:
    """What was found, the folder that holds it, and its MLflow run."""

    training: Training
    folder: Path
    run_id: str

    def to_json(self) -> dict[str, Any]:
        places = {"model": str(self.folder / "model"), "report": str(self.folder / "report.html")}
        return self.training.to_json() | places | {"run_id": self.run_id}

    def summary(self) -> str:
        places = f"Model:  {self.folder / 'model'}\nReport: {self.folder / 'report.html'}"
        return f"{summarise(self.training)}\n\n{places}\nMLflow run: {self.run_id}"


def run_train(cohort: Cohort, settings: TrainSettings) -> TrainOutcome:
    """Everything that `sppaml train` does."""
    settings.contrast(cohort)
    if settings.out:
        check_folder(settings.out, settings.overwrite)
    tracker = Tracker()
    training = train(cohort, settings)
    folder = save_training(training, settings, "training.html", training_page(training))
    shared = run_parameters(training, settings)
    children = [
        Run(
            estimate.name,
            {**shared, **training.parameters[estimate.name]},
            run_metrics(estimate),
            run_tags(training),
        )
        for estimate in training.results
    ]
    return TrainOutcome(training, folder, tracker.record(parent_run(training, settings, folder, children)))


def save_training(
    training: Training, settings: ModelSettings, template: str, page: Mapping[str, Any]
) -> Path:
    """Write the model, the report and the predictions; returns their folder."""
    folder = settings.out or default_folder(training.contrast.cohort.source, *settings.positive)
    with publishing(folder, settings.overwrite, renumber=settings.out is None) as publication:
        write_model(training.model, publication.draft / "model")
        write_page(publication.draft / "report.html", template, page)
        table = predictions_table(training.contrast, training.selected, training.simulated)
        write_table(table, publication.draft / "predictions.csv")
        if settings.figures:
            save_figures(page["figures"], publication.draft / "figures", settings.figures)
    return publication.folder


def parent_run(training: Training, settings: ModelSettings, folder: Path, children: list[Run]) -> Run:
    parameters = settings.model_dump(mode="json", exclude={"out", "overwrite"}) | {
        "selected": training.selected.name
    }
    metrics = run_metrics(training.selected) | {
        "baseline_auc": training.baseline.auc,
        "standard_auc": training.standard.auc if training.standard else None,
        "permutation_p": training.permutation.p_value if training.permutation else None,
    }
    name = training.contrast.name + " (simulated)" * training.simulated
    artifacts = [folder / "model", folder / "report.html"]
    return Run(
        name,
        parameters | run_parameters(training, settings),
        metrics,
        run_tags(training),
        artifacts,
        children,
    )


def run_parameters(training: Training, settings: ModelSettings) -> dict[str, Any]:
    """What every run of a job carries, so that each can be repeated on its own."""
    card = training.model.card
    return {
        "contrast": training.contrast.name,
        "seed": settings.seed,
        "validation": card["validation"],
        "cleaning": settings.recipe().cleaning,
        "data_fingerprint": card["data_fingerprint"],
        **{f"version.{library}": version for library, version in card["versions"].items()},
    }


def run_tags(training: Training) -> dict[str, str]:
    return {"data": "simulated" if training.simulated else "real"}


def run_metrics(estimate: Estimate) -> dict[str, float | None]:
    figures = estimate.to_json()
    metrics = {
        key: figures[key] for key in ("auc", "sensitivity", "specificity", "accuracy", "precision", "rmse")
    }
    for key in ("auc", "sensitivity", "specificity"):
        metrics[f"{key}_low"], metrics[f"{key}_high"] = figures[f"{key}_ci"]
    return metrics | {"training_seconds": estimate.seconds}
