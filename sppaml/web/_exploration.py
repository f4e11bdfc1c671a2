"""A cohort that is open in the explorer, with its figures and tables computed on demand."""

import io
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import combinations
from pathlib import Path
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from sppaml._constants import THRESHOLDS
from sppaml.analyses.agree import compute as agree
from sppaml.analyses.agree.report import bland_altman_figure
from sppaml.analyses.agree.settings import AgreeSettings
from sppaml.analyses.levels import plots
from sppaml.analyses.levels.boxes import Boxes, PrecomputedBoxes, boxes_of
from sppaml.analyses.levels.compute import TABLES, Levels
from sppaml.analyses.levels.settings import LevelsSettings
from sppaml.analyses.runner import run_analysis
from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError, check_known, unknown_name
from sppaml.features import Block, CleanBeats, cubelet_of, plan_block
from sppaml.features.pulse import pulse_table
from sppaml.recording import SIGNALS, Cohort, Recording
from sppaml.report import multiscale
from sppaml.report.pulses import pulse_figure
from sppaml.report.spectrum import spectrum_figure
from sppaml.study import Study
from sppaml.web._recordings import Recordings


class Pairing(Settings):
    """What is compared for agreement, as in `sppaml agree`."""

    between: str = ""
    levels: str = ""
    columns: str = ""
    features: str = ""


class ViewState(Settings):
    """The state of the explorer's controls. `box` is one of `Exploration.box_names`; `row` counts from 0."""

    box: str = ""
    grid: Literal["adapted", "predefined"] = "adapted"
    rotate: bool | Literal["published"] = False
    bins: Literal[12, 6] = 12
    lag: int = 1
    clean: bool = True
    thresholds: tuple[float, ...] = THRESHOLDS
    level: int | None = None
    reference: str | None = None
    group: str | None = None
    labels: tuple[str, ...] = ()
    azimuth: float = Field(default=45, ge=-360, le=360)
    elevation: float = Field(default=45, ge=-90, le=90)
    row: int = Field(default=0, ge=0)
    signal: Literal["bbi", "sbp", "dbp", "resp"] | None = None
    integrate: bool = False
    pairing: Pairing = Pairing()
    index: str = ""
    subjects: str = ""
    figures: Literal["svg", "png"] = "svg"

    def settings(self, out: Path | None = None) -> LevelsSettings:
        """The settings of `sppaml levels` that apply to precomputed boxes."""
        names = {"thresholds", "level", "reference", "labels", "azimuth", "elevation", "subjects", "figures"}
        lag = self.lag if self.box in SIGNALS else None
        return LevelsSettings.parse(self.model_dump(include=names) | {"lag": lag, "out": out})


