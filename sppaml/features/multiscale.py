"""Multiscale segmented Poincaré plots, which keep a recording's level and scale."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats
from sppaml._checks import as_tuple, check_signals, check_whole, invalid_parameter
from sppaml._constants import LABELS
from sppaml.features._base import Extractor
from sppaml.features._family import (
    Family,
    Options,
    Recordings,
    chosen_signals,
    default_pairs,
    shared_signals,
    signal_groups,
    variants,
)
from sppaml.features._feature import Feature, Node
from sppaml.features.sppa3 import MAX_LAG
from sppaml.measures.multiscale import change_axis, moving_mean, node_changes, soft_box
from sppaml.measures.series import mark_gaps
from sppaml.recording import Recording

SCALES = (1, 2, 4, 8, 16, 32)
# The ends of the level's axis: in ms for the intervals, and else as multiples of the recording's median.
INTERVAL_LEVELS, RELATIVE_LEVELS = (450, 1200), (0.8, 1.25)
_MAX_SCALE = 1000
_VARIED = ("lag", "flat_nodes", "cubic_nodes")


@dataclass(eq=False, repr=False)
class MultiscaleSPPA3Extractor(Extractor):
    """The parameters and the computation of the transformer `MultiscaleSPPA3`, which documents them."""

    _missing_because = "no unbroken stretch is three times as long as the scale"
    _in_names = ("signals", "scales")
    _threaded = True

    signals: str | Sequence[str] = "bbi"
    scales: Sequence[int] = SCALES
    lag: int = 1
    flat_nodes: int = 8
    cubic_nodes: int = 6

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3))
        scales = as_tuple(self.scales)
        for scale in scales:
            check_whole("Each of scales", scale, 1, _MAX_SCALE)
        if not scales or len(set(scales)) < len(scales):
            raise invalid_parameter("scales", "a list of different numbers of beats", self.scales)
        check_whole("lag", self.lag, 1, MAX_LAG)
        check_whole("flat_nodes", self.flat_nodes, 2, 32)
        check_whole("cubic_nodes", self.cubic_nodes, 2, 16)

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _features(self) -> tuple[Feature, ...]:
        return _node_features(
            self._required_signals(), as_tuple(self.scales), self.flat_nodes, self.cubic_nodes
        )

    def _row(self, recording: Recording) -> Floats:
        signals, boxes = self._required_signals(), []
        series = [mark_gaps(recording.values(signal), recording.gap_before) for signal in signals]
        logarithms = [np.log(np.where(x > 0, x, np.nan)) for x in series]
        known = logarithms[0][~np.isnan(logarithms[0])]
        low, high = np.log(INTERVAL_LEVELS)
        if signals[0] != "bbi":
            low, high = np.log(RELATIVE_LEVELS) + (np.median(known) if len(known) else 0)
        for scale in as_tuple(self.scales):
            step = scale * self.lag
            means = [moving_mean(x, scale) for x in logarithms]
            changes = [change_axis(mean[step:] - mean[:-step]) for mean in means]
            if self.lag > 1:
                # No change spans a gap, even where both of its ends are whole.
                for change, x in zip(changes, logarithms, strict=True):
                    change[np.isnan(moving_mean(x, step + scale))] = np.nan
            if len(signals) == 1:
                first, second = changes[0][:-step], changes[0][step:]
                level = (means[0][step:-step] - low) / (high - low)
                boxes += [
                    soft_box([first, second], self.flat_nodes),
                    soft_box([level, first, second], self.cubic_nodes),
                ]
            else:
                boxes.append(soft_box(changes, self.flat_nodes if len(signals) == 2 else self.cubic_nodes))
        return np.concatenate(boxes)


@functools.lru_cache(maxsize=32)
def _node_features(
    signals: tuple[str, ...], scales: tuple[int, ...], flat: int, cubic: int
) -> tuple[Feature, ...]:
    shapes = {"flat": (2, flat), "cubic": (3, cubic)}
    title, stem = " and ".join(LABELS[signal] for signal in signals), "_".join(signals)
    meaning = "The share of the recording with changes of about this size: a node of a multiscale box."
    features = []
    for scale, shape in itertools.product(scales, shapes):
        axes, nodes = shapes[shape]
        # One signal has both boxes, a pair the flat one, and three signals the cubic one.
        if len(signals) not in (1, axes):
            continue
        for at in itertools.product(range(1, nodes + 1), repeat=axes):
            name = f"{stem}_s{scale}_{shape}{'_'.join(map(str, at))}"
            label = f"{title}, {_span(scale)}: {_pattern(signals, at, nodes)}"
            node = Node(f"{title}, {shape} box", signals, scale, at, nodes)
            features.append(Feature(name, label, "%", "share", node=node, meaning=meaning))
    return tuple(features)


def _span(scale: int) -> str:
    return "beat to beat" if scale == 1 else f"{scale}-beat means"


@functools.lru_cache(maxsize=4096)
def _pattern(signals: tuple[str, ...], at: tuple[int, ...], nodes: int) -> str:
    """What a node stands for, such as "near 810 ms, +1.2 % then −0.3 %"."""
    changes = [
        f"{100 * change:+.2g} %".replace("-", "−")
        for change in node_changes(nodes).round(9)[np.subtract(at, 1)]
    ]
    if len(signals) > 1:
        return " and ".join(changes)
    if len(at) == 2:
        return " then ".join(changes)
    low, high = INTERVAL_LEVELS if signals == ("bbi",) else RELATIVE_LEVELS
    level = np.geomspace(low, high, nodes)[at[0] - 1]
    near = f"{level:.0f} ms" if signals == ("bbi",) else f"{100 * level:.0f} % of its median"
    return f"near {near}, {' then '.join(changes[1:])}"


def _plan(recordings: Recordings, options: Options) -> list[MultiscaleSPPA3Extractor]:
    groups: list[tuple[str, ...]] = []
    if not options.keys() & {"signals", "pairs", "couplings"}:
        # A breath's length is held over its beats, so it hardly changes from one to the next.
        shared = [signal for signal in shared_signals(recordings) if signal != "resp"] or ["resp"]
        groups = [
            *itertools.combinations(shared, 1),
            *default_pairs(shared)[:1],
            *itertools.combinations(shared, 3),
        ]
    if "signals" in options:
        groups += [(signal,) for signal in chosen_signals(recordings, options)]
    for name, size in (("pairs", 2), ("couplings", 3)):
        if name in options:
            groups += signal_groups(name, options[name], size)
    scales = as_tuple(options.get("scales", SCALES))
    return [
        MultiscaleSPPA3Extractor(group, scales, **own)
        for group in groups
        for own in variants(options, _VARIED)
    ]


FAMILY = Family(
    "multiscale",
    "Multiscale boxes",
    "multiscale segmented Poincaré plots of single and coupled signals",
    (MultiscaleSPPA3Extractor,),
    _plan,
    ("signals", "pairs", "couplings", "scales", *_VARIED),
)
