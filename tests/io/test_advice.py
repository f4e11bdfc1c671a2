"""Following the advice in a reader's error or note gives the right reading."""

import ast
import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sppaml
from sppaml import SppamlError, read_recording
from sppaml.io import ReadOptions
from sppaml.io._options import parse_columns, parse_units
from tests.io import samples
from tests.io.samples import BBI, CLOCK, DBP, ECG, PRESSURE, RATE, SBP, TIME, WAVEFORM_FILES
from tests.io.test_awkward_files import put, table

PACKAGE = Path(sppaml.__file__).parent
READERS = ["_beats", "_channels", "_decode", "_excel", "_guessing", "_layout", "_mat_table", "_units"]
HEART_RATE = 60000 / BBI
HELD = np.repeat([14.0, 15], 12)


def bare(*columns):
    return pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False)


def read(data, options=None):
    put({"export": data})
    return read_recording("export", options)


def workbook():
    with pd.ExcelWriter(stream := io.BytesIO()) as book:
        for name, values in (("a", BBI), ("b", BBI + 90)):
            pd.DataFrame({"rr": values}).to_excel(book, sheet_name=name, index=False)
    return stream.getvalue()


# The file, the flags that are refused, the flags that the advice leads to, and the signals besides bbi.
CASES = {
    "sample numbers": (bare((TIME * RATE).round()), "", "--rate 250", ""),
    "unit of samples": (table(**{"RR (samples)": BBI / 4}), "", "--rate 250", ""),
    "intervals in samples": (table(rr=BBI / 4), "", "--unit bbi=samples --rate 250", ""),
    "intervals in fine samples": (table(rr=BBI * 10), "", "--unit bbi=samples --rate 10000", ""),
    "heart rate as RR": (table(rr=HEART_RATE), "", "--unit bbi=bpm", ""),
    "heart rate": (table(time=TIME, HR=HEART_RATE), "", "--column bbi=2 --unit bbi=bpm", ""),
    "heart rate as ECG": (table(time=TIME, ECG=HEART_RATE), "", "--column bbi=2 --unit bbi=bpm", ""),
    "beside a heart rate": (table(HR=HEART_RATE, x=BBI), "", "--column bbi=2", ""),
    "ECG as RR": (table(rr=ECG), "", "--rate 250 --column ecg=1", ""),
    "wrong unit": (table(**{"RR (ms)": BBI / 1000}), "", "--unit bbi=s", ""),
    "impossible unit": (
        table(**{"RR (mV)": BBI, "sbp": SBP}),
        "--column bbi=1",
        "--column bbi=1 --unit bbi=ms",
        "sbp",
    ),
    "kPa": (table(**{"rr": BBI, "sbp (mmHg)": SBP / 7.5006}), "", "--unit sbp=kPa", "sbp"),
    "no pressure": (table(rr=BBI, sbp=SBP * 9), "", "--column sbp=none", ""),
    "breaths": (table(rr=BBI, resp=HELD), "", "--unit resp=bpm", "resp"),
    "swapped": (table(rr=BBI, sbp=DBP, dbp=SBP), "", "--column sbp=3 --column dbp=2", "sbp dbp"),
    "times in ms": (table(**{"time (s)": TIME * 1000, "rr": BBI}), "", "--unit time=ms", ""),
    "times in samples": (table(time=TIME * RATE, rr=BBI), "", "--unit time=samples --rate 250", ""),
    "wrong times": (table(time=np.arange(24) / 4, rr=BBI), "", "--column time=none", ""),
    "time goes back": (table(time=TIME % 15, rr=BBI), "", "--column time=none", ""),
    "beat times in ms": (table(**{"time (s)": TIME * 1000}), "", "--unit time=ms", ""),
    "unknown names": (
        table(a=SBP, b=BBI, c=DBP),
        "",
        "--column bbi=2 --column sbp=1 --column dbp=3",
        "sbp dbp",
    ),
    "no header": (bare(HEART_RATE, SBP, BBI), "", "--column bbi=3 --column sbp=2", "sbp"),
    "bare ECG": (bare(ECG), "", "--rate 250 --column ecg=1", ""),
    "bare pulse": (bare(CLOCK, PRESSURE), "", "--column pressure=2", "sbp dbp"),
    "ECG with a counter": (bare(np.arange(len(ECG)), ECG), "", "--rate 250", ""),
    "ECG with times in ms": (bare(CLOCK * 1000, ECG), "", "--unit time=ms", ""),
    "ECG too slow": (
        table(**{"time (s)": CLOCK * 1000, "ecg": ECG}),
        "",
        "--column time=none --rate 250",
        "",
    ),
    "ECG too fast": (table(time=CLOCK / 5, ecg=ECG), "", "--column time=none --rate 250", ""),
    "two blocks": (table(time=CLOCK % 9, ecg=ECG), "", "--column time=none --rate 250", ""),
    "flat lead": (table(time=CLOCK, ecg=0, x=ECG), "", "--channel ecg=3", ""),
    "no known channel": (
        WAVEFORM_FILES["labchart"].replace(b"ECG\tFinger Pressure", b"A\tCuff"),
        "",
        "--channel ecg=A",
        "",
    ),
    "two pressures": (
        table(time=CLOCK, ABP=PRESSURE, ART=PRESSURE + 20),
        "",
        "--channel pressure=ABP",
        "sbp dbp",
    ),
    "two intervals": (table(rr=BBI, ibi=BBI + 9), "", "--column bbi=1", ""),
    "two lengths": (samples.mat({"ecg": ECG, "rr": BBI}), "", "--column bbi=rr", ""),
    "encoding": (f"Müller\n{bare(BBI)}".encode("cp1252"), "--encoding ascii", "--encoding cp1252", ""),
    "two sheets": (workbook(), "", "--sheet 1", ""),
}


