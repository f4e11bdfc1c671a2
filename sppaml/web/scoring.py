"""The app of `sppaml serve`."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse

from sppaml.io import ReadOptions, read_uploads
from sppaml.io._archive import stated_size
from sppaml.model import Model, Prediction
from sppaml.model.inputs import read_frame, with_clinical
from sppaml.recording import Recording
from sppaml.report.text import configuration_title
from sppaml.signals import quality
from sppaml.web import _openapi
from sppaml.web._access import Access
from sppaml.web._app import STATIC, installed_file, new_app, run_apart, run_queued, side_process
from sppaml.web._guard import Json, Refusal
from sppaml.web._requests import MAX_FILES, Scoring, collect_options, json_recordings, read_form

# Work grows faster than size: these take up to about a second, and a minute. Each class has its own queue.
_SMALL_BYTES, _MEDIUM_BYTES = 300_000, 4_000_000
_BYTES_PER_FILE = 10_000


@dataclass(frozen=True)
class Upload:
    """The files by name, or a JSON body, with the request's options and the server's."""

    content: dict[str, bytes] | bytes
    options: Scoring
    reading: ReadOptions

    @cached_property
    def size(self) -> int:
        if isinstance(self.content, bytes):
            return len(self.content)
        return sum(_BYTES_PER_FILE + stated_size(data) for data in self.content.values())


def scoring_app(model: Model, access: Access, reading: ReadOptions, warm: bool = False) -> FastAPI:
    """The scoring app. `reading` holds the defaults for options that a request does not give.

    If `warm`, the process for requests of medium size starts now, and not with the first of them.
    """
    limits = {"megabytes": access.megabytes, "requests": access.requests, "files": MAX_FILES}
    swagger = [
        installed_file("fastapi_swagger", f"resources/{name}")
        for name in ("swagger-ui-bundle.js", "swagger-ui.css")
    ]
    app = new_app("sppaml", _openapi.description(model, access), "serve.html", access, swagger)
    medium, large = side_process(app, None), side_process(app)
    if warm:
        medium.submit(score, model, Upload(b"[]", Scoring.model_validate({}), reading))

    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return FileResponse(STATIC / "docs.html", media_type="text/html")

    @app.get("/model", operation_id="model", summary="Model")
    async def describe() -> dict[str, Any]:
        """The model's cross-validated metrics, threshold and required inputs, and the server's limits."""
        return describe_model(model) | {"limits": limits}

    @app.post(
        "/predict", responses=_openapi.RESPONSES, openapi_extra=_openapi.REQUEST, operation_id="predict"
    )
    async def predict(request: Request) -> Json:
        """Scores recordings, sent as files or as JSON beats. Returns the same as `sppaml predict --json`."""
        upload = await read_upload(request, reading)
        if upload.size <= _SMALL_BYTES:
            return await run_queued(lambda: Json(score(model, upload)))
        return Json(await run_apart(medium if upload.size <= _MEDIUM_BYTES else large, score, model, upload))

    _openapi.declare_token(app, access)
    return app


def describe_model(model: Model) -> dict[str, Any]:
    title = configuration_title(model.card["name"])
    return model.to_json() | {"clinical": model._recipe.clinical_inputs, "title": title}


async def read_upload(request: Request, reading: ReadOptions) -> Upload:
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    fields = request.query_params.multi_items()
    if kind == "multipart/form-data":
        form = await read_form(request)
        return Upload(form.files, Scoring.model_validate(collect_options([*fields, *form.fields])), reading)
    if kind == "application/json":
        return Upload(await request.body(), Scoring.model_validate(collect_options(fields)), reading)
    raise Refusal(
        415,
        "The request is neither a form with files nor JSON.",
        "Send multipart/form-data with the field `files`, or application/json.",
    )


def _read_json(model: Model, body: bytes, options: Scoring, reading: ReadOptions) -> list[Recording]:
    # The server's defaults describe a device's files; JSON beats have names and units of their own.
    asked = options.over(ReadOptions(start=reading.start, end=reading.end))
    recordings = []
    for one in json_recordings(body):
        values = options.clinical | one.clinical
        if values and not one.beats and not model.to_json()["signals"]:
            read = [Recording(one.frame(), one.name)]
        else:
            read = read_frame(one.frame(), one.name, asked)
        view = model._recipe.view
        if view and one.phase:
            values |= {view.column: one.phase}
        recordings += [replace(own, subject=one.subject) for own in with_clinical(model, read, values)]
    return recordings


def score(model: Model, upload: Upload) -> list[dict[str, Any]]:
    options = upload.options
    model = model if options.prevalence is None else model.at_prevalence(options.prevalence)
    if isinstance(upload.content, bytes):
        recordings = _read_json(model, upload.content, options, upload.reading)
    else:
        read = read_uploads(upload.content, options.over(upload.reading))
        recordings = with_clinical(model, read, options.clinical)
    predictions = model.score_recordings(recordings, explain=options.explain)
    return [one.to_json() | (_explanation(one) if options.explain else {}) for one in predictions]


def _explanation(prediction: Prediction) -> dict[str, Any]:
    return {
        "quality": asdict(quality(prediction.recording)),
        "drivers": [asdict(driver) for driver in prediction.drivers],
    }
