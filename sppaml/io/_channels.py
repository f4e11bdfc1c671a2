"""Recordings from sampled channels: selection of the ECG, pressure and respiration channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppaml._arrays import Floats, thinned
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._beat_cache import cached_beats
from sppaml.io._names import (
    PULSE_RANK,
    VAGUE_PRESSURE_RANK,
    WAVEFORM_ROLES,
    Meaning,
    channel_meaning,
    folded,
    is_other_quantity,
    may_be_arterial,
    rules_out,
    unit_named,
)
from sppaml.io._options import MMHG_IN, ReadOptions
from sppaml.io._table import position
from sppaml.recording import Recording, Waveform
from sppaml.signals._recognition import heart_role, is_marker, is_waveform, may_be_heart_rate
from sppaml.signals._waveforms import MIN_RATE

_VOLTS = ("V", "mV", "uV")
_TYPICAL_UNITS = {"ecg": _VOLTS, "pressure": tuple(MMHG_IN)}
_DERIVED_UNITS = ("s", "ms", "bpm")


@dataclass(frozen=True)
class Channel:
    """A signal that is loaded only if it is used.

    Its `role` is given where its name does not tell it; `"other"` says that it is no signal.
    """

    name: str
    unit: str
    rate: float
    load: Callable[[], Floats]
    start: float = 0.0
    role: str = ""


def recording_from_channels(channels: Sequence[Channel], options: ReadOptions, kind: str) -> Recording:
    """Detect beats in the channels and the time window that the options select."""
    _limits.check(len(channels), _limits.CHANNELS, "channels")
    chosen = {role: _choose(role, channels, options) for role in WAVEFORM_ROLES}
    if not (chosen["ecg"] or chosen["pressure"]):
        raise SppamlError(
            f"It has no heart signal (ECG, blood pressure or pulse). Its channels are {_numbered(channels)}.",
            "If one of them is, name it: --channel ecg=NAME or --channel pressure=NAME.",
        )
    notes = [kind]
    leads: dict[str, Waveform] = {}
    for channel in chosen["ecg"]:
        name = channel.name if channel.name not in leads else f"{channel.name} ({len(leads) + 1})"
        leads[name] = _heart_waveform(channel, "ecg", options)
    if len(leads) > 1:
        # A trigger channel has the clearest peaks of all.
        leads = {name: lead for name, lead in leads.items() if not is_marker(lead.values)} or leads
    pressure = respiration = None
    for channel in chosen["pressure"]:
        pressure = calibrated(_heart_waveform(channel, "pressure", options), channel, options)
        taken = f"in {unit_named(channel.unit) or 'mmHg'}" if pressure.unit == "mmHg" else "uncalibrated"
        notes.append(f"pressure: channel {channel.name!r} at {channel.rate:g} Hz, {taken}")
    for channel in chosen["respiration"]:
        respiration = waveform(channel, options)
        notes.append(f"respiration: channel {channel.name!r} at {channel.rate:g} Hz")
    lacking = {
        "ecg": not leads,
        "pressure": not (pressure and pressure.unit == "mmHg"),
        "respiration": not respiration,
    }
    wanted = [role for role in WAVEFORM_ROLES if lacking[role] and role not in options.columns]
    notes += _unused_notes(channels, [channel for used in chosen.values() for channel in used], wanted)
    recording = cached_beats(leads, pressure, respiration, options.pressure_delay)
    _limits.check(len(recording.beats), _limits.BEATS, "beats")
    return replace(recording, notes=(*notes, *recording.notes))


def waveform(channel: Channel, options: ReadOptions) -> Waveform:
    """The part of a channel between the options' start and end."""
    if not _limits.is_rate(channel.rate):
        raise SppamlError(f"Its sampling rate is {channel.rate:g} Hz.", "Export it again.")
    values = np.asarray(channel.load(), dtype=np.float64)
    _limits.check(len(values), _limits.SAMPLES, "samples in a channel")
    _limits.check_duration(len(values) / channel.rate)
    if not len(values):
        raise SppamlError("It has no samples.", "Export it again.")
    whole = Waveform(values, channel.rate, channel.start, channel.unit)
    part = cropped(whole, options)
    if not len(part.values):
        raise outside_error(channel.start, channel.start + len(values) / channel.rate)
    # No instrument measures such values, and their squares would overflow.
    extreme = np.abs(part.values) > 1e30
    return replace(part, values=np.where(extreme, np.nan, part.values)) if extreme.any() else part


