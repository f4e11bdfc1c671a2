"""Which IDs stand in the name of a file. G1 is not G10; letter case, leading zeros and dates do not count."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence

from sppaml.io._dates import without_dates

# Runs of letters and of digits, such as ("g", "1") for G001.
Tokens = tuple[str, ...]
# A number in a name is the ID if it takes this many values in names of that pattern, and twice any other's.
_MIN_IDS_OF_PATTERN = 5


def tokens_of(text: str) -> Tokens:
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    plain = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    runs = re.findall(r"[^\W\d_]+|\d+", plain)
    return tuple(run.lstrip("0") or "0" for run in runs)


def spellings_of(column: str, value: str) -> set[Tokens]:
    """How a visit or phase stands in a name. A bare number could be anything: it counts in visit2 or v2."""
    tokens = tokens_of(value)
    if not "".join(tokens).isdigit():
        return {tokens}
    word = "".join(tokens_of(column)[:1])
    return {(word, *tokens), (word[:1], *tokens)}


def ids_in_names(ids: Collection[Tokens], names: Sequence[str]) -> list[list[Tokens]]:
    """For each name, the IDs that it may mean. With exactly one, the match is certain."""
    # Some hospitals number their patients by the day.
    ids_hold_dates = any(without_dates(" ".join(one)) != " ".join(one) for one in ids)
    tokenised = [tokens_of(name if ids_hold_dates else without_dates(name)) for name in names]
    if all(len(one) == 1 and one[0].isdigit() for one in ids):
        return _bare_numbers_in(ids, tokenised)
    return [ids_in(ids, tokens) for tokens in tokenised]


def ids_in(ids: Collection[Tokens], tokens: Tokens) -> list[Tokens]:
    """The IDs among a name's tokens, without those that are only part of a longer one, as G1 is of G1a."""
    spans = [
        (start, stop)
        for start in range(len(tokens))
        for stop in range(start + 1, len(tokens) + 1)
        if tokens[start:stop] in ids
    ]
    longest = [
        (start, stop)
        for start, stop in spans
        if sum(first <= start and stop <= last for first, last in spans) == 1
    ]
    return list(dict.fromkeys(tokens[start:stop] for start, stop in longest))


def _bare_numbers_in(ids: Collection[Tokens], names: Sequence[Tokens]) -> list[list[Tokens]]:
    """A name such as 12_visit2 holds several numbers. The other names of its pattern show which is the ID."""
    numbers = [[token for token in tokens if token.isdigit()] for tokens in names]
    # The words after the first number are often the subject's own, as her name is.
    patterns = [(_prefix(tokens), len(own)) for tokens, own in zip(names, numbers, strict=True)]
    alike = defaultdict(list)
    for pattern, own in zip(patterns, numbers, strict=True):
        alike[pattern].append(own)
    place_of = {pattern: _place_of_id(rows) for pattern, rows in alike.items()}

    found: list[list[Tokens]] = []
    for pattern, own in zip(patterns, numbers, strict=True):
        place = place_of[pattern]
        possible = dict.fromkeys((number,) for number in (own if place is None else [own[place]]))
        # A number that is in nobody's row may still be the file's true ID, so it keeps the match uncertain.
        found.append(list(possible) if any(one in ids for one in possible) else [])
    return found


def _prefix(tokens: Tokens) -> int:
    """How many words come before the first number."""
    return next((place for place, token in enumerate(tokens) if token.isdigit()), 0)


def _place_of_id(rows: Sequence[Sequence[str]]) -> int | None:
    """Which of the names' numbers varies far more than the others."""
    counts = [len(set(column)) for column in zip(*rows, strict=True)]
    if len(counts) < 2:
        return None
    most, second = sorted(counts, reverse=True)[:2]
    return counts.index(most) if most >= max(_MIN_IDS_OF_PATTERN, 2 * second) else None
