"""The whole command, as a user runs it: ten times the subjects, and kills.

Name `scaling` or `kills` to run just that. Wall time counts here, so keep the machine idle.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._timing import run_command, show, start_command
from sppaml import load_model
from sppaml.simulation import simulate_cohort, write_simulated
from sppaml.tracking import open_mlflow


def scaling(folder):
    """Five minutes of beats each, so that the cohort of 5,000 is written in reasonable time."""
    found = []
    for size in (500, 5000):
        sheet = write_simulated(
            simulate_cohort({"PE": size // 5, "PREG": size - size // 5}, 5), folder / str(size)
        )
        choice = ["--features", "all", "--classifiers", "blend", "--cv", "kfold"]
        found.append(run_command(folder, "train", sheet, "--positive", "PE", *choice))
        print(f"{size} subjects: {found[-1][0]:.0f} s, {found[-1][1]:.2f} GB", flush=True)
    for what, ratio in zip(("time", "memory"), np.divide(found[1], found[0]), strict=True):
        show(f"{what}, 5,000 subjects over 500", ratio)


def kills(folder, count=12):
    """Kill a training that replaces a model, at moments spread over its second half, where it writes."""
    sheet = write_simulated(simulate_cohort({"PE": 6, "PREG": 6}, 2), folder / "small")
    command = ["train", sheet, "--positive", "PE", "--features", "means", "--classifiers", "lda"]
    command += ["--out", "kept", "--overwrite", "--jobs", 1]
    run_command(folder, *command)
    seconds = run_command(folder, *command)[0]
    for share in np.linspace(0.5, 0.95, count):
        process = start_command(folder, *command)
        time.sleep(share * seconds)
        process.kill()
        process.wait()
        load_model(folder / "kept")
    run_command(folder, *command)
    client = open_mlflow().MlflowClient(f"sqlite:///{folder / 'mlruns' / 'mlflow.db'}")
    run = client.get_run(json.loads((folder / "out.json").read_text())["run_id"])
    print(f"The model loaded after each of {count} kills; the next MLflow run is {run.info.status}.")


def main():
    studies = {"scaling": scaling, "kills": kills}
    for name in sys.argv[1:] or studies:
        with tempfile.TemporaryDirectory() as folder:
            studies[name](Path(folder))


if __name__ == "__main__":
    main()
