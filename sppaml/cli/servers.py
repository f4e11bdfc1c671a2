"""The commands `serve`, `explore`, `shortcut` and `runs`."""

import secrets
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated

import typer

from sppaml.cli._groups import Reading
from sppaml.cli._options import ModelSource, Prevalence, Trust

Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="0 is any free port. [default: the first free from 8000]")
]
Host = Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs a token.")]
Token = Annotated[
    str | None, typer.Option(envvar="SPPAML_TOKEN", help="What clients must present: 16 characters or more.")
]
AllowHost = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Another name under which clients reach the server. Needs a token."),
]
Browser = Annotated[bool, typer.Option(help="Open the page in the web browser.")]
MaxMb = Annotated[int, typer.Option(min=1, max=2048, help="The largest request, in megabytes.")]


def serve(
    model: ModelSource,
    reading: Reading,
    port: Port = None,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_host: AllowHost = None,
    max_mb: MaxMb = 64,
    max_requests: Annotated[int, typer.Option(min=1, help="Requests that may be under way at once.")] = 32,
    prevalence: Prevalence = None,
    trust: Trust = "",
) -> None:
    """Score recordings with a saved model, on a page and over HTTP."""
    from sppaml.web._access import Access

    access = Access(host, token, tuple(allow_host or ()), max_mb, max_requests)

    from sppaml.model.storage import open_model
    from sppaml.web._launch import run
    from sppaml.web.scoring import scoring_app

    loaded = open_model(model, prevalence, trust)
    origin = " (trained on simulated data)" if loaded.card["simulated"] else ""
    run(
        scoring_app(loaded, access, reading, warm=True),
        access,
        port,
        f"Serving {loaded.card['name']}{origin}",
    )


def explore(
    reading: Reading,
    cohort: Annotated[
        Path | None, typer.Argument(metavar="[COHORT]", help="A cohort or one recording to open first.")
    ] = None,
    port: Port = None,
    browser: Browser = True,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_host: AllowHost = None,
    max_mb: MaxMb = 256,
    private: Annotated[
        bool, typer.Option("--private", help="Make up a token, and give it only to the page that is opened.")
    ] = False,
) -> None:
    """Do a study in the browser: set it up, review the beats, train, and score new subjects."""
    from sppaml.io import ReadOptions
    from sppaml.web._access import Access
    from sppaml.web._instance import Instance, instance_for
    from sppaml.web._launch import open_browser, run

    made_up = secrets.token_urlsafe() if private and not token else None
    access = Access(host, token or made_up, tuple(allow_host or ()), max_mb)
    # A start without options of its own reuses the app that already runs in this folder.
    is_plain = browser and cohort is None and port is None and reading == ReadOptions()
    is_plain = is_plain and access == Access(token=made_up, megabytes=256)

    with instance_for(Path.cwd(), private) if is_plain else nullcontext(Instance(None)) as instance:
        if instance.url:
            print(f"The explorer is running already, at {instance.url}", file=sys.stderr)
            open_browser(instance.url)
            return

        from sppaml._parallel import computing
        from sppaml.web._workspace import open_path
        from sppaml.web.explorer import explorer_app

        def show(url: str) -> None:
            if made_up:
                # A browser keeps what follows # to itself.
                url += f"#token={made_up}"
                print(f"With its token: {url}", file=sys.stderr, flush=True)
            instance.announce(url)
            if browser:
                open_browser(url)

        with computing(progress=True):
            first = None if cohort is None else open_path(cohort, reading, Path.cwd())
        run(explorer_app(first, access, reading, Path.cwd()), access, port, "The explorer is", show)


def shortcut(
    folder: Annotated[
        Path | None,
        typer.Option(help="The folder whose studies the app can open. [default: your home folder]"),
    ] = None,
) -> None:
    """Make an icon that starts the app."""
    from sppaml.web._shortcut import make_shortcuts

    folder = (folder or Path.home()).expanduser()
    for file in make_shortcuts(folder):
        print(f"Made {file}")
    print(f"It opens studies under {folder.absolute()}. For another drive or folder, give --folder.")


def runs(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 is any free port. [default: the first free from 5000]"),
    ] = None,
    browser: Browser = True,
) -> None:
    """Open MLflow's table of the runs of `train` and `search`."""
    from sppaml.tracking.ui import runs_page
    from sppaml.web._access import Access
    from sppaml.web._launch import listen, open_browser

    with listen(Access(), port, first=5000) as probe:
        free = probe.getsockname()[1]
    with suppress(KeyboardInterrupt), runs_page(free) as (url, server):
        print(f"The runs are at {url}{' (Ctrl-C stops it)' if server else ''}", file=sys.stderr, flush=True)
        if browser:
            open_browser(url)
        if server:
            server.wait()
