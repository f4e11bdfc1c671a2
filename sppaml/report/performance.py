"""Plots of a model's performance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml._arrays import Floats, Mask
from sppaml._text import counted
from sppaml.evaluation.curves import calibration_points, net_benefit, roc_band, roc_curve
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.learning import LearningPoint
from sppaml.evaluation.metrics import target_classes
from sppaml.report.figures import COLOURS, GREY, figure_style, new_plot
from sppaml.report.text import label


@figure_style()
def roc_figure(estimate: Estimate, others: Mapping[str, Estimate], simulated: bool) -> Figure:
    """The model's curve with its band, beside the `others`; with more than two classes, one per class."""
    figure, axes = new_plot(5, 4.6, simulated)
    binary = len(estimate.classes) == 2
    lines, labels = [], []
    for target, placements in zip(target_classes(len(estimate.classes)), estimate.placements, strict=True):
        is_case, scores = estimate.labels == target, estimate.scores[:, target]
        lines += axes.plot(*roc_curve(is_case, scores), linewidth=2, zorder=3, clip_on=False)
        labels.append(f"{'The model' if binary else estimate.classes[target]}, AUC {placements.auc:.2f}")
        band = roc_band(is_case, scores, estimate.variance_factor)
        axes.fill_between(*band, color=lines[-1].get_color(), alpha=0.15 if binary else 0.06, linewidth=0)
    if binary:
        metrics = estimate.to_json()
        axes.plot(
            1 - metrics["specificity"], metrics["sensitivity"], "o", color="black", zorder=4, clip_on=False
        )
        for name, other in others.items():
            lines += axes.plot(*roc_curve(other.labels == 1, other.scores[:, 1]), linewidth=1)
            labels.append(f"{name}, AUC {other.auc:.2f}")
    _unit_square(axes, "1 − specificity", "Sensitivity")
    axes.legend(lines, labels, loc="lower right")
    return figure


@figure_style()
def all_curves_figure(estimates: Sequence[Estimate], titles: Mapping[str, str], simulated: bool) -> Figure:
    """Every configuration's ROC curve, the five best in colour; for two classes."""
    figure, axes = new_plot(5, 4.6, simulated)
    for rank, estimate in enumerate(sorted(estimates, key=lambda estimate: -estimate.auc)):
        style: dict[str, Any] = {
            "label": label(f"{titles[estimate.name]}, {estimate.auc:.2f}", 44),
            "linewidth": 1.3,
            "zorder": 3,
        }
        if rank >= 5:
            style = {"color": GREY, "linewidth": 0.5, "alpha": 0.6}
        axes.plot(*roc_curve(estimate.labels == 1, estimate.scores[:, 1]), **style)
    _unit_square(axes, "1 − specificity", "Sensitivity")
    axes.legend(loc="lower right", frameon=True, edgecolor="none", fontsize=8)
    return figure


@figure_style()
def calibration_figure(curves: Sequence[tuple[str, Mask, Floats, float]], simulated: bool) -> Figure:
    """Each curve is a name, who is a case, their probabilities, and the prevalence to weight them to."""
    figure, axes = new_plot(5, 4.6, simulated)
    lines, highest = [], 0.0
    for _, is_case, probabilities, prevalence in curves:
        predicted, observed, low, high = calibration_points(is_case, probabilities, prevalence).T
        errors = [observed - low, high - observed]
        lines.append(axes.errorbar(predicted, observed, errors, marker="o", elinewidth=0.8))
        highest = max(highest, predicted.max(), observed.max())
    _unit_square(axes, "Probability given", "Share who were cases")
    # At a low prevalence, all points would lie in one corner.
    top = min(1.0, 1.6 * highest)
    axes.set(xlim=(-0.02 * top, 1.02 * top), ylim=(-0.02 * top, 1.02 * top))
    if len(curves) > 1:
        axes.legend(lines, [name for name, *_ in curves], loc="upper left")
    return figure


