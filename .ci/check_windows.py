"""Run the demo, and the tests that depend on the platform, on Python for Windows under Wine."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

CHECKOUT = Path(__file__).resolve().parents[1]
WINE = CHECKOUT / ".ci" / "wine"
TESTS = [
    "tests/test_platform.py",
    "tests/test_parallel.py",
    "tests/test_promises.py",
    "tests/io/test_beat_cache.py",
    "tests/io/test_edits.py",
    "tests/web/test_steps.py",
]


def run(python, *arguments, cwd):
    """Through pipes, since Python under Wine cannot write to every kind of terminal or file."""
    pipes = {"input": b"", "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    done = subprocess.run([python, *arguments], cwd=cwd, **pipes)
    output = done.stdout.decode(errors="replace")
    if done.returncode:
        sys.exit(output + done.stderr.decode(errors="replace"))
    return output


def demo(python, folder):
    """Each configuration's AUC, and each subject's probability under the saved one."""
    folder.mkdir()
    found = json.loads(run(python, "-m", "sppaml", "demo", "--json", cwd=folder))
    if not found["run_id"]:
        sys.exit("The demo's run was not tracked.")
    aucs = {one["name"]: one["auc"] for one in found["results"]} | {"selected": found["selected"]["auc"]}
    return pd.Series(aucs), pd.read_csv(folder / "models" / "demo" / "predictions.csv")["probability"]


def compare_demos():
    with tempfile.TemporaryDirectory() as scratch:
        on_linux = demo(sys.executable, Path(scratch) / "linux")
        on_windows = demo(WINE, Path(scratch) / "Meine Stüdie")
    aucs, probabilities = ((one - other).abs() for one, other in zip(on_linux, on_windows, strict=True))
    print(
        f"The simulated demo's AUC is {on_windows[0]['selected']:.4f}, and on Linux "
        f"{on_linux[0]['selected']:.4f}."
    )
    print(
        f"Its {len(aucs)} AUCs differ by {aucs.max():.1g} at most, and the risks by "
        f"{probabilities.max():.1g}."
    )
    # Another compiler rounds otherwise, and a neural network's training can enlarge that.
    if not (np.all(aucs < 0.005) and aucs["selected"] < 1e-9 and np.all(probabilities < 1e-6)):
        sys.exit("Those are not the same numbers.")


if __name__ == "__main__":
    print(
        run(WINE, "-c", "import sys; print('Python', sys.version, 'on', sys.platform)", cwd=CHECKOUT),
        flush=True,
    )
    if "demo" not in sys.argv[1:]:
        print(run(WINE, "-m", "pytest", "-v", "-p", "no:cacheprovider", *TESTS, cwd=CHECKOUT), flush=True)
    if "tests" not in sys.argv[1:]:
        compare_demos()
