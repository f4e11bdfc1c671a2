"""The output folder of a job that saves a model: claimed early, filled in one go, never half overwritten."""

import itertools
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from sppaml._atomic import cannot_write, check_writable
from sppaml.errors import SppamlError
from sppaml.model.storage import REPLACED, find_model

_MODEL = "model"


def default_folder(source: str, *parts: str) -> Path:
    """`models/<cohort>-<parts>`, in letters that are safe in any file system."""
    path = Path(source).resolve()
    cohort = path.parent.name if path.stem.casefold() == "cohort" and path.suffix else path.stem
    return Path("models") / (re.sub(r"[^\w+]+", "-", "-".join([cohort, *parts])).strip("-")[:80] or "model")


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse before the long work what would be refused after it."""
    check_writable(folder)
    held = find_model(folder)
    if held == folder:
        raise SppamlError(
            "It is a model's own folder.", "Give the folder around it, or another --out.", folder
        )
    if not overwrite and (
        held or any((folder / name).exists() for name in (_MODEL, "report.html", "predictions.csv"))
    ):
        raise SppamlError(
            f"The folder already holds {'a model' if held else 'results'}.",
            "Give another --out, or --overwrite to replace it.",
            folder,
        )
    if (folder / _MODEL).exists() and not held:
        raise SppamlError("It is not a model, so it is not replaced.", "Give another --out.", folder / _MODEL)


class Publication:
    """Write into `draft`; once the `publishing` block has succeeded, the files are in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.draft = folder / f".draft-{uuid.uuid4().hex}"


@contextmanager
def publishing(folder: Path, overwrite: bool, renumber: bool) -> Iterator[Publication]:
    """With `renumber`, a folder that is taken gives way to `folder-2`, `folder-3` and so on."""
    publication = Publication(folder)
    try:
        publication.draft.mkdir(parents=True)
        yield publication
        for number in itertools.count(1):
            publication.folder = folder if number == 1 else folder.with_name(f"{folder.name}-{number}")
            try:
                _move_in(publication.draft, publication.folder, overwrite)
                break
            except SppamlError:
                if not renumber:
                    raise
    except OSError as error:
        raise cannot_write(folder, error) from None
    finally:
        shutil.rmtree(publication.draft, ignore_errors=True)


def _move_in(draft: Path, folder: Path, overwrite: bool) -> None:
    folder.mkdir(exist_ok=True)
    with FileLock(folder / ".lock"):
        check_folder(folder, overwrite)
        if (folder / _MODEL).exists():
            shutil.rmtree(folder / REPLACED, ignore_errors=True)
            (folder / _MODEL).rename(folder / REPLACED)
        (draft / _MODEL).rename(folder / _MODEL)
        for path in [path for path in draft.rglob("*") if path.is_file()]:
            target = folder / path.relative_to(draft)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
        shutil.rmtree(folder / REPLACED, ignore_errors=True)
