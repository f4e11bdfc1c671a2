"""`sppaml serve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._options import ModelSource, Prevalence
from sppaml.cli._serving import AllowHost, Host, MaxMb, Port, Token

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def serve(
    model: ModelSource,
    reading: "ReadOptions",
    port: Port = None,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_host: AllowHost = None,
    max_mb: MaxMb = 64,
    max_requests: Annotated[int, typer.Option(min=1, help="Requests that may be under way at once.")] = 32,
    prevalence: Prevalence = None,
) -> None:
    """Score recordings with a saved model, on a page and over HTTP."""
    from sppaml.web._access import Access

    access = Access(host, token, tuple(allow_host or ()), max_mb, max_requests)

    from sppaml.model import load_model
    from sppaml.web._launch import run
    from sppaml.web.scoring import scoring_app

    loaded = load_model(model)
    loaded = loaded if prevalence is None else loaded.at_prevalence(prevalence)
    origin = " (trained on simulated data)" if loaded.card["simulated"] else ""
    run(scoring_app(loaded, access, reading), access, port, f"Serving {loaded.card['name']}{origin}")