@figure_style()
def net_benefit_figure(models: Mapping[str, Estimate], prevalence: float, simulated: bool) -> Figure:
    figure, axes = new_plot(5, 4.6, simulated)
    risks = np.linspace(0, min(0.9, max(0.2, 4 * prevalence)), 91)
    is_case = next(iter(models.values())).labels == 1
    for rank, (name, estimate) in enumerate(models.items()):
        benefit = net_benefit(is_case, estimate.probabilities[:, 1], prevalence, risks)
        axes.plot(risks, benefit, label=name, linewidth=1 if rank else 2)
    axes.plot(
        risks,
        net_benefit(is_case, np.ones(len(is_case)), prevalence, risks),
        "--",
        color=GREY,
        label="Act on all",
    )
    axes.axhline(0, color="black", linewidth=0.8, label="Act on none")
    axes.set(xlabel="Risk from which one would act", ylabel="Net benefit", xlim=(0, risks[-1]))
    axes.set_ylim(-0.2 * prevalence, 1.1 * prevalence)
    axes.legend(loc="upper right")
    return figure


@figure_style()
def permutation_figure(shuffled: Sequence[float], observed: float, simulated: bool) -> Figure:
    figure, axes = new_plot(5, 3, simulated)
    axes.hist(shuffled, bins=40, range=(0, 1), color=GREY, label="Shuffled labels")
    axes.axvline(observed, color=COLOURS[0], linewidth=2, label="True labels")
    axes.set(xlabel="AUC of the whole procedure", ylabel="Permutations", xlim=(0, 1))
    axes.legend(loc="upper left")
    return figure


@figure_style()
def learning_figure(points: Sequence[LearningPoint], cohort_size: int, simulated: bool) -> Figure:
    figure, axes = new_plot(5, 3.2, simulated)
    sizes, areas, intervals = zip(*points, strict=True)
    axes.fill_between(sizes, *np.transpose(intervals), alpha=0.15, linewidth=0)
    axes.plot(sizes, areas, "o-", clip_on=False)
    axes.axhline(0.5, color=GREY, linewidth=1, linestyle=":")
    axes.set(xlabel="Subjects in training", ylabel="AUC", xlim=(0, cohort_size))
    axes.set_ylim(min(0.4, np.min(intervals)), 1)
    return figure


@figure_style()
def flow_figure(flow: pd.DataFrame, simulated: bool, noun: str = "recording") -> Figure:
    """A box for those listed, one for all who were left out, and one for those analysed."""
    boxes = []
    for stage, rows in flow.groupby("stage", sort=False):
        lines = [str(stage)]
        for _, who, files, people in rows.itertuples(index=False):
            line = counted(files, noun)
            if people:
                line = f"{counted(people, 'subject')}, {line}"
            if who != "all":
                line = f"{who}: {line}"
            lines.append(label(line, 48))
        boxes.append("\n".join(lines))
    heights = [box.count("\n") + 3.2 for box in boxes]
    figure, axes = new_plot(5, 0.3 + 0.19 * sum(heights), simulated)
    axes.set(xlim=(0, 1), ylim=(sum(heights), 0))
    axes.axis("off")
    tops = np.cumsum(heights) - heights + 0.6
    arrow = {"arrowstyle": "->", "color": "#555", "shrinkB": 4}
    style = {"boxstyle": "round,pad=0.4", "facecolor": "#eef5fa", "edgecolor": GREY}
    axes.annotate("", (0.08, tops[-1]), (0.08, 1), arrowprops=arrow)
    for box, top in zip(boxes, tops, strict=True):
        is_aside = tops[0] < top < tops[-1]
        if is_aside:
            axes.annotate("", (0.2, top + 1), (0.08, top + 1), arrowprops=arrow | {"shrinkA": 0})
        axes.text(0.2 if is_aside else 0.02, top, box, va="top", bbox=style, fontsize=9, linespacing=1.4)
    return figure


def _unit_square(axes: Any, across: str, up: str) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    axes.set(xlabel=across, ylabel=up, xlim=(0, 1), ylim=(0, 1), aspect="equal")
