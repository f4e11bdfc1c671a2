"""Plots of cubic boxes and their levels, and the Poincaré plot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import MaxNLocator

from sppaml._arrays import Floats, Ints
from sppaml._constants import LABELS, UNITS
from sppaml._text import counted
from sppaml.features.sppa3 import axis_labels, box_title, points_of
from sppaml.measures.boxes import STEPS
from sppaml.measures.levels import cubelet_levels
from sppaml.measures.poincare import segmented_plot
from sppaml.recording import Recording
from sppaml.report.figures import GREY, figure_style, new_figure
from sppaml.report.text import label

from .boxes import Boxes
from .compute import Levels

# From level 1 down; they differ in lightness too, so that they survive printing in grey.
LEVEL_COLOURS = ("#2d1160", "#8c2981", "#de4968", "#fe9f6d", "#f6d746", "#8fd0e8")
_MARKERS = "os^Dv"
_MAX_BARS = 25
_FAINTEST_DIFFERENCE = 0.1


@dataclass(frozen=True)
class View:
    """From where a box is seen, in degrees, and its axis labels (by default the box's own)."""

    azimuth: float = 45.0
    elevation: float = 45.0
    labels: Sequence[str] = ()


_DEFAULT_VIEW = View()


@figure_style()
def box_figure(levels: Levels, row: int, view: View = _DEFAULT_VIEW) -> Figure:
    """The box of the recording in this row of the cohort."""
    boxes = levels.boxes
    figure = new_figure(6.4, 5, boxes.cohort.simulated)
    title = f"{label(str(boxes.cohort.subjects[row]), 40)} ({label(str(boxes.cohort.groups[row]), 20)})"
    _draw_levels(_box_axes(figure, (1, 1, 1), boxes, view, title), boxes.values[row], levels)
    _finish(figure, levels)
    return figure


@figure_style()
def group_boxes_figure(levels: Levels, view: View = _DEFAULT_VIEW) -> Figure:
    """The group boxes side by side."""
    figure, grid = _panels(len(levels.group_names), levels)
    for number, (group, values) in enumerate(zip(levels.group_names, levels.group_values, strict=True), 1):
        title = f"{label(group, 30)}\n{levels.size(group)}"
        _draw_levels(_box_axes(figure, (*grid, number), levels.boxes, view, title), values, levels)
    _finish(figure, levels)
    return figure


@figure_style()
def difference_figure(levels: Levels, reference: str | None = None, view: View = _DEFAULT_VIEW) -> Figure:
    """Each other group's box minus that of `reference` (by default the first group), on one scale."""
    reference = levels.boxes.cohort.group_named(reference) if reference else levels.group_names[0]
    by_group = dict(zip(levels.group_names, levels.group_values, strict=True))
    others = [group for group in by_group if group != reference] or [reference]
    differences = np.nan_to_num([by_group[group] - by_group[reference] for group in others])
    largest = float(np.abs(differences).max()) or 1.0
    scale = ScalarMappable(CenteredNorm(halfrange=largest), colormaps["RdBu_r"])
    figure, grid = _panels(len(others), levels)
    for number, (group, difference) in enumerate(zip(others, differences, strict=True), start=1):
        title = f"{label(group, 24)} minus {label(reference, 24)}"
        axes = _box_axes(figure, (*grid, number), levels.boxes, view, title)
        cells = np.flatnonzero(np.abs(difference) > _FAINTEST_DIFFERENCE * largest)
        sides = 0.9 * np.sqrt(np.abs(difference[cells]) / largest)
        _draw_cubes(axes, cells, levels.boxes.bins, sides, scale.to_rgba(difference[cells]))
    figure.colorbar(scale, ax=figure.axes, shrink=0.6, pad=0.08, label="difference (percentage points)")
    figure.suptitle(label(box_title(levels.boxes.title), 60))
    return figure


@figure_style()
def interest_figure(levels: Levels) -> Figure:
    """Each group's cubelets of interest: their mean value against the mean threshold that members reach."""
    figure, axes = _chart(levels, levels.interest.empty)
    marks = []
    for number, group in enumerate(levels.group_names):
        own = levels.interest[levels.interest["group"] == group]
        marker = _MARKERS[number % len(_MARKERS)]
        marks.append(axes.scatter(own["mean_threshold"], own["mean_percent"], 22, marker=marker, alpha=0.75))
    axes.set(xlabel="mean threshold reached in the members' own boxes", ylabel="mean value (% of points)")
    figure.legend(marks, [label(group, 18) for group in levels.group_names], loc="outside right upper")
    return figure


@figure_style()
def appearances_figure(levels: Levels) -> Figure:
    """In how many group boxes each cubelet has each level."""
    table = levels.appearances
    figure, axes = _chart(levels, table.empty)
    # The table lists the fullest levels first, and a stable sort keeps that order among equals.
    totals = (
        table.groupby("cubelet", sort=False)["appearances"].sum().sort_values(ascending=False, kind="stable")
    )
    shown = totals.index[:_MAX_BARS]
    counts = np.zeros((len(shown), len(levels.thresholds)))
    for row in table[table["cubelet"].isin(shown)].to_dict("records"):
        counts[shown.get_loc(row["cubelet"]), row["level"] - 1] = row["appearances"]
    _stack(figure, axes, [levels.boxes.place(name) for name in shown], counts, levels)
    part = f" (the first {len(shown)} of {len(totals)} cubelets)" if len(totals) > len(shown) else ""
    axes.set_xlabel(f"groups in which it has a level{part}")
    axes.set_ylabel("cubelet, by its place on each axis")
    axes.tick_params(axis="y", labelsize=7)
    return figure


@figure_style()
def level_counts_figure(levels: Levels) -> Figure:
    """The cubelets of each group box, level by level."""
    counts = levels.groups.filter(regex=r"^level\d_cubelets$").fillna(0).to_numpy(float)
    figure, axes = _chart(levels, not counts.any())
    _stack(figure, axes, [label(group, 18) for group in levels.group_names], counts, levels)
    axes.set_xlabel("cubelets of the group box")
    return figure


@figure_style()
def poincare_figure(recording: Recording, signal: str = "bbi", lag: int = 1) -> Figure:
    """x[n + lag] against x[n], with the grid of the 2D SPPA and the ellipse of SD1 and SD2."""
    points = points_of(recording, (signal, signal), (0, lag))
    plot = segmented_plot(points)
    figure = new_figure(4.6, 4.6, recording.simulated)
    axes, unit = figure.add_subplot(), UNITS[signal]
    axes.scatter(points[:, 0], points[:, 1], s=7, alpha=0.45, linewidths=0, rasterized=len(points) > 3000)
    axes.set(
        xlabel=f"{LABELS[signal]} ({unit})", ylabel=f"{counted(lag, 'beat')} later ({unit})", aspect="equal"
    )
    if not plot.sd2 > 0:
        axes.set_title("Too few beats, or a constant signal")
        return figure
    centre, steps = points.mean(axis=0), np.arange(STEPS + 1) - STEPS / 2
    along, across = np.array([[plot.sd2, plot.sd2], [-plot.sd1, plot.sd1]]) / np.sqrt(2)
    for step in steps:
        for shift, line in ((along, across), (across, along)):
            ends = centre + step * shift + np.outer(steps[[0, -1]], line)
            axes.plot(*ends.T, color=GREY, linewidth=0.4, zorder=0)
    axes.add_patch(Ellipse(tuple(centre), 2 * plot.sd2, 2 * plot.sd1, angle=45, fill=False, color="#D55E00"))
    axes.set_title(f"SD1 {plot.sd1:.3g} {unit}, SD2 {plot.sd2:.3g} {unit}")
    return figure


def _panels(count: int, levels: Levels) -> tuple[Figure, tuple[int, int]]:
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    return new_figure(4 * across + 1.6, 3.9 * down + 0.5, levels.boxes.cohort.simulated), (down, across)


def _box_axes(figure: Figure, place: tuple[int, int, int], boxes: Boxes, view: View, title: str) -> Any:
    # The layout does not see a 3D plot's axis labels, and would cut them off.
    figure.set_layout_engine("constrained", rect=(0.03, 0.02, 0.97, 0.98), wspace=0.08)
    axes: Any = figure.add_subplot(*place, projection="3d")
    step = 1 if boxes.bins <= 8 else 2 * math.ceil(boxes.bins / 12)
    ticks = range(min(step, 2), boxes.bins + 1, step)
    for letter, text in zip("xyz", view.labels or axis_labels(boxes.axes), strict=True):
        axes.set(**{f"{letter}lim": (0.5, boxes.bins + 0.5), f"{letter}ticks": ticks})
        axes.set(**{f"{letter}label": label(text, 24)})
    axes.tick_params(labelsize=8, pad=0)
    axes.view_init(elev=view.elevation, azim=view.azimuth)
    axes.set_box_aspect((1, 1, 1), zoom=0.92)
    axes.set_title(title, fontsize=10)
    return axes


def _draw_levels(axes: Any, values: Floats, levels: Levels) -> None:
    if np.isnan(values).any():
        axes.text2D(0.5, 0.5, "too few beats", ha="center", transform=axes.transAxes)
        return
    bins, found = levels.boxes.bins, cubelet_levels(values, levels.thresholds)
    axes.computed_zorder = False
    others = _centres(np.flatnonzero((values > 0) & (found == 0)), bins)
    axes.scatter(*others, s=2, color=GREY, linewidths=0, depthshade=False, zorder=1)
    cells = np.flatnonzero(found)
    # Lower levels surround higher ones; drawn smaller, they do not hide them.
    sides = np.linspace(0.95, 0.4, len(levels.thresholds))[found[cells] - 1]
    _draw_cubes(axes, cells, bins, sides, [LEVEL_COLOURS[level - 1] for level in found[cells]])


def _centres(cells: Ints, bins: int) -> Ints:
    return np.array(np.unravel_index(cells, (bins,) * 3)) + 1


def _draw_cubes(axes: Any, cells: Ints, bins: int, sides: Floats, colours: Any) -> None:
    if len(cells):
        corners = _centres(cells, bins) - sides / 2
        axes.bar3d(
            *corners, sides, sides, sides, color=colours, shade=False, edgecolor="#333", lw=0.25, zorder=2
        )


def _level_patches(levels: Levels) -> list[Any]:
    return [
        Patch(color=LEVEL_COLOURS[number], label=f"{number + 1}: over {threshold:g} ×")
        for number, threshold in enumerate(levels.thresholds)
    ]


def _finish(figure: Figure, levels: Levels) -> None:
    rest = Line2D([], [], color=GREY, marker=".", linestyle="", label="non-empty")
    figure.legend(handles=[*_level_patches(levels), rest], title="level", loc="outside right center")
    figure.suptitle(label(box_title(levels.boxes.title), 60))


def _chart(levels: Levels, empty: bool) -> tuple[Figure, Any]:
    figure = new_figure(6, 4.2, levels.boxes.cohort.simulated)
    axes = figure.add_subplot(title=label(box_title(levels.boxes.title), 50))
    if empty:
        axes.text(0.5, 0.5, "no cubelet has such a level", ha="center", transform=axes.transAxes)
    return figure, axes


def _stack(figure: Figure, axes: Any, names: list[str], counts: Floats, levels: Levels) -> None:
    for count, end, colour in zip(counts.T, counts.cumsum(axis=1).T, LEVEL_COLOURS, strict=False):
        axes.barh(np.arange(len(names)), count, left=end - count, color=colour)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(handles=_level_patches(levels), title="level", loc="outside right upper")
