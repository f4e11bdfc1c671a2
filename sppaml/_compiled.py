"""Compiling with numba, with a cache wherever one can be written."""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sppaml._atomic import probe_folder

_COMPILING = threading.RLock()


def compiled(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit` without the GIL. numba, which takes a second, loads at the first call."""
    return lambda function: _Kernel(function, options)


class _Kernel:
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._dispatcher(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        """By this, numba lets one kernel call another."""
        return self._dispatcher._numba_type_

    @functools.cached_property
    def _dispatcher(self) -> Any:
        import numba

        # Left to find a cache itself, numba can raise or hang.
        folder = _cache_folder(Path(self.py_func.__code__.co_filename).parent)
        with _COMPILING:
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
            try:
                return numba.njit(cache=folder is not None, nogil=True, **self._options)(self.py_func)
            finally:
                numba.config.CACHE_DIR = before


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """The first of numba's places that can be written: "" for beside the source, and None for none."""
    import numba
    from numba.misc.appdirs import user_cache_dir

    beside = package / "__pycache__"
    for place in filter(None, [numba.config.CACHE_DIR, beside, user_cache_dir("numba", False)]):
        with suppress(OSError):
            Path(place).mkdir(parents=True, exist_ok=True)
            probe_folder(Path(place))
            return "" if place == beside else str(place)
    return None
