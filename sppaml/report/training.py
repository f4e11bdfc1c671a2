"""The report that `train` and `search` share. Its page is `templates/training.html`."""

from collections.abc import Mapping

from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report, performance
from sppaml.report.sections.check import add_check
from sppaml.report.sections.checklist import add_checklist
from sppaml.report.sections.configurations import add_configurations, configurations_text, kept_default
from sppaml.report.sections.model import add_model
from sppaml.report.sections.participants import add_participants
from sppaml.report.sections.performance import add_performance
from sppaml.report.sections.phases import add_views
from sppaml.report.sections.screening import screening_line
from sppaml.report.sections.subgroups import add_subgroups
from sppaml.report.sections.verdict import add_verdict, verdict_lines
from sppaml.training.result import Training
from sppaml.training.verdict import Answer

_BASELINE_TITLES = ("Means alone", "Standard indices")


def training_report(training: Training, rivals: Mapping[str, Estimate] | None = None) -> Report:
    """The verdict also compares the model with the `rivals`, under their titles."""
    study, selected = training.study, training.selected
    # A table's baseline is a guess, which the question about chance covers.
    baselines = (
        dict(zip(_BASELINE_TITLES, training.baselines, strict=False)) if study.cohort.has_signals else {}
    )
    answers = training.verdict.answers({**baselines, **(rivals or {})})

    report = Report(study.name, study.simulated, "", model=training.model)
    for role, estimate in [
        ("selected", selected),
        ("baseline", training.baseline),
        ("standard", training.standard),
    ]:
        report.json[role] = estimate.to_json() | {"simulated": study.simulated} if estimate else None
    report.json["skipped"] = list(study.cohort.skipped)
    report.context["methods"] = training.methods

    add_verdict(report, training.verdict, answers)
    add_participants(report, study, selected)
    report.headline.next_steps = _next_steps(report)
    _add_learning_curve(report, training)
    add_performance(report, study, selected, training.model, baselines, training.model.prevalence)
    report.summary = _summary(training, answers, screening_line(report))
    add_subgroups(report, study, selected)
    add_views(report, training)
    add_configurations(report, training)
    add_model(report, training)
    add_check(report, study)
    add_checklist(report, study, selected)
    return report


def _next_steps(report: Report) -> list[str]:
    if report.headline.is_positive:
        return [
            "Quote the AUC with its interval, and test the model on a second cohort with sppaml evaluate."
        ]
    steps = [
        "Report it as it is. “Not shown” means that this cohort cannot tell, and not that there is no "
        "difference. Trying other settings until one works gives an AUC that is not real."
    ]
    for needed in report.json["subjects_needed"][:1]:
        steps.append(f"Add subjects: about {needed['subjects']} would give the AUC to ± {needed['margin']}.")
    return steps


def _add_learning_curve(report: Report, training: Training) -> None:
    """The section on the participants shows it."""
    report.json["learning_curve"] = [point._asdict() for point in training.learning]
    if training.learning:
        subjects = len(training.study.labels)
        report.figures["learning"] = performance.learning_figure(
            training.learning, subjects, report.simulated
        )


def _summary(training: Training, answers: list[Answer], screening: list[str]) -> str:
    source = " (simulated data)" if training.simulated else ""
    correction = ""
    if kept_default(training):
        correction = ", as no other is clearly better; corrected for that choice"
    elif len(training.results) > 1:
        correction = ", corrected for having been chosen"
    lines = [
        f"{training.study.name}{source}, with 95 % intervals",
        configurations_text(training),
        "",
        f"Saved model{source}: {training.selected.name}{correction}",
        *verdict_lines(training.selected, answers),
        *screening,
        *(f"Skipped {message}" for message in training.study.cohort.skipped),
    ]
    rules = training.model.rules()
    if rules:
        lines += ["", rules]
    return "\n".join(lines)
