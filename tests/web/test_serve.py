import dataclasses
import io
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from sppaml.io import ReadOptions
from sppaml.model import load_model
from sppaml.web._access import Access
from sppaml.web._openapi import Score
from sppaml.web.scoring import scoring_app


def upload(client, *paths, data=None):
    return client.post(
        "/predict", files=[("files", (path.name, path.read_bytes())) for path in paths], data=data
    )


def without_file(results):
    return [{key: value for key, value in result.items() if key != "file"} for result in results]


@pytest.fixture
def predict(cli):
    def run(*arguments):
        finished = cli("predict", *arguments, "--json")
        assert finished.status == 0, finished.err
        return without_file(json.loads(finished.out))

    return run


def test_uploads_give_the_same_results_as_predict(server, predict, model_folder, beats_file):
    paths = [beats_file, beats_file.with_name("PREG002.csv")]
    results = upload(server, *paths).json()
    assert [result["file"] for result in results] == ["PE001.csv", "PREG002.csv"]
    assert without_file(results) == predict(model_folder, *paths)
    assert results[0]["probability"] != results[1]["probability"]


@pytest.mark.parametrize("shape", ["columns", "bare", "rows", "bare rows", "list", "seconds"])
def test_json_beats_get_the_score_of_their_file(server, beats_file, shape):
    frame = pd.read_csv(beats_file)
    frame.loc[7, "sbp"] = np.nan
    if shape == "seconds":
        frame["bbi"] /= 1000
    expected = server.post("/predict", files={"files": ("a.csv", frame.to_csv(index=False))}).json()
    frame = frame.astype(object).where(frame.notna(), None)
    columns, rows = frame.to_dict("list"), frame.to_dict("records")
    bodies = {"bare": columns, "rows": {"beats": rows}, "bare rows": rows, "list": [{"beats": columns}]}
    results = server.post("/predict", json=bodies.get(shape, {"beats": columns})).json()
    assert without_file(results) == without_file(expected)


def test_options_match_those_of_the_command_line(server, predict, model_folder, beats_file, tmp_path):
    odd = tmp_path / "odd.csv"
    frame = pd.read_csv(beats_file).rename(columns={"sbp": "upper", "dbp": "lower"})
    frame.assign(upper=frame["upper"] / 7.5, lower=frame["lower"] / 7.5).to_csv(odd, index=False)
    assert upload(server, odd).status_code == 422
    fields = {"column": ["sbp=upper", "dbp=lower"], "unit": "kPa", "end": "2min", "prevalence": "0.05"}
    flags = ["--column", "sbp=upper,dbp=lower", "--unit", "kPa", "--end", "2min", "--prevalence", "0.05"]
    expected = predict(model_folder, odd, *flags)
    assert without_file(upload(server, odd, data=fields).json()) == expected
    in_query = server.post("/predict", params=fields, files={"files": ("odd.csv", odd.read_bytes())})
    assert without_file(in_query.json()) == expected


def test_a_request_overrides_the_servers_reading_options(start, server, model, beats_file):
    client = start(scoring_app(model, Access(), ReadOptions(end=60)))
    assert upload(client, beats_file).json() == upload(server, beats_file, data={"end": "60"}).json()
    assert upload(client, beats_file, data={"end": "9999"}).json() == upload(server, beats_file).json()


def test_a_short_recording_carries_a_warning_and_can_be_explained(server, beats_file):
    (result,) = upload(server, beats_file, data={"end": "45", "explain": "true"}).json()
    assert any("far shorter" in warning for warning in result["warnings"])
    assert result["quality"]["minutes"] == pytest.approx(0.75, abs=0.03)
    assert set(result["drivers"][0]["groups"]) == {"PE", "PREG"}
    assert set(result) == set(Score.model_fields) - {"members", "member_shares", "subject", "missing_phases"}


