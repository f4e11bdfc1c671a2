"""The segmented Poincaré plot in two dimensions."""

from collections.abc import Sequence

import numpy as np

from sppaml._arrays import Floats
from sppaml.features._base import RecordingTransformer
from sppaml.features._checks import as_tuple, check_signals, check_whole
from sppaml.features._family import (
    Family,
    Options,
    Recordings,
    chosen_signals,
    default_pairs,
    signal_groups,
    variants,
)
from sppaml.features.sppa3 import LONGEST_LAG, BoxTransformer, check_cells, points_of
from sppaml.measures.boxes import STEPS
from sppaml.measures.poincare import segmented_plot
from sppaml.measures.series import logarithm, ratio
from sppaml.recording import Recording

_CELL_OPTIONS = ("bins", "width", "outside")
_SPREADS = ("sd1", "sd2", "sd1_sd2")


class SPPA2(RecordingTransformer):
    """Cells, row, column and half-row sums (percentages) and entropy of a Poincaré plot; its SD1 and SD2.

    Args:
        signals: One signal: (x[n], x[n + lag]) turned by 45°, a cell one SD2 wide and one SD1 high.
            Two: (x[n], y[n + lag]) as it lies, one SD a cell, without SD1 and SD2.
        lag: In beats; by default 1 for one signal and 0 for two.
        bins, width, outside: As in `SPPA3`.
    """

    _missing_because = f"{BoxTransformer._missing_because}, or a signal is constant"

    def __init__(
        self,
        signals: str | Sequence[str] = "bbi",
        lag: int | None = None,
        bins: int = STEPS,
        width: float | None = None,
        outside: str = "drop",
    ) -> None:
        self.signals = signals
        self.lag = lag
        self.bins = bins
        self.width = width
        self.outside = outside

    def _check(self) -> None:
        check_signals(self.signals, (1, 2))
        if self.lag is not None:
            check_whole("lag", self.lag, 1 if self._single() else -LONGEST_LAG, LONGEST_LAG)
        check_cells(self.bins, self.width, self.outside)

    def _needs(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _single(self) -> bool:
        return len(self._needs()) == 1

    def _names(self) -> list[str]:
        steps = range(1, self.bins + 1)
        names = [*_SPREADS, *(f"ln_{name}" for name in _SPREADS)] if self._single() else []
        names += [f"row{row}_column{column}" for row in steps for column in steps]
        for pattern in ("row{}", "column{}", "row{}_left", "row{}_right"):
            names += map(pattern.format, steps)
        return [f"{'_'.join(self._needs())}_{name}" for name in (*names, "plot_entropy")]

    def _row(self, recording: Recording) -> Floats:
        signals, single = self._needs(), self._single()
        lag = int(single) if self.lag is None else self.lag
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


def _plan(recordings: Recordings, options: Options) -> list[SPPA2]:
    signals = chosen_signals(recordings, options)
    pairs = signal_groups("pairs", options["pairs"], 2) if "pairs" in options else default_pairs(signals)
    shifted = {**options, "lag": options.get("pair_lag")}
    return [
        *(SPPA2(one, **shape) for one in signals for shape in variants(options, (*_CELL_OPTIONS, "lag"))),
        *(SPPA2(pair, **shape) for pair in pairs for shape in variants(shifted, (*_CELL_OPTIONS, "lag"))),
    ]


FAMILY = Family(
    "sppa2",
    "two-dimensional segmented Poincaré plots of single signals and of pairs (SPPA)",
    (SPPA2,),
    _plan,
    ("signals", "pairs", *_CELL_OPTIONS, "lag", "pair_lag"),
)
