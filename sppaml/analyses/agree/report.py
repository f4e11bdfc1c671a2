"""The report of `sppaml agree`."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sppaml._text import counted, mean_text, number_text, range_text
from sppaml.analyses.settings import cohort_name
from sppaml.features.glossary import Glossary
from sppaml.report import Headline, Report
from sppaml.report.figures import COLOURS, figure_style, new_figure, new_plot
from sppaml.report.text import label, paper_table, records
from sppaml.statistics.agreement import agreement, complete_pairs

from .compute import Agreements
from .settings import AgreeSettings

_TABLE_ROWS = 120
_SUMMARY_ROWS = 12
_MAX_SUBJECTS = 50
_GOOD_ICC = 0.75


def report(agreements: Agreements, settings: AgreeSettings) -> Report:
    rows = agreements.statistics.head(_TABLE_ROWS).to_dict("records")
    simulated = agreements.cohort.simulated
    named = agreements.glossary
    figures = {
        f"bland-altman-{number}": bland_altman_figure(
            agreements.first[index], agreements.second[index], agreements.names, named(index), simulated
        )
        for number, index in enumerate(agreements.statistics["index"].head(settings.plots), start=1)
    }
    boxes = {
        f"box-{number}": _box_figure(named(index), sample, simulated)
        for number, (index, sample) in enumerate(agreements.samples.items(), start=1)
    }
    overall, tests, pairs = agreements.overall, agreements.subject_tests, agreements.pairs
    tables = {"agreement": agreements.statistics, "pairs": pairs, "subjects": tests}
    between = " and ".join(agreements.names)
    if len(overall):
        tables["overall"] = overall
        # The names are then such as "earlier visit" and "later visit".
        between = f"repeated {agreements.names[0].partition(' ')[2]}s"
    by_measure = [tests["sample"], tests["measure"]]
    differing = (tests["q"] < 0.05).groupby(by_measure, sort=False).agg(["sum", "size"])
    normal = tests["test"].eq("Welch").groupby(by_measure, sort=False).sum()
    return Report(
        title=f"Agreement of {between} in {cohort_name(agreements.cohort.source)}",
        simulated=simulated,
        summary=_summary(agreements),
        headline=_headline(agreements),
        json={
            "first": agreements.names[0],
            "second": agreements.names[1],
            "subjects": len(agreements.first),
            "agreement": records(agreements.statistics),
            "overall": records(overall),
            "subject_tests": records(tests),
            "methods": agreements.methods,
            "notes": list(agreements.notes),
        },
        context={
            "agreements": agreements,
            "rows": rows,
            "overall": overall.head(_TABLE_ROWS).to_dict("records"),
            "differences": figures,
            "boxes": boxes,
            "most_subjects": _MAX_SUBJECTS,
            "outside": pairs.query("outside").groupby("index")["subject"].agg(list).to_dict(),
            "measures": differing.assign(normal=normal).reset_index().head(_TABLE_ROWS).to_dict("records"),
        },
        figures=figures | boxes,
        tables=tables,
        paper_tables={"Agreement": _paper_table(rows, named)},
        glossary=named,
    )


def _headline(agreements: Agreements) -> Headline:
    statistics, overall = agreements.statistics, agreements.overall
    steps = ["Judge whether the limits are narrow enough for your use, which is a clinical question."]
    caveat = "The intraclass correlation also depends on how much these subjects differ from each other."
    if len(statistics) == 1 and not len(overall):
        row = statistics.iloc[0]
        return Headline(
            f"About 95 % of differences lie between {mean_text(row['lower'])} and {mean_text(row['upper'])}.",
            f"Bias {range_text(row['bias'], row['bias_low'], row['bias_high'])}",
            f"The intraclass correlation is {range_text(row['icc'], row['icc_low'], row['icc_high'])}. "
            f"{caveat}",
            steps,
        )
    table, opening = (overall, "Over all occasions, ") if len(overall) else (statistics, "")
    table = table[table["same_as"].isna()]
    good, surely_good = ((table[column] >= _GOOD_ICC).sum() for column in ("icc", "icc_low"))
    evidence = f"The whole interval lies that high for {surely_good}."
    if not len(overall):
        evidence += f" A bias is shown for {(table['q'] < 0.05).sum()}, at a false-discovery rate of 5 %."
    answer = f"{opening}{good} of {len(table)} indices have an intraclass correlation of {_GOOD_ICC} or more."
    return Headline(answer, evidence=f"{evidence} {caveat}", next_steps=steps)


def _paper_table(rows: list[dict[Any, Any]], named: Glossary) -> pd.DataFrame:
    titles = {
        "bias": "Bias",
        "lower": "Lower limit",
        "upper": "Upper limit",
        "repeatability": "Repeatability",
        "icc": "ICC",
    }
    lines = []
    for row in rows:
        line = {"Index": named(row["index"]), "n": row["n"]}
        for key, title in titles.items():
            line[title] = range_text(row[key], row[f"{key}_low"], row[f"{key}_high"])
        line["Inside, %"] = number_text(100 * row["inside"], ".0f")
        lines.append(line)
    table = paper_table(lines)
    table.attrs["note"] = "Brackets hold 95 % intervals. Inside is the share of subjects within the limits."
    return table


def _summary(agreements: Agreements) -> str:
    subjects = counted(len(agreements.first), "subject", agreements.cohort.simulated)
    correlations = ["icc", "icc_low", "icc_high"]
    shown = agreements.statistics[["index", "n", "bias", "lower", "upper", "repeatability", *correlations]]
    lines = [
        f"{agreements.names[1]} minus {agreements.names[0]}, in {subjects}",
        shown.head(_SUMMARY_ROWS).to_string(
            index=False, float_format=mean_text, formatters=dict.fromkeys(correlations, "{:.2f}".format)
        ),
    ]
    if len(shown) > _SUMMARY_ROWS:
        lines.append(f"These agree best of {len(shown):,} indices; all are in agreement.csv.")
    if len(agreements.overall):
        overall = agreements.overall.head(_SUMMARY_ROWS).filter(regex="^(?!consistency)")
        lines[:0] = ["Over all occasions", overall.to_string(index=False, float_format="{:.3g}".format), ""]
    return "\n".join([*lines, *agreements.notes])


@figure_style()
def _box_figure(index: str, sample: pd.DataFrame, simulated: bool) -> Figure:
    """One panel for the subjects, and one each for site, visit or trial."""
    sample = sample[sample["subject"].isin(sample["subject"].unique()[:_MAX_SUBJECTS])]
    groups = {
        name: dict(iter(sample["value"].groupby(sample[name]))) for name in sample.columns.drop("value")
    }
    figure = new_figure(9.5, 3.4, simulated)
    widths = [len(one) + 2 for one in groups.values()]
    panels = figure.subplots(1, len(groups), sharey=True, width_ratios=widths)
    for axes, (name, own) in zip(panels, groups.items(), strict=True):
        levels = sorted(own, key=lambda level: (len(str(level)), str(level)))
        axes.boxplot(
            [own[one] for one in levels],
            widths=0.6,
            medianprops={"color": COLOURS[0]},
            flierprops={"markersize": 2},
        )
        axes.set_xticks(
            range(1, len(levels) + 1), [label(str(one), 12) for one in levels], rotation=90, fontsize=7
        )
        axes.set_xlabel(label(name, 14))
    panels[0].set_ylabel(label(index, 35))
    return figure


@figure_style()
def bland_altman_figure(
    first: ArrayLike, second: ArrayLike, names: tuple[str, str], title: str = "", simulated: bool = False
) -> Figure:
    """Differences against means, with the bias, the limits and their intervals. Shapes: (subjects,)."""
    a, b = complete_pairs(first, second)
    limits = agreement(a, b)
    figure, axes = new_plot(5.0, 3.7, simulated)
    axes.axhline(0, color="#999", linewidth=0.7)
    lines = (
        ("+1.96 SD", limits.upper, limits.upper_low, limits.upper_high, COLOURS[1], "--"),
        ("bias", limits.bias, limits.bias_low, limits.bias_high, COLOURS[0], "-"),
        ("−1.96 SD", limits.lower, limits.lower_low, limits.lower_high, COLOURS[1], "--"),
    )
    for text, value, low, high, colour, style in lines if limits.sd else lines[1:2]:
        axes.axhspan(low, high, color=colour, alpha=0.1, linewidth=0)
        axes.axhline(value, color=colour, linestyle=style, linewidth=1.1)
        place = axes.get_yaxis_transform()
        axes.text(1.01, value, f"{text}\n{mean_text(value)}", transform=place, va="center", fontsize=8)
    axes.plot((a + b) / 2, b - a, "o", color="#1f2933", markersize=4, alpha=0.75)
    axes.locator_params(axis="x", nbins=6)
    axes.set_xlabel(label(f"mean of {names[0]} and {names[1]}", 55))
    axes.set_ylabel(label(f"{names[1]} − {names[0]}", 40))
    axes.set_title(label(title, 55), fontsize=10)
    return figure
