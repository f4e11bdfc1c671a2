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

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from sppaml._constants import THRESHOLDS
from sppaml.analyses.agree import compute as agree
from sppaml.analyses.agree.report import bland_altman_figure
from sppaml.analyses.agree.settings import AgreeSettings
from sppaml.analyses.experiment_file import Experiment, experiment_at
from sppaml.analyses.levels import plots
from sppaml.analyses.levels.boxes import Boxes, PrecomputedBoxes, boxes_of, load_boxes_or_cohort
from sppaml.analyses.levels.compute import TABLES, Levels
from sppaml.analyses.levels.settings import LevelsSettings
from sppaml.analyses.runner import run_analysis
from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError, check_known, naming, unknown_name
from sppaml.features import Block, CleanBeats, cubelet_of, plan_block
from sppaml.features.pulse import pulse_table
from sppaml.io import ReadOptions, list_cohort
from sppaml.io._cohort import read_unlabelled
from sppaml.io._entry import Entry
from sppaml.io._formats import plain
from sppaml.io._grouping import recordings_in_archive
from sppaml.io._read import format_of
from sppaml.io._source import Source, source_at
from sppaml.io._subject_tables import may_be_recording
from sppaml.measures.boxes import STEPS
from sppaml.recording import SIGNALS, Cohort, Recording
from sppaml.report import multiscale
from sppaml.report.pulses import pulse_figure
from sppaml.report.spectrum import spectrum_figure
from sppaml.simulation import simulate_cohort
from sppaml.study import Study
from sppaml.study.quality import quality_table
from sppaml.web._editor import Change, Editor