def test_clinical_values_score_the_same_as_in_a_sheet(start, predict, clinical_model, beats_file, tmp_path):
    client = start(scoring_app(load_model(clinical_model), Access(), ReadOptions()))
    assert client.get("/model").json()["clinical"] == {"age": None, "week": None}
    (tmp_path / "sheet.csv").write_text(f"file,age,week\n{beats_file},44,\n")
    expected = predict(clinical_model, tmp_path / "sheet.csv")
    values = {"age": 44, "week": None}
    assert without_file(upload(client, beats_file, data={"clinical": json.dumps(values)}).json()) == expected
    body = {"beats": pd.read_csv(beats_file).to_dict("list"), "clinical": values}
    assert without_file(client.post("/predict", json=body).json()) == expected
    assert (
        without_file(client.post("/predict", json=body | {"clinical": {"age": 19, "week": 30}}).json())
        != expected
    )
    assert "age, week" in upload(client, beats_file).json()["cause"]
    assert (
        "Did you mean 'age'" in upload(client, beats_file, data={"clinical": '{"aeg": 1}'}).json()["remedy"]
    )


def test_real_waveforms_are_read_with_their_companion_files(start, predict, stroke_model, real_data):
    client = start(scoring_app(load_model(stroke_model), Access(), ReadOptions()))
    header = real_data / "stroke/waveforms/s0044_sitstand.hea"
    for paths in ([header, header.with_suffix(".dat")], [real_data / "exports/finapres_nova.csv"]):
        assert without_file(upload(client, *paths).json()) == predict(stroke_model, paths[0])


def test_an_upload_cannot_name_another_file(server, beats_file, tmp_path):
    np.zeros(5000, "<i2").tofile(tmp_path / "near.dat")
    for name in ("near.dat", str(tmp_path / "near.dat")):
        header = f"near 1 250 5000\n{name} 16 200 16 0 0 0 0 ECG\n"
        answer = server.post("/predict", files={"files": (str(tmp_path / "near.hea"), header)})
        (tmp_path / "near.dat").rename(tmp_path / "away")
        without = server.post("/predict", files={"files": (str(tmp_path / "near.hea"), header)})
        (tmp_path / "away").rename(tmp_path / "near.dat")
        assert (answer.status_code, answer.json()) == (422, without.json())
    sheet = server.post("/predict", files={"files": ("sheet.csv", f"file,group\n{beats_file},PE\n")})
    assert sheet.status_code == 422


