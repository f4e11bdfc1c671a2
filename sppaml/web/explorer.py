"""The app of `sppaml explore`. The page holds the controls' state; the server only what has been opened."""

import secrets
from collections.abc import Callable
from contextlib import closing
from functools import reduce
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from fastapi import Body, FastAPI, Request
from fastapi.responses import Response

from sppaml._text import readable
from sppaml.errors import SppamlError
from sppaml.io import ReadOptions, table_csv
from sppaml.io._cohort import uploaded
from sppaml.io._options import for_any_file, option_flags
from sppaml.io._source import entry_named, is_system_file, visible_entries
from sppaml.report.page import figure_bytes
from sppaml.web._access import Access
from sppaml.web._app import installed_file, new_app, run_apart, run_queued, side_process
from sppaml.web._editor import Change, Window
from sppaml.web._exploration import Exploration, ViewState, explore_path, explore_recordings, levels_archive
from sppaml.web._guard import Json, Refusal
from sppaml.web._requests import Reading, Text, collect_options, read_form
from sppaml.web._study import Design, Jobs, Step, command_text
from sppaml.web._views import VIEWS
from sppaml.web.scoring import describe_model, read_upload, score

Controls = Annotated[dict[str, Any], Body()]
_FIRST = "first"
_MAX_OPEN = 3
_MAX_LISTED = 2000


class _Place(Reading):
    path: Text = ""


class _OpenCohorts:
    """The cohort from the command line and the last few opened on the page, each under its own key."""

    def __init__(self, first: Exploration | None) -> None:
        self._first = {_FIRST: first} if first else {}
        self._later: dict[str, Exploration] = {}

    async def add(self, read: Callable[[], Exploration]) -> dict[str, str]:
        key, exploration = secrets.token_hex(8), await run_queued(read)
        self._later = dict([*self._later.items(), (key, exploration)][-_MAX_OPEN:])
        return {"key": key}

    def __getitem__(self, key: str) -> Exploration:
        found = self._first.get(key) or self._later.get(key)
        if found:
            return found
        raise Refusal(404, "That cohort is no longer open.", "Open it again.")


def explorer_app(first: Exploration | None, access: Access, reading: ReadOptions, home: Path) -> FastAPI:
    """The explorer's app. Besides `first`, the page can open uploads and any path under `home`."""
    plotly = installed_file("plotly", "package_data/plotly.min.js")
    app, opened = new_app("sppaml explorer", "", "explore.html", access, [plotly]), _OpenCohorts(first)
    apart = side_process(app)
    reading = for_any_file(reading)

    @app.get("/api/start")
    async def start() -> dict[str, Any]:
        return {"key": first and _FIRST, "megabytes": access.megabytes}

    @app.post("/api/folder")
    def folder(place: _Place) -> Response:
        entries = visible_entries(_inside(home, place.path))[:_MAX_LISTED]
        return Json([{"name": readable(entry.name), "folder": entry.is_dir()} for entry in entries])

    @app.post("/api/open")
    async def open_path(fields: dict[str, str]) -> dict[str, str]:
        place = _Place.model_validate(collect_options(fields.items()))
        return await opened.add(lambda: explore_path(_inside(home, place.path), place.over(reading)))

    @app.post("/api/upload")
    async def upload(request: Request) -> dict[str, str]:
        form = await read_form(request)
        options = Reading.model_validate(collect_options(form.fields)).over(reading)
        return await opened.add(lambda: explore_recordings(uploaded(form.files, options), options))

    @app.post("/api/{key}/view/{name}")
    async def view(key: str, name: str, controls: Controls) -> Response:
        if name not in VIEWS:
            raise Refusal(404, "There is no such view.")
        exploration, state = opened[key], ViewState.parse(controls)
        return await run_queued(lambda: Json(VIEWS[name](exploration, state)))

    @app.post("/api/{key}/figure/{name}")
    async def figure(key: str, name: str, controls: Controls) -> Response:
        exploration, state = opened[key], ViewState.parse(controls)
        image = await run_queued(lambda: figure_bytes(exploration.figure(name, state), state.figures))
        return Response(image, media_type="image/svg+xml" if state.figures == "svg" else "image/png")

    @app.post("/api/{key}/table/{name}")
    async def table(key: str, name: str, controls: Controls) -> Response:
        exploration, state = opened[key], ViewState.parse(controls)
        text = await run_queued(lambda: table_csv(exploration.table(name, state)))
        # Excel takes CSV without a byte-order mark for the local code page.
        return Response(text.encode("utf-8" if text.isascii() else "utf-8-sig"), media_type="text/csv")

    @app.post("/api/{key}/beats")
    async def beats(key: str, controls: Controls) -> Response:
        exploration, window = opened[key], Window.parse(controls)
        return await run_queued(lambda: Json(exploration.editor(window.row).view(window)))

    @app.post("/api/{key}/edit")
    async def edit(key: str, controls: Controls) -> Response:
        exploration, change = opened[key], Change.parse(controls)
        return await run_queued(lambda: Json({"time": exploration.edit(change)}))

    @app.post("/api/{key}/edits")
    async def edits(key: str, controls: Controls) -> Response:
        exploration, window = opened[key], Window.parse(controls)
        text = await run_queued(lambda: exploration.editor(window.row).file())
        return Response(text, media_type="application/json")

    @app.post("/api/{key}/batch")
    async def batch(key: str, controls: Controls) -> Response:
        exploration, state = opened[key], ViewState.parse(controls)
        boxes = await run_queued(lambda: exploration.levels(state).boxes)
        return Response(await run_apart(apart, levels_archive, boxes, state), media_type="application/zip")

    _add_study(app, opened, home)
    return app


def _add_study(app: FastAPI, opened: _OpenCohorts, home: Path) -> None:
    jobs = app.state.cleanup.enter_context(closing(Jobs(home)))

    @app.get("/api/{key}/study")
    def states(key: str) -> Response:
        return Json(jobs.states(key))

    @app.post("/api/{key}/study/cancel")
    def cancel(key: str) -> Response:
        jobs.close()
        return states(key)

    @app.post("/api/{key}/study/score")
    async def score_upload(key: str, request: Request) -> Response:
        job, upload = jobs[key, "train"], await read_upload(request, for_any_file(opened[key].reading))
        found = await run_queued(
            lambda: {"model": describe_model(job.model), "results": score(job.model, upload)}
        )
        names = [f"./{name}" for name in upload.content] if isinstance(upload.content, dict) else []
        arguments = ["predict", job.state()["model"], *names, *option_flags(upload.reading)]
        return Json(found | {"command": command_text(arguments)})

    @app.post("/api/{key}/study/{step}")
    async def start_step(key: str, step: Step, choices: Controls) -> Response:
        cohort, reading = opened[key].origin
        if cohort is None:
            raise SppamlError("These recordings have no groups.", "Open a cohort's sheet or folder.")
        jobs.start(key, step, Design.parse(choices).arguments(step, cohort, reading, home.absolute()))
        return states(key)

    @app.get("/api/{key}/study/{step}/report")
    def report(key: str, step: Step) -> Response:
        return Response(jobs[key, step].report(), media_type="text/html")


def _inside(home: Path, path: str) -> Path:
    # Parsed as a Windows path, to catch both kinds of slash and a drive. `..` counts as hidden.
    asked = PureWindowsPath(path)
    if asked.anchor or any(is_system_file(part) or PureWindowsPath(part).drive for part in asked.parts):
        raise SppamlError(
            "The page opens only what lies in the folder where sppaml was started.",
            "Give other paths on the command line: sppaml explore COHORT.",
        )
    return reduce(entry_named, asked.parts, home)
