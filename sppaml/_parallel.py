"""Where long work runs, and how it shows its progress."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Setup:
    jobs: int | None = None
    progress: bool = False


_setup: ContextVar[_Setup] = ContextVar("setup", default=_Setup())  # noqa: B039 (it is frozen)


@contextmanager
def computing(jobs: int | None = None, progress: bool = False) -> Iterator[None]:
    """Within the block, use `jobs` cores (default: all), and show progress on stderr if asked to."""
    token = _setup.set(_Setup(jobs, progress))
    try:
        yield
    finally:
        _setup.reset(token)


def core_count() -> int:
    jobs = _setup.get().jobs
    return jobs if jobs and jobs > 0 else joblib.cpu_count()


def announce(message: str) -> None:
    """One line on stderr, for the user who watches the progress."""
    if _setup.get().progress:
        Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print(message)


def run_tasks(
    function: Callable[[Any, Task], Result], shared: Any, tasks: Sequence[Task], label: str = ""
) -> list[Result]:
    """`[function(shared, task) for task in tasks]` on worker processes.

    `function` is defined at module level and touches no file: it may run on another machine.
    """
    workers = min(core_count(), len(tasks))
    if workers <= 1:
        return _collect((_run_alone(function, shared, task) for task in tasks), len(tasks), label)
    pool = joblib.Parallel(core_count(), return_as="generator", batch_size=1)
    results = pool(joblib.delayed(_run_alone)(function, shared, task) for task in tasks)
    return _collect(results, len(tasks), label)


def run_threads(function: Callable[[Task], Result], tasks: Sequence[Task], label: str = "") -> list[Result]:
    """`[function(task) for task in tasks]` on threads, for work that releases the interpreter lock."""
    workers = min(core_count(), len(tasks))
    if workers <= 1:
        return _collect(map(function, tasks), len(tasks), label)
    pool = ThreadPoolExecutor(workers, initializer=_setup.set, initargs=(_Setup(jobs=1),))
    try:
        return _collect(pool.map(function, tasks), len(tasks), label)
    finally:
        pool.shutdown(cancel_futures=True)


def _run_alone(function: Callable[[Any, Task], Result], shared: Any, task: Task) -> Result:
    # One thread a task: the order of a sum, and so every figure, is the same on any number of cores.
    with computing(jobs=1), threadpool_limits(1):
        return function(shared, task)


def _collect(results: Iterator[Result], total: int, label: str) -> list[Result]:
    if not (label and _setup.get().progress):
        return list(results)
    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
            return list(progress.track(results, total=total, description=label))
    # A log gets a line for each quarter.
    collected = []
    for done, result in enumerate(results, start=1):
        collected.append(result)
        if done == total or (total >= 8 and done * 4 // total > (done - 1) * 4 // total):
            announce(f"{label}: {done}/{total}")
    return collected
