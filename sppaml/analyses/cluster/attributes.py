"""A look at the clustered features themselves: their correlations, and their histograms by group."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml.report.figures import COLOURS, figure_style, new_figure, new_plot
from sppaml.report.text import label

from .compute import Clustering

MAX_CORRELATED = 500
MAX_DRAWN = 24


def leading(clustering: Clustering, count: int) -> pd.DataFrame:
    """The features that best tell the groups apart, or else the first clusters, in their own order."""
    ranking = clustering.ranking if len(clustering.ranking) else clustering.solutions[0].centres
    return clustering.values.loc[:, clustering.values.columns.isin(ranking["index"].head(count))]


@figure_style()
def correlation_figure(clustering: Clustering) -> Figure:
    matrix = leading(clustering, MAX_DRAWN).corr()
    side = 2 + 0.2 * len(matrix)
    figure, axes = new_plot(side + 4, side, clustering.study.cohort.simulated)
    figure.colorbar(axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Pearson's r", shrink=0.7)
    names = [f"{label(clustering.glossary(name), 60)}  {n}" for n, name in enumerate(matrix.columns, start=1)]
    axes.set_xticks(range(len(names)), range(1, len(names) + 1), fontsize=8)
    axes.set_yticks(range(len(names)), names, fontsize=7.5)
    axes.grid(False)
    return figure


@figure_style()
def histogram_figure(clustering: Clustering) -> Figure:
    values, study = leading(clustering, MAX_DRAWN), clustering.study
    groups = study.labels[clustering.subjects]
    rows = math.ceil(values.shape[1] / 4)
    figure = new_figure(9.5, 0.7 + 1.7 * rows, study.cohort.simulated)
    for place, name in enumerate(values.columns, start=1):
        axes = figure.add_subplot(rows, 4, place)
        known = values[name].dropna()
        bins = int(np.clip(np.sqrt(len(known)), 6, 24))
        edges = np.linspace(known.min(), known.max(), bins + 1)
        for number in range(len(study.classes)):
            own = known[groups[known.index] == number]
            shares = 100 * np.histogram(own, edges)[0] / max(len(own), 1)
            axes.stairs(shares, edges, color=COLOURS[number % len(COLOURS)], linewidth=1.4)
        axes.set_title(label(clustering.glossary(name), 32), fontsize=8)
        axes.tick_params(labelsize=7)
    figure.supylabel(f"% of each group's {clustering.unit}", fontsize=9)
    names = [label(name, 16) for name in study.classes]
    figure.legend(figure.axes[0].patches, names, loc="outside upper center", ncols=min(len(names), 6))
    return figure
