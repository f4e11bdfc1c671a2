"""Messages and progress bars on stderr."""

import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")
# The environment variable by which the explorer asks for a line at each percent.
FINE_PROGRESS = "SPPAML_FINE_PROGRESS"
# `computing` sets it.
is_shown: ContextVar[bool] = ContextVar("progress", default=False)
# A server's stderr is often a log, which must not get the names of files and subjects.
is_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


def announce(message: str) -> None:
    """One line on stderr, if progress is being reported."""
    if is_shown.get():
        from rich.console import Console

        Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print(message)


def warn(message: str) -> None:
    remark(f"Warning: {message}")


def remark(message: str) -> None:
    """One line on stderr, even without progress reporting."""
    if not is_silenced.get():
        print(message, file=sys.stderr)


def collect(results: Iterator[Result], total: int, label: str) -> list[Result]:
    """The results as a list, with their progress shown under `label`."""
    if not (label and is_shown.get()):
        return list(results)
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
            return list(progress.track(results, total=total, description=label))

    # A log gets a line for each quarter, unless the tasks are few.
    steps, fewest_tasks = (100, 1) if os.environ.get(FINE_PROGRESS) else (4, 8)
    collected = []
    for done, result in enumerate(results, start=1):
        collected.append(result)
        ends_a_step = done * steps // total > (done - 1) * steps // total
        if done == total or (total >= fewest_tasks and ends_a_step):
            announce(f"{label}: {done}/{total}")
    return collected
