"""The quality of each recording of a cohort, and how it was made."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sppaml._constants import LABELS
from sppaml._parallel import run_threads
from sppaml.errors import SppamlError
from sppaml.recording import Cohort, Recording
from sppaml.signals import clean_recording, quality
from sppaml.signals._clock import clock_step, distinct_clocks
from sppaml.signals._pairing import clear_lags, pressure_step, usual_lag
from sppaml.signals._quality import flat_signals, is_irregular

_HEAVILY_CORRECTED = 0.2
_SHORT_SECONDS = 60
_SHORT_OF_MEDIAN = 0.25


def corrected_share(recording: Recording, cleaning: Mapping[str, Any]) -> float:
    """The share of values that cleaning corrects in the worst signal."""
    return max(quality(_cleaned(recording, cleaning)).corrected.values(), default=1.0)


def quality_table(
    cohort: Cohort, cleaning: Mapping[str, Any], cleaned: Sequence[Recording] | None = None
) -> pd.DataFrame:
    """One row per recording, with `flags` for the doubtful ones. `cleaned` saves cleaning them again."""
    if not cohort.has_signals:
        return pd.DataFrame(index=range(len(cohort)))
    cleaned = cleaned or run_threads(lambda one: _cleaned(one, cleaning), cohort.recordings)
    usual = float(np.median([recording.duration for recording in cohort.recordings]))
    table = pd.DataFrame(quality_row(*pair, usual) for pair in zip(cohort.recordings, cleaned, strict=True))
    table.insert(0, "subject", cohort.subjects)
    table.insert(1, "group", cohort.groups)
    lags, _ = clear_lags(cohort.recordings)
    return table.assign(
        clock_ms=distinct_clocks(table["clock_ms"].to_numpy()),
        pressure_step_mmhg=distinct_clocks(list(map(pressure_step, cohort.recordings))),
        pressure_shift_beats=lags - usual_lag(lags),
    )


def _cleaned(recording: Recording, cleaning: Mapping[str, Any]) -> Recording:
    try:
        return clean_recording(recording, **cleaning)
    except SppamlError as error:
        # An error of the recording's own, rather than of the settings, leaves it without any correction.
        if error.file is None and recording.name:
            raise
        return recording


def _flags(recording: Recording, corrected: Mapping[str, float], usual_seconds: float) -> list[str]:
    """Why the recording's signals or its length are doubtful."""
    flags = [f"flat {LABELS[signal]}" for signal in flat_signals(recording)]
    # A few seconds are enough for the shape of a pulse.
    shortest = max(_SHORT_OF_MEDIAN * usual_seconds, 0 if "pulse" in recording.waveforms else _SHORT_SECONDS)
    if recording.duration < shortest:
        flags.append(f"very short ({recording.duration:.0f} s)")
    worst = max(corrected, key=corrected.__getitem__, default=None)
    if worst is None:
        flags.append("a signal has no possible value")
    elif corrected[worst] > _HEAVILY_CORRECTED:
        flags.append(f"{100 * corrected[worst]:.0f} % of {LABELS[worst]}s corrected")
    return flags


def quality_row(recording: Recording, cleaned: Recording | None, usual_seconds: float) -> dict[str, Any]:
    """Of one recording, among others of the usual length. By default it is cleaned here."""
    own = quality(cleaned or _cleaned(recording, {}))
    flags = _flags(recording, own.corrected, usual_seconds)
    irregular = is_irregular(recording)
    if irregular:
        flags.append("irregular, probably not sinus")
    blank_share = max(own.missing.values(), default=0)
    gap_share = own.gap_seconds / max(recording.duration, 1)
    return {
        "file": recording.name,
        "minutes": own.minutes,
        "beats": own.beats,
        "gaps": own.gaps,
        "corrected": max(own.corrected.values(), default=1.0),
        "edits": sum(own.edits.values()),
        "missing": min(1, blank_share + gap_share),
        "bridged": max(own.bridged.values(), default=0.0),
        "irregular": irregular,
        "clock_ms": clock_step(recording),
        "rate_hz": recording.rate or np.nan,
        "format": recording.format,
        "signals": ", ".join([*recording.signals, *sorted(recording.waveforms)]),
        "flags": "; ".join(flags),
        "read_as": "; ".join(own.notes),
    }
