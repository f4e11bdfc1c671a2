"""What the page can open: the folder in which the app was started, its recent studies, and the demo."""

import json
from contextlib import suppress
from functools import reduce
from pathlib import Path, PureWindowsPath

from sppaml._atomic import write_text
from sppaml._folders import state_folder
from sppaml._text import readable
from sppaml.errors import SppamlError
from sppaml.io._source import entry_named, is_system_file
from sppaml.simulation import simulate_cohort, write_simulated

_RECENT_VERSION = 1
_MOST_RECENT = 30
_DEMO_SIZES = {"PE": 20, "PREG": 30}
_DEMO_MINUTES = 10


def inside(home: Path, path: str) -> Path:
    """A path from the page, which must lie under `home`."""
    # Parsed as a Windows path, to catch both kinds of slash and a drive. `..` counts as hidden.
    asked = PureWindowsPath(path)
    if asked.anchor or any(is_system_file(part) or PureWindowsPath(part).drive for part in asked.parts):
        raise SppamlError(
            "The page opens only what lies in the folder where sppaml was started.",
            "Give other paths on the command line: sppaml explore COHORT.",
        )
    return reduce(entry_named, asked.parts, home)


def under(home: Path, path: Path) -> str | None:
    """The path as the page names it; None if it lies outside `home`."""
    for own, root in ((path.absolute(), home.absolute()), (path.resolve(), home.resolve())):
        if own.is_relative_to(root) and ".." not in own.parts:
            return readable(own.relative_to(root).as_posix())
    return None


def shown_path(home: Path, path: Path) -> str:
    return under(home, path) or readable(str(path.resolve()))


def recent_studies(home: Path) -> list[str]:
    """Those that still exist under `home`, the latest first."""
    paths = (under(home, Path(file)) for file in _remembered() if Path(file).is_file())
    return [path for path in paths if path]


def remember_study(file: Path) -> None:
    studies = list(dict.fromkeys([str(file.resolve()), *_remembered()]))[:_MOST_RECENT]
    # The list is a convenience, which must not stop a study.
    with suppress(OSError, SppamlError):
        text = json.dumps({"version": _RECENT_VERSION, "studies": studies}, indent=1)
        write_text(state_folder() / "recent.json", text)


def _remembered() -> list[str]:
    try:
        return list(map(str, json.loads((state_folder() / "recent.json").read_bytes())["studies"]))
    except (OSError, ValueError, LookupError, TypeError):
        return []


def demo_sheet(home: Path) -> Path:
    """The sheet of a simulated cohort in `home`, which is written if it is not there."""
    folder = home / "sppaml-demo"
    if not (folder / "cohort.csv").is_file():
        write_simulated(simulate_cohort(_DEMO_SIZES, _DEMO_MINUTES), folder, overwrite=True)
    return folder / "cohort.csv"
