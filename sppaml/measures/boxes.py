"""The cubic box of SPPA3 (Fischer and Voss 2014, doi:10.3389/fbioe.2014.00051)."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from sppaml._arrays import Floats, Mask
from sppaml._compiled import compiled
from sppaml.errors import SppamlError

Rotation = Literal["none", "slopes", "diagonal"]

# Where each signal's axis begins on the predefined grid, and the width of one of its 12 steps.
PREDEFINED = {"bbi": (400.0, 75.0), "sbp": (50.0, 13.0), "dbp": (22.0, 9.0), "resp": (0.5, 1.25)}
STEPS = 12
_ADAPTED = np.empty((0, 2))
_ROTATIONS = get_args(Rotation)


def lagged_points(series: Sequence[Floats], lags: Sequence[int], breaks: Mask) -> Floats:
    """The complete points `(series[0][n + lags[0]], series[1][n + lags[1]], ...)`, shape (points, axes).

    No point spans a break; `breaks[n]` marks one between beats n - 1 and n.
    """
    first = min(lags)
    rows, found = _gather(
        np.array(series, dtype=np.float64), tuple([int(lag - first) for lag in lags]), breaks
    )
    return rows[:, :found].T


def cubic_box(
    points: Floats,
    predefined: Sequence[tuple[float, float]] | None = None,
    rotation: Rotation = "none",
    bins: int = STEPS,
    width: float | None = None,
    clip: bool = False,
    overwrite: bool = False,
    rescale: bool = True,
) -> Floats:
    """The percentage of a point cloud in each cubelet.

    Parameters
    ----------
    points : array-like of shape (points, 3)
        All finite.
    predefined : sequence of (low, step), optional
        One per axis. By default the grid is adapted: steps of one SD about the mean.
    rotation : {"none", "slopes", "diagonal"}
        Rotate the cloud by its regression slopes, or by 45° in each plane.
    bins : int
        Cubelets per axis.
    width : float, optional
        Cubelet width in steps; by default the box is 12 steps wide. Its centre never moves.
    clip : bool
        Put a point outside the box in the nearest cubelet. It counts in the total either way.
    overwrite : bool
        Use `points` as scratch space, which saves a copy.
    rescale : bool
        On the adapted grid, take the steps from the SDs after rotation. The paper keeps those from before.

    Returns
    -------
    ndarray of shape (bins, bins, bins)
        NaN for fewer than two points.

    References
    ----------
    - Fischer and Voss (2014), Front Bioeng Biotechnol 2:51, doi:10.3389/fbioe.2014.00051.

    Examples
    --------
    >>> cubic_box(np.random.default_rng(0).normal(size=(500, 3)), bins=6).shape
    (6, 6, 6)
    """
    points = np.asarray(points)
    if (
        points.ndim != 2
        or points.shape[1] != 3
        or (predefined is not None and np.shape(predefined) != (3, 2))
    ):
        raise SppamlError(
            f"points must have the shape (points, 3), and predefined (3, 2); "
            f"got {points.shape} and {predefined!r}."
        )
    if (
        rotation not in _ROTATIONS
        or not (isinstance(bins, int | np.integer) and 1 <= bins <= 256)
        or (width is not None and not width > 0)
    ):
        raise SppamlError(
            f"rotation must be one of {', '.join(_ROTATIONS)}, bins from 1 to 256 and width above 0; "
            f"got {rotation!r}, {bins!r} and {width!r}."
        )
    if len(points) < 2 and np.isfinite(points).all():
        return np.full((bins, bins, bins), np.nan)
    # The kernel writes into this array, in which each axis is contiguous so that its loops vectorise.
    cloud = np.array(points.T, dtype=np.float64, order="C", copy=None if overwrite else True)
    steps = _ADAPTED if predefined is None else np.array(predefined, dtype=np.float64)
    if not _to_steps(cloud, steps, _ROTATIONS.index(rotation), bool(rescale)):
        raise SppamlError("points holds NaN or infinity.", "Leave those points out.")
    return cell_shares(cloud, bins, width, clip)


def cell_shares(positions: Floats, bins: int, width: float | None, clip: bool) -> Floats:
    """The percentage of `positions`, shape (axes, points) in steps from 0 to 12, in each cell of a grid."""
    width = STEPS / bins if width is None else float(width)
    shares = _count(positions, int(bins), (STEPS - bins * width) / 2, width, bool(clip))
    return shares.reshape((bins,) * len(positions))


def cell_number(x: int, y: int, z: int) -> int:
    """The number, 1 to 1728, under which Garcia stores a cubelet.

    Parameters
    ----------
    x, y, z : int
        Its position on each axis, from 1 to 12.

    Returns
    -------
    int

    References
    ----------
    - Garcia (2018), thesis on the levels of the cubic box.

    Examples
    --------
    >>> cell_number(1, 12, 12)
    1
    """
    if not np.isin([x, y, z], range(1, STEPS + 1)).all():
        raise SppamlError(f"x, y and z must be whole numbers from 1 to {STEPS}; got {x!r}, {y!r} and {z!r}.")
    return STEPS**2 * (STEPS - y) + STEPS * (x - 1) + (STEPS + 1 - z)


def boxes_from_cells(cells: Floats) -> Floats:
    """Rows in the order of `cell_number`, shape (rows, 1728), as boxes of shape (rows, 12, 12, 12)."""
    x, y, z = np.indices((STEPS,) * 3) + 1
    return cells[:, cell_number(x, y, z) - 1]


@compiled()
def _gather(series: Floats, shifts: tuple[int, ...], breaks: Mask) -> tuple[Floats, int]:
    """Move the complete points to the front of `series`, and count them."""
    axes, span = len(shifts), max(shifts)
    starts = max(series.shape[1] - span, 0)
    kept = np.ones(starts, dtype=np.bool_)
    for axis in range(axes):
        values = series[axis, shifts[axis] :]
        for n in range(starts):
            kept[n] &= abs(values[n]) < np.inf
    for step in range(1, span + 1):
        later = breaks[step:]
        for n in range(starts):
            kept[n] &= not later[n]
    found = 0
    if span == 0:
        while found < starts and kept[found]:
            found += 1
    for n in range(found, starts):
        if kept[n]:
            for axis in range(axes):
                series[axis, np.uint64(found)] = series[axis, np.uint64(n + shifts[axis])]
            found += 1
    return series, found


@compiled(error_model="numpy")
def _moments(cloud: Floats) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """The three means and SDs. The axes share each loop, so that no sum waits for another."""
    x, y, z = cloud[0], cloud[1], cloud[2]
    # Summing from the first value keeps one pass accurate, and gives a constant axis an SD of exactly 0.
    sum_x = sum_y = sum_z = squares_x = squares_y = squares_z = 0.0
    for n in range(len(x)):
        dx, dy, dz = x[n] - x[0], y[n] - y[0], z[n] - z[0]
        sum_x, sum_y, sum_z = sum_x + dx, sum_y + dy, sum_z + dz
        squares_x, squares_y, squares_z = squares_x + dx * dx, squares_y + dy * dy, squares_z + dz * dz
    count = len(x)
    means = x[0] + sum_x / count, y[0] + sum_y / count, z[0] + sum_z / count
    sds = (
        math.sqrt((squares_x - sum_x**2 / count) / (count - 1)),
        math.sqrt((squares_y - sum_y**2 / count) / (count - 1)),
        math.sqrt((squares_z - sum_z**2 / count) / (count - 1)),
    )
    return means, sds


@compiled(error_model="numpy")
def _rotate(a: Floats, b: Floats, by_slope: bool) -> None:
    angle = math.pi / 4
    if by_slope:
        aa = ab = 0.0
        for n in range(len(a)):
            aa += a[n] ** 2
            ab += a[n] * b[n]
        angle = math.atan(ab / aa) if aa > 1e-18 * len(a) else 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    for n in range(len(a)):
        a[n], b[n] = a[n] * cos + b[n] * sin, -a[n] * sin + b[n] * cos


@compiled(error_model="numpy")
def _rescale(values: Floats, origin: float, step: float, centre: float) -> None:
    step = step if step > 0 else np.inf
    for n in range(len(values)):
        values[n] = (values[n] - origin) / step + centre


@compiled(error_model="numpy")
def _to_steps(cloud: Floats, predefined: Floats, rotation: int, rescale: bool) -> bool:
    """Convert the values in `cloud`, shape (3, points), into positions in steps, if all are finite.

    `predefined` is empty for the adapted grid, and `rotation` is a place in `_ROTATIONS`.
    """
    adapted = len(predefined) == 0
    means, sds = _moments(cloud)
    if not math.isfinite(means[0] + means[1] + means[2]):
        return False
    for axis in range(3):
        step = sds[axis] if adapted else predefined[axis, 1]
        if rotation:
            _rescale(cloud[axis], means[axis], step, 0.0)
        elif adapted:
            _rescale(cloud[axis], means[axis], step, STEPS / 2)
        else:
            # A value on an edge must stay on it, so avoid the rounding error of centring.
            _rescale(cloud[axis], predefined[axis, 0], step, 0.0)
    if not rotation:
        return True
    by_slope = rotation == 1
    planes = ((0, 1), (1, 2), (2, 0)) if by_slope else ((0, 1), (0, 2), (1, 2))
    for a, b in planes:
        _rotate(cloud[a], cloud[b], by_slope)
    sds = _moments(cloud)[1]
    for axis in range(3):
        if adapted and not rescale:
            # Rounding errors must not spread a flat cloud over both sides of the middle.
            _rescale(cloud[axis], 0.0, 1.0 if sds[axis] > 1e-9 else 0.0, STEPS / 2)
        elif adapted:
            # A flat cloud keeps a thickness of rounding errors after rotation.
            _rescale(cloud[axis], 0.0, sds[axis] if sds[axis] > 1e-9 else 0.0, STEPS / 2)
        else:
            _rescale(cloud[axis], 0.0, 1.0, (means[axis] - predefined[axis, 0]) / predefined[axis, 1])
    return True


@compiled(error_model="numpy")
def _count(positions: Floats, bins: int, low: float, width: float, clip: bool) -> Floats:
    axes, points = positions.shape
    size, last = bins**axes, bins - 1.0
    # Integers held as floats, which vectorises; a point outside goes to a spare cell at the end.
    cells = np.zeros(points)
    for axis in range(axes):
        row = positions[axis]
        for n in range(points):
            index = np.floor(row[n] - low if width == 1 else (row[n] - low) / width)
            nearest = index if index > 0 else 0.0
            nearest = nearest if nearest < last else last
            cells[n] = cells[n] * bins + nearest if clip or nearest == index else np.inf
    counts = np.zeros(size + 1)
    for n in range(points):
        counts[np.uint32(cells[n] if cells[n] < size else size)] += 1
    for cell in range(size):
        counts[cell] = 100 * counts[cell] / points
    return counts[:size]
