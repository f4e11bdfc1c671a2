"""The report of `sppaml cluster`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sppaml._text import counted, mean_text, number_text, p_text
from sppaml.analyses.settings import cohort_name
from sppaml.report import Headline, Report
from sppaml.report.figures import COLOURS, figure_style, new_plot
from sppaml.report.text import label, paper_table, records

from .attributes import MAX_CORRELATED, MAX_DRAWN, correlation_figure, histogram_figure, leading
from .compute import Clustering, Solution
from .settings import ClusterSettings

_MARKERS = "o^sDvPX*"
_TABLE_ROWS = 12
_MAX_DOTS = 3000
_MEASURES = {"silhouette": "Silhouette", "chance": "By chance", "stability": "Stability"}


def report(clustering: Clustering, settings: ClusterSettings) -> Report:
    study, overview = clustering.study, _overview(clustering)
    clearest = max(clustering.solutions, key=lambda one: one.clusters.silhouette - one.clusters.chance)
    return Report(
        title=f"Clusters in {cohort_name(study.cohort.source)}",
        simulated=study.cohort.simulated,
        summary=_summary(clustering, overview),
        headline=_headline(clearest),
        json=_json(clustering, overview),
        context={
            "clustering": clustering,
            "groups": study.classes,
            "clearest": clearest,
            "most_drawn": MAX_DRAWN,
            "most_dots": _MAX_DOTS,
        },
        figures={solution.key: _scatter_figure(clustering, solution) for solution in clustering.solutions}
        | {"correlations": correlation_figure(clustering), "histograms": histogram_figure(clustering)},
        tables={"solutions": overview, **_tables(clustering)},
        paper_tables=_paper_tables(clustering),
        glossary=clustering.glossary,
    )


def _headline(clearest: Solution) -> Headline:
    clusters = clearest.clusters
    return Headline(
        f"The clearest split is {clearest.title}: {clearest.verdict}.",
        f"Silhouette {clusters.silhouette:.2f}",
        f"A single bell curve reaches {clusters.chance:.2f} by chance. Any data can be split into clusters: "
        "trust a split whose silhouette is above that and above 0.5, and whose stability is near 1.",
        ["Clusters are not risk groups until an outcome shows them to be, so test them against one."],
    )


def _paper_tables(clustering: Clustering) -> dict[str, pd.DataFrame]:
    named, classes = clustering.glossary, clustering.study.classes
    tables = {"Clusterings": _solutions_table(clustering)}
    for one in clustering.solutions:
        numbers = range(1, len(one.sizes) + 1)
        leaders = one.centres.head(_TABLE_ROWS).itertuples(index=False)
        rows = [[named(name), number_text(gain), *map(mean_text, means)] for name, gain, *means in leaders]
        centres = paper_table(rows, ["Index", "Gain ratio", *(f"Centre {number}" for number in numbers)])
        centres.attrs["note"] = (
            "The indices that best tell these clusters apart, with each cluster's mean in the index's own "
            "unit. All are in centres.csv."
        )
        tables[f"Centres, {one.key}"] = centres
        if len(classes) > 1:
            rows = [
                [f"Cluster {number}", *counts] for number, counts in enumerate(one.table.tolist(), start=1)
            ]
            tables[f"Groups, {one.key}"] = paper_table(rows, ["Subjects", *classes])
    if len(classes) > 1:
        leaders = clustering.ranking.head(_TABLE_ROWS).itertuples(index=False)
        tables["Ranking"] = paper_table(
            [(named(row[0]), number_text(row[1])) for row in leaders], ["Index", "Gain ratio"]
        )
        tables["Ranking"].attrs["note"] = (
            "On all subjects, so the leaders look better than they are: sppaml train --select gain-ratio "
            "ranks inside each fold. All are in ranking.csv."
        )
    return tables


def _solutions_table(clustering: Clustering) -> pd.DataFrame:
    rows, has_groups = [], len(clustering.study.classes) > 1
    for one in clustering.solutions:
        row = {"Clustering": one.title, "Sizes": " + ".join(map(str, one.sizes)), "Reading": one.verdict}
        row |= {title: number_text(getattr(one.clusters, key)) for key, title in _MEASURES.items()}
        row["BIC gain"] = number_text(one.clusters.bic_gain, ".0f")
        if has_groups:
            row |= {
                "Follows the groups": _likeness(one),
                "Rand index": number_text(one.rand),
                "p": p_text(one.p),
            }
        rows.append(row)
    table = paper_table(rows)
    table.attrs["note"] = "The BIC gain is over a single Gaussian; skewed or correlated indices raise it too."
    if has_groups:
        table.attrs["note"] += (
            " Whether a split follows the groups is another question: a cut through one unbroken cloud can "
            "still leave most of a group on one side. The adjusted Rand index is 1 where the clusters are "
            "the groups and about 0 by chance; p is not corrected for the number of clusterings."
        )
    return table


def _likeness(solution: Solution) -> str:
    if not solution.p < 0.05:
        return "not shown"
    if solution.rand > 0.65:
        return "closely"
    return "in part" if solution.rand > 0.1 else "slightly"


def _overview(clustering: Clustering) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "method": one.method,
            "clusters": one.count,
            "sizes": " + ".join(map(str, one.sizes)),
            "reading": one.verdict,
            **{key: getattr(one.clusters, key) for key in ("silhouette", "chance", "stability", "bic_gain")},
            "rand": one.rand,
            "p": one.p,
        }
        for one in clustering.solutions
    )


def _summary(clustering: Clustering, overview: pd.DataFrame) -> str:
    rows, width = clustering.values.shape
    size = counted(rows, clustering.unit.removesuffix("s"), clustering.study.cohort.simulated)
    shown = overview.drop(columns="bic_gain").dropna(axis=1, how="all")
    lines = [
        f"{size}, {width:,} indices",
        shown.to_string(index=False, float_format="{:.2f}".format, formatters={"p": p_text}),
    ]
    if len(clustering.ranking):
        leaders = ", ".join(f"{name} {ratio:.2f}" for name, ratio in clustering.ranking.head(5).to_numpy())
        lines.append(
            f"The reading is of the clusters themselves; rand and p compare them with the groups.\n"
            f"Gain ratio for the groups: {leaders}"
        )
    return "\n".join([*lines, *clustering.notes])


def _json(clustering: Clustering, overview: pd.DataFrame) -> dict[str, Any]:
    classes, names = clustering.study.classes, clustering.study.subject_table()["subject"]
    solutions = [
        {
            **row,
            "sizes": one.sizes,
            "groups": dict(zip(classes, one.table.T.tolist(), strict=True)),
            "centres": records(one.centres),
            "subjects": dict(zip(names, (one.subject_clusters + 1).tolist(), strict=True)),
        }
        for one, row in zip(clustering.solutions, records(overview), strict=True)
    ]
    return {
        "unit": clustering.unit,
        "solutions": solutions,
        "ranking": records(clustering.ranking),
        "methods": clustering.methods,
        "notes": list(clustering.notes),
    }


def _tables(clustering: Clustering) -> dict[str, pd.DataFrame]:
    subjects = clustering.study.subject_table()
    rows = subjects.iloc[clustering.subjects].reset_index(drop=True)
    for one in clustering.solutions:
        subjects[one.key] = one.subject_clusters + 1
        rows[one.key] = one.clusters.labels + 1
        if one.method == "em":
            rows[f"{one.key}_probability"] = one.clusters.certainty
    centres = pd.concat({one.key: one.centres for one in clustering.solutions}, names=["clustering"])
    return {
        "clusters": subjects,
        "centres": centres.reset_index(level="clustering"),
        "ranking": clustering.ranking,
        "correlations": leading(clustering, MAX_CORRELATED).corr().reset_index(allow_duplicates=True),
        "values": rows.join(clustering.values.rename(columns={name: f"{name}_" for name in rows})),
    }


@figure_style()
def _scatter_figure(clustering: Clustering, solution: Solution) -> Figure:
    study, labels = clustering.study, solution.clusters.labels
    figure, axes = new_plot(5.6, 4.0, study.cohort.simulated)
    points = clustering.plane.to_numpy()
    drawn = np.random.default_rng(0).permutation(len(points))[:_MAX_DOTS]
    colours = np.array(COLOURS)[labels % len(COLOURS)]
    shapes = study.classes if 1 < len(study.classes) <= len(_MARKERS) else ()
    groups = study.labels[clustering.subjects] if shapes else np.zeros(len(points), dtype=int)
    size = 26 if len(points) < 500 else 5
    for group in np.unique(groups):
        rows = drawn[groups[drawn] == group]
        axes.scatter(
            points[rows, 0],
            points[rows, 1],
            size,
            colours[rows],
            marker=_MARKERS[group],
            alpha=0.75,
            linewidths=0,
        )
    for cluster, centre in clustering.plane.groupby(labels).mean().iterrows():
        if centre.notna().all() and solution.sizes[cluster] > 1:
            box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "alpha": 0.85}
            axes.annotate(str(cluster + 1), tuple(centre), ha="center", va="center", weight="bold", bbox=box)
    entries = [
        (f"cluster {number} ({count:,})", "o", colour)
        for number, (count, colour) in enumerate(zip(solution.sizes, COLOURS, strict=False), start=1)
    ]
    entries += [(label(group, 16), marker, "#999") for group, marker in zip(shapes, _MARKERS, strict=False)]
    handles = [Line2D([], [], linestyle="", marker=marker, color=colour) for _, marker, colour in entries]
    figure.legend(handles, [entry[0] for entry in entries], loc="outside right center")
    across, up = (label(clustering.glossary(name), 50) for name in clustering.plane.columns)
    axes.set(xlabel=across, ylabel=up, title=solution.title)
    return figure