# Lower than the share at which `check` warns, since the editor is there to look.
_POOR = 0.05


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
    rotate: bool = False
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

    `origin` is the path from which the commands can read it too, if there is one, and the options that they
    need. `reading` also has those of an experiment file.
    """

    def __init__(
        self,
        cohort: Cohort,
        entries: Sequence[Entry] = (),
        origin: tuple[Path | None, ReadOptions] | None = None,
        reading: ReadOptions | None = None,
    ) -> None:
        self._cohort, self._entries, self.origin = cohort, entries, origin or (None, ReadOptions())
        self.reading = reading or self.origin[1]
        # One at a time, as it holds the waveforms.
        self.editor = lru_cache(1)(self._open_editor)
        has_cubelets = not cohort.has_signals and any(map(cubelet_of, cohort.recordings[0].clinical))
        precomputed = boxes_of(cohort, {}) if has_cubelets or isinstance(cohort, PrecomputedBoxes) else []
        self.precomputed = {boxes.title: boxes for boxes in precomputed}
        self._boxes = lru_cache(8)(self._make_boxes)
        self._multiscale = lru_cache(2)(self._make_multiscale)
        self.agreements = lru_cache(4)(self._agree)

    @cached_property
    def box_names(self) -> list[str]:
        """The couplings, then the single signals, that every recording has."""
        shared = [name for name in SIGNALS if all(name in one.signals for one in self._cohort.recordings)]
        return list(self.precomputed) or [*map("_".join, combinations(shared, 3)), *shared]

    def cohort(self, state: ViewState) -> Cohort:
        """The uncleaned cohort. Each precomputed box has its own subjects."""
        return self.precomputed[state.box].cohort if state.box in self.precomputed else self._cohort

    def recording(self, state: ViewState, clean: bool = False) -> Recording:
        cohort = self.cohort(state)
        if state.row >= len(cohort):
            raise SppamlError(f"There is no recording {state.row + 1}.", f"Choose from 1-{len(cohort)}.")
        one = cohort.recordings[state.row]
        return self._cleaned.recordings[state.row] if clean and one.signals else one

    def is_editable(self, row: int) -> bool:
        return row < len(self._entries) and self._entries[row].inspect is not None

    def edit(self, change: Change) -> float | None:
        """Store an edit, and show it in every view."""
        editor, recordings = self.editor(change.row), list(self._cohort.recordings)
        time, old = editor.change(change), recordings[change.row]
        waveforms = {**old.waveforms, **editor.recording.waveforms}
        recordings[change.row] = replace(
            editor.recording,
            name=old.name,
            clinical=old.clinical,
            simulated=old.simulated,
            notes=old.notes,
            waveforms=waveforms,
        )
        self._cohort = replace(self._cohort, recordings=recordings)
        for name in ("_cleaned", "doubts"):
            vars(self).pop(name, None)
        for cache in (self._boxes, self._multiscale, self.agreements):
            cache.cache_clear()
        return time

    @cached_property
    def doubts(self) -> list[str]:
        """For each recording, what makes it a poor one; empty if nothing does."""
        table = quality_table(self._cohort, {})
        return [_doubt(*row) for row in table[["flags", "corrected", "missing"]].itertuples(index=False)]

    def levels(self, state: ViewState) -> Levels:
        if not self.box_names:
            raise SppamlError("There is no cubic box: the recordings share no beat signal.")
        name = state.box or self.box_names[0]
        check_known("box", [name], self.box_names)
        shape = (state.grid, state.rotate, state.bins, state.lag, state.clean)
        settings = state.settings()
        return Levels(
            self.precomputed.get(name) or self._boxes(name, *shape), settings.thresholds, settings.level
        )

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
        return replace(self._cohort, recordings=CleanBeats().transform(self._cohort.recordings))

    def _open_editor(self, row: int) -> Editor:
        inspect = self._entries[row].inspect if self.is_editable(row) else None
        if not inspect:
            raise SppamlError(f"Recording {row + 1} has no beats to edit.", "Choose another.")
        with naming(self._entries[row].name):
            return Editor(inspect())

    def _make_boxes(self, name: str, grid: str, rotate: bool, bins: int, lag: int, clean: bool) -> Boxes:
        axes = {"signals": [name], "lag": lag} if name in SIGNALS else {"couplings": [name]}
        cohort = self._cleaned if clean else self._cohort
        return boxes_of(cohort, {**axes, "grid": grid, "rotate": rotate, "bins": bins})[0]

    def _make_multiscale(self, clean: bool) -> tuple[Block, pd.DataFrame]:
        recordings = (self._cleaned if clean else self._cohort).recordings
        block = plan_block("multiscale", recordings)
        return block, block.table(recordings)

    @staticmethod
    def _multiscale_of_subject(recording: Recording) -> Figure:
        block = plan_block("multiscale", [recording])
        return multiscale.subject_figure(
            block.features, block.table([recording]).to_numpy()[0], recording.simulated
        )

    def _multiscale_of_groups(self, state: ViewState) -> Figure:
        cohort, (block, table) = self._cohort, self._multiscale(state.clean)
        group = cohort.group_named(state.group or cohort.group_names[0])
        study = Study.of(cohort, [[name for name in cohort.group_names if name != group], [group]], True)
        values = study.subject_means(table.to_numpy())
        figure = multiscale.difference_figure(
            block.features, values, study.labels == 1, group, cohort.simulated
        )
        if figure is None:
            raise SppamlError("There is nothing to compare: it takes two groups with a few beats each.")
        return figure

    def _agree(self, pairing: Pairing) -> agree.Agreements:
        settings = AgreeSettings.parse(pairing.model_dump(exclude_defaults=True))
        return agree.compute(settings.study(self._cohort), settings)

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


def _doubt(flags: str, corrected: float, missing: float) -> str:
    if flags:
        return flags
    if corrected > _POOR:
        return f"{100 * corrected:.0f} % corrected"
    return f"{100 * missing:.0f} % missing" if missing > 4 * _POOR else ""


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


def explore_path(path: Path, reading: ReadOptions) -> Exploration:
    """Open a cohort with or without groups, a file of precomputed boxes, or one recording."""
    experiment = experiment_at(path, reading)
    if experiment.file:
        return _explore_experiment(experiment, reading)
    source = source_at(path, reading)
    with naming(source.name):
        if not source.is_folder and recordings_in_archive(source) is not None:
            return explore_recordings([source], reading)
        is_table = not source.is_folder and format_of(source) is plain
        if is_table and len(source.table.names) - STEPS**3 in (2, 3):
            return Exploration(load_boxes_or_cohort(path, reading))
        is_cohort = source.is_folder or (
            is_table
            and (
                bool(reading.recordings)
                or any(source.table.find(role, reading) is not None for role in ("file", "subject"))
                or not may_be_recording(source.table, reading)
            )
        )
    if is_cohort:
        return Exploration(
            *list_cohort(path, reading, need_groups=False).read_with_entries(), (path.absolute(), reading)
        )
    return explore_recordings([replace(source, name=path.name)], reading)


def _explore_experiment(experiment: Experiment, given: ReadOptions) -> Exploration:
    """The page's commands then name the experiment file too."""
    assert experiment.file
    origin = experiment.file.absolute(), given
    if experiment.cohort is None:
        return Exploration(simulate_cohort(**experiment.simulate), origin=origin)
    listing = list_cohort(experiment.cohort, experiment.reading, need_groups=False)
    return Exploration(*listing.read_with_entries(), origin, experiment.reading)


def explore_recordings(files: Sequence[Source], reading: ReadOptions) -> Exploration:
    """Open unlabelled recordings as one group."""
    entries, recordings = read_unlabelled(files, reading)
    names = [one.name for one in recordings]
    source = names[0] if len(names) == 1 else "recordings"
    return Exploration(Cohort(recordings, np.full(len(names), "all"), np.array(names), source), entries)
