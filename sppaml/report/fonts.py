"""Fonts for the letters that matplotlib's own lacks, such as those of a Chinese group name."""

import functools
import logging
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from sppaml._progress import warn

_OWN = "DejaVu Sans"


def add_fallback_fonts(figure: Figure) -> None:
    texts = figure.findobj(Text)
    own = font_manager.get_font(font_manager.findfont(_OWN))
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    lacking = frozenset(letter for letter in letters if not own.get_char_index(ord(letter)))
    if lacking:
        for text in texts:
            text.set_fontfamily([_OWN, *_families_for(lacking)])


@functools.cache
def _families_for(letters: frozenset[str]) -> list[str]:
    """Installed fonts that have these letters. matplotlib's own list of fonts can be years old."""
    # It logs every font of which it takes another weight.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    families, left = [], set(letters)
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("bold" in path.casefold(), path)):
        with suppress(OSError, RuntimeError, NotImplementedError):
            font = FT2Font(path)
            held = {letter for letter in left if font.get_char_index(ord(letter))}
            if font.scalable and held:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                left -= held
        if not left:
            return families
    warn(
        f"No installed font has the letters {''.join(sorted(left))[:20]}, so a figure shows boxes for them. "
        "Install one, such as Noto Sans CJK, or save the figures as svg."
    )
    return families
