"""Phrases that messages share."""

from collections.abc import Iterable


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first `most` names, with an ellipsis if there are more."""
    texts = list(map(str, names))
    return ", ".join(texts if len(texts) <= most else [*texts[:most], "..."])


def counted(count: int, noun: str, simulated: bool = False) -> str:
    """Such as "1 subject" or "1,220 simulated subjects"."""
    noun = noun if count == 1 else f"{noun}s"
    return f"{count:,} simulated {noun}" if simulated else f"{count:,} {noun}"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 2):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def comma_list(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]
