"""Search, then write the output folder and track the trials."""

import hashlib
import json
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from optuna.trial import TrialState

from sppaml._parallel import announce
from sppaml.experiment.search._store import Store
from sppaml.experiment.search.nested import Problem, Search, search
from sppaml.experiment.search.settings import SearchSettings
from sppaml.jobs._model_folder import check_folder, default_folder
from sppaml.jobs.train import TrainOutcome, parent_run, run_parameters, run_tags, save_training
from sppaml.model.storage import MANIFEST, find_model
from sppaml.recording import Cohort
from sppaml.report.search import search_page, summarise_search
from sppaml.tracking import Run, Tracker

# The entry of a model's card that says which search made it.
_MARK = "search"


@dataclass(frozen=True)
class SearchOutcome(TrainOutcome):
    search: Search

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | self.search.to_json()

    def summary(self) -> str:
        return f"{summarise_search(self.search)}\n\n{super().summary()}"


def run_search(cohort: Cohort, settings: SearchSettings) -> SearchOutcome:
    """Everything that `sppaml search` does."""
    problem = Problem.of(cohort, settings)
    identity = problem.identity()
    mark = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
    folder = settings.out or default_folder(cohort.source, *settings.positive, *settings.negative, "search")
    # Another search's model is refused too, but its studies can say what differs.
    check_folder(folder, settings.overwrite or _mark_in(folder) is not None)
    tracker = Tracker()
    with closing(Store(folder, settings.storage)) as store:
        store.claim(identity, settings.overwrite)
        check_folder(folder, settings.overwrite or _mark_in(folder) == mark)
        found = search(problem, store, {_MARK: mark})
    training, replacing = found.training, settings.overwrite or _mark_in(folder) == mark
    place = settings.model_copy(update={"out": folder, "overwrite": replacing})
    save_training(training, place, "search.html", search_page(found))
    run = parent_run(training, settings, folder, _trial_runs(found, settings))
    run = replace(run, metrics={**run.metrics, "optimistic_auc": found.final.best.value})
    announce(f"Recording {len(run.children):,} trials in MLflow.")
    return SearchOutcome(training, folder, tracker.record(run), found)


def _mark_in(folder: Path) -> str | None:
    """Of the model in the folder, if a search made it."""
    held = find_model(folder)
    try:
        return json.loads((held / MANIFEST).read_bytes())["card"][_MARK] if held else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _trial_runs(found: Search, settings: SearchSettings) -> list[Run]:
    shared, tags = run_parameters(found.training, settings), run_tags(found.training)
    runs = []
    for study in found.studies:
        for trial in study.trials:
            notes = trial.user_attrs
            metrics = {"auc": trial.value, **{key: notes.get(key) for key in ("sensitivity", "specificity")}}
            own = {"study": study.name, "state": trial.state.name.lower(), "figures": "optimistic"}
            failed = trial.state == TrialState.FAIL
            own |= {"cause": notes["cause"]} if failed else {}
            name = f"{study.name}, trial {trial.number}"
            runs.append(Run(name, {**shared, **trial.params}, metrics, tags | own, failed=failed))
    return runs
