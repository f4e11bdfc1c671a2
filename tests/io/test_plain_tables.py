import numpy as np
import pandas as pd
import pytest

from sppaml import SppamlError, read_recording
from sppaml.io import ReadOptions, write_table

RANDOM = np.random.default_rng(0)
BBI = RANDOM.integers(940, 1060, 40).astype(float)
BEATS = pd.DataFrame(
    {
        "time": np.round(np.cumsum(BBI) - BBI) / 1000,
        "bbi": BBI,
        "sbp": np.round(RANDOM.normal(125, 4, 40), 1),
        "dbp": np.round(RANDOM.normal(75, 3, 40), 1),
    }
)
CLEAN = BEATS.to_csv(index=False, lineterminator="\n")
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, options=None):
        path = tmp_path / "recording.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, options)

    return read


def lines(values):
    return "".join(f"{value}\n" for value in values)


SAME_AS_CLEAN = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows code page": f"Messung Müller\r\n\r\n{CLEAN}".encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "metadata": f"Subject,Jane Doe\nAge,31\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n", 5) + ",,,\n,,,\n",
    "other names": f" Time (s) ,R-R [ms],SAP,Diastolic BP\n{ROWS}",
    "row of units": f"t,RRI,SYS,DIA\n[s],[ms],[mmHg],[mmHg]\n{ROWS}",
    "no header": ROWS,
    "commented header": f"# {CLEAN}",
    "quoted": BEATS.to_csv(index=False, quoting=1),
    "index column": BEATS.to_csv(),
    "seconds": BEATS.assign(bbi=BBI / 1000).to_csv(index=False),
    "times in ms": BEATS.assign(time=BEATS.time * 1000).to_csv(index=False),
    "kPa": BEATS.assign(sbp=BEATS.sbp * 0.133322387, dbp=BEATS.dbp * 0.133322387).to_csv(index=False),
    "thousands": BEATS.assign(bbi=[f"{value:,.0f}" for value in BBI]).to_csv(index=False),
    "german thousands": BEATS.assign(bbi=[f"{value:,.0f}" for value in BBI])
    .to_csv(index=False, sep=";")
    .translate(str.maketrans(",.", ".,")),
    "clock past midnight": BEATS.assign(
        time=(pd.Timestamp("2020-01-01 23:59:45") + pd.to_timedelta(BEATS.time, "s")).dt.strftime(
            "%H:%M:%S.%f"
        )
    ).to_csv(index=False),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_a_table_reads_the_same_however_it_was_saved(read, variant):
    pd.testing.assert_frame_equal(read(SAME_AS_CLEAN[variant]).beats, BEATS, atol=1e-4)


def test_excel_is_detected_by_content(read, tmp_path):
    write_table(BEATS, "beats.xlsx")
    pd.testing.assert_frame_equal(read((tmp_path / "beats.xlsx").read_bytes()).beats, BEATS)


def test_two_sheets_of_data_need_a_choice():
    with pd.ExcelWriter("two.xlsx") as book:
        BEATS.to_excel(book, sheet_name="Jane Doe", index=False)
        BEATS[:20].to_excel(book, sheet_name="tilt", index=False)
    with pytest.raises(SppamlError, match="--sheet") as error:
        read_recording("two.xlsx")
    assert "Jane" not in str(error.value)
    assert len(read_recording("two.xlsx", ReadOptions(sheet="Tilt")).beats) == 20


@pytest.mark.parametrize("text", [lines(BBI / 1000), lines(BBI / 1000).replace(".", ",")])
def test_intervals_in_seconds_equal_those_in_ms_and_the_unit_is_named(read, text):
    recording = read(text)
    np.testing.assert_array_equal(recording.values("bbi"), BBI)
    assert "in s (judged" in recording.notes[0]


def test_increasing_seconds_are_beat_times(read):
    np.testing.assert_allclose(read(lines(BEATS.time + 0.4)).values("bbi"), BBI[:-1])


def test_increasing_integers_need_the_rate(read):
    samples = lines((BEATS.time * 2000).round().astype(int))
    with pytest.raises(SppamlError, match="--rate"):
        read(samples)
    np.testing.assert_allclose(read(samples, ReadOptions(rate=2000)).values("bbi"), BBI[:-1])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("", None),
        ("", ReadOptions(rate=250)),
        ("HR\n", None),
        ("ECG\n", ReadOptions(rate=250)),
        ("", ReadOptions(rate=4, columns={"pressure": 1})),
    ],
)
def test_a_heart_rate_series_is_refused_as_such(read, header, options):
    with pytest.raises(SppamlError, match="heart rate"):
        read(header + lines(np.tile(60000 / BBI, 20).round(1)), options)


def test_a_heart_rate_for_each_beat_can_be_declared(read):
    recording = read("HR\n" + lines(60000 / BBI), ReadOptions(columns={"bbi": "HR"}, units={"bbi": "bpm"}))
    np.testing.assert_allclose(recording.values("bbi"), BBI)


