import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from sppaml.io import ReadOptions
from sppaml.model import load_model
from sppaml.web._access import Access
from sppaml.web._workspace import open_path
from sppaml.web.explorer import explorer_app
from sppaml.web.scoring import scoring_app
from tests.io.samples import BBI, CLOCK, ECG, TIME

expect.set_options(timeout=60_000)
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def shown_by_predict(cli):
    def run(*arguments):
        return f"{100 * json.loads(cli('predict', *arguments, '--json').out)[0]['probability']:.1f} %"

    return run


@pytest.fixture
def explore(page, start, tmp_path):
    def visit(path, view="subject", home=tmp_path):
        first = path and open_path(path, ReadOptions(), home)
        page.goto(f"{start(explorer_app(first, Access(), ReadOptions(), home)).base_url}#{view}")

    return visit


def download(page, selector):
    with page.expect_download() as started:
        page.click(selector)
    return started.value


def test_a_real_export_is_scored(page, start, stroke_model, real_data, shown_by_predict):
    export = real_data / "exports/finapres_nova.csv"
    page.goto(str(start(scoring_app(load_model(stroke_model), Access(), ReadOptions())).base_url))
    page.set_input_files("#files", export)
    expect(page.locator(".probability")).to_have_text(shown_by_predict(stroke_model, export))
    expect(page.locator("#simulated")).to_be_hidden()


def test_a_score_shows_its_warnings_and_an_error_clears_it(
    page, server, model, model_folder, beats_file, shown_by_predict
):
    page.goto(str(server.base_url))
    expect(page.locator("#model")).to_contain_text(f"{model.card['figures']['auc']:.2f}")
    page.set_input_files(
        "#files", {"name": f"{MARKUP}.csv", "mimeType": "text/csv", "buffer": beats_file.read_bytes()}
    )
    expect(page.locator(".probability")).to_have_text(shown_by_predict(model_folder, beats_file))
    expect(page.locator(".result h2")).to_have_text(f"{MARKUP}.csv")
    expect(page.locator(".gauge")).to_contain_text(f"threshold {100 * model.threshold:.1f} %")
    expect(page.locator(".ranges").first).to_be_visible()
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator(".drivers")).to_contain_text("pressure")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".drivers .scroll").evaluate("one => one.scrollWidth <= one.clientWidth")
    page.click("text=Reading options")
    page.fill("[name=end]", "45")
    page.keyboard.press("Tab")
    expect(page.locator(".result")).to_contain_text("far shorter")
    page.set_input_files("#files", {"name": "empty.csv", "mimeType": "text/csv", "buffer": b""})
    expect(page.locator("#error")).to_contain_text("empty.csv: It is empty")
    expect(page.locator(".result")).to_have_count(0)


def test_the_page_asks_for_the_token_and_for_clinical_values(
    page, start, clinical_model, beats_file, tmp_path, shown_by_predict
):
    token = "a-token-of-enough-letters"
    page.goto(
        str(start(scoring_app(load_model(clinical_model), Access(token=token), ReadOptions())).base_url)
    )
    page.fill("#token input", token)
    page.keyboard.press("Enter")
    page.fill("#clinical [name=age]", "44")
    page.set_input_files("#files", beats_file)
    (tmp_path / "sheet.csv").write_text(f"file,age,week\n{beats_file},44,\n")
    expect(page.locator(".probability")).to_have_text(shown_by_predict(clinical_model, "sheet.csv"))


def test_the_api_docs_need_no_network(page, server):
    page.goto(f"{server.base_url}/docs")
    expect(page.locator(".opblock-post")).to_contain_text("/predict")


