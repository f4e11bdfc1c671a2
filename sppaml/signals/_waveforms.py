"""ECG, pressure and respiration, aligned into one beat table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.recording import Recording, Traces, Waveform
from sppaml.signals._breathing import breath_lengths
from sppaml.signals._delay import match_pulses, pulse_delay
from sppaml.signals._detection import hidden_period
from sppaml.signals._ecg import best_lead
from sppaml.signals._pressure import find_pulses, integrated
from sppaml.signals._recognition import may_be_heart_rate

MIN_RATE = 20


def recording_from_waveforms(
    name: str,
    ecg: Mapping[str, Waveform],
    pressure: Waveform | None = None,
    respiration: Waveform | None = None,
    pressure_delay: float | None = None,
) -> Recording:
    """Uncleaned beat table from sampled signals, each of which may have its own rate.

    Parameters
    ----------
    name : str
        The recording's name in messages.
    ecg : mapping of str to Waveform
        The leads. Beats come from the best, or else from the pressure's pulses.
    pressure : Waveform, optional
        Blood pressure or a pulse. Unless its unit is "mmHg", it gives no `sbp` or `dbp`.
    respiration : Waveform, optional
        A belt or airflow.
    pressure_delay : float, optional
        A beat takes the first pulse that is at least this many seconds later. By default the delay is found.

    Returns
    -------
    Recording

    References
    ----------
    - Pan and Tompkins (1985), doi:10.1109/TBME.1985.325532.

    Examples
    --------
    >>> ecg = np.exp(-(((np.arange(5000) % 200 - 100) / 3) ** 2))
    >>> round(recording_from_waveforms("a", {"II": Waveform(ecg, 250)}).values("bbi")[0])
    800
    """
    return replace(detect_beats(name, ecg, pressure, respiration, pressure_delay), _traces=None)


def detect_beats(
    name: str,
    ecg: Mapping[str, Waveform],
    pressure: Waveform | None,
    respiration: Waveform | None,
    pressure_delay: float | None,
) -> Recording:
    """`recording_from_waveforms`, with the traces that editing needs."""
    heart_signals = [*ecg.values(), *([pressure] if pressure else [])]
    for waveform in heart_signals:
        _check_rate(waveform, name)
    lead, lead_name, lead_note = best_lead(ecg) or (None, "", "")
    pulses = find_pulses(pressure) if pressure else None
    notes = []
    if pressure and not pulses and pressure.unit != "mmHg":
        pulses = find_pulses(integrated(pressure))
        if pulses:
            notes.append(
                "pressure: pulses show only in its integral; for a piezo sensor, use the option integrate"
            )
    # An ECG that was off for most of the time must not cost the beats that the pressure has.
    if lead and len(lead.time) >= (len(pulses.time) / 3 if pulses else 0):
        time, broken, rate = lead.time, lead.broken, max(one.rate for one in ecg.values())
        notes.append(lead_note)
        _check_heart_rate(ecg[lead_name], time, name)
    elif pressure and pulses:
        lead, time, broken, rate = None, pulses.upstroke, pulses.broken, pressure.rate
        notes.append(
            "beats: from pulse to pulse, at half their rise" + ("; the ECG has too few" if ecg else "")
        )
        _check_heart_rate(pressure, time, name)
    else:
        for waveform in heart_signals:
            each_second = waveform.start + np.arange(1, len(waveform.values) / waveform.rate - 1)
            _check_heart_rate(waveform, each_second, name)
        raise SppamlError(
            "No heartbeats were found: the signal is flat, missing, noise or only a few seconds long.",
            "Check the channel (--channel ecg=NAME or --channel pressure=NAME) and the rate (--rate).",
            name,
        )
    columns = {"time": time, "bbi": np.append(np.where(broken, np.nan, 1000 * np.diff(time)), np.nan)}
    waveforms, found = {}, pd.DataFrame(columns=["beat", "peak"], dtype=float)
    if pressure and pulses:
        waveforms["pulse"] = pressure
        delay = pulse_delay(time, pulses.upstroke, pressure_delay) if lead else None
        # Each pulse gets the time at which its beat is expected.
        if delay:
            found = pd.DataFrame({"beat": pulses.upstroke - delay.seconds, "peak": pulses.peak})
        elif not lead:
            found = pd.DataFrame({"beat": time, "peak": pulses.peak})
        if pressure.unit == "mmHg" and len(found):
            found = found.assign(sbp=pulses.systolic, dbp=pulses.diastolic)
            matched = match_pulses(time, found["beat"].to_numpy(), float(np.median(np.diff(time))))
            # A beat without a pulse has the index -1, and so takes the NaN at the end.
            columns |= {signal: np.append(found[signal], np.nan)[matched] for signal in ("sbp", "dbp")}
            if delay:
                notes.append(_delay_note(delay.seconds, delay.certain, given=pressure_delay is not None))
    elif pressure:
        notes.append("pressure: no pulses were found")
    if respiration:
        columns["resp"] = breath_lengths(respiration, time)
        if np.isnan(columns["resp"]).all():
            notes.append("respiration: no breaths were found")
        else:
            waveforms["respiration"] = respiration
    gap_before = np.concatenate([[False], broken])
    traces = Traces(ecg[lead_name] if lead else None, bool(lead and lead.inverted), pressure, found)
    return Recording(
        pd.DataFrame(columns),
        name,
        waveforms,
        gap_before=gap_before,
        notes=tuple(notes),
        rate=rate,
        _traces=traces,
    )


def _delay_note(seconds: float, certain: bool, given: bool) -> str:
    note = f"pressure delay: {seconds:.2f} s from an R peak to its pulse"
    if given:
        return f"{note}, by --pressure-delay"
    return note if certain else f"{note}; the rhythm is too even to be sure (else give --pressure-delay)"


def _check_heart_rate(waveform: Waveform, beats: Floats, name: str) -> None:
    """Refuse a heart that is too fast for the detectors, which find every second or third beat, or none."""
    period = hidden_period(waveform, beats)
    if period:
        raise SppamlError(
            f"Its heart beats about {round(6 / period) * 10} times a minute. That is beyond the range of "
            "sppaml, which finds a person's beats up to about 220 a minute.",
            "If it is a person's, the sampling rate is wrong. For a table, give --column time=none "
            "with --rate.",
            name,
        )


def _check_rate(waveform: Waveform, name: str) -> None:
    if waveform.rate >= MIN_RATE:
        return
    known = waveform.values[np.isfinite(waveform.values)]
    cause = f"A signal of {waveform.rate:.3g} samples per second is too slow to find beats in."
    if len(known) and may_be_heart_rate(float(np.median(known))):
        cause += " It looks like a heart-rate series or another trend, not a waveform."
    raise SppamlError(cause, f"Give beat-to-beat intervals, or a waveform of {MIN_RATE} Hz or more.", name)
