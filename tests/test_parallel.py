import operator
import os
import subprocess
import sys
import threading
import time
from contextlib import closing

import psutil
import pytest

from sppaml import SppamlError
from sppaml._parallel import computing, core_count, run_tasks
from sppaml._worker import Worker


@pytest.mark.skipif(os.name != "posix", reason="workers notice a killed parent only on POSIX")
def test_workers_end_with_a_killed_parent():
    script = (
        "import operator, time; from sppaml._parallel import computing, run_tasks\n"
        "with computing(2): print(run_tasks(operator.add, 1, [1, 2]), flush=True); time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "[2, 3]\n"
        parent.kill()
        # The pipe closes only once every worker has gone.
        assert parent.communicate(timeout=60)[0] == ""


def identify(shared, task):
    return os.getpid(), shared, core_count()


def test_workers_are_kept_between_calls_and_get_each_calls_own_data():
    with computing(jobs=2):
        first, second = (run_tasks(identify, shared, range(6)) for shared in ("a", "b"))
    assert {(shared, cores) for _, shared, cores in first} == {("a", 1)}
    assert {(shared, cores) for _, shared, cores in second} == {("b", 1)}
    processes = {process for process, _, _ in first + second}
    assert len(processes) == 2 and os.getpid() not in processes


def test_a_worker_that_is_replaced_gets_the_shared_data_again():
    with closing(Worker(idle_seconds=0.2)) as worker:
        worker.hold("old")
        before = worker.submit_on_held(identify, None).result()[0]
        worker.hold("new")
        while psutil.pid_exists(before):
            time.sleep(0.05)
        after, shared, _ = worker.submit_on_held(identify, None).result()
    assert after != before and shared == "new"


def fail_or_hang(shared, task):
    if task == "fail":
        raise SppamlError("It failed.")
    threading.Event().wait()


def test_an_error_ends_the_other_tasks_and_leaves_the_workers_usable():
    with computing(jobs=2):
        with pytest.raises(SppamlError, match="It failed"):
            run_tasks(fail_or_hang, None, ["hang", "fail", "hang", "hang"])
        assert run_tasks(operator.add, 1, [1, 2]) == [2, 3]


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
