"""What the reports of `train`, `search` and `evaluate` share: `performance.html` and its inputs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml.analyses.contrast import Contrast
from sppaml.evaluation.curves import predictive_values
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import target_classes
from sppaml.evaluation.permutation import PermutationTest
from sppaml.model import Model
from sppaml.recording import Recording
from sppaml.report import performance
from sppaml.report.text import with_interval
from sppaml.signals import quality

_ALPHA = 0.05


class Verdict(NamedTuple):
    question: str
    answer: str
    evidence: str


def against_chance(estimate: Estimate, test: PermutationTest | None = None) -> Verdict:
    metrics = estimate.to_json()
    evidence = f"AUC {with_interval(metrics, 'auc')}; chance is 0.50."
    better = metrics["auc_ci"][0] > 0.5
    if test and test.least_p_value > _ALPHA:
        evidence += (
            f" With {len(test.shuffled)} shuffles of the labels, too few to judge, p = {test.p_value:.2f}."
        )
    elif test:
        evidence += f" Against shuffled labels, p = {test.p_value:.3f}."
        better = better and test.p_value <= _ALPHA
    return Verdict("Better than chance?", "Yes." if better else "Not shown.", evidence)


def headline(estimate: Estimate) -> str:
    metrics, names = (
        estimate.to_json(),
        {"auc": "AUC", "sensitivity": "sensitivity", "specificity": "specificity"},
    )
    return ", ".join(f"{name} {with_interval(metrics, key)}" for key, name in names.items())


def predictions_table(contrast: Contrast, estimate: Estimate) -> pd.DataFrame:
    """One row per subject, with the output of a model that was not trained on that subject."""
    classes, table = np.array(estimate.classes), contrast.subject_table()
    table["truth"], table["label"] = classes[estimate.labels], classes[estimate.predictions.argmax(axis=1)]
    for target in target_classes(len(classes)):
        suffix = "" if len(classes) == 2 else f"_{classes[target]}"
        table[f"probability{suffix}"] = estimate.probabilities[:, target]
        table[f"score{suffix}"] = estimate.scores[:, target]
    return table


def performance_figures(
    estimate: Estimate, baselines: Mapping[str, Estimate], prevalence: float | None, simulated: bool
) -> dict[str, Figure]:
    figures = {
        "roc": performance.roc_figure(estimate, baselines, simulated),
        "calibration": performance.calibration_figure(estimate, prevalence, simulated),
    }
    if prevalence:
        models = {"The model": estimate, **baselines}
        figures["net-benefit"] = performance.net_benefit_figure(models, prevalence, simulated)
    return figures


def performance_context(
    contrast: Contrast, cleaned: Sequence[Recording], estimate: Estimate, model: Model
) -> dict[str, Any]:
    metrics, prevalence = estimate.to_json(), model.prevalence
    return {
        "name": estimate.name,
        "classes": estimate.classes,
        "counts": contrast.sizes,
        "metrics": metrics,
        "by_group": metrics.get("groups", {}),
        "confusion": estimate.confusion.round(1).tolist(),
        "threshold": model.threshold,
        "prevalence": prevalence,
        "predictive": prevalence
        and predictive_values(metrics["sensitivity"], metrics["specificity"], prevalence),
        "skipped": contrast.cohort.skipped,
        **_quality_tables(contrast, cleaned),
    }


def _quality_tables(contrast: Contrast, cleaned: Sequence[Recording]) -> dict[str, pd.DataFrame | None]:
    if not contrast.cohort.has_signals:
        return {"quality": None, "quality_by_group": None}
    rows = []
    for recording, subject, group in zip(
        cleaned, contrast.cohort.subjects, contrast.cohort.groups, strict=True
    ):
        own = quality(recording)
        rows.append(
            {
                "Subject": subject,
                "Group": group,
                "Minutes": own.minutes,
                "Beats": own.beats,
                "Gaps": own.gaps,
                "Corrected %": 100.0 * max(own.corrected.values(), default=0),
                "Missing %": 100.0 * max(own.missing.values(), default=0),
                "Read as": " ".join(own.notes),
            }
        )
    table = pd.DataFrame(rows).round(1)
    medians = table.groupby("Group", sort=False)[["Minutes", "Gaps", "Corrected %", "Missing %"]].median()
    return {
        "quality": table.sort_values("Corrected %", ascending=False),
        "quality_by_group": medians.reset_index(),
    }
