"""Plots of a model's performance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sppaml.evaluation.curves import calibration_points, net_benefit, roc_band, roc_curve
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import target_classes
from sppaml.report.page import COLOURS, GREY, figure_style, new_plot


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
        for label, other in others.items():
            lines += axes.plot(*roc_curve(other.labels == 1, other.scores[:, 1]), linewidth=1)
            labels.append(f"{label}, AUC {other.auc:.2f}")
    _unit_square(axes, "1 − specificity", "Sensitivity")
    axes.legend(lines, labels, loc="lower right")
    return figure


@figure_style()
def all_curves_figure(estimates: Sequence[Estimate], simulated: bool) -> Figure:
    """Every configuration's ROC curve, the five best in colour; for two classes."""
    figure, axes = new_plot(5, 4.6, simulated)
    for rank, estimate in enumerate(sorted(estimates, key=lambda estimate: -estimate.auc)):
        style: dict[str, Any] = {
            "label": f"{estimate.name}, {estimate.auc:.2f}",
            "linewidth": 1.3,
            "zorder": 3,
        }
        if rank >= 5:
            style = {"color": GREY, "linewidth": 0.5, "alpha": 0.6}
        axes.plot(*roc_curve(estimate.labels == 1, estimate.scores[:, 1]), **style)
    _unit_square(axes, "1 − specificity", "Sensitivity")
    axes.legend(loc="lower right", frameon=True, edgecolor="none")
    return figure


@figure_style()
def calibration_figure(estimate: Estimate, prevalence: float | None, simulated: bool) -> Figure:
    figure, axes = new_plot(5, 4.6, simulated)
    targets, lines = target_classes(len(estimate.classes)), []
    for target in targets:
        assumed = prevalence or 1 / len(estimate.classes)
        predicted, observed, low, high = calibration_points(
            estimate.labels == target, estimate.probabilities[:, target], assumed
        ).T
        lines.append(
            axes.errorbar(
                predicted,
                observed,
                [observed - low, high - observed],
                marker="o",
                elinewidth=0.8,
                clip_on=False,
            )
        )
    _unit_square(axes, "Probability given", "Share who were cases")
    if len(targets) > 1:
        axes.legend(lines, estimate.classes, loc="upper left")
    return figure


@figure_style()
def net_benefit_figure(models: Mapping[str, Estimate], prevalence: float, simulated: bool) -> Figure:
    figure, axes = new_plot(5, 4.6, simulated)
    risks = np.linspace(0, min(0.9, max(0.2, 4 * prevalence)), 91)
    is_case = next(iter(models.values())).labels == 1
    for rank, (label, estimate) in enumerate(models.items()):
        benefit = net_benefit(is_case, estimate.probabilities[:, 1], prevalence, risks)
        axes.plot(risks, benefit, label=label, linewidth=1 if rank else 2)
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


def _unit_square(axes: Any, across: str, up: str) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    axes.set(xlabel=across, ylabel=up, xlim=(0, 1), ylim=(0, 1), aspect="equal")
