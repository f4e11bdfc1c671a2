"""Timing and reporting for all benchmarks: each result is a ratio to a peer in the same run."""

import os
import subprocess
import sys
import threading
import time
import tracemalloc
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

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


def start_command(
    folder: Path, *arguments: object, settings: Mapping[str, str] | None = None
) -> subprocess.Popen:
    """`sppaml` in that folder, with its JSON in `out.json`. `settings` join the environment."""
    command = [sys.executable, "-m", "sppaml", *map(str, arguments), "--json"]
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(settings or {})}
    with (folder / "out.json").open("w") as out, (folder / "log.txt").open("w") as log:
        return subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=out, stderr=log
        )


def run_command(
    folder: Path, *arguments: object, settings: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """Wall seconds, and the peak of the resident memory of all its processes in GB."""
    begun, process = time.perf_counter(), start_command(folder, *arguments, settings=settings)
    ended, peak = threading.Event(), [0]

    def watch() -> None:
        while not ended.wait(0.2):
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak.append(sum(one.memory_info().rss for one in [parent, *parent.children(recursive=True)]))

    threading.Thread(target=watch, daemon=True).start()
    status = process.wait()
    ended.set()
    if status:
        sys.exit((folder / "log.txt").read_text())
    return time.perf_counter() - begun, max(peak) / 1e9
