"""Cubelets of the three-dimensional segmented Poincaré plot (Fischer and Voss 2014)."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sppaml._arrays import Floats
from sppaml._checks import (
    as_tuple,
    check_choice,
    check_number,
    check_signals,
    check_whole,
    invalid_parameter,
)
from sppaml._constants import LABELS
from sppaml.features._base import Extractor
from sppaml.features._family import (
    Family,
    Options,
    Recordings,
    chosen_signals,
    shared_signals,
    signal_groups,
    variants,
)
from sppaml.features._feature import Cubelet, Feature
from sppaml.measures.boxes import PREDEFINED, STEPS, Rotation, cubic_box, lagged_points
from sppaml.recording import SIGNALS, Recording

GRID_OPTIONS = ("grid", "rotate", "bins", "width", "outside")
MAX_LAG = 100
PUBLISHED = "published"
_MAX_BINS = 32
_COARSE_BINS = 6
_AXIS = rf"({'|'.join(SIGNALS).upper()})(\d+)"
_CUBELET = re.compile(rf"(?:([^:]+):)?{_AXIS}_{_AXIS}_{_AXIS}")


def check_cells(bins: int, width: float | None, outside: str) -> None:
    check_whole("bins", bins, 2, _MAX_BINS)
    if width is not None:
        check_number("width", width, 0.01, STEPS)
    check_choice("outside", outside, ("drop", "clip"))


def points_of(recording: Recording, axes: Sequence[str], lags: Sequence[int]) -> Floats:
    """A recording's points, shape (points, axes). Those of one signal never span a missing value."""
    series = [recording.values(signal) for signal in axes]
    breaks = recording.gap_before | np.isnan(series[0]) if len(set(axes)) == 1 else recording.gap_before
    return lagged_points(series, lags, breaks)


class BoxExtractor(Extractor):
    """The percentage of a recording's points in each cubelet, the last axis running fastest."""

    _missing_because = "there are fewer than two complete points"
    _rotation: ClassVar[Rotation]
    grid: str
    rotate: bool | str
    bins: int
    width: float | None
    outside: str

    def _axes(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _lags(self) -> tuple[int, ...]:
        raise NotImplementedError

    def _check(self) -> None:
        check_choice("grid", self.grid, ("adapted", "predefined"))
        if not isinstance(self.rotate, bool | np.bool_) and self.rotate != PUBLISHED:
            raise invalid_parameter("rotate", f"true, false or {PUBLISHED!r}", self.rotate)
        check_cells(self.bins, self.width, self.outside)

    def _required_signals(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._axes()))

    def _names(self) -> tuple[str, ...]:
        return cubelet_names(tuple(axis.upper() for axis in self._axes()), self.bins)

    def _features(self) -> tuple[Feature, ...]:
        return _cubelet_features(self._axes(), self.bins)

    def _row(self, recording: Recording) -> Floats:
        axes = self._axes()
        return cubic_box(
            points_of(recording, axes, self._lags()),
            [PREDEFINED[axis] for axis in axes] if self.grid == "predefined" else None,
            self._rotation if self.rotate else "none",
            self.bins,
            self.width,
            self.outside == "clip",
            overwrite=True,
            rescale=self.rotate != PUBLISHED,
        ).ravel()


@dataclass(eq=False, repr=False)
class SPPA3Extractor(BoxExtractor):
    """The parameters and the computation of the transformer `SPPA3`, which documents them."""

    _rotation = "slopes"

    signals: Sequence[str] = ("bbi", "sbp", "dbp")
    grid: str = "adapted"
    rotate: bool | str = False
    bins: int = STEPS
    width: float | None = None
    lags: Sequence[int] = (0, 0, 0)
    outside: str = "drop"

    def _axes(self) -> tuple[str, ...]:
        return tuple(self.signals)

    def _lags(self) -> tuple[int, ...]:
        return as_tuple(self.lags)

    def _check(self) -> None:
        super()._check()
        check_signals(self.signals, (3,))
        if len(self._lags()) != 3:
            raise invalid_parameter("lags", "three numbers of beats, one for each axis", self.lags)
        for lag in self._lags():
            check_whole("Each of lags", lag, -MAX_LAG, MAX_LAG)


@dataclass(eq=False, repr=False)
class UnivariateSPPA3Extractor(BoxExtractor):
    """The parameters and the computation of the transformer `UnivariateSPPA3`, which documents them."""

    _rotation = "diagonal"

    signal: str = "sbp"
    lag: int = 1
    grid: str = "adapted"
    rotate: bool | str = False
    bins: int = STEPS
    width: float | None = None
    outside: str = "drop"

    def _axes(self) -> tuple[str, ...]:
        return (self.signal,) * 3

    def _lags(self) -> tuple[int, ...]:
        return 0, self.lag, 2 * self.lag

    def _check(self) -> None:
        super()._check()
        check_choice("signal", self.signal, SIGNALS)
        check_whole("lag", self.lag, 1, MAX_LAG)


