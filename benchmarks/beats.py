"""ECG to beats: accuracy beside sleepecg, speed beside NeuroKit2, and growth with the input."""

from pathlib import Path

import numpy as np
import wfdb

from benchmarks._timing import REAL_DATA, cpu_seconds, peak_bytes, show
from sppaml.recording import Waveform
from sppaml.signals import recording_from_waveforms

RATE = 360


def reference_beats(record: Path) -> tuple[np.ndarray, np.ndarray]:
    """The times of a MIT-BIH record's annotated beats, and which are normal."""
    marks = wfdb.rdann(str(record), "atr")
    is_beat = np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ?"))
    return marks.sample[is_beat] / RATE, np.array(marks.symbol)[is_beat] == "N"


def f1_score(found: np.ndarray, truth: np.ndarray) -> float:
    """A found beat counts once, if it lies within 150 ms of a true one."""
    nearest = np.searchsorted((found[1:] + found[:-1]) / 2, truth)
    return 2 * len(set(nearest[np.abs(found[nearest] - truth) <= 0.15])) / (len(found) + len(truth))


def _beats(ecg: np.ndarray) -> np.ndarray:
    return recording_from_waveforms("", {"ECG": Waveform(ecg, RATE)}).values("time")


def _accuracy(name: str) -> bool:
    import sleepecg

    record = REAL_DATA / "waveforms" / name
    leads, (truth, _) = wfdb.rdrecord(str(record)).p_signal.T, reference_beats(record)
    noisy = leads[0] + np.random.default_rng(0).normal(0, 0.2, leads.shape[1])
    met = True
    for title, ecg in (("first lead", leads[0]), ("first lead with noise", noisy), ("second lead", leads[1])):
        peer = f1_score(sleepecg.detect_heartbeats(ecg, RATE) / RATE, truth)
        target = peer if title == "first lead" else None
        met &= show(f"F1 on {name}, {title} (sleepecg {peer:.4f})", f1_score(_beats(ecg), truth), target)
    return met


def _speed(name: str) -> bool:
    import neurokit2

    ecg = wfdb.rdrecord(str(REAL_DATA / "waveforms" / name)).p_signal[:, 0].copy()
    long = np.tile(ecg, 10)
    ours = cpu_seconds(lambda: _beats(ecg), 7)
    peer = cpu_seconds(lambda: neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, RATE), RATE), 7)
    memory = peak_bytes(lambda: _beats(long)) / peak_bytes(lambda: _beats(ecg))
    return all(
        [
            show(f"Record {name}, times as fast as NeuroKit2", peer / ours, at_least=2),
            show("  time for ten times the input", cpu_seconds(lambda: _beats(long)) / ours, at_most=12),
            show("  memory for ten times the input", memory, at_most=12),
        ]
    )


def main() -> bool:
    return all([*map(_accuracy, ("100", "105", "203")), *map(_speed, ("100", "203"))])


if __name__ == "__main__":
    raise SystemExit(not main())
