"""The standard indices of heart-rate and blood-pressure variability, which new ones must beat."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.features._base import RecordingTransformer
from sppaml.features._checks import as_tuple, check_flag, check_signals, check_whole
from sppaml.features._family import Family, Options, Recordings, chosen_signals
from sppaml.measures import variability
from sppaml.measures.baroreflex import joint_words, sequence_slopes
from sppaml.measures.entropy import sample_entropy
from sppaml.measures.information import shannon_entropy
from sppaml.measures.series import logarithm, mark_gaps, mean_of, ratio
from sppaml.recording import Recording

# A successive difference above this is large: pNN50 and its twins in mmHg.
_LARGE_STEP = {"bbi": 50, "sbp": 3, "dbp": 3}


class Variability(RecordingTransformer):
    """Time-domain, spectral and non-linear indices of each signal, named as `bbi_rmssd` and `bbi_ln_rmssd`.

    With `bbi` and `sbp`, also baroreflex sensitivity and joint symbolic dynamics.

    Args:
        signals: The beat signals.
        baroreflex_lag: Beats from a pressure to the interval that answers it; 0 is the interval it falls in.
        words: Give the 64 cells of the table of joint words, beside its diagonals and entropy.
    """

    _missing_because = (
        "a signal is constant, has no baroreflex sequence, or has too few unbroken beats "
        f"({', '.join(f'{band.upper()} needs {edges[2]} s' for band, edges in variability.BANDS.items())})"
    )
    _in_names = ("signals", "words")
    _threaded = True

    def __init__(
        self, signals: Sequence[str] = ("bbi", "sbp", "dbp"), baroreflex_lag: int = 0, words: bool = True
    ) -> None:
        self.signals = signals
        self.baroreflex_lag = baroreflex_lag
        self.words = words

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3, 4))
        check_whole("baroreflex_lag", self.baroreflex_lag, 0, 10)
        check_flag("words", self.words)

    def _needs(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _names(self) -> list[str]:
        return list(self._indices(_one_beat()))

    def _row(self, recording: Recording) -> list[float]:
        return list(self._indices(recording).values())

    def _indices(self, recording: Recording) -> dict[str, float]:
        series = {
            signal: mark_gaps(recording.values(signal), recording.gap_before) for signal in self._needs()
        }
        indices = {
            f"{signal}_{name}": value
            for signal, x in series.items()
            for name, value in _of_signal(recording, signal, x).items()
        }
        if "bbi" in series and "sbp" in series:
            indices |= _baroreflex(recording, self.baroreflex_lag)
            indices |= _joint_dynamics(series["bbi"], series["sbp"], self.words)
        return indices


@functools.cache
def _one_beat() -> Recording:
    """Names come from the code that computes the values, so that the two cannot drift apart."""
    return Recording(pd.DataFrame({"bbi": [800.0], "sbp": [120.0], "dbp": [80.0], "resp": [4.0]}))


def _with_logarithms(skewed: Mapping[str, float]) -> dict[str, float]:
    return {**skewed, **{f"ln_{name}": logarithm(value) for name, value in skewed.items()}}


def _of_signal(recording: Recording, signal: str, x: Floats) -> dict[str, float]:
    spread = variability.standard_deviation(x)
    corrected = recording.corrected.get(signal)
    indices = {
        "ln_mean": logarithm(mean_of(x)),
        **_with_logarithms({"sdnn" if signal == "bbi" else "sd": spread}),
        "corrected": 0.0 if corrected is None else 100 * float(np.mean(corrected)),
    }
    if signal == "resp":
        # It is held through each breath, so its beat-to-beat course says little about breathing.
        return indices
    power = variability.band_powers(recording.values("time"), recording.values(signal))
    indices |= _with_logarithms(
        {
            "rmssd": variability.rmssd(x),
            **power,
            "total_power": sum(power.values()),
            "lf_hf": ratio(power["lf"], power["hf"]),
        }
    )
    indices |= {
        "lf_normalised": 100 * ratio(power["lf"], power["lf"] + power["hf"]),
        f"pnn{_LARGE_STEP[signal]}": variability.large_steps(x, _LARGE_STEP[signal]),
        "dfa_alpha1": variability.dfa_alpha1(x),
        "sample_entropy": sample_entropy(x, 2, 0.2 * spread) if 0 < spread < np.inf else np.nan,
    }
    return indices | variability.fragmentation(x) if signal == "bbi" else indices


def _baroreflex(recording: Recording, lag: int) -> dict[str, float]:
    # A gap as wide as the lag, so that no pressure meets an interval from beyond it.
    gaps = np.repeat(np.flatnonzero(recording.gap_before), lag + 1)
    bbi, sbp = (np.insert(recording.values(signal), gaps, np.nan) for signal in ("bbi", "sbp"))
    bbi = bbi[lag:]
    sbp = sbp[: len(bbi)]
    up, down = (sequence_slopes(bbi, sbp, direction) for direction in (1, -1))
    both = np.concatenate([up, down])
    return {
        **_with_logarithms({"brs": mean_of(both), "brs_up": mean_of(up), "brs_down": mean_of(down)}),
        "brs_sequences": 100 * ratio(len(both), np.sum(~np.isnan(bbi + sbp))),
    }


def _joint_dynamics(bbi: Floats, sbp: Floats, words: bool) -> dict[str, float]:
    table = joint_words(bbi, sbp)
    indices = {
        "jsd_symmetric": float(np.trace(table)),
        "jsd_diametric": float(np.trace(table[::-1])),
        "jsd_entropy": shannon_entropy(table),
    }
    cells = np.ndenumerate(table) if words else ()
    return indices | {f"jsd_bbi{row:03b}_sbp{column:03b}": value for (row, column), value in cells}


def _plan(recordings: Recordings, options: Options) -> list[Variability]:
    return [Variability(**{**options, "signals": chosen_signals(recordings, options)})]


FAMILY = Family(
    "variability",
    "the standard time-domain, spectral and non-linear indices of variability",
    (Variability,),
    _plan,
    ("signals", "baroreflex_lag", "words"),
)
