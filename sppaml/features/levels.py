"""Levels of the cubic box as features (Garcia 2018)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sppaml._arrays import Floats, Mask
from sppaml._checks import as_tuple, check_signals, check_whole
from sppaml._constants import THRESHOLDS
from sppaml.errors import SppamlError
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Options, Recordings, shared_signals, variants
from sppaml.features._feature import Feature
from sppaml.features.sppa3 import (
    GRID_OPTIONS,
    BoxExtractor,
    SPPA3Extractor,
    UnivariateSPPA3Extractor,
    box_label,
    plan_couplings,
    plan_univariate,
)
from sppaml.measures.boxes import STEPS
from sppaml.measures.levels import (
    check_thresholds,
    cubelet_levels,
    level_counts,
    threshold_reached,
)
from sppaml.recording import Recording

_BOX_OPTIONS = ("couplings", "signals", *GRID_OPTIONS, "lags", "lag")

_MEANING = "A level says how much fuller than average a cell of the box is; level 1 is the fullest."


@dataclass(eq=False, repr=False)
class LevelCountsExtractor(Extractor):
    """The parameters and the computation of the transformer `LevelCounts`, which documents them."""

    _missing_because = BoxExtractor._missing_because

    signals: Sequence[str] = ("bbi", "sbp", "dbp")
    thresholds: Sequence[float] = THRESHOLDS
    grid: str = "adapted"
    rotate: bool | str = False
    bins: int = STEPS
    width: float | None = None
    lags: Sequence[int] = (0, 0, 0)
    lag: int = 1
    outside: str = "drop"

    def _box(self) -> BoxExtractor:
        shape = {name: getattr(self, name) for name in GRID_OPTIONS}
        signals = self._required_signals()
        if len(signals) == 1:
            return UnivariateSPPA3Extractor(signals[0], self.lag, **shape)
        return SPPA3Extractor(signals, lags=self.lags, **shape)

    def _check(self) -> None:
        check_signals(self.signals, (1, 3))
        check_thresholds(self.thresholds)
        self._box()._check()

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _features(self) -> list[Feature]:
        box, levels = "_".join(self._box()._axes()).upper(), range(1, len(self.thresholds) + 1)
        title = box_label(self._required_signals())
        described = [
            *((f"level{n}_cubelets", f"cubelets at level {n}", "") for n in levels),
            *((f"level{n}_share", f"points at level {n}", "%") for n in levels),
            ("occupied", "non-empty cubelets", ""),
        ]
        return [
            Feature(f"{box}_{name}", f"{title}: {label}", unit, meaning=_MEANING)
            for name, label, unit in described
        ]

    def _row(self, recording: Recording) -> Floats:
        box = self._box()._row(recording)
        occupied = np.sign(box).sum()  # Unlike a count, this is NaN for a box of NaN.
        return np.append(level_counts(box, self.thresholds), occupied)


@dataclass(eq=False, repr=False)
class InterestLearner:
    """The settings and the outputs of the transformer `LevelOfInterest`, which documents them."""

    level: int | None = None
    thresholds: Sequence[float] = THRESHOLDS
    sizes: Sequence[int] | None = None

    @classmethod
    def for_boxes(cls, boxes: Sequence[BoxExtractor], options: Options) -> Self:
        sizes = tuple(int(box.bins) ** 3 for box in boxes)
        learner = cls(options.get("level"), options.get("thresholds", THRESHOLDS), sizes)
        learner._check()
        return learner

    def _check(self) -> None:
        check_thresholds(self.thresholds)
        if self.level is not None:
            check_whole("level", self.level, 1, len(self.thresholds))

    def _outputs(self, values: Floats, of_interest: Mask) -> Floats:
        """`of_interest` has shape (classes, cubelets)."""
        parts = []
        for box in self._boxes(values.shape[1]):
            own, by_class = values[:, box], of_interest[:, box]
            chosen = by_class.any(axis=0)
            reached = threshold_reached(cubelet_levels(own, self.thresholds)[:, chosen], self.thresholds)
            part = np.column_stack([own[:, chosen], reached, *(own[:, one].sum(axis=1) for one in by_class)])
            part[np.isnan(own).any(axis=1)] = np.nan
            parts.append(part)
        return np.hstack(parts)

    def _output_names(self, inputs: NDArray[np.object_], of_interest: Mask) -> NDArray[np.object_]:
        outputs = self._output_features([Feature(name, name) for name in inputs], of_interest)
        return np.array([one.name for one in outputs], dtype=object)

    def _output_features(self, inputs: Sequence[Feature], of_interest: Mask) -> list[Feature]:
        outputs = []
        for box in self._boxes(len(inputs)):
            cubelets = inputs[box]
            chosen = [cubelets[cell] for cell in np.flatnonzero(of_interest[:, box].any(axis=0)).tolist()]
            outputs += chosen
            for one in chosen:
                label = f"{one.label}, threshold reached"
                outputs.append(Feature(f"{one.name}_threshold", label, meaning=_MEANING))
            # The box is called as its first cubelet without the position: BBI1_SBP1_DBP1 gives BBI_SBP_DBP.
            name = re.sub(r"(?<=[A-Z])\d+", "", cubelets[0].name)
            title = cubelets[0].label.partition(":")[0]
            for number in range(len(of_interest)):
                label = f"{title}: points in the fullest cubelets of class {number + 1}"
                outputs.append(Feature(f"{name}_class{number}_share", label, "%", meaning=_MEANING))
        return outputs

    def _boxes(self, width: int) -> list[slice]:
        sizes = [width] if self.sizes is None else self.sizes
        return [slice(stop - size, stop) for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]


def plan_boxes(recordings: Recordings, options: Options, both: bool = False) -> list[BoxExtractor]:
    """The boxes that the options name. By default the couplings, or failing those each signal; or `both`."""
    coupled, single = "couplings" in options, "signals" in options
    if not (coupled or single):
        coupled = len(shared_signals(recordings)) >= 3
        single = both or not coupled
    for option, used, kind in (("lags", coupled, "three signals"), ("lag", single, "one signal")):
        if option in options and not used:
            raise SppamlError(
                f"{option} is for boxes of {kind}, and there is none.", "Leave it out, or choose such a box."
            )
    return [
        *(plan_couplings(recordings, options) if coupled else ()),
        *(plan_univariate(recordings, options) if single else ()),
    ]


def _plan_counts(recordings: Recordings, options: Options) -> list[LevelCountsExtractor]:
    counts = []
    for box in plan_boxes(recordings, options, both=True):
        box._check()
        shape = {name: value for name, value in vars(box).items() if name not in box._in_names}
        counts += [
            LevelCountsExtractor(box._required_signals(), **shape, **own)
            for own in variants(options, ["thresholds"])
        ]
    return counts


COUNTS = Family(
    "levels",
    "Levels",
    "the number of cubelets, and the share of points, at each level of the cubic boxes",
    (LevelCountsExtractor,),
    _plan_counts,
    (*_BOX_OPTIONS, "thresholds"),
)
INTEREST = Family(
    "interest",
    "Cubelets of interest",
    "the cubelets at the level of interest of the group boxes, found anew in each training fold",
    (SPPA3Extractor, UnivariateSPPA3Extractor),
    plan_boxes,
    (*_BOX_OPTIONS, "thresholds", "level"),
    default=False,
    tag="interest",
    learner=InterestLearner,
)
