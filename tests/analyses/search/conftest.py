import os
import subprocess
import sys
import time
from dataclasses import dataclass

import pytest


@dataclass
class Cluster:
    address: str
    workers: list
    scheduler: object

    def wait_until(self, condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback. Each worker has a folder of its own."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as local:
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = []
        try:
            for name in ("first", "second"):
                (tmp_path / name).mkdir()
                workers.append(
                    subprocess.Popen(
                        [*command, "--name", name, "--local-directory", "."],
                        cwd=tmp_path / name,
                        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                        stderr=subprocess.DEVNULL,
                    )
                )
            started = Cluster(local.scheduler_address, workers, local.scheduler)
            started.wait_until(lambda: len(local.scheduler.workers) == 2)
            yield started
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
