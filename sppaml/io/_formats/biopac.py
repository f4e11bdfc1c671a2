"""BIOPAC's .acq files, through bioread."""

from functools import partial

from sppaml.io import _limits
from sppaml.io._cells import Floats
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._source import Source, library_errors
from sppaml.recording import Recording

_KIND = "BIOPAC file"
_REVISIONS = range(30, 200)


def matches(source: Source) -> bool:
    # The file's revision is a small number, in either byte order.
    revision = source.start[2:6]
    known = any(int.from_bytes(revision, order) in _REVISIONS for order in ("little", "big"))
    return known and len(source.start) > 1000 and not source.start.startswith((b"\xff\xfe", b"\xfe\xff"))


def read(source: Source) -> Recording:
    import bioread

    with library_errors(_KIND), source.opened() as stream:
        described = bioread.read_headers(stream).channels
        _limits.check(len(described), _limits.CHANNELS, "channels")
        longest = max(channel.point_count for channel in described)
        _limits.check(longest, _limits.SAMPLES, "samples in a channel")
        _limits.check_filling(longest, source.size, "samples")
        channels = [
            Channel(channel.name, channel.units, channel.samples_per_second, partial(_samples, source, index))
            for index, channel in enumerate(described)
        ]
    return recording_from_channels(channels, source.options, _KIND)


def _samples(source: Source, index: int) -> Floats:
    import bioread

    with library_errors(_KIND), source.opened() as stream:
        return bioread.read(stream, channel_indexes=[index]).channels[index].data.astype(float)
