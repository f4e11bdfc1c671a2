"""`Recording` and `Cohort`, the data that all layers share."""

import functools
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sppaml import _notebook
from sppaml._arrays import Floats, Ints, Mask
from sppaml._constants import LONGEST_INTERVAL, SHORTEST_INTERVAL, SIGNALS
from sppaml._text import listed
from sppaml.errors import SppamlError, match_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_ARRAYS = (np.ndarray, pd.Series, list, tuple)


@dataclass(frozen=True, eq=False)
class Waveform:
    """An evenly sampled signal.

    Parameters
    ----------
    values : ndarray of shape (samples,)
        NaN where missing.
    rate : float
        In Hz.
    start : float
        The time of the first sample, in seconds on the beats' clock.
    unit : str
        A pressure must be in `"mmHg"` to give `sbp` and `dbp`.

    Examples
    --------
    >>> Waveform(np.zeros(500), rate=250).rate
    250
    """

    values: Floats
    rate: float
    start: float = 0.0
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64))
        if self.values.ndim != 1 or not 0 < self.rate < np.inf:
            raise SppamlError(
                f"A waveform needs 1-D values and a rate above 0; got {self.values.shape} and {self.rate!r}."
            )


class Marker(NamedTuple):
    """A marker, comment or annotation of a file.

    Parameters
    ----------
    time : float
        In seconds, on the clock of the beats' `time`.
    text : str
        As it was typed, so it can name a patient.

    Examples
    --------
    >>> Recording([800, 820, 790], markers=(Marker(0.8, "stands up"),)).markers[0].text
    'stands up'
    """

    time: float
    text: str


class Review(NamedTuple):
    """Of so many recordings, how many someone looked at, and how many of those without seeing the group."""

    recordings: int
    reviewed: int
    blind: int

    def __str__(self) -> str:
        how = "all blind to the group"
        if self.blind < self.reviewed:
            how = f"{self.reviewed - self.blind} of them not blind to the group"
        return f"By eye, {self.reviewed} of {self.recordings} recordings were reviewed, {how}."


class Traces(NamedTuple):
    """What a recording's beats were found in. It is kept only while they are edited.

    `pulses` has a row per pulse: the time of its `beat` and of its `peak`, and its `sbp` and `dbp`.
    """

    ecg: Waveform | None
    inverted: bool
    pressure: Waveform | None
    pulses: pd.DataFrame


class SheetRow(dict[str, float | str]):
    """Clinical values that were typed into a table.

    Attributes
    ----------
    verbatim : dict
        The cells as plain numbers or text, before `32+4` or `yes` became numbers. Categories and fingerprints
        use these.
    notes : dict of str to str
        By column, a sentence on each doubtful cell, with its line.
    """

    def __init__(self, *values: Any) -> None:
        super().__init__(*values)
        self.verbatim: dict[str, float | str] = {}
        self.notes: dict[str, str] = {}


