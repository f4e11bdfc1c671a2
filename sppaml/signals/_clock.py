"""The clock on which a device timed the beats, and the harmonisation of how recordings were made."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppaml._arrays import Floats
from sppaml.recording import Recording, Waveform
from sppaml.signals import _pairing

# In ms. A finer clock is reported as this one, since files are commonly rounded to it.
FINEST_CLOCK = 1.0
_RATES = (20, 900)
_MIN_INTERVALS = 20
# The mean cosine of the intervals' phases: 1 on the clock, and 0.62 for 512 Hz in a file of whole ms.
_MIN_AGREEMENT = 0.5
# The histogram's span (s) resolves rates to 1/16 Hz, and its bins (ms) blur no rate in range.
_SPAN, _BIN = 16, 0.25
_SAME_CLOCK = 1.1
# Rounding from a clock above this share of the target's step adds over a third to the timing variance.
_CLOSE_CLOCK = 0.58
_MOST_KNOWN = 20_000
_known_steps: dict[bytes, float] = {}


def clock_step(recording: Recording) -> float:
    """The step in ms on which the uncleaned RR intervals fall; NaN if they are too few or too alike."""
    intervals = recording.values("bbi") if "bbi" in recording.signals else np.zeros(0)
    intervals = intervals[(intervals > 0) & (intervals < 2000)]
    if len(intervals) < _MIN_INTERVALS:
        return np.nan
    # Remembered, since the search for copies, the check and the model's ranges all need it.
    key = hashlib.sha256(intervals.tobytes()).digest()
    step = _known_steps.get(key)
    if step is None:
        if len(_known_steps) >= _MOST_KNOWN:
            _known_steps.clear()
        step = _known_steps[key] = _step_of(intervals)
    return step


def _step_of(intervals: Floats) -> float:
    """The clock's step in ms. Intervals on a clock make a comb, whose spectrum peaks at the clock's rate."""
    counts = np.bincount(np.rint(intervals / _BIN).astype(int), minlength=int(1000 * _SPAN / _BIN))
    spectrum = np.fft.rfft(counts)[: _RATES[1] * _SPAN] / len(intervals)
    needed = max(_MIN_AGREEMENT, 4 / np.sqrt(len(intervals)))
    # Intervals agree with slow clocks just by being alike, so the search starts where that has faded.
    faded = np.abs(spectrum).reshape(-1, 4 * _SPAN).max(axis=1) < 0.9 * needed
    if not faded.any():
        return np.nan
    rates = np.arange(max(_RATES[0] - 1, 4 * faded.argmax()) * _SPAN, len(spectrum)) / _SPAN
    agreement = spectrum.real[-len(rates) :]
    if agreement.max() <= needed:
        return FINEST_CLOCK
    # Multiples of the rate fit as well, and its neighbours nearly so.
    near = rates < 1.5 * rates[np.argmax(agreement > 0.85 * agreement.max())]
    peak = rates[agreement[near].argmax()]
    lengths, repeats = np.unique(intervals, return_counts=True)

    def fit(rate: float) -> float:
        mean_cosine = repeats @ np.cos(2 * np.pi * lengths * rate / 1000) / len(intervals)
        # Of rates that fit about as well, a whole number of Hz is the likelier.
        return float(mean_cosine + 0.002 * (rate % 1 == 0))

    whole_rates = np.rint(peak) + np.arange(-4, 5)
    rate = max([peak, *whole_rates], key=fit)
    # In whole ms, a clock of 512 Hz has its alias at 488.
    return float(1000 / (512 if round(rate) == 488 else rate))


def is_coarser(step: float, other: float) -> bool:
    """Whether a step is clearly the longer one. Those of 250 and 256 Hz are as good as equal."""
    return step > _SAME_CLOCK * other


def distinct_clocks(steps: Sequence[float] | Floats) -> Floats:
    """Each step, replaced by the most common of those that are as good as equal to it."""
    values = np.array(steps, dtype=float)
    left = np.isfinite(values)
    while left.any():
        # Around the most common step, so that a stray estimate does not split a clock in two.
        kinds, counts = np.unique(values[left], return_counts=True)
        common = kinds[counts.argmax()]
        alike = left & (np.abs(np.log(values / common)) <= np.log(_SAME_CLOCK))
        values[alike], left = common, left & ~alike
    return values


def clock_text(step: float) -> str:
    return "1 ms or finer" if step <= FINEST_CLOCK else f"{step:.3g} ms ({1000 / step:.3g} Hz)"


def _agreement(intervals: Floats, step: float) -> float:
    return float(np.nanmean(np.cos(2 * np.pi * intervals / step)))


@dataclass(frozen=True)
class Harmonisation:
    """A common length, clock, resolution of the pressures and pairing of them with the beats.

    Attributes
    ----------
    seconds : float
        The length.
    step, pressure_step : float
        Of the clock in ms, and of the pressures in mmHg; 0 leaves the pressures as they are.
    lag : int or None
        Where the `pattern` of each recording's cross-correlations is moved to; None moves nothing.
    """

    seconds: float
    step: float
    pressure_step: float = 0.0
    lag: int | None = None
    pattern: Sequence[float] = ()

    @classmethod
    def of(cls, recordings: Sequence[Recording], spared: int = 0) -> "Harmonisation":
        """The shortest length and the coarsest steps, but for the `spared` most extreme recordings."""
        lengths = np.sort([recording.duration for recording in recordings])
        # Beats that were found between a waveform's samples lie on no clock, yet are no better than its rate.
        own = [np.fmax(clock_step(one), 1000 / (one.rate or np.inf)) for one in recordings]
        steps = np.sort(distinct_clocks(np.maximum(own, FINEST_CLOCK)))[::-1][spared:]
        finer = steps[steps < steps[0]][spared:]
        # Twice the step drowns the difference that a second rounding would leave.
        close = len(finer) and finer[0] > _CLOSE_CLOCK * steps[0]
        common = cls(float(lengths[spared]), float(2 * steps[0] if close else steps[0]))

        pressure_steps = np.sort(np.nan_to_num(list(map(_pairing.pressure_step, recordings))))[::-1]
        coarsest = float(pressure_steps[spared])
        if is_coarser(coarsest, np.min(pressure_steps, where=pressure_steps > 0, initial=np.inf)):
            common = replace(common, pressure_step=coarsest)
        lags, pattern = _pairing.clear_lags(recordings)
        # Some lags are estimated wrongly, so pressures are moved only in a cohort that needs it.
        if not _pairing.are_paired_alike(lags):
            common = replace(common, lag=_pairing.usual_lag(lags), pattern=pattern.round(4).tolist())
        return common

    def __str__(self) -> str:
        text = f"the first {self.seconds / 60:.3g} minutes, on a clock of {self.step:.3g} ms"
        if self.pressure_step:
            text += f", with pressures in steps of {self.pressure_step:.2g} mmHg"
        if self.lag is not None:
            text += ", with pressures and beats paired alike"
        return text

    def apply(self, recording: Recording) -> Recording:
        """The start of an uncleaned recording, with its beat times and pressures rounded and paired."""
        if not recording.signals:
            return recording
        if self.lag is not None:
            recording = _pairing.paired_at(recording, self.lag, np.array(self.pattern))
        time = recording.values("time")
        kept = time - time[0] <= self.seconds
        beats = recording.beats
        if "bbi" in recording.signals:
            beats = beats.assign(bbi=self._on_clock(recording))
        if self.pressure_step and not is_coarser(_pairing.pressure_step(recording), self.pressure_step):
            pressures = beats.filter(_pairing.PRESSURES)
            rounded = (pressures / self.pressure_step).round() * self.pressure_step
            beats = beats.assign(**rounded)
        end = time[0] + self.seconds
        return replace(
            replace(recording, beats=beats)._rows(kept),
            waveforms={role: _until(waveform, end) for role, waveform in recording.waveforms.items()},
        )

    def _on_clock(self, recording: Recording) -> Floats:
        intervals = recording.values("bbi")
        own = clock_step(recording)
        if is_coarser(own, self.step):
            return intervals
        if _agreement(intervals, self.step) > _MIN_AGREEMENT:
            return np.rint(intervals / self.step) * self.step
        if own > FINEST_CLOCK:
            if not is_coarser(self.step, own):
                return intervals
            # The file's rounding to whole ms would add up along the recording.
            intervals = np.rint(intervals / own) * own
        # A device rounds the times, not the intervals. The odd offset keeps finer ticks off the edges.
        ticks = np.floor(np.nancumsum(intervals) / self.step + 0.4999)
        return np.where(np.isnan(intervals), np.nan, np.diff(ticks, prepend=0) * self.step)


def _until(waveform: Waveform, end: float) -> Waveform:
    # The last beat's pulse is kept whole.
    count = int((end + 1 - waveform.start) * waveform.rate)
    return replace(waveform, values=waveform.values[: max(count, 1)])
