"""Parameter validation. An error names the parameter, the allowed values and the given one."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sppaml._constants import SIGNALS
from sppaml.errors import SppamlError, unknown_name

_WHOLE = (int, np.integer)
_LISTS = (list, tuple)


def is_list(value: Any) -> bool:
    return isinstance(value, _LISTS) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if is_list(value) else (value,)


def invalid_parameter(name: str, allowed: str, value: Any) -> SppamlError:
    return SppamlError(f"{name} must be {allowed}; got {value!r}.", "Correct the setting.")


def check_choice(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise unknown_name(name, value, allowed)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise invalid_parameter(name, "true or false", value)


def check_whole(name: str, value: Any, low: int, high: float = np.inf) -> None:
    if not (_is_number(value) and isinstance(value, _WHOLE) and low <= value <= high):
        raise invalid_parameter(name, f"a whole number {_range_text(low, high)}", value)


def check_number(name: str, value: Any, low: float, high: float = np.inf) -> None:
    if not (_is_number(value) and low <= value <= high):
        raise invalid_parameter(name, f"a number {_range_text(low, high)}", value)


def check_positive(name: str, value: Any, high: float = np.inf) -> None:
    if not (_is_number(value) and 0 < value <= high):
        limit = f" and at most {high:g}" if high < np.inf else ""
        raise invalid_parameter(name, f"a number above 0{limit}", value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _range_text(low: float, high: float) -> str:
    return f"from {low:.10g} to {high:.10g}" if high < np.inf else f"from {low:.10g}"


def check_signals(value: Any, counts: Collection[int], allowed: Collection[str] = SIGNALS) -> None:
    signals = as_tuple(value)
    for signal in signals:
        check_choice("signal", signal, allowed)
    if len(signals) not in counts or len(set(signals)) < len(signals):
        raise invalid_parameter("signals", f"{' or '.join(map(str, counts))} different signals", value)
