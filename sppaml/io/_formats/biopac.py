"""BIOPAC's .acq files, through bioread."""

import logging
from collections import Counter
from functools import partial
from io import BytesIO
from typing import Any

from sppaml._arrays import Floats
from sppaml.io import _limits
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._markers import with_markers
from sppaml.io._source import Source, library_errors
from sppaml.recording import Recording

_KIND = "BIOPAC file"
_REVISIONS = range(30, 200)
_MAX_VISITS = 1000


class _BoundedFile(BytesIO):
    """Limits the seeks to any one place: given a corrupt count, bioread rereads a header endlessly."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._size, self._visits = len(data), Counter[int]()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        reached = super().seek(offset, whence)
        place = min(reached, self._size)
        self._visits[place] += 1
        if self._visits[place] > _MAX_VISITS or len(self._visits) > _limits.BEATS:
            raise RuntimeError("too many headers")
        return reached


def matches(source: Source) -> bool:
    start = source.first_bytes
    # The file's revision is a small number, in either byte order.
    known = any(int.from_bytes(start[2:6], order) in _REVISIONS for order in ("little", "big"))
    return known and len(start) > 1000 and not start.startswith((b"\xff\xfe", b"\xfe\xff"))


def read(source: Source) -> Recording:
    import bioread

    # Its log goes to stderr, beside our own message, and may quote the file's journal.
    logging.getLogger("bioread").disabled = True
    data = source.read()
    with library_errors(_KIND):
        headers = bioread.read_headers(_BoundedFile(data))
        described = headers.channels
        _limits.check(len(described), _limits.CHANNELS, "channels")
        longest = max(channel.point_count for channel in described)
        _limits.check(longest, _limits.SAMPLES, "samples in a channel")
        _limits.check_sparsity(longest, source.size, "samples")
        channels = [
            Channel(channel.name, channel.units, channel.samples_per_second, partial(_samples, data, index))
            for index, channel in enumerate(described)
        ]
        events = [(marker.time_index, _label(marker)) for marker in headers.event_markers or ()]
    return with_markers(recording_from_channels(channels, source.options, _KIND), events)


def _label(marker: Any) -> str:
    """A marker that was set by a key has no text, and goes by its type, such as Flag."""
    kind = marker.type if marker.type_code else "Marker"
    return marker.text.strip() or kind


def _samples(data: bytes, index: int) -> Floats:
    import bioread

    with library_errors(_KIND):
        return bioread.read(_BoundedFile(data), channel_indexes=[index]).channels[index].data.astype(float)
