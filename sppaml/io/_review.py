"""The decisions that a study stores on single recordings: exclusions, and who was reviewed how."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from sppaml._text import readable
from sppaml.errors import SppamlError, match_name
from sppaml.io._entry import Entry
from sppaml.io._options import BLIND, ReadOptions
from sppaml.recording import Recording, Review


def recording_keys(entries: Sequence[Entry]) -> list[str]:
    """A name for each, such as "G7: G7_rest.txt", that holds wherever the study is opened from."""
    paths = [re.split(r"[\\/]", readable(entry.name)) for entry in entries]
    short = [f"{entry.subject}: {path[-1]}" for entry, path in zip(entries, paths, strict=True)]
    counts = Counter(short)
    keys: list[str] = []
    seen: Counter[str] = Counter()
    for entry, path, key in zip(entries, paths, short, strict=True):
        if counts[key] > 1:
            start = entry.window[0]
            key = f"{key} from {start:g} s" if start else f"{entry.subject}: {'/'.join(path[-2:])}"
        seen[key] += 1
        keys.append(key if seen[key] == 1 else f"{key} ({seen[key]})")
    return keys


def reasons_to_exclude(entries: Sequence[Entry], options: ReadOptions) -> list[str]:
    """For each entry, why the options leave it out; empty if they do not."""
    if not options.exclude:
        return [""] * len(entries)
    keys, subjects = recording_keys(entries), [entry.subject for entry in entries]
    reason_of = {}
    for name, reason in options.exclude.items():
        try:
            known = match_name("subject to exclude", name, [*subjects, *keys])
        except SppamlError:
            # `where` may have left that subject out already.
            if not options.where:
                raise
        else:
            reason_of[known] = reason or "excluded"
    reasons = [
        reason_of.get(key) or reason_of.get(subject, "") for key, subject in zip(keys, subjects, strict=True)
    ]
    if all(reasons):
        raise SppamlError("Every subject is excluded.", "Take some of the exclusions back.")
    return reasons


def review_of(recordings: Mapping[str, Recording | None], review: Mapping[str, str]) -> Review | None:
    """The counts over these recordings, by key. One that was not read is None."""
    if not review:
        return None
    # Nothing says that an edit from outside the review was blind.
    edited = {key for key, one in recordings.items() if one and one.edits}
    reviewed = edited | (recordings.keys() & review.keys())
    blind = sum(review.get(key) == BLIND for key in reviewed)
    return Review(len(recordings), len(reviewed), blind)
