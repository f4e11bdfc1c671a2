"""The six steps, in a real browser."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from sppaml import read_recording
from sppaml.io import ReadOptions
from sppaml.web._access import Access
from sppaml.web._workspace import open_path
from sppaml.web.explorer import explorer_app

expect.set_options(timeout=15_000)
MARKUP = "<img src=x onerror=alert(1)>"


def app_on(path, home):
    return explorer_app(path and open_path(path, ReadOptions(), home), Access(), ReadOptions(), home)


def go(page, step):
    page.click(f"#tabs [value={step}]")


def assert_accessible(page):
    faults = Axe().run(page).response["violations"]
    serious = [one for one in faults if one["impact"] in ("serious", "critical")]
    assert not [(one["id"], [node["html"] for node in one["nodes"]]) for one in serious]
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 390)
    page.set_viewport_size({"width": 1280, "height": 900})


@pytest.fixture
def clinic(beats_file, tmp_path):
    """An Excel list and a folder of exports, of which one has no ID in its name."""
    exports = tmp_path / "my study" / "exports"
    exports.mkdir(parents=True)
    rows = []
    for number in range(1, 17):
        is_case = number % 2
        source = beats_file.with_name(f"{'PE' if is_case else 'PREG'}{(number + 1) // 2:03d}.csv")
        shutil.copy(source, exports / ("unnamed.csv" if number == 5 else f"2024-03-01_G{number:02d}.csv"))
        weight = (2200 if is_case else 3400) + number * 611 % 900
        rows.append((f"G{number}", "-sick $(x)" if is_case else "control", weight, number * 7 % 5))
    pd.DataFrame(rows, columns=["ID", "Arm of study", "Birth weight", MARKUP]).to_excel(
        exports.parent / "list.xlsx", index=False
    )
    return exports.parent


def test_a_study_goes_from_an_excel_list_to_a_report_and_a_score(
    page, start, clinic, beats_file, tmp_path, cli, capsys
):
    page.goto(str(start(app_on(None, tmp_path)).base_url))
    page.click("#new-study")
    page.click("#listing >> text=my study/")
    assert_accessible(page)
    page.click("#listing >> text=list.xlsx")
    page.click("#choose-folder")
    page.click("#listing >> text=exports/")
    expect(page.locator("#place")).to_contain_text("exports")
    page.click("#take-folder")
    expect(page.locator("#join")).to_contain_text("Without a file, and so left out: G5.")
    page.get_by_label("Whose is unnamed.csv?").select_option("G5")
    expect(page.locator("#join")).to_contain_text("Joined: 16 files")
    page.get_by_label("Column of the groups").select_option("Arm of study")
    expect(page.get_by_label("control: 8 subjects")).to_have_value("negative")
    expect(page.get_by_label("Role of Birth weight")).to_have_value("outcome")
    page.get_by_label(f"Role of {MARKUP}").select_option("ignore")
    assert_accessible(page)
    page.click("#confirm")
    assert "unnamed" not in capsys.readouterr().err

    expect(page.locator("#beat-quality")).to_contain_text("beats")
    assert not re.search(r"control|sick|G\d|unnamed", page.inner_text(".layout"))
    page.keyboard.press("e")
    page.keyboard.type("too noisy")
    page.keyboard.press("Enter")
    for done in (1, 2):
        expect(page.locator("#in-review")).to_have_text(f"Recording {done + 1}")
        expect(page.locator("#beats")).not_to_contain_class("loading")
        page.keyboard.press("y")
    expect(page.locator("#reviewed")).to_have_text("3 of 16 reviewed")
    assert_accessible(page)

    go(page, "describe")
    page.click("[data-start=check]")
    expect(page.locator("#check")).to_contain_text("Birth weight, mean (SD)")
    assert_accessible(page)

    go(page, "train")
    page.check("[data-choice=default_only]")
    page.click("[data-start=train]")
    page.click("#train >> text=Cancel")
    expect(page.locator("#train")).to_contain_text("Cancelled")
    assert not list(clinic.glob("list.sppaml/train*"))
    page.click("[data-start=train]")
    expect(page.locator("#train progress")).to_be_visible()
    with page.context.expect_page() as opened:
        page.click("#train >> text=Open the report")
    report = opened.value
    expect(report.locator("h1")).to_have_text("-sick $(x) against control")
    for part in (".estimate", "text=What to do next", "img[alt='ROC curve']"):
        expect(report.locator(part)).to_be_in_viewport(ratio=1)
    blind = report.get_by_text("3 of 16 recordings were reviewed, all blind to the group").last
    expect(blind).to_be_hidden()
    report.emulate_media(media="print")
    expect(blind).to_be_visible()
    report.emulate_media(media="screen")
    assert_accessible(report)
    report.close()

    file = clinic / "list.sppaml/study.toml"
    assert tomllib.loads(file.read_text("utf-8"))["study"]["roles"]["Birth weight"] == "outcome"
    repeated = json.loads(cli("run", file, "--json", "--jobs", 1).out)["train"]
    assert [one["reason"] for one in repeated["excluded"]] == ["too noisy"]
    expect(page.locator("#train .estimate")).to_have_text(repeated["headline"]["estimate"])
    (folder,) = clinic.glob("list.sppaml/train*")
    assert (folder / "predictions.csv").read_bytes() == Path(repeated["tables"]["predictions"]).read_bytes()

    # Another start finds the study and its results.
    page.goto(str(start(app_on(None, tmp_path)).base_url))
    page.click("#recent >> text=list")
    expect(page.locator("#join")).to_be_visible()
    go(page, "use")
    with page.expect_download() as saved:
        page.click("#about-model >> text=Tables for Word")
    assert saved.value.path().read_bytes() == (folder / "tables.docx").read_bytes()
    page.set_input_files("#new-files", beats_file)
    probability = json.loads(cli("predict", repeated["model"], beats_file, "--json").out)[0]["probability"]
    expect(page.locator(".probability")).to_have_text(f"{100 * probability:.1f} %")
    assert_accessible(page)

    go(page, "setup")
    page.click("summary >> text=Exclusions")
    page.click("#excluded >> text=Take back")
    go(page, "train")
    expect(page.locator("#train")).to_contain_text("The study has changed since this result")


def sheet_of(folder, names):
    folder.mkdir(exist_ok=True)
    for name in names:
        intervals = np.random.default_rng(ord(name)).normal(800, 15, 200)
        # The first is the worse one.
        intervals[100] *= 2 if name == names[0] else 1
        np.savetxt(folder / f"{name}.txt", intervals, "%.1f")
    rows = "".join(f"{name}.txt,{name}\n" for name in names)
    (folder / "sheet.csv").write_text(f"file,group\n{rows}")
    return folder / "sheet.csv"


def open_review(page, url):
    page.goto(f"{url}#review")
    expect(page.locator("#selection")).to_contain_text("RR before")


def test_two_tabs_keep_each_others_edits(page, start, tmp_path):
    url = start(app_on(sheet_of(tmp_path / "one", "ab"), tmp_path)).base_url
    other = page.context.new_page()
    open_review(page, url)
    open_review(other, url)
    page.keyboard.press("i")
    expect(page.locator("#beat-quality")).to_contain_text("1 beat added")
    expect(other.locator("#undo")).to_be_disabled()
    for key in "...d":
        other.keyboard.press(key)
    expect(other.locator("#beat-quality")).to_contain_text("1 beat added, 1 beat deleted")
    page.keyboard.press("z")
    expect(page.locator("#undo")).to_be_disabled()
    assert read_recording("one/a.txt").edits == {"delete": 1}

    page.click("text=All edits of this recording")
    page.click("#history >> text=Remove")
    expect(page.locator("#history")).to_be_hidden()
    for key in "m..mh":
        page.keyboard.press(key)
    expect(page.locator("#history li")).to_have_count(2)
    # Its own edit is gone already, and no other takes its place.
    other.keyboard.press("z")
    expect(other.locator("#undo")).to_be_disabled()
    assert read_recording("one/a.txt").edits == {"artefact": 1, "move": 1}


def test_a_tab_from_before_a_restart_writes_into_no_other_file(page, running, tmp_path):
    with running(app_on(sheet_of(tmp_path / "one", "ab"), tmp_path)) as client:
        open_review(page, client.base_url)
        page.keyboard.press("i")
        expect(page.locator("#beat-quality")).to_contain_text("1 beat added")
    port = client.base_url.port
    with running(app_on(sheet_of(tmp_path / "two", "ab"), tmp_path), port):
        page.keyboard.press("d")
        expect(page.locator("#edit-error")).to_contain_text("The edit was not saved")
        assert not list(tmp_path.glob("two/*.json"))
    with running(app_on(None, tmp_path), port):
        page.reload()
        page.select_option("#queue", label="Recording 1: corrected")
        expect(page.locator("#beat-quality")).to_contain_text("1 beat added")
    assert read_recording("one/a.txt").edits == {"add": 1}


def test_the_keyboard_reaches_every_control(page, start, small_cohort, tmp_path):
    page.goto(str(start(app_on(small_cohort, tmp_path)).base_url))
    expect(page.locator("#contrast")).to_be_visible()
    for step, part in {"setup": "#contrast", "review": "#traces .beat", "subject": "#spectrum img"}.items():
        page.focus(f"#tabs [value={step}]")
        page.keyboard.press("Enter")
        expect(page.locator(part).first).to_be_visible()
        count = page.evaluate(
            """() => {
                for (const one of document.querySelectorAll("details")) one.open = true;
                const controls = document.querySelectorAll("button, input, select, textarea, summary");
                const isUsable = (one) => one.checkVisibility() && !one.matches(":disabled");
                window.unreached = new Set([...controls].filter(isUsable));
                document.addEventListener("focusin", ({ target }) => unreached.delete(target));
                return unreached.size;
            }"""
        )
        for _ in range(count + 10):
            page.keyboard.press("Tab")
        assert page.evaluate("[...unreached].map((one) => one.outerHTML)") == []
        assert_accessible(page)
