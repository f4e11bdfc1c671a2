"""Leakage checks: cohorts in which a held-out subject would also be in the training data."""

import math
from collections.abc import Hashable, Sequence

from sppaml.errors import SppamlError
from sppaml.io._entry import Entry
from sppaml.recording import Recording, digest, fingerprint

# Below these sizes, two subjects can match by chance.
_MIN_BEATS = 20
_MIN_DISTINCT_FEATURES = 10


def check_listing(entries: Sequence[Entry], one_group_each: bool) -> None:
    """Refuse a subject in two groups, and a file that is listed twice."""
    problems = []
    group_of: dict[str, str] = {}
    listed: dict[Hashable, list[Entry]] = {}
    for entry in entries:
        if (group := group_of.setdefault(entry.subject, entry.group)) != entry.group and one_group_each:
            problems.append(f"The subject {entry.subject} is in the groups {group} and {entry.group}.")
        if entry.origin is not None:
            earlier = listed.setdefault(entry.origin, [])
            if earlier and earlier[0].subject != entry.subject:
                problems.append(f"{entry.name} is listed for both {earlier[0].subject} and {entry.subject}.")
            elif any(other.window == entry.window for other in earlier):
                problems.append(f"{entry.name} is listed twice.")
            earlier.append(entry)
    _refuse(problems, "List each recording once, and give each subject one group and a unique name.")


def check_copies(entries: Sequence[Entry], recordings: Sequence[Recording]) -> None:
    """Refuse one recording under two subjects, also in other units or formats."""
    problems = []
    owners: dict[str, Entry] = {}
    for entry, recording in zip(entries, recordings, strict=True):
        if not (content := _distinctive_content(recording)):
            continue
        if (first := owners.setdefault(content, entry)).subject != entry.subject:
            problems.append(
                f"{first.name} ({first.subject}) and {entry.name} ({entry.subject}) hold the same data."
            )
    _refuse(
        problems, "A copy would be scored by a model that has seen it. Remove one, or give both one subject."
    )


def _distinctive_content(recording: Recording) -> str | None:
    """The digest of a recording's values; None if they are few enough to match by chance."""
    if recording.signals:
        return fingerprint(recording) if len(recording.beats) >= _MIN_BEATS else None
    numbers = [value for value in recording.clinical.values() if isinstance(value, float)]
    different = {value for value in numbers if math.isfinite(value)}
    return digest([], repr(numbers)) if len(different) >= _MIN_DISTINCT_FEATURES else None


def _refuse(problems: list[str], remedy: str) -> None:
    if problems := list(dict.fromkeys(problems)):
        more = f" {len(problems) - 20} more are like these." if len(problems) > 20 else ""
        raise SppamlError(" ".join(problems[:20]) + more, remedy)
