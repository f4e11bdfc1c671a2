"""`sppaml explore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._serving import AllowHost, Host, MaxMb, Port, Token

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def explore(
    reading: "ReadOptions",
    cohort: Annotated[
        Path | None, typer.Argument(metavar="[COHORT]", help="A cohort or one recording to open first.")
    ] = None,
    port: Port = None,
    browser: Annotated[bool, typer.Option(help="Open the page in the web browser.")] = True,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_host: AllowHost = None,
    max_mb: MaxMb = 256,
) -> None:
    """Look at series, Poincaré plots, cubic boxes, pulses and agreement in the browser."""
    from sppaml.web._access import Access

    access = Access(host, token, tuple(allow_host or ()), max_mb)

    from sppaml._parallel import computing
    from sppaml.web._exploration import explore_path
    from sppaml.web._launch import run
    from sppaml.web.explorer import explorer_app

    with computing(progress=True):
        first = None if cohort is None else explore_path(cohort, reading)
    run(explorer_app(first, access, reading, Path.cwd()), access, port, "The explorer is", browser)
