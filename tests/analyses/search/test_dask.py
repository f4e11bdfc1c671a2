import json
import socket

import pytest

from sppaml import computing, load_cohort
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.analyses.search.store import Store


def results(found):
    trials = [(trial.params, trial.value, trial.state) for study in found.studies for trial in study.trials]
    return trials, found.training.selected.to_json(), found.training.selected.probabilities.tolist()


def test_a_cluster_that_loses_a_worker_gives_the_local_result(cli, cluster, small_cohort, tmp_path):
    settings = SearchSettings(
        positive="PE", features="sppa3", classifiers="lda,mlp", trials=9, folds=2, inner_folds=3
    )
    problem = SearchProblem(settings.study(load_cohort(small_cohort)), settings)
    with computing(jobs=1):
        local = results(search(problem))

    class Killing(Store):
        def add(self, name, trial):
            if trial.number == 4:
                cluster.workers[0].kill()
            super().add(name, trial)

    with computing(scheduler=cluster.address):
        assert results(search(problem, Killing(tmp_path / "out"))) == local
    assert len(cluster.scheduler.workers) == 1

    shared = [small_cohort, "--positive", "PE", "--negative", "PREG", "--json"]
    for command, options, keys in (
        (
            "train",
            ["--features", "means", "--classifiers", "lda", "--permutations", 2],
            ["results", "permutation"],
        ),
        (
            "screen",
            ["--signals", "bbi,sbp,dbp", "--boxes", "coarse", "--candidates", 10, "--permutations", 20],
            ["contrasts"],
        ),
    ):
        here = cli(command, *shared, *options, "--jobs", 1)
        before = cluster.scheduler.n_tasks
        there = cli(command, *shared, *options, "--scheduler", cluster.address)
        assert there.status == 0, there.err
        assert cluster.scheduler.n_tasks > before
        for key in keys:
            assert json.loads(there.out)[key] == json.loads(here.out)[key]


def test_a_scheduler_that_does_not_answer_is_explained(cli, small_cohort, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("sppaml._dask._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        finished = cli("search", small_cohort, "--positive", "PE", "--scheduler", address)
    assert finished.status == 2 and "No Dask scheduler answers" in finished.err
    finished = cli("search", small_cohort, "--positive", "PE", "--scheduler", "")
    assert finished.status == 2 and "tcp://HOST:PORT" in finished.err
