import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sppaml import load_cohort
from sppaml.features import SPPA3, CleanBeats
from sppaml.io import ReadOptions, read_uploads
from sppaml.web._access import Access
from sppaml.web._jobs import command_text
from sppaml.web._workspace import open_path
from sppaml.web.explorer import explorer_app
from tests.io.samples import BBI, ECG, SBP, ishne


@pytest.fixture(scope="module")
def explorer(running, small_cohort):
    first = open_path(small_cohort, ReadOptions(), small_cohort.parent)
    with running(explorer_app(first, Access(), ReadOptions(), small_cohort.parent)) as client:
        yield client


@pytest.fixture
def opened(start, tmp_path):
    """`opened(path)`: a function that posts to what was opened from the test's folder."""
    client = start(explorer_app(None, Access(), ReadOptions(), tmp_path))

    def open_one(path):
        answer = client.post("/api/open", json={"path": path})
        assert answer.status_code == 200, answer.text
        return lambda route, **controls: client.post(f"/api/{answer.json()['key']}/{route}", json=controls)

    return open_one


@pytest.mark.parametrize("grid, rotate", [("predefined", True), ("adapted", "published")])
def test_a_box_holds_the_features_of_that_subject(explorer, small_cohort, grid, rotate):
    shape = {"grid": grid, "rotate": rotate, "bins": 6}
    controls = {"box": "bbi_sbp_resp", "row": 3, "thresholds": [3, 1.5, 0.5], **shape}
    cubelets = explorer.post("/api/first/view/subject", json=controls).json()["cubelets"]
    cleaned = CleanBeats().transform(load_cohort(small_cohort).recordings[3:4])
    box = SPPA3(("bbi", "sbp", "resp"), **shape).fit_transform(cleaned).reshape(6, 6, 6)
    assert len(cubelets) == np.count_nonzero(box)
    for cubelet in cubelets:
        assert cubelet["value"] == box[tuple(np.array(cubelet["at"]) - 1)]
        passed = [cubelet["value"] > threshold * 100 / len(cubelets) for threshold in (3, 1.5, 0.5)]
        assert cubelet["level"] == (passed.index(True) + 1 if any(passed) else 0)


def test_a_difference_is_one_group_box_minus_another(explorer):
    found = explorer.post("/api/first/view/groups", json={"reference": "PREG"}).json()
    pe, preg, _, difference, _ = (
        pd.Series({cubelet["name"]: cubelet["value"] for cubelet in box["cubelets"]})
        for box in found["groups"] + found["differences"]
    )
    assert found["differences"][0]["title"] == "PE minus PREG"
    assert pe.sub(preg, fill_value=0).sub(difference, fill_value=0).abs().max() < 1e-12


def test_a_corrected_beat_is_marked_with_its_recorded_value(opened):
    bbi = 800 + 10 * np.sin(np.arange(200))
    bbi[100] = 1600
    pd.DataFrame({"RR": bbi}).to_csv("one.csv", index=False)
    post = opened("one.csv")
    assert post("view/overview").json()["boxes"] == ["bbi"]
    (signal,) = post("view/series").json()["signals"]
    assert (signal["corrected"], signal["before"]) == ([100], [1600])
    assert signal["values"][100] == pytest.approx(800, abs=15)
    assert post("view/series", clean=False).json()["signals"][0]["values"][100] == 1600


def test_downloads_equal_the_files_of_levels(explorer, cli, small_cohort):
    flags = (
        "--signals sbp --lag 2 --bins 6 --thresholds 5,3,2 --azimuth 20 --labels a,b,c --subjects 2 --jobs 1"
    )
    assert cli("levels", small_cohort, *flags.split(), "--out", "out").status == 0
    written = {path.relative_to("out").as_posix(): path.read_bytes() for path in Path("out").rglob("[!.]*.*")}
    controls = {
        "box": "sbp",
        "lag": 2,
        "bins": 6,
        "thresholds": [5, 3, 2],
        "azimuth": 20,
        "labels": list("abc"),
    }
    controls |= {"subjects": "2", "row": 1}
    with zipfile.ZipFile(io.BytesIO(explorer.post("/api/first/batch", json=controls).content)) as archive:
        archived = {name: archive.read(name) for name in archive.namelist()}
    # Word and Excel files hold the time at which they were made.
    assert {name for name in archived | written if archived[name] != written[name]} <= {
        "tables.docx",
        "tables.xlsx",
    }
    for route in ("figure/box", "figure/poincare", "figure/difference", "table/box", "table/interest"):
        assert explorer.post(f"/api/first/{route}", json=controls).content in written.values(), route


def test_boxes_from_rows_have_their_own_subjects(opened):
    cells = np.random.default_rng(0).poisson(0.5, (3, 1728))
    labels = pd.DataFrame({"Filename": list("abc"), "Idgroup": [1, 2, 1], "Idsignal": [1, 1, 2]})
    labels.join(pd.DataFrame(cells).add_prefix("c")).to_csv("boxes.csv", index=False)
    post = opened("boxes.csv")
    assert [one["subject"] for one in post("view/overview", box="signal 2").json()["recordings"]] == ["c"]
    assert len(post("view/subject", box="signal 2").json()["cubelets"]) == np.count_nonzero(cells[2])


def test_two_columns_of_a_table_agree(opened):
    table = pd.DataFrame({"subject": list("abcde"), "left": [1, 2, 3, 4, 6], "right": [2, 4, 3, 7, 7]})
    table.to_csv("sites.csv", index=False)
    post = opened("sites.csv")
    (row,) = post("view/agreement", pairing={"columns": "left,right"}).json()["table"]
    assert (row["bias"], row["upper"]) == pytest.approx((1.4, 1.4 + 1.96 * np.std([1, 2, 0, 3, 1], ddof=1)))
    assert post("figure/bland-altman", figures="png").content.startswith(b"\x89PNG")
    assert post("view/subject").status_code == 422


