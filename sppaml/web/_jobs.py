"""The app runs each analysis as the command that the page shows, in a process that can be ended."""

import json
import os
import re
import shlex
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from sppaml._progress import FINE_PROGRESS
from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError
from sppaml.io import ReadOptions
from sppaml.io._options import option_flags

Step = Literal["check", "train"]
# An error can name every file of a cohort.
_MOST_LINES = 1000
_PROGRESS = re.compile(r"(.+): (\d+)/(\d+)")


class Design(Settings):
    """The choices of a check or a training that has no experiment file."""

    positive: list[str] = []  # noqa: RUF012
    negative: list[str] = []  # noqa: RUF012
    adjust: list[str] = []  # noqa: RUF012
    site: str = ""
    harmonise: bool = False
    within_subject: bool = False
    default_only: bool = False

    def arguments(self, step: Step, cohort: Path, reading: ReadOptions, home: Path) -> list[str]:
        """The command's arguments, for a terminal in `home`. With `=`, no name can be taken for a flag."""
        if not (self.positive and self.negative):
            raise SppamlError("The groups are not chosen.", "Mark at least one as cases and one as controls.")
        values = {"positive": self.positive, "negative": self.negative, "site": [self.site]}
        values["adjust"] = self.adjust if step == "train" else []
        if self.default_only and step == "train":
            values |= {"features": ["all"], "classifiers": ["blend"]}
        flags = [f"--{name}={','.join(own)}" for name, own in values.items() if any(own)]
        if self.harmonise:
            flags.append("--harmonise")
        if self.within_subject:
            flags.append("--within-subject")
        path = (cohort.relative_to(home) if cohort.is_relative_to(home) else cohort).as_posix()
        return [step, f"./{path}" if path.startswith("-") else path, *flags, *option_flags(reading)]


def command_text(arguments: list[str]) -> str:
    """Quoted for a POSIX shell, or on Windows for PowerShell, so that a name stays text when it is pasted."""
    if sys.platform != "win32":
        return shlex.join(["sppaml", *arguments])
    return " ".join(["sppaml", *map(_for_powershell, arguments)])


def _for_powershell(word: str) -> str:
    if re.fullmatch(r"[\w./\\:-]+|--[\w=-]+", word):
        return word
    # PowerShell takes typographic quotes for plain ones, and escapes each by doubling it.
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


class Job:
    """A command that runs in `home`. At its end `finish` gets its JSON, or None if it failed."""

    def __init__(
        self, arguments: list[str], home: Path, finish: Callable[[dict[str, Any] | None], None] | None = None
    ) -> None:
        self._arguments, self._finish, self._cancelled = arguments, finish, False
        self._error = ""
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._result: dict[str, Any] | None = None
        self._process = subprocess.Popen(
            # -P keeps the folder of the recordings out of Python's path.
            [sys.executable, "-P", "-m", "sppaml", *arguments, "--json"],
            cwd=home,
            env={**os.environ, FINE_PROGRESS: "1", "PYTHONIOENCODING": "utf-8", "TTY_COMPATIBLE": "0"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def _watch(self) -> None:
        with self._process as process:
            assert process.stdout and process.stderr
            log = threading.Thread(target=self._follow, args=(process.stderr,), daemon=True)
            log.start()
            output = process.stdout.read()
            log.join()
        if process.returncode == 2:
            self._error = "\n".join(self._lines).partition("Error: ")[2]
        result = None if process.returncode else json.loads(output)
        try:
            if self._finish:
                self._finish(result)
            self._result = result
        except SppamlError as error:
            self._error = str(error)

    def _follow(self, lines: Any) -> None:
        for line in lines:
            self._lines.append(line.rstrip())

    @property
    def is_running(self) -> bool:
        return self._watcher.is_alive()

    def cancel(self) -> None:
        if self._process.poll() is None:
            self._cancelled = True
            # Its workers notice that it has gone.
            self._process.kill()
        self._watcher.join(10)

    def state(self) -> dict[str, Any]:
        found: dict[str, Any] = {"command": command_text(self._arguments), "analysis": self._arguments[0]}
        lines = list(self._lines) or ["Starting"]
        if self.is_running:
            stage, share = lines[-1], None
            progress = _PROGRESS.fullmatch(stage)
            if progress:
                stage, done, total = progress.groups()
                share = int(done) / max(int(total), 1)
            return found | {"status": "running", "stage": stage, "share": share}
        if self._result is None and self._cancelled:
            return found | {"status": "cancelled"}
        if self._result is None:
            return found | {
                "status": "failed",
                "error": self._error or "It stopped. Run the command to see why.",
            }
        kept = ("findings", "confounded", "verdict", "selected", "report", "model", "simulated")
        return found | {"status": "done"} | {key: self._result[key] for key in kept if key in self._result}

    @property
    def result(self) -> dict[str, Any]:
        if self._result is None:
            raise SppamlError("That step has not finished.", "Run it first.")
        return self._result


class Jobs:
    """The last job of each name for each open cohort. One runs at a time, as it takes all cores."""

    def __init__(self) -> None:
        self._jobs: dict[tuple[str, str], Job] = {}

    def start(self, key: str, name: str, begin: Callable[[], Job]) -> None:
        if any(job.is_running for job in self._jobs.values()):
            raise SppamlError("Another step is still running.", "Wait for it, or cancel it.")
        self._jobs[key, name] = begin()

    def __getitem__(self, which: tuple[str, str]) -> Job:
        if which not in self._jobs:
            raise SppamlError("That step has not been run.", "Run it first.")
        return self._jobs[which]

    def states(self, key: str) -> dict[str, Any]:
        return {step: job.state() for (own, step), job in list(self._jobs.items()) if own == key}

    def close(self) -> None:
        for job in list(self._jobs.values()):
            job.cancel()
