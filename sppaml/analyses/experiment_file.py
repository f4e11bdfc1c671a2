"""Experiment files in TOML: a cohort, the settings that its analyses share, and those of each analysis."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import tomlkit
from pydantic import Field, field_validator, model_validator

from sppaml._constants import STUDY_SUFFIX
from sppaml._progress import announce
from sppaml.analyses import ANALYSES, settings_class
from sppaml.analyses.settings import AnalysisSettings, Settings
from sppaml.errors import SppamlError, check_known, naming
from sppaml.io import ReadOptions
from sppaml.io._decode import decode
from sppaml.recording import Cohort

if TYPE_CHECKING:
    from sppaml.study.roles import ColumnRole

Parsed = TypeVar("Parsed")
FORMAT_VERSION = 2
_MAX_FILE_BYTES = 1 << 20
# Those that need a saved model have no table.
TABLES = tuple(name for name in ANALYSES if name not in ("evaluate", "recalibrate"))
# The keys of [study]. Each analysis takes those that it has.
_SHARED = (
    *("positive", "negative", "within_subject", "site", "adjust", "by"),
    *("harmonise", "max_corrected", "min_minutes", "roles"),
)
# These choose the groups together, so one that is given later replaces them all.
_CHOICE_OF_GROUPS = {"positive", "negative", "groups", "contrasts"}
# The reading options that stand in [cohort] itself.
_OF_COHORT = ("recordings", "matches", "exclude", "review", "where", "phases")


class _Simulation(Settings):
    groups: dict[str, int] | None = None
    minutes: float = 30
    effect: float = 1
    seed: int = Field(default=0, ge=0)
    phases: list[str] = Field(default_factory=list)


class _CohortTable(Settings):
    path: str | None = None
    simulate: _Simulation | None = None
    reading: ReadOptions = ReadOptions()
    recordings: str | None = None
    matches: dict[str, str] = Field(default_factory=dict)
    exclude: dict[str, str] = Field(default_factory=dict)
    review: dict[str, str] = Field(default_factory=dict)
    where: dict[str, Any] = Field(default_factory=dict)
    phases: dict[str, str] = Field(default_factory=dict)

    @field_validator("reading", mode="before")
    @classmethod
    def _name_unknown_options(cls, options: Any) -> Any:
        known = [field.name for field in fields(ReadOptions) if field.name not in _OF_COHORT]
        check_known("key", options if isinstance(options, Mapping) else (), known)
        return options

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.simulate is None):
            raise SppamlError("Give either `path` or a [cohort.simulate] table.")
        of_files = self.model_fields_set.intersection(_OF_COHORT)
        if self.simulate and of_files:
            raise SppamlError(f"`{min(of_files)}` needs a `path`.", "Write the cohort with sppaml simulate.")
        return self


class _File(Settings):
    version: int = 1
    name: str = ""
    cohort: _CohortTable
    study: dict[str, Any] = Field(default_factory=dict)

    @field_validator("study")
    @classmethod
    def _name_unknown_settings(cls, shared: dict[str, Any]) -> dict[str, Any]:
        check_known("key", shared, _SHARED)
        return shared


@dataclass(frozen=True)
class Experiment:
    """What the argument COHORT stands for. A plain sheet or folder is an experiment without any settings.

    Attributes
    ----------
    cohort : Path, optional
        Without one, the cohort is simulated with the keywords in `simulate`.
    shared : mapping
        The table [study].
    tables : mapping of str to mapping
        The table of each analysis that has one.
    file : Path, optional
        The experiment file.
    """

    cohort: Path | None
    reading: ReadOptions
    simulate: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    name: str = ""
    file: Path | None = None

    def values_for(self, kind: type[AnalysisSettings], given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings of an analysis: those that are `given`, over its own table, over the shared ones."""
        # A field without a description is no option of that command.
        offered = {key for key, own in kind.model_fields.items() if own.description}
        values = {key: value for key, value in self.shared.items() if key in offered}
        for later in (self.tables.get(kind.analysis(), {}), given):
            later = {key: value for key, value in later.items() if value is not None}
            if _CHOICE_OF_GROUPS & later.keys():
                values = {key: value for key, value in values.items() if key not in _CHOICE_OF_GROUPS}
            values = _merged(values, later)
        return values

    def open_cohort(self, settings: AnalysisSettings) -> Callable[[], Cohort]:
        """The function that reads the cohort, or simulates it. See `AnalysisSettings.open_cohort`."""
        if self.cohort is None:
            from sppaml.simulation import simulate_cohort

            if _given_options(self.reading).keys() & set(_OF_COHORT):
                raise SppamlError(
                    "Its cohort is simulated, so there are no rows or files to choose from.",
                    "Write the cohort with sppaml simulate, and give that.",
                    self.file,
                )

            return partial(simulate_cohort, **self.simulate)
        return settings.open_cohort(self.cohort, self.reading)


