"""The segmented Poincaré plot in two dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats
from sppaml._checks import as_tuple, check_signals, check_whole
from sppaml._constants import LABELS, UNITS
from sppaml.features._base import Extractor
from sppaml.features._family import (
    Family,
    Options,
    Recordings,
    chosen_signals,
    default_pairs,
    signal_groups,
    variants,
)
from sppaml.features._feature import Feature, Kind
from sppaml.features.sppa3 import MAX_LAG, BoxExtractor, check_cells, points_of
from sppaml.measures.boxes import STEPS
from sppaml.measures.poincare import segmented_plot
from sppaml.measures.series import logarithm, ratio
from sppaml.recording import Recording

_CELL_OPTIONS = ("bins", "width", "outside")
_MEANING = (
    "Of the plot of each beat against the next, or against another signal. SD1 is its width and SD2 its "
    "length; a row or column is one SD wide, and holds a share of the points."
)
_SUMS = {
    "row{}": "row {}",
    "column{}": "column {}",
    "row{}_left": "left half of row {}",
    "row{}_right": "right half of row {}",
}


@dataclass(eq=False, repr=False)
class SPPA2Extractor(Extractor):
    """The parameters and the computation of the transformer `SPPA2`, which documents them."""

    _missing_because = f"{BoxExtractor._missing_because}, or a signal is constant"

    signals: str | Sequence[str] = "bbi"
    lag: int | None = None
    bins: int = STEPS
    width: float | None = None
    outside: str = "drop"

    def _check(self) -> None:
        check_signals(self.signals, (1, 2))
        if self.lag is not None:
            check_whole("lag", self.lag, 1 if self._single() else -MAX_LAG, MAX_LAG)
        check_cells(self.bins, self.width, self.outside)

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _single(self) -> bool:
        return len(self._required_signals()) == 1

    def _features(self) -> list[Feature]:
        signals, steps = self._required_signals(), range(1, self.bins + 1)
        prefix, title = "_".join(signals), f"Poincaré plot of {' and '.join(LABELS[one] for one in signals)}"

        def feature(name: str, label: str, unit: str = "%", kind: Kind = "share") -> Feature:
            return Feature(f"{prefix}_{name}", f"{title}: {label}", unit, kind, meaning=_MEANING)

        # SD1 and SD2 follow from RMSSD and SDNN, and the entropy from the cells.
        unit = UNITS[signals[0]]
        spreads = (
            [("sd1", "SD1", unit), ("sd2", "SD2", unit), ("sd1_sd2", "SD1/SD2", "")] if self._single() else []
        )
        return [
            *(feature(*one, "redundant") for one in spreads),
            *(feature(*one, "redundant").logarithm(f"{prefix}_ln_{one[0]}") for one in spreads),
            *(feature(f"row{a}_column{b}", f"row {a}, column {b}") for a in steps for b in steps),
            *(feature(name.format(n), label.format(n)) for name, label in _SUMS.items() for n in steps),
            feature("plot_entropy", "entropy", "bits", "redundant"),
        ]

    def _row(self, recording: Recording) -> Floats:
        signals, single = self._required_signals(), self._single()
        usual_lag = 1 if single else 0
        lag = usual_lag if self.lag is None else self.lag
        points = points_of(recording, (signals[0], signals[-1]), (0, lag))
        plot = segmented_plot(points, single, self.bins, self.width, self.outside == "clip")
        spreads = [plot.sd1, plot.sd2, ratio(plot.sd1, plot.sd2)] if single else []
        # An odd grid's middle column is shared between the halves.
        left = np.clip(self.bins / 2 - np.arange(self.bins), 0, 1)
        halves = [(plot.cells * side).sum(axis=1) for side in (left, 1 - left)]
        sums = [plot.cells.sum(axis=1), plot.cells.sum(axis=0), *halves]
        return np.concatenate(
            [spreads, list(map(logarithm, spreads)), plot.cells.ravel(), *sums, [plot.entropy]]
        )


def _plan(recordings: Recordings, options: Options) -> list[SPPA2Extractor]:
    signals = chosen_signals(recordings, options)
    pairs = signal_groups("pairs", options["pairs"], 2) if "pairs" in options else default_pairs(signals)
    varied = (*_CELL_OPTIONS, "lag")
    pair_options = {**options, "lag": options.get("pair_lag")}
    singles = [SPPA2Extractor(one, **shape) for one in signals for shape in variants(options, varied)]
    coupled = [SPPA2Extractor(pair, **shape) for pair in pairs for shape in variants(pair_options, varied)]
    return singles + coupled


FAMILY = Family(
    "sppa2",
    "Poincaré plots",
    "two-dimensional segmented Poincaré plots of single signals and of pairs (SPPA)",
    (SPPA2Extractor,),
    _plan,
    ("signals", "pairs", *_CELL_OPTIONS, "lag", "pair_lag"),
)
