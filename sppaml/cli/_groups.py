"""Options that several commands share, declared once.

A command with a parameter named in `_GROUPS` gets that group's options on the command line instead, and
the group's result as the argument.
"""

import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated, Any

import typer

from sppaml.cli._reading import reading_options

Computing = AbstractContextManager[None]

_Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")]
_Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def computing_options(
    jobs: _Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run folds, permutations and trials on this Dask cluster."),
    ] = None,
    quiet: _Quiet = False,
) -> Computing:
    from sppaml._parallel import computing

    return computing(jobs, progress=not quiet, scheduler=scheduler)


def core_options(jobs: _Jobs = None, quiet: _Quiet = False) -> Computing:
    """For commands that have nothing to send to a cluster."""
    return computing_options(jobs, None, quiet)


_GROUPS: dict[str, Callable[..., Any]] = {
    "reading": reading_options,
    "computing": computing_options,
    "cores": core_options,
}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    groups = {name: inspect.signature(group).parameters for name, group in _GROUPS.items() if name in own}

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, options in groups.items():
            arguments[name] = _GROUPS[name](**{option: arguments.pop(option) for option in options})
        command(**arguments)

    parameters = [parameter for name, parameter in own.items() if name not in groups]
    parameters += [option for options in groups.values() for option in options.values()]
    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    )
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
