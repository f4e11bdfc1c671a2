"""Tasks on a Dask cluster. Data travel through the scheduler, so no disk is shared."""

import logging
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

from sppaml.errors import SppamlError

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 5
# Another version of one of these could give other results, without any error.
_MATCHED = ("sppaml", "scikit-learn", "numpy")
_SAME_INSTALL = "Install the same versions of sppaml[dask] and its dependencies on every machine."


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise SppamlError("--scheduler needs Dask.", "Install it: pip install 'sppaml[dask]'.") from None
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise SppamlError(f"{address!r} is no scheduler's address.", "Write it as tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError, TypeError) as error:
        raise SppamlError(
            f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}.",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from None
    # The client logs a lost scheduler with tracebacks, where one message says it.
    log = logging.getLogger("distributed.client")
    before, log.disabled = log.disabled, True
    try:
        with client:
            yield client
    finally:
        log.disabled = before


def thread_count(client: Any) -> int:
    """How many tasks the cluster can run at once, just now."""
    with _explained():
        return sum(client.nthreads().values())


class ClusterWorkers:
    """The workers of a cluster, each of which gets `shared` once."""

    def __init__(
        self, client: Any, shared: Any, run: Callable[..., Any], announce: Callable[[str], None]
    ) -> None:
        import dask

        self._client, self._run, self._announce = client, run, announce
        self._pending: dict[Any, int] = {}
        self._told_of_waiting = False
        # Scattered data die with their worker. As a task's argument they stay with the scheduler, which
        # hands them to whoever takes over.
        with _explained(), dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            self._shared = self._start(_unpack, _versions(), pickle.dumps(shared))

    @property
    def size(self) -> int:
        return max(thread_count(self._client), 1)

    def submit(self, ticket: int, function: Callable[[Any, Any], Any], task: Any) -> None:
        with _explained():
            packed = pickle.dumps((self._run, function, task))
            future = self._start(_call, self._shared, packed)
            self._pending[future] = ticket

    def next_done(self) -> tuple[int, Any]:
        with _explained():
            while not any(future.done() for future in self._pending):
                self._wait()
            done = next(future for future in self._pending if future.done())
            return self._pending.pop(done), done.result()

    def close(self) -> None:
        # Dask drops the tasks and data of futures that nobody holds.
        for future in (*self._pending, self._shared):
            future.release()

    def _start(self, function: Callable[..., Any], first: Any, packed: bytes) -> Any:
        return self._client.submit(function, first, packed, key=f"sppaml-{uuid.uuid4().hex}")

    def _wait(self) -> None:
        from distributed import wait

        try:
            with self._client.as_current():
                wait(list(self._pending), _PATIENCE_SECONDS, return_when="FIRST_COMPLETED")
        except TimeoutError:
            if not self._told_of_waiting and not thread_count(self._client):
                self._announce("The cluster has no worker. Waiting for one: start it with `dask worker`.")
                self._told_of_waiting = True


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _MATCHED}


def _unpack(wanted: dict[str, str], packed: bytes) -> tuple[dict[str, str], Any]:
    _require(wanted)
    return wanted, pickle.loads(packed)


def _require(wanted: dict[str, str]) -> None:
    for name, found in _versions().items():
        if found != wanted[name]:
            raise SppamlError(f"A worker has {name} {found}; this machine has {wanted[name]}.", _SAME_INSTALL)


def _call(shared: tuple[dict[str, str], Any], packed: bytes) -> Any:
    versions, data = shared
    _require(versions)
    run, function, task = pickle.loads(packed)
    return run(function, data, task)


@contextmanager
def _explained() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, client

    try:
        yield
    except KilledWorker:
        raise SppamlError(
            "One task ended several workers in a row.", f"Give the workers more memory. {_SAME_INSTALL}"
        ) from None
    # Older versions of Dask lack `ClosedClientError`.
    except (CancelledError, getattr(client, "ClosedClientError", OSError), OSError):
        raise SppamlError(
            "The connection to the Dask scheduler was lost.",
            f"See its log, and run the command again. {_SAME_INSTALL}",
        ) from None
