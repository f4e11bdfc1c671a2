"""Plots of the features that the folds selected."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from sppaml.features import Cubelet
from sppaml.report.page import COLOURS, figure_style, new_figure, new_plot

_MAX_BARS = 20
_MAX_BOXES = 4


@figure_style()
def selection_figure(rates: Mapping[str, float], simulated: bool) -> Figure:
    shown = dict(islice(rates.items(), _MAX_BARS))
    figure, axes = new_plot(5.5, 1 + 0.2 * len(shown), simulated)
    axes.barh(
        range(len(shown)), [100 * share for share in shown.values()], tick_label=[name[:48] for name in shown]
    )
    axes.set(xlabel="Folds that selected it (%)", xlim=(0, 100), ylim=(len(shown) - 0.4, -0.6))
    return figure


@figure_style()
def cubelets_figure(rates: Mapping[Cubelet, float], simulated: bool) -> Figure:
    """The boxes that hold the most often selected cubelets."""
    boxes = defaultdict(list)
    for cubelet, rate in rates.items():
        boxes[cubelet.box].append((cubelet, rate))
    shown = sorted(boxes, key=lambda box: -sum(share for _, share in boxes[box]))[:_MAX_BOXES]
    across, down = min(len(shown), 2), (len(shown) + 1) // 2
    figure = new_figure(max(5, 3.2 * across), max(4.2, 3.1 * down), simulated)
    for number, box in enumerate(shown, start=1):
        axes: Any = figure.add_subplot(down, across, number, projection="3d")
        first = boxes[box][0][0]
        for cubelet, share in boxes[box]:
            x, y, z = cubelet.position
            axes.plot([x, x], [y, y], [0.5, z], color=COLOURS[6], linewidth=0.5, alpha=share)
            axes.bar3d(x - 0.5, y - 0.5, z - 0.5, 1, 1, 1, color=COLOURS[1], alpha=0.08 + 0.82 * share)
        for letter, label in zip("xyz", first.axes, strict=True):
            ticks = [1, first.bins // 2, first.bins]
            axes.set(
                **{f"{letter}lim": (0.5, first.bins + 0.5), f"{letter}ticks": ticks, f"{letter}label": label}
            )
        axes.set_title(box, fontsize=9)
        axes.set_box_aspect((1, 1, 1), zoom=0.85)
    return figure
