"""The features that are screened: every cubelet of every box, or the columns of a feature table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError
from sppaml.features import SPPA3, UnivariateSPPA3, feature_table
from sppaml.features.phases import PhaseView
from sppaml.features.sppa3 import PUBLISHED
from sppaml.recording import SIGNALS, Cohort, Recording
from sppaml.study import Study

from .settings import ScreenSettings

_BINS = {"fine": 12, "coarse": 6}
_ROTATE = {"unrotated": False, "rotated": PUBLISHED, "rescaled": True}


@dataclass(frozen=True)
class Box:
    """A set of features that share one Bonferroni correction; `signals` is a coupling or one signal."""

    kind: Literal["multivariate", "univariate", "table"]
    signals: str
    grid: str
    rotation: str
    size: int
    phase: str = ""

    @property
    def name(self) -> str:
        name = (
            "table" if self.kind == "table" else f"{self.signals}, {self.grid}, {self.rotation}, {self.size}"
        )
        return f"{self.phase}:{name}" if self.phase else name


@dataclass(frozen=True)
class BoxFeatures:
    """The features that vary between recordings.

    Attributes
    ----------
    values : ndarray of shape (recordings, features)
    names : ndarray of shape (features,)
        A cubelet's name is unique only within its box.
    box_numbers : ndarray of shape (features,)
        The position of each feature's box in `boxes`.
    notes : sequence of str
        On signals that were left out, and on missing values.
    """

    values: Floats
    names: NDArray[Any]
    box_numbers: Ints
    boxes: Sequence[Box]
    notes: Sequence[str]

    def columns_of(self, kind: str) -> Ints:
        return np.flatnonzero(np.array([box.kind == kind for box in self.boxes])[self.box_numbers])

    def in_view(self, view: PhaseView) -> "BoxFeatures":
        """Described with each phase and change as a box of its own. `values` stay those of the recordings."""
        boxes = [replace(box, phase=part) for part in view.parts for box in self.boxes]
        numbers = [self.box_numbers + place * len(self.boxes) for place in range(len(view.parts))]
        return replace(self, names=view.names(self.names), box_numbers=np.concatenate(numbers), boxes=boxes)


def box_features(study: Study, settings: ScreenSettings) -> BoxFeatures:
    cohort = study.cohort
    notes: list[str] = []
    if cohort.has_signals:
        signals, notes = _choose_signals(cohort, settings.signals)
        recordings = study.cleaned if settings.clean else cohort.recordings
        parts = [
            part
            for kept in [*combinations(signals, 3), *((signal,) for signal in signals)]
            for part in _boxes_of(recordings, kept, settings)
        ]
    else:
        table = feature_table(cohort.recordings, ["table"])
        parts = [
            _varying(Box("table", "", "", "", table.shape[1]), table.to_numpy(), table.columns.to_numpy())
        ]
    boxes, values, names = zip(*parts, strict=True)
    joined = np.hstack(values)
    if not joined.size:
        raise SppamlError(
            "No index differs between the recordings.",
            "Check that the files hold what you expect.",
            cohort.source,
        )
    incomplete = np.isnan(joined).any(axis=1).sum()
    if incomplete:
        notes.append(
            f"{incomplete} of {len(joined)} recordings lack some indices. Tests leave them out; LDA gives "
            "them the median, which can mislead if one group lacks more than the other."
        )
    numbers = np.repeat(np.arange(len(boxes)), [len(part) for part in names])
    return BoxFeatures(joined, np.concatenate(names), numbers, boxes, notes)


def _choose_signals(cohort: Cohort, wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    have = {signal: sum(signal in one.signals for one in cohort.recordings) for signal in SIGNALS}
    chosen = list(wanted) or [signal for signal in SIGNALS if have[signal] == len(cohort)]
    counts = ", ".join(f"{signal} in {count}" for signal, count in have.items())
    if not chosen or not all(have[signal] for signal in chosen):
        raise SppamlError(
            f"Signals are missing: of {len(cohort)} recordings, there is {counts}.",
            "Name those to screen with --signals.",
            cohort.source,
        )
    return chosen, [
        f"{signal} is left out: only {count} of {len(cohort)} recordings have it. --signals brings it in."
        for signal, count in have.items()
        if count and not wanted and signal not in chosen
    ]


_Part = tuple[Box, Floats, NDArray[Any]]


def _boxes_of(
    recordings: Sequence[Recording], signals: tuple[str, ...], settings: ScreenSettings
) -> list[_Part]:
    rows = [row for row, recording in enumerate(recordings) if set(signals) <= set(recording.signals)]
    if not rows:
        return []
    complete = [recordings[row] for row in rows]
    parts = []
    for grid, rotation, box in product(settings.grids, settings.rotations, settings.boxes):
        if (grid, rotation) == ("predefined", "rescaled") and "rotated" in settings.rotations:
            continue  # The same box: fixed steps are never rescaled.
        shape: dict[str, Any] = {"grid": grid, "rotate": _ROTATE[rotation], "bins": _BINS[box]}
        extractor = SPPA3(signals, **shape) if len(signals) == 3 else UnivariateSPPA3(signals[0], **shape)
        values = np.full((len(recordings), _BINS[box] ** 3), np.nan)
        values[rows] = extractor.fit_transform(complete)
        kind: Any = "multivariate" if len(signals) == 3 else "univariate"
        described = Box(kind, "_".join(signals).upper(), grid, rotation, values.shape[1])
        parts.append(_varying(described, values, extractor.get_feature_names_out()))
    return parts


def _varying(box: Box, values: Floats, names: NDArray[Any]) -> _Part:
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    return box, values[:, varies], names[varies]
