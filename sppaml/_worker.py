"""A worker process. Folds, trials and the servers' long requests all run on these."""

import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

IDLE_SECONDS = 300
# With one thread, the order of a sum, and so every result, is the same on any number of cores.
_ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "LOKY_MAX_CPU_COUNT",
    ],
    "1",
)
# In a worker process: the data that its tasks share.
_held: dict[str, Any] = {}


class Worker:
    """One process on one core. It starts when needed, also after a kill, and ends after `idle_seconds`."""

    def __init__(self, idle_seconds: float | None = IDLE_SECONDS) -> None:
        self._idle_seconds = idle_seconds
        self._executor: Any = None
        self._lock = threading.RLock()
        # A new process starts with a copy of this, also when loky replaces one that has grown.
        self._held: dict[str, Any] = {"shared": None}

    @property
    def is_started(self) -> bool:
        return self._executor is not None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Queue `function(*arguments)`. If the process is killed, the result is `BrokenExecutor`."""
        # Unlike the standard library's, it needs no `__main__` guard, and takes a notebook's functions.
        from joblib.externals.loky import ProcessPoolExecutor

        # The replacement of a process loses nothing, so loky's warning of it would only alarm.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        with self._lock:
            if self._executor:
                with suppress(BrokenExecutor):
                    return self._executor.submit(function, *arguments)
            self._executor = ProcessPoolExecutor(
                max_workers=1,
                timeout=self._idle_seconds,
                initializer=_start,
                initargs=(os.getpid(), self._held),
                env=_ONE_THREAD,
            )
            return self._executor.submit(function, *arguments)

    def preload(self, module: str) -> Future[None]:
        """Import `module` in the background."""
        return self.submit(_import, module)

    def hold(self, shared: Any) -> Future[None]:
        """Send the data for `submit_on_held`, once for all tasks."""
        with self._lock:
            sending = self.submit(_hold, shared)
            self._held["shared"] = shared
        return sending

    def submit_on_held(self, function: Callable[[Any, Any], Any], task: Any) -> Future[Any]:
        """Queue `function(shared, task)`."""
        return self.submit(_call_on_held, function, task)

    def release(self) -> None:
        """Free the memory of the held data, without waiting."""
        self._held["shared"] = None
        if self._executor:
            with suppress(BrokenExecutor):
                self._executor.submit(_hold, None)

    def close(self) -> None:
        """End the process, whatever it is doing."""
        executor, self._executor = self._executor, None
        if executor:
            # loky's own `kill_workers` can fail on a task that has only just been queued.
            for process in list(executor._processes.values()):
                process.terminate()
            executor.shutdown()


def _start(parent: int, held: dict[str, Any]) -> None:
    _held.update(held)
    # The process keeps its arguments for ever, which would keep the data from being freed.
    held.clear()
    # Fitting makes many small objects and hardly any cycles.
    gc.set_threshold(50_000)
    # Ctrl-C reaches every process of the terminal; the parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    if sys.platform == "win32":
        import win32api
        import win32con
        import win32event

        # It cannot be opened if it has gone already.
        with suppress(win32api.error):
            process = win32api.OpenProcess(win32con.SYNCHRONIZE, False, parent)
            win32event.WaitForSingleObject(process, win32event.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause garbage collection, which takes a sixth of an import's time and finds nothing."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def _import(module: str) -> None:
    with without_collecting():
        import_module(module)


def _hold(shared: Any) -> None:
    _held["shared"] = shared


def _call_on_held(function: Callable[[Any, Any], Any], task: Any) -> Any:
    return function(_held["shared"], task)
