"""The page and the figures of `sppaml screen`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from sppaml.experiment.screen import ScreenedContrast, Screening
from sppaml.report._page import COLOURS, figure_style, new_figure, write_page
from sppaml.report._statistics import label, mean_text, p_text

_NESTED, _PUBLISHED, _SHUFFLED = COLOURS[0], COLOURS[1], "#c5ccd3"


def write_screen_report(screening: Screening, path: Path, name: str) -> dict[str, Figure]:
    """Write the page; returns its figures by name."""
    figures = {
        f"contrast-{number}": _contrast_figure(one, screening.simulated)
        for number, one in enumerate(screening.contrasts, start=1)
    }
    if len(screening.contrasts) > 1:
        figures["overview"] = _overview_figure(screening)
    context = {
        "title": f"The published analysis, and what it is worth: {name}",
        "simulated": screening.simulated,
        "screening": screening,
        "figures": figures,
        "counts": _counts_by_box(screening),
        "p_text": p_text,
        "mean_text": mean_text,
    }
    write_page(path, "screen.html", context)
    return figures


def _counts_by_box(screening: Screening) -> dict[str, list[pd.DataFrame]]:
    """Per kind and size of box, one table a box, with a row a contrast."""
    return {
        "The table" if kind == "table" else f"{str(kind).capitalize()} boxes of {size} cubelets": [
            rows for _, rows in boxes.groupby("box", sort=False)
        ]
        for (kind, size), boxes in screening.table("counts").groupby(["kind", "size"], sort=False)
    }


@figure_style()
def _overview_figure(screening: Screening) -> Figure:
    leads = pd.DataFrame([one.best.iloc[0] for one in screening.contrasts])
    figure = new_figure(9.5, 1.3 + 0.36 * len(leads), screening.simulated)
    axes, rows = figure.subplots(), np.arange(len(leads))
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
        axes.plot(*roc_curve(screened.contrast.subject_labels, scores)[:2], color=colour, label=name)
    axes.plot([0, 1], [0, 1], color="#888", linewidth=0.8, linestyle=":")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    axes.legend(loc="lower right", frameon=True, edgecolor="none")
