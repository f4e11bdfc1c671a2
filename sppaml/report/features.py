"""Plots of the features that a model relies on."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from sppaml.features import Cubelet
from sppaml.features.sppa3 import axis_labels, box_title
from sppaml.report.figures import COLOURS, figure_style, new_figure, new_plot
from sppaml.report.text import label

_MAX_BOXES = 4


@figure_style()
def effects_figure(names: Sequence[str], effects: Sequence[float], towards: str, simulated: bool) -> Figure:
    figure, axes = new_plot(9, 0.9 + 0.36 * len(names), simulated)
    colours = [COLOURS[effect > 0] for effect in effects]
    axes.barh(range(len(names)), effects, 0.65, color=colours, tick_label=[label(name, 62) for name in names])
    axes.axvline(0, color="black", linewidth=0.8)
    reach = 1.1 * max(map(abs, effects))
    axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel(label(f"Log odds of {towards}, per SD of the feature", 55))
    axes.tick_params(axis="y", length=0, labelsize=8.5)
    axes.spines["left"].set_visible(False)
    return figure


@figure_style()
def cubelets_figure(effects: Mapping[Cubelet, float], simulated: bool) -> Figure:
    """The boxes that hold the cubelets with the largest effects."""
    boxes, largest = defaultdict(list), max(map(abs, effects.values()))
    for cubelet, effect in effects.items():
        boxes[cubelet.box].append((cubelet, effect / largest))
    shown = sorted(boxes, key=lambda box: -sum(abs(share) for _, share in boxes[box]))[:_MAX_BOXES]
    across, down = min(len(shown), 2), (len(shown) + 1) // 2
    figure = new_figure(max(5, 3.2 * across), max(4.2, 3.1 * down), simulated)
    for number, box in enumerate(shown, start=1):
        axes: Any = figure.add_subplot(down, across, number, projection="3d")
        first = boxes[box][0][0]
        for cubelet, share in boxes[box]:
            x, y, z = cubelet.position
            axes.plot([x, x], [y, y], [0.5, z], color=COLOURS[6], linewidth=0.5, alpha=abs(share))
            axes.bar3d(
                x - 0.5, y - 0.5, z - 0.5, 1, 1, 1, color=COLOURS[share > 0], alpha=0.08 + 0.82 * abs(share)
            )
        for letter, text in zip("xyz", axis_labels(first.axes), strict=True):
            ticks = [1, first.bins // 2, first.bins]
            axes.set(
                **{f"{letter}lim": (0.5, first.bins + 0.5), f"{letter}ticks": ticks, f"{letter}label": text}
            )
        axes.set_title(label(box_title(box), 40), fontsize=9)
        axes.set_box_aspect((1, 1, 1), zoom=0.85)
    return figure
