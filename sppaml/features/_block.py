"""A feature family configured for one cohort, and its JSON form."""

import functools
import inspect
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._checks import as_tuple, is_list
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Recordings, partial_signals, some_names
from sppaml.features._feature import Feature
from sppaml.features._registry import FAMILIES, family_named
from sppaml.features.clinical import ClinicalColumnsExtractor, clinical_names
from sppaml.recording import as_recordings

_VERSION = 1
_MAX_COLUMNS = 250_000
# Settings whose value alone makes their tag, as `predefined`. Other tags begin with the name, as `bins6`.
_TAGGED_BY_VALUE = ("grid", "outside", "symbols", "scaling", "preparation")


@dataclass(frozen=True, eq=False)
class Block:
    """The features of one family.

    The `extractors` are stateless, and their columns are concatenated. The `learner`, if any, has
    the settings of a step that learns from labels.
    """

    family: str
    extractors: tuple[Extractor, ...]
    learner: Any = None

    @property
    def signals(self) -> tuple[str, ...]:
        """What a recording must have: beat signals, and the waveforms `respiration` and `pulse`."""
        return tuple(
            dict.fromkeys(need for extractor in self.extractors for need in extractor._required_signals())
        )

    @functools.cached_property
    def columns(self) -> pd.Index:
        """The feature names. Settings that differ from the family's defaults precede a colon."""
        names: list[str] = []
        for extractor in self.extractors:
            prefix = "_".join(setting_tags(FAMILIES[self.family], extractor))
            names += [f"{prefix}:{name}" for name in extractor._names()] if prefix else extractor._names()
            if len(names) > _MAX_COLUMNS:
                raise SppamlError(
                    f"The {self.family} family would have over {_MAX_COLUMNS:,} features.",
                    "Choose fewer variants, or fewer bins.",
                )
        return pd.Index(names)

    @property
    def features(self) -> list[Feature]:
        """The description of each of `columns`."""
        features: list[Feature] = []
        for extractor in self.extractors:
            tags = setting_tags(FAMILIES[self.family], extractor)
            features += [one.tagged(tags) for one in extractor._features()] if tags else extractor._features()
        return features

    def table(self, recordings: Iterable[Any]) -> pd.DataFrame:
        """Shape (recordings, features), of the recordings as they are: cleaning is a step of its own."""
        columns, rows = self.columns, as_recordings(recordings)
        values = np.hstack([extractor._rows(rows) for extractor in self.extractors])
        return pd.DataFrame(values, columns=columns, copy=False)

    def notes(self, recordings: Recordings, table: pd.DataFrame) -> list[str]:
        """Notes on unused signals and missing values, with their reasons."""
        first, notes = self.extractors[0], []
        if isinstance(first, ClinicalColumnsExtractor):
            used = set(first.columns)
            unused = [name for name in clinical_names(recordings) if name not in used]
            if unused:
                notes.append(
                    f"{self.family}: not used: {listed(unused)}. The option `columns` selects columns."
                )
        else:
            partial = partial_signals(recordings)
            notes += [f"Not used: {why}" for signal, why in partial.items() if signal not in self.signals]
        missing = np.isnan(table.to_numpy())
        nowhere = missing.all(axis=0)
        in_some = missing.any(axis=0) & ~nowhere
        for columns, is_everywhere in ((nowhere, True), (in_some, False)):
            if not columns.any():
                continue
            name = table.columns[columns][0]
            label = next(one.label for one in self.features if one.name == name)
            what = f"{label} is"
            if columns.sum() > 1:
                some = "" if is_everywhere else "one or more of "
                what = f"{some}{columns.sum():,} features, such as {label}, are"
            lacking = list(itertools.compress(recordings, missing[:, columns].any(axis=1)))
            who = f"{counted(len(lacking), 'recording')} ({some_names(lacking)})"
            if is_everywhere and len(lacking) != 1:
                who = "every recording"
            notes.append(f"{self.family}: {what} missing in {who}, because {first._missing_because}.")
        return notes

    def to_json(self) -> dict[str, Any]:
        """All settings, so that a later change of a default does not affect a saved model."""
        return {
            "version": _VERSION,
            "family": self.family,
            "extractors": [
                {"kind": _stored_name(type(one)), "settings": _settings(one)} for one in self.extractors
            ],
            "learner": None if self.learner is None else _settings(self.learner),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Block":
        try:
            if stored["version"] != _VERSION:
                raise SppamlError(
                    f"The features are stored in format {stored['version']!r}; this sppaml reads {_VERSION}.",
                    "Upgrade sppaml.",
                )
            family = family_named(stored["family"])
            kinds = {_stored_name(kind): kind for kind in family.extractors}
            extractors = []
            for one in stored["extractors"]:
                kind = kinds[one["kind"]]
                settings = {**kind._before_added, **_tuples(one["settings"])}
                extractors.append(kind(**settings))
            learner = family.learner and family.learner(**_tuples(stored["learner"]))
            if not extractors:
                raise KeyError("extractors")
            for extractor in extractors:
                extractor._check()
        except (KeyError, TypeError, AttributeError):
            raise SppamlError(
                "The stored feature settings are damaged.",
                "Restore the model from a copy, or train it again.",
            ) from None
        return cls(family.name, tuple(extractors), learner)


def _stored_name(kind: type) -> str:
    """Models name an extractor as its transformer is called."""
    return kind.__name__.removesuffix("Extractor")


def setting_tags(family: Family, extractor: Extractor) -> list[str]:
    """The family's tag, and one for each setting that is not its default, such as `predefined`."""
    tags = [family.tag] if family.tag else []
    for name, default in _defaults(extractor).items():
        value = as_tuple(getattr(extractor, name))
        if name not in extractor._in_names and value != as_tuple(family.presets.get(name, default)):
            tags.append(_tag(name, value))
    return tags


def _tag(name: str, value: tuple[Any, ...]) -> str:
    text = "+".join(str(part).removesuffix(".0") for part in value)
    if name in _TAGGED_BY_VALUE:
        return text
    if name == "rotate":
        return "rotated" if text == "True" else f"rotated{text}"
    return name.replace("_", "") + text


def _defaults(estimator: Any) -> dict[str, Any]:
    kind: Any = type(estimator)
    return _defaults_of(kind)


@functools.cache
def _defaults_of(kind: Any) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in inspect.signature(kind).parameters.items()}


def _settings(estimator: Any) -> dict[str, Any]:
    return {name: _plain(getattr(estimator, name)) for name in _defaults(estimator)}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if is_list(value):
        return [_plain(one) for one in value]
    return value.item() if isinstance(value, np.generic) else value


def _tuples(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _tuples(one) for key, one in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
