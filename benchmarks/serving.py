"""`sppaml serve` against `mlflow models serve` with the same model, and under load. Loopback only."""

import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil

from benchmarks._timing import show
from sppaml import load_cohort, load_model, read_recording
from sppaml.analyses.runner import compute_result as train
from sppaml.analyses.train.settings import TrainSettings
from sppaml.model.storage import write_model
from sppaml.simulation import simulate_cohort, write_simulated

REQUESTS, CLIENTS, ROUNDS, TURNS = 2000, 16, 10, 60
JSON = {"content-type": "application/json"}
MALFORMED = [
    {"content": b'{"beats": {"bbi": [81', "headers": JSON},
    {"json": {"beats": {"bbi": ["text", 800]}}},
    {"json": {"beats": {"bbi": [800, 810], "sbp": [120]}}},
    {"files": {"files": ("empty.csv", b"")}},
    {"files": {"files": ("noise.edf", bytes(range(256)) * 400)}},
    {"files": {"files": ("alone.hea", b"alone 1 250 5000\nalone.dat 16 200 16 0 0 0 0 ECG\n")}},
    {"content": b"no form", "headers": {"content-type": "multipart/form-data; boundary=b"}},
]


@contextmanager
def serving(*command: str | Path) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = os.environ | {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    arguments = [sys.executable, "-m", *command, "--host", "127.0.0.1", "--port", str(port)]
    with (
        tempfile.TemporaryDirectory() as home,
        psutil.Popen(arguments, cwd=home, env=environment, stdout=subprocess.DEVNULL) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as client,
    ):
        try:
            for _ in range(600):
                with suppress(httpx.TransportError):
                    if process.poll() is not None or client.get("/health").is_success:
                        break
                time.sleep(0.5)
            yield client, process
        finally:
            for one in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    one.terminate()


def server_seconds(process: psutil.Process) -> float:
    return sum(sum(one.cpu_times()[:2]) for one in [process, *process.children(recursive=True)])


def compare(what: str, expected: float, *servers: tuple[psutil.Process, Callable[[], float]]) -> list[bool]:
    """Ours first. The two take turns, so that other load on the machine falls on both."""
    for _, score in servers * 3:
        if score() != expected:
            raise SystemExit(f"{what}: a server's score is not that of the model.")
    began, waits = [server_seconds(process) for process, _ in servers], [[], []]
    for _ in range(TURNS):
        for (_, score), own in zip(servers, waits, strict=True):
            start = time.perf_counter()
            score()
            own.append(time.perf_counter() - start)
    spent = [(server_seconds(one) - start) / TURNS for (one, _), start in zip(servers, began, strict=True)]
    results = {"median wait": list(map(statistics.median, waits)), "server's processor time": spent}
    return [
        show(
            f"{what}, {name}, MLflow's {1000 * theirs:.0f} ms over our {1000 * ours:.0f} ms", theirs / ours, 1
        )
        for name, (ours, theirs) in results.items()
    ]


def load(client: httpx.Client, process: psutil.Process, cases: list[tuple[dict, float]]) -> list[bool]:
    def outcome(number: int) -> str:
        is_malformed = number % 10 == 9
        request, expected = cases[number % len(cases)]
        answer = client.post(
            "/predict", **(MALFORMED[number // 10 % len(MALFORMED)] if is_malformed else request)
        )
        if answer.is_server_error:
            return "5xx"
        if is_malformed:
            return "right" if answer.status_code in (400, 422) else "wrong status"
        if not answer.is_success:
            return "wrong status"
        return "right" if answer.json()[0]["probability"] == expected else "wrong score"

    outcomes, memory, each = Counter(), [], REQUESTS // ROUNDS
    with ThreadPoolExecutor(CLIENTS) as pool:
        for first in range(0, REQUESTS, each):
            outcomes.update(pool.map(outcome, range(first, first + each)))
            memory.append(process.memory_info().rss / 1e6)
    print(f"Resident memory after each {each} requests, MB:", *(f"{size:.0f}" for size in memory))
    faults = ("5xx", "wrong score", "wrong status")
    return [
        *(
            show(f"{REQUESTS} requests from {CLIENTS} clients, {fault}", outcomes[fault], at_most=0)
            for fault in faults
        ),
        show("memory at the end over that after the first round", memory[-1] / memory[0], at_most=1.05),
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "model")
        sheet = write_simulated(simulate_cohort({"PE": 10, "PREG": 10}, minutes=30), Path(scratch, "cohort"))
        settings = TrainSettings(positive="PE", features="sppa3+variability+means", classifiers="lda")
        write_model(train(load_cohort(sheet), settings).model, folder)
        paths = sorted((sheet.parent / "beats").iterdir())[1:]
        scores = [one.probability for one in load_model(folder).score_recordings(map(read_recording, paths))]
        columns = [pd.read_csv(path).to_dict("list") for path in paths]
        files = [{"files": {"files": (path.name, path.read_bytes())}} for path in paths]
        beats = [{"content": json.dumps({"beats": one}), "headers": JSON} for one in columns]
        print(f"Simulated half hours of about {len(columns[0]['bbi'])} beats")
        met = []
        with serving("sppaml", "serve", folder) as (ours, our_process):
            with serving("mlflow", "models", "serve", "--env-manager", "local", "-m", folder) as (
                theirs,
                their_process,
            ):
                for what, our_request, their_request in (
                    (
                        "CSV",
                        files[0],
                        {"content": paths[0].read_bytes(), "headers": {"content-type": "text/csv"}},
                    ),
                    ("JSON", beats[0], {"content": json.dumps({"inputs": columns[0]}), "headers": JSON}),
                ):
                    met += compare(
                        what,
                        scores[0],
                        (
                            our_process,
                            lambda sent=our_request: ours.post("/predict", **sent).json()[0]["probability"],
                        ),
                        (
                            their_process,
                            lambda sent=their_request: theirs.post("/invocations", **sent).json()[
                                "predictions"
                            ][0]["probability"],
                        ),
                    )
            met += load(ours, our_process, list(zip(files + beats, [*scores, *scores], strict=True)))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
