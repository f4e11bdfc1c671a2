"""Pulse analysis of 5 minutes at 500 Hz, beside NeuroKit2's ppg_process."""

import neurokit2

from benchmarks._timing import REAL_DATA, cpu_seconds, show
from sppaml import read_recording
from sppaml.signals.pulses import analyse_pulses


def main() -> bool:
    pulse = read_recording(REAL_DATA / "stroke/waveforms/s0044_sitstand.hea").waveforms["pulse"]
    peer = cpu_seconds(lambda: neurokit2.ppg_process(pulse.values, sampling_rate=int(pulse.rate)))
    ours = cpu_seconds(lambda: analyse_pulses(pulse))
    return show("Pulse analysis, times as fast as NeuroKit2", peer / ours, at_least=1)


if __name__ == "__main__":
    raise SystemExit(not main())
