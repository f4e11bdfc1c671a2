"""The report of `sppaml train`."""

from sppaml.report import Report
from sppaml.report.training import training_report
from sppaml.training.result import Training
from sppaml.training.runs import configuration_run, parent_run

from .settings import TrainSettings


def report(training: Training, settings: TrainSettings) -> Report:
    candidates = training.candidates
    children = [
        configuration_run(candidates, configuration, estimate)
        for configuration, estimate in zip(candidates.configurations, training.results, strict=True)
    ]
    report = training_report(training)
    report.run = parent_run(training, settings.tracked(), children, metrics={})
    return report
