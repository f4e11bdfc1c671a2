import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from sppaml import SppamlError
from sppaml._parallel import computing, core_count, early_worker, end_workers, run_tasks, worker_pool
from sppaml._worker import Worker


def test_workers_end_with_a_killed_parent():
    script = (
        "import operator, time; from sppaml._parallel import computing, early_worker\n"
        "with computing(2): print(early_worker().submit(operator.add, [2], [3]).result(), flush=True)\n"
        "time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "[2, 3]\n"
        parent.kill()
        # The pipe closes only once every worker has gone.
        assert parent.communicate(timeout=60)[0] == ""


def identify(shared, task):
    return os.getpid(), shared, core_count()


def on_a_worker_too(shared, task):
    """In the first process it waits until a worker has taken a task."""
    home, first_process, name = shared
    if os.getpid() != first_process:
        (home / name).touch()
        if name == "exit":
            os._exit(1)
        if name == "hang":
            threading.Event().wait()
    while not (home / name).exists():
        time.sleep(0.02)
    if name == "hang":
        raise SppamlError("It failed.")
    return identify(name, task)


@pytest.fixture
def together(tmp_path):
    """`together(name)` runs tasks on this process and on a worker."""
    with computing(jobs=2):
        yield lambda name, count=100: run_tasks(on_a_worker_too, (tmp_path, os.getpid(), name), range(count))
    end_workers()


@pytest.mark.parametrize(("free", "jobs", "workers"), [(1, None, 0), (5, None, 2), (99, None, 3), (1, 3, 2)])
def test_workers_are_as_many_as_fit_in_memory_unless_the_cores_are_named(monkeypatch, free, jobs, workers):
    memory = SimpleNamespace(available=free * psutil.Process().memory_info().rss)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr("joblib.cpu_count", lambda: 4)
    with computing(jobs), worker_pool(None, 100) as pool:
        assert pool.size == 1 + 2 * workers


def test_short_work_starts_no_worker():
    end_workers()
    with computing(jobs=2):
        assert set(run_tasks(identify, "a", range(50))) == {(os.getpid(), "a", 1)}
        assert not early_worker().is_started


def test_a_worker_joins_long_work_is_kept_and_gets_each_calls_own_data(together):
    first, second = together("a"), together("b", 4)
    assert {(shared, cores) for _, shared, cores in first} == {("a", 1)}
    assert {(shared, cores) for _, shared, cores in second} == {("b", 1)}
    assert len({process for process, _, _ in first + second} | {os.getpid()}) == 2


def test_an_error_or_a_killed_worker_ends_the_work_and_leaves_the_workers_usable(together):
    with pytest.raises(SppamlError, match="It failed"):
        together("hang")
    with pytest.raises(SppamlError, match="fewer --jobs"):
        together("exit")
    assert len(together("again")) == 100


def test_a_worker_that_is_replaced_gets_the_shared_data_again():
    with closing(Worker(idle_seconds=0.2)) as worker:
        worker.hold("old")
        before = worker.submit_on_held(identify, None).result()[0]
        worker.hold("new").result()
        while psutil.pid_exists(before):
            time.sleep(0.05)
        after, shared, _ = worker.submit_on_held(identify, None).result()
    assert after != before and shared == "new"


@pytest.mark.skipif(os.name != "posix", reason="it forks")
def test_tasks_run_inside_a_users_own_process_pool():
    script = """
import multiprocessing, operator
from sppaml._parallel import computing, run_tasks
def work():
    with computing(2):
        return run_tasks(operator.add, 1, [1, 2])
fork = multiprocessing.get_context("fork")
print(work(), fork.Pool(1).apply(work))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "[2, 3] [2, 3]\n"
