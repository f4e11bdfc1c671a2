import re
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from sppaml.io import ReadOptions, read_uploads
from sppaml.web._access import Access
from sppaml.web._launch import listen
from sppaml.web.scoring import scoring_app

TOKEN = "a-token-of-enough-letters"


def status_of(client, head):
    """The status of a request of which only the headers are sent."""
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as connection:
        connection.sendall(f"POST /predict HTTP/1.1\r\nHost: localhost\r\n{head}\r\n\r\n".encode())
        return int(connection.recv(100).split()[1])


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:9"}, 200),
        ({"host": "[::1]:9"}, 200),
        ({"host": "localhost:9", "origin": "http://localhost:9"}, 200),
        ({"host": "other.example"}, 403),
        ({"host": "127.0.0.1.other.example"}, 403),
        ({"host": "other.example@localhost"}, 403),
        ({"host": "192.0.2.1"}, 403),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "null"}, 403),
        ({"host": "localhost:9", "origin": "http://localhost:10"}, 403),
    ],
)
def test_host_and_origin_are_checked(server, headers, status):
    assert server.get("/model", headers=headers).status_code == status


@pytest.mark.parametrize("command", [("serve", "model"), ("explore",)])
@pytest.mark.parametrize(
    "options", [("--host", "0.0.0.0"), ("--host", ""), ("--allow-host", "lab.example"), ("--token", "short")]
)
def test_off_loopback_it_does_not_start_without_a_token(cli, monkeypatch, command, options):
    monkeypatch.delenv("SPPAML_TOKEN", raising=False)
    monkeypatch.setattr("sppaml.web._launch.listen", lambda *_: pytest.fail("it began to listen"))
    finished = cli(*command, *options)
    assert (finished.status, "token" in finished.err) == (2, True)


def test_off_loopback_data_needs_the_token(start, model, beats_file):
    client = start(scoring_app(model, Access("0.0.0.0", TOKEN, ("lab.example",)), ReadOptions()))
    files, right = {"files": ("a.csv", beats_file.read_bytes())}, {"authorization": f"Bearer {TOKEN}"}
    for headers in ({}, {"authorization": "Bearer wrong"}, {"authorization": "Bearer é".encode()}):
        assert client.post("/predict", files=files, headers=headers).status_code == 401
        assert client.get("/model", headers=headers).status_code == 401
    assert client.post("/predict", files=files, headers=right).status_code == 200
    hosts = {"lab.example": 200, "192.0.2.1:8000": 200, "other.example": 403}
    assert {host: client.get("/model", headers=right | {"host": host}).status_code for host in hosts} == hosts
    assert "token" in client.get("/openapi.json").json()["components"]["securitySchemes"]


def test_size_is_limited_with_or_without_content_length(start, model):
    client = start(scoring_app(model, Access(megabytes=1), ReadOptions()))
    assert status_of(client, "Content-Length: 1000001") == 413
    for content in (b" " * 3_000_000, iter([b" " * 100_000] * 30)):
        answer = client.post("/predict", content=content, headers={"content-type": "application/json"})
        assert (answer.status_code, "1 MB" in answer.text) == (413, True)


def test_a_stalled_upload_frees_its_slot(start, model):
    client = start(scoring_app(model, Access(requests=1, upload_seconds=0.2), ReadOptions()))
    assert status_of(client, "Content-Length: 10") == 408
    assert client.post("/predict", json=[]).status_code == 422


def test_one_request_too_many_is_refused_while_the_others_wait(start, model, beats_file, monkeypatch):
    entered, release = threading.Event(), threading.Event()

    def held(files, options):
        entered.set()
        release.wait(60)
        return read_uploads(files, options)

    monkeypatch.setattr("sppaml.web.scoring.read_uploads", held)
    client = start(scoring_app(model, Access(requests=1), ReadOptions()))
    files = {"files": ("a.csv", beats_file.read_bytes())}
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(client.post, "/predict", files=files)
        assert entered.wait(60)
        second, health = client.post("/predict", files=files), client.get("/health")
        release.set()
    assert (first.result().status_code, second.status_code, health.status_code) == (200, 429, 200)
    assert second.headers["retry-after"] == "1"
    assert client.post("/predict", files=files).status_code == 200


def test_sixteen_clients_at_once_each_get_their_own_score(server, beats_file):
    def score(path):
        return server.post("/predict", files={"files": (path.name, path.read_bytes())}).json()[0]

    paths = sorted(beats_file.parent.iterdir())[:16]
    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(score, paths * 2)) == list(map(score, paths)) * 2


def test_a_port_in_use_is_named(cli, model_folder):
    with listen(Access(), 0) as taken:
        finished = cli("serve", model_folder, "--port", taken.getsockname()[1])
    assert (finished.status, "--port" in finished.err) == (2, True)


def test_the_command_serves_on_loopback_until_ctrl_c(model_folder):
    command = [sys.executable, "-m", "sppaml", "serve", model_folder, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            assert "simulated" in line
            url = re.search(r"http://127\.0\.0\.1:\d+/", line)[0]
            assert "not a diagnostic device" in httpx.get(url, trust_env=False, timeout=60).text
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 0)
