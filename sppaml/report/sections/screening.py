"""The numbers of a screening test: detection rates, likelihood ratios, and the outcomes among 1,000."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sppaml._text import limits, mean_text, number_text, numeral, percent_text, with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.rates import likelihood_ratios, per_thousand
from sppaml.evaluation.screening import detection_rates
from sppaml.report import Report
from sppaml.report.text import paper_table


def add_screening(report: Report, estimate: Estimate, prevalence: float) -> None:
    """For two classes. The table per 1,000 assumes the `prevalence`."""
    rates = estimate.rates(estimate.predictions[:, 1], target=1)
    detection, ratios = detection_rates(estimate), likelihood_ratios(*rates)
    outcomes = per_thousand(*rates, prevalence)
    report.json |= {"screening": detection, "likelihood_ratios": ratios, "per_1000": outcomes}
    report.paper_tables["Screening"] = _screening_table(detection, ratios)
    report.paper_tables["Per 1,000"] = _outcomes_table(outcomes, estimate.classes[1])


def screening_line(report: Report) -> list[str]:
    """For the terminal; nothing with more than two classes."""
    rates = [
        f"{with_interval(one, 'detection_rate')} at {percent_text(one['false_positive_rate'])}"
        for one in report.json.get("screening", ())
    ]
    return [f"  Detection rate {' and '.join(rates)} false positives."] if rates else []


def _screening_table(detection: list[dict[str, Any]], ratios: Mapping[str, Any]) -> pd.DataFrame:
    rows = [
        (
            f"Detection rate at {percent_text(one['false_positive_rate'])} false positives",
            with_interval(one, "detection_rate"),
        )
        for one in detection
    ]
    rows += [
        (f"{name.capitalize()} likelihood ratio", _ratio_text(ratios, name))
        for name in ("positive", "negative")
    ]
    table = paper_table(rows, columns=["Metric", "Estimate (95 % CI)"])
    reached = " and ".join(percent_text(one["observed_false_positive_rate"]) for one in detection)
    note = (
        f"Each subject's threshold came from other subjects; the false-positive rates that were reached are "
        f"{reached}. The likelihood ratios are those of the model's own threshold."
    )
    too_few = [percent_text(one["false_positive_rate"]) for one in detection if not one["enough_controls"]]
    if too_few:
        note += f" There are too few controls to set a threshold for {' or '.join(too_few)}."
    table.attrs["note"] = note
    return table


def _ratio_text(ratios: Mapping[str, Any], name: str) -> str:
    value, low, high = (
        "no bound" if one is None else mean_text(one) for one in (ratios[name], *ratios[f"{name}_ci"])
    )
    if ratios[name] is None and not ratios[f"{name}_ci"][0]:
        value = "undefined"  # Nobody had that result, so it is 0 / 0.
    return numeral(f"{value} ({low} to {high})", ratios[name], limits(*ratios[f"{name}_ci"]))


def _outcomes_table(outcomes: Mapping[str, float], positive: str) -> pd.DataFrame:
    def count(key: str) -> str:
        return number_text(outcomes[key], ".0f" if outcomes[key] >= 10 else ".2g")

    rows = [
        (f"With {positive}", count("true_positive"), count("false_negative")),
        ("Without", count("false_positive"), count("true_negative")),
    ]
    table = paper_table(rows, columns=["Of 1,000 subjects", "Test positive", "Test negative"])
    table.attrs["note"] = (
        f"Expected at a prevalence of {percent_text(outcomes['prevalence'])}, which --prevalence sets."
    )
    return table
