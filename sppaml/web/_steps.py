"""The routes of a study's steps: setting up, reviewing, running an analysis and using its results."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import Response

from sppaml.errors import SppamlError
from sppaml.io._options import for_any_file, option_flags
from sppaml.model import Model, load_model
from sppaml.web._app import run_queued
from sppaml.web._guard import Json, Refusal
from sppaml.web._home import shown_path
from sppaml.web._jobs import Design, Job, Jobs, Step, command_text
from sppaml.web._requests import Controls
from sppaml.web._results import DOWNLOADS, Analysis, SecondCohort, list_results, result_folder, start_analysis
from sppaml.web._review import Decision, decide, review_queue
from sppaml.web._setup import Setup, setup_state
from sppaml.web._workspace import Workspace
from sppaml.web.scoring import describe_model, read_upload, score

# The name of the latest job among those that run on a study's file.
_LATEST = "latest"


def add_steps(app: FastAPI, opened: Callable[[str], Workspace], home: Path) -> None:
    jobs = app.state.cleanup.enter_context(closing(Jobs()))

    @app.post("/api/{key}/setup")
    async def setup(key: str, choices: Controls) -> Response:
        workspace, sent = opened(key), Setup.parse(choices)

        def work() -> Response:
            if sent.model_fields_set:
                workspace.study.change(sent.changes(workspace, home))
            return Json(setup_state(workspace, home))

        return await run_queued(work)

    @app.get("/api/{key}/review")
    async def review(key: str, names: bool = False) -> Response:
        workspace = opened(key)
        return await run_queued(lambda: Json(review_queue(workspace, names)))

    @app.post("/api/{key}/review")
    async def review_one(key: str, choices: Controls) -> Response:
        workspace, decision = opened(key), Decision.parse(choices)
        await run_queued(lambda: decide(workspace, decision))
        return Json({})

    @app.get("/api/{key}/results")
    def results(key: str) -> Response:
        workspace = opened(key)
        # First, so that the result of a job that has ended is in the list.
        job = jobs.states(key).get(_LATEST)
        folder = shown_path(home, workspace.study.folder)
        return Json({"job": job, "results": list_results(workspace), "folder": folder})

    @app.post("/api/{key}/results/{analysis}")
    async def start(key: str, analysis: Analysis, choices: Controls) -> Response:
        workspace, second = opened(key), SecondCohort.parse(choices)
        await run_queued(
            lambda: jobs.start(key, _LATEST, lambda: start_analysis(workspace, analysis, second, home))
        )
        return Json({})

    @app.get("/api/{key}/results/{name}/model")
    async def describe(key: str, name: str) -> Response:
        folder = result_folder(opened(key).study, name)
        return await run_queued(lambda: Json(describe_model(load_model(folder))))

    @app.get("/api/{key}/results/{name}/{file}")
    def download(key: str, name: str, file: str) -> Response:
        if file not in DOWNLOADS:
            raise Refusal(404, "There is no such file.")
        return Response(_read(result_folder(opened(key).study, name) / file), media_type=DOWNLOADS[file])

    @app.post("/api/{key}/results/{name}/score")
    async def score_files(key: str, name: str, request: Request) -> Response:
        folder = result_folder(opened(key).study, name)
        return await _scored(opened(key), request, lambda: load_model(folder), name)

    _add_plain_steps(app, opened, jobs, home)


def _add_plain_steps(app: FastAPI, opened: Callable[[str], Workspace], jobs: Jobs, home: Path) -> None:
    """For programs: a check or a training whose choices come with the request, saved under `models/`."""

    @app.get("/api/{key}/study")
    def states(key: str) -> Response:
        return Json(jobs.states(key))

    @app.post("/api/{key}/study/cancel")
    def cancel(key: str) -> Response:
        jobs.close()
        return states(key)

    @app.post("/api/{key}/study/score")
    async def score_upload(key: str, request: Request) -> Response:
        folder = jobs[key, "train"].result["model"]
        return await _scored(opened(key), request, lambda: load_model(home / folder), folder)

    @app.post("/api/{key}/study/{step}")
    async def start_step(key: str, step: Step, choices: Controls) -> Response:
        origin = opened(key).origin
        if origin is None:
            raise SppamlError("These recordings have no groups.", "Open a cohort's sheet or folder.")
        arguments = Design.parse(choices).arguments(step, *origin, home.absolute())
        await run_queued(lambda: jobs.start(key, step, lambda: Job(arguments, home)))
        return states(key)

    @app.get("/api/{key}/study/{step}/report")
    def report(key: str, step: Step) -> Response:
        return Response(_read(home / jobs[key, step].result["report"]), media_type="text/html")


async def _scored(workspace: Workspace, request: Request, load: Callable[[], Model], name: str) -> Response:
    upload = await read_upload(request, for_any_file(workspace.reading))

    def work() -> dict[str, Any]:
        model = load()
        return {"model": describe_model(model), "results": score(model, upload)}

    files = [f"./{file}" for file in upload.content] if isinstance(upload.content, dict) else []
    command = command_text(["predict", name, *files, *option_flags(upload.reading)])
    return Json(await run_queued(work) | {"command": command})


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        raise SppamlError("It has been moved.", "Run that step again.", path.name) from None
