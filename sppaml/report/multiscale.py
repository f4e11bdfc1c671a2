"""Plots of multiscale boxes: a strip for each box, with a panel for each scale."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from sppaml._arrays import Floats, Mask
from sppaml._constants import LABELS
from sppaml.features import Feature
from sppaml.features.multiscale import INTERVAL_LEVELS, RELATIVE_LEVELS
from sppaml.measures.multiscale import LARGEST_CHANGE
from sppaml.report.figures import figure_style, new_figure
from sppaml.report.text import label
from sppaml.statistics.mann_whitney import rank_columns

# The percentage of points under which a node counts as empty.
_EMPTY = 0.1
_CHANGES = [f"−{100 * LARGEST_CHANGE:.0f}", "0", f"+{100 * LARGEST_CHANGE:.0f}"]


class _Strip(NamedTuple):
    """`shares` has shape (rows, scales, up, across)."""

    title: str
    across: str
    up: str
    ticks: Sequence[str]
    scales: Sequence[int]
    shares: Floats


def _strips(features: Sequence[Feature], values: Floats) -> list[_Strip]:
    """The flat boxes, and one signal's cubic box summed over its second change."""
    boxes: Mapping[str, dict[int, list[int]]] = defaultdict(dict)
    for column, feature in enumerate(features):
        node = feature.node
        if node and len(node.signals) < 3:
            boxes[node.box].setdefault(node.scale, []).append(column)
    strips = []
    for title, by_scale in boxes.items():
        node = features[next(iter(by_scale.values()))[0]].node
        assert node is not None
        size, signals = (node.nodes,) * len(node.position), node.signals
        shares = np.stack(
            [values[:, own[: np.prod(size)]].reshape(-1, *size) for own in by_scale.values()], axis=1
        )
        if len(size) == 3:
            is_interval = signals == ("bbi",)
            low, high = INTERVAL_LEVELS if is_interval else RELATIVE_LEVELS
            middle = round(np.sqrt(low * high), 0 if is_interval else 2)
            ticks = [f"{level:.4g}" for level in (low, middle, high)]
            up = "Level (ms)" if is_interval else "Level / median"
            strips.append(_Strip(title, "Change (%)", up, ticks, list(by_scale), shares.sum(axis=-1)))
        else:
            across = "Change (%)" if len(signals) == 1 else f"Change in {LABELS[signals[0]]} (%)"
            up = "Next change (%)" if len(signals) == 1 else f"In {LABELS[signals[1]]} (%)"
            strips.append(_Strip(title, across, up, _CHANGES, list(by_scale), shares.swapaxes(2, 3)))
    return strips


def subject_figure(features: Sequence[Feature], values: Floats, simulated: bool) -> Figure:
    """One recording's boxes; `values` has shape (features,)."""
    strips = _strips(features, values[None])
    return _draw(
        [(one, one.shares[0]) for one in strips], PowerNorm(0.5, 0, 25), "Blues", "% of points", simulated
    )


def difference_figure(
    features: Sequence[Feature],
    values: Floats,
    is_case: Mask,
    name: str,
    simulated: bool,
    most: int | None = None,
) -> Figure | None:
    """Each node's AUC for `name` against the rest, in the `most` boxes that differ most; None without any."""
    drawn = []
    for strip in _strips(features, values):
        shares = strip.shares.reshape(len(values), -1)
        ranks, known = rank_columns(shares), ~np.isnan(shares)
        cases, others = known[is_case].sum(axis=0), known[~is_case].sum(axis=0)
        filled = (cases * others > 0) & (np.nansum(shares, axis=0) > _EMPTY * (cases + others))
        if filled.any():
            # Mann and Whitney's U, over the number of pairs.
            wins = np.nansum(ranks[is_case], axis=0) - cases * (cases + 1) / 2
            areas = wins / np.where(filled, cases * others, np.nan)
            drawn.append((strip, areas.reshape(strip.shares.shape[1:])))
    if not drawn:
        return None
    leading = np.argsort([-np.nanmean(np.abs(areas - 0.5)) for _, areas in drawn])[:most]
    title = label(f"AUC of the node; red: more points in {name}", 60)
    return _draw([drawn[one] for one in sorted(leading)], Normalize(0.1, 0.9), "RdBu_r", title, simulated)


@figure_style()
def _draw(
    strips: Sequence[tuple[_Strip, Floats]], norm: Normalize, colours: str, title: str, simulated: bool
) -> Figure:
    figure = new_figure(10.5, 0.9 + 2.05 * len(strips), simulated)
    rows: Any = figure.subplots(len(strips), squeeze=False)[:, 0]
    for axes, (strip, panels) in zip(rows, strips, strict=True):
        # One image with a gap between its panels draws several times faster than axes for each.
        count, nodes = panels.shape[:2]
        spaced = np.pad(panels, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
        extent = (-0.5 / (nodes + 1), count - 1.5 / (nodes + 1), -0.5, nodes - 0.5)
        image = axes.imshow(
            np.hstack(list(spaced))[:, :-1],
            colours,
            norm,
            aspect="auto",
            interpolation="none",
            origin="lower",
            extent=extent,
        )
        width = (nodes - 1) / (nodes + 1)
        axes.set_xticks(
            (np.arange(count)[:, None] + [0, width / 2, width]).ravel(), _CHANGES * count, fontsize=7.5
        )
        axes.set_yticks([0, (nodes - 1) / 2, nodes - 1], strip.ticks, fontsize=7.5)
        for place, scale in enumerate(strip.scales):
            text = "1 beat" if scale == 1 else f"{scale} beats"
            axes.text(place + width / 2, nodes - 0.45, text, ha="center", va="bottom", fontsize=8)
        axes.set_title(strip.title[0].upper() + strip.title[1:], loc="left", fontsize=9.5, pad=13)
        axes.set_xlabel(strip.across, fontsize=8, labelpad=1)
        axes.set_ylabel(strip.up, fontsize=8)
        axes.set_facecolor("#e9ecef")
    figure.colorbar(image, ax=rows, location="bottom", shrink=0.4, aspect=40, pad=0.01, label=title)
    return figure
