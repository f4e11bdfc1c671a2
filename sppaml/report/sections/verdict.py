"""The answers at the top of a model's report."""

from collections.abc import Sequence

from sppaml._text import with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report
from sppaml.report.text import configuration_title
from sppaml.training.verdict import Answer, Verdict


def add_verdict(report: Report, verdict: Verdict, answers: Sequence[Answer]) -> None:
    report.json |= verdict.to_json()
    report.context |= {"answers": answers, "name": configuration_title(verdict.estimate.name)}


def verdict_lines(estimate: Estimate, answers: Sequence[Answer]) -> list[str]:
    """For the terminal: the main metrics, then each question with its answer."""
    metrics = estimate.to_json()
    names = ("AUC", "sensitivity", "specificity")
    headline = ", ".join(f"{name} {with_interval(metrics, name.lower())}" for name in names)
    return [f"  {headline}", *(f"  {' '.join(answer)}" for answer in answers)]
