"""The cubic box of SPPA3 (Fischer and Voss 2014, doi:10.3389/fbioe.2014.00051)."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rotation = Literal["none", "slopes", "diagonal"]

# Where each signal's axis begins on the predefined grid, and the width of one of its 12 steps.
PREDEFINED = {"bbi": (400.0, 75.0), "sbp": (50.0, 13.0), "dbp": (22.0, 9.0), "resp": (0.5, 1.25)}
STEPS = 12
_ROTATIONS = ("none", "slopes", "diagonal")


def lagged_points(series: Sequence[Floats], lags: Sequence[int], breaks: NDArray[np.bool_]) -> Floats:
    """The complete points `(series[0][n + lags[0]], series[1][n + lags[1]], ...)`, shape (points, axes).

    No point reaches from before a beat that `breaks` marks to that beat or a later one.
    """
    shifts = np.array(lags, dtype=np.int64) - min(lags)
    return _gather(np.array(series, dtype=np.float64), shifts, np.ascontiguousarray(breaks, dtype=np.bool_))


def cubic_box(
    points: Floats,
    predefined: Sequence[tuple[float, float]] | None = None,
    rotation: Rotation = "none",
    bins: int = STEPS,
    width: float | None = None,
    clip: bool = False,
) -> Floats:
    """The percentage of `points`, shape (points, 3), in each cubelet; shape (bins, bins, bins).

    Args:
        predefined: Each axis's lower end and step. None adapts the grid: a step is one SD, about the mean.
        rotation: `slopes` turns the cloud by its regression slopes, `diagonal` by 45° in each plane.
        width: Of a cubelet, in steps; by default the box is 12 steps wide. Its centre never moves.
        clip: Put a point outside the box in the nearest cubelet. It counts in the total either way.

    Fewer than two points give NaN.
    """
    if len(points) < 2:
        return np.full((bins, bins, bins), np.nan)
    axes = np.array(predefined or (), dtype=np.float64).reshape(-1, 2)
    positions = _positions(np.ascontiguousarray(points, dtype=np.float64), axes, _ROTATIONS.index(rotation))
    return cell_shares(positions, bins, width, clip)


def cell_shares(positions: Floats, bins: int, width: float | None, clip: bool) -> Floats:
    """The percentage of `positions`, shape (points, axes) in steps from 0 to 12, in each cell of a grid."""
    width = STEPS / bins if width is None else float(width)
    shares = _count(positions, int(bins), (STEPS - bins * width) / 2, width, bool(clip))
    return shares.reshape((bins,) * positions.shape[1])


def cell_number(x: int, y: int, z: int) -> int:
    """The number, 1 to 1728, under which Garcia (2018) stores the cubelet at a position counted from 1."""
    return STEPS**2 * (STEPS - y) + STEPS * (x - 1) + (STEPS + 1 - z)


def boxes_from_cells(cells: Floats) -> Floats:
    """Rows in the order of `cell_number`, shape (rows, 1728), as boxes of shape (rows, 12, 12, 12)."""
    x, y, z = np.indices((STEPS,) * 3) + 1
    return cells[:, cell_number(x, y, z) - 1]


@njit(cache=True, nogil=True)
def _gather(series: Floats, shifts: NDArray[np.int64], breaks: NDArray[np.bool_]) -> Floats:
    axes, beats = series.shape
    span = shifts.max()
    points = np.empty((beats, axes))
    found = run_start = 0
    for last in range(beats):
        if breaks[last]:
            run_start = last
        if last - span >= run_start:
            complete = True
            for axis in range(axes):
                value = series[axis, last - span + shifts[axis]]
                points[found, axis] = value
                complete &= np.isfinite(value)
            found += complete
    return points[:found]


@njit(cache=True, nogil=True, error_model="numpy")
def _moments(values: Floats) -> tuple[float, float]:
    total, varies = 0.0, False
    for value in values:
        total += value
        varies |= value != values[0]
    if not varies:
        # Summing equal values rounds, which would give a constant signal a spread.
        return values[0], 0.0
    mean, squares = total / len(values), 0.0
    for value in values:
        squares += (value - mean) ** 2
    return mean, math.sqrt(squares / (len(values) - 1))


@njit(cache=True, nogil=True, error_model="numpy")
def _turn(cloud: Floats, a: int, b: int, by_slope: bool) -> None:
    angle = math.pi / 4
    if by_slope:
        aa = ab = 0.0
        for row in range(len(cloud)):
            aa += cloud[row, a] ** 2
            ab += cloud[row, a] * cloud[row, b]
        angle = math.atan(ab / aa) if aa > 1e-18 * len(cloud) else 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    for row in range(len(cloud)):
        first, second = cloud[row, a], cloud[row, b]
        cloud[row, a] = first * cos + second * sin
        cloud[row, b] = -first * sin + second * cos


@njit(cache=True, nogil=True, error_model="numpy")
def _positions(points: Floats, predefined: Floats, rotation: int) -> Floats:
    adapted = len(predefined) == 0
    cloud = np.empty_like(points)
    centre = np.full(3, STEPS / 2)
    for axis in range(3):
        origin, step = _moments(points[:, axis])
        if not adapted:
            low, step = predefined[axis, 0], predefined[axis, 1]
            # Unrotated, a value on an edge must meet no rounding on its way through the mean.
            origin = origin if rotation else low
            centre[axis] = (origin - low) / step
        for row in range(len(points)):
            cloud[row, axis] = (points[row, axis] - origin) / step if step > 0 else 0.0
    if rotation:
        for a, b in ((0, 1), (1, 2), (2, 0)) if rotation == 1 else ((0, 1), (0, 2), (1, 2)):
            _turn(cloud, a, b, rotation == 1)
    for axis in range(3):
        spread = _moments(cloud[:, axis])[1] if adapted and rotation else 1.0
        for row in range(len(points)):
            # A flat cloud keeps a thickness of rounding errors after turning.
            cloud[row, axis] = centre[axis] + (cloud[row, axis] / spread if spread > 1e-9 else 0.0)
    return cloud


@njit(cache=True, nogil=True, error_model="numpy")
def _count(positions: Floats, bins: int, low: float, width: float, clip: bool) -> Floats:
    points, axes = positions.shape
    counts = np.zeros(bins**axes)
    for row in range(points):
        cell, counted = 0, True
        for axis in range(axes):
            place = (positions[row, axis] - low) / width
            if not 0 <= place < bins:
                counted &= clip
                place = bins - 1 if place > 0 else 0
            cell = cell * bins + int(place)
        counts[cell] += counted
    return 100 * counts / points
