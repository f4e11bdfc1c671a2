"""Files that are easily misread without an error."""

import datetime
import gzip
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from scipy.io import loadmat

from sppaml import SppamlError, load_cohort, read_recording
from sppaml.io import ReadOptions, read_recordings, read_table, write_table
from sppaml.io._mat import mat_variables
from sppaml.signals import clean_recording, quality
from sppaml.signals._recognition import is_waveform
from tests.io import samples
from tests.io.samples import BBI, BEAT_FILES, CLOCK, ECG, PRESSURE, RATE, SBP, TIME, WFDB
from tests.io.test_devices import assert_same_beats, read


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def put(files):
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)


@pytest.mark.parametrize("kind", ["awkward", "awkward2"])
def test_every_stated_answer(real_data, kind):
    folder = real_data / kind
    for name, answer in json.loads((folder / "answers.json").read_text()).items():
        if name.startswith(("redcap", "typed", "sheets", "missing_pressures")):
            continue
        if name.startswith("rat_"):
            with pytest.raises(SppamlError, match=r"about 400 times a minute\. That is beyond the range"):
                read_recording(folder / name)
            continue
        options = ReadOptions({"pressure": 1}, rate=100) if "counts" in name else None
        recording = read_recording(folder / name, options)
        beats, bbi = recording.beats, recording.beats["bbi"].dropna()
        found = {
            "r_peaks": len(beats) + (recording.rate is None),
            "pulses": len(beats),
            "beats": len(beats),
            "rows": len(beats),
            "beats_with_pressure": beats.get("sbp", bbi).count(),
            # Only the first folder counts the blocked intervals too.
            "intervals": len(beats) if name == "polar_PPI.txt" else len(bbi),
            "blocked_rows": (np.flatnonzero(beats["bbi"].isna()) + 1).tolist(),
            "gaps": quality(recording).gaps,
            "rate": 250 if "samples at 250 Hz" in str(recording.notes) else recording.rate,
        }
        for key, words in (("beats_of_calibration", "on {} beats"), ("flagged_rows", "flags {} beats")):
            if key in answer:
                count = len(answer[key]) if key == "flagged_rows" else answer[key]
                assert words.format(count) in str(recording.notes), name
        assert {key: found[key] for key in found if key in answer} == {
            key: answer[key] for key in found if key in answer
        }, name
        close = {
            "median_bbi": (bbi.median(), 1.5),
            "first_bbi": (bbi[:3].tolist(), 1),
            "first_sbp_about": (list(beats.get("sbp", []))[:4], 0.5),
            "median_sbp": (beats.get("sbp", bbi).median(), 0.06),
            "median_dbp": (beats.get("dbp", bbi).median(), 0.06),
            "resp_s": (beats.get("resp", bbi).median(), 0.02),
            "span_s": (recording.duration + bbi.iloc[-1] / 1000, 0.001),
            "rmssd_uncleaned": (np.mean(np.diff(beats["bbi"])[~recording.gap_before[1:]] ** 2) ** 0.5, 1e-6),
        }
        for key in close.keys() & answer.keys():
            assert close[key][0] == pytest.approx(answer[key], abs=close[key][1]), (name, key)


@pytest.mark.parametrize("cohort", ["psychosis", "apnea", "mental_stress", "fibrillation", "infants"])
def test_real_intervals_are_no_waveform(real_data, cohort):
    recordings = load_cohort(real_data / cohort / "cohort.csv", within_subject=True).recordings
    assert not [one.name for one in recordings if is_waveform(one.values("bbi"))]


def test_slow_breathing_and_smooth_bursts_are_intervals():
    beat, random = np.arange(1500), np.random.default_rng(0)
    bursts = np.convolve(random.pareto(3, 1500) * (random.random(1500) < 0.04), np.hanning(12), "same")
    for values in (
        700 + 90 * np.sin(beat * 2 * np.pi / 14) + random.normal(0, 12, 1500),
        520 + 90 * bursts + random.normal(0, 3, 1500),
    ):
        assert len(read("\n".join(map(str, values.round()))).beats) == 1500


