"""Text decoding: the only place that handles encodings and line endings."""

import codecs
import re

from sppaml._constants import CODE_PAGES
from sppaml.errors import SppamlError

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text with normalised line endings, and the code page if that had to be guessed."""
    marked = next((name for mark, name in _BOMS if data.startswith(mark)), None) or _bare_utf16(data)
    guessed = ""
    try:
        text = data.decode(marked or encoding or "utf-8")
    except UnicodeError:
        if (marked or encoding) and marked != "utf-8-sig":
            raise SppamlError(
                f"It is not valid {marked or encoding} text.", "Check --encoding, or save it as UTF-8."
            ) from None
        _refuse_binary(data[:4096].decode("latin-1"))
        guessed = marked or _code_page(data)
        text = data.decode(guessed, errors="replace")
    # DOS ends a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    _refuse_binary("\x00" if "\x00" in text else text[:4096])
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _bare_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if len(odd) >= 4:
        if odd.count(0) > 0.8 * len(odd) and not even.count(0):
            return "utf-16-le"
        if even.count(0) > 0.8 * len(even) and not odd.count(0):
            return "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    as_utf8 = data[:200_000].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # With a stray byte.
    # Western text has single accented letters, on which a statistical guess does worse than this rule.
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data[:200_000], cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _refuse_binary(text: str) -> None:
    if _CONTROL.search(text):
        raise SppamlError(
            "It is neither text nor an Excel, MATLAB, SPSS, EDF, BDF, WFDB, ISHNE or BIOPAC file.",
            "Export it in one of those formats. For a WFDB record, give its .hea file with it.",
        )
