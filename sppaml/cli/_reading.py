"""The options that settle how a file is read."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def reading_options(
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Go on without unreadable files.")] = False,
) -> "ReadOptions":
    from sppaml.io import ReadOptions

    return ReadOptions(skip_bad=skip_bad)
