"""The performance by site and by subgroup."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sppaml._text import with_interval
from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report
from sppaml.report.text import paper_table, records
from sppaml.study import Study
from sppaml.training.subgroups import MIN_PER_CLASS, site_results, subgroup_results

_TITLES = {"auc": "AUC", "sensitivity": "Sensitivity", "specificity": "Specificity"}


def add_subgroups(report: Report, study: Study, estimate: Estimate) -> None:
    subgroups = subgroup_results(study, estimate)
    report.json["subgroups"] = subgroups
    if subgroups:
        report.paper_tables["Subgroups"] = _subgroup_table(subgroups)
    if study.sites is not None:
        sites = site_results(study.sites, estimate)
        report.json["sites"] = records(sites)
        report.paper_tables["Sites"] = sites.round(2).rename(columns={"site": "Site", "auc": "AUC"})


def _subgroup_table(results: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    rows = []
    for result in results:
        counts = {f"n {name}": count for name, count in reversed(result["subjects"].items())}
        metrics = {title: with_interval(result, key) for key, title in _TITLES.items()}
        rows.append({"Subgroup": f"{result['column']}: {result['subgroup']}", **counts, **metrics})
    table = paper_table(rows)
    table.attrs["note"] = (
        f"The same model, within each subgroup that has {MIN_PER_CLASS} subjects per group; numbers are "
        "split at their median. Small subgroups differ widely by chance."
    )
    return table
