"""A unit beats a name, which beats a position; what is not read is named."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from sppaml import SppamlError, Waveform, read_recording
from sppaml.io import ReadOptions, read_recordings, read_table, write_table
from sppaml.io._read import inspect_source
from sppaml.io._source import source_at
from sppaml.signals import recording_from_waveforms
from tests.io import samples
from tests.io.samples import BBI, BEAT_FILES, CLOCK, DBP, ECG, INTERVAL_FILES, PRESSURE, SBP, TIME
from tests.io.test_awkward_files import put, table
from tests.io.test_devices import assert_same_beats, read

BEATS = pd.DataFrame({"time": TIME, "bbi": BBI, "sbp": SBP, "dbp": DBP})


def unused(recording):
    return " ".join(note for note in recording.notes if note.startswith("not used"))


@pytest.mark.parametrize("layout", INTERVAL_FILES)
def test_layouts_of_intervals(layout):
    recording = read(INTERVAL_FILES[layout])
    expected = BEATS if layout == "rea" else BEATS[["time", "bbi"]]
    pd.testing.assert_frame_equal(recording.beats, expected, atol=1e-6)
    assert "PRIVATE" not in str(recording.notes)
    assert ("flags 1 beat" in str(recording.notes)) == (layout == "rea")


@pytest.mark.parametrize("first", [1900, 500, 1000])
def test_a_first_interval_that_is_merely_odd_stays(first):
    assert read("RR\n" + "\n".join(map(str, [first, *BBI]))).values("bbi")[0] == first


def test_a_table_of_one_row_is_no_list():
    put({"a.csv": table(**{f"x{number}": [value] for number, value in enumerate(BBI)})})
    assert read_table("a.csv").shape == (1, len(BBI))


def test_exports_that_were_joined_into_a_long_table_are_a_cohort():
    header, *rows = INTERVAL_FILES["rea"].decode().splitlines()
    lines = [f"a\t{row}" for row in rows] + [f"b\t{row}" for row in rows[:20]]
    put({"long.txt": "\n".join([f"subject\t{header}", *lines])})
    assert [one.signals for one in read_recordings("long.txt")] == [("bbi", "sbp", "dbp")] * 2


def test_a_word_among_acqknowledges_intervals_does_not_end_them():
    with pytest.raises(SppamlError, match="Line 7 has text"):
        read(INTERVAL_FILES["acqknowledge hrv"].replace(b"0.848", b"lost", 1))


@pytest.mark.parametrize("header", ["Phone Data RX timestamp", "time"])
def test_polars_blocker_counts_under_any_name_of_the_timestamp(header):
    data = BEAT_FILES["polar pulse"].replace(b"Phone timestamp", header.encode())
    assert np.flatnonzero(read(data.replace(b";9;0;", b";9;1;", 1)).beats["bbi"].isna()).tolist() == [0]


@pytest.mark.parametrize("speed", [1, 0.6], ids=["at rest", "fast"])
@pytest.mark.parametrize("as_folder", [False, True])
def test_novas_held_pressures_belong_to_the_interval_before_them(speed, as_folder):
    time, bbi, held = TIME * speed, BBI * speed, np.isin(np.arange(len(BBI)), [4, 5, 23])
    late = np.round(time + np.where(held, 0.39, 0.01), 4)
    if as_folder:
        channels = {"IBI": ("s", time, bbi / 1000), "reSYS": ("mmHg", late, SBP)}
        channels["PhysioCalActive"] = ("bool", late, held.astype(int))
        put(
            {
                f"n/2020-01-01_10.00.00 {name}.csv": samples.nova_channel(name, *rest)
                for name, rest in channels.items()
            }
        )
    else:
        rows = [f"{time[n]};;;{bbi[n]}\n{late[n]};{SBP[n]};{int(held[n])};\n" for n in range(len(BBI))]
        put(
            {
                "n": samples.NOVA_HEADER
                + "Time(sec);reSYS(mmHg);PhysioCalActive(bool);IBI(ms)\n"
                + "".join(rows)
            }
        )
    recording = read_recording("n")
    expected = pd.DataFrame({"time": time, "bbi": bbi, "sbp": np.where(held, np.nan, SBP)})
    pd.testing.assert_frame_equal(recording.beats, expected)
    assert "on 3 beats" in recording.notes[-1]


@pytest.mark.parametrize("device", ["nova", "beatscope"])
def test_a_devices_stated_unit_counts(device):
    with pytest.raises(SppamlError, match="not blood pressures in kPa"):
        read(BEAT_FILES[device].replace(b"mmHg", b"kPa"))


@pytest.mark.parametrize(
    "header",
    [
        "t,IBI,RRsys,RR dia [mmHg],RR (mmHg)",
        "t,RR,RR sys,RR dia,RR\ns,ms,mmHg,mmHg,mmHg",
        "t,IBI,SYS,DIA,SYS (ms)",
        "t,IBI,SYS,DIA,SYS (cm/s)",
        "t,IBI,SYS,DIA,PI (%)",
    ],
)
def test_a_stated_unit_beats_a_name(header):
    rows = BEATS.assign(other=SBP - 20).to_csv(index=False, header=False)
    recording = read(f"{header}\n{rows}")
    pd.testing.assert_frame_equal(recording.beats, BEATS)


def test_a_pressure_waveform_is_known_by_its_unit():
    for name in ("RR (mmHg)", "ECG (mmHg)", "Tryk (mmHg)"):
        recording = read(table(time=CLOCK, **{name: PRESSURE}))
        assert np.nanmedian(recording.values("sbp")) == pytest.approx(120, abs=1.5)


def test_a_smooth_pressure_beside_intervals_is_no_waveform():
    swing = 15 * np.sin(np.arange(480) / 9)
    columns = {"a": np.tile(BBI, 20) + np.arange(480) % 7 * 9, "b": 125 + swing, "c": 75 + swing}
    assert read(table(**columns).partition("\n")[2]).signals == ("bbi", "sbp", "dbp")
    put({"a.csv": table(**columns)})
    with pytest.raises(SppamlError, match="--column bbi=1 --column sbp=2 --column dbp=3"):
        read_recording("a.csv")


def test_an_ecg_is_known_by_its_shape():
    put({"a.csv": table(x=CLOCK, PRIVATE=ECG)})
    assert_same_beats(read_recording("a.csv"))
    put({"a.csv": table(x=CLOCK, y=samples.BELT)})
    with pytest.raises(SppamlError, match="no name says which"):
        read_recording("a.csv")


def test_no_column_is_advised_for_a_list_that_runs_on_from_line_to_line():
    with pytest.raises(SppamlError, match="put one value on each"):
        read("\n".join(" ".join(map(str, row)) for row in BBI.reshape(4, 6)))


def test_a_cuffs_reading_is_named_but_not_taken_for_the_pressure_of_each_beat():
    recording = read(table(rr=BBI, RRsys=np.repeat([125, 118, 121], 8)))
    assert recording.signals == ("bbi",)
    assert "--column sbp=2" in unused(recording)


def test_every_column_that_could_be_a_signal_is_named():
    others = {"n": np.arange(24), "age": 31, "ok": np.arange(24) % 2, "HR": 60000 / BBI, "MAP": DBP + 15}
    assert not unused(read(table(rr=BBI, **others)))
    recording = read(table(rr=BBI, PRIVATE=BBI + 9, belt=np.sin(TIME), x=DBP - 20, **others))
    assert unused(recording) == (
        "not used: column 4 (if it is diastolic, give --column dbp=4) not used: column 2, column 'belt'"
    )


def test_every_channel_that_could_be_a_signal_is_named():
    columns = {"time": CLOCK, "ECG": ECG, "PRIVATE": PRESSURE / 100, "EEG": ECG, "on": 1, "text": "x"}
    assert unused(read(table(**columns))).startswith("not used: channel 3: 'column 3' (see")


def test_the_pressures_of_a_matlab_matrix_are_read_or_named():
    both = np.c_[DBP, SBP]
    pd.testing.assert_frame_equal(read(samples.mat({"RR": BBI, "BP": both})).beats, BEATS)
    assert "--column sbp=3" in unused(read(samples.mat({"RR": BBI, "PRIVATE": both})))
    assert "variable 'BP' of 23 x 2" in unused(read(samples.mat({"RR": BBI, "BP": both[1:]})))
    shorter = read(samples.mat({"RR": BBI, "PRIVATE": both[1:], "window": [0.04, 0.15]}))
    assert unused(shorter) == "not used: a variable of 23 x 2 values, as the others have 24"


@pytest.mark.parametrize("added", [{}, {"fs": 250}], ids=["as it was", "with another variable"])
def test_our_matlab_export_reads_by_name_when_it_is_saved_again(added):
    write_table(BEATS.rename(columns={"bbi": "RR (ms)"}), "a.mat")
    saved = {name: values for name, values in sorted(loadmat("a.mat").items()) if not name.startswith("__")}
    pd.testing.assert_frame_equal(read(samples.mat(saved | added)).beats, BEATS)


@pytest.mark.parametrize("speed", [4, 5.5, 8])
@pytest.mark.parametrize("is_ecg", [True, False])
def test_a_rodents_heart_is_never_read_at_a_fraction_of_its_rate(speed, is_ecg):
    waveform = Waveform(np.tile(ECG if is_ecg else PRESSURE, 3), speed * samples.RATE, unit="mmHg")
    with pytest.raises(SppamlError, match="beyond the range") as error:
        recording_from_waveforms("rat", {"II": waveform} if is_ecg else {}, None if is_ecg else waveform)
    assert int(error.value.cause.split()[4]) == pytest.approx(73.5 * speed, rel=0.04)


def test_mains_hum_and_a_fast_human_heart_are_no_rodent():
    hum = 0.3 * np.sin(2 * np.pi * 50 * CLOCK / 2.7)
    recording = read(table(ecg=ECG + hum), ReadOptions(rate=2.7 * samples.RATE))
    assert np.nanmedian(recording.values("bbi")) == pytest.approx(np.median(BBI) / 2.7, rel=0.02)


def test_a_real_irregular_ecg_without_a_header(real_data):
    known = inspect_source(source_at(real_data / "waveforms" / "203.hea", ReadOptions({"ecg": 1}, end=30)))
    ecg = known.original._traces.ecg
    text = table(time=np.arange(len(ecg.values)) / ecg.rate, ecg=ecg.values).partition("\n")[2]
    pd.testing.assert_frame_equal(read(text).beats, known.original.beats, atol=0.01)
