"""The routes of a study's steps, and their guards."""

import json
import re
import shutil
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from sppaml.io import ReadOptions
from sppaml.web._access import Access
from sppaml.web.explorer import explorer_app

TOKEN = "a-token-of-enough-letters"


@pytest.fixture
def client(start, tmp_path, small_cohort):
    shutil.copytree(small_cohort.parent, tmp_path / "data")
    return start(explorer_app(None, Access(), ReadOptions(), tmp_path))


@pytest.fixture
def study(client):
    """`study(route, **body)` posts to the open study; with `get`, it asks."""
    key = client.post("/api/study", json={"path": "data/cohort.csv"}).json()["key"]

    def send(route, get=False, **body):
        return client.get(f"/api/{key}/{route}") if get else client.post(f"/api/{key}/{route}", json=body)

    return send


FILE = Path("data/data.sppaml/study.toml")


def finished(ask):
    while ask()["status"] == "running":
        time.sleep(0.1)
    return ask()


def test_every_route_is_guarded(start, tmp_path):
    app = explorer_app(None, Access(token=TOKEN, megabytes=1), ReadOptions(), tmp_path)
    client, right = start(app), {"authorization": f"Bearer {TOKEN}"}
    routes = [
        (min(one.methods), re.sub(r"{\w+}", "x", one.path)) for one in app.routes if "/api/" in one.path
    ]
    assert {("POST", "/api/quit"), ("POST", "/api/x/setup")} <= set(routes)
    for method, path in routes:
        faults = [{}, right | {"host": "other.example"}, right | {"origin": "http://other.example"}]
        assert [client.request(method, path, headers=one).status_code for one in faults] == [401, 403, 403]
        assert client.request(method, path, headers=right, content=b" " * 1_000_001).status_code == 413
    assert not list(tmp_path.glob("[!.]*"))


@pytest.mark.parametrize("path", ["../data", "..\\data", "data/../data", "/data", "C:data", ".state"])
def test_no_step_reaches_outside_the_start_folder(client, study, path):
    (FILE.parent / "train-1").mkdir(parents=True)
    (FILE.parent / "train-1/result.json").write_text("{}")
    answers = [
        client.post("/api/study", json={"path": path}),
        study("setup", recordings=path),
        study("results/evaluate", model="train-1", cohort=path),
        study("results/recalibrate", model="train-1", cohort="data/cohort.csv", recordings=path),
    ]
    assert all("only what lies in" in answer.json()["cause"] for answer in answers)
    assert study("results/evaluate", model=path, cohort="data/cohort.csv").status_code == 404
    assert study("results/train-1/result.json", get=True).status_code == 404


def test_recent_studies_are_those_under_the_start_folder(study, start, tmp_path):
    study("setup", positive=["PE"])
    (tmp_path / "other").mkdir()
    for home, recent in ((tmp_path, [FILE.as_posix()]), (tmp_path / "other", [])):
        assert (
            start(explorer_app(None, Access(), ReadOptions(), home)).get("/api/start").json()["recent"]
            == recent
        )


def test_the_file_keeps_what_was_written_by_hand_and_refuses_bad_choices(study):
    assert not study("setup").json()["saved"] and not FILE.parent.exists()
    study("setup", positive=["PE"], roles={"week": "outcome"})
    FILE.write_text(FILE.read_text() + "\n[train]\nseed = 3 # mine\n")
    awkward = 'a"b\n[x]'
    study("setup", harmonise=True, roles={"week": None}, exclude={"PE001": awkward}, reading={"end": "1min"})
    values = tomllib.loads(FILE.read_text())
    assert values["study"] == {"positive": ["PE"], "harmonise": True, "roles": {}}
    assert (values["cohort"]["exclude"], values["cohort"]["reading"]) == ({"PE001": awkward}, {"end": 60})
    before = FILE.read_text()
    assert "seed = 3 # mine" in before
    for bad in (
        {"roles": {"week": "king"}},
        {"max_corrected": 7},
        {"phases": ["rest"]},
        {"out": "elsewhere"},
    ):
        assert study("setup", **bad).status_code == 422
    assert FILE.read_text() == before


def test_a_decision_finds_its_recording_after_the_rows_have_shifted(study):
    queue = study("review?names=true", get=True).json()
    ids = {one["subject"]: one["id"] for one in queue}
    assert all(set(one) == {"id", "status", "reason", "doubt"} for one in study("review", get=True).json())
    sheet = pd.read_csv("data/cohort.csv")
    sheet[:0:-1].to_csv("data/cohort.csv", index=False)
    edit = {"action": "artefact", "time": 5, "to": 9, "blind": True}
    assert study("edit", recording=ids["PE001"], **edit).status_code == 409
    assert study("edit", recording=ids["PE002"], **edit).status_code == 200
    assert [path.name for path in Path("data/beats").glob("*.json")] == ["PE002.csv.edits.json"]


def test_one_decision_with_the_group_in_sight_is_reported(study, cli):
    first, second, *_ = (one["id"] for one in study("review", get=True).json())
    assert "reason" in study("review", recording=first, action="exclude", reason=" ").text
    study("review", recording=first, action="exclude", reason="noise", blind=False)
    study("review", recording=first, action="accept", blind=True)
    study("review", recording=second, action="exclude", reason="noise", blind=True)
    found = json.loads(cli("check", FILE, "--json").out)
    assert (found["review"], len(found["excluded"])) == ({"recordings": 21, "reviewed": 2, "blind": 1}, 1)
    assert "1 of them not blind" in Path(found["report"]).read_text(encoding="utf-8")
    assert len(study("view/overview").json()["recordings"]) == 20


def test_a_model_is_evaluated_and_recalibrated_on_a_second_cohort(study, cli, model_folder):
    study("setup", positive=["PE"], negative=["PREG"])
    shutil.copytree(model_folder, FILE.parent / "train-1/model")
    (FILE.parent / "train-1/result.json").write_text("{}")
    cli("simulate", "second", "--groups", "PE=12,PREG=12", "--minutes", 2, "--seed", 5)

    def run(analysis, cohort):
        assert study(f"results/{analysis}", model="train-1", cohort=cohort).status_code == 200
        assert "still running" in study("results/check").text
        return finished(lambda: study("results", get=True).json()["job"])

    assert "no such file" in run("evaluate", "second/absent.csv")["error"]
    assert [run(one, "second/cohort.csv")["status"] for one in ("evaluate", "recalibrate")] == ["done"] * 2
    recalibrated, evaluated = study("results", get=True).json()["results"]
    expected = json.loads(cli("evaluate", model_folder, "second/cohort.csv", "--json").out)
    assert evaluated["headline"] == expected["headline"]
    assert study(f"results/{recalibrated['id']}/model", get=True).json()["prevalence"] == 0.5


def test_a_program_checks_a_cohort_without_a_study_file(study):
    study("study/check", positive=["PE"], negative=["PREG"])
    state = finished(lambda: study("study", get=True).json()["check"])
    assert state["command"] == "sppaml check data/cohort.csv --positive=PE --negative=PREG"
    assert study("study/check/report", get=True).content == Path(state["report"]).read_bytes()


def test_the_demo_says_that_it_is_simulated(client):
    key = client.post("/api/demo").json()["key"]
    state = client.post(f"/api/{key}/setup", json={}).json()
    assert (state["simulated"], state["error"], state["name"]) == (True, None, "sppaml-demo")
