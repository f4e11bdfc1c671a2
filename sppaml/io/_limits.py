"""Size limits per file. A 48 h Holter fits; anything over a limit is refused before it is unpacked."""

from sppaml.errors import SppamlError

FILE_BYTES = 2 * 2**30
TEXT_BYTES = 512 * 2**20
UNPACKED_BYTES = 512 * 2**20
ARCHIVE_FILES = 10_000
WORKBOOK_BYTES = 256 * 2**20
WORKBOOK_CELLS = 20_000_000
TABLE_CELLS = 100_000_000
COLUMNS = 100_000
CHANNELS = 256
SAMPLES = 200_000_000
BEATS = 1_000_000
DAYS = 14
EDITS = 10_000
# In Hz.
SLOWEST_RATE, FASTEST_RATE = 0.001, 1_000_000


def is_rate(rate: float) -> bool:
    return SLOWEST_RATE <= rate <= FASTEST_RATE


def check(amount: float, limit: int, what: str) -> None:
    if not amount <= limit:
        raise SppamlError(
            f"It has {amount:,.0f} {what}; the limit is {limit:,}.", "Export only the part that you need."
        )


def check_unpacked(size: int) -> None:
    check(size, UNPACKED_BYTES, "bytes or more once unpacked")


def check_duration(seconds: float) -> None:
    check(seconds / 86400, DAYS, "days from start to end")


def check_sparsity(needed: float, stored: int, what: str) -> None:
    """Refuse a small file that would fill the memory with missing values."""
    if not needed <= 100 * stored + 1_000_000:
        raise SppamlError(
            f"Its header promises {needed:,.0f} {what}, but it holds almost none of them.",
            "Check that it is complete, or export only the part with data.",
        )
