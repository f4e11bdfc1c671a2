"""All configurations side by side, and the permutation test."""

import pandas as pd

from sppaml._text import number_text, with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report, performance
from sppaml.report.text import configuration_title, paper_table
from sppaml.training.result import Training


def add_configurations(report: Report, training: Training) -> None:
    ranked = _ranked(training)
    names = [estimate.name for estimate in ranked]
    selected, permutation = training.selected, training.permutation
    report.json |= {
        "results": [estimate.to_json() | {"simulated": training.simulated} for estimate in training.results],
        "training_seconds": {estimate.name: estimate.seconds for estimate in training.results},
        "permutation": permutation.to_json() if permutation else None,
    }
    report.context |= {"saved_row": names.index(selected.name), "kept_default": kept_default(training)}
    report.paper_tables["Configurations"] = _table(ranked)
    if len(ranked) > 1 and len(selected.classes) == 2:
        titles = {name: configuration_title(name) for name in names}
        report.figures["configurations"] = performance.all_curves_figure(ranked, titles, report.simulated)
    if permutation:
        figure = performance.permutation_figure(permutation.shuffled, selected.auc, report.simulated)
        report.figures["permutations"] = figure


def configurations_text(training: Training) -> str:
    """The table for the terminal: narrower, and with the names that the options take."""
    ranked = _ranked(training)
    table = _table(ranked).rename(columns={"Sensitivity": "Sens.", "Specificity": "Spec."})
    table["Configuration"] = [estimate.name for estimate in ranked]
    for column in ("Sens.", "Spec."):
        table[column] = table[column].str.partition(" ")[0]
    return table.to_string(index=False)


def kept_default(training: Training) -> bool:
    """Whether the default configuration was saved although another has a higher AUC."""
    defaults = [one.name for one in training.candidates.configurations if one.is_default]
    saved = training.selected.name
    return saved in defaults and saved != _ranked(training)[0].name


def _ranked(training: Training) -> list[Estimate]:
    return sorted(training.results, key=lambda estimate: -estimate.auc)


def _table(estimates: list[Estimate]) -> pd.DataFrame:
    rows = []
    for estimate in estimates:
        metrics = estimate.to_json()
        rows.append(
            {
                "Configuration": configuration_title(estimate.name),
                "AUC": with_interval(metrics, "auc"),
                "Sensitivity": with_interval(metrics, "sensitivity"),
                "Specificity": with_interval(metrics, "specificity"),
                "Accuracy": number_text(metrics["accuracy"]),
                "Precision": number_text(metrics["precision"]),
                "RMSE": number_text(metrics["rmse"]),
                "Training, ms": number_text(1000 * estimate.seconds, ".0f"),
            }
        )
    return paper_table(rows)