def cropped(whole: Waveform, options: ReadOptions) -> Waveform:
    def sample(second: float) -> int:
        return int(np.clip(np.ceil((second - whole.start) * whole.rate - 1e-6), 0, len(whole.values)))

    first = 0 if options.start is None else sample(options.start)
    last = len(whole.values) if options.end is None else sample(options.end)
    if last - first == len(whole.values):
        return whole
    return replace(whole, values=whole.values[first:last].copy(), start=whole.start + first / whole.rate)


def outside_error(first: float, last: float) -> SppamlError:
    return SppamlError(
        f"Nothing lies between the start and the end: the recording runs from {first:.0f} s to {last:.0f} s.",
        "Give both in seconds on that clock.",
    )


def calibrated(pressure: Waveform, channel: Channel, options: ReadOptions) -> Waveform:
    """The pressure in mmHg, if its unit is known, or is unstated and the values fit only mmHg."""
    unit = options.units.get("pressure") or unit_named(channel.unit)
    if not (unit or channel.unit) and channel_meaning(channel.name).rank < PULSE_RANK:
        low, high = _percentile_range(pressure.values)
        unit = "mmHg" if 20 <= low <= 150 and low + 10 <= high <= 300 else ""
    if unit not in MMHG_IN:
        return pressure
    return replace(pressure, values=pressure.values * MMHG_IN[unit], unit="mmHg")


def on_grid(time: Floats) -> tuple[float, Callable[[Floats], Floats]]:
    """The sampling rate of these times, and a function that puts samples on that grid, with NaN in gaps."""
    rows = np.flatnonzero(~np.isnan(time))
    steps = np.diff(time[rows]) / np.diff(rows)
    if np.any(steps < 0) or not np.any(steps > 0):
        raise SppamlError(
            "The times of its samples do not increase.",
            "Export one block. For a table, you can also give --column time=none with --rate.",
        )
    # Times are often rounded, so that neighbouring steps differ, or are 0.
    positive = steps[steps > 0]
    gaps = steps > 2.2 * np.median(positive)
    step = float(np.mean(steps[~gaps]))
    skipped = np.zeros(len(time))
    skipped[rows[1:][gaps]] = np.round(steps[gaps] / step) - 1
    _limits.check_sparsity(skipped.sum(), len(time), "samples")
    positions = np.arange(len(time)) + np.cumsum(skipped).astype(np.intp)
    _limits.check(positions[-1], _limits.SAMPLES, "samples in a channel")

    def fill_gaps(values: Floats) -> Floats:
        samples = np.full(positions[-1] + 1, np.nan)
        samples[positions] = values
        return samples

    return rate_of_step(step), fill_gaps


def rate_of_step(step: float) -> float:
    """The sampling rate to seven digits, so that a rounding error in the step does not show in it."""
    return float(f"{1 / step:.7g}")


def _unused_notes(channels: Sequence[Channel], used: Sequence[Channel], wanted: Sequence[str]) -> list[str]:
    """Name the channels of unknown meaning that could be one of the `wanted` signals."""
    notes, others = [], []
    for number, channel in enumerate(channels, start=1):
        if channel in used or _meaning(channel).role:
            continue
        unit = unit_named(channel.unit)
        fitting = [role for role in wanted if unit in _TYPICAL_UNITS.get(role, ())]
        if fitting:
            notes.append(
                f"not used: channel {channel.name!r}, in {unit} (see --channel {fitting[0]}={number})"
            )
        elif wanted and unit not in _DERIVED_UNITS and not is_other_quantity(channel.name):
            others.append(f"{number}: {channel.name!r}")
    if others:
        advice = " or ".join(f"--channel {role}=N" for role in wanted)
        notes.append(f"not used: channel {listed(others, 20)} (see {advice})")
    return notes


