"""The whole command, as a user runs it: the demo's time, ten times the subjects, and kills.

Name some of `demo`, `scaling` and `kills` to run just those. Wall time counts here, so keep the machine idle.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from benchmarks._timing import cpu_seconds, show
from sppaml import load_model
from sppaml.simulation import PUBLISHED_SIZES, simulate_cohort, write_simulated
from sppaml.tracking import open_mlflow


def start(folder, *arguments):
    command = [sys.executable, "-m", "sppaml", *map(str, arguments), "--json", "--quiet"]
    with (folder / "out.json").open("w") as out:
        return psutil.Popen(command, cwd=folder, stdout=out, stdin=subprocess.DEVNULL)


def measure(folder, *arguments):
    """Wall seconds, and the peak of the resident memory of all its processes in GB."""
    begun, peak, process = time.perf_counter(), 0, start(folder, *arguments)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            )
        time.sleep(0.25)
    if process.returncode:
        sys.exit(f"sppaml {arguments[0]} failed.")
    return time.perf_counter() - begun, peak / 1e9


def demo(folder):
    X, y = np.random.default_rng(0).normal(size=(112, 1728)), np.arange(112) < 19
    forest = partial(cross_val_predict, RandomForestClassifier(), X, y, cv=LeaveOneOut())
    # On both sides of the demo, as a shared machine's speed drifts.
    before = cpu_seconds(forest, 1)
    seconds, memory = measure(folder, "demo")
    peer = (before + cpu_seconds(forest, 1)) / 2
    show(f"demo, {seconds:.0f} s, over a leave-one-out forest, {peer:.0f} s", seconds / peer, at_most=1.5)
    show("demo, GB", memory, at_most=2)


def scaling(folder):
    found = []
    for times in (1, 10):
        sizes = {group: times * size for group, size in PUBLISHED_SIZES.items()}
        sheet = write_simulated(simulate_cohort(sizes), folder / str(times))
        found.append(measure(folder, "train", sheet, "--positive", "PE", "--cv", "kfold"))
        print(f"{122 * times} subjects: {found[-1][0]:.0f} s, {found[-1][1]:.2f} GB", flush=True)
    for what, ratio in zip(("time", "memory"), np.divide(found[1], found[0]), strict=True):
        show(f"{what}, 1,220 subjects over 122", ratio, at_most=12)


def kills(folder, count=12):
    """Kill a training that replaces a model, at moments spread over its second half, where it writes."""
    sheet = write_simulated(simulate_cohort({"PE": 6, "PREG": 6}, 2), folder / "small")
    command = ["train", sheet, "--positive", "PE", "--features", "means", "--classifiers", "lda"]
    command += ["--out", "kept", "--overwrite", "--jobs", 1]
    measure(folder, *command)
    seconds = measure(folder, *command)[0]
    for share in np.linspace(0.5, 0.95, count):
        process = start(folder, *command)
        time.sleep(share * seconds)
        with suppress(psutil.Error):
            process.kill()
        process.wait()
        load_model(folder / "kept")
    measure(folder, *command)
    client = open_mlflow().MlflowClient(f"sqlite:///{folder / 'mlruns' / 'mlflow.db'}")
    run = client.get_run(json.loads((folder / "out.json").read_text())["run_id"])
    print(f"The model loaded after each of {count} kills; the next MLflow run is {run.info.status}.")


def main():
    studies = {"demo": demo, "scaling": scaling, "kills": kills}
    for name in sys.argv[1:] or studies:
        with tempfile.TemporaryDirectory() as folder:
            studies[name](Path(folder))


if __name__ == "__main__":
    main()
