"""The output folder: checked before the computation, then written whole or marked as incomplete."""

import itertools
import json
import shutil
import uuid
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import pandas as pd
from filelock import FileLock

from sppaml._atomic import cannot_write, check_writable, write_text
from sppaml.analyses.settings import AnalysisSettings, ModelSettings
from sppaml.errors import SppamlError
from sppaml.io import write_table
from sppaml.model.storage import MANIFEST, REPLACED, find_model, write_model
from sppaml.report import Report
from sppaml.report.documents import write_documents
from sppaml.report.page import write_page

REPORT = "report.html"
# The entry of a model's card that identifies the search that made it.
SEARCH_ID = "search"
_MODEL = "model"
INCOMPLETE = "INCOMPLETE.txt"
_INCOMPLETE_TEXT = "sppaml was stopped while it replaced these results, and some are missing. Run it again.\n"
# Lists the files that were written with a model, so that they are removed when it is replaced.
_OUTPUTS = ".outputs.json"
_SET_ASIDE = ".replaced"


def check_output(folder: Path, settings: AnalysisSettings) -> None:
    """Refuse before the computation what would be refused after it."""
    try:
        _check_folder(folder, settings)
    except OSError as error:
        raise cannot_write(folder, error) from None


def _check_folder(folder: Path, settings: AnalysisSettings) -> None:
    if not isinstance(settings, ModelSettings):
        if (folder / _MODEL).exists():
            raise SppamlError(
                "It holds a model, whose report would be replaced.", "Give another --out.", folder
            )
        if find_model(folder):
            raise SppamlError("It is a model's own folder.", "Give another --out.", folder)
        check_writable(folder)
    elif settings.resumes:
        # Another search's model is refused later, when its studies can say what differs.
        check_model_folder(folder, settings.overwrite or search_id(folder) is not None)
    elif settings.out or settings.overwrite:
        check_model_folder(folder, settings.overwrite)
    else:
        check_writable(folder.parent)


def check_model_folder(folder: Path, overwrite: bool) -> None:
    check_writable(folder)
    held = find_model(folder)
    if held == folder:
        raise SppamlError(
            "It is a model's own folder.", "Give the folder around it, or another --out.", folder
        )
    if not overwrite and (
        held or any((folder / name).exists() for name in (_MODEL, REPORT, "predictions.csv"))
    ):
        raise SppamlError(
            f"The folder already holds {'a model' if held else 'results'}.",
            "Give another --out, or --overwrite to replace it.",
            folder,
        )
    if (folder / _MODEL).exists() and not held:
        raise SppamlError("It is not a model, so it is not replaced.", "Give another --out.", folder / _MODEL)


