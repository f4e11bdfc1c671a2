"""The errors that users see."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike

from sppaml._text import listed, readable


class SppamlError(ValueError):
    """Input that sppaml cannot work with. No message quotes a file's header, which can name a patient.

    Parameters
    ----------
    cause, remedy : str
        Whole sentences; also attributes.
    file : str or path, optional
        The file at fault; also an attribute.

    Examples
    --------
    >>> print(SppamlError("It is empty.", "Export it again.", "a.csv"))
    a.csv: It is empty. Export it again.
    """

    def __init__(self, cause: str, remedy: str = "", file: str | PathLike[str] | None = None) -> None:
        # All three go to the base class, so that the error survives the trip from a worker process.
        super().__init__(cause, remedy, file)
        self.cause = cause
        self.remedy = remedy
        self.file = str(file) if file else None

    def __str__(self) -> str:
        message = f"{self.cause} {self.remedy}".strip()
        return f"{self.file}: {message}" if self.file else message


def unknown_name(
    kind: str, name: object, known: Iterable[str], file: str | PathLike[str] | None = None
) -> SppamlError:
    """The error for a name outside `known`, with the closest match."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f"Did you mean {by_folded[nearest[0]]!r}? " if nearest else ""
    return SppamlError(f"Unknown {kind} {name!r}.", f"{hint}Choose from: {listed(names, 30)}.", file)


def check_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise `unknown_name` for the first of `names` that is not in `known`."""
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)


def match_name(kind: str, name: str, known: Iterable[str], file: str | PathLike[str] | None = None) -> str:
    """The spelling that `name` has among `known`, ignoring letter case and stray spaces."""
    names = list(known)
    if name in names:
        return name
    name = readable(name)
    for candidate in names:
        if candidate.casefold().split() == name.casefold().split():
            return candidate
    raise unknown_name(kind, name, names, file)


def rejoined(parts: Sequence[str], known: Iterable[str]) -> list[str]:
    """A list that was split at commas, with each `known` name that has a comma put together again."""

    def key(text: str) -> str:
        return "".join(text.casefold().split())

    with_comma = {key(name): name for name in known if "," in name}
    names, start = [], 0
    while start < len(parts):
        # The longest known name that starts here, or else this part alone.
        name, stop = parts[start], start + 1
        for end in range(start + 2, len(parts) + 1):
            joined = key(",".join(parts[start:end]))
            if joined in with_comma:
                name, stop = with_comma[joined], end
        names.append(name)
        start = stop
    return names


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Attach this file name to any `SppamlError` raised in the block without one."""
    try:
        yield
    except SppamlError as error:
        raise (error if error.file else SppamlError(error.cause, error.remedy, name)) from None
