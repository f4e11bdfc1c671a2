"""The answers at the top of a model's report."""

from collections.abc import Sequence

from sppaml._text import with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.report import Headline, Report
from sppaml.report.text import configuration_title
from sppaml.training.verdict import Answer, Verdict


def add_verdict(report: Report, verdict: Verdict, answers: Sequence[Answer]) -> None:
    report.json |= verdict.to_json()
    question, answer, evidence = answers[0]
    metrics = verdict.estimate.to_json()
    estimate = f"AUC {with_interval(metrics, 'auc')}"
    # The headline shows the estimate by itself, so "AUC ...; chance is 0.50." loses its first part.
    from_chance_on = evidence.removeprefix(f"{estimate}; ")
    evidence = f"The AUC of {from_chance_on} {_in_practice(verdict.estimate)}"
    report.headline = Headline(f"{question} {answer}", estimate, evidence, is_positive=verdict.word == "yes")
    report.context |= {"answers": answers, "name": configuration_title(verdict.estimate.name)}


def _in_practice(estimate: Estimate) -> str:
    metrics = estimate.to_json()
    if len(estimate.classes) > 2:
        return (
            f"The model gave {100 * metrics['accuracy']:.0f} % of the subjects their true group. Each metric "
            "is the mean over the groups, each against the rest."
        )
    return (
        f"Of 100 subjects with {estimate.classes[1]}, the model would find about "
        f"{100 * metrics['sensitivity']:.0f}. Of 100 without, it would raise a false alarm for about "
        f"{100 - 100 * metrics['specificity']:.0f}."
    )


def verdict_lines(estimate: Estimate, answers: Sequence[Answer]) -> list[str]:
    """For the terminal: the main metrics, then each question with its answer."""
    metrics = estimate.to_json()
    names = ("AUC", "sensitivity", "specificity")
    headline = ", ".join(f"{name} {with_interval(metrics, name.lower())}" for name in names)
    return [f"  {headline}", *(f"  {' '.join(answer)}" for answer in answers)]
