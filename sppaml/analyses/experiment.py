"""Running the analyses of an experiment file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sppaml.analyses import settings_class
from sppaml.analyses.experiment_file import TABLES, Experiment, read_experiment
from sppaml.analyses.output import check_output
from sppaml.analyses.runner import Outcome, run_analysis
from sppaml.analyses.settings import AnalysisSettings, ModelSettings, open_for_all
from sppaml.errors import SppamlError, naming
from sppaml.recording import Cohort


@dataclass(frozen=True)
class ExperimentOutcome:
    name: str
    outcomes: Mapping[str, Outcome]

    def to_json(self) -> Any:
        """The JSON of a single analysis; of several, each under its name."""
        by_name = {name: outcome.to_json() for name, outcome in self.outcomes.items()}
        return by_name if len(by_name) > 1 else next(iter(by_name.values()))

    def summary(self) -> str:
        parts = [self.name, *(outcome.summary() for outcome in self.outcomes.values())]
        return "\n\n".join(part for part in parts if part)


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
    if not experiment.tables:
        tables = ", ".join(f"[{name}]" for name in TABLES)
        raise SppamlError("It names no analysis.", f"Add a table: {tables}.", path)
    if cohort is not None:
        experiment = replace(experiment, cohort=Path(cohort))
    # Those that save a model take longest, and come last.
    kinds = sorted(map(settings_class, experiment.tables), key=lambda kind: issubclass(kind, ModelSettings))
    analyses = {kind.analysis(): kind.parse(experiment.values_for(kind, {}), path) for kind in kinds}
    for name, settings in analyses.items():
        if settings.out and not out:
            folder = settings.out
        else:
            folder = Path(out) if out else Path("models") / path.stem
            folder = folder / name if len(analyses) > 1 else folder
        changes = {"overwrite": True} if overwrite and isinstance(settings, ModelSettings) else {}
        analyses[name] = settings.model_copy(update={"out": folder, **changes})
        with naming(str(path)):
            settings.check_options()
        check_output(folder, analyses[name])
        settings.start_early()

    loaded = _read_cohort(experiment, analyses.values())
    outcomes = {name: run_analysis(loaded, settings) for name, settings in analyses.items()}
    return ExperimentOutcome(experiment.name, outcomes)


def _read_cohort(experiment: Experiment, analyses: Collection[AnalysisSettings]) -> Cohort:
    first, *others = analyses
    if experiment.cohort is None or not others:
        return experiment.open_cohort(first)()
    return open_for_all(analyses, experiment.cohort, experiment.reading)()