class Exclusion(NamedTuple):
    """A recording that was left out on purpose."""

    subject: str
    group: str
    file: str
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One recording of one subject. Treat it as read-only; `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    beats : DataFrame
        One row per beat: `time` (s) and any of `bbi` (ms), `sbp`, `dbp` (mmHg) and `resp` (s). A missing
        value is NaN; a signal without any value is dropped. A plain array is taken as RR intervals, in
        ms or in seconds.
    name : str
        Its source, for messages. It never reaches a saved model.
    waveforms : mapping of str to Waveform
        `"respiration"` and `"pulse"`, where the source had them.
    clinical : mapping of str to float or str
        Values of the whole recording, such as age or a precomputed feature.
    gap_before : ndarray of shape (beats,)
        True where beats are missing before this one. Inferred from the times unless given.
    corrected : mapping of str to ndarray of shape (beats,)
        Per signal, true where cleaning or an edit replaced or blanked the value. Unless given, it is read
        from columns of `beats` such as `corrected_bbi`.
    notes : tuple of str
        Which column or channel was read as which signal, and in which unit.
    simulated : bool
        Whether it came from the simulator.
    format : str
        The kind of file that it was read from.
    rate : float or None
        The sampling rate, in Hz, of the waveform in which the beats were found.
    accepted : mapping of str to ndarray of shape (beats,)
        Per signal, true where an edit keeps the value from being cleaned.
    edits : mapping of str to int
        The number of manual edits that were applied, by action.
    markers : tuple of Marker
        All markers and comments of the file, in order of time, also those outside the part that was kept.
        They never reach a saved model, a report or a tracked run.
    subject : str
        Whose it is, where a sheet says so. A model of several phases scores a subject's recordings together.
    bridged : mapping of str to ndarray of shape (beats,)
        Per signal, true where the default cleaner interpolated an abnormal or a missing value.

    Examples
    --------
    >>> Recording(pd.DataFrame({"bbi": [800, 820, 790]})).duration
    1.62
    """

    beats: pd.DataFrame
    name: str = ""
    waveforms: Mapping[str, Waveform] = field(default_factory=dict)
    clinical: Mapping[str, float | str] = field(default_factory=dict)
    gap_before: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    corrected: Mapping[str, Mask] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated: bool = False
    format: str = ""
    rate: float | None = None
    accepted: Mapping[str, Mask] = field(default_factory=dict)
    edits: Mapping[str, int] = field(default_factory=dict)
    _traces: Traces | None = None
    markers: tuple[Marker, ...] = ()
    subject: str = ""
    bridged: Mapping[str, Mask] = field(default_factory=dict)
    _columns: dict[str, Floats] = field(init=False)

    def __post_init__(self) -> None:
        if isinstance(self.beats, _ARRAYS):
            object.__setattr__(self, "beats", pd.DataFrame({"bbi": _intervals_in_ms(self.beats, self.name)}))
        columns = _beat_columns(self.beats, self.name)
        names = self.beats.columns.tolist()
        marked = [signal for signal in columns if f"corrected_{signal}" in names]
        if marked and not self.corrected:
            marks = {signal: self.beats[f"corrected_{signal}"].isin([1]).to_numpy() for signal in marked}
            object.__setattr__(self, "corrected", marks)
        object.__setattr__(self, "_columns", columns)
        object.__setattr__(self, "beats", _frame_of(columns))
        if len(self.gap_before) != len(self.beats):
            object.__setattr__(self, "gap_before", _find_gaps(columns))

    def __repr__(self) -> str:
        return f"Recording({self.name!r}, {len(self.beats)} beats, signals={self.signals})"

    def _repr_html_(self) -> str:
        return _notebook.recording_html(self)

    def plot(self) -> "Figure":
        """Each beat signal over time, with corrected values marked, in a new `matplotlib.pyplot` figure."""
        return _notebook.recording_figure(self)

    @property
    def signals(self) -> tuple[str, ...]:
        """The beat signals that are present."""
        return tuple(signal for signal in SIGNALS if signal in self._columns)

    @property
    def duration(self) -> float:
        """Seconds from the first beat to the last."""
        time = self._columns["time"]
        return float(time[-1] - time[0]) if len(time) else 0.0

    @property
    def _verbatim(self) -> Mapping[str, float | str]:
        return self.clinical.verbatim if isinstance(self.clinical, SheetRow) else self.clinical

    @property
    def _cell_notes(self) -> Mapping[str, str]:
        return self.clinical.notes if isinstance(self.clinical, SheetRow) else {}

    def _rows(self, kept: Mask) -> "Recording":
        """The beats of one unbroken run of rows."""
        gaps = self.gap_before[kept]
        gaps[:1] = False
        marks: dict[str, Any] = {
            name: {signal: mask[kept] for signal, mask in getattr(self, name).items()}
            for name in ("corrected", "accepted", "bridged")
        }
        return replace(self, beats=self.beats[kept], gap_before=gaps, **marks)

    def _with_value(self, column: str, value: float | str) -> "Recording":
        """A copy in which the clinical `column` holds this `value`."""
        row = SheetRow({**self.clinical, column: value})
        row.verbatim, row.notes = {**self._verbatim, column: value}, dict(self._cell_notes)
        return replace(self, clinical=row)

    def values(self, column: str) -> Floats:
        """One `column` of `beats`, shape (beats,), or an error that says the recording lacks it."""
        if column not in self._columns:
            raise SppamlError(
                f"The recording has no {column!r} signal (it has: {', '.join(self.signals) or 'none'}).",
                f"Use a recording with {column!r}, or features and a model that do without it.",
                self.name,
            )
        return self._columns[column]


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Recordings with their labels.

    Parameters
    ----------
    recordings : list of Recording
        A subject may have several. A DataFrame of beats or an array of RR intervals becomes a `Recording`.
    groups, subjects : ndarray of shape (recordings,)
        The group and the subject of each recording.
    source : str
        The sheet, folder or table that it was read from.
    skipped : tuple of str
        One message for each file that was left out on request.
    excluded : tuple of (subject, group, file, reason)
        The recordings that an `exclude` column or a quality limit left out.
    notes, warnings : tuple of str
        How doubtful cells and the subjects were read; what could make an estimate too good.
    phases : mapping of str to str
        By name, the `START..END` at which the recordings were cut from longer ones.
    review : (recordings, reviewed, blind), optional
        How many recordings someone looked at, and how many of those without seeing the group.

    Examples
    --------
    >>> cohort.select(["pe"])
    Cohort(6 recordings, groups=['PE'])
    """

    recordings: list[Recording]
    groups: NDArray[np.str_]
    subjects: NDArray[np.str_]
    source: str = ""
    skipped: tuple[str, ...] = ()
    excluded: tuple[Exclusion, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    phases: Mapping[str, str] = field(default_factory=dict)
    review: Review | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "recordings", list(map(as_recording, self.recordings)))
        object.__setattr__(self, "groups", np.asarray(self.groups, dtype=str))
        object.__setattr__(self, "subjects", np.asarray(self.subjects, dtype=str))
        if not len(self.recordings) == len(self.groups) == len(self.subjects):
            raise SppamlError(
                f"There are {len(self.recordings)} recordings, {len(self.groups)} groups and "
                f"{len(self.subjects)} subjects.",
                "Give one group and one subject for each recording.",
                self.source,
            )

    def __len__(self) -> int:
        return len(self.recordings)

    def __repr__(self) -> str:
        return f"Cohort({len(self)} recordings, groups={self.group_names})"

    def _repr_html_(self) -> str:
        return _notebook.cohort_html(self)

    def to_frame(self) -> pd.DataFrame:
        """One row per recording: `file`, `subject`, `group`, `beats`, `minutes`, `signals`, clinical values.

        A feature table has no beats, so it lacks those three. A clinical column that has one of these names
        gets the prefix `clinical:`. A simulated cohort has a column `simulated`.
        """
        files = [recording.name for recording in self.recordings]
        frame = pd.DataFrame({"file": files, "subject": self.subjects, "group": self.groups})
        if self.has_signals:
            frame["beats"] = [len(recording.beats) for recording in self.recordings]
            frame["minutes"] = [recording.duration / 60 for recording in self.recordings]
            frame["signals"] = [", ".join(recording.signals) for recording in self.recordings]
        if self.simulated:
            frame["simulated"] = [recording.simulated for recording in self.recordings]
        clinical = pd.DataFrame([dict(recording.clinical) for recording in self.recordings])
        clinical = clinical.rename(columns={name: f"clinical:{name}" for name in frame})
        return pd.concat([frame, clinical], axis=1)

    @property
    def group_names(self) -> list[str]:
        """The groups, in order of first appearance."""
        return list(dict.fromkeys(self.groups.tolist()))

    @property
    def simulated(self) -> bool:
        """Whether any recording came from the simulator."""
        return any(recording.simulated for recording in self.recordings)

    @property
    def has_signals(self) -> bool:
        """Whether any recording has beats. The rows of a feature table have none."""
        return any(recording.signals for recording in self.recordings)

    def group_named(self, name: str) -> str:
        """The cohort's own spelling of a group, whatever the letter case and stray spaces of `name`."""
        return match_name("group", name, self.group_names, self.source)

    def select(self, groups: Iterable[str]) -> "Cohort":
        """The part of the cohort that lies in these `groups`."""
        wanted = [self.group_named(group) for group in groups]
        others = set(self.group_names) - set(wanted)
        excluded = tuple(one for one in self.excluded if one.group not in others)
        return replace(self._rows(np.flatnonzero(np.isin(self.groups, wanted))), excluded=excluded)

    def _rows(self, rows: Ints) -> "Cohort":
        recordings = [self.recordings[row] for row in rows]
        return replace(self, recordings=recordings, groups=self.groups[rows], subjects=self.subjects[rows])


RecordingLike: TypeAlias = Recording | pd.DataFrame | ArrayLike


def as_recording(recording: Any) -> Recording:
    """A recording, a DataFrame of beats or an array of RR intervals, as a recording."""
    if isinstance(recording, Recording):
        return recording
    if not isinstance(recording, (pd.DataFrame, *_ARRAYS)):
        raise SppamlError(
            f"A recording must be a Recording, a DataFrame of beats or an array of RR intervals; got "
            f"{type(recording).__name__}.",
            "Read a file with sppaml.read_recording.",
        )
    if isinstance(recording, pd.DataFrame) and not any(signal in recording for signal in SIGNALS):
        raise SppamlError(
            f"The DataFrame has none of the columns {', '.join(SIGNALS)}.",
            "Name the RR intervals bbi (in ms), and the pressures sbp and dbp (in mmHg).",
        )
    return Recording(recording)


def as_recordings(X: Iterable[Any]) -> list[Recording]:
    """`as_recording` of each."""
    is_sequence = isinstance(X, Iterable) and not isinstance(X, pd.DataFrame | str)
    items = list(X) if is_sequence else []
    if not is_sequence or any(isinstance(item, Real) for item in items[:1]):
        raise SppamlError(
            f"X must be a sequence of recordings; got one {type(X).__name__}.",
            "Pass `cohort.recordings`, or put a single recording in a list.",
        )
    return list(map(as_recording, items))


def check_one_group_each(subjects: Iterable[str], groups: Iterable[str]) -> None:
    groups_of: dict[str, dict[str, None]] = {}
    for subject, group in zip(subjects, groups, strict=True):
        groups_of.setdefault(str(subject), {})[str(group)] = None
    mixed = [subject for subject, own in groups_of.items() if len(own) > 1]
    if mixed:
        more = f" So are {len(mixed) - 1} more ({listed(mixed[1:], 3)})." if mixed[1:] else ""
        raise SppamlError(
            f"The subject {mixed[0]} is in the groups {' and '.join(list(groups_of[mixed[0]])[:2])}.{more}",
            "For before and after, give --within-subject to a command that takes it. "
            "Else give each person a unique name.",
        )


def digest(arrays: Iterable[Any], text: str = "") -> str:
    """A short one-way hash of arrays, rounded to three decimals. Models and studies store it."""
    hashed = hashlib.sha256(text.encode())
    for values in arrays:
        hashed.update(np.nan_to_num(np.asarray(values, dtype=float)).round(3).tobytes())
    return hashed.hexdigest()[:16]


def fingerprint(recording: Recording) -> str:
    """The digest of a recording's signals, or of a feature table's row, whatever its file's format."""
    if recording.signals:
        return digest(map(recording.values, recording.signals))
    return digest([], repr(sorted(recording._verbatim.items())))


def _intervals_in_ms(array: Any, name: str) -> Floats:
    """Only one of the two units gives a human heart rate, so none needs to be stated."""
    remedy = "Give one number per beat, in ms or in seconds. For several signals, give a DataFrame."
    try:
        intervals = np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        raise SppamlError("The RR intervals are not all numbers.", remedy, name) from None
    if intervals.ndim == 2 and intervals.shape[1] == 1:
        intervals = intervals[:, 0]
    if intervals.ndim != 1 or not (intervals > 0).any():
        raise SppamlError(f"An array of shape {intervals.shape} holds no list of RR intervals.", remedy, name)
    median = np.median(intervals[intervals > 0])
    if SHORTEST_INTERVAL <= median <= LONGEST_INTERVAL:
        # Rounded as a file's are, so that both give the same features.
        return np.round(1000 * intervals, 9)
    if SHORTEST_INTERVAL <= median / 1000 <= LONGEST_INTERVAL:
        return intervals
    raise SppamlError(f"Values around {median:.3g} are not RR intervals.", remedy, name)


def _frame_of(columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Built from one array and a cached index, ten times as fast as from a dict: every step makes one."""
    values = np.array(list(columns.values())).T
    return pd.DataFrame(values, columns=_column_index(tuple(columns)).view(), copy=False)


@functools.cache
def _column_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def _numbers_in(beats: pd.DataFrame, name: str) -> dict[str, Floats]:
    """A copy of each column of beats."""
    present = beats.columns.tolist()
    wanted = [column for column in ("time", *SIGNALS) if column in present]
    whole = beats.to_numpy() if wanted == present else None
    if whole is not None and whole.dtype == np.float64:
        return dict(zip(wanted, map(np.copy, whole.T), strict=True))
    numbers = {}
    for column in wanted:
        try:
            numbers[column] = beats[column].to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        except (TypeError, ValueError):
            raise SppamlError(
                f"The column {column!r} holds text.", "Give numbers, and NaN where one is missing.", name
            ) from None
    return numbers


def _beat_columns(beats: pd.DataFrame, name: str) -> dict[str, Floats]:
    columns = {}
    for column, values in _numbers_in(beats, name).items():
        finite = np.isfinite(values)
        if finite.any():
            values[~finite] = np.nan
            columns[column] = values
    time = columns.pop("time", None)
    if time is None or np.isnan(time).any():
        time = _fill_times(time, columns.get("bbi"), len(beats))
    return {"time": time, **columns}


def _fill_times(time: Floats | None, bbi: Floats | None, beats: int) -> Floats:
    """Times summed from the intervals, tied to those that are known. An unknown interval is a typical one."""
    steps = np.ones(beats) if bbi is None else np.where(np.isnan(bbi), np.nanmedian(bbi), bbi) / 1000
    summed = np.concatenate([[0.0], np.cumsum(np.maximum(steps, 0))])[:beats]
    if time is None:
        return summed
    known = ~np.isnan(time)
    return np.where(known, time, summed + np.interp(summed, summed[known], (time - summed)[known]))


def _find_gaps(columns: Mapping[str, Floats]) -> Mask:
    steps = np.diff(columns["time"]) * 1000
    gaps = np.zeros(len(columns["time"]), dtype=bool)
    if len(steps):
        # Times may mark either end of the interval, and may be rounded; a lost beat exceeds both readings.
        bbi = columns.get("bbi", np.full(len(gaps), np.nan))
        known = ~np.isnan(bbi[:-1])
        expected = np.where(known, np.fmax(bbi[:-1], bbi[1:]), np.median(steps))
        gaps[1:] = (steps > np.where(known, 1.5, 1.75) * expected) | (steps < 0)
    return gaps
