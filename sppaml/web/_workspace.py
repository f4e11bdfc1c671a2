"""What is open in the app: a study, or some recordings without one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sppaml._constants import STUDY_SUFFIX
from sppaml.analyses.experiment_file import Experiment
from sppaml.analyses.levels.boxes import load_boxes_or_cohort
from sppaml.errors import SppamlError, naming
from sppaml.io import ReadOptions, list_cohort
from sppaml.io._cohort import cut_cohort, read_unlabelled
from sppaml.io._formats import plain
from sppaml.io._grouping import recordings_in_archive
from sppaml.io._read import format_of
from sppaml.io._review import reasons_to_exclude
from sppaml.io._source import Source, source_at
from sppaml.io._subject_tables import may_be_recording
from sppaml.io._where import sheet_conditions, wanted_phases
from sppaml.measures.boxes import STEPS
from sppaml.recording import Cohort
from sppaml.simulation import simulate_cohort
from sppaml.web._editor import Place
from sppaml.web._exploration import Exploration
from sppaml.web._recordings import Recordings
from sppaml.web._study_file import StudyFile


class Workspace:
    """It follows the study's file and its list, and reads the recordings again when they change.

    `origin` is the path and the options with which it was opened, if a command can open it too.
    """

    def __init__(
        self,
        study: StudyFile | None = None,
        recordings: Recordings | None = None,
        origin: tuple[Path, ReadOptions] | None = None,
    ) -> None:
        self._study, self.loaded, self.origin = study, recordings, origin
        self._read_with: Any = None
        self._exploration: tuple[Cohort, Any, Exploration] | None = None

    @property
    def has_study(self) -> bool:
        return self._study is not None

    @property
    def study(self) -> StudyFile:
        if self._study is None:
            raise SppamlError("These recordings have no groups.", "Open a cohort's sheet or folder.")
        return self._study

    @property
    def reading(self) -> ReadOptions:
        return self.study.experiment().reading if self.has_study else ReadOptions()

    def recordings(self) -> Recordings:
        if self.has_study:
            experiment = self.study.experiment()
            reading = experiment.reading
            # Excluded recordings can be taken back, and edits belong to the whole file.
            whole = replace(reading, exclude={}, review={}, phases={}, where=dict(sheet_conditions(reading)))
            roles = experiment.shared.get("roles", {})
            clusters = [name for name, role in roles.items() if role == "cluster"]
            changed = [_stamp(path) for path in (experiment.cohort, reading.recordings)]
            read_with = (experiment.cohort, experiment.simulate, whole, clusters, changed)
            if read_with != self._read_with:
                self.loaded, self._read_with = _read(experiment, whole, clusters), read_with
        assert self.loaded is not None
        return self.loaded

    def exploration(self) -> Exploration:
        """Of the recordings that take part, cut into their phases."""
        recordings, reading = self.recordings(), self.reading
        phases = wanted_phases(reading)
        if self._exploration:
            whole, choices, exploration = self._exploration
            if whole is recordings.cohort and choices == (reading.exclude, phases):
                return exploration
        cohort, rows = recordings.cohort, np.arange(len(recordings.cohort))
        if reading.exclude:
            rows = np.flatnonzero([not reason for reason in reasons_to_exclude(recordings.entries, reading)])
            cohort = cohort._rows(rows)
        if phases:
            cohort, parts = cut_cohort(cohort, phases, reading.skip_bad)
            rows = rows[parts]
        exploration = Exploration(cohort, recordings, rows.tolist(), self.has_study)
        self._exploration = recordings.cohort, (reading.exclude, phases), exploration
        return exploration

    def row_of(self, place: Place) -> int:
        """Its row among all recordings."""
        if place.recording is not None:
            return self.recordings().row_of(place.recording)
        rows = self.exploration().rows
        if place.row >= len(rows):
            raise SppamlError(f"Recording {place.row + 1} has no beats to edit.", "Choose another.")
        return rows[place.row]


def _stamp(path: str | Path | None) -> object:
    """What changes when a list is saved, or a file joins or leaves a folder. Files of edits do not count."""
    if path is None:
        return None
    try:
        place = Path(path).resolve()
        if place.is_file():
            return place.stat().st_mtime_ns
        return {entry.name for entry in place.iterdir() if entry.suffix not in (".json", STUDY_SUFFIX)}
    except OSError:
        return None


def _read(experiment: Experiment, reading: ReadOptions, clusters: Sequence[str]) -> Recordings:
    if experiment.cohort is None:
        return Recordings(simulate_cohort(**experiment.simulate))
    listing = list_cohort(experiment.cohort, reading, need_groups=False, clusters=clusters)
    key_of = dict(zip(map(id, listing.entries), listing.keys, strict=True))
    # The review is where one of two copies is excluded.
    cohort, entries = listing.read_with_entries(refuse_copies=False)
    return Recordings(cohort, entries, [key_of[id(entry)] for entry in entries])


def open_study(path: Path, reading: ReadOptions, home: Path) -> Workspace:
    """Nothing is read yet, since a list may first need its recordings or its columns named."""
    if not path.expanduser().exists():
        raise SppamlError("There is no such file.", "Check the path.", path)
    study = StudyFile.of(path, reading, home)
    study.experiment()
    return Workspace(study, origin=(study.cohort or study.path, reading))


def open_path(path: Path, reading: ReadOptions, home: Path) -> Workspace:
    """Read a cohort with or without groups, a file of precomputed boxes, or one recording."""
    source = source_at(path, reading)
    with naming(source.name):
        is_cohort = source.is_folder or path.suffix.casefold() == ".toml"
        if not is_cohort and recordings_in_archive(source) is not None:
            return open_recordings([source], reading)
        if not is_cohort and format_of(source) is plain:
            table = source.table
            # A file of precomputed boxes has a column for each cubelet, and two or three others.
            if len(table.names) - STEPS**3 in (2, 3):
                return Workspace(recordings=Recordings(load_boxes_or_cohort(path, reading)))
            has_labels = any(table.find(role, reading) is not None for role in ("file", "subject"))
            is_cohort = bool(reading.recordings) or has_labels or not may_be_recording(table, reading)
    if not is_cohort:
        return open_recordings([replace(source, name=path.name)], reading)
    workspace = open_study(path, reading, home)
    workspace.recordings()
    return workspace


def open_recordings(files: Sequence[Source], reading: ReadOptions) -> Workspace:
    """Read unlabelled recordings as one group."""
    entries, recordings = read_unlabelled(files, reading)
    names = [one.name for one in recordings]
    source = names[0] if len(names) == 1 else "recordings"
    cohort = Cohort(recordings, np.full(len(names), "all"), np.array(names), source)
    return Workspace(recordings=Recordings(cohort, entries))
