"""The definition of a feature family, and helpers for reading its options."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sppaml._checks import as_tuple, invalid_parameter, is_list
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.features._base import Extractor
from sppaml.recording import SIGNALS, Recording

Options = Mapping[str, Any]
Recordings = Sequence[Recording]

_MAX_VARIANTS = 256
# One value of these options is itself a list, so variants are a list of lists.
_LIST_VALUED = ("lags", "thresholds")


@dataclass(frozen=True)
class Family:
    """A named kind of features.

    Attributes
    ----------
    title, summary : str
        A short name for people, and a noun phrase for a methods paragraph.
    extractors : tuple of type
        The classes that `plan` may return, and the only ones that a stored block may name.
    plan : callable
        Maps the recordings and the options to transformers, whose parameters and signals are then checked.
    presets : mapping
        Options whose default in this family is not the transformer's.
    tag : str
        The prefix of its column names, where another family has the same transformer.
    learner : type, optional
        The transformer that learns from labels, made by its `for_boxes`. Its outputs are shares.
    contained_in : str
        A family that holds all of this one's information.
    """

    name: str
    title: str
    summary: str
    extractors: tuple[type[Extractor], ...]
    plan: Callable[[Recordings, Options], Sequence[Extractor]]
    options: tuple[str, ...] = ()
    default: bool = True
    presets: Options = field(default_factory=dict)
    tag: str = ""
    learner: Any = None
    contained_in: str = ""


def lacking(recordings: Recordings, need: str) -> list[Recording]:
    """The recordings without a beat signal or waveform."""
    return [one for one in recordings if need not in (one.signals if need in SIGNALS else one.waveforms)]


def some_names(recordings: Recordings) -> str:
    return listed((one.name or "unnamed" for one in recordings), 3)


def partial_signals(recordings: Recordings) -> dict[str, str]:
    """A sentence on each signal that only some of the recordings have."""
    sentences = {}
    for signal in SIGNALS:
        without = lacking(recordings, signal)
        if 0 < len(without) < len(recordings):
            who = f"{len(without)} of {len(recordings)} recordings ({some_names(without)})"
            sentences[signal] = f"{signal} is missing from {who}."
    return sentences


def shared_signals(recordings: Recordings, fewest: int = 1) -> tuple[str, ...]:
    """The beat signals that every recording has; an error if there are not `fewest`."""
    shared = tuple(signal for signal in SIGNALS if not lacking(recordings, signal))
    if len(shared) < fewest:
        cause = f"It needs {counted(fewest, 'beat signal')}, and the recordings share "
        cause += f"only {' and '.join(shared)}." if shared else "none."
        raise SppamlError(" ".join([cause, *partial_signals(recordings).values()]), "Choose other features.")
    return shared


def chosen_signals(recordings: Recordings, options: Options) -> tuple[str, ...]:
    """The option `signals`, or else all that the recordings share."""
    if "signals" not in options:
        return shared_signals(recordings)
    return tuple(name for one in as_tuple(options["signals"]) for name in _split(one))


def signal_groups(name: str, value: Any, size: int) -> list[tuple[str, ...]]:
    """Couplings or pairs, each written as `bbi_sbp_dbp` or as a list; one of them, or a list of them."""
    items = value.split(",") if isinstance(value, str) else as_tuple(value)
    groups = [tuple(signal for part in as_tuple(item) for signal in _split(part)) for item in items]
    if groups and all(len(group) == 1 for group in groups):
        groups = [tuple(group[0] for group in groups)]
    if any(len(group) != size for group in groups):
        raise invalid_parameter(
            name, f"groups of {size} signals, such as {'_'.join(SIGNALS[:size])!r}", value
        )
    return groups


def default_pairs(signals: Sequence[str]) -> list[tuple[str, ...]]:
    """`bbi` with each other signal; without `bbi`, every two."""
    return [pair for pair in itertools.combinations(signals, 2) if "bbi" in pair or "bbi" not in signals]


def variants(options: Options, names: Sequence[str]) -> list[dict[str, Any]]:
    """Every combination of the named options, of which each is one value or a list of them."""
    choices = {}
    for name in names:
        if name in options:
            values = as_tuple(options[name])
            if not values:
                raise invalid_parameter(name, "a value or a list of values", options[name])
            if name in _LIST_VALUED:
                values = tuple(map(as_tuple, values)) if is_list(values[0]) else (values,)
            choices[name] = values
    count = math.prod(map(len, choices.values()))
    if count > _MAX_VARIANTS:
        raise SppamlError(f"The options make {count:,} variants.", f"List fewer: at most {_MAX_VARIANTS}.")
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def _split(text: Any) -> list[str]:
    return [part for part in re.split(r"[\s_,+-]+", str(text).casefold()) if part]
