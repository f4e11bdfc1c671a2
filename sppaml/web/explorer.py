"""The app of `sppaml explore`. The page holds the controls' state; the server only what has been opened."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import Response

from sppaml._text import readable
from sppaml.io import ReadOptions, table_csv
from sppaml.io._cohort import uploaded
from sppaml.io._options import for_any_file
from sppaml.io._source import visible_entries
from sppaml.report.figures import figure_bytes
from sppaml.web._access import Access
from sppaml.web._app import installed_file, new_app, run_apart, run_queued, side_process
from sppaml.web._editor import Change, Editor, Window
from sppaml.web._exploration import ViewState, levels_archive
from sppaml.web._guard import Json, Refusal
from sppaml.web._home import demo_sheet, inside, recent_studies
from sppaml.web._requests import Controls, Reading, Text, collect_options, read_form
from sppaml.web._review import edit
from sppaml.web._steps import add_steps
from sppaml.web._views import VIEWS
from sppaml.web._workspace import Workspace, open_path, open_recordings, open_study

# A fixed key, for programs, of the cohort from the command line. That can be another one after each start.
_FIRST = "first"
_MAX_OPEN = 6
_MAX_LISTED = 2000


class _Place(Reading):
    path: Text = ""


class _Opened:
    """The cohort from the command line and the last few from the page, under keys that no other start has."""

    def __init__(self, first: Workspace | None) -> None:
        self.first_key = secrets.token_hex(8) if first else None
        self._first = {_FIRST: first, self.first_key: first} if first else {}
        self._later: dict[str, Workspace] = {}

    async def add(self, read: Callable[[], Workspace], shared: bool = False) -> dict[str, Any]:
        """If it is `shared`, a study that is open keeps its key, so that all its tabs see the same."""
        workspace = await run_queued(read)
        if shared:
            for key, other in [*self._later.items(), (self.first_key, self._first.get(_FIRST))]:
                if other and other.has_study and other.study.path == workspace.study.path:
                    return {"key": key}
        key = secrets.token_hex(8)
        with_new = [*self._later.items(), (key, workspace)]
        self._later = dict(with_new[-_MAX_OPEN:])
        return {"key": key}

    def __call__(self, key: str) -> Workspace:
        found = self._first.get(key) or self._later.get(key)
        if found:
            return found
        raise Refusal(
            404, "That cohort is no longer open, so nothing was saved.", "Reload the page to open it again."
        )


def explorer_app(first: Workspace | None, access: Access, reading: ReadOptions, home: Path) -> FastAPI:
    """The explorer's app. Besides `first`, the page can open uploads and any path under `home`."""
    plotly = installed_file("plotly", "package_data/plotly.min.js")
    app = new_app("sppaml explorer", "", "explore.html", access, [plotly])
    opened = _Opened(first)
    _add_opening(app, opened, access, for_any_file(reading), home)
    _add_views(app, opened)
    _add_editor(app, opened)
    add_steps(app, opened, home)
    return app


def _add_opening(app: FastAPI, opened: _Opened, access: Access, reading: ReadOptions, home: Path) -> None:
    @app.get("/api/start")
    def start() -> Response:
        folder = {"home": readable(str(home.absolute())), "recent": recent_studies(home)}
        return Json({"key": opened.first_key, "megabytes": access.megabytes, **folder})

    @app.get("/api/{key}/about")
    def about(key: str) -> Response:
        return Json({"has_study": opened(key).has_study})

    @app.post("/api/quit")
    def stop() -> Response:
        app.state.server.should_exit = True
        return Json({})

    @app.post("/api/folder")
    def folder(place: _Place) -> Response:
        entries = visible_entries(inside(home, place.path))[:_MAX_LISTED]
        return Json([{"name": readable(entry.name), "folder": entry.is_dir()} for entry in entries])

    @app.post("/api/open")
    async def open_any(fields: dict[str, str]) -> dict[str, Any]:
        place = _Place.model_validate(collect_options(fields.items()))
        return await opened.add(lambda: open_path(inside(home, place.path), place.over(reading), home))

    @app.post("/api/study")
    async def study(place: _Place) -> dict[str, Any]:
        return await opened.add(lambda: open_study(inside(home, place.path), reading, home), shared=True)

    @app.post("/api/demo")
    async def demo() -> dict[str, Any]:
        return await opened.add(lambda: open_study(demo_sheet(home), ReadOptions(), home), shared=True)

    @app.post("/api/upload")
    async def upload(request: Request) -> dict[str, Any]:
        form = await read_form(request)
        options = Reading.model_validate(collect_options(form.fields)).over(reading)
        return await opened.add(lambda: open_recordings(uploaded(form.files, options), options))


def _add_views(app: FastAPI, opened: _Opened) -> None:
    apart = side_process(app)

    @app.post("/api/{key}/view/{name}")
    async def view(key: str, name: str, controls: Controls) -> Response:
        if name not in VIEWS:
            raise Refusal(404, "There is no such view.")
        explore, state = opened(key).exploration, ViewState.parse(controls)
        return await run_queued(lambda: Json(VIEWS[name](explore(), state)))

    @app.post("/api/{key}/figure/{name}")
    async def figure(key: str, name: str, controls: Controls) -> Response:
        explore, state = opened(key).exploration, ViewState.parse(controls)
        image = await run_queued(lambda: figure_bytes(explore().figure(name, state), state.figures))
        return Response(image, media_type="image/svg+xml" if state.figures == "svg" else "image/png")

    @app.post("/api/{key}/table/{name}")
    async def table(key: str, name: str, controls: Controls) -> Response:
        explore, state = opened(key).exploration, ViewState.parse(controls)
        text = await run_queued(lambda: table_csv(explore().table(name, state)))
        # Excel takes CSV without a byte-order mark for the local code page.
        return Response(text.encode("utf-8" if text.isascii() else "utf-8-sig"), media_type="text/csv")

    @app.post("/api/{key}/batch")
    async def batch(key: str, controls: Controls) -> Response:
        explore, state = opened(key).exploration, ViewState.parse(controls)
        boxes = await run_queued(lambda: explore().levels(state).boxes)
        return Response(await run_apart(apart, levels_archive, boxes, state), media_type="application/zip")


def _add_editor(app: FastAPI, opened: _Opened) -> None:
    def editor_of(workspace: Workspace, window: Window) -> Editor:
        return workspace.recordings().editor(workspace.row_of(window))

    @app.post("/api/{key}/beats")
    async def beats(key: str, controls: Controls) -> Response:
        workspace, window = opened(key), Window.parse(controls)
        return await run_queued(lambda: Json(editor_of(workspace, window).view(window)))

    @app.post("/api/{key}/edit")
    async def edit_beats(key: str, controls: Controls, request: Request) -> Response:
        # Only a browser sends an origin. Its page may show the cohort of an earlier start.
        if key == _FIRST and "origin" in request.headers:
            raise Refusal(409, "This page is out of date, so nothing was saved.", "Reload it.")
        workspace, change = opened(key), Change.parse(controls)
        return await run_queued(lambda: Json(edit(workspace, change)))

    @app.post("/api/{key}/edits")
    async def edits(key: str, controls: Controls) -> Response:
        workspace, window = opened(key), Window.parse(controls)
        text = await run_queued(lambda: editor_of(workspace, window).file())
        return Response(text, media_type="application/json")
