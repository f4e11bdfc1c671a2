import io
import json

import numpy as np
import pytest

from sppaml import read_recording
from sppaml.io import ReadOptions, read_uploads
from sppaml.recording import fingerprint
from sppaml.signals import clean_recording
from sppaml.signals._clock import Harmonisation
from sppaml.signals._editing import Edit, apply_edits
from tests.io import samples
from tests.io.samples import BBI, BEAT_FILES, ECG, RATE, TIME, WAVEFORM_FILES, WFDB
from tests.io.test_devices import read

LABCHART = WAVEFORM_FILES["labchart"]
# A block of the samples is 21 s long, and a gap of 5 s follows it.
SECOND_BLOCK = 26


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_annotations_in_any_encoding_count_from_the_first_sample(kind):
    import datetime

    import edfio

    annotations = [edfio.EdfAnnotation(2.5, 3, "liegt"), edfio.EdfAnnotation(14.25, None, "müde")]
    signal = getattr(edfio, f"{kind}Signal")(ECG, RATE, label="ECG")
    start = datetime.time(9, 0, 0, 250_000)
    stream = io.BytesIO()
    getattr(edfio, kind)([signal], annotations=annotations, starttime=start).write(stream)
    western = stream.getvalue().replace("müde\x14".encode(), "müde\x14\0".encode("cp1252"))
    for data in (stream.getvalue(), western):
        assert read(data).markers == ((2.5, "liegt"), (14.25, "müde"))


@pytest.mark.parametrize("name", ["labchart", "labchart without times"])
def test_labchart_comments_of_every_block(name):
    second = WAVEFORM_FILES[name].replace(b"#* PRIVATE stands up", b"#2 cuff #3 off #* lead #2")
    assert read(WAVEFORM_FILES[name] + second).markers == (
        (3.6, "PRIVATE stands up"),
        (SECOND_BLOCK + 3.6, "cuff"),
        (SECOND_BLOCK + 3.6, "off"),
        (SECOND_BLOCK + 3.6, "lead #2"),
    )


def test_labchart_matlab_comments_count_in_ticks():
    comments = {"comtext": np.array(["tilt", "rest"]), "tickrate": [[1000.0], [500.0]]}
    rows = [[-1.0, 1, 1500, 1, 2], [1, 2, 1000, 1, 1]]
    data = samples.labchart_mat(2) + samples.mat({"com": rows, **comments}, format="4")
    assert read(data).markers == ((1.5, "rest"), (SECOND_BLOCK + 2, "tilt"))
    damaged = read(samples.labchart_mat(1) + samples.mat({"com": rows, **comments}, format="4"))
    assert "markers: not read" in damaged.notes[-1]


def test_biopac_markers():
    assert read(samples.biopac(1)).markers == ((9 / RATE, "m"),)


def test_the_marker_column_of_beat_exports():
    nova = BEAT_FILES["nova"].replace(b"IBI(ms);", b"IBI(ms);Marker;").replace(b"820.0;", b"820.0;tilt", 1)
    beatscope = BEAT_FILES["beatscope"].replace(b"820.0;", b"820.0;tilt", 1)
    assert read(nova).markers == read(beatscope).markers == ((0.8, "tilt"),)


@pytest.mark.parametrize(
    "listed",
    ["Time(sec);Label\n1.5;Cuff: 118/76\n8;a;b;\n", "TIME(SEC)\tLABEL\r\n1,5\tCuff: 118/76\r\n8\ta;b"],
)
def test_the_markers_of_a_nova_folder_count_from_the_first_beat(tmp_path, listed):
    files = {
        "2020-01-01_10.00.00 IBI.csv": samples.nova_channel("IBI", "ms", TIME + 3, BBI).encode(),
        "2020-01-01_10.00.00 Markers.csv": listed.encode("utf-16"),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    for recording in (read_recording(tmp_path), *read_uploads(files)):
        assert recording.markers == ((-1.5, "Cuff: 118/76"), (5, "a;b"))


def test_task_force_events_stand_at_their_own_time_or_at_the_next_beat():
    recording = read(BEAT_FILES["task force"] + b"30.5;Stop Recording;;\n")
    assert recording.markers == ((0, "Start Recording"), (TIME[6], "Tilt"), (30.5, "Stop Recording"))


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("given", ["rec.hea", "rec.atr"])
def test_wfdb_notes_and_annotations_that_are_not_beats(tmp_path, given):
    import wfdb

    for name, data in WFDB.items():
        (tmp_path / name).write_bytes(data)
    at, notes = np.array([100, 150, 500, 600, 900, 5000]), ["", "(AFIB", "", "", "odd", "tilt"]
    wfdb.wrann("rec", "atr", at, list('N+V~N"'), aux_note=notes, fs=500, custom_labels=[(42, "z", "own")])
    assert read_recording(given).markers == ((0.3, "(AFIB"), (1.2, "~"), (1.8, "odd"), (10, "tilt"))


def test_a_damaged_annotation_file_does_not_cost_the_signals():
    (recording,) = read_uploads(WFDB | {"rec.atr": b"\xff\xff"})
    assert "markers: not read" in recording.notes[-1]


def test_markers_survive_every_step_and_change_no_fingerprint():
    whole, part = read(LABCHART), read(LABCHART, ReadOptions(start=5, end=18))
    edited = apply_edits(part, [Edit("artefact", 8, 9)])
    harmonised = Harmonisation(10, 4).apply(edited)
    assert clean_recording(harmonised).markers == whole.markers == ((3.6, "PRIVATE stands up"),)
    assert fingerprint(whole) == fingerprint(read(LABCHART.replace(b"\t#* PRIVATE stands up", b"")))


def test_beats_lists_the_markers_without_control_characters(tmp_path, cli):
    (tmp_path / "a.txt").write_bytes(LABCHART.replace(b"PRIVATE stands", "\x1b[2J\u202estands".encode()))
    assert "\nmarker at 3.600 s: [2J stands up\n" in cli("beats", "a.txt").err
    printed = json.loads(cli("beats", "a.txt", "--json", "--no-clean").out)
    assert printed["markers"] == [{"time": 3.6, "text": "[2J stands up"}]
    assert printed["beats"]["bbi"][-1] is None


def test_real_markers(real_data):
    assert read_recording(real_data / "waveforms" / "100.atr").markers == ((0.05, "(N"),)
    assert read_recording(real_data / "waveforms" / "physio-4.4.0-c.acq").markers[0] == (0, "Segment 1")