@pytest.mark.parametrize(
    ("route", "controls", "status", "cause"),
    [
        ("first/view/subject", {"thresholds": [2, 3, 4]}, 422, "decreasing"),
        ("first/view/subject", {"thresholds": [3, 2]}, 422, "3 to 6"),
        ("first/view/subject", {"row": 21}, 422, "no recording 22"),
        ("first/view/subject", {"box": "bbi_sbp"}, 422, "Unknown box"),
        ("first/view/subject", {"box": "bbi", "lag": 0}, 422, "lag"),
        ("first/view/subject", {"bins": 500}, 422, "bins"),
        ("first/view/groups", {"reference": "nobody"}, 422, "Unknown group"),
        ("first/view/interest", {"level": 7}, 422, "level"),
        ("first/view/agreement", {}, 422, "No subject has two"),
        ("first/view/subject", [], 422, "dictionary"),
        ("first/figure/pulses", {}, 422, "no pulse waveform"),
        ("first/figure/poincare", {"signal": "time"}, 422, "signal"),
        ("first/figure/box", {"labels": ["x"]}, 422, "three axes"),
        ("first/table/boxes", {}, 422, "Unknown table"),
        ("first/batch", {"subjects": "3-99"}, 422, "1-21"),
        ("first/batch", {"out": "elsewhere"}, 422, "Unknown key"),
        ("gone/view/subject", {}, 404, "no longer open"),
        ("open", {"path": "absent.csv"}, 422, "no such file"),
        ("upload", {}, 400, "form"),
    ],
)
def test_bad_controls_name_their_cause(explorer, route, controls, status, cause):
    answer = explorer.post(f"/api/{route}", json=controls)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text


@pytest.mark.parametrize("route", ["folder", "open"])
def test_paths_outside_the_start_folder_are_refused(explorer, small_cohort, route):
    home = small_cohort.parent
    assert explorer.post(f"/api/{route}", json={"path": "beats"}).status_code == 200
    for path in (
        f"../{home.name}/beats",
        f"..\\{home.name}",
        "beats/../beats",
        str(home / "beats"),
        "C:beats",
    ):
        assert "only what lies in" in explorer.post(f"/api/{route}", json={"path": path}).json()["cause"]


def test_only_the_samples_in_view_are_sent(opened):
    Path("long.ecg").write_bytes(ishne(0) + ishne(0)[522:] * 170)
    post = opened("long.ecg")
    near, whole = (post("beats", start=1800, seconds=seconds) for seconds in (8, 3600))
    (trace,) = near.json()["traces"]
    assert (trace["time"][0], trace["time"][-1]) == pytest.approx((1800, 1808), abs=0.2)
    np.testing.assert_allclose(trace["values"][:2000], np.tile(ECG, 171)[1800 * 250 :][:2000], atol=0.001)
    assert max(whole.json()["traces"][0]["values"]) == pytest.approx(ECG.max(), abs=0.001)
    assert max(len(near.content), len(whole.content)) < 150_000


def test_a_beat_cannot_be_moved_to_a_time_zero_far_before_the_recording(opened, tmp_path):
    pd.DataFrame({"time": 1000 + 0.8 * np.arange(300), "bbi": 800}).to_csv(tmp_path / "late.csv", index=False)
    answer = opened("late.csv")("edit", action="move", time=1008, to=0)
    assert answer.status_code == 422
    assert "too far" in answer.json()["cause"]


def test_an_uploads_edits_are_shown_everywhere_and_can_be_saved(explorer):
    data = "\n".join(map(str, np.tile(BBI, 9))).encode()
    key = explorer.post("/api/upload", files={"files": ("rr.txt", data)}).json()["key"]

    def mean():
        return explorer.post(f"/api/{key}/view/indices", json={}).json()["table"][0]["value"]

    assert mean() == pytest.approx(BBI.mean())
    assert (
        explorer.post(f"/api/{key}/edit", json={"action": "artefact", "time": -5, "to": 999}).status_code
        == 422
    )
    explorer.post(f"/api/{key}/edit", json={"action": "artefact", "time": 1, "to": 3})
    assert mean() == pytest.approx(np.delete(np.tile(BBI, 9), [1, 2, 3]).mean())
    saved = explorer.post(f"/api/{key}/edits", json={}).content
    assert read_uploads({"rr.txt": data, "rr.txt.edits.json": saved})[0].edits == {"artefact": 1}
    assert b"LF: " in explorer.post(f"/api/{key}/figure/spectrum", json={}).content


def test_an_artefact_of_one_signal_is_stored_and_shown(opened):
    pd.DataFrame({"rr": BBI, "sbp": SBP}).to_csv("a.csv", index=False)
    post = opened("a.csv")
    assert "bbi, sbp" in post("edit", action="artefact", time=3, to=9, signal="resp").text
    post("edit", action="artefact", time=3, to=9, signal="sbp")
    view = post("beats", seconds=60, signal="sbp").json()
    assert (view["artefacts"], view["signal_artefacts"]) == ([], [[3, 9, "sbp"]])
    assert (view["unit"], len(view["beats"])) == ("mmHg", len(BBI))
    assert [view["beats"][7]["values"][name]["recorded"] for name in ("bbi", "sbp")] == [BBI[7], None]


def test_a_name_stays_text_in_a_command_for_powershell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    shown = command_text(["train", r"C:\study\cohort.csv", "--positive=$(x)'s", "--negative=PREG"])
    assert shown == r"sppaml train C:\study\cohort.csv '--positive=$(x)''s' --negative=PREG"
