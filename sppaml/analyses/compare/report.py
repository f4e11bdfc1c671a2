"""The report of `sppaml compare`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sppaml._text import number_text, p_clause, p_text
from sppaml.analyses.settings import cohort_name
from sppaml.features.phases import PhaseView
from sppaml.report import Headline, Report
from sppaml.report.figures import COLOURS, figure_style, new_plot
from sppaml.report.sections.check import add_check
from sppaml.report.text import label, paper_table, records

from .compute import EVERYONE, Comparison, counted_rows
from .courses import course_figure, courses_of
from .settings import CompareSettings
from .tables import paper_tables

_SUMMARY_ROWS = 10
_TABLE_ROWS = 60
_MAX_BRACKETS = 6
_SCATTER_PLOTS = 4
_COURSE_PLOTS = 6


def report(comparison: Comparison, settings: CompareSettings) -> Report:
    study, plots = comparison.study, settings.plots
    tests = counted_rows(comparison.tests).dropna(subset="p").head(max(plots, _TABLE_ROWS))
    groups = _rows_by_feature(comparison.groups, tests["index"])
    pairs = _rows_by_feature(comparison.pairs, tests["index"])
    rows = tests.to_dict("records")
    correlations = counted_rows(comparison.correlations)
    overall = correlations[correlations["group"] == EVERYONE]
    boxes = {
        f"box-{number}": _box_figure(comparison, row, pairs[row["index"]])
        for number, row in enumerate(rows[:plots], start=1)
    }
    scatters = {
        f"correlation-{number}": _scatter_figure(comparison, row)
        for number, row in enumerate(overall.head(min(plots, _SCATTER_PLOTS)).to_dict("records"), start=1)
    }
    tables = {name: getattr(comparison, name) for name in ("tests", "groups", "pairs", "correlations")}
    described = {
        "subjects": study.sizes,
        "methods": comparison.methods,
        "notes": list(comparison.notes),
        "adjusted_for": list(study.design_columns),
    }
    report = Report(
        title=f"Groups compared: {cohort_name(study.cohort.source)}",
        simulated=study.cohort.simulated,
        summary=_summary(comparison),
        headline=_headline(comparison),
        json=described | {name: records(table) for name, table in tables.items()},
        context={
            "comparison": comparison,
            "tests": rows,
            "correlations": correlations,
            "boxes": boxes,
            "scatters": scatters,
            "most_brackets": _MAX_BRACKETS,
        },
        figures=boxes | scatters,
        tables=tables | {"values": pd.concat([study.subject_table(), comparison.values], axis=1)},
        paper_tables=paper_tables(comparison, rows, groups, pairs),
        glossary=comparison.glossary,
    )
    if study.phases:
        _add_interactions(report, comparison, study.phases.view.with_changes, plots)
    add_check(report, study)
    return report


def _rows_by_feature(table: pd.DataFrame, features: pd.Series) -> dict[Any, list[dict[Any, Any]]]:
    shown = table[table["index"].isin(features)]
    return {feature: rows.to_dict("records") for feature, rows in shown.groupby("index")}


def _add_interactions(report: Report, comparison: Comparison, view: PhaseView, plots: int) -> None:
    interactions, named = comparison.interactions, comparison.glossary
    tested = interactions.dropna(subset="p")
    rows = tested.head(_TABLE_ROWS).to_dict("records")
    figures = {}
    for number, row in enumerate(rows[: min(plots, _COURSE_PLOTS)], start=1):
        courses = courses_of(row["index"], comparison.values, view)
        figures[f"course-{number}"] = course_figure(courses, comparison.study, view, named(row["index"]))
    conclusion = (
        f"In {(tested['q'] < 0.05).sum()} of {len(tested):,} indices the groups change differently between "
        "the phases (group × phase interaction, q < 0.05)."
    )
    cells = [
        [named(row["index"]), row["n"], number_text(row["statistic"]), p_text(row["p"]), p_text(row["q"])]
        for row in rows
    ]
    report.paper_tables["Group × phase interaction"] = paper_table(
        cells, columns=["Index", "n", "F", "p", "q"]
    )
    report.tables["interactions"] = interactions
    report.json |= {"phases": list(view.phases), "interactions": records(interactions)}
    report.context["interactions"] = {"rows": rows, "figures": figures}
    report.figures |= figures
    report.headline.evidence += f" Each phase and each change counts as an index. {conclusion}"
    report.summary += f"\n{conclusion}"


def _headline(comparison: Comparison) -> Headline:
    tally, adjusted_for = comparison.tally, comparison.study.design_columns
    adjusted = f", adjusted for {', '.join(adjusted_for)}" if adjusted_for else ""
    return Headline(
        f"{tally['q']:,} of {tally['tested']:,} indices differ between the groups{adjusted}.",
        evidence=f"That is at a false-discovery rate of 5 %; {tally['p_holm']:,} pass Holm's "
        f"stricter correction. Uncorrected, {tally['p']:,} have p < 0.05, where chance alone gives about "
        f"{0.05 * tally['tested']:.1f}.",
        next_steps=[
            "Quote q, which allows for the number of indices, with each difference and its interval.",
            "A difference between groups does not show that single subjects can be told apart. To learn "
            "that, train a model.",
        ],
        is_positive=tally["q"] > 0,
        table="Tests",
    )


def _summary(comparison: Comparison) -> str:
    study = comparison.study
    tally = comparison.tally
    correlations = counted_rows(comparison.correlations)
    sizes = ", ".join(f"{group} {size}" for group, size in study.sizes.items())
    lowest = counted_rows(comparison.tests).dropna(subset="p").head(_SUMMARY_ROWS)
    lowest = lowest.assign(test=lowest["test_name"])[["index", "test", "p", "q", "p_holm"]]
    lines = [
        f"{'Simulated subjects' if study.cohort.simulated else 'Subjects'}: {sizes}",
        f"Of {tally['tested']:,} indices, {tally['p']:,} have p < 0.05, {tally['q']:,} pass the "
        f"false-discovery correction (q) and {tally['p_holm']:,} Holm's.",
        lowest.to_string(index=False, float_format=p_text),
    ]
    if study.design_columns:
        lines.insert(1, f"The tests are adjusted for {', '.join(study.design_columns)}.")
    if len(correlations):
        passed = (correlations["spearman_q"] < 0.05).sum()
        lines.append(f"Of {len(correlations):,} clinical correlations, {passed:,} have q < 0.05.")
    return "\n".join([*lines, *comparison.notes])


@figure_style()
def _box_figure(comparison: Comparison, test: dict[Any, Any], pairs: list[dict[Any, Any]]) -> Figure:
    study, values = comparison.study, comparison.values[test["index"]]
    figure, axes = new_plot(max(4.8, 0.7 * len(study.classes)), 3.5, study.cohort.simulated)
    random = np.random.default_rng(0)
    samples = [values[study.labels == place].dropna() for place in range(len(study.classes))]
    for place, sample in enumerate(samples):
        if len(sample):
            axes.boxplot(
                sample, positions=[place], widths=0.55, showfliers=False, medianprops={"color": "black"}
            )
        across = place + random.uniform(-0.17, 0.17, len(sample))
        axes.plot(across, sample, "o", markersize=3.5, alpha=0.65, color=COLOURS[place % len(COLOURS)])
    width = max(9, 44 // len(samples))
    names = [
        f"{label(name, width)}\nn = {len(one)}" for name, one in zip(study.classes, samples, strict=True)
    ]
    axes.set_xticks(range(len(samples)), names)
    axes.set_xlim(-0.6, len(samples) - 0.4)
    axes.set_title(label(comparison.glossary(test["index"]), 50), fontsize=10)
    _draw_brackets(axes, study.classes, pairs, float(values.max()), float(values.max() - values.min()))
    return figure


def _draw_brackets(
    axes: Axes, groups: tuple[str, ...], pairs: list[dict[Any, Any]], top: float, spread: float
) -> None:
    passed = sorted((pair for pair in pairs if pair["q"] < 0.05), key=lambda pair: pair["q"])
    for level, pair in enumerate(passed[:_MAX_BRACKETS], start=1):
        left, right = groups.index(pair["first"]), groups.index(pair["second"])
        height, tick = top + 0.13 * level * spread, 0.025 * spread
        axes.plot([left, left, right, right], [height - tick, height, height, height - tick], "#555", lw=0.8)
        axes.text((left + right) / 2, height, p_clause(pair["q"], "q"), ha="center", va="bottom", fontsize=8)
        axes.set_ylim(top=height + 0.12 * spread)


@figure_style()
def _scatter_figure(comparison: Comparison, row: dict[Any, Any]) -> Figure:
    study = comparison.study
    figure, axes = new_plot(4.8, 3.5, study.cohort.simulated)
    x, y = comparison.clinical[row["clinical"]], comparison.values[row["index"]]
    members = [study.labels == place for place in range(len(study.classes))]
    dots = [axes.plot(x[rows], y[rows], "o", markersize=4, alpha=0.7)[0] for rows in members]
    figure.legend(dots, [label(name, 14) for name in study.classes], loc="outside right center")
    axes.set(xlabel=label(row["clinical"], 40), ylabel=label(comparison.glossary(row["index"]), 42))
    axes.set_title(f"Spearman {row['spearman']:.2f}, {p_clause(row['spearman_q'], 'q')}", fontsize=10)
    return figure
