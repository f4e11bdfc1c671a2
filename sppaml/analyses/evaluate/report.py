"""The report of `sppaml evaluate`."""

from dataclasses import asdict

from sppaml import __version__
from sppaml._text import with_interval
from sppaml.report import Report
from sppaml.report.sections.check import add_check
from sppaml.report.sections.checklist import add_checklist
from sppaml.report.sections.participants import add_participants
from sppaml.report.sections.performance import add_performance
from sppaml.report.sections.screening import screening_line
from sppaml.report.sections.subgroups import add_subgroups
from sppaml.report.sections.verdict import add_verdict, verdict_lines
from sppaml.report.text import paper_table

from .compute import Evaluation
from .settings import EvaluateSettings

_NOTABLE_DROP = 0.05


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
    ]

    report = Report(
        title=study.name,
        simulated=simulated,
        summary="",
        json={**estimate.to_json(), "in_training": model.card["figures"], "warnings": warnings},
        context={"warnings": warnings, "expected": expected},
    )
    add_verdict(report, verdict, answers)
    if evaluation.trained_on and verdict.word == "yes":
        report.json["verdict"] = "not shown"
        report.headline.is_positive = False
    add_participants(report, study, estimate)
    prevalence = None
    if model.prevalence:
        prevalence = settings.prevalence or float(estimate.labels.mean())
    add_performance(report, study, estimate, model, {}, prevalence)
    remarks = [*_on_calibration(report), *_add_differences(report, evaluation)]
    report.summary = "\n".join(
        [
            *lines,
            *screening_line(report),
            *(f"  {one}" for one in remarks),
            *(f"Warning: {one}" for one in warnings),
        ]
    )
    report.headline.next_steps = _next_steps(report, evaluation)
    report.context |= {"remarks": remarks, "methods": _methods(evaluation)}
    add_subgroups(report, study, estimate)
    add_check(report, study)
    add_checklist(report, study, estimate)
    return report


def _next_steps(report: Report, evaluation: Evaluation) -> list[str]:
    if evaluation.trained_on:
        return ["Evaluate on subjects whom the model has never seen."]
    steps = [
        "Quote this estimate beside that of training. It is the stronger evidence, if none of these people "
        "was in training."
    ]
    low, high = report.json.get("calibration", {}).get("observed_to_expected_ci", (1, 1))
    if not low <= 1 <= high:
        steps.append("Before anyone uses the risks here, fit them to this cohort with sppaml recalibrate.")
    return steps


def _on_calibration(report: Report) -> list[str]:
    calibration = report.json.get("calibration")
    if calibration is None:
        return []
    low, high = calibration["observed_to_expected_ci"]
    remark = f"Observed over expected cases: {with_interval(calibration, 'observed_to_expected')}."
    if not low <= 1 <= high:
        way = "high" if high < 1 else "low"
        remark += f" The risks are too {way} here; sppaml recalibrate corrects that."
    return [remark]


def _add_differences(report: Report, evaluation: Evaluation) -> list[str]:
    """The table, and where the AUC has dropped, a sentence on it."""
    differences = evaluation.differences
    report.json["differences"] = list(map(asdict, differences))
    rows = [(one.name, one.in_training, one.here, "yes" if one.differs else "") for one in differences]
    table = paper_table(rows, columns=["Characteristic", "In training", "Here", "Differs"])
    table.attrs["note"] = (
        "Means, with their SD. A difference counts from half an SD, or 20 points of a share. The leading "
        "features are compared group by group. A difference shows where to look, and not what caused a drop."
    )
    if differences:
        report.paper_tables["Training cohort and this one"] = table
    drop = evaluation.model.card["figures"]["auc"] - evaluation.verdict.estimate.auc
    if drop < _NOTABLE_DROP:
        return []
    found = [
        f"{one.name} ({one.in_training}, here {one.here})"
        for one in differences
        if one.differs and one.kind != "feature"
    ]
    features = [one.differs for one in differences if one.kind == "feature"]
    if any(features):
        found.append(f"{sum(features)} of {len(features)} leading features")
    what = (
        f"The cohorts differ in: {'; '.join(found)}." if found else "Nothing that the model knows of differs."
    )
    return [f"The AUC is {drop:.2f} lower than in training. {what}"]


def _methods(evaluation: Evaluation) -> str:
    study = evaluation.verdict.study
    sizes = ", ".join(f"{count} {name}" for name, count in reversed(study.sizes.items()))
    return (
        f"{study.size_text} ({sizes}) were scored with sppaml {__version__} by the saved model, with its own "
        "preparation, calibration and threshold. The 95 % interval of the AUC is DeLong's, and those of "
        "shares are Wilson's; both were widened for small classes. Calibration describes the risks as given, "
        "without weights. For a detection rate, each subject's threshold came from the other subjects' "
        "scores."
    )