@pytest.mark.parametrize("step", [1, 3, 6])
def test_a_pulse_in_counts_is_never_read_as_intervals(step):
    counts = np.round(6 * PRESSURE[::step] + np.random.default_rng(0).normal(size=len(PRESSURE[::step])))
    text, rate = "\n".join(map(str, counts)), RATE / step
    for options in (None, ReadOptions(rate=rate)):
        with pytest.raises(SppamlError, match=r"sampled waveform.*pressure=1"):
            read(text, options)
    assert_same_beats(read(text, ReadOptions({"pressure": 1}, rate=rate)))


@pytest.mark.parametrize("header", [",RR", "Tid,RR", "x,RR"])
@pytest.mark.parametrize("times", [TIME, TIME + BBI / 1000, 1000 * TIME + 1.7e12])
def test_a_time_column_without_a_known_name_keeps_its_gaps(header, times):
    rows = np.delete(np.c_[times, BBI], [5, 6, 15], axis=0)
    recording = read(header + "\n" + "".join(f"{time:.3f},{bbi}\n" for time, bbi in rows))
    assert np.flatnonzero(recording.gap_before).tolist() == [5, 13]
    np.testing.assert_allclose(recording.values("time"), np.delete(TIME, [5, 6, 15]), atol=1e-5)


def test_a_row_counter_is_no_time():
    recording = read(table(n=np.arange(24), rr=BBI + 200))
    assert recording.duration == pytest.approx((BBI[:-1] + 200).sum() / 1000)


def test_a_pressure_of_unknown_name_is_read_or_named():
    def named(name, values):
        return read(table(**{"time": CLOCK, "ECG": ECG, f"{name} (mmHg)": values}))

    assert np.nanmedian(named("Tryk", PRESSURE).values("sbp")) == pytest.approx(120, abs=1.5)
    for recording in (named("Tryk", PRESSURE / 5), read(table(**{"RR": BBI, "Tryk (mmHg)": SBP}))):
        assert recording.signals == ("bbi",)
        assert any(note.startswith("not used") and "mmHg" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["ECG 2", "ECG_R_Wave"])
def test_a_marker_channel_is_not_the_ecg(name):
    noisy = ECG + np.random.default_rng(0).normal(0, 0.02, len(ECG))
    marker = np.roll(ECG > 0.7, 20).astype(int)
    recording = read(table(time=CLOCK, **{name: marker, "ECG 1": noisy, "BP 2": marker, "BP 1": PRESSURE}))
    assert recording.values("time")[0] == pytest.approx(0.6, abs=0.005)
    assert "sbp" in recording.signals


@pytest.mark.parametrize(
    ("old", "new", "signals"),
    [
        (b" 250 ", b" 2.5e2 ", 3),
        (b" 5250", b" 0", 3),
        (b"100/mmHg", b"1E2/mmHg", 3),
        (b"100/mmHg", b"0/mmHg", 1),
    ],
)
def test_unusual_numbers_in_a_wfdb_header(old, new, signals):
    put({**WFDB, "rec.hea": WFDB["rec.hea"].replace(old, new)})
    assert_same_beats(recording := read_recording("rec.hea"))
    assert len(recording.signals) == signals


def test_annotations_that_open_with_a_note():
    def word(code, value):
        return (code << 10 | value).to_bytes(2, "little")

    note = word(22, 0) + word(63, 18) + b"## edited by hand."
    skip = word(59, 0) + b"\1\0\0\0"
    beats = b"".join(word(1, int(interval / 4)) for interval in [4, *BBI])
    put({"rec.hea": "rec 0 2.5e2 0\n", "rec.atr": note + skip + beats + word(28, 9) + word(0, 0)})
    recording = read_recording("rec.atr")
    np.testing.assert_allclose(recording.values("bbi"), BBI)
    assert recording.values("time")[0] == (2**16 + 1) / 250


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_annotations_are_those_that_wfdb_reads(real_data):
    with warnings.catch_warnings(action="ignore"):
        from benchmarks.beats import reference_beats
    expected, _ = reference_beats(real_data / "waveforms" / "203")
    np.testing.assert_allclose(
        read_recording(real_data / "waveforms" / "203.atr").values("time"), expected[:-1]
    )


def test_biopac_markers_may_be_many_but_not_endless():
    assert_same_beats(read(samples.biopac(12_000)))
    assert_same_beats(read(samples.biopac(3, declared=2**31 - 1)))


