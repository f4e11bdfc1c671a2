"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from sppaml import SppamlError, computing, load_model
from sppaml.analyses import ANALYSES, settings_class
from sppaml.analyses.experiment_file import parse_experiment
from sppaml.cli import command_line
from sppaml.io import ReadOptions
from sppaml.simulation import simulate_cohort, write_simulated
from sppaml.web._access import Access
from sppaml.web.scoring import scoring_app
from tests.web.conftest import _running

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(command_line()).commands


def blocks(page, languages):
    """Each with its language, and with continued lines joined."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    return re.findall(rf"^```({languages})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def inline_code(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    return [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose)]


def pages_with(languages):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, languages)], ids=lambda page: page.name
    )


@pages_with("python|console")
def test_examples_run(page, cli):
    write_simulated(simulate_cohort({"PE": 8, "PREG": 8}, minutes=3), "cohort")
    namespace = {}
    for language, text in blocks(page, "python|console"):
        if language == "python":
            with computing(jobs=1):
                exec(compile(text, page.name, "exec"), namespace)
        for line in re.findall(r"^\$ sppaml (.*)", text, re.MULTILINE):
            finished = cli(*shlex.split(line, comments=True))
            assert finished.status == 0, f"{line}\n{finished.err}"
    if page.name == "tutorial.md":
        text = page.read_text(encoding="utf-8")
        name, file = re.search(r"sppaml serve (\S+).*curl -F files=@(\S+)", text, re.DOTALL).groups()
        with _running(scoring_app(load_model(name), Access(), ReadOptions())) as server:
            assert server.post("/predict", files={"files": Path(file).read_bytes()}).json()[0]["simulated"]


def is_understood(command, arguments):
    """By its parser and its settings. In a sentence, a command may lack its cohort, and a flag its value."""
    try:
        given = command.make_context(command.name, [word for word in arguments if word != "--help"]).params
    except typer.TyperException as error:
        if error.format_message().startswith("Missing argument"):
            return is_understood(command, ["somewhere", *arguments])
        return bool(re.search("^Missing option|requires an argument", error.format_message()))
    if command.name in ANALYSES:
        kind = settings_class(command.name)
        values = {key: given[key] for key in kind.model_fields if isinstance(given.get(key), str | float)}
        try:
            kind.parse(values)
        except SppamlError:
            return False
    return True


def test_a_wrong_flag_or_value_is_not_understood():
    assert not is_understood(COMMANDS["train"], ["--positives", "PE"])
    assert not is_understood(COMMANDS["train"], ["--cv", "twice"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_in_sentences_and_those_of_servers_are_understood(page):
    in_blocks = [line for _, text in blocks(page, "sh|bat") for line in text.splitlines()]
    for code in [*inline_code(page), *in_blocks]:
        named = re.search(r"(?:^|[ \\])sppaml ([a-z].*)", code) or re.match(r"([a-z]+ --.*)", code)
        if code.startswith(("dask ", "--no-deps")):
            continue
        if named:
            name, *arguments = shlex.split(named[1], comments=True)
            assert is_understood(COMMANDS[name], arguments), code
        elif code.startswith("--"):
            assert any(is_understood(command, code.split()) for command in COMMANDS.values()), code


@pages_with("toml")
def test_experiment_files_are_valid(page):
    for _, text in blocks(page, "toml"):
        values = {"version": 2, "cohort": {"path": "cohort.csv"}, "study": {"positive": "PE"}}
        assert parse_experiment(values | tomllib.loads(text), Path("study.toml")).tables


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