def options(flags):
    pairs = re.findall(r"--(\w+) (\S+)", flags)
    given = {kind: [value for flag, value in pairs if flag == kind] for kind in ("column", "channel", "unit")}
    single = dict(pairs)
    return ReadOptions(
        parse_columns(given["column"], given["channel"]),
        parse_units(given["unit"]),
        float(single["rate"]) if "rate" in single else None,
        single.get("encoding"),
        single.get("sheet"),
    )


def assert_is_advised(flags, advice):
    """Each flag stands in the advice: with its value, with N or NAME for it, or with the value left open."""
    for flag, role, value in re.findall(r"--(\w+) (\w+=)?(\S+)", flags):
        assert re.search(rf"--{flag} {role}({value}|N|NAME)\b" if role else f"--{flag}", advice), flag


def places_that_advise():
    """The file and lines of each error of the readers whose remedy names a flag."""
    files = [PACKAGE / "io" / f"{name}.py" for name in READERS]
    for file in (*files, *(PACKAGE / "io" / "_formats").glob("*.py"), PACKAGE / "signals" / "_waveforms.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Raise) and re.search("--|_ASK_|ask_columns", ast.unparse(node)):
                yield file.name, range(node.lineno, node.end_lineno + 1)


@pytest.mark.parametrize("case", CASES)
def test_following_an_errors_advice(case):
    data, refused, advised, others = CASES[case]
    with pytest.raises(SppamlError) as error:
        read(data, options(refused))
    assert_is_advised(advised.removeprefix(refused), error.value.remedy)
    recording = read(data, options(advised))
    assert recording.signals == ("bbi", *others.split())
    np.testing.assert_allclose(recording.values("bbi")[: len(BBI) - 1], BBI[:-1], atol=4)
    for signal, usual in {"sbp": 121, "dbp": 71, "resp": 60 / 14.5}.items():
        if signal in others:
            assert np.nanmedian(recording.values(signal)) == pytest.approx(usual, rel=0.02)


def test_no_error_with_advice_lacks_a_case(monkeypatch):
    raised, make = set(), SppamlError.__init__

    def record(self, *arguments):
        caller = sys._getframe(1)
        raised.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        make(self, *arguments)

    monkeypatch.setattr(SppamlError, "__init__", record)
    for data, refused, _, _ in CASES.values():
        with pytest.raises(SppamlError):
            read(data, options(refused))
    places = list(places_that_advise())
    assert len(places) > 20
    assert [
        (name, lines) for name, lines in places if not any((name, line) in raised for line in lines)
    ] == []


@pytest.mark.parametrize(
    ("data", "flags", "signal", "usual"),
    [
        (table(rr=BBI, x=SBP), "--column sbp=2", "sbp", 122),
        (table(sbp=SBP, x=BBI), "--column bbi=2", "bbi", 816),
        (table(**{"rr": BBI, "x (1/min)": HELD[::-1]}), "--column resp=2", "resp", 4.14),
        (table(time=CLOCK, ecg=ECG, x=samples.BELT), "--channel respiration=3", "resp", 4),
        (table(time=CLOCK, ecg=ECG, x=PRESSURE), "--channel pressure=3", "sbp", 120),
    ],
    ids=lambda value: str(value)[:25],
)
def test_following_a_notes_advice(data, flags, signal, usual):
    assert_is_advised(flags, " ".join(read(data).notes))
    assert np.nanmedian(read(data, options(flags)).values(signal)) == pytest.approx(usual, rel=0.02)
