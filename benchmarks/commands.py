"""Whole commands on real cohorts, beside the release c41dcf7. Wall time counts, so keep the machine idle.

Both versions run on the same libraries, in turn. Name some rows to run just those. A first run of each
fills the caches of compiled code and of beats, and makes MLflow's database; it does not count.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from benchmarks._timing import REAL_DATA, cpu_seconds, run_command, show

CHECKOUT, RELEASE = Path(__file__).parents[1], "c41dcf7"
REPEATS = int(os.environ.get("REPEATS", 3))
FAILURE, PREGNANCY = REAL_DATA / "heart_failure" / "cohort.csv", REAL_DATA / "pregnancy" / "stage.csv"
BLEND = ["--features", "all", "--classifiers", "blend", "--overwrite", "--out"]
# Each row's command, and the most time that it may take as a share of the release's.
ROWS = {
    "check": (["check", FAILURE], 0.6),
    "train": (["train", FAILURE, "--positive", "chf", *BLEND, "failure"], 0.6),
    "train-270": (["train", PREGNANCY, "--positive", "late", *BLEND, "pregnancy"], 0.45),
    "waveforms": (["check", REAL_DATA / "stroke" / "waveforms.csv"], 0.5),
    "predict": (["predict", "failure", min((REAL_DATA / "heart_failure").glob("beats/*"), default="")], 0.6),
}


def install(folder):
    """By version, a function that runs a command in that version's own working folder."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "sppaml"], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    versions = {}
    for name, code in {"then": folder / "release", "now": CHECKOUT}.items():
        (folder / name).mkdir()
        settings = {"PYTHONPATH": str(code), "SPPAML_CACHE": str(folder / "cache")}
        versions[name] = partial(run_command, folder / name, settings=settings)
    return versions


def compare(row, versions, repeats):
    arguments, bound = ROWS[row]
    runs = [[run(*arguments) for run in versions.values()] for _ in range(repeats)]
    (then, memory_then), (now, memory_now) = np.median(runs, axis=0)
    return all(
        [
            show(f"{row}, {now:.1f} s over {then:.1f} s", now / then, at_most=bound),
            show(
                f"  memory, {memory_now:.2f} GB over {memory_then:.2f} GB",
                memory_now / memory_then,
                at_most=1,
            ),
        ]
    )


def demo(run):
    X, y = np.random.default_rng(0).normal(size=(112, 1728)), np.arange(112) < 19
    forest = partial(cross_val_predict, RandomForestClassifier(), X, y, cv=LeaveOneOut())
    # On both sides of the demo, as a shared machine's speed drifts.
    before = cpu_seconds(forest, 1)
    seconds, memory = run("demo")
    peer = (before + cpu_seconds(forest, 1)) / 2
    print(f"demo: {memory:.2f} GB")
    return show(
        f"demo, {seconds:.0f} s, over a leave-one-out forest, {peer:.0f} s", seconds / peer, at_most=1.2
    )


def app(folder):
    """On a copy of the 270 recordings, while a training runs: the page's requests for each action."""
    from fastapi.testclient import TestClient

    from sppaml.io import ReadOptions
    from sppaml.web._access import Access
    from sppaml.web.explorer import explorer_app

    shutil.copytree(PREGNANCY.parent, folder / "cohort")
    with TestClient(explorer_app(None, Access(), ReadOptions(), folder), "http://localhost") as client:
        key = client.post("/api/study", json={"path": f"cohort/{PREGNANCY.name}"}).json()["key"]

        def post(route, **body):
            return client.post(f"/api/{key}/{route}", json=body).raise_for_status().json()

        def queue():
            return client.get(f"/api/{key}/review").raise_for_status().json()

        def accept(recording):
            post("review", recording=recording, action="accept", blind=True)
            queue()
            post("beats", recording=recording, seconds=10)
            post("beats", recording=recording, seconds=60)

        def edit(recording):
            post("edit", recording=recording, action="artefact", time=100, to=103, blind=True)
            queue()
            post("beats", recording=recording, seconds=60)

        post("setup", positive=["late"])
        ids = [one["id"] for one in queue()]
        # Near the end of a review, when the study's file is longest.
        with (folder / "cohort/stage.sppaml/study.toml").open("a") as file:
            names = [
                f"{one['subject']}: {Path(one['file']).name}"
                for one in client.get(f"/api/{key}/review?names=true").json()
            ]
            file.write("\n[cohort.review]\n" + "".join(f'"{name}" = "blind"\n' for name in names[20:]))
        post("results/train")
        met = []
        for action, own in ((accept, ids[:10]), (edit, ids[10:20])):
            seconds = [timeit.timeit(partial(action, one), number=1) for one in own]
            met.append(show(f"app, {action.__name__} and redraw, seconds", np.median(seconds), at_most=1 / 3))
        return all(met)


def main(wanted):
    met = []
    with tempfile.TemporaryDirectory() as scratch:
        versions = install(Path(scratch))
        for row in ["train", *({"waveforms"} & set(wanted))] if ROWS.keys() & set(wanted) else []:
            for run in versions.values():
                run(*ROWS[row][0])
        others = {"demo": partial(demo, versions["now"]), "app": partial(app, Path(scratch))}
        for row in wanted:
            met.append(others[row]() if row in others else compare(row, versions, REPEATS))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or [*ROWS, "demo", "app"]))
