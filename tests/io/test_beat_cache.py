import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sppaml import read_recording
from sppaml.io import ReadOptions, _beat_cache, read_uploads
from sppaml.io._read import inspect_source
from sppaml.io._source import source_at
from sppaml.signals._editing import Edit
from tests.io.samples import CLOCK, ECG


@pytest.fixture
def detections(monkeypatch, tmp_path):
    """A list that grows whenever beats are detected. The file `a.csv` has an ECG."""
    monkeypatch.setenv("SPPAML_CACHE", str(tmp_path / "cache"))
    pd.DataFrame({"time": CLOCK, "ecg": ECG}).to_csv("a.csv", index=False)
    calls, detect = [], _beat_cache.detect_beats
    monkeypatch.setattr(_beat_cache, "detect_beats", lambda *given: calls.append(1) or detect(*given))
    return calls


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.beats, other.beats, check_exact=True)
    assert (one.notes, one.rate, list(one.waveforms)) == (other.notes, other.rate, list(other.waveforms))
    np.testing.assert_array_equal(one.gap_before, other.gap_before)


def test_real_beats_come_back_whole_with_what_the_editor_needs(detections, real_data):
    path = real_data / "stroke/waveforms/s0044_sitstand.hea"
    first, second = (inspect_source(source_at(path, None)).original for _ in range(2))
    assert len(detections) == 1
    assert_same(first, second)
    pd.testing.assert_frame_equal(first._traces.pulses, second._traces.pulses)
    np.testing.assert_array_equal(first._traces.ecg.values, second._traces.ecg.values)


def test_the_key_covers_the_content_the_options_and_the_detector_but_not_the_edits(detections, monkeypatch):
    inspect_source(source_at("a.csv", None)).edits.write([Edit("artefact", 2, 4)])
    assert (read_recording("a.csv").edits, len(detections)) == ({"artefact": 1}, 1)
    Path("a.csv.edits.json").unlink()
    assert not read_recording("a.csv").edits
    read_recording("a.csv", ReadOptions(start=2))
    pd.DataFrame({"time": CLOCK, "ecg": np.roll(ECG, 3)}).to_csv("a.csv", index=False)
    read_recording("a.csv")
    monkeypatch.setattr(_beat_cache, "_detector_version", lambda: "later")
    read_recording("a.csv")
    assert len(detections) == 4


@pytest.mark.parametrize(
    "damage", [lambda data: data[:99], lambda data: b"", lambda data: data[:-900] + data[-899:] + b"0"]
)
def test_a_damaged_entry_changes_nothing(detections, damage):
    first = read_recording("a.csv")
    ((_, _, entry),) = _beat_cache.entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert_same(first, read_recording("a.csv"))
    assert_same(first, read_recording("a.csv"))
    assert len(detections) == 2


def test_an_unwritable_or_shared_cache_changes_nothing(detections):
    Path("cache").touch()
    first = read_recording("a.csv")
    Path("cache").unlink()
    with ThreadPoolExecutor(4) as threads:
        for other in threads.map(read_recording, ["a.csv"] * 8):
            assert_same(first, other)
    assert len(list(Path("cache/beats").iterdir())) == 1


def test_it_is_private_and_bounded_and_keeps_no_upload(detections, monkeypatch):
    read_uploads({"a.csv": Path("a.csv").read_bytes()})
    assert not Path("cache").exists()
    read_recording("a.csv")
    ((_, size, entry),) = _beat_cache.entries()
    if os.name == "posix":
        assert [path.stat().st_mode & 0o777 for path in (entry, entry.parent)] == [0o600, 0o700]
    os.utime(entry, (0, 0))
    monkeypatch.setattr(_beat_cache, "LIMIT_BYTES", int(1.5 * size))
    read_recording("a.csv", ReadOptions(start=1))
    assert len(_beat_cache.entries()) == 1 and not entry.exists()


def test_the_command_empties_it_and_turns_it_off(detections, cli):
    read_recording("a.csv")
    assert "1 recording," in cli("cache").out and "0 recordings" in cli("cache", "--clear").out
    cli("cache", "--off")
    read_recording("a.csv")
    assert "is off. It holds the beats of 0" in cli("cache").out
    cli("cache", "--on")
    read_recording("a.csv")
    assert "is on. It holds the beats of 1" in cli("cache").out
