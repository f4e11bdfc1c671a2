"""Install sppaml as a user would, outside the checkout; run the demo, its server and the app there.

By default it installs a built wheel with uv, at the locked versions. `--help` lists the other ways.
"""

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
from uv import find_uv_bin

CHECKOUT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    return subprocess.run(
        list(map(str, command)), cwd=cwd, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def install(options, home):
    """The `sppaml` command of a new environment in `home`."""
    if options.source == "git":
        package = f"git+{CHECKOUT.as_uri()}"
    else:
        run(find_uv_bin(), "build", "--quiet", "--out-dir", home, CHECKOUT, cwd=home)
        (package,) = home.glob("*.whl")
    run(options.python, "-m", "venv", "env", cwd=home)
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    wanted = ["--quiet", package] + (
        [] if options.newest else ["--constraint", CHECKOUT / "requirements.lock"]
    )
    if options.installer == "uv":
        run(find_uv_bin(), "pip", "install", "--python", home / "env", *wanted, cwd=home)
    else:
        run(scripts / "python", "-m", "pip", "install", *wanted, cwd=home)
    return scripts / "sppaml"


@contextmanager
def served(sppaml, *arguments, home):
    """A client of that command's server."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    own_state = os.environ | {"XDG_STATE_HOME": str(home), "SPPAML_CACHE": "off"}
    server = subprocess.Popen([sppaml, *arguments, "--port", str(port)], cwd=home, env=own_state)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client:
            for _ in range(120):
                with suppress(httpx.ConnectError):
                    client.get("/health")
                    break
                time.sleep(1)
            page = client.get("/").raise_for_status().text
            # A wheel can lack a file that the checkout has.
            for file in re.findall(r'(?:src|href)="/?(static/[^"]+)"', page):
                client.get(f"/{file}").raise_for_status()
            yield client
    finally:
        server.terminate()
        server.wait()


def served_score(sppaml, recording, home):
    with served(sppaml, "serve", "models/demo", home=home) as client:
        answer = client.post("/predict", files={"files": (recording.name, recording.read_bytes())})
    return answer.raise_for_status().json()[0]["probability"]


def recordings_in_app(sppaml, home):
    """How many of the demo's are offered for review."""
    with served(sppaml, "explore", "--no-browser", home=home) as client:
        key = client.post("/api/demo").raise_for_status().json()["key"]
        return len(client.get(f"/api/{key}/review").raise_for_status().json())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--installer", choices=["uv", "pip"], default="uv")
    parser.add_argument("--source", choices=["wheel", "git"], default="wheel")
    parser.add_argument(
        "--newest", action="store_true", help="resolve versions anew instead of taking the lock"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        sppaml = install(options, home)
        demo = json.loads(run(sppaml, "demo", "--json", "--quiet", cwd=home))
        recording = home / "models" / "demo" / "new" / "beats" / "PE001.csv"
        (predicted,) = json.loads(run(sppaml, "predict", "models/demo", recording, "--json", cwd=home))
        score = served_score(sppaml, recording, home)
        if not recordings_in_app(sppaml, home):
            sys.exit("The app's demo has no recordings.")
    if score != predicted["probability"]:
        sys.exit(f"The server gave {score}, and `sppaml predict` {predicted['probability']}.")
    auc = demo["selected"]["auc"]
    print(f"Installed from the {options.source} with {options.installer}; simulated AUC {auc:.2f}.")


if __name__ == "__main__":
    main()
