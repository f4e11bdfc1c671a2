import configparser
import os
import plistlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from PIL import Image


@pytest.fixture
def studies(tmp_path, monkeypatch):
    for name, value in {"HOME": tmp_path, "XDG_DATA_HOME": tmp_path / "data", "BROWSER": "true"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("SPPAML_TOKEN", raising=False)
    folder = tmp_path / "Stüdien 100% $x"
    folder.mkdir()
    return folder


@pytest.mark.skipif(sys.platform != "linux", reason="the icon of Linux")
def test_a_second_click_finds_the_running_app_and_it_can_be_quit(cli, studies):
    assert cli("shortcut", "--folder", studies).status == 0
    parser = configparser.ConfigParser(interpolation=None)
    parser.read("data/applications/sppaml.desktop", encoding="utf-8")
    entry = parser["Desktop Entry"]
    with Image.open(entry["Icon"]) as icon:
        assert icon.size == (256, 256)

    def click():
        return subprocess.Popen(
            shlex.split(entry["Exec"]), cwd=entry["Path"], stderr=subprocess.PIPE, text=True
        )

    def address(process):
        line = next(line for line in process.stderr if "#token=" in line)
        return re.search(r"(http://127\.0\.0\.1:\d+)/#token=(\S+)", line).groups()

    with click() as first:
        try:
            url, token = address(first)
            with click() as second:
                assert (address(second), second.wait()) == ((url, token), 0)
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                assert client.get("/api/start").status_code == 401
                client.headers["authorization"] = f"Bearer {token}"
                assert client.get("/api/start").json()["home"] == str(studies)
                client.post("/api/quit")
            assert first.wait(60) == 0
        finally:
            first.kill()
    assert not list(Path(os.environ["XDG_STATE_HOME"]).rglob("app-*.json"))


@pytest.mark.skipif(sys.platform == "win32", reason="it runs a shell script")
def test_the_bundle_for_macos_starts_this_python_in_the_folder(studies, monkeypatch, tmp_path):
    from sppaml.web._shortcut import _on_macos

    python = tmp_path / "my python"
    python.write_text('#!/bin/sh\necho "$@" > started\n')
    python.chmod(0o755)
    os.mkfifo(studies / "started")
    monkeypatch.setattr(sys, "executable", str(python))
    (bundle,) = _on_macos(studies)
    facts = plistlib.loads((bundle / "Contents/Info.plist").read_bytes())
    with Image.open(bundle / "Contents/Resources" / facts["CFBundleIconFile"]) as icon:
        assert icon.format == "ICNS"
    subprocess.run([bundle / "Contents/MacOS" / facts["CFBundleExecutable"]], check=True)
    assert (studies / "started").read_text() == "-P -m sppaml explore --private\n"


def test_a_folder_that_is_missing_is_named(cli, studies):
    finished = cli("shortcut", "--folder", studies / "absent")
    assert (finished.status, "absent: It is not a folder" in finished.err) == (2, True)
