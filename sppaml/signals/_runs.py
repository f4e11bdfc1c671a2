"""Stretches of true values in a mask."""

import numpy as np

from sppaml._arrays import Floats, Ints, Mask


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each stretch starts, and where it stops (one past its end)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def long_runs(mask: Mask, shortest: float) -> Mask:
    """The mask without its stretches that are shorter than `shortest`."""
    starts, stops = runs(mask)
    long = stops - starts >= shortest
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in zip(starts[long], stops[long], strict=True):
        kept[start:stop] = True
    return kept


def touches(mask: Mask, first: Floats | Ints, last: Floats | Ints) -> Mask:
    """For each span of samples, whether any of the mask lies in it."""
    starts, stops = runs(mask)
    return np.searchsorted(starts, last, side="right") > np.searchsorted(stops - 1, first)
