"""Whatever a file holds, the result is a recording or a `SppamlError`."""

import gzip
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, strategies as st

from sppaml import SppamlError, read_recording
from sppaml.io import _limits, read_uploads
from tests.io.samples import (
    BBI,
    BEAT_FILES,
    HEART_FILES,
    INTERVAL_FILES,
    SBP,
    WAVEFORM_FILES,
    WFDB,
    mat,
    zipped,
)

FILES = {
    **BEAT_FILES,
    **{
        name: INTERVAL_FILES[name]
        for name in ("rea", "hexoskin", "acqknowledge hrv", "physiozoo peaks", "one line")
    },
    **{name: data[:12_000] for name, data in (WAVEFORM_FILES | HEART_FILES).items()},
    "mat of beats": mat({"rr": BBI, "s": {"sbp": SBP}, "c": np.array(["a", "b"], object)}),
    "zip of beats": zipped({"IBI.csv": BEAT_FILES["empatica"]}),
    "arff": b"@relation r\n@attribute x numeric\n@attribute c {a,b}\n@data\n1,a\n{0 2}\n",
    "long table": b"subject,group,time,rr\n" + b"".join(b"%d,PE,%d,990\n" % divmod(n, 12) for n in range(24)),
    # At the end, a comment that loses its # and its line break cannot be told from a channel's label.
    "wfdb": b"# PRIVATE\n" + WFDB["rec.hea"].removesuffix(b"# PRIVATE\n"),
}
NAMES = ["time", "rr", "sbp", "dbp", "resp", "ecg", "abp", "subject", "file", "group", "simulated", "(ms)"]
NUMBERS = ["0", "1", "-1", "0.8", "0,9", "812", "1,024", "120", "1e308", "1e-320", "9" * 30, "nan", "inf"]
WORDS = [*NAMES, "#", '"', *NUMBERS, "10:00:01", "", " ", "\n", ",", ";", "\t", "True", "é", "²"]
PIECES = st.sampled_from([word.encode() for word in WORDS]) | st.binary(max_size=4)


def check(files):
    try:
        recordings = read_uploads(files)
    except SppamlError as error:
        assert "PRIVATE" not in str(error)
        return
    for recording in recordings:
        assert recording.signals or recording.clinical
        assert not np.isinf(recording.beats.to_numpy()).any()


@given(
    st.sampled_from(
        [
            b"",
            b"PK\3\4",
            b"\xd0\xcf\x11\xe0",
            b"\xff\xfe",
            b"$FL2",
            b"ISHNE1.0",
            b"\x1f\x8b\x08",
            b"\0\0\0\0\0\x80" * 200,
        ]
    ),
    st.binary(),
)
def test_any_bytes(opening, rest):
    check({"file": opening + rest})


@given(
    st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=8),
    st.sampled_from(",;\t "),
    st.integers(0, 12),
)
def test_any_table(rows, delimiter, repeats):
    check({"file": "\n".join(map(delimiter.join, rows + rows[-2:] * repeats)).encode()})


@pytest.mark.parametrize("kind", FILES)
@given(st.lists(st.tuples(st.integers(0, 700), st.sampled_from([0, 1, 3, 20, 10**6]), PIECES), max_size=3))
def test_any_damage_to_a_good_file(kind, edits):
    data = FILES[kind]
    for place, length, piece in edits:
        place %= len(data) + 1
        data = data[:place] + piece + data[place + length :]
    check({**WFDB, "rec.hea": data} if kind == "wfdb" else {"file": data})


@given(st.binary(max_size=60), st.text('{}[]":,0e-ColumnsSamplingFrequency', max_size=30))
def test_any_annotations_or_description(data, text):
    check({"rec.hea": b"rec 0 250", "rec.atr": data})
    check({"a_physio.tsv": b"1\t2\n" * 9, "a_physio.json": text.encode()})
    check({"rr.txt": b"800\n" * 9, "rr.txt.edits.json": text.encode()})


def test_a_comment_that_is_joined_to_a_wfdb_label_is_not_shown():
    check({**WFDB, "rec.hea": WFDB["rec.hea"].replace(b"II", b"x").replace(b"ABP\n", b"y")})


def test_a_long_list_is_refused_before_it_is_parsed():
    data = b"812\n790\n845\n" * 3_000_000
    tracemalloc.start()
    with pytest.raises(SppamlError, match="9,000,000 lines of beats; the limit"):
        read_uploads({"rr.txt": data})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * len(data)


def test_packed_files_cannot_exceed_the_limit_alone_or_together(monkeypatch):
    monkeypatch.setattr(_limits, "UNPACKED_BYTES", 100_000)
    big, half = b"800\n" * 30_000, b"800\n" * 15_000
    for files in [
        {"a": gzip.compress(half) * 2},
        {"a": zipped({"a": big})},
        {"a": zipped({"a": gzip.compress(half), "b": gzip.compress(half)})},
        {"a": zipped({"a": half}), "b": gzip.compress(half)},
        {"a": mat({"rr": np.zeros(20_000)}, do_compression=True)},
    ]:
        with pytest.raises(SppamlError, match="once unpacked; the limit"):
            read_uploads(files)


def test_a_file_over_the_limit_is_not_read():
    with Path("huge.edf").open("wb") as stream:
        stream.truncate(_limits.FILE_BYTES + 1)
    with pytest.raises(SppamlError, match="bytes; the limit"):
        read_recording("huge.edf")


def test_too_many_beats_or_channels_or_samples():
    for files, what in [
        ({"rr.txt": b"800\n" * (_limits.BEATS + 1)}, "beats"),
        ({"rec.hea": b"rec 300 250 10\n"}, "channels"),
        ({**WFDB, "rec.hea": WFDB["rec.hea"].replace(b"5250", b"9000000000")}, "samples in a channel"),
    ]:
        with pytest.raises(SppamlError, match=f"{what}; the limit"):
            read_uploads(files)


def test_a_small_workbook_cannot_unpack_to_a_huge_one(monkeypatch):
    with xlsxwriter.Workbook("far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("Z1000000", 1)
    with pytest.raises(SppamlError, match="cells; the limit"):
        read_recording("far.xlsx")
    monkeypatch.setattr(_limits, "WORKBOOK_BYTES", 100_000)
    with zipfile.ZipFile("far.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 200_000)
    with pytest.raises(SppamlError, match="once unpacked; the limit"):
        read_recording("far.xlsx")
