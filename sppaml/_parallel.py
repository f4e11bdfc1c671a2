"""Parallel execution.

Tasks go to `worker_pool`, which hands them to a Dask cluster, to local worker processes, or on one core to
this process. `run_tasks` is its form for a list of tasks. `run_threads` is for compiled kernels, which
release the interpreter lock and take less time than sending their input would.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from sppaml import _dask, _progress
from sppaml._progress import announce, collect
from sppaml._worker import Worker
from sppaml.errors import SppamlError

Task = TypeVar("Task")
Result = TypeVar("Result")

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
        The cores to use; by default all.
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
    return jobs if jobs and jobs > 0 else joblib.cpu_count()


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


def worker_pool(shared: Any, most: int) -> "closing[WorkerPool]":
    """The cluster's workers, else up to `most` local processes, else just this one."""
    if on_cluster():
        return closing(_dask.ClusterWorkers(_cluster.get(), shared, _run_single_threaded, announce))
    count = min(_local_cores(), most)
    return closing(_LocalWorkers(shared, count) if count > 1 else _ThisProcess(shared))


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
    count = min(_local_cores(), len(tasks))
    if count <= 1:
        return collect(map(function, tasks), len(tasks), label)
    threads = ThreadPoolExecutor(count, initializer=_jobs.set, initargs=(1,))
    try:
        return collect(threads.map(function, tasks), len(tasks), label)
    finally:
        threads.shutdown(cancel_futures=True)


def preload_workers(module: str) -> None:
    """Start the local workers and have them import `module`, while this process does other things."""
    if on_cluster() or _local_cores() == 1:
        return
    workers = _take_workers(_local_cores())
    *first, last = workers
    imports = [worker.preload(module) for worker in first]

    def preload_last(finished: Future[None]) -> None:
        # A RuntimeError says that the program is ending.
        with suppress(RuntimeError):
            if not finished.exception():
                last.preload(module)

    # The last one waits for a free core, as this process needs one too.
    imports[0].add_done_callback(preload_last)
    _leave_workers(workers)


def _take_workers(count: int) -> list[Worker]:
    with _spare_workers_lock:
        return [_spare_workers.pop() if _spare_workers else Worker() for _ in range(count)]


def _leave_workers(workers: Sequence[Worker]) -> None:
    with _spare_workers_lock:
        _spare_workers.extend(workers)


class _LocalWorkers:
    """A thread for each worker hands it the next task as soon as it is free."""

    def __init__(self, shared: Any, count: int) -> None:
        # One task more than workers, so that none waits while its next is being made.
        self.size = count + 1
        self._shared = shared
        self._workers = _take_workers(count)
        self._without_data = set(self._workers)
        self._free: SimpleQueue[Worker] = SimpleQueue()
        for worker in self._workers:
            self._free.put(worker)
        self._threads = ThreadPoolExecutor(count)
        self._tickets: dict[Future[Any], int] = {}

    def submit(self, ticket: int, function: Callable[[Any, Any], Any], task: Any) -> None:
        self._tickets[self._threads.submit(self._run, function, task)] = ticket

    def _run(self, function: Callable[[Any, Any], Any], task: Any) -> Any:
        worker = self._free.get()
        try:
            if worker in self._without_data:
                worker.hold(self._shared)
                self._without_data.remove(worker)
            return worker.submit_on_held(function, task).result()
        except BrokenExecutor:
            cause = "A worker process was ended, perhaps for lack of memory."
            raise SppamlError(cause, "Run the command again, with fewer --jobs.") from None
        finally:
            self._free.put(worker)

    def next_done(self) -> tuple[int, Any]:
        future = wait(self._tickets, return_when=FIRST_COMPLETED).done.pop()
        return self._tickets.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        # Tasks are left after an error or Ctrl-C. Nobody wants their results, so their workers are ended.
        while any(future.running() for future in self._tickets):
            for worker in self._workers:
                worker.close()
            wait([future for future in self._tickets if future.running()], timeout=0.1)
        for worker in self._workers:
            worker.release()
        _leave_workers(self._workers)


class _ThisProcess:
    size = 1

    def __init__(self, shared: Any) -> None:
        self._shared = shared
        self._waiting: list[tuple[int, Callable[[Any, Any], Any], Any]] = []
        # Once for all tasks: looking for the thread pools takes longer than a short task.
        self._limits = threadpool_limits(1)

    def submit(self, ticket: int, function: Callable[[Any, Any], Any], task: Any) -> None:
        self._waiting.append((ticket, function, task))

    def next_done(self) -> tuple[int, Any]:
        ticket, function, task = self._waiting.pop(0)
        with computing(jobs=1):
            return ticket, function(self._shared, task)

    def close(self) -> None:
        self._limits.restore_original_limits()


def _run_single_threaded(function: Callable[[Any, Task], Result], shared: Any, task: Task) -> Result:
    """A task on a cluster's worker, which is not limited to one core as ours are."""
    with computing(jobs=1), threadpool_limits(1):
        return function(shared, task)