def test_blocked_optical_intervals_are_missing():
    recording = read(BEAT_FILES["polar pulse"].replace(b";9;0;", b";9;1;", 2))
    assert np.flatnonzero(recording.beats["bbi"].isna()).tolist() == [0, 1]
    with pytest.raises(SppamlError, match="--column bbi=1"):
        read(table(abstand=np.tile(BBI, 5), hr=73))


@pytest.mark.parametrize("line", ["# File:\t\tPRIVATE", "# File:", "Subject:\t7", "% Time:\t10:00:00"])
def test_a_list_under_lines_that_describe_it(line):
    np.testing.assert_array_equal(read(f"# EXPORT\n{line}\n" + "\n".join(map(str, BBI))).values("bbi"), BBI)


@pytest.mark.parametrize(
    ("first", "style"), [(0, "[h]:mm:ss.000"), (0, "hh:mm:ss.000"), (44000, "yyyy-mm-dd hh:mm:ss.000")]
)
def test_excel_times_pass_24_hours(first, style):
    with xlsxwriter.Workbook("day.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "RR"])
        sheet.write_column(
            1, 0, first + 1 + (TIME - TIME[12]) / 86400, book.add_format({"num_format": style})
        )
        sheet.write_column(1, 1, BBI)
    np.testing.assert_allclose(read_recording("day.xlsx").values("time"), TIME, atol=0.002)


def test_durations_as_python_prints_them():
    times = [datetime.timedelta(seconds=86390 + time) for time in TIME]
    np.testing.assert_allclose(
        read(table(time=list(map(str, times)), rr=BBI)).values("time"), TIME, atol=1e-6
    )


def test_sessions_of_several_files_in_a_cohort_folder():
    e4 = {"IBI.csv": BEAT_FILES["empatica"], "BVP.csv": samples.HEART_FILES["empatica pulse"]}
    e4 |= {"EDA.csv": "1600000000.00\n4.000000\n0.1\n", "tags.csv": "", "info.txt": "About these files"}
    nova = "c/PE/n/2020-01-01_10.00.00"
    put({f"c/PE/e/{name}": data for name, data in e4.items()})
    put(
        {
            f"{nova} IBI.csv": samples.nova_channel("IBI", "ms", TIME, BBI + 7),
            f"{nova} Markers.csv": "Time(sec);Label\n5;Up\n",
        }
    )
    put({"c/PE/z.zip": samples.zipped(e4 | {"IBI.csv": "1600000000.000000, IBI\n"})})
    recordings = read_recordings(["c"])
    assert [one.notes[0] for one in recordings] == [
        "Empatica E4 pulse",
        "Empatica E4 intervals",
        "Finapres NOVA channel files",
    ]
    assert read_recording("c/PE/e").format == "empatica"
    assert read_recording("c/PE/e", ReadOptions({"pressure": "BVP"})).rate == 64


def test_an_archive_of_several_recordings():
    put({"all.zip": samples.zipped({**WFDB, "b/polar.hrm": BEAT_FILES["polar"]})})
    assert [one.name for one in read_recordings(["all.zip"])] == ["all.zip/rec.hea", "all.zip/b/polar.hrm"]
    with pytest.raises(SppamlError, match=r"archive of 2 recordings.*unpack"):
        load_cohort("all.zip")


@pytest.mark.parametrize(("values", "beats"), [(ECG, "ECG lead"), (PRESSURE, "pulse to pulse")])
def test_bids_inherits_its_description_and_tells_an_ecg_from_a_pulse(values, beats):
    name = "d/sub-1/func/sub-1_task-rest_physio.tsv.gz"
    put({name: gzip.compress("".join(f"0\t{value}\n" for value in values).encode())})
    with pytest.raises(SppamlError, match="no JSON file"):
        read_recording(name)
    put({"d/task-rest_physio.json": json.dumps({"SamplingFrequency": 9, "Columns": ["trigger", "cardiac"]})})
    put({"d/task-other_physio.json": "{", name.replace(".tsv.gz", ".json"): '{"SamplingFrequency": 250}'})
    assert_same_beats(recording := read_recording(name))
    assert beats in recording.notes[-1]


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}, None])
def test_mat_variables_are_those_that_were_saved(options):
    variables = {"a": np.arange(6.0).reshape(2, 3), "b": np.array([[3, -4]], "i2"), "t": "RRé"}
    if options is None:
        pytest.importorskip("hdf5storage").savemat("v.mat", variables, store_python_metadata=False)
    else:
        put({"v.mat": samples.mat(variables, **options)})
    found = mat_variables(Path("v.mat").read_bytes())
    assert {name: values.tolist() for name, values in found.items()} == {
        "a": variables["a"].tolist(),
        "b": [[3, -4]],
        "t": ["RRé"],
    }