def test_a_large_upload_never_reaches_the_disk(server, beats_file, monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("a temporary file was opened")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    frame = pd.concat([pd.read_csv(beats_file).drop(columns="time")] * 20).assign(note="x" * 400)
    content = frame.to_csv(index=False).encode()
    assert len(content) > 1_500_000
    assert server.post("/predict", files={"files": ("long.csv", io.BytesIO(content))}).status_code == 200


JSON = {"content-type": "application/json"}
BAD_REQUESTS = {
    "no body": ({}, 415, "neither"),
    "cut JSON": ({"content": '{"beats": {"bbi": [8', "headers": JSON}, 400, "not valid JSON"),
    "deep JSON": ({"content": "[" * 200_000, "headers": JSON}, 400, "not valid JSON"),
    "binary JSON": ({"content": b"\xff\xfe\xfa", "headers": JSON}, 400, "not valid JSON"),
    "a number": ({"json": 7}, 422, "JSON object"),
    "no recording": ({"json": []}, 422, "no recording"),
    "no beats": ({"json": {}}, 422, "empty"),
    "text beats": ({"json": {"bbi": ["Jane Roe", 800]}}, 422, "other than numbers"),
    "nested beats": ({"json": {"beats": {"bbi": [["Jane Roe"]]}}}, 422, "other than numbers"),
    "beats as text": ({"json": {"beats": "Jane Roe"}}, 422, "beats"),
    "uneven": ({"json": {"bbi": [800, 810], "sbp": [120]}}, 422, "differ in length"),
    "overflow": ({"json": {"bbi": [10**400, 1e308] * 9}}, 422, "beats"),
    "lone surrogate": ({"content": '{"beats": {"\\ud800": ["x"]}}', "headers": JSON}, 422, ""),
    "missing signal": ({"json": {"bbi": [800, 810, 790] * 99}}, 422, "no 'sbp'"),
    "no boundary": ({"content": "x", "headers": {"content-type": "multipart/form-data"}}, 400, "boundary"),
    "broken form": (
        {"content": "x", "headers": {"content-type": "multipart/form-data; boundary=b"}},
        400,
        "form",
    ),
    "wrong field": ({"files": {"file": ("a.csv", "bbi\n800\n")}}, 422, "`files`"),
    "empty file": ({"files": {"files": ("a.csv", "")}}, 422, "a.csv: It is empty"),
    "noise": ({"files": {"files": ("a.edf", b"0       Jane Roe" + bytes(range(256)) * 9)}}, 422, "a.edf"),
    "prose": ({"files": {"files": ("a.txt", "Patient: Jane Roe\nborn 1990\n")}}, 422, "a.txt"),
    "duplicate names": ({"files": [("files", ("a.csv", "1")), ("files", ("a.csv", "2"))]}, 422, "Two files"),
    "many files": ({"files": [("files", (f"{n}.csv", "1")) for n in range(1001)]}, 413, "1000"),
    "unknown option": ({"json": {}, "params": {"units": "s"}}, 422, "units: There is no such field"),
    "bad option": ({"json": {}, "params": {"rate": "nan"}}, 422, "rate"),
    "bad prevalence": ({"json": {}, "params": {"prevalence": 2}}, 422, "prevalence"),
}


@pytest.mark.parametrize("case", BAD_REQUESTS)
def test_bad_input_names_its_cause_and_no_patient(server, case):
    request, status, cause = BAD_REQUESTS[case]
    answer = server.post("/predict", **request)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    assert "Jane" not in answer.text
    assert "Traceback" not in answer.text


def test_an_internal_error_reveals_nothing_of_the_upload(server, beats_file, monkeypatch, caplog):
    def fail(files, options):
        raise KeyError(next(iter(files.values())).decode())

    monkeypatch.setattr("sppaml.web.scoring.read_uploads", fail)
    answer = upload(server, beats_file)
    assert answer.status_code == 500
    assert "KeyError" in caplog.text
    assert "time,bbi" not in caplog.text + answer.text


def test_the_model_and_the_api_describe_themselves(server, model):
    assert server.get("/health").json() == {"status": "ok"}
    card = server.get("/model").json()
    assert (card["figures"], card["threshold"], card["simulated"]) == (
        model.card["figures"],
        model.threshold,
        True,
    )
    paths = server.get("/openapi.json").json()["paths"]
    assert set(paths) == {"/health", "/model", "/predict"}
    assert set(paths["/predict"]["post"]["requestBody"]["content"]) == {
        "multipart/form-data",
        "application/json",
    }
    assert server.get("/static/..%2F_app.py").status_code == 404


def test_a_model_of_a_feature_table_takes_rows_or_values(start, predict, saved, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"aix": rng.normal(size=16) + [0, 2] * 8, "sex": rng.choice(["f", "m"], 16)})
    table.assign(group=["PREG", "PE"] * 8).to_csv("table.csv", index=False)
    table.head(3).to_csv("new.csv", index=False)
    folder = saved(tmp_path / "table.csv", "table", tmp_path)
    client = start(scoring_app(load_model(folder), Access(), ReadOptions()))
    expected = predict(folder, "new.csv")
    assert without_file(upload(client, tmp_path / "new.csv").json()) == expected
    body = [{"clinical": row} for row in table.head(3).to_dict("records")]
    assert without_file(client.post("/predict", json=body).json()) == expected


def test_a_small_request_does_not_wait_for_a_large_one(model, start, beats_file, tmp_path):
    class Waiting(type(model)):
        """Scores a long recording only once a short one has been scored."""

        def score_recordings(self, X, explain=False):
            if X[0].name == "long.csv":
                (tmp_path / "begun").touch()
                wait_for(tmp_path / "answered")
            return super().score_recordings(X, explain)

    def wait_for(path):
        deadline = time.monotonic() + 40
        while not path.exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    fields = {one.name: getattr(model, one.name) for one in dataclasses.fields(model)}
    client = start(scoring_app(Waiting(**fields), Access(), ReadOptions()))
    long = pd.read_csv(beats_file).assign(note="x" * 20_000).to_csv(index=False).encode()
    with ThreadPoolExecutor() as pool:
        large = pool.submit(client.post, "/predict", files={"files": ("long.csv", long)})
        wait_for(tmp_path / "begun")
        (small,) = upload(client, beats_file).json()
        (tmp_path / "answered").touch()
        assert large.result().json()[0]["probability"] == small["probability"]
