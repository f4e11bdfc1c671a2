"""How well a model separates the classes, and whether its probabilities can be trusted."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from sppaml._text import number_text, percent_text, with_interval
from sppaml.evaluation.calibration import calibration_metrics
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import target_classes
from sppaml.evaluation.rates import predictive_values
from sppaml.model import Model
from sppaml.report import Report, performance
from sppaml.report.sections.screening import add_screening
from sppaml.report.text import paper_table
from sppaml.study import Study

_TITLES = {
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
    "slope": "Calibration slope",
    "intercept": "Calibration intercept",
    "observed_to_expected": "Observed over expected cases",
    "brier": "Brier score",
}


def add_performance(
    report: Report,
    study: Study,
    estimate: Estimate,
    model: Model,
    baselines: Mapping[str, Estimate],
    prevalence: float | None,
) -> None:
    """`baselines` are drawn beside the model, under their titles. Predictive values assume the `prevalence`.

    In training, calibration is weighted to it. Another cohort's is that of the risks as they are given.
    """
    metrics = estimate.to_json()
    calibration = None
    weighted_to = prevalence if estimate.nesting else None
    if prevalence:
        factor = estimate.variance_factor * float(estimate.placements[0].design_effects.max())
        predictive = predictive_values(*estimate.rates(estimate.predictions[:, 1], target=1), prevalence)
        calibration = calibration_metrics(
            estimate.labels == 1, estimate.probabilities[:, 1], weighted_to, factor
        )
        report.json |= {"predictive_values": predictive, "calibration": calibration}
        table = _metrics_table({**metrics, **calibration, **predictive}, estimate, model)
    else:
        table = _metrics_by_class(metrics)
    if estimate.sites is not None:
        table.attrs["note"] += " Sensitivity and specificity compare each site's cases with its own controls."
    report.paper_tables |= {"Performance": table, "Classification": _confusion_table(estimate)}
    if prevalence:
        add_screening(report, estimate, prevalence)
    else:
        _add_pairs(report, study, estimate)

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
    report.figures |= _figures(study, estimate, baselines, prevalence, weighted_to, report.simulated)


def _metrics_by_class(metrics: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for name, own in {**metrics["groups"], "Mean": metrics}.items():
        cells = {title: with_interval(own, key) for key, title in _TITLES.items() if f"{key}_ci" in own}
        rows.append({"Against the rest": name, **cells})
    table = paper_table(rows)
    table.attrs["note"] = "The probabilities assume that all groups are equally common."
    return table


def _add_pairs(report: Report, study: Study, estimate: Estimate) -> None:
    pairs = estimate.pairs(study.held_together)
    report.json["pairs"] = pairs
    rows = [(f"{one['second']} against {one['first']}", with_interval(one, "auc")) for one in pairs]
    report.paper_tables["Pairs of groups"] = paper_table(rows, columns=["Pair", "AUC (95 % CI)"])


def _metrics_table(metrics: Mapping[str, Any], estimate: Estimate, model: Model) -> pd.DataFrame:
    assumed = percent_text(metrics["prevalence"])
    titles = _TITLES | {key: f"{_TITLES[key]} at a prevalence of {assumed}" for key in ("ppv", "npv")}
    rows = [(title, with_interval(metrics, key)) for key, title in titles.items()]
    rows.insert(3, ("Accuracy in this cohort", number_text(metrics["accuracy"])))
    table = paper_table(rows, columns=["Metric", "Estimate (95 % CI)"])
    if estimate.nesting:
        table.attrs["note"] = (
            f"All probabilities, and their calibration, assume a prevalence of {assumed}. Where "
            f"{estimate.classes[1]} is rarer, they are too high: set --prevalence."
        )
    else:
        table.attrs["note"] = (
            f"The model's risks assume a prevalence of {percent_text(model.prevalence or 0)}. Their "
            f"calibration is that in this cohort as it is, where {percent_text(estimate.labels.mean())} are "
            "cases."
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
    weighted_to: float | None,
    simulated: bool,
) -> dict[str, Figure]:
    others = {name: _within_sites(study, baseline) for name, baseline in baselines.items()}
    count = len(estimate.classes)
    share = 1 / count if count > 2 else weighted_to or float(np.mean(estimate.labels))
    curves = [
        (estimate.classes[target], estimate.labels == target, estimate.probabilities[:, target], share)
        for target in target_classes(count)
    ]
    figures = {
        "roc": performance.roc_figure(_within_sites(study, estimate), others, simulated),
        "calibration": performance.calibration_figure(curves, simulated),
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
        sites=sites[kept],
    )
