"""Timing and reporting for all benchmarks: each result is a ratio to a peer in the same run."""

import os
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

REAL_DATA = Path(os.environ.get("SPPAML_DATA", Path(__file__).parents[2] / "shared" / "data"))


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs, which other load on the machine hardly changes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and NumPy hold for `work` at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def show(what: str, value: float, at_least: float | None = None, at_most: float | None = None) -> bool:
    """Print a value beside its target, and say whether it is met."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", at_least), ("<=", at_most)) if bound is not None]
    target = f"  (target {' and '.join(bounds)}: {'met' if met else 'MISSED'})" if bounds else ""
    print(f"{what}: {value:,.4g}{target}", flush=True)
    return met
