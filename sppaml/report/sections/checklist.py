"""TRIPOD+AI (Collins et al. 2024, doi:10.1136/bmj-2023-078378), as far as a report answers it."""

import tomllib
from pathlib import Path

import pandas as pd

from sppaml import __version__
from sppaml._text import with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report
from sppaml.report.text import configuration_title
from sppaml.study import Study


def add_checklist(report: Report, study: Study, estimate: Estimate) -> None:
    """For a model's development if the report has a model, else for its evaluation.

    Add it last: some items depend on which tables the report has.
    """
    stage = "development" if report.model else "evaluation"
    facts = {
        "contrast": study.name,
        "counts": ", ".join(f"{count} {name}" for name, count in reversed(study.sizes.items())),
        "auc": with_interval(estimate.to_json(), "auc"),
        "model": configuration_title(estimate.name),
        "validation": report.model.card["validation"] if report.model else "",
        "version": __version__,
    }
    items = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    rows = []
    for number, item in items.items():
        if item.get("only", stage) != stage:
            continue
        if "needs" in item and item["needs"] not in report.paper_tables:
            rows.append((number, item["topic"], "", item["otherwise"]))
        else:
            given = item.get(stage, item.get("given", "")).format_map(facts)
            rows.append((number, item["topic"], given, item.get("author", "")))
    table = pd.DataFrame(rows, columns=["Item", "Topic", "This report gives", "Only you can give"])
    table.attrs["note"] = (
        f"The items of TRIPOD+AI for a model's {stage}, in our own short words. For their full wording, see "
        "Collins et al., BMJ 2024;385:e078378."
    )
    report.paper_tables["TRIPOD+AI checklist"] = table