class Exploration:
    """A cohort of recordings or of precomputed features or boxes. Not thread-safe.

    `rows` gives the place of each of the `whole` cohort's recordings among `recordings`, where it is edited.
    """

    def __init__(self, whole: Cohort, recordings: Recordings, rows: Sequence[int], has_study: bool) -> None:
        self.whole, self.recordings, self.rows, self.has_study = whole, recordings, rows, has_study
        has_cubelets = not whole.has_signals and any(map(cubelet_of, whole.recordings[0].clinical))
        precomputed = boxes_of(whole, {}) if has_cubelets or isinstance(whole, PrecomputedBoxes) else []
        self.precomputed = {boxes.title: boxes for boxes in precomputed}
        self._boxes = lru_cache(8)(self._make_boxes)
        self._multiscale = lru_cache(2)(self._make_multiscale)
        self.agreements = lru_cache(4)(self._agree)

    @cached_property
    def box_names(self) -> list[str]:
        """The couplings, then the single signals, that every recording has."""
        shared = [name for name in SIGNALS if all(name in one.signals for one in self.whole.recordings)]
        return list(self.precomputed) or [*map("_".join, combinations(shared, 3)), *shared]

    def cohort(self, state: ViewState) -> Cohort:
        """The uncleaned cohort. Each precomputed box has its own subjects."""
        return self.precomputed[state.box].cohort if state.box in self.precomputed else self.whole

    def recording(self, state: ViewState, clean: bool = False) -> Recording:
        cohort = self.cohort(state)
        if state.row >= len(cohort):
            raise SppamlError(f"There is no recording {state.row + 1}.", f"Choose from 1-{len(cohort)}.")
        one = cohort.recordings[state.row]
        return CleanBeats().transform([one])[0] if clean and one.signals else one

    def levels(self, state: ViewState) -> Levels:
        if not self.box_names:
            raise SppamlError(
                "There is no cubic box: the recordings share no beat signal.", "Choose another view."
            )
        name = state.box or self.box_names[0]
        check_known("box", [name], self.box_names)
        shape = (state.grid, state.rotate, state.bins, state.lag, state.clean)
        settings = state.settings()
        boxes = self.precomputed.get(name) or self._boxes(name, *shape)
        return Levels(boxes, settings.thresholds, settings.level)

    def figure(self, name: str, state: ViewState) -> Figure:
        recording = self.recording(state, state.clean)
        view = plots.View(state.azimuth, state.elevation, state.labels)
        makers: dict[str, Callable[[], Figure]] = {
            "box": lambda: plots.box_figure(self.levels(state), state.row, view),
            "groups": lambda: plots.group_boxes_figure(self.levels(state), view),
            "difference": lambda: plots.difference_figure(self.levels(state), state.reference, view),
            "interest": lambda: plots.interest_figure(self.levels(state)),
            "appearances": lambda: plots.appearances_figure(self.levels(state)),
            "counts": lambda: plots.level_counts_figure(self.levels(state)),
            "poincare": lambda: plots.poincare_figure(
                recording, state.signal or "bbi", state.settings().lag or 1
            ),
            "spectrum": lambda: spectrum_figure(recording, state.signal or "bbi"),
            "multiscale": lambda: self._multiscale_of_subject(recording),
            "multiscale-groups": lambda: self._multiscale_of_groups(state),
            "pulses": lambda: pulse_figure(recording, state.integrate),
            "bland-altman": lambda: self._bland_altman(state),
        }
        check_known("figure", [name], makers)
        return makers[name]()

    def table(self, name: str, state: ViewState) -> pd.DataFrame:
        """A table of `sppaml levels`, `agreement`, or a recording's `box`, `pulses` or `indices`."""
        recording = self.recording(state)
        if name in TABLES:
            table = getattr(self.levels(state), name)
        elif name == "box":
            table = self.levels(state).subject_cubelets.loc[lambda rows: rows.index == state.row]
        elif name == "pulses":
            table = pulse_table(recording, state.integrate).round(5)
        elif name == "indices":
            table = _standard_indices(self.recording(state, state.clean))
        elif name == "agreement":
            table = self.agreements(state.pairing).statistics
        else:
            raise unknown_name("table", name, (*TABLES, "box", "pulses", "indices", "agreement"))
        return table.assign(simulated=1) if self.cohort(state).simulated else table

    @cached_property
    def _cleaned(self) -> Cohort:
        return replace(self.whole, recordings=CleanBeats().transform(self.whole.recordings))

    def _make_boxes(
        self, name: str, grid: str, rotate: bool | str, bins: int, lag: int, clean: bool
    ) -> Boxes:
        axes = {"signals": [name], "lag": lag} if name in SIGNALS else {"couplings": [name]}
        cohort = self._cleaned if clean else self.whole
        return boxes_of(cohort, {**axes, "grid": grid, "rotate": rotate, "bins": bins})[0]

    def _make_multiscale(self, clean: bool) -> tuple[Block, pd.DataFrame]:
        recordings = (self._cleaned if clean else self.whole).recordings
        block = plan_block("multiscale", recordings)
        return block, block.table(recordings)

    @staticmethod
    def _multiscale_of_subject(recording: Recording) -> Figure:
        block = plan_block("multiscale", [recording])
        return multiscale.subject_figure(
            block.features, block.table([recording]).to_numpy()[0], recording.simulated
        )

    def _multiscale_of_groups(self, state: ViewState) -> Figure:
        cohort = self.whole
        block, table = self._multiscale(state.clean)
        group = cohort.group_named(state.group or cohort.group_names[0])
        others = [name for name in cohort.group_names if name != group]
        study = Study.of(cohort, [others, [group]], within_subject=True)
        values = study.subject_means(table.to_numpy())
        figure = multiscale.difference_figure(
            block.features, values, study.labels == 1, group, cohort.simulated
        )
        if figure is None:
            raise SppamlError("There is nothing to compare: it takes two groups with a few beats each.")
        return figure

    def _agree(self, pairing: Pairing) -> agree.Agreements:
        settings = AgreeSettings.parse(pairing.model_dump(exclude_defaults=True))
        return agree.compute(settings.study(self.whole), settings)

    def _bland_altman(self, state: ViewState) -> Figure:
        agreements = self.agreements(state.pairing)
        names = agreements.statistics["index"].tolist()
        index = state.index or names[0]
        if index not in names:
            raise unknown_name("index", index, names)
        pair = agreements.first[index], agreements.second[index]
        return bland_altman_figure(
            *pair, agreements.names, agreements.glossary(index), agreements.cohort.simulated
        )


def levels_archive(boxes: Boxes, state: ViewState) -> bytes:
    """A ZIP archive of the folder that `sppaml levels` writes for this box and the state's subjects."""
    buffer = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        run_analysis(PrecomputedBoxes.of([boxes]), state.settings(Path(scratch)))
        for path in sorted(filter(Path.is_file, Path(scratch).rglob("[!.]*"))):
            archive.write(path, path.relative_to(scratch))
    return buffer.getvalue()


def _standard_indices(recording: Recording) -> pd.DataFrame:
    blocks = [plan_block(family, [recording]) for family in ("means", "variability")]
    rows = [
        {
            "index": feature.name,
            "label": feature.label,
            "value": value,
            "unit": feature.unit,
            "meaning": feature.meaning,
        }
        for block in blocks
        for feature, value in zip(block.features, block.table([recording]).to_numpy()[0], strict=True)
        if feature.kind != "share" and not feature.log_of
    ]
    return pd.DataFrame(rows)