def test_without_h5py_only_the_latest_mat_files_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    header = b"MATLAB 7.3".ljust(126) + b"IM"
    put({"new.mat": header.ljust(512) + b"\x89HDF", "old.mat": samples.mat({"rr": BBI})})
    assert len(read_recording("old.mat").beats) == len(BBI)
    with pytest.raises(SppamlError, match=r"new\.mat.*pip install h5py"):
        read_recording("new.mat")


def test_a_mat_file_cannot_lead_to_other_files():
    h5py, hdf5storage = map(pytest.importorskip, ("h5py", "hdf5storage"))
    hdf5storage.savemat("other.mat", {"rr": BBI[:, None]}, store_python_metadata=False)
    assert len(read_recording("other.mat").beats) == len(BBI)
    hdf5storage.savemat("v.mat", {"n": 1.0}, store_python_metadata=False)
    put({"raw": BBI.tobytes()})
    with h5py.File("v.mat", "a") as file:
        file["rr"] = h5py.ExternalLink("other.mat", "rr")
        file.create_dataset("ibi", (1, len(BBI)), "f8", external=[("raw", 0, BBI.nbytes)])
    with pytest.raises(SppamlError, match="without vectors"):
        read_recording("v.mat")


def test_mat_signals_of_different_lengths_need_a_choice():
    data = samples.mat({"ecg": ECG, "rr": BBI, "fs": RATE})
    with pytest.raises(SppamlError, match="differ in length"):
        read(data)
    assert read(data, ReadOptions({"bbi": "rr"})).rate is None
    assert read(data, ReadOptions({"ecg": "ecg"})).rate == RATE


@pytest.mark.parametrize("suffix", [".mat", ".sav"])
def test_our_tables_read_back(suffix):
    frame = pd.DataFrame(
        {
            "subject": ["007", "Zoë"],
            "group": ["PE", "=1"],
            "a:b": [1.5, np.nan],
            "A:B": [2.0, 3],
            "all": ["x", np.nan],
        }
    )
    write_table(frame, f"t{suffix}")
    pd.testing.assert_frame_equal(read_table(f"t{suffix}"), frame)
    assert load_cohort(f"t{suffix}").subjects.tolist() == ["007", "Zoë"]
    assert len(loadmat("t.mat")["a_b"] if suffix == ".mat" else pyreadstat.read_sav("t.sav")[0]) == 2


def test_an_spss_sheet_gives_its_labels_and_missing_values():
    put({"a.txt": "800\n810\n" * 9, "b.txt": "700\n710\n" * 9})
    frame = pd.DataFrame(
        {"file": ["a.txt", "b.txt"], "ID": [1.0, 2], "arm": [2.0, 1], "smokes": [1.0, 2], "bmi": [24.5, -9]}
    )
    labels = {"arm": {1: "PE", 2: "control"}, "smokes": {1: "yes", 2: "no"}, "bmi": {-9: "unknown"}}
    pyreadstat.write_sav(frame, "s.sav", variable_value_labels=labels, missing_ranges={"bmi": [-9]})
    cohort = load_cohort("s.sav", ReadOptions({"group": "arm"}))
    assert (cohort.groups.tolist(), cohort.subjects.tolist()) == (["control", "PE"], ["1", "2"])
    assert dict(cohort.recordings[1].clinical) == pytest.approx({"smokes": 0, "bmi": np.nan}, nan_ok=True)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".mat", ".sav"])
def test_written_beats_keep_their_share_of_corrections(cli, suffix):
    put({"rr.txt": "\n".join(map(str, np.where(np.arange(len(BBI)) == 9, 1700, BBI)))})
    assert "corrected: bbi 4.2%" in cli("beats", "rr.txt", "-o", f"out{suffix}").err
    assert "corrected: bbi 4.2%" in cli("beats", f"out{suffix}").err
    assert np.flatnonzero(
        clean_recording(read_recording(f"out{suffix}", ReadOptions(start=1))).corrected["bbi"]
    ).tolist() == [7]
