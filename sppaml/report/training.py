"""The report of a training, and of a saved model on a second cohort."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml.evaluation.curves import predictive_values
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.heldout import target_classes
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.external import Evaluation
from sppaml.experiment.training import Training, subject_counts
from sppaml.model import Model
from sppaml.recording import Recording
from sppaml.report import performance
from sppaml.report._page import write_page
from sppaml.report.indices import chosen_figure, cubelets_figure
from sppaml.report.verdict import against_chance, comparison_table, verdicts, with_interval
from sppaml.signals import quality


def training_page(training: Training) -> dict[str, Any]:
    """The context of `training.html`; its `figures` can also be saved on their own."""
    simulated, selected = training.simulated, training.selected
    others = {"Means alone": training.baseline} if training.cleaned[0].signals else {}
    if training.standard:
        others["Standard indices"] = training.standard
    page = _performance_page(training.contrast, training.cleaned, selected, others, training.model, simulated)
    figures = page["figures"]
    figures["chosen"] = chosen_figure(training.used[selected.name], simulated)
    ranked = [estimate.name for estimate in sorted(training.results, key=lambda estimate: -estimate.auc)]
    cubelets_of = None
    for name in [selected.name, *ranked]:
        if drawing := cubelets_figure(training.used.get(name, {}), simulated):
            figures["cubelets"], cubelets_of = drawing, name
            break
    if len(training.results) > 1 and len(selected.classes) == 2:
        figures["configurations"] = performance.all_curves_figure(training.results, simulated)
    if training.permutation:
        figures["permutations"] = performance.permutation_figure(
            training.permutation.shuffled, selected.auc, simulated
        )
    return page | {
        "verdicts": verdicts(training),
        "comparison": comparison_table(training.results),
        "cubelets_of": cubelets_of,
        "rules": training.model.rules(),
        "methods": training.methods,
        "notes": [
            *(f"Left out {family}: {why}" for family, why in training.left_out.items()),
            *training.notes,
        ],
    }


def write_evaluation_report(evaluation: Evaluation, path: Path) -> None:
    cleaned = [prediction.recording for prediction in evaluation.predictions]
    model, estimate = evaluation.model, evaluation.estimate
    page = _performance_page(evaluation.contrast, cleaned, estimate, {}, model, evaluation.simulated)
    expected = with_interval(model.card["figures"], "auc")
    question, answer, evidence = against_chance(estimate)
    verdict = question, "These recordings cannot tell." if evaluation.trained_on else answer, evidence
    context = {"verdicts": [verdict], "warnings": evaluation.warnings, "expected": expected}
    write_page(path, "evaluation.html", page | context)


def predictions_table(contrast: Contrast, estimate: Estimate, simulated: bool) -> pd.DataFrame:
    """A row a subject, with what a model that had not seen her said."""
    first_rows = np.unique(contrast.subject_numbers, return_index=True)[1]
    classes = np.array(estimate.classes)
    table = pd.DataFrame({"subject": contrast.subject_names, "group": contrast.cohort.groups[first_rows]})
    table["truth"], table["label"] = classes[estimate.labels], classes[estimate.verdicts.argmax(axis=1)]
    for target in target_classes(len(classes)):
        suffix = "" if len(classes) == 2 else f"_{classes[target]}"
        table[f"probability{suffix}"] = estimate.probabilities[:, target]
        table[f"score{suffix}"] = estimate.scores[:, target]
    return table.assign(simulated=1) if simulated else table


def _performance_page(
    contrast: Contrast,
    cleaned: Sequence[Recording],
    estimate: Estimate,
    others: Mapping[str, Estimate],
    model: Model,
    simulated: bool,
) -> dict[str, Any]:
    found, prevalence = estimate.to_json(), model.prevalence
    figures: dict[str, Figure] = {
        "roc": performance.roc_figure(estimate, others, simulated),
        "calibration": performance.calibration_figure(estimate, prevalence, simulated),
    }
    if prevalence:
        figures["net-benefit"] = performance.net_benefit_figure(
            {"The model": estimate, **others}, prevalence, simulated
        )
    by_group = found.get("groups", {})
    return {
        "title": contrast.name,
        "simulated": simulated,
        "name": estimate.name,
        "classes": estimate.classes,
        "counts": subject_counts(contrast),
        "found": found,
        "shown": {key: with_interval(found, key) for key in ("auc", "sensitivity", "specificity")},
        "by_group": {
            group: [with_interval(own, key) for key in ("auc", "sensitivity", "specificity")]
            for group, own in by_group.items()
        },
        "confusion": estimate.confusion.round(1).tolist(),
        "threshold": model.threshold,
        "prevalence": prevalence,
        "predictive": prevalence
        and predictive_values(found["sensitivity"], found["specificity"], prevalence),
        "figures": figures,
        "skipped": contrast.cohort.skipped,
        **_quality_tables(contrast, cleaned),
    }


def _quality_tables(contrast: Contrast, cleaned: Sequence[Recording]) -> dict[str, pd.DataFrame | None]:
    if not any(recording.signals for recording in cleaned):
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
