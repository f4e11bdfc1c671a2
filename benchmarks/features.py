"""The extractors against EntropyHub, numpy and NeuroKit2, on one thread and simulated recordings."""

import warnings
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._timing import cpu_seconds, peak_bytes, show
from sppaml._parallel import computing
from sppaml.features import FAMILIES, SPPA3, CleanBeats, plan_block
from sppaml.measures import cross_sample_entropy
from sppaml.recording import Recording
from sppaml.simulation import simulate_cohort


def each_of(calls: int, work: Callable[[], object]) -> float:
    return cpu_seconds(lambda: [work() for _ in range(calls)], 5) / calls


def entropy() -> list[bool]:
    from EntropyHub import XSampEn

    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(2, 2401))
    longer = rng.normal(size=(2, 24010))
    ours = each_of(50, lambda: cross_sample_entropy(u, v))
    theirs = cpu_seconds(lambda: XSampEn(u, v, m=2, r=0.2))
    growth = peak_bytes(lambda: cross_sample_entropy(*longer)) / peak_bytes(
        lambda: cross_sample_entropy(u, v)
    )
    show("cross_sample_entropy on 2 x 2401 points, ms", 1000 * ours)
    return [
        show("  times as fast as EntropyHub's XSampEn", theirs / ours, at_least=250),
        show("  memory for ten times the length, times", growth, at_most=11),
    ]


def boxes(recordings: list[Recording]) -> list[bool]:
    one, transformer = recordings[0], SPPA3()
    points = one.beats[["bbi", "sbp", "dbp"]].dropna().to_numpy()
    edges = list((points.mean(axis=0) + np.outer(np.arange(-6, 7), points.std(axis=0, ddof=1))).T)
    # Both take microseconds, so they take turns: a busy spell of the machine then slows both.
    works = (lambda: transformer.transform([one]), lambda: np.histogramdd(points, edges))
    ours, theirs = np.min([[each_of(50, work) for work in works] for _ in range(10)], axis=0)
    show("SPPA3.transform on one half-hour recording, ms", 1000 * ours)
    return [show("  times as fast as numpy.histogramdd with ready edges", theirs / ours, at_least=3)]


def families(recordings: list[Recording]) -> list[bool]:
    import neurokit2

    # The families that these recordings allow: they have no pulse waveform and are no ready table.
    blocks = [plan_block(name, recordings) for name in FAMILIES if name not in ("pulse", "table")]

    def extract(some: list[Recording]) -> None:
        cleaned = CleanBeats().transform(some)
        for block in blocks:
            block.table(cleaned)

    extract(recordings[:1])
    ours = cpu_seconds(lambda: extract(recordings), 2)
    peaks = np.cumsum(recordings[0].beats["bbi"].dropna()).round().to_numpy(int)
    theirs = cpu_seconds(lambda: neurokit2.hrv(peaks, sampling_rate=1000), 1)
    tenfold = cpu_seconds(lambda: extract(recordings * 10), 1)
    day = simulate_cohort({"CON": 1}, minutes=24 * 60).recordings
    show(f"Cleaning and {len(blocks)} families for {len(recordings)} half-hour recordings, s", ours)
    met = [
        show("  as a share of NeuroKit2's hrv for one", ours / theirs, at_most=1),
        show("  ten times the recordings, times as long", tenfold / ours, at_most=12),
    ]
    show(f"The same for one day ({len(day[0].beats):,} beats), s", cpu_seconds(lambda: extract(day), 1))
    return met


def main() -> bool:
    with warnings.catch_warnings(), computing(jobs=1), threadpool_limits(1):
        # The peers warn freely.
        warnings.simplefilter("ignore")
        recordings = simulate_cohort({"CON": 10, "PREG": 66, "CH": 13, "PIH": 14, "PE": 19}).recordings
        return all([*entropy(), *boxes(recordings), *families(recordings)])


if __name__ == "__main__":
    raise SystemExit(not main())