def _choose(role: str, channels: Sequence[Channel], options: ReadOptions) -> list[Channel]:
    names = [channel.name for channel in channels]
    if options.leaves_out(role):
        return []
    if role in options.columns:
        index = position(names, options.columns[role])
        if index is None:
            raise SppamlError(
                f"It has no channel {options.columns[role]!r}.", f"Choose from: {_numbered(channels)}."
            )
        return [channels[index]]
    taken = {position(names, options.columns[other]) for other in WAVEFORM_ROLES if other in options.columns}
    meanings = [(_meaning(channel), channel) for index, channel in enumerate(channels) if index not in taken]
    ranked = [(meaning.rank, channel) for meaning, channel in meanings if meaning.role == role]
    if role == "pressure" and all(rank >= PULSE_RANK for rank, _ in ranked):
        unknown = [one for index, one in enumerate(channels) if index not in taken and _is_arterial(one)]
        if len(unknown) == 1:
            ranked.append((VAGUE_PRESSURE_RANK, unknown[0]))
    if role != "respiration":
        # A monitor's trend channel may share the name of the waveform that it is derived from.
        ranked = [pair for pair in ranked if pair[1].rate >= MIN_RATE] or ranked
    lowest = min((rank for rank, _ in ranked), default=None)
    best = [channel for rank, channel in ranked if rank == lowest]
    if role == "pressure" and len(best) > 1:
        best = [channel for channel in best if not is_marker(channel.load())] or best
    if role == "pressure" and len(best) > 1 and _meaning(best[0]).rank < PULSE_RANK:
        raise SppamlError(
            f"Both {best[0].name!r} and {best[1].name!r} could be the blood pressure.",
            f"Choose one with --channel pressure=NAME, from: {_numbered(channels)}.",
        )
    return best if role == "ecg" else best[:1]


def _is_arterial(channel: Channel) -> bool:
    """Whether a channel of unknown name has the unit, the level and the pulsation of an arterial pressure."""
    scale = MMHG_IN.get(unit_named(channel.unit))
    has_usable_rate = MIN_RATE <= channel.rate <= _limits.FASTEST_RATE
    if not (scale and has_usable_rate and may_be_arterial(channel.name)) or _meaning(channel).role:
        return False
    values = channel.load() * scale
    # The swing within each two seconds is about the pulse pressure.
    size = round(2 * channel.rate)
    swings = np.ptp(values[: len(values) // size * size].reshape(-1, size), axis=1)
    mostly_pulsates = 2 * np.sum(swings > 15) > np.sum(swings > 0)
    low, high = _percentile_range(values)
    return 25 <= low <= 150 and 70 <= high <= 300 and bool(mostly_pulsates)


def _meaning(channel: Channel) -> Meaning:
    if channel.role:
        return Meaning(
            channel.role, unit_named(channel.unit), PULSE_RANK if channel.role == "pressure" else 0
        )
    meaning, unit = channel_meaning(channel.name), unit_named(channel.unit)
    if (
        unit == "bpm"
        or rules_out(unit, meaning.role)
        or (meaning.role == "pressure" and "h2o" in folded(channel.unit))
    ):
        return Meaning()
    is_vague = meaning.role == "pressure" and meaning.rank == VAGUE_PRESSURE_RANK
    if is_vague and channel.unit and unit not in MMHG_IN:
        return Meaning()
    if folded(channel.name).startswith("abd") and meaning.role:
        # "Abdomen" labels both maternal ECG leads and the respiration belt in polysomnography.
        is_lead = channel.rate >= 100 and (meaning.role == "ecg" or (unit in _VOLTS and channel.rate > 256))
        return Meaning("ecg", unit, 1) if is_lead else Meaning("respiration", unit, 1)
    return meaning


def _heart_waveform(channel: Channel, role: str, options: ReadOptions) -> Waveform:
    signal = waveform(channel, options)
    low, high = _percentile_range(signal.values)
    slow = channel.rate < MIN_RATE
    in_rate_range = may_be_heart_rate(low) and may_be_heart_rate(high)
    if in_rate_range and (slow or (role == "ecg" and not _is_ecg(signal))):
        raise SppamlError(
            f"The channel {channel.name!r}, from {low:.0f} to {high:.0f}, looks like a heart rate in beats "
            "per minute, not like a waveform.",
            "Export the beat-to-beat intervals or the waveform. If a table has one rate for every beat, give "
            "--column bbi=N with --unit bbi=bpm.",
        )
    if slow:
        raise SppamlError(
            f"The channel {channel.name!r} is sampled at {channel.rate:.3g} Hz, too slowly to find beats.",
            f"Give a waveform of at least {MIN_RATE} Hz. If a table's times are wrong, give "
            "--column time=none with --rate.",
        )
    return signal


def _is_ecg(signal: Waveform) -> bool:
    return is_waveform(signal.values, signal.rate) and heart_role(signal.values, signal.rate) == "ecg"


def _percentile_range(values: Floats) -> tuple[float, float]:
    known = thinned(values)
    low, high = np.percentile(known, [5, 95]) if len(known) else (np.nan, np.nan)
    return float(low), float(high)


def _numbered(channels: Sequence[Channel]) -> str:
    return ", ".join(f"{number}: {channel.name}" for number, channel in enumerate(channels, start=1))