def test_the_box_follows_its_controls(page, explore, small_cohort):
    explore(small_cohort)
    cubes, rows = page.locator("#box .cubelet"), page.locator("#cubelets tbody tr")
    expect(page.locator("#poincare img")).to_be_visible()
    expect(page.locator("#plot .js-line").first).to_be_attached()
    before = cubes.count()
    assert before == rows.count() > 0
    page.get_by_label("Threshold 6").fill("0.7")
    expect(cubes).not_to_have_count(before)
    table = pd.read_csv(download(page, "[data-table=box]").path())
    assert before < cubes.count() == len(table)
    assert (table["threshold"].min(), table["subject"][0]) == (0.7, "PE001")

    outline = cubes.first.inner_html()
    page.fill("#azimuth", "10")
    assert cubes.first.inner_html() != outline
    page.get_by_label("X label").fill(MARKUP)
    expect(page.locator("#box .axis").first).to_have_text(MARKUP)
    page.locator("#box svg").drag_to(page.locator("#poincare"))
    expect(page.locator("#azimuth")).not_to_have_value("10")
    page.select_option("[name=box]", "sbp")
    expect(page.locator("#cubelets th").first).to_contain_text("systolic pressure 1, systolic pressure 2")
    page.get_by_label("Threshold 1").fill("1")
    expect(page.locator("#error")).to_contain_text("decreasing")


def test_groups_are_compared_and_a_batch_is_saved(page, explore, small_cohort):
    explore(None, home=small_cohort.parent)
    page.click("#new-study")
    page.click("#listing >> text=cohort.csv")
    expect(page.locator("#contrast")).to_be_visible()
    page.click("#tabs >> text=Groups")
    expect(page.locator("#groups figcaption")).to_have_text(
        ["PE (8 subjects)", "PREG (8 subjects)", "CON (5 subjects)"]
    )
    page.select_option("[name=reference]", "CON")
    expect(page.locator("#difference figcaption")).to_have_text(["PE minus CON", "PREG minus CON"])
    page.click("#tabs >> text=Levels")
    expect(page.locator(".panels:visible img")).to_have_count(3)
    assert page.locator("#of-interest .scroll").evaluate("one => one.scrollWidth <= one.clientWidth")
    with page.expect_request("**/view/groups") as sent:
        page.click("#tabs >> text=Groups")
    assert sent.value.post_data_json["subjects"] == ""
    page.fill("[name=subjects]", "2-3")
    saved = download(page, "#batch")
    with zipfile.ZipFile(saved.path()) as archive:
        boxes = [
            name for name in archive.namelist() if name.startswith("subjects/") and "BBI_SBP_DBP" in name
        ]
    assert saved.suggested_filename == "simulated-levels.zip"
    assert sorted((name.split("/")[1], name[-3:]) for name in boxes) == [
        (subject, kind) for subject in ("002-PE002", "003-PE003") for kind in ("csv", "svg")
    ]


def test_an_uploaded_waveform_shows_its_pulses(page, explore, real_data):
    explore(None)
    expect(page.locator("#recent")).to_be_visible()
    page.set_input_files("#files", sorted((real_data / "stroke/waveforms").glob("s0044_sitstand.*")))
    expect(page.locator("#poincare img")).to_be_visible()
    page.click("#tabs >> text=Pulses")
    expect(page.locator("#pulses img")).to_be_visible()
    assert "mean pulse" in download(page, "[data-figure=pulses]").path().read_text()


def test_agreement_between_two_visits(page, explore, tmp_path):
    values = {"aix": [1, 2, 3, 4, 2, 3, 5, 6], "pwv": [7, 8, 9, 6, 9, 6, 8, 8]}
    visits = {"subject": list("abcd") * 2, "visit": ["first"] * 4 + ["second"] * 4}
    pd.DataFrame(visits | values).to_csv("visits.csv", index=False)
    explore(tmp_path / "visits.csv", "agreement")
    expect(page.locator("#agreement tbody tr").first.locator("td").nth(2)).to_have_text("1.5")
    page.click("#agreement a >> text=pwv")
    assert ">pwv<" in download(page, "[data-figure=bland-altman]").path().read_text()