def test_converter_counts_are_not_taken_for_milliseconds(read):
    phase = np.arange(5000) % 300
    with pytest.raises(SppamlError, match="waveform"):
        read(lines((950 + 250 * np.exp(-(((phase - 100) / 4) ** 2))).round()))


def test_resp_is_a_cycle_length_or_an_amplitude(read):
    held = np.repeat([4.0, 4.4, 3.8, 4.1], 10)
    for written in (held, held * 1000):
        np.testing.assert_allclose(read(BEATS.assign(RESP=written).to_csv(index=False)).values("resp"), held)
    belt = read(BEATS.assign(RESP=2300 + 400 * np.sin(BEATS.time * 1.5)).to_csv(index=False))
    assert "resp" not in belt.signals
    assert belt.waveforms["respiration"].values.max() > 2600


def test_times_in_whole_seconds_give_only_true_gaps(read):
    bbi = np.full(60, 600.0) + np.arange(60) % 7
    time = np.floor(np.cumsum(bbi) / 1000 + 20 * (np.arange(60) >= 30))
    recording = read(pd.DataFrame({"time": time, "rr": bbi}).to_csv(index=False))
    assert np.flatnonzero(recording.gap_before).tolist() == [30]


def test_start_and_end(read):
    part = read(CLEAN, ReadOptions(start=10, end=20))
    np.testing.assert_array_equal(part.values("bbi"), BBI[(BEATS.time >= 10) & (BEATS.time < 20)])
    with pytest.raises(SppamlError, match="Nothing lies between"):
        read(CLEAN, ReadOptions(start=100))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BEATS.assign(IBI=BBI + 3).to_csv(index=False), "--column bbi="),
        (CLEAN.replace(".", ","), "decimal commas"),
        (BEATS.assign(bbi=BBI / 1000).rename(columns={"bbi": "RR (ms)"}).to_csv(index=False), "--unit bbi=s"),
        (BEATS.assign(resp=np.repeat([14, 15], 20)).to_csv(index=False), "--unit resp=bpm"),
        (BEATS.rename(columns={"sbp": "dbp", "dbp": "sbp"}).to_csv(index=False), "below the diastolic"),
        (BEATS[["bbi", "sbp"]].to_csv(index=False, header=False), "several ways"),
        (BEATS.assign(time=np.arange(40) / 4).to_csv(index=False), "do not match the intervals"),
        (CLEAN + ROWS, "goes back on line 42"),
        (CLEAN + "Jane Doe,1,2,3\n", "Line 42 has text"),
        (f"Jane,Doe,x,y\n{ROWS}", "--column bbi=2"),
        (lines([*BBI, *(BBI[:9] / 1000)]), "mix seconds and milliseconds"),
        ("time,bbi\n", "no rows"),
        ("", "empty"),
    ],
    ids=lambda value: value[:25],
)
def test_ambiguous_input_is_refused_without_quoting_a_name(read, text, message):
    with pytest.raises(SppamlError, match=message) as error:
        read(text)
    assert "recording.csv" in str(error.value)
    assert "Jane" not in str(error.value)


def test_a_name_above_a_list_stays_out_of_the_notes(read):
    assert "Jane" not in str(read("Jane Doe\n" + lines(BBI)).notes)


def test_beats_command_prints_the_table_and_the_columns_used(cli, tmp_path):
    (tmp_path / "in.csv").write_text(BEATS.assign(IBI=BBI + 3, simulated=1).to_csv(index=False))
    done = cli("beats", "in.csv", "--no-clean", "--column", "bbi=ibi", "--end", "0:00:05")
    assert done.out.splitlines()[:2] == [
        "time,bbi,sbp,dbp,simulated",
        f"0.0,{BBI[0] + 3},{BEATS.sbp[0]},{BEATS.dbp[0]},1",
    ]
    assert "bbi: column 'IBI', in ms" in done.err
    assert "simulated" in done.err
    assert cli("beats", "in.csv").status == 2
    assert "replace the input" in cli("beats", "in.csv", "-o", "in.csv").err


def test_beats_command_cleans_outliers_at_both_ends(cli, tmp_path):
    (tmp_path / "rr.txt").write_text(lines([1900, *np.tile(BBI, 3), 300]))
    assert cli("beats", "rr.txt", "-o", "out.csv").status == 0
    assert pd.read_csv("out.csv").bbi.dropna().between(900, 1100).all()


def test_a_start_of_zero_drops_the_beats_before_it():
    BEATS.assign(time=BEATS.time - 9.5).to_csv("early.csv", index=False)
    kept = read_recording("early.csv", ReadOptions(start=0)).beats
    assert kept.bbi.tolist() == BEATS.bbi[BEATS.time >= 9.5].tolist()
