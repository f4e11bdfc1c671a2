"""How well a model separates the classes, and whether its probabilities can be trusted."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from sppaml._text import with_interval
from sppaml.evaluation.calibration import calibration_metrics, predictive_values
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import target_classes
from sppaml.model import Model
from sppaml.report import Report, performance
from sppaml.study import Study

_TITLES = {
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value*",
    "npv": "Negative predictive value*",
    "slope": "Calibration slope*",
    "intercept": "Calibration intercept*",
    "brier": "Brier score*",
}


def add_performance(
    report: Report, study: Study, estimate: Estimate, model: Model, baselines: Mapping[str, Estimate]
) -> None:
    """`baselines` are drawn beside the model, under their titles."""
    metrics = estimate.to_json()
    prevalence = model.prevalence
    calibration = None
    if prevalence:
        is_case = estimate.labels == 1
        called = estimate.predictions[:, 1] == 1
        risks = estimate.probabilities[:, 1]
        design_effect = float(estimate.placements[0].design_effects.max())
        predictive = predictive_values(is_case, called, prevalence, design_effect)
        calibration = calibration_metrics(
            is_case, risks, prevalence, estimate.variance_factor * design_effect
        )
        report.json |= {"predictive_values": predictive, "calibration": calibration}
        table = _metrics_table({**metrics, **predictive, **calibration}, prevalence, estimate.classes[1])
    else:
        table = _metrics_by_class(metrics)
    report.paper_tables |= {"Performance": table, "Classification": _confusion_table(estimate)}

    report.tables["predictions"] = _predictions_table(study, estimate)
    has_rounds = len(np.unique(estimate.ranked.rounds)) > 1
    if has_rounds:
        report.tables["rounds"] = _rounds_table(study, estimate)
    report.context |= {
        "classes": estimate.classes,
        "metrics": metrics,
        "threshold": model.threshold,
        "thresholds": estimate.thresholds,
        "calibration": calibration,
        "has_rounds": has_rounds,
        "is_cross_validated": estimate.nesting is not None,
    }
    report.figures |= _figures(study, estimate, baselines, prevalence, report.simulated)


def _metrics_by_class(metrics: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for name, own in {**metrics["groups"], "Mean": metrics}.items():
        cells = {title: with_interval(own, key) for key, title in _TITLES.items() if f"{key}_ci" in own}
        rows.append({"Against the rest": name, **cells})
    table = pd.DataFrame(rows)
    table.attrs["note"] = "The probabilities assume that all groups are equally common."
    return table


def _metrics_table(metrics: Mapping[str, Any], prevalence: float, positive: str) -> pd.DataFrame:
    rows = [(title, with_interval(metrics, key)) for key, title in _TITLES.items()]
    rows.insert(3, ("Accuracy in this cohort", f"{metrics['accuracy']:.2f}"))
    table = pd.DataFrame(rows, columns=["Metric", "Estimate (95 % CI)"])
    table.attrs["note"] = (
        f"* At a prevalence of {100 * prevalence:.3g} %, which all probabilities assume. Where {positive} is "
        "rarer, they are too high: set --prevalence."
    )
    return table


def _confusion_table(estimate: Estimate) -> pd.DataFrame:
    classes = estimate.classes[::-1]
    table = pd.DataFrame(estimate.confusion[::-1, ::-1].astype(int), columns=[f"Called {c}" for c in classes])
    table.insert(0, "Subjects", [f"Truly {name}" for name in classes])
    return table


def _column_name(quantity: str, target: int, classes: tuple[str, ...]) -> str:
    return quantity if len(classes) == 2 else f"{quantity}_{classes[target]}"


def _predictions_table(study: Study, estimate: Estimate) -> pd.DataFrame:
    """One row per subject, with the output of a model that was not trained on that subject."""
    classes = estimate.classes
    table = study.subject_table()
    table["truth"] = np.array(classes)[estimate.labels]
    table["label"] = np.array(classes)[estimate.predictions.argmax(axis=1)]
    for target in target_classes(len(classes)):
        table[_column_name("probability", target, classes)] = estimate.probabilities[:, target]
        table[_column_name("score", target, classes)] = estimate.scores[:, target]
    if len(classes) == 2:
        table["threshold"] = estimate.thresholds
    return table


def _rounds_table(study: Study, estimate: Estimate) -> pd.DataFrame:
    """Each score of each repeat, pair or site: the AUC compares only those of the same round."""
    ranked, classes = estimate.ranked, estimate.classes
    subjects = study.subject_table().assign(truth=np.array(classes)[estimate.labels])
    table = subjects.iloc[ranked.subjects].assign(round=ranked.rounds + 1)
    for target in target_classes(len(classes)):
        table[_column_name("score", target, classes)] = ranked.scores[:, target]
    return table


def _figures(
    study: Study,
    estimate: Estimate,
    baselines: Mapping[str, Estimate],
    prevalence: float | None,
    simulated: bool,
) -> dict[str, Figure]:
    others = {name: _within_sites(study, baseline) for name, baseline in baselines.items()}
    figures = {
        "roc": performance.roc_figure(_within_sites(study, estimate), others, simulated),
        "calibration": performance.calibration_figure(estimate, prevalence, simulated),
    }
    if prevalence:
        models = {"The model": estimate, **baselines}
        figures["net-benefit"] = performance.net_benefit_figure(models, prevalence, simulated)
    return figures


def _within_sites(study: Study, estimate: Estimate) -> Estimate:
    """With each score as its percentile among its site's controls, so that the ROC curve fits the AUC."""
    sites = study.site_numbers
    if sites is None:
        return estimate
    targets = target_classes(len(estimate.classes))
    scores = np.full(estimate.scores.shape, np.nan)
    for site, target in product(np.unique(sites), targets):
        at_site = sites == site
        controls = estimate.scores[at_site & (estimate.labels != target), target]
        if len(controls):
            scores[at_site, target] = stats.percentileofscore(
                controls, estimate.scores[at_site, target], "mean"
            )
    kept = ~np.isnan(scores[:, targets]).any(axis=1)
    return replace(
        estimate,
        labels=estimate.labels[kept],
        scores=scores[kept],
        probabilities=estimate.probabilities[kept],
        predictions=estimate.predictions[kept],
    )
