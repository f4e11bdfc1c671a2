"""Experiment files: a cohort and the jobs to run on it, in TOML."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Protocol, Self

from pydantic import Field, create_model, field_validator, model_validator

from sppaml._parallel import announce
from sppaml.errors import SppamlError, unknown_name
from sppaml.experiment.agree import AgreeSettings
from sppaml.experiment.cluster import ClusterSettings
from sppaml.experiment.compare import CompareSettings
from sppaml.experiment.screen_settings import ScreenSettings
from sppaml.experiment.search.settings import SearchSettings
from sppaml.experiment.settings import JobSettings, Settings
from sppaml.experiment.train_settings import ModelSettings, TrainSettings
from sppaml.io import ReadOptions, load_cohort
from sppaml.io._decode import decode
from sppaml.jobs._model_folder import check_folder
from sppaml.jobs.agree import run_agree
from sppaml.jobs.cluster import run_cluster
from sppaml.jobs.compare import run_compare
from sppaml.jobs.screen import run_screen
from sppaml.jobs.search import run_search
from sppaml.jobs.train import run_train
from sppaml.recording import Cohort
from sppaml.simulation import PUBLISHED_SIZES, simulate_cohort

FORMAT_VERSION = 1
_LARGEST_FILE = 1 << 20


class Outcome(Protocol):
    def to_json(self) -> Any: ...

    def summary(self) -> str: ...


_JOBS: dict[str, tuple[type[JobSettings], Callable[[Cohort, Any], Outcome]]] = {
    "screen": (ScreenSettings, run_screen),
    "compare": (CompareSettings, run_compare),
    "cluster": (ClusterSettings, run_cluster),
    "agree": (AgreeSettings, run_agree),
    "train": (TrainSettings, run_train),
    "search": (SearchSettings, run_search),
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
        for key in options if isinstance(options, Mapping) else ():
            if key not in known:
                raise unknown_name("key", key, known)
        return options

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.simulate is None):
            raise SppamlError("Give either `path` or a [cohort.simulate] table.")
        return self


_JOB_TABLES: dict[str, Any] = {job: (settings | None, None) for job, (settings, _) in _JOBS.items()}
_Experiment: Any = create_model(
    "Experiment",
    __base__=Settings,
    version=(int, 1),
    name=(str, ""),
    cohort=(_CohortSource, ...),
    **_JOB_TABLES,
)


@dataclass(frozen=True)
class ExperimentOutcome:
    name: str
    outcomes: Mapping[str, Outcome]

    def to_json(self) -> Any:
        """A single job's own JSON; of several, each under the job's name."""
        found = {job: outcome.to_json() for job, outcome in self.outcomes.items()}
        return found if len(found) > 1 else next(iter(found.values()))

    def summary(self) -> str:
        return "\n\n".join(
            filter(None, [self.name, *(outcome.summary() for outcome in self.outcomes.values())])
        )


def run_experiment(
    path: str | Path, cohort: str | Path | None = None, out: Path | None = None, overwrite: bool = False
) -> ExperimentOutcome:
    """Run the file's jobs, on `cohort` if one is given. Paths in the file count from the file's folder."""
    path = Path(path)
    experiment = read_experiment(path)
    jobs = {job: settings for job in _JOBS if (settings := getattr(experiment, job))}
    for job, settings in jobs.items():
        if settings.out and not out:
            folder = path.parent / settings.out
        else:
            folder = (out or Path("models") / path.stem) / (job if len(jobs) > 1 else "")
        jobs[job] = settings.model_copy(update={"out": folder})
        if isinstance(settings, ModelSettings):
            jobs[job] = jobs[job].model_copy(update={"overwrite": overwrite or settings.overwrite})
        if isinstance(settings, TrainSettings):
            check_folder(folder, jobs[job].overwrite)
    source = experiment.cohort
    if cohort is None and source.simulate:
        loaded = simulate_cohort(**source.simulate.model_dump())
    else:
        loaded = load_cohort(cohort or path.parent / source.path.replace("\\", "/"), source.reading)
    return ExperimentOutcome(experiment.name, {job: _JOBS[job][1](loaded, jobs[job]) for job in jobs})


def read_experiment(path: Path) -> Any:
    """The validated file: `name`, `cohort`, and each job's settings or None."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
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
    if isinstance(version := values.get("version"), int) and version > FORMAT_VERSION:
        cause = f"It has the newer format {version}; this sppaml reads up to {FORMAT_VERSION}."
        raise SppamlError(cause, "Upgrade sppaml.", path)
    experiment = _Experiment.parse(values, path)
    if not any(getattr(experiment, job) for job in _JOBS):
        raise SppamlError("It names no job.", f"Add a table: {', '.join(f'[{job}]' for job in _JOBS)}.", path)
    return experiment