def test_the_multiscale_boxes_of_a_subject_and_of_a_group(page, explore, small_cohort):
    explore(small_cohort, "multiscale")
    expect(page.locator(".panels:visible img")).to_have_count(2, timeout=30_000)
    page.select_option("[name=group]", "CON")
    saved = download(page, "[data-figure=multiscale-groups]")
    assert "more points in CON" in Path(saved.path()).read_text(encoding="utf-8")


def test_a_beat_is_corrected_and_reaches_the_features(page, explore, cli, tmp_path):
    # One complex is too faint for the detector.
    ecg = np.where(np.abs(CLOCK - TIME[6] - 0.6) < 0.4, 0.05 * ECG, ECG) + 0.01 * np.sin(CLOCK * 90)
    pd.DataFrame({"time": CLOCK, "ecg": ecg}).to_csv("b.csv", index=False)
    Path("a.txt").write_text("800\n810\n" * 50)
    Path("sheet.csv").write_text("file,group\na.txt,PE\nb.csv,PE\n")

    def mean_interval():
        finished = cli("features", "sheet.csv", "--features", "means", "--no-clean", "-o", "f.csv")
        return pd.read_csv("f.csv")["bbi_mean"][1], finished.err

    before, _ = mean_interval()
    explore(tmp_path / "sheet.csv", "review")
    expect(page.locator("#selection")).to_contain_text("1592")
    lane = page.locator("#traces .lane").first.bounding_box()
    # The doubtful beat is in the middle of ten seconds.
    spot = lane["x"] + lane["width"] * (0.5 - BBI[6] / 10_000), lane["y"] + 50
    page.mouse.dblclick(*spot)
    expect(page.locator("#beat-quality")).to_contain_text("1 beat added")
    after, said = mean_interval()
    assert (before, after) == pytest.approx((BBI[:-1].sum() / 22, BBI[:-1].mean()), abs=0.1)
    assert "1 beat added" in said

    dot = page.locator("#traces .beat").nth(2).bounding_box()
    for shift, start, outcome in [
        (False, (dot["x"] + 4, dot["y"] + 4), "1 beat moved"),
        (True, (spot[0] + 200, spot[1]), "1 artefact"),
    ]:
        (page.keyboard.down if shift else page.keyboard.up)("Shift")
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(start[0] + 35, start[1], steps=3)
        page.mouse.up()
        expect(page.locator("#beat-quality")).to_contain_text(outcome)
    page.keyboard.up("Shift")
    page.keyboard.press("p")
    expect(page.locator("#keep")).to_be_enabled()
    page.keyboard.press("k")
    expect(page.locator("#beat-quality")).to_contain_text("rejected")
    page.keyboard.press("d")
    expect(page.locator("#beat-quality")).to_contain_text("1 beat deleted")

    page.select_option("#artefact-signal", "bbi")
    page.keyboard.press("x")
    page.mouse.move(spot[0] - 200, spot[1])
    page.mouse.down()
    page.mouse.move(spot[0] - 165, spot[1], steps=3)
    page.mouse.up()
    expect(page.locator("#beat-quality")).to_contain_text("2 artefacts")
    assert json.loads(Path("b.csv.edits.json").read_text())["recordings"][0]["edits"][-1]["signal"] == "bbi"
    for _ in json.loads(Path("b.csv.edits.json").read_text())["recordings"][0]["edits"]:
        page.keyboard.press("z")
    expect(page.locator("#undo")).to_be_disabled()
    assert mean_interval()[0] == before


def test_sppaml_runs_opens_on_the_table_of_runs(page, trained):
    command = [sys.executable, "-m", "sppaml", "runs", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=trained.folder.parent, stderr=subprocess.PIPE, text=True) as server:
        try:
            page.goto(next(line for line in server.stderr if "runs are at" in line).split()[4])
            expect(page.get_by_text("PE against PREG (simulated)")).to_be_in_viewport()
            expect(page.get_by_role("columnheader").filter(has_text="auc").first).to_be_in_viewport()
        finally:
            server.terminate()
