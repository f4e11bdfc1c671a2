"""What depends on the system, tested on the one at hand. `make windows` runs these on Windows builds."""

import json
import sys
import time
from pathlib import Path

import psutil
import pytest

from sppaml import load_model
from sppaml.web._jobs import Job

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows behaves so")
QUICK = ["--positive", "PE", "--features", "means", "--classifiers", "lda", "--seeds", 1, "--json"]


def test_a_study_may_lie_in_a_folder_with_spaces_and_accents(cli, monkeypatch):
    folder = Path("Präeklampsie (2. Versuch) 研究")
    folder.mkdir()
    monkeypatch.chdir(folder)
    cli("simulate", "Données é", "--groups", "PE=5,PREG=5", "--minutes", 1)
    found = json.loads(cli("train", "Données é/cohort.csv", *QUICK, "--out", "mon modèle").out)
    (scored,) = json.loads(
        cli("predict", f"runs:/{found['run_id']}/model", "Données é/beats/PE001.csv", "--json").out
    )
    assert scored["threshold"] == load_model("mon modèle").threshold


@on_windows
def test_a_table_that_is_held_open_costs_no_result(cli, small_cohort):
    command = ["train", small_cohort, *QUICK, "--no-track", "--out", "out", "--overwrite"]
    cli(*command)
    before = Path("out/model/model.json").read_bytes()
    with Path("out/tables.xlsx").open("rb"):
        refused = cli(*command, "--seed", 1)
    assert refused.status == 2 and "tables.xlsx" in refused.err and "another program" in refused.err
    assert Path("out/model/model.json").read_bytes() == before and load_model("out-2").threshold


def test_cancelling_a_step_ends_its_workers_too(small_cohort, tmp_path):
    endings = []
    arguments = ["train", str(small_cohort), "--positive=PE", "--permutations=9999", "--jobs=2"]
    job = Job(arguments, tmp_path, endings.append)
    while job.is_running and not job.state().get("share"):
        time.sleep(0.1)
    workers = psutil.Process(job._process.pid).children(recursive=True)
    job.cancel()
    assert (job.state()["status"], endings) == ("cancelled", [None]) and workers
    alive = psutil.wait_procs(workers, 30)[1]
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)


@on_windows
def test_the_icon_for_windows_starts_python_without_a_console(cli, tmp_path, monkeypatch):
    import pythoncom
    from win32com.shell import shell

    monkeypatch.setattr(shell, "SHGetFolderPath", lambda *_: str(tmp_path))
    monkeypatch.setattr("sppaml.web._shortcut.user_data_path", lambda *_, **__: tmp_path)
    Path("Stüdien 研究").mkdir()
    assert cli("shortcut", "--folder", "Stüdien 研究").status == 0
    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.QueryInterface(pythoncom.IID_IPersistFile).Load(str(tmp_path / "sppaml.lnk"))
    assert Path(link.GetPath(0)[0]).name == "pythonw.exe" and "explore" in link.GetArguments()
    assert Path(link.GetWorkingDirectory()) == tmp_path / "Stüdien 研究"
    assert Path(link.GetIconLocation()[0]).is_file()


def test_the_app_starts_without_a_console_and_quits(tmp_path):
    """As under pythonw.exe, where there is no stdout and no stderr."""
    import httpx

    script = (
        "import sys, pathlib, sppaml.cli, sppaml.web._launch as launch; sys.stdout = sys.stderr = None\n"
        "launch.open_browser = pathlib.Path('url').write_text\n"
        "sppaml.cli.main(['explore', '--private', '--port', '0'])"
    )
    with psutil.Popen([sys.executable, "-c", script]) as app:
        try:
            while app.poll() is None and not (Path("url").exists() and Path("url").read_text()):
                time.sleep(0.1)
            url, token = Path("url").read_text().split("#token=")
            headers = {"authorization": f"Bearer {token}"}
            assert httpx.post(f"{url}api/quit", headers=headers, timeout=60, trust_env=False).is_success
            assert app.wait(60) == 0
        finally:
            if app.poll() is None:
                app.kill()