def _merged(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """`later` over `earlier`. Nested tables, such as the roles, are merged entry by entry."""
    merged = {**earlier, **later}
    for key in earlier.keys() & later.keys():
        if isinstance(earlier[key], Mapping) and isinstance(later[key], Mapping):
            merged[key] = _merged(earlier[key], later[key])
    return merged


def _given_options(reading: ReadOptions) -> dict[str, Any]:
    defaults = asdict(ReadOptions())
    return {key: value for key, value in asdict(reading).items() if value != defaults[key]}


def experiment_at(path: Path, reading: ReadOptions) -> Experiment:
    """The experiment for a cohort or an experiment file. Options in `reading` replace the file's."""
    if path.suffix.casefold() != ".toml":
        return Experiment(path, reading)
    experiment = read_experiment(path)
    options = _merged(_given_options(experiment.reading), _given_options(reading))
    return replace(experiment, reading=ReadOptions(**options))


def read_experiment(path: Path) -> Experiment:
    """The validated file, with its paths taken from its own folder."""
    return parse_experiment(read_toml(path, tomllib.loads), path)


def parse_experiment(values: dict[str, Any], path: Path) -> Experiment:
    version = values.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"It has the newer format {version}; this sppaml reads up to {FORMAT_VERSION}."
        raise SppamlError(cause, "Upgrade sppaml.", path)
    with naming(str(path)):
        check_known("key", values, [*_File.model_fields, *TABLES])
    tables = {name: values.pop(name) for name in TABLES if name in values}
    parsed = _File.parse(values, path)

    def located(written: str | None) -> Path | None:
        if written is None:
            return None
        place = path.parent / written.replace("\\", "/")
        # `resolve` also finds the way out of a study's folder that is yet to be made.
        return place.resolve() if ".." in place.parts and path.parent.suffix == STUDY_SUFFIX else place

    for name, table in tables.items():
        if not isinstance(table, dict):
            raise SppamlError(f"{name} is not a table.", f"Write [{name}], and its settings below.", path)
        if isinstance(table.get("out"), str):
            table["out"] = located(table["out"])
    source = parsed.cohort
    of_cohort = source.model_dump(include=set(_OF_COHORT))
    of_cohort["recordings"] = located(source.recordings)
    simulate = source.simulate.model_dump(exclude_none=True) if source.simulate else {}
    with naming(str(path)):
        reading = replace(source.reading, **of_cohort)
    experiment = Experiment(located(source.path), reading, simulate, parsed.study, tables, parsed.name, path)
    for name in tables:
        kind = settings_class(name)
        kind.parse(experiment.values_for(kind, {}), path, table=name)
    return experiment


def read_toml(path: Path, parse: Callable[[str], Parsed]) -> Parsed:
    """The parser of `tomlkit` keeps comments and layout, and that of `tomllib` is faster."""
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise SppamlError("It is over 1 MB, which no experiment file is.", "Check the path.")
        text, guessed = decode(path.read_bytes(), None)
        values = parse(text)
    except OSError as error:
        raise SppamlError(f"It cannot be read: {error.strerror}.", "Check the path.", path) from None
    except SppamlError:
        raise SppamlError(
            "It is not text of at most 1 MB.", "Give an experiment's TOML file.", path
        ) from None
    except (tomllib.TOMLDecodeError, tomlkit.exceptions.TOMLKitError, RecursionError) as error:
        remedy = "Correct that line. Text needs quotes, and a Windows path needs 'single' ones."
        raise SppamlError(f"It is not valid TOML: {error}.", remedy, path) from None
    if guessed:
        announce(f"{path} is not UTF-8; it was read as {guessed}.")
    return values


def experiment_text(
    cohort: Path,
    reading: ReadOptions,
    settings: AnalysisSettings,
    roles: Mapping[str, "ColumnRole"],
    folder: Path,
) -> str:
    """An experiment file for `folder` that repeats this analysis, with a line for each of the `roles`."""
    study = tomlkit.table()
    study.update(settings.model_dump(include=set(_SHARED) - {"roles"}, exclude_defaults=True))

    listed_roles = tomlkit.table()
    listed_roles.comment("predictor, outcome, identifier, cluster, site, phase, acquisition or ignore")
    for name, found in roles.items():
        if found.in_doubt:
            # Commented out, since a role in the file counts as confirmed by the user.
            line = tomlkit.dumps({name: found.role}).strip()
            listed_roles.add(tomlkit.comment(f"In doubt. {found.why} To settle it, remove the # below."))
            listed_roles.add(tomlkit.comment(line))
        else:
            listed_roles[name] = found.role
            if found.role != "predictor":
                listed_roles[name].comment(found.why)
    study["roles"] = listed_roles

    document = new_document(cohort, reading, folder)
    document["study"] = study
    document[settings.analysis()] = tomlkit.table()
    return tomlkit.dumps(document)


def new_document(cohort: Path, reading: ReadOptions, folder: Path) -> tomlkit.TOMLDocument:
    """An experiment file for `folder` that names the cohort, and nothing else."""
    document = tomlkit.document()
    document.add(tomlkit.comment("Give this file to any command in place of the cohort."))
    document["version"] = FORMAT_VERSION
    document["cohort"] = {"path": path_from(folder, cohort), **cohort_table(reading, folder)}
    return document


def cohort_table(reading: ReadOptions, folder: Path) -> dict[str, Any]:
    """The entries of [cohort] that give these options."""
    options = _given_options(reading)
    table = {key: options.pop(key) for key in _OF_COHORT if key in options}
    if reading.recordings:
        table["recordings"] = path_from(folder, Path(reading.recordings))
    return table | ({"reading": options} if options else {})


def path_from(folder: Path, path: Path) -> str:
    """Relative where it can be, so that a study can be moved as a whole."""
    target = path.expanduser().resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:
        # Another drive, on Windows.
        return str(target)
