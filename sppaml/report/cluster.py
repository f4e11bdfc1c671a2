"""The page and the figures of `sppaml cluster`."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sppaml.experiment.cluster import Clustering, Solution
from sppaml.report._page import COLOURS, figure_style, new_figure, write_page
from sppaml.report._statistics import label, p_text
from sppaml.report._values import value_text

_MARKERS = "o^sDvPX*"
_TABLE_ROWS = 12
_MOST_DOTS = 3000


def write_cluster_report(clustering: Clustering, path: Path, name: str) -> dict[str, Figure]:
    """Write the page; returns its figures by name."""
    figures = {solution.key: _scatter_figure(clustering, solution) for solution in clustering.solutions}
    context = {
        "title": f"Clusters in {name}",
        "simulated": clustering.contrast.cohort.simulated,
        "clustering": clustering,
        "groups": clustering.contrast.classes,
        "figures": figures,
        "rows": _TABLE_ROWS,
        "most_dots": _MOST_DOTS,
        "p_text": p_text,
        "value_text": value_text,
    }
    write_page(path, "cluster.html", context)
    return figures


@figure_style()
def _scatter_figure(clustering: Clustering, solution: Solution) -> Figure:
    contrast, labels = clustering.contrast, solution.found.labels
    figure = new_figure(5.6, 4.0, contrast.cohort.simulated)
    axes, points = figure.subplots(), clustering.plane.to_numpy()
    drawn = np.random.default_rng(0).permutation(len(points))[:_MOST_DOTS]
    colours = np.array(COLOURS)[labels % len(COLOURS)]
    shapes = contrast.classes if 1 < len(contrast.classes) <= len(_MARKERS) else ()
    groups = contrast.subject_labels[clustering.owners] * bool(shapes)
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
        for number, count, colour in zip(range(1, len(COLOURS) + 1), solution.sizes, cycle(COLOURS))
    ]
    entries += [(label(group, 16), marker, "#999") for group, marker in zip(shapes, _MARKERS, strict=False)]
    handles = [Line2D([], [], linestyle="", marker=marker, color=colour) for _, marker, colour in entries]
    figure.legend(handles, [entry[0] for entry in entries], loc="outside right center")
    across, up = (label(name, 50) for name in clustering.plane.columns)
    axes.set(xlabel=across, ylabel=up, title=solution.title)
    return figure
