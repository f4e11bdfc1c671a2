"""The results of a study: a folder for each, with a note by which the app lists it."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from sppaml._atomic import cannot_write, write_text
from sppaml.analyses.experiment_file import path_from
from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError
from sppaml.io._options import for_any_file, option_flags
from sppaml.recording import digest
from sppaml.web._guard import Refusal
from sppaml.web._home import inside
from sppaml.web._jobs import Job, command_text
from sppaml.web._requests import Text
from sppaml.web._study_file import StudyFile
from sppaml.web._workspace import Workspace

Analysis = Literal["check", "compare", "train", "evaluate", "recalibrate"]
DOWNLOADS = {
    "report.html": "text/html",
    "tables.docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    "tables.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_NOTE, _NOTE_VERSION = "result.json", 1
_NAME = re.compile(r"(check|compare|train|evaluate|recalibrate)-(\d{1,6})")
_KEPT = ("headline", "findings", "simulated")


class SecondCohort(Settings):
    """For `evaluate` and `recalibrate`: the result that has the model, and paths as the page names them."""

    model: Text = ""
    cohort: Text = ""
    recordings: Text = ""


def start_analysis(workspace: Workspace, analysis: Analysis, second: SecondCohort, home: Path) -> Job:
    """The command runs in the study's folder, on its file."""
    study = workspace.study
    if analysis in ("evaluate", "recalibrate"):
        study.change({})
        arguments = [analysis, result_folder(study, second.model).name, *_arguments(workspace, second, home)]
        about = f"{second.model} on {second.cohort}"
    else:
        _add_table(study, analysis)
        arguments, about = [analysis, _as_argument(study, study.path)], ""
    folder = _new_folder(study, analysis)
    note: dict[str, Any] = {
        "version": _NOTE_VERSION,
        "analysis": analysis,
        "about": about,
        "command": command_text(arguments),
        "study": study.values(),
        "inputs": None if about else _digest_of_inputs(workspace, analysis),
    }

    def finish(result: Mapping[str, Any] | None) -> None:
        if result is None:
            shutil.rmtree(folder, ignore_errors=True)
            return
        kept = {key: result[key] for key in _KEPT if key in result}
        ending = {
            "time": datetime.now().astimezone().isoformat(timespec="seconds"),
            "has_model": "model" in result,
        }
        write_text(folder / _NOTE, json.dumps(note | kept | ending, indent=1, default=str))

    return Job([*arguments, f"--out={folder.name}"], study.folder, finish)


def list_results(workspace: Workspace) -> list[dict[str, Any]]:
    """The latest first. One is `outdated` if the study, its list or an edit has changed since."""
    results, inputs = [], {}
    for folder in sorted(_folders(workspace.study), key=_number, reverse=True):
        # A folder without a note is that of a step which has not ended.
        with suppress(OSError, ValueError, LookupError, TypeError):
            note = json.loads((folder / _NOTE).read_bytes())
            analysis = note["analysis"]
            if analysis not in inputs:
                inputs[analysis] = _digest_of_inputs(workspace, analysis)
            is_outdated = bool(note["inputs"] and inputs[analysis]) and note["inputs"] != inputs[analysis]
            del note["study"]
            results.append(note | {"id": folder.name, "outdated": is_outdated})
    return results


def result_folder(study: StudyFile, name: str) -> Path:
    if not (_NAME.fullmatch(name) and (study.folder / name / _NOTE).is_file()):
        raise Refusal(404, "There is no such result.", "Run that step again.")
    return study.folder / name


def _folders(study: StudyFile) -> list[Path]:
    return [path for path in study.folder.glob("*-*") if _NAME.fullmatch(path.name)]


def _number(folder: Path) -> int:
    return int(folder.name.rpartition("-")[2])


def _new_folder(study: StudyFile, analysis: Analysis) -> Path:
    latest = max(map(_number, _folders(study)), default=0)
    folder = study.folder / f"{analysis}-{latest + 1}"
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise cannot_write(folder, error) from None
    return folder


def _add_table(study: StudyFile, analysis: Analysis) -> None:
    """Add the analysis to the file, so that `sppaml run` repeats it. A comparison gets the chosen groups."""
    values = study.values()
    changes: dict[tuple[str, ...], Any] = {} if analysis in values else {(analysis,): {}}
    if analysis == "compare":
        sides = [values.get("study", {}).get(side) for side in ("negative", "positive")]
        if all(isinstance(side, list) for side in sides):
            changes["compare", "groups"] = sides[0] + sides[1]
    study.change(changes)


def _arguments(workspace: Workspace, second: SecondCohort, home: Path) -> list[str]:
    """A second cohort is read like the first, unless it was set up as a study of its own."""
    if not second.cohort:
        raise SppamlError("The second cohort is not chosen.", "Choose its list, its folder or its study.")
    study, path = workspace.study, inside(home, second.cohort)
    other = StudyFile.of(path, for_any_file(workspace.reading), home)
    is_set_up = other.path.exists()
    arguments = [_as_argument(study, other.path if is_set_up else path)]
    if second.recordings:
        arguments.append(f"--recordings={path_from(study.folder, inside(home, second.recordings))}")
    return arguments if is_set_up else [*arguments, *option_flags(for_any_file(workspace.reading))]


def _as_argument(study: StudyFile, path: Path) -> str:
    written = path_from(study.folder, path)
    return f"./{written}" if written.startswith("-") else written


def _digest_of_inputs(workspace: Workspace, analysis: str) -> str | None:
    """None until the recordings have been read."""
    if workspace.loaded is None:
        return None
    values, cohort = workspace.study.values(), workspace.loaded.cohort
    tables = json.dumps(
        [values.get(name) for name in ("cohort", "study", analysis)], default=str, sort_keys=True
    )
    rows = [(sorted(one._verbatim.items()), len(one.beats)) for one in cohort.recordings]
    labels = (cohort.subjects.tolist(), cohort.groups.tolist())
    return digest([], ascii((tables, labels, rows, workspace.loaded.digest_of_edits())))
