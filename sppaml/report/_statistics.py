"""How the screen and compare reports print their figures."""

import textwrap


def p_text(p: float) -> str:
    if p != p:
        return "–"
    return f"{p:.1e}" if p < 1e-4 else f"{p:.2g}"


def mean_text(mean: float, sd: float) -> str:
    if mean != mean:
        return "–"
    digits = ".0f" if 1000 <= abs(mean) < 1e7 else ".4g" if 100 <= abs(mean) < 1000 else ".3g"
    return f"{mean:{digits}}" + (f" ± {sd:{digits}}" if sd == sd else "")


def label(text: str, width: int) -> str:
    """A user's name for a figure, on at most three lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")
