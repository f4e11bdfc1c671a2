"""Listening on a port."""

import logging
import os
import socket
import sys
import webbrowser
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from sppaml.errors import SppamlError
from sppaml.web._access import Access

_FIRST_PORT = 8000
_PORTS_TO_TRY = 20


def listen(access: Access, port: int | None, first: int = _FIRST_PORT) -> socket.socket:
    """A listening socket on `port`: by default the first free one from `first` up; 0 means any free one."""
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    candidates = range(first, first + _PORTS_TO_TRY) if port is None else [port]
    for candidate in candidates:
        try:
            listener = socket.create_server((access.host, candidate), family=family)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown address"
        else:
            # Connections inherit this. Without it, a response's body waits 40 ms for the header's ACK.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise SppamlError(
        f"Cannot listen on port {candidate} of {access.host}: {reason}.", "Give another --port or --host."
    )


def new_server(app: FastAPI) -> uvicorn.Server:
    # The form parser's warnings quote bytes of the upload, and the client is told anyway.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    # No access log: a URL can contain clinical values.
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    # A route may stop it.
    app.state.server = server = uvicorn.Server(config)
    return server


def run(
    app: FastAPI,
    access: Access,
    port: int | None,
    what: str,
    on_listening: Callable[[str], None] | None = None,
) -> None:
    """Serve until Ctrl-C. `on_listening` gets the address."""
    with listen(access, port) as listener:
        host = socket.gethostname() if access.host in ("0.0.0.0", "::") else access.host
        if ":" in host:
            host = f"[{host}]"
        url = f"http://{host}:{listener.getsockname()[1]}/"
        print(f"{what} at {url} (Ctrl-C stops it)", file=sys.stderr, flush=True)
        if not access.is_local:
            print("Plain HTTP is not encrypted: use an HTTPS proxy or an SSH tunnel.", file=sys.stderr)
        if on_listening:
            on_listening(url)
        with suppress(KeyboardInterrupt):
            new_server(app).run([listener])


def open_browser(url: str) -> None:
    # Without a display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        webbrowser.open(url)
