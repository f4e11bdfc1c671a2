"""The standard indices of heart-rate and blood-pressure variability."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml._checks import as_tuple, check_flag, check_number, check_signals, check_whole
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Options, Recordings, chosen_signals
from sppaml.features._feature import Feature
from sppaml.features._indices import ENTROPY_SCALES, described, logarithms, with_logarithms
from sppaml.measures import nonlinear, spectra, variability
from sppaml.measures.baroreflex import joint_words, sequence_slopes, sinus_arrhythmia, transfer_entropy
from sppaml.measures.information import shannon_entropy
from sppaml.measures.series import mark_gaps, mean_of, ratio
from sppaml.recording import Recording

# A successive difference above this is large: pNN50 and its analogue in mmHg.
_LARGE_STEP = {"bbi": 50, "sbp": 3, "dbp": 3}
# Indices that need a long or coherent recording, so that ordinary ones often lack them.
OPTIONAL = re.compile(r"sdann|_peak|dfa_alpha2|mse\d|brs_(gain|alpha)|coherence|rsa")


@dataclass(eq=False, repr=False)
class VariabilityExtractor(Extractor):
    """The parameters and the computation of the transformer `Variability`, which documents them."""

    _missing_because = (
        "a signal is constant, has no baroreflex sequence, or has too few unbroken beats "
        f"({', '.join(f'{band.upper()} needs {edges[2]} s' for band, edges in spectra.BANDS.items())})"
    )
    _in_names = ("signals", "words")
    _threaded = True

    signals: Sequence[str] = ("bbi", "sbp", "dbp")
    baroreflex_lag: int = 0
    words: bool = True
    detrend: float | None = None

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3, 4))
        check_whole("baroreflex_lag", self.baroreflex_lag, 0, 10)
        check_flag("words", self.words)
        if self.detrend is not None:
            check_number("detrend", self.detrend, 1, 100_000)

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _features(self) -> list[Feature]:
        return list(self._values(_one_beat()))

    def _row(self, recording: Recording) -> list[float]:
        return list(self._values(recording).values())

    def _values(self, recording: Recording) -> dict[Feature, float]:
        time, gaps = recording.values("time"), recording.gap_before
        series = {signal: recording.values(signal) for signal in self._required_signals()}
        powers, peaks = {}, {}
        for signal in (signal for signal in series if signal != "resp"):
            if self.detrend is not None:
                series[signal] = spectra.detrended(time, series[signal], self.detrend)
            powers[signal], peaks[signal] = spectra.band_spectra(time, series[signal])
        values: dict[Feature, float] = {}
        for signal, x in series.items():
            values |= _of_signal(recording, signal, x, powers.get(signal, {}))
        if "bbi" in series and "sbp" in series:
            values |= _baroreflex(recording, self.baroreflex_lag)
            values |= _joint_dynamics(
                mark_gaps(series["bbi"], gaps), mark_gaps(series["sbp"], gaps), self.words
            )
            values |= _of_pressure_and_intervals(recording, series, powers)
        if "bbi" in series:
            values |= _of_intervals(recording, series["bbi"], powers["bbi"], peaks["bbi"])
        if "bbi" in series and "resp" in series:
            rsa = sinus_arrhythmia(mark_gaps(series["bbi"], gaps), mark_gaps(series["resp"], gaps))
            values |= with_logarithms("", {"rsa": rsa})
        if "sbp" in series and "dbp" in series:
            pulse_pressure = mean_of(recording.values("sbp") - recording.values("dbp"))
            values |= described("", {"pulse_pressure": pulse_pressure})
        return values


@functools.cache
def _one_beat() -> Recording:
    """Descriptions come from the code that computes the values, so that the two cannot drift apart."""
    return Recording(pd.DataFrame({"bbi": [800.0], "sbp": [120.0], "dbp": [80.0], "resp": [4.0]}))


def _without_bridges(recording: Recording, signal: str, values: Floats) -> Floats:
    """For RMSSD and pNN50, which are defined on normal neighbours. The steps of a bridge are too small."""
    measured = np.where(recording.bridged.get(signal, False), np.nan, values)
    return mark_gaps(measured, recording.gap_before)


def _of_signal(
    recording: Recording, signal: str, values: Floats, power: Mapping[str, float]
) -> dict[Feature, float]:
    """`values` may be detrended; the mean is the recording's own."""
    x = mark_gaps(values, recording.gap_before)
    found = logarithms(signal, {"mean": mean_of(recording.values(signal))})
    found |= with_logarithms(signal, {"sdnn" if signal == "bbi" else "sd": variability.standard_deviation(x)})
    found |= described(signal, {"corrected": 100 * float(np.mean(recording.corrected.get(signal, 0)))})
    if signal == "resp":
        # It is constant through each breath, so its beat-to-beat course says little about breathing.
        return found
    measured = _without_bridges(recording, signal, values)
    skewed = {
        "rmssd": variability.rmssd(measured),
        **power,
        "total_power": sum(power.values()),
        "lf_hf": ratio(power["lf"], power["hf"]),
    }
    others = {
        "lf_normalised": 100 * ratio(power["lf"], power["lf"] + power["hf"]),
        f"pnn{_LARGE_STEP[signal]}": variability.large_steps(measured, _LARGE_STEP[signal]),
        "dfa_alpha1": nonlinear.dfa_exponent(x, nonlinear.SHORT_TERM),
        "sample_entropy": nonlinear.scaled_entropy(x, 1),
        **(variability.fragmentation(x) if signal == "bbi" else {}),
    }
    return found | with_logarithms(signal, skewed) | described(signal, others)


