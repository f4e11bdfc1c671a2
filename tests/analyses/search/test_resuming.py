import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from sppaml import SppamlError, computing, load_cohort
from sppaml.analyses.runner import compute_result
from sppaml.analyses.search import studies
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.analyses.search.store import JOURNAL, Store

QUICK = {"positive": "PE", "features": "sppa3", "classifiers": "lda", "folds": 2, "inner_folds": 3}
OPTIONS = [part for key, value in QUICK.items() for part in (f"--{key.replace('_', '-')}", value)]


@pytest.fixture(scope="module")
def cohort(small_cohort):
    return load_cohort(small_cohort)


@pytest.fixture
def started(monkeypatch):
    """The trials that run; `started.hooks[n]` is called before the nth."""

    class Started(list):
        hooks: dict

    tasks, run_trial = Started(), studies.run_trial
    tasks.hooks = {}

    def counted(cache, task):
        tasks.hooks.pop(len(tasks), lambda: None)()
        tasks.append(task)
        return run_trial(cache, task)

    monkeypatch.setattr(studies, "run_trial", counted)
    return tasks


def run(cohort, url=None, overwrite=False, **changes):
    settings = SearchSettings.parse(QUICK | changes)
    problem = SearchProblem(settings.study(cohort), settings)
    with computing(jobs=1), closing(Store(Path("out"), url)) as store:
        store.claim(problem.identity(), overwrite)
        return outcome(search(problem, store))


def outcome(found):
    trials = [(trial.params, trial.value, trial.state) for study in found.studies for trial in study.trials]
    return trials, found.training.selected.to_json()


@pytest.fixture(scope="module")
def undisturbed(cohort):
    with computing(jobs=1):
        settings = SearchSettings.parse(QUICK | {"trials": 9})
        return outcome(search(SearchProblem(settings.study(cohort), settings)))


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupted_search_repeats_nothing_and_ends_as_if_undisturbed(cohort, started, undisturbed):
    started.hooks[22] = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(cohort, trials=9)
    with Path("out", JOURNAL).open("a") as journal:
        journal.write('{"op_code":4,"worker_id":"cut off by a ki')
    assert run(cohort, trials=9) == undisturbed
    assert run(cohort, trials=9) == undisturbed
    assert len(started) == 27


def test_two_machines_share_a_database(cohort, started, undisturbed):
    started.hooks[4] = lambda: run(cohort, "sqlite:///studies.db", trials=5)
    assert run(cohort, "sqlite:///studies.db", trials=9) == undisturbed
    # Only the trial that was under way when the other machine joined ran twice.
    assert len(started) == 28 and not Path("out").exists()


def test_changed_data_or_settings_are_refused_unless_overwritten(cohort):
    run(cohort, trials=1)
    with pytest.raises(SppamlError, match=r"differs from this one in: seed, space\.bins\."):
        run(cohort, trials=1, seed=1, space={"bins": 6})
    with pytest.raises(SppamlError, match="differs from this one in: data"):
        run(cohort, trials=1, negative="PREG")
    assert run(cohort, overwrite=True, trials=1, space={"bins": 6})[0][0][0]["bins"] == 6


def test_a_newer_or_damaged_journal_is_refused(cohort):
    run(cohort, trials=1)
    journal = Path("out", JOURNAL)
    journal.write_text(journal.read_text().replace('"format":1', '"format":2'))
    with pytest.raises(SppamlError, match="newer format 2"):
        run(cohort, trials=1)
    journal.write_text("no journal\n" + journal.read_text())
    with pytest.raises(SppamlError, match="damaged"):
        run(cohort, trials=1)


def test_a_bad_database_url_is_not_echoed():
    with pytest.raises(SppamlError, match="database cannot be used") as refusal:
        Store(Path("out"), "no-url:secret")
    assert "secret" not in str(refusal.value)


def test_the_command_goes_on_in_its_own_folder_only(cli, small_cohort, started, trained):
    command = ["search", small_cohort, *OPTIONS, "--jobs", 1, "--json"]
    first, second = (json.loads(cli(*command, "--trials", trials).out) for trials in (1, 2))
    assert (first["trials"], second["trials"], len(started)) == (1, 2, 6)
    assert first["model"] == second["model"]
    changed = cli(*command, "--seed", 1)
    assert changed.status == 2 and "in: seed." in changed.err

    shutil.copytree(trained.folder, "trained")
    refused = cli(*command, "--out", "trained")
    assert refused.status == 2 and "already holds a model" in refused.err
    assert not Path("trained", JOURNAL).exists()


def test_a_search_goes_on_with_the_published_filter_unless_another_cleaner_is_named(cohort, started):
    def search_with(**changes):
        with computing(jobs=1):
            return compute_result(cohort, SearchSettings.parse(QUICK | {"trials": 1, "out": "out"} | changes))

    search_with(cleaning={"method": "wessel"}, max_corrected=0.01)
    resumed = search_with(max_corrected=0.01)
    assert len(started) == 3
    assert resumed.training.model._recipe.cleaning["method"] == "wessel"
    with pytest.raises(SppamlError, match=r"differs from this one in: .*cleaning"):
        search_with(cleaning={"method": "robust"}, max_corrected=0.01)
