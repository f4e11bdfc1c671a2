"""The experiment file in which the app keeps a study. Each change is made to the file as it is now."""

import itertools
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from sppaml._atomic import check_writable, write_text
from sppaml._constants import STUDY_SUFFIX
from sppaml.analyses.experiment_file import (
    FORMAT_VERSION,
    Experiment,
    cohort_table,
    new_document,
    parse_experiment,
    read_experiment,
    read_toml,
)
from sppaml.analyses.settings import cohort_name
from sppaml.analyses.train.settings import TrainSettings
from sppaml.errors import SppamlError
from sppaml.io import ReadOptions
from sppaml.web._home import remember_study, under

# By its keys from the top, the new value of a setting. None removes it.
Changes = Mapping[tuple[str, ...], Any]
_NAME = "study.toml"


@dataclass
class StudyFile:
    """It is first written with its first change, so that looking at a cohort leaves nothing behind.

    Attributes
    ----------
    cohort : Path, optional
        The list or folder with which a new file starts.
    unsaved : mapping
        The changes that the options of the command line ask for.
    """

    path: Path
    cohort: Path | None
    unsaved: Changes

    @classmethod
    def of(cls, path: Path, reading: ReadOptions, home: Path) -> "StudyFile":
        """The study file of a list, a folder of recordings, a study's folder or an experiment file."""
        path = path.expanduser().absolute()
        if path.suffix == STUDY_SUFFIX:
            path /= _NAME
        cohort = None if path.suffix.casefold() == ".toml" else path
        file = path if cohort is None else _file_for(cohort, home)
        return cls(file, cohort, _flattened(("cohort",), cohort_table(reading, file.parent)))

    @property
    def folder(self) -> Path:
        """Where its results go."""
        is_own = self.path.parent.suffix == STUDY_SUFFIX
        return self.path.parent if is_own else self.path.with_suffix(STUDY_SUFFIX)

    def experiment(self) -> Experiment:
        return parse_experiment(self.values(), self.path)

    def values(self) -> dict[str, Any]:
        if self.unsaved or not self.path.exists():
            return self._document({}).unwrap()
        return read_toml(self.path, tomllib.loads)

    def change(self, changes: Changes) -> None:
        """Comments and other settings stay. Changes that would spoil the file are refused."""
        document = self._document(changes)
        document["version"] = max(document.get("version", 1), FORMAT_VERSION)
        text = tomlkit.dumps(document)
        experiment = parse_experiment(tomllib.loads(text), self.path)
        TrainSettings.parse(experiment.values_for(TrainSettings, {}))
        write_text(self.path, text)
        self.unsaved = {}
        remember_study(self.path)

    def _document(self, changes: Changes) -> tomlkit.TOMLDocument:
        if self.cohort is None or self.path.exists():
            document = read_toml(self.path, tomlkit.parse)
        else:
            document = new_document(self.cohort, ReadOptions(), self.path.parent)
        for keys, value in [*self.unsaved.items(), *changes.items()]:
            _put(document, keys, value)
        return document


def _file_for(cohort: Path, home: Path) -> Path:
    """In a folder beside the cohort if the app may write there, else in `home`."""
    place, name = home.absolute(), cohort_name(str(cohort))
    if under(home, cohort.parent):
        with suppress(SppamlError):
            check_writable(cohort.parent)
            place = cohort.parent
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    files = (place / f"{one}{STUDY_SUFFIX}" / _NAME for one in itertools.chain([name], numbered))
    return next(file for file in files if not file.exists() or _is_about(file, cohort))


def _is_about(file: Path, cohort: Path) -> bool:
    named = read_experiment(file).cohort
    return named is not None and named.resolve() == cohort.resolve()


def _flattened(keys: tuple[str, ...], value: Any) -> dict[tuple[str, ...], Any]:
    """Nested tables as `Changes`: each value under the keys that lead to it."""
    if not isinstance(value, Mapping):
        return {keys: value}
    flat: dict[tuple[str, ...], Any] = {}
    for key, inner in value.items():
        flat |= _flattened((*keys, key), inner)
    return flat


def _put(table: MutableMapping[str, Any], keys: tuple[str, ...], value: Any) -> None:
    key, *deeper = keys
    if not deeper:
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    elif key in table or value is not None:
        if not isinstance(table.setdefault(key, {}), MutableMapping):
            raise SppamlError(f"{key} is not a table.", "Correct the study's file.")
        _put(table[key], tuple(deeper), value)
