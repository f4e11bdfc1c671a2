"""What both apps share: the guard, the page and its static files, JSON errors, and the queues of work."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, Response
from pydantic import ValidationError

from sppaml import __version__
from sppaml._parallel import computing
from sppaml._progress import is_silenced
from sppaml._worker import IDLE_SECONDS, Worker
from sppaml.errors import SppamlError
from sppaml.web._access import Access
from sppaml.web._guard import Guard, Refusal

Result = TypeVar("Result")
STATIC = Path(__file__).with_name("static")
# Explicit, because the Windows registry often maps .js to text/plain, which browsers refuse to run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# Matplotlib's settings, warning filters and some classifiers are not thread-safe.
_WORK_THREAD = ThreadPoolExecutor(1, "sppaml-work", is_silenced.set, (True,))


def new_app(title: str, description: str, page: str, access: Access, vendored: Iterable[Path]) -> FastAPI:
    """An app with `page` at `/`, and our own static files and the `vendored` ones under `/static/`."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with app.state.cleanup:
            yield

    app = FastAPI(
        title=title,
        description=description,
        version=__version__,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    # What must end with the server, such as its processes.
    app.state.cleanup = ExitStack()
    app.add_middleware(Guard, access=access)
    for kind in (SppamlError, ValidationError, RequestValidationError):
        app.add_exception_handler(kind, _bad_input)
    files = {path.name: path for path in (*STATIC.iterdir(), *vendored) if path.suffix in _MEDIA_TYPES}

    @app.get("/", include_in_schema=False)
    async def home() -> FileResponse:
        return FileResponse(STATIC / page, media_type="text/html")

    @app.get("/static/{name}", include_in_schema=False)
    async def static(name: str) -> FileResponse:
        if name not in files:
            raise Refusal(404, "There is no such file.")
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix])

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Responds immediately, even while a recording is being processed."""
        return {"status": "ok"}

    return app


def installed_file(package: str, path: str) -> Path:
    """The path of a file in an installed package, found without importing the package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise SppamlError(f"The package {package} is missing.", "Install sppaml again.")
    return Path(spec.origin).parent / path


async def run_queued(work: Callable[[], Result]) -> Result:
    """Run `work` on one core after that of earlier requests, without blocking the server."""
    on_one_core = computing(jobs=1)(work)
    return await asyncio.wrap_future(_WORK_THREAD.submit(on_one_core))


def side_process(app: FastAPI, idle_seconds: float | None = IDLE_SECONDS) -> Worker:
    return app.state.cleanup.enter_context(closing(Worker(idle_seconds)))


async def run_apart(
    process: Worker, function: Callable[[Any, Any], Result], shared: Any, task: Any
) -> Result:
    """For work that would hold up `run_queued`. A second thread would not do: they share one interpreter."""
    try:
        return await asyncio.wrap_future(process.submit(function, shared, task))
    except BrokenExecutor:
        raise Refusal(
            503, "The work was ended, perhaps for lack of memory.", "Ask for less at once."
        ) from None


async def _bad_input(request: Request, error: Any) -> Response:
    if isinstance(error, SppamlError):
        return Refusal(422, error.cause, error.remedy, error.file).response()
    # Pydantic's own report repeats the input, which is the patient's data.
    return Refusal(422, " ".join(_describe(one) for one in error.errors()[:3])).response()


def _describe(error: Mapping[str, Any]) -> str:
    location = ".".join(str(part)[:40] for part in error["loc"] if part != "body")
    message = "There is no such field" if error["type"] == "extra_forbidden" else error["msg"]
    return f"{location}: {message}." if location else f"{message}."