def search_id(folder: Path) -> str | None:
    """The identifier of the search that made the folder's model, if one did."""
    held = find_model(folder)
    try:
        return json.loads((held / MANIFEST).read_bytes())["card"][SEARCH_ID] if held else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def save(report: Report, folder: Path, settings: AnalysisSettings, source: str) -> Path:
    """Write the report and any model, and return their folder: `-2`, `-3`, ... if a default one has a model.

    Where the folder refuses them, they go beside it, and the error says so. `source` is never replaced.
    """
    draft = folder / f".draft-{uuid.uuid4().hex}"
    try:
        draft.mkdir(parents=True)
        if report.model:
            write_model(report.model, draft / _MODEL)
        _write_report(report, draft, settings)
        _refuse_to_replace(Path(source), [folder / name for name in _files_in(draft)])
        overwrite, may_move = False, False
        if isinstance(settings, ModelSettings) and report.model:
            resumed = settings.resumes and search_id(folder) == report.model.card[SEARCH_ID]
            overwrite = settings.overwrite or resumed
            may_move = not (settings.out or settings.resumes or overwrite)
        try:
            move_in(draft, folder, overwrite)
        except SppamlError as error:
            beside = _move_beside(draft, folder)
            if may_move:
                return beside
            raise SppamlError(error.cause, f"The new results are in {beside} instead.", error.file) from None
        return folder
    except OSError as error:
        raise cannot_write(folder, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _refuse_to_replace(cohort: Path, targets: list[Path]) -> None:
    if not cohort.is_file():
        return
    for target in targets:
        if target.exists() and target.samefile(cohort):
            cause = "It is the cohort itself, and a result would replace it."
            raise SppamlError(cause, "Give another --out.", target)


def save_experiment(text: str, folder: Path) -> Path:
    """As `study.toml`, or under the next free number: the user may have edited an earlier one."""
    path = folder / "study.toml"
    for number in itertools.count(2):
        if not path.exists():
            write_text(path, text)
            break
        if path.read_text(encoding="utf-8", errors="replace") == text:
            break
        path = folder / f"study-{number}.toml"
    return path


def _move_beside(draft: Path, folder: Path) -> Path:
    named = folder if folder.name not in ("", "..") else folder.resolve()
    for number in itertools.count(2):
        target = named.with_name(f"{named.name}-{number}")
        with suppress(FileExistsError):
            target.mkdir()
            break
    move_in(draft, target, overwrite=False)
    return target


def _files_in(draft: Path) -> list[Path]:
    """All but the model's, relative to the draft."""
    names = (path.relative_to(draft) for path in sorted(draft.rglob("*")) if path.is_file())
    return [name for name in names if name.parts[0] not in (_MODEL, _OUTPUTS)]


def _write_report(report: Report, folder: Path, settings: AnalysisSettings) -> None:
    figures = {f"figures/{name}": figure for name, figure in report.figures.items()}
    for name, output in itertools.chain(report.tables.items(), figures.items(), report.extras):
        if isinstance(output, pd.DataFrame):
            write_table(output.assign(simulated=1) if report.simulated else output, folder / f"{name}.csv")
        elif settings.figures:
            from sppaml.report.figures import save_figure

            save_figure(output, folder / f"{name}.{settings.figures}")
    template = Path(str(files(f"sppaml.analyses.{settings.analysis()}"))) / REPORT
    context = {
        "title": report.title,
        "simulated": report.simulated,
        "figures": report.figures,
        "tables": report.paper_tables,
        "named": report.glossary,
        "headline": report.headline,
        "notices": report.notices(),
    }
    write_page(folder / REPORT, template, {**context, **report.context})
    tables = dict(report.paper_tables)
    if tables:
        # Only now, after the page, does the glossary know which features were shown.
        if report.glossary and len(report.glossary.entries()):
            tables["Glossary"] = report.glossary.entries()
        write_documents(folder, report, tables)


def move_in(draft: Path, folder: Path, overwrite: bool) -> None:
    """Move a draft's files into the folder. Old and new results never stand side by side.

    The old ones go first, so a file that Excel holds open is found while all can still be put back. The
    folder holds a whole model at every step, and `INCOMPLETE` until the last.
    """
    has_model = (draft / _MODEL).exists()
    names = _files_in(draft)
    with FileLock(folder / ".lock"):
        old = list(names)
        if has_model:
            check_model_folder(folder, overwrite)
            old = list(dict.fromkeys([*names, *_earlier_outputs(folder)]))
            (draft / _OUTPUTS).write_text(json.dumps([name.as_posix() for name in names]), encoding="ascii")
            names.append(Path(_OUTPUTS))
        shutil.rmtree(folder / _SET_ASIDE, ignore_errors=True)
        moves = [(folder / name, folder / _SET_ASIDE / name) for name in old if (folder / name).is_file()]
        if has_model and (folder / _MODEL).exists():
            shutil.rmtree(folder / REPLACED, ignore_errors=True)
            moves.append((folder / _MODEL, folder / REPLACED))
        if has_model:
            moves.append((draft / _MODEL, folder / _MODEL))
        moves += [(draft / name, folder / name) for name in names]
        was_whole = not (folder / INCOMPLETE).exists()
        (folder / INCOMPLETE).write_text(_INCOMPLETE_TEXT, encoding="ascii")
        for done, (source, target) in enumerate(moves):
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                source.replace(target)
            except OSError as error:
                for before, after in reversed(moves[:done]):
                    after.replace(before)
                if was_whole:
                    (folder / INCOMPLETE).unlink()
                blocked = target if source.is_relative_to(draft) else source
                cause = f"It cannot be replaced, and may be open in another program: {error.strerror}."
                raise SppamlError(cause, file=blocked) from None
        (folder / INCOMPLETE).unlink()
        for name in (_SET_ASIDE, REPLACED):
            shutil.rmtree(folder / name, ignore_errors=True)


def _earlier_outputs(folder: Path) -> list[Path]:
    with suppress(OSError, ValueError, TypeError):
        names = map(Path, json.loads((folder / _OUTPUTS).read_bytes()))
        return [name for name in names if not name.anchor and ".." not in name.parts]
    return []
