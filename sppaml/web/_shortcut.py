"""An icon that starts the app: on Windows, macOS and Linux."""

import plistlib
import re
import shlex
import sys
from pathlib import Path

from PIL import Image, ImageDraw
from platformdirs import user_data_path, user_desktop_path

from sppaml._atomic import atomic_file, cannot_write, write_text
from sppaml.errors import SppamlError

_NAME, _PURPOSE = "sppaml", "Studies of heart, blood-pressure and breathing recordings"
# -P keeps the folder of the studies out of Python's path.
_ARGUMENTS = ("-P", "-m", "sppaml", "explore", "--private")
_ICON_PIXELS = 256


def make_shortcuts(folder: Path) -> list[Path]:
    """They start this very installation in `folder`, without a terminal. Returns where they are."""
    if not folder.is_dir():
        raise SppamlError("It is not a folder.", "Give the folder that holds your studies.", folder)
    make = {"win32": _on_windows, "darwin": _on_macos}.get(sys.platform, _on_linux)
    try:
        return make(folder.absolute())
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from None


def _on_linux(folder: Path) -> list[Path]:
    entry = {
        "Type": "Application",
        "Name": _NAME,
        "Comment": _PURPOSE,
        "Exec": " ".join([_desktop_argument(sys.executable), *_ARGUMENTS]),
        "Path": str(folder),
        "Icon": str(_write_icon(user_data_path(_NAME) / "icon.png")),
        "Terminal": "false",
        "Categories": "Science;",
    }
    lines = [f"{key}={_desktop_text(value)}" for key, value in entry.items()]
    places = [user_data_path() / "applications", *filter(Path.is_dir, [user_desktop_path()])]
    files = [place / f"{_NAME}.desktop" for place in places]
    for file in files:
        _write_program(file, "\n".join(["[Desktop Entry]", *lines, ""]))
    return files


def _desktop_argument(word: str) -> str:
    """Quoted as the Desktop Entry Specification asks."""
    return '"' + re.sub(r'["`$\\]', r"\\\g<0>", word).replace("%", "%%") + '"'


def _desktop_text(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")


def _on_macos(folder: Path) -> list[Path]:
    bundle = Path.home() / "Applications" / f"{_NAME}.app"
    contents = bundle / "Contents"
    # The script ends at once, as macOS would not start a running program again on a second click.
    command = shlex.join([sys.executable, *_ARGUMENTS])
    script = f"#!/bin/sh\ncd {shlex.quote(str(folder))} || exit\nnohup {command} >/dev/null 2>&1 &\n"
    _write_program(contents / "MacOS" / _NAME, script)
    _write_icon(contents / "Resources" / "icon.icns")
    facts = {"Name": _NAME, "Executable": _NAME, "Identifier": "org.sppaml.app", "IconFile": "icon.icns"}
    listed = {f"CFBundle{key}": value for key, value in (facts | {"PackageType": "APPL"}).items()}
    write_text(contents / "Info.plist", plistlib.dumps(listed).decode())
    return [bundle]


def _on_windows(folder: Path) -> list[Path]:
    import pythoncom
    from win32com.shell import shell, shellcon

    without_console = Path(sys.executable).with_name("pythonw.exe")
    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.SetPath(str(without_console) if without_console.exists() else sys.executable)
    link.SetArguments(" ".join(_ARGUMENTS))
    link.SetWorkingDirectory(str(folder))
    link.SetDescription(_PURPOSE)
    link.SetIconLocation(str(_write_icon(user_data_path(_NAME, appauthor=False) / "icon.ico")), 0)
    # The system knows where they are, as when OneDrive holds the desktop.
    places = (shellcon.CSIDL_DESKTOPDIRECTORY, shellcon.CSIDL_PROGRAMS)
    files = [Path(shell.SHGetFolderPath(0, place, None, 0)) / f"{_NAME}.lnk" for place in places]
    for file in files:
        with atomic_file(file) as draft:
            draft.touch()
            link.QueryInterface(pythoncom.IID_IPersistFile).Save(str(draft), 0)
    return files


def _write_program(path: Path, text: str) -> None:
    write_text(path, text)
    path.chmod(0o755)


def _write_icon(path: Path) -> Path:
    """The cube of `static/icon.svg`, in the format of the path's suffix."""
    faces = {
        "#56b4e9": [(16, 2), (29, 9), (16, 16), (3, 9)],
        "#0072b2": [(3, 9), (16, 16), (16, 30), (3, 23)],
        "#d55e00": [(29, 9), (16, 16), (16, 30), (29, 23)],
    }
    # Drawn large and then reduced, which smooths the edges.
    image, scale = Image.new("RGBA", (1024, 1024)), 32
    for colour, corners in faces.items():
        ImageDraw.Draw(image).polygon([(scale * x, scale * y) for x, y in corners], colour)
    with atomic_file(path) as draft:
        image.resize((_ICON_PIXELS, _ICON_PIXELS)).save(draft)
    return path
