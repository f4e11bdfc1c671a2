"""The options that `serve` and `explore` share."""

from typing import Annotated

import typer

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
MaxMb = Annotated[int, typer.Option(min=1, max=2048, help="The largest request, in megabytes.")]
