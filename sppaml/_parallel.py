"""Parallel execution.

Tasks go to `worker_pool`, which hands them to a Dask cluster, or else shares them between this process and
local workers. `run_tasks` is its form for a list of tasks. `run_threads` is for compiled kernels, which
release the interpreter lock and take less time than sending their input would.
"""

import math
import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from sppaml import _dask, _progress
from sppaml._progress import announce, collect
from sppaml._worker import Worker
from sppaml.errors import SppamlError

Task = TypeVar("Task")
Result = TypeVar("Result")

# About how long a new worker takes to load the libraries.
START_SECONDS = 4.0
# How long work runs before its pace is judged.
_JUDGE_SECONDS = 0.3
_LONG_TASK_SECONDS = 0.025

_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)
_cluster: ContextVar[Any] = ContextVar("cluster", default=None)
# Starting a process takes seconds, so a pool leaves its workers here for the next one.
_spare_workers: list[Worker] = []
_spare_workers_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    # They answer only to the process that started them.
    os.register_at_fork(after_in_child=_spare_workers.clear)


@contextmanager
def computing(
    jobs: int | None = None, progress: bool = False, scheduler: str | None = None
) -> Iterator[None]:
    """Set the cores and the progress reporting within a `with` block.

    Parameters
    ----------
    jobs : int, optional
        The cores to use; by default all, or as many as the free memory allows.
    progress : bool
        Show progress on stderr.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run folds, permutations and trials.

    Examples
    --------
    >>> with computing(jobs=1):
    ...     cohort = load_cohort("cohort/cohort.csv")
    """
    connection = nullcontext() if scheduler is None else _dask.connect(scheduler)
    with connection as cluster:
        tokens: list[Any] = [_jobs.set(jobs), _cluster.set(cluster), _progress.is_shown.set(progress)]
        try:
            yield
        finally:
            for token in tokens:
                token.var.reset(token)


def on_cluster() -> bool:
    return _cluster.get() is not None


def core_count() -> int:
    """How many tasks run at once: on the cluster, if there is one."""
    if on_cluster():
        return max(_dask.thread_count(_cluster.get()), 1)
    return _local_cores()


def _local_cores() -> int:
    # Such a process, as in a `multiprocessing.Pool`, may not start others.
    if multiprocessing.current_process().daemon:
        return 1
    jobs = _jobs.get()
    if jobs and jobs > 0:
        return jobs
    import joblib

    return int(joblib.cpu_count())


class WorkerPool(Protocol):
    """Workers that each keep a copy of the shared data. A task may depend on earlier results."""

    @property
    def size(self) -> int:
        """How many tasks keep them all busy."""

    def submit(self, ticket: int, function: Callable[[Any, Any], Any], task: Any) -> None:
        """Start `function(shared, task)`. It touches no file, since it may run on another machine."""

    def next_done(self) -> tuple[int, Any]:
        """Wait for any task; returns its ticket and its result."""

    def close(self) -> None: ...


def worker_pool(shared: Any, task_count: int, most: int | None = None) -> "closing[WorkerPool]":
    """A pool for about `task_count` tasks. `most` limits how many of them can run at once."""
    if on_cluster():
        return closing(_dask.ClusterWorkers(_cluster.get(), shared, _run_single_threaded, announce))
    cores = min(_local_cores(), most or task_count)
    if cores > 1 and (_jobs.get() or 0) <= 0:
        cores = min(cores, 1 + _workers_that_fit())
    return closing(_LocalPool(shared, cores, task_count))


