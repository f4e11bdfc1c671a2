"""The values that one setting may take, and how an experiment file writes them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import BaseTrial

from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError

_MAX_CHOICES = 1000

# Stored studies hold the `repr` of each dimension, so these classes keep their names and fields.


@dataclass(frozen=True)
class Choices:
    """Values without an order. In a study, one that is a list is stored as its JSON text."""

    values: tuple[Any, ...]

    def draw(self, trial: BaseTrial, name: str) -> Any:
        by_label = {label_of(value): value for value in self.values}
        return by_label[trial.suggest_categorical(name, list(by_label))]

    def holds(self, label: Any) -> bool:
        return label in map(label_of, self.values)

    def sample(self, most: int) -> list[Any]:
        """Up to `most` values, spread from the first to the last."""
        places = np.linspace(0, len(self.values) - 1, min(most, len(self.values))).round()
        return [self.values[int(place)] for place in places]


class Span(Settings):
    """From `low` to `high`: whole numbers, if both are whole."""

    low: int | float
    high: int | float
    step: int | float | None = None
    log: bool = False

    @property
    def whole(self) -> bool:
        return all(isinstance(number, int) for number in (self.low, self.high, self.step or 1))

    def draw(self, trial: BaseTrial, name: str) -> Any:
        if self.whole:
            return trial.suggest_int(
                name, int(self.low), int(self.high), step=int(self.step or 1), log=self.log
            )
        return trial.suggest_float(name, self.low, self.high, step=self.step, log=self.log)

    def holds(self, label: Any) -> bool:
        steps = (label - self.low) / self.step if self.step else 0
        return bool(self.low <= label <= self.high and abs(steps - round(steps)) < 1e-8)

    def sample(self, most: int) -> list[Any]:
        """Up to `most` values, spread from the lowest to the highest."""
        values = np.linspace(self.low, self.high, most)
        step = self.step or (1 if self.whole else None)
        if step:
            values = np.unique(self.low + step * ((values - self.low) / step).round())
        return values.astype(int if self.whole else float).tolist()


Dimension = Choices | Span


def label_of(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, tuple) else value


def read_dimension(name: str, written: Any, list_valued: bool, real: bool) -> Dimension:
    """From one value, a list of them, or a table with `low` and `high`.

    With `list_valued`, a plain list of numbers is one value, and several are a list of lists. With `real`, a
    range holds fractions even if its ends are whole.
    """
    try:
        if isinstance(written, Mapping):
            return _read_span(written, real)
        return _read_choices(written, list_valued)
    except SppamlError as error:
        raise SppamlError(f"In space.{name}: {error.cause}", error.remedy) from None


def _read_span(written: Mapping[str, Any], real: bool) -> Span:
    span = Span.parse(written)
    span = span.model_copy(update={"low": float(span.low)}) if real else span
    remedy = "Write it as { low = 1, high = 9 }, with a `step` or `log = true` if need be."
    if span.step is not None and (span.step <= 0 or not span.holds(span.high)):
        raise SppamlError("The steps do not lead from low to high.", remedy)
    try:
        if span.whole:
            IntDistribution(int(span.low), int(span.high), span.log, int(span.step or 1))
        else:
            FloatDistribution(span.low, span.high, span.log, span.step)
    except ValueError as error:
        raise SppamlError(str(error), remedy) from None
    return span


def _read_choices(written: Any, list_valued: bool) -> Choices:
    values = _plain(written)
    if not isinstance(values, tuple) or (list_valued and values and not isinstance(values[0], tuple)):
        values = (values,)
    if not 0 < len(values) <= _MAX_CHOICES:
        raise SppamlError(f"It lists {len(values):,} values.", f"List from 1 to {_MAX_CHOICES:,}.")
    return Choices(tuple(dict.fromkeys(values)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(map(_plain, value))
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    raise SppamlError(
        f"{value!r} cannot be a choice.", "Give numbers, text, true or false, or lists of them."
    )
