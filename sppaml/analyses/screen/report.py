"""The report of `sppaml screen`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from sppaml._text import counted, listed, number_text, p_text, with_interval
from sppaml.analyses.settings import cohort_name
from sppaml.features.glossary import Glossary, describe_columns
from sppaml.features.sppa3 import box_title
from sppaml.report import Headline, Report
from sppaml.report.figures import COLOURS, figure_style, new_figure, new_plot
from sppaml.report.sections.check import add_check
from sppaml.report.text import label, paper_table, records

from .compute import ScreenedContrast, Screening
from .settings import ScreenSettings

_SUMMARY_LINES = {
    "pairs": "pair",
    "multivariate": "multivariate",
    "univariate": "univariate",
    "table": "single index",
}
_WIDE = 'This search is wider than the paper\'s; its AUCs "as published" are those of leave-one-out scores.'
_NESTED, _PUBLISHED, _SHUFFLED = COLOURS[0], COLOURS[1], "#c5ccd3"


def report(screening: Screening, settings: ScreenSettings) -> Report:
    figures = {
        f"contrast-{number}": _contrast_figure(one, screening.simulated)
        for number, one in enumerate(screening.contrasts, start=1)
    }
    if len(screening.contrasts) > 1:
        figures["overview"] = _overview_figure(screening)
    blocks = [_summary(one, screening.simulated) for one in screening.contrasts]
    contrasts = [_json(one) for one in screening.contrasts]
    names, phases = screening.table("tests")["index"].tolist(), screening.study.phases
    named = Glossary(describe_columns(names))
    if phases:
        # Each name opens with its phase.
        described = describe_columns(list(dict.fromkeys(name.partition(":")[2] for name in names)))
        named.add(phases.view.with_changes.features(described))
    report = Report(
        title=f"The published analysis, and what it is worth: {cohort_name(screening.study.cohort.source)}",
        simulated=screening.simulated,
        summary="\n".join([*blocks, *([_WIDE] if screening.wide else []), *screening.notes]),
        headline=_headline(screening),
        json={
            "contrasts": contrasts,
            "methods": screening.methods,
            "notes": list(screening.notes),
            "wide": screening.wide,
        },
        context={
            "screening": screening,
            "warnings": screening.notes,
            "counts": _counts_by_box(screening),
            "wide_note": _WIDE,
            "box_title": box_title,
        },
        figures=figures,
        tables={name: screening.table(name) for name in ("best", "counts", "tests")},
        paper_tables={"Best pairs and indices": _paper_table(screening, named)},
        glossary=named,
    )
    add_check(report, screening.study)
    return report


def _honest_auc(row: Any) -> str:
    return with_interval({"auc": row["nested_auc"], "auc_ci": (row["nested_low"], row["nested_high"])}, "auc")


def _headline(screening: Screening) -> Headline:
    contrasts = screening.contrasts
    steps = [
        "Quote the honest AUC, and not the published one.",
        "For a model that scores new subjects, run sppaml train.",
    ]
    passed = sum(one.beats_chance for one in contrasts)
    is_shown = passed > 0
    if len(contrasts) > 1:
        answer = f"The best pair of indices beats chance in {passed} of {len(contrasts)} contrasts."
        return Headline(answer, next_steps=steps, is_positive=is_shown)
    lead = contrasts[0].best.iloc[0]
    evidence = (
        f"The best pair of indices reaches an AUC of {lead['published_auc']:.2f} by the published steps, "
        f"which reach {lead['shuffled_auc']:.2f} on labels that mean nothing."
    )
    if lead["nested_auc"] < 0.5:
        evidence += " Read an honest AUC below 0.5 as chance."
    answer = f"{contrasts[0].title}: {contrasts[0].verdict}."
    return Headline(answer, f"Honest AUC {_honest_auc(lead)}", evidence, steps, is_shown)


def _paper_table(screening: Screening, named: Glossary) -> pd.DataFrame:
    best = screening.table("best")
    return paper_table(
        {
            "Contrast": row["contrast"],
            "Indices": " with ".join(
                ", ".join([named(row[f"{side}index"]), *row[f"{side}box"].split(", ")[1:]])
                for side in ("", "second_")
                if row[f"{side}index"]
            ),
            "AUC as published": number_text(row["published_auc"]),
            "Honest AUC (95 % CI)": _honest_auc(row),
            "Shuffled AUC": number_text(row["shuffled_auc"]),
            "p": p_text(row["shuffled_p"]),
        }
        for row in records(best[best["among"].isin(_SUMMARY_LINES)])
    )


def _summary(one: ScreenedContrast, simulated: bool) -> str:
    total = one.counts.sum(numeric_only=True)
    leading = one.best[one.best["among"].isin(_SUMMARY_LINES) & (one.best["rank"] == 1)]
    lines = [
        f"{one.title} ({one.sizes[0]} and {counted(one.sizes[1], 'subject', simulated)}): {one.verdict}"
        + (f" by {listed(one.confounders)}" if one.confounders else ""),
        "  AUC of the best  as published  honest (95 %)      shuffled  p      indices",
        *(
            f"  {_SUMMARY_LINES[row['among']]:<17}{row['published_auc']:<14.2f}"
            f"{row['nested_auc']:.2f} ({row['nested_low']:.2f}-{row['nested_high']:.2f})   "
            f"{row['shuffled_auc']:<10.2f}{row['shuffled_p']:<7.3f}"
            + " + ".join(filter(None, [row["index"], row["second_index"]]))
            for row in records(leading)
        ),
        f"  p < 0.01 in {total['p_below_01']:,.0f} of {total['tested']:,.0f} indices (shuffled: "
        f"{total['shuffled_mean']:,.0f}); {total['permutation']:,.0f} pass the permutation correction.",
    ]
    return "\n".join(lines) + "\n"


def _json(one: ScreenedContrast) -> dict[str, Any]:
    return {
        "name": one.title,
        "positive": list(one.contrast.class_groups[1]),
        "negative": list(one.contrast.class_groups[0]),
        "subjects": dict(zip(("positive", "negative"), one.sizes, strict=True)),
        "verdict": one.verdict,
        "confounded_by": list(one.confounders),
        "best": records(one.best),
        "counts": records(one.counts),
    }


def _counts_by_box(screening: Screening) -> dict[str, list[pd.DataFrame]]:
    """Per kind and size of box, one table per box, with one row per contrast."""
    tables = {}
    for (kind, size), boxes in screening.table("counts").groupby(["kind", "size"], sort=False):
        title = "The table" if kind == "table" else f"{str(kind).capitalize()} boxes of {size} cubelets"
        tables[title] = [rows for _, rows in boxes.groupby("box", sort=False)]
    return tables


@figure_style()
def _overview_figure(screening: Screening) -> Figure:
    leads = pd.DataFrame([one.best.iloc[0] for one in screening.contrasts])
    figure, axes = new_plot(9.5, 1.3 + 0.36 * len(leads), screening.simulated)
    rows = np.arange(len(leads))
    span = leads["shuffled_95th"] - leads["shuffled_auc"]
    axes.barh(
        rows, span, 0.7, leads["shuffled_auc"], color=_SHUFFLED, label="shuffled: mean to 95th percentile"
    )
    axes.hlines(rows + 0.14, leads["nested_low"], leads["nested_high"], color=_NESTED)
    axes.plot(leads["published_auc"], rows - 0.14, "D", color=_PUBLISHED, label="as published")
    axes.plot(
        leads["nested_auc"], rows + 0.14, "o", color=_NESTED, label="chosen in each fold, 95 % interval"
    )
    axes.axvline(0.5, color="#888", linewidth=0.8, linestyle=":")
    axes.set_yticks(rows, [label(one.title, 40) for one in screening.contrasts])
    axes.set(xlim=(0, 1.02), ylim=(len(rows) - 0.5, -0.5), xlabel="AUC of the best pair")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@figure_style()
def _contrast_figure(screened: ScreenedContrast, simulated: bool) -> Figure:
    figure = new_figure(9.5, 3.9, simulated)
    roc, chance = figure.subplots(1, 2, width_ratios=(1, 1.4))
    _draw_curves(roc, screened)
    chance.hist(screened.shuffled_aucs, bins=np.linspace(0, 1, 101), color=_SHUFFLED, label="shuffled labels")
    chance.axvline(screened.best["published_auc"][0], color=_PUBLISHED, linewidth=2, label="true labels")
    chance.set_xlim(min(0.5, screened.shuffled_aucs.min() - 0.02), 1.01)
    chance.set(xlabel="AUC as published", ylabel="Shuffles")
    chance.yaxis.get_major_locator().set_params(integer=True)
    chance.legend(loc="upper left")
    return figure


def _draw_curves(axes: Axes, screened: ScreenedContrast) -> None:
    lead = screened.best.iloc[0]
    for scores, colour, name in (
        (screened.published_scores, _PUBLISHED, f"as published: {lead['published_auc']:.2f}"),
        (screened.nested_scores, _NESTED, f"chosen in each fold: {lead['nested_auc']:.2f}"),
    ):
        axes.plot(*roc_curve(screened.contrast.labels, scores)[:2], color=colour, label=name)
    axes.plot([0, 1], [0, 1], color="#888", linewidth=0.8, linestyle=":")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    axes.legend(loc="lower right", frameon=True, edgecolor="none")
