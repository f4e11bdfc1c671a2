"""The report of `sppaml evaluate`."""

from sppaml._text import with_interval
from sppaml.report import Report
from sppaml.report.sections.check import add_check
from sppaml.report.sections.checklist import add_checklist
from sppaml.report.sections.participants import add_participants
from sppaml.report.sections.performance import add_performance
from sppaml.report.sections.subgroups import add_subgroups
from sppaml.report.sections.verdict import add_verdict, verdict_lines

from .compute import Evaluation
from .settings import EvaluateSettings


def report(evaluation: Evaluation, settings: EvaluateSettings) -> Report:
    model, verdict = evaluation.model, evaluation.verdict
    study, estimate = verdict.study, verdict.estimate
    simulated = any(prediction.simulated for prediction in evaluation.predictions)
    expected = with_interval(model.card["figures"], "auc")
    warnings = list(evaluation.warnings)
    answers = verdict.answers(baselines={})
    if evaluation.trained_on:
        answers = [(question, "These recordings cannot tell.", evidence) for question, _, evidence in answers]
    lines = [
        f"{study.name} (simulated data)" if simulated else study.name,
        *verdict_lines(estimate, answers),
        f"  Training had estimated AUC {expected}.",
        *(f"Warning: {warning}" for warning in warnings),
    ]

    report = Report(
        title=study.name,
        simulated=simulated,
        summary="\n".join(lines),
        json={**estimate.to_json(), "in_training": model.card["figures"], "warnings": warnings},
        context={"warnings": warnings, "expected": expected},
    )
    add_verdict(report, verdict, answers)
    if evaluation.trained_on and verdict.word == "yes":
        report.json["verdict"] = "not shown"
    add_participants(report, study, estimate)
    add_performance(report, study, estimate, model, baselines={})
    add_subgroups(report, study, estimate)
    add_check(report, study)
    add_checklist(report, study, estimate)
    return report