def cubelet_of(feature_name: str) -> Cubelet | None:
    """The cubelet that a column name stands for, in a table read from a file; None for any other name."""
    match = _CUBELET.fullmatch(feature_name)
    if not match:
        return None
    tags = match[1].split("_") if match[1] else []
    axes, position = match.groups()[1::2], tuple(map(int, match.groups()[2::2]))
    sizes = [int(tag[4:]) for tag in tags if re.fullmatch(r"bins\d+", tag)]
    usual_bins = _COARSE_BINS if "coarse" in tags else STEPS
    bins = sizes[0] if sizes else usual_bins
    if not all(1 <= place <= bins for place in position):
        return None
    return Cubelet("_".join(axes) + (f" ({', '.join(tags)})" if tags else ""), axes, position, bins)


@functools.lru_cache(maxsize=64)
def cubelet_names(axes: tuple[str, ...], bins: int) -> tuple[str, ...]:
    steps = ([f"{axis}{step}" for step in range(1, bins + 1)] for axis in axes)
    return tuple(map("_".join, itertools.product(*steps)))


def box_label(signals: Sequence[str]) -> str:
    return f"box of {', '.join(LABELS[signal] for signal in dict.fromkeys(signals))}"


def axis_labels(axes: Sequence[str]) -> list[str]:
    """The words for a box's axes, such as `BBI`. The three of a single signal are numbered."""
    labels = [LABELS.get(axis.lower(), axis) for axis in axes]
    return [f"{labels[0]} {number}" for number in (1, 2, 3)] if len(set(axes)) == 1 else labels


def box_title(title: str) -> str:
    """A title such as `BBI_SBP_DBP (coarse)`, with its signals in words."""
    code, space, rest = title.partition(" ")
    signals = code.lower().split("_")
    if not set(signals) <= LABELS.keys():
        return title
    words = ", ".join(LABELS[signal] for signal in dict.fromkeys(signals))
    return words[0].upper() + words[1:] + space + rest


@functools.lru_cache(maxsize=16)
def _cubelet_features(signals: tuple[str, ...], bins: int) -> tuple[Feature, ...]:
    axes, title = tuple(signal.upper() for signal in signals), box_label(signals)
    positions = itertools.product(range(1, bins + 1), repeat=3)
    plotted = "three beats in a row" if len(set(signals)) == 1 else "these signals"
    meaning = (
        f"The share of beats in one cell of a three-dimensional plot of {plotted}. "
        "The numbers are its place on each axis, from low values up."
    )
    return tuple(
        Feature(
            name,
            f"{title}: cubelet {at}",
            "%",
            "share",
            cubelet=Cubelet("_".join(axes), axes, at, bins),
            meaning=meaning,
        )
        for name, at in zip(cubelet_names(axes, bins), positions, strict=True)
    )


def plan_couplings(recordings: Recordings, options: Options) -> list[SPPA3Extractor]:
    couplings: Any
    if "couplings" in options:
        couplings = signal_groups("couplings", options["couplings"], 3)
    else:
        couplings = itertools.combinations(shared_signals(recordings, 3), 3)
    shapes = variants(options, (*GRID_OPTIONS, "lags"))
    return [SPPA3Extractor(coupling, **shape) for coupling in couplings for shape in shapes]


def plan_univariate(recordings: Recordings, options: Options) -> list[UnivariateSPPA3Extractor]:
    shapes = variants(options, (*GRID_OPTIONS, "lag"))
    return [
        UnivariateSPPA3Extractor(one, **shape)
        for one in chosen_signals(recordings, options)
        for shape in shapes
    ]


FINE = Family(
    "sppa3",
    "Cubelets of couplings",
    "the cubelets of three-dimensional segmented Poincaré plots of coupled signals (SPPA3)",
    (SPPA3Extractor,),
    plan_couplings,
    ("couplings", *GRID_OPTIONS, "lags"),
)
COARSE = Family(
    "sppa3-coarse",
    "Coarse cubelets of couplings",
    "the cubelets of coarse three-dimensional segmented Poincaré plots of coupled signals (SPPA3)",
    (SPPA3Extractor,),
    plan_couplings,
    FINE.options,
    presets={"bins": _COARSE_BINS},
    tag="coarse",
    contained_in=FINE.name,
)
UNIVARIATE = Family(
    "univariate",
    "Cubelets of single signals",
    "the cubelets of each signal's own three-dimensional segmented Poincaré plot (univariate SPPA3)",
    (UnivariateSPPA3Extractor,),
    plan_univariate,
    ("signals", *GRID_OPTIONS, "lag"),
)
