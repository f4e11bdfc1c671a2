"""The tables of `sppaml compare`, as a journal prints them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sppaml._text import mean_text, median_text, number_text, p_text, range_text
from sppaml.report.text import paper_table

from .compute import Comparison, counted_rows

Rows = Sequence[Mapping[Any, Any]]
_CORRELATIONS = 20
_DESCRIPTIVE = {"mean": "Mean", "sd": "SD", "standard_error": "Standard error", "minimum": "Minimum"}
_DESCRIPTIVE |= {"median": "Median", "maximum": "Maximum", "range": "Range"}


def paper_tables(
    comparison: Comparison, tests: Rows, groups: Mapping[Any, Rows], pairs: Mapping[Any, Rows]
) -> dict[str, pd.DataFrame]:
    """`groups` and `pairs` hold the rows of each index among `tests`."""
    named, is_two = comparison.glossary, len(comparison.study.classes) == 2
    tables = {"Tests": _tests(comparison, tests, groups, pairs)}
    tables["Descriptive statistics"] = paper_table(
        {"Index": named(row["index"]), "Group": row["group"], "n": row["n"]}
        | {title: mean_text(row[key]) for key, title in _DESCRIPTIVE.items()}
        for test in tests
        for row in groups[test["index"]]
    )
    passed = [row for one in tests if one["p"] < 0.05 for row in pairs[one["index"]]]
    if passed and not is_two:
        tables["Pairs of groups"] = paper_table(
            {"Index": named(row["index"]), "Groups": f"{row['second']} − {row['first']}"}
            | {"Difference (95 % CI)": _difference(row), "Test": row["test"]}
            | {"p": p_text(row["p"]), "Holm": p_text(row["p_holm"])}
            for row in passed
        )
    correlations = counted_rows(comparison.correlations).head(_CORRELATIONS)
    if len(correlations):
        rows = []
        for row in correlations.to_dict("records"):
            cells = [named(row["index"]), row["clinical"], row["group"], row["n"]]
            for kind in ("spearman", "pearson"):
                cells += [number_text(row[kind]), p_text(row[f"{kind}_p"]), p_text(row[f"{kind}_q"])]
            rows.append(cells)
        headings = ["Index", "Clinical", "Group", "n", "Spearman", "p", "q", "Pearson", "Its p", "Its q"]
        tables["Correlations"] = paper_table(rows, headings)
    return tables


def _tests(
    comparison: Comparison, tests: Rows, groups: Mapping[Any, Rows], pairs: Mapping[Any, Rows]
) -> pd.DataFrame:
    classes, rows = comparison.study.classes, []
    for test in tests:
        cells = [
            mean_text(one["mean"], one["sd"])
            if test["parametric"]
            else median_text(one["median"], one["q1"], one["q3"])
            for one in groups[test["index"]]
        ]
        size = _difference(pairs[test["index"]][0]) if len(classes) == 2 else number_text(test["effect"])
        p_values = [p_text(test[name]) for name in ("p", "q")]
        rows.append([comparison.glossary(test["index"]), *cells, size, test["test_name"], *p_values])
    headings = [f"{name} (n = {size})" for name, size in comparison.study.sizes.items()]
    size = "Difference (95 % CI)" if len(classes) == 2 else "Effect"
    table = paper_table(rows, columns=["Index", *headings, size, "Test", "p", "q"])
    if len(classes) > 2:
        meaning = "Effect is the share of the variance, or of that of the ranks, that lies between groups."
    elif comparison.study.design_columns:
        meaning = f"The difference is {classes[1]} minus {classes[0]}: of the adjusted means, or the shift."
    else:
        meaning = (
            f"The difference is {classes[1]} minus {classes[0]}; after a rank test, Hodges and Lehmann's."
        )
    table.attrs["note"] = (
        f"Mean ± SD, or for skewed values the median (quartiles); neither is adjusted. {meaning} q is the "
        f"false-discovery rate across all {comparison.tally['tested']:,} indices, which are in tests.csv."
    )
    return table


def _difference(pair: Mapping[Any, Any]) -> str:
    return range_text(pair["difference"], pair["difference_low"], pair["difference_high"])
