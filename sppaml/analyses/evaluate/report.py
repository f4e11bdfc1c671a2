"""The report of `sppaml evaluate`."""

from sppaml.analyses.performance_report import (
    against_chance,
    headline,
    performance_context,
    performance_figures,
    predictions_table,
)
from sppaml.recording import Cohort
from sppaml.report import Report
from sppaml.report.text import with_interval

from .compute import Evaluation
from .settings import EvaluateSettings


def report(evaluation: Evaluation, cohort: Cohort, settings: EvaluateSettings) -> Report:
    model, contrast, estimate = evaluation.model, evaluation.contrast, evaluation.estimate
    simulated = any(prediction.simulated for prediction in evaluation.predictions)
    expected, verdict = with_interval(model.card["figures"], "auc"), against_chance(estimate)
    if evaluation.trained_on:
        verdict = verdict._replace(answer="These recordings cannot tell.")
    lines = [
        f"{contrast.name} (simulated data)" if simulated else contrast.name,
        f"  {headline(estimate)}",
        f"  Training had estimated AUC {expected}.",
        *(f"Warning: {warning}" for warning in evaluation.warnings),
    ]
    cleaned, warnings = (
        [prediction.recording for prediction in evaluation.predictions],
        list(evaluation.warnings),
    )
    return Report(
        title=contrast.name,
        simulated=simulated,
        summary="\n".join(lines),
        json=estimate.to_json()
        | {"subjects": contrast.sizes, "in_training": model.card["figures"], "warnings": warnings},
        context=performance_context(contrast, cleaned, estimate, model)
        | {"verdicts": [verdict], "warnings": warnings, "expected": expected},
        figures=performance_figures(estimate, {}, model.prevalence, simulated),
        tables={"predictions": predictions_table(contrast, estimate)},
    )
