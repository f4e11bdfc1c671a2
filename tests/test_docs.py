"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from sppaml import computing, load_model
from sppaml.io import ReadOptions
from sppaml.simulation import simulate_cohort, write_simulated
from sppaml.web._access import Access
from sppaml.web.scoring import scoring_app
from tests.web.conftest import _running

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(
        r"^```(python|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli):
    write_simulated(simulate_cohort({"PE": 8, "PREG": 8}, minutes=3), "cohort")
    namespace = {}
    for language, text in examples(page):
        if language == "python":
            with computing(jobs=1):
                exec(compile(text, page.name, "exec"), namespace)
        for line in re.findall(r"^\$ sppaml (.*)", text.replace("\\\n", " "), re.MULTILINE):
            finished = cli(*shlex.split(line, comments=True))
            assert finished.status == 0, f"{line}\n{finished.err}"
    if page.name == "tutorial.md":
        name, file = re.search(
            r"sppaml serve (\S+).*\ncurl -F files=@(\S+)", page.read_text(encoding="utf-8")
        ).groups()
        with _running(scoring_app(load_model(name), Access(), ReadOptions())) as server:
            assert server.post("/predict", files={"files": Path(file).read_bytes()}).json()[0]["simulated"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_a_training_takes_the_steps_that_the_architecture_lists(cli, small_cohort):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    walk = page.partition("## One `train`")[2].partition("\n\n`search`")[0]
    steps = re.findall(r"`(?:\w+\.)?(\w+)` in `([\w/]+\.py)`", walk)
    called = {}

    def note(frame, event, argument):
        file = frame.f_code.co_filename.replace("\\", "/").rpartition("/sppaml/")[2]
        called.setdefault((frame.f_code.co_name, file))

    sys.setprofile(note)
    try:
        cli(
            "train",
            small_cohort,
            "--positive",
            "PE",
            "--features",
            "means",
            "--classifiers",
            "lda",
            "--jobs",
            1,
        )
    finally:
        sys.setprofile(None)
    assert len(steps) == 10 and [step for step in called if step in steps] == steps
