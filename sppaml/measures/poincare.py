"""The segmented Poincaré plot in two dimensions."""

from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats
from sppaml.measures.boxes import STEPS, cell_shares
from sppaml.measures.information import shannon_entropy
from sppaml.measures.series import standardise


@dataclass(frozen=True)
class SegmentedPlot:
    """A 2D SPPA. `cells` holds percentages, shape (rows, columns), both ascending; `sd1` is the rows' SD."""

    cells: Floats
    sd1: float
    sd2: float
    entropy: float


def segmented_plot(
    points: Floats, rotate: bool = True, bins: int = STEPS, width: float | None = None, clip: bool = False
) -> SegmentedPlot:
    """The plot of `points`, shape (points, 2); with `rotate`, its columns follow the line of identity."""
    if len(points) < 2:
        return SegmentedPlot(np.full((bins, bins), np.nan), np.nan, np.nan, np.nan)
    along, across = points.T
    if rotate:
        along, across = (along + across) / np.sqrt(2), (across - along) / np.sqrt(2)
    positions = np.array([standardise(across), standardise(along)]) + STEPS / 2
    cells = cell_shares(positions, bins, width, clip)
    sd1, sd2 = (float(np.std(axis - axis[0], ddof=1)) for axis in (across, along))
    return SegmentedPlot(cells, sd1, sd2, shannon_entropy(cells))
