"""Phrases and number formats that messages and reports share."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from sppaml._constants import CODE_PAGES

_UNDECODED = re.compile("[\udc80-\udcff]+")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Numeral(str):
    """A text such as "0.71 (0.60-0.82)" that keeps its `numbers` by name. The main one has no name."""

    numbers: Mapping[str, float | None]


def numeral(text: str, value: float | None, others: Mapping[str, float | None] | None = None) -> Numeral:
    made = Numeral(text)
    made.numbers = {"": value, **(others or {})}
    return made


def number_text(value: float | None, style: str = ".2f") -> str:
    return numeral("–" if value is None or value != value else format(value, style), value)


def limits(low: float | None, high: float | None) -> dict[str, float | None]:
    return {"lower limit": low, "upper limit": high}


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


def printable(text: str) -> str:
    """The text with a space for each control character, which could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def xml_text(text: str) -> str:
    """The text without the characters that would keep an SVG or a Word file from opening."""
    return _NOT_IN_XML.sub("", text)


def readable(text: str) -> str:
    """The text, with the bytes of file names that are not UTF-8 read in the Western code page.

    Python keeps such bytes as lone surrogates, which no report, workbook or database can hold.
    """
    if text.isascii():
        return text
    return _UNDECODED.sub(lambda found: _name_bytes(found[0]).decode("cp1252", "backslashreplace"), text)


def spellings(name: str) -> list[str]:
    """What a file's name may have been on the computer that made it, which had its own code page."""
    if not _UNDECODED.search(name):
        return [name]
    return [_name_bytes(name).decode(page, "replace") for page in ("cp1252", "cp850", "cp866", *CODE_PAGES)]


def _name_bytes(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def comma_list(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def p_text(p: float) -> str:
    """As journals print it: two decimals, or three where two would hide the size or the side of 0.05."""
    if p != p:
        text = "–"
    elif p < 0.001:
        text = "<0.001"
    elif p > 0.99:
        text = ">0.99"
    else:
        text = f"{p:.3f}" if p < 0.01 or 0.045 <= p < 0.055 else f"{p:.2f}"
        if p < 0.05 <= float(text):
            text = "0.049"
    return numeral(text, p)


def p_clause(p: float, name: str = "p") -> str:
    """Such as "p = 0.03" or "p < 0.001"."""
    text = p_text(p)
    return f"{name} {text[0]} {text[1:]}" if text[0] in "<>" else f"{name} = {text}"


def mean_text(mean: float, sd: float = math.nan) -> str:
    """A value in a feature's own unit, with its SD if there is one."""
    if mean != mean:
        return numeral("–", None)
    digits = ".3g"
    if 100 <= abs(mean) < 1e7:
        digits = ".4g" if abs(mean) < 1000 else ".0f"
    if sd != sd:
        return numeral(f"{mean:{digits}}", mean)
    return numeral(f"{mean:{digits}} ± {sd:{digits}}", mean, {"SD": sd})


def share_text(share: float) -> str:
    """With two decimals, or more where a share near 0 or 1 would else be rounded to it."""
    distance = min(abs(share), abs(1 - share))
    decimals = 2 if not 1e-7 < distance < 0.1 else 1 - math.floor(math.log10(distance))
    return f"{share:.{decimals}f}"


def percent_text(share: float) -> str:
    return f"{100 * share:.3g} %"


def signed_text(difference: float) -> str:
    """With its sign, and with a decimal more where two would show none."""
    for decimals in (2, 3):
        if round(difference, decimals):
            return f"{difference:+.{decimals}f}"
    return "0.00"


def with_interval(metrics: Mapping[str, Any], key: str) -> str:
    """A metric with its confidence interval, such as "0.71 (0.60-0.82)"."""
    if metrics[key] is None:
        return numeral("–", None)
    numbers = (metrics[key], *metrics[f"{key}_ci"])
    # At a low prevalence, these lie close to 0 or 1.
    is_fine = key in ("ppv", "npv", "brier", "probability")
    # Adding 0.0 turns -0.0 into 0.0.
    value, low, high = (share_text(one) if is_fine else f"{round(one, 2) + 0.0:.2f}" for one in numbers)
    separator = " to " if low.startswith("-") else "-"
    return numeral(f"{value} ({low}{separator}{high})", numbers[0], limits(*numbers[1:]))


def range_text(value: float, low: float, high: float) -> str:
    """A value with its confidence limits, if it has any."""
    text = mean_text(value) + (f" ({mean_text(low)} to {mean_text(high)})" if low == low else "")
    return numeral(text, value, limits(low, high))


def median_text(median: float, lower: float, upper: float) -> str:
    quartiles = {"lower quartile": lower, "upper quartile": upper}
    return numeral(range_text(median, lower, upper), median, quartiles)