def _of_intervals(
    recording: Recording, values: Floats, power: Mapping[str, float], peaks: Mapping[str, float]
) -> dict[Feature, float]:
    x, time, bbi = mark_gaps(values, recording.gap_before), recording.values("time"), recording.values("bbi")
    # Cleaning leaves the beats' times as they were.
    uncleaned = np.diff(time)[~recording.gap_before[1:]]
    skewed = {"sdann": variability.sdann(time, bbi), "triangular_index": variability.triangular_index(x)}
    others = {
        "heart_rate": ratio(60_000, mean_of(bbi)),
        "pnn20": variability.large_steps(_without_bridges(recording, "bbi", values), 20),
        "premature": variability.premature_share(uncleaned),
        "hf_normalised": 100 * ratio(power["hf"], power["lf"] + power["hf"]),
        **{f"{band}_peak": frequency for band, frequency in peaks.items()},
        "dfa_alpha2": nonlinear.dfa_exponent(x, nonlinear.LONG_TERM),
        **{f"mse{scale}": nonlinear.scaled_entropy(x, scale) for scale in ENTROPY_SCALES},
        "deceleration_capacity": nonlinear.capacity(x, 1),
        "acceleration_capacity": nonlinear.capacity(x, -1),
        **nonlinear.asymmetry(x),
        **nonlinear.word_variations(x),
    }
    return with_logarithms("bbi", skewed) | described("bbi", others)


def _of_pressure_and_intervals(
    recording: Recording, series: Mapping[str, Floats], powers: Mapping[str, Mapping[str, float]]
) -> dict[Feature, float]:
    cross = spectra.cross_spectra(recording.values("time"), series["sbp"], series["bbi"])
    slopes = {
        f"brs_alpha_{band}": np.sqrt(ratio(powers["bbi"][band], powers["sbp"][band])) for band in ("lf", "hf")
    }
    slopes |= {f"brs_gain_{band}": gain for band, gain in cross["gain"].items()}
    bbi, sbp = (mark_gaps(series[signal], recording.gap_before) for signal in ("bbi", "sbp"))
    others = {f"coherence_{band}": value for band, value in cross["coherence"].items()}
    # A beat's systolic pressure comes before the end of its interval.
    others["transfer_entropy_sbp_bbi"] = transfer_entropy(sbp[1:], bbi[:-1])
    others["transfer_entropy_bbi_sbp"] = transfer_entropy(bbi, sbp)
    return with_logarithms("", slopes) | described("", others)


def _baroreflex(recording: Recording, lag: int) -> dict[Feature, float]:
    # A gap as wide as the lag, so that no pressure meets an interval from beyond it.
    gaps = np.repeat(np.flatnonzero(recording.gap_before), lag + 1)
    bbi, sbp = (np.insert(recording.values(signal), gaps, np.nan) for signal in ("bbi", "sbp"))
    bbi = bbi[lag:]
    sbp = sbp[: len(bbi)]
    up, down = (sequence_slopes(bbi, sbp, direction) for direction in (1, -1))
    both = np.concatenate([up, down])
    slopes = {"brs": mean_of(both), "brs_up": mean_of(up), "brs_down": mean_of(down)}
    sequences = 100 * ratio(len(both), np.sum(~np.isnan(bbi + sbp)))
    return with_logarithms("", slopes) | described("", {"brs_sequences": sequences})


def _joint_dynamics(bbi: Floats, sbp: Floats, words: bool) -> dict[Feature, float]:
    table = joint_words(bbi, sbp)
    summaries = {
        "jsd_symmetric": float(np.trace(table)),
        "jsd_diametric": float(np.trace(table[::-1])),
        "jsd_entropy": shannon_entropy(table),
    }
    found = described("", summaries)
    if words:
        meaning = "Three changes in a row of each signal; 1 is a rise."
        for (a, b), share in np.ndenumerate(table):
            name, label = f"jsd_bbi{a:03b}_sbp{b:03b}", f"joint word: RR {a:03b}, systolic {b:03b}"
            found[Feature(name, label, "%", "share", meaning=meaning)] = share
    return found


def _plan(recordings: Recordings, options: Options) -> list[VariabilityExtractor]:
    return [VariabilityExtractor(**{**options, "signals": chosen_signals(recordings, options)})]


FAMILY = Family(
    "variability",
    "Standard indices",
    "the standard time-domain, spectral and non-linear indices of variability",
    (VariabilityExtractor,),
    _plan,
    ("signals", "baroreflex_lag", "words", "detrend"),
)