def _workers_that_fit() -> int:
    """In the free memory. With the copies that fitting makes, each needs about twice this process's."""
    import psutil

    return int(psutil.virtual_memory().available // (2 * psutil.Process().memory_info().rss))


def in_order(
    pool: WorkerPool, function: Callable[[Any, Task], Result], tasks: Sequence[Task]
) -> Iterator[Result]:
    """The tasks' results, from a pool that has nothing else under way."""
    for ticket, task in enumerate(tasks):
        pool.submit(ticket, function, task)
    done: dict[int, Result] = {}
    for ticket in range(len(tasks)):
        while ticket not in done:
            finished, result = pool.next_done()
            done[finished] = result
        yield done.pop(ticket)


def run_tasks(
    function: Callable[[Any, Task], Result], shared: Any, tasks: Sequence[Task], label: str = ""
) -> list[Result]:
    """`[function(shared, task) for task in tasks]` in parallel. `label` names the progress."""
    with worker_pool(shared, len(tasks)) as pool:
        return collect(in_order(pool, function, tasks), len(tasks), label)


def run_threads(function: Callable[[Task], Result], tasks: Sequence[Task], label: str = "") -> list[Result]:
    """`[function(task) for task in tasks]` on threads, for work that releases the interpreter lock."""
    with closing(_on_threads(function, tasks)) as results:
        return collect(results, len(tasks), label)


def _on_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Generator[Result, None, None]:
    """Threads only slow down short tasks, which are mostly Python. So they start after two long ones."""
    done = long_in_a_row = 0
    while done < len(tasks) and (long_in_a_row < 2 or _local_cores() == 1):
        start = time.perf_counter()
        result = function(tasks[done])
        was_long = time.perf_counter() - start > _LONG_TASK_SECONDS
        long_in_a_row = long_in_a_row + 1 if was_long else 0
        done += 1
        yield result
    if done < len(tasks):
        threads = ThreadPoolExecutor(_local_cores(), initializer=_jobs.set, initargs=(1,))
        try:
            yield from threads.map(function, tasks[done:])
        finally:
            threads.shutdown(cancel_futures=True)


def early_worker() -> Worker | None:
    """A worker that can get ready while this process does other things; None if there is no core for it."""
    if on_cluster() or _local_cores() == 1:
        return None
    (worker,) = _take_workers(1)
    _leave_workers([worker])
    return worker


def end_workers() -> None:
    """End the spare workers, so that a command's exit does not wait for them to finish their imports."""
    with _spare_workers_lock:
        while _spare_workers:
            _spare_workers.pop().close()


def _take_workers(count: int) -> list[Worker]:
    with _spare_workers_lock:
        _spare_workers.sort(key=lambda worker: worker.is_started)
        return [_spare_workers.pop() if _spare_workers else Worker() for _ in range(count)]


def _leave_workers(workers: Sequence[Worker]) -> None:
    with _spare_workers_lock:
        _spare_workers.extend(workers)


class _LocalPool:
    """This process works on the tasks itself, and a worker joins in once it is ready.

    So nothing waits for a worker's start, and none is started for work that would end before that.
    """

    def __init__(self, shared: Any, cores: int, task_count: int) -> None:
        # Two tasks for each worker, so that none runs dry while this process is at work.
        self.size = max(2 * cores - 1, 1)
        self._shared, self._task_count = shared, task_count
        self._waiting: deque[tuple[int, Callable[[Any, Any], Any], Any]] = deque()
        self._results: SimpleQueue[tuple[int, Future[Any]]] = SimpleQueue()
        self._changed = threading.Condition()
        self._is_open = True
        self._done_count = 0
        self._opened = time.monotonic()
        self._workers = _take_workers(cores - 1)
        self._busy: set[Worker] = set()
        # Once for all tasks: looking for the thread pools takes longer than a short task.
        self._limits = threadpool_limits(1)
        for place, worker in enumerate(self._workers, start=1):
            threading.Thread(target=self._feed, args=(worker, place), daemon=True).start()

    def submit(self, ticket: int, function: Callable[[Any, Any], Any], task: Any) -> None:
        with self._changed:
            self._waiting.append((ticket, function, task))
            self._changed.notify_all()

    def next_done(self) -> tuple[int, Any]:
        with self._changed:
            own = self._waiting.popleft() if self._waiting and self._results.empty() else None
        if own:
            ticket, function, task = own
            with computing(jobs=1):
                result = function(self._shared, task)
        else:
            ticket, result = self._from_a_worker()
        self._done_count += 1
        return ticket, result

    def _from_a_worker(self) -> tuple[int, Any]:
        while True:
            # On Windows, Ctrl-C does not end a wait without a limit.
            with suppress(Empty):
                ticket, future = self._results.get(timeout=0.5)
                break
        try:
            return ticket, future.result()
        except BrokenExecutor:
            cause = "A worker process was ended, perhaps for lack of memory."
            raise SppamlError(cause, "Run the command again, with fewer --jobs.") from None

    def _is_worth_starting(self, place: int) -> bool:
        """Whether work will be left for the worker of that number by the time it has started."""
        seconds, done = time.monotonic() - self._opened, self._done_count
        seconds_left = seconds / max(done, 1) * (self._task_count - done)
        return seconds > _JUDGE_SECONDS and seconds_left > START_SECONDS * math.sqrt(place)

    def _feed(self, worker: Worker, place: int) -> None:
        """On a thread of its own, hand the worker one task after another."""
        with self._changed:
            while self._is_open:
                if self._waiting and (worker.is_started or self._is_worth_starting(place)):
                    break
                self._changed.wait(0.1)
            if not self._is_open:
                return
            _, function, _ = self._waiting[0]
            worker.preload(function.__module__)
            ready = worker.hold(self._shared)
        # One that cannot start, or cannot take the data, leaves the work to the others.
        if ready.exception():
            return
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._is_open)
                if not self._is_open:
                    return
                ticket, function, task = self._waiting.popleft()
                future = worker.submit_on_held(function, task)
                self._busy.add(worker)
            # Waits for the task. Its error is raised where its result is taken.
            future.exception()
            with self._changed:
                self._busy.discard(worker)
            self._results.put((ticket, future))

    def close(self) -> None:
        with self._changed:
            self._is_open = False
            self._changed.notify_all()
            busy = set(self._busy)
        self._limits.restore_original_limits()
        for worker in self._workers:
            # Tasks are left after an error or Ctrl-C. Nobody wants their results.
            if worker in busy:
                worker.close()
            worker.release()
        _leave_workers(self._workers)


def _run_single_threaded(function: Callable[[Any, Task], Result], shared: Any, task: Task) -> Result:
    """A task on a cluster's worker, which is not limited to one core as ours are."""
    with computing(jobs=1), threadpool_limits(1):
        return function(shared, task)
