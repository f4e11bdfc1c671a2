"""Leakage checks: cohorts in which a held-out subject would also be in the training data."""

import math
from collections.abc import Hashable, Sequence

from sppaml.errors import SppamlError
from sppaml.io._entry import Entry
from sppaml.recording import Recording, check_one_group_each, digest, fingerprint
from sppaml.signals._copies import find_copies

COPY_REMEDY = "A copy would be scored by a model that has seen it. Remove one, or give both one subject."
# Below these sizes, two subjects can match by chance.
_MIN_BEATS = 20
_MIN_DISTINCT_FEATURES = 10


def check_listing(entries: Sequence[Entry], one_group_each: bool) -> None:
    """Refuse a subject in two groups, and a file that is listed twice."""
    if one_group_each:
        check_one_group_each([entry.subject for entry in entries], [entry.group for entry in entries])
    problems = []
    listed: dict[Hashable, list[Entry]] = {}
    for entry in entries:
        if entry.origin is not None:
            earlier = listed.setdefault(entry.origin, [])
            if earlier and earlier[0].subject != entry.subject:
                problems.append(f"{entry.name} is listed for both {earlier[0].subject} and {entry.subject}.")
            elif any(other.window == entry.window for other in earlier):
                problems.append(f"{entry.name} is listed twice.")
            earlier.append(entry)
    refuse(problems, "List each recording once, and give each subject a unique name.")


def copies(entries: Sequence[Entry], recordings: Sequence[Recording]) -> list[str]:
    """A sentence for each recording that stands under two subjects, in any unit or format."""
    how: dict[tuple[int, int], str] = {}
    owners: dict[str, int] = {}
    for number, recording in enumerate(recordings):
        content = _distinctive_content(recording)
        if content:
            how[owners.setdefault(content, number), number] = "the same data"
    for pair in find_copies(recordings):
        how.setdefault(pair, "the same beats, shifted, cut or rounded")
    pairs = [(entries[first], entries[second], what) for (first, second), what in how.items()]
    return [
        f"{one.name} ({one.subject}) and {other.name} ({other.subject}) hold {what}."
        for one, other, what in pairs
        if one.subject != other.subject
    ]


def _distinctive_content(recording: Recording) -> str | None:
    """The digest of a recording's values; None if they are few enough to match by chance."""
    if recording.signals:
        return fingerprint(recording) if len(recording.beats) >= _MIN_BEATS else None
    numbers = [value for value in recording.clinical.values() if isinstance(value, float)]
    different = {value for value in numbers if math.isfinite(value)}
    return digest([], repr(numbers)) if len(different) >= _MIN_DISTINCT_FEATURES else None


def refuse(problems: list[str], remedy: str) -> None:
    problems = list(dict.fromkeys(problems))
    if problems:
        more = f" {len(problems) - 20} more are like these." if len(problems) > 20 else ""
        raise SppamlError(" ".join(problems[:20]) + more, remedy)
