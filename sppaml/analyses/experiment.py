"""Experiment files: a cohort and the analyses to run on it, in TOML."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from pydantic import Field, create_model, field_validator, model_validator

from sppaml._progress import announce
from sppaml.analyses import ANALYSES, settings_class
from sppaml.analyses.output import check_output
from sppaml.analyses.runner import Outcome, run_analysis
from sppaml.analyses.settings import ModelSettings, Settings
from sppaml.errors import SppamlError, check_known, naming
from sppaml.io import ReadOptions, list_cohort
from sppaml.io._decode import decode
from sppaml.simulation import PUBLISHED_SIZES, simulate_cohort

FORMAT_VERSION = 1
_MAX_FILE_BYTES = 1 << 20


# In the order of running: those that save a model take longest, and come last. `evaluate` needs a model.
_TABLES = {
    name: settings_class(name)
    for name in sorted(ANALYSES, key=lambda name: issubclass(settings_class(name), ModelSettings))
    if name != "evaluate"
}


class _Simulation(Settings):
    groups: dict[str, int] = PUBLISHED_SIZES
    minutes: float = 30
    effect: float = 1
    seed: int = Field(default=0, ge=0)


class _CohortSource(Settings):
    path: str | None = None
    simulate: _Simulation | None = None
    reading: ReadOptions = ReadOptions()

    @field_validator("reading", mode="before")
    @classmethod
    def _name_unknown_options(cls, options: Any) -> Any:
        known = [field.name for field in fields(ReadOptions)]
        check_known("key", options if isinstance(options, Mapping) else (), known)
        return options

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.simulate is None):
            raise SppamlError("Give either `path` or a [cohort.simulate] table.")
        return self


_FIELDS: dict[str, Any] = {name: (settings | None, None) for name, settings in _TABLES.items()}
_Experiment: Any = create_model(
    "Experiment",
    __base__=Settings,
    version=(int, 1),
    name=(str, ""),
    cohort=(_CohortSource, ...),
    **_FIELDS,
)


@dataclass(frozen=True)
class ExperimentOutcome:
    name: str
    outcomes: Mapping[str, Outcome]

    def to_json(self) -> Any:
        """The JSON of a single analysis; of several, each under its name."""
        by_name = {name: outcome.to_json() for name, outcome in self.outcomes.items()}
        return by_name if len(by_name) > 1 else next(iter(by_name.values()))

    def summary(self) -> str:
        return "\n\n".join(
            filter(None, [self.name, *(outcome.summary() for outcome in self.outcomes.values())])
        )


def run_experiment(
    path: str | Path, cohort: str | Path | None = None, out: str | Path | None = None, overwrite: bool = False
) -> ExperimentOutcome:
    """Run the analyses of an experiment file, as `sppaml run` does.

    Parameters
    ----------
    path : str or path
        The file. The paths in it are relative to its folder.
    cohort : str or path, optional
        A cohort to take instead of the file's own.
    out : str or path, optional
        The output folder; by default under `models/`.
    overwrite : bool
        Replace a model there.

    Returns
    -------
    ExperimentOutcome
        `outcomes` has that of each analysis; `to_json()` and `summary()` give what the command prints.

    Examples
    --------
    >>> _ = Path("check.toml").write_text('cohort.path = "cohort/cohort.csv"\\n[check]')
    >>> list(run_experiment("check.toml").outcomes)
    ['check']
    """
    path = Path(path)
    experiment = read_experiment(path)
    analyses = {name: getattr(experiment, name) for name in _TABLES if getattr(experiment, name)}
    for name, settings in analyses.items():
        if settings.out and not out:
            folder = path.parent / settings.out
        else:
            folder = Path(out) if out else Path("models") / path.stem
            folder = folder / name if len(analyses) > 1 else folder
        changes = {"overwrite": True} if overwrite and isinstance(settings, ModelSettings) else {}
        analyses[name] = settings.model_copy(update={"out": folder, **changes})
        with naming(str(path)):
            settings.check_options()
        check_output(folder, analyses[name])

    source = experiment.cohort
    if cohort is None and source.simulate:
        loaded = simulate_cohort(**source.simulate.model_dump())
    else:
        is_paired = any(getattr(settings, "within_subject", False) for settings in analyses.values())
        sheet = cohort or path.parent / source.path.replace("\\", "/")
        listing = list_cohort(sheet, source.reading, within_subject=is_paired)
        for settings in analyses.values():
            settings.check_groups(listing.group_names, listing.source)
        loaded = listing.read()
    outcomes = {name: run_analysis(loaded, settings) for name, settings in analyses.items()}
    return ExperimentOutcome(experiment.name, outcomes)


def read_experiment(path: Path) -> Any:
    """The validated file: `name`, `cohort`, and the settings of each analysis or None."""
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise SppamlError("It is over 1 MB.")
        text, guessed = decode(path.read_bytes(), None)
        values = tomllib.loads(text)
    except OSError as error:
        raise SppamlError(f"It cannot be read: {error.strerror}.", "Check the path.", path) from None
    except SppamlError:
        raise SppamlError(
            "It is not text of at most 1 MB.", "Give an experiment's TOML file.", path
        ) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Correct that line. Text needs quotes, and a Windows path needs 'single' ones."
        raise SppamlError(f"It is not valid TOML: {error}.", remedy, path) from None
    if guessed:
        announce(f"{path} is not UTF-8; it was read as {guessed}.")
    version = values.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"It has the newer format {version}; this sppaml reads up to {FORMAT_VERSION}."
        raise SppamlError(cause, "Upgrade sppaml.", path)
    experiment = _Experiment.parse(values, path)
    if not any(getattr(experiment, name) for name in _TABLES):
        raise SppamlError(
            "It names no analysis.", f"Add a table: {', '.join(f'[{name}]' for name in _TABLES)}.", path
        )
    return experiment
