"""Small synthetic files in every device's layout, all with the same beats."""

import gzip
import io
import json
import struct
import zipfile

import numpy as np
import pandas as pd
from scipy.io import savemat

BBI = np.tile([800.0, 820, 848, 832, 812, 792], 4)
TIME = (np.cumsum(BBI) - BBI) / 1000
SBP = 120.0 + np.arange(len(BBI)) % 5
DBP = 70.0 + np.arange(len(BBI)) % 3
RATE = 250
CLOCK = np.arange(21 * RATE) / RATE
_SINCE = CLOCK[:, None] - (TIME + 0.6)


def _wave(delay, width):
    return np.exp(-(((_SINCE - delay) / width) ** 2)).sum(axis=1)


ECG = (_wave(0, 0.012) - 0.2 * _wave(0.03, 0.012) + 0.2 * _wave(0.25, 0.05)).round(4)
PRESSURE = (70 + 50 * _wave(0.3, 0.07) + 18 * _wave(0.52, 0.1)).round(2)
BELT = np.sin(CLOCK * np.pi / 2).round(3)
BEATS = list(zip(TIME, BBI, SBP, DBP, strict=True))
NOVA_HEADER = (
    "\ufeffNOVAScope : 1\nSerial number : 0\nHardware config : Basic\n\nAge(yrs);Patient\n30;PRIVATE\n\n"
)


def _rows(columns, delimiter):
    return pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False, sep=delimiter)


def nova_channel(name, unit, time, values):
    return f"{NOVA_HEADER}Time(sec);{name}({unit});Marker;Region;\n" + _rows([time, values, "", "", ""], ";")


def _labchart(with_time):
    head = "Interval=\t0.004 s\nChannelTitle=\tECG\tFinger Pressure\n"
    head += "Range=\t2.000 mV\t10.000 V\nUnitName=\t*\tmmHg\n"
    rows = _rows([CLOCK, ECG, PRESSURE] if with_time else [ECG, PRESSURE], "\t").splitlines()
    rows[900] += "\t#* PRIVATE stands up"
    return head + "\n".join(rows) + "\n"


def _edf(kind):
    import edfio

    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        signal(ECG, RATE, label="ECG II", physical_dimension="mV"),
        signal(PRESSURE[::2] / 7.50061683, RATE / 2, label="ABP", physical_dimension="kPa"),
    ]
    stream = io.BytesIO()
    file(signals, patient=edfio.Patient(name="PRIVATE")).write(stream)
    return stream.getvalue()


def mat(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def labchart_mat(blocks=1):
    starts = 1 + len(ECG) * np.arange(2.0 * blocks).reshape(blocks, 2).T
    variables = {
        "data": np.tile(np.append(ECG / 1000, PRESSURE), blocks).astype("f4"),
        "datastart": starts,
        "dataend": starts + len(ECG) - 1,
        "titles": np.array(["ECG", "BP "]),
        "samplerate": np.full((2, blocks), RATE * 1.0),
        "unittext": np.array(["mmHg", "V   "]),
        "unittextmap": np.repeat([[2.0], [1.0]], blocks, axis=1),
    }
    return mat(variables, format="4")


def ishne(declared):
    header = bytearray(b"ISHNE1.0".ljust(28, b"\0") + b"PRIVATE".ljust(494, b"\0"))
    struct.pack_into("<3i", header, 14, declared, 522, 522)
    struct.pack_into("<3h", header, 156, 2, 0, 6)
    struct.pack_into("<2h", header, 206, 1000, 1000)
    struct.pack_into("<h", header, 272, RATE)
    return bytes(header) + np.column_stack([0 * ECG, 1000 * ECG]).astype("<i2").tobytes()


def biopac(markers, declared=None):
    """Revision 38, with one channel of doubles."""
    graph = struct.pack("<hiih4xd", 0, 38, 1894, 1, 1000 / RATE).ljust(1894, b"\0")
    channel = struct.pack("<ih40s22x20sidd", 252, 1, b"ECG", b"mV", len(ECG), 1, 0).ljust(252, b"\0")
    marks = (
        struct.pack("<2i", 14 * markers, declared or markers) + struct.pack("<i6xh2s", 9, 1, b"m") * markers
    )
    return graph + channel + struct.pack("<4h", 4, 0, 8, 1) + ECG.astype("<f8").tobytes() + marks


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _encoded(files):
    return {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}


BEAT_FILES = _encoded(
    {
        "nova": f"{NOVA_HEADER}Time(sec);fiSYS(mmHg);reSYS(mmHg);reDIA(mmHg);PhysioCalActive(bool);IBI(ms);\n"
        + "".join(f"{t + 9:.3f};;;;;{b};\n{t + 9.2:.3f};{s + 9};{s};{d};0;;\n" for t, b, s, d in BEATS),
        "beatscope": "BeatScope Easy - v02\n\nIdentification;Age (yrs)\nPRIVATE;30\n\n"
        "Time (s);Systolic Pressure (mmHg);Diastolic Pressure (mmHg);Pulse Interval (ms);Markers;\n"
        + "".join(f"10:00:{t:06.3f};{s};{d};{b};;\n" for t, b, s, d in BEATS),
        "finometer": '"T";" reSYS";" reDIA";"   IBI";"Artifact"\n"s";"mmHg";"mmHg";"s";""\n'
        + "".join(f"{t:8.3f};{s:6};{d:6};{b / 1000:6};00000000\n" for t, b, s, d in BEATS),
        "task force": (
            "Name;PRIVATE Müller\n" + "x;y\n" * 10 + "Time Beat RRI HR sBP dBP mBP\n"
            "[s] [1] [ms] [bpm] [mmHg] [mmHg] [mmHg]\nStart Recording\n"
            + "".join(
                f"{t:.3f};{n};{b};73;{s};{d};NAN\n" + ("Tilt;\n" if n == 5 else "")
                for n, (t, b, s, d) in enumerate(BEATS)
            )
        ).encode("latin-1"),
        "kubios": (
            "HRV ANALYSIS RESULTS\nFile name: PRIVATE\n  Power (ms²): , 12\n\n"
            "RR INTERVAL DATA and SPECTRUM ESTIMATES,\n"
            "  ,SAMPLE 1\n  ,RR Data, ,FFT spectrum\n"
            "  ,Time,RR interval,Frequency,PSD\n  ,(s),(s),(Hz),(ms²/Hz)\n"
            + "".join(f"  ,{t + b / 1000:9.3f},{b / 1000:9.3f},  0.01,  500.0\n" for t, b, _, _ in BEATS)
            + "  ,   ,   ,  0.4,  2.0\n" * 30
        ).encode("latin-1"),
        "polar": "[Params]\nInterval=238\n\n[Note]\nPRIVATE\n\n[HRData]\n"
        + "".join(f"{b:.0f}\n" for b in BBI),
        "polar logger": "Phone timestamp;RR-interval [ms]\n"
        + "".join(f"2021-03-04T10:00:{np.ceil(t + b / 1000):06.3f};{b:.0f}\n" for t, b, _, _ in BEATS),
        "polar pulse": "Phone timestamp;PP-interval [ms];error [ms];blocker;contact;contact;hr [bpm]\n"
        + "".join(f"2021-03-04T10:00:{t + b / 1000:06.3f};{b:.0f};9;0;1;1;73\n" for t, b, _, _ in BEATS),
        "empatica": "1600000000.000000, IBI\n" + _rows([(TIME + BBI / 1000).round(3), BBI / 1000], ","),
    }
)

_PHYSIOZOO = (
    "---\nMammal: human\nFs: 250\nName: PRIVATE\n\nChannels:\n\n    - type: {}\n      name: PRIVATE\n"
    "      unit: {}\n      enable: yes\n\n---\n\n"
)
# Layouts of intervals that are easily misread.
INTERVAL_FILES = _encoded(
    {
        "rea": "time[min]\trri[ms]\trr-flags[]\trr-systolic[mmHg]\trr-diastolic[mmHg]\trr-mean[mmHg]\n"
        + _rows([(TIME + BBI / 1000) / 60, BBI, 2 * (np.arange(len(BBI)) == 3), SBP, DBP, DBP + 15], "\t"),
        "hexoskin": "time [s],RR_interval [s/256](/api/datatype/18/)\n0,0\n"
        + _rows([TIME + BBI / 1000, BBI * 0.256], ","),
        "ticks": "RR (1/1024 s)\n" + _rows([BBI * 1.024], ","),
        "acqknowledge hrv": "HRV Analysis, PRIVATE, ECG\n\nRR Intervals\n--------\n"
        + _rows([BBI / 1000], ",")
        + "\nPower in the low frequency band: 0.0006 sec^2/Hz\nVagal:\n0.4\n",
        "underlined": "RR\n======\n" + _rows([BBI], ","),
        "physiozoo peaks": _PHYSIOZOO.format("peak", "index")
        + _rows([np.append(0, np.cumsum(BBI / 4)).astype(int)], ","),
        "physiozoo intervals": _PHYSIOZOO.format("interval", "second") + _rows([BBI / 1000], ","),
        "rate line": ("PRIVATE Иванова, 24\r\n250\r\n" + _rows([BBI / 1000], ",")).encode("cp1251"),
        "date and rate": "01.01.2020 10:00:00\n250\n" + _rows([BBI / 1000], ","),
        "bare spectrum": "RR Intervals\n--------\n" + _rows([BBI / 1000], ",") + "\n0.0003\n0.6\n",
        "rate and count": "PRIVATE\n500\n24\n" + _rows([BBI], ","),
        "count line": "24\n" + _rows([BBI], ","),
        "one line": " ".join(f"{value:.0f}" for value in BBI) + "\n",
        "one line with a name": "PRIVATE\nRR (s): " + "; ".join(map(str, BBI / 1000)).replace(".", ","),
        "one line in brackets": json.dumps(BBI.tolist()),
        "heart rate in ms": "time,HR (ms)\n" + _rows([TIME, BBI], ","),
    }
)
_DEVICE = {
    "sensor": ["ECG"],
    "label": ["A2"],
    "column": ["nSeq", "A2"],
    "sampling rate": RATE,
    "comments": "PRIVATE",
}
_ACQ = "PRIVATE.acq\n4 msec/sample\n2 channels\nECG100C\nmV\nBlood Pressure\nmmHg\n"
WAVEFORM_FILES = _encoded(
    {
        "table": "time,ECG (mV),ABP,resp\n" + _rows([CLOCK, ECG, PRESSURE, BELT], ","),
        "labchart": _labchart(with_time=True),
        "labchart without times": _labchart(with_time=False),
        "acqknowledge": f"{_ACQ}min\tCH1\tCH2\t\n\t5250\t5250\t\n"
        + _rows([CLOCK / 60, ECG, PRESSURE, ""], "\t"),
        "acqknowledge without times": f"{_ACQ}CH1\tCH2\n5250\t5250\n" + _rows([ECG, PRESSURE], "\t"),
        "opensignals": f"# OpenSignals Text File Format\n# {json.dumps({'a': _DEVICE})}\n# EndOfHeader\n"
        + _rows([np.arange(len(ECG)) % 16, (512 + 200 * ECG).astype(int), ""], "\t"),
        "edf": _edf("edf"),
        "bdf": _edf("bdf"),
        "labchart mat": labchart_mat(),
        "mat": mat({"ecg": ECG, "abp": PRESSURE, "Fs": RATE, "name": "PRIVATE"}),
        "packed mat": mat({"s": {"ecg": ECG, "abp": PRESSURE, "fs": RATE}}, do_compression=True),
        "biopac mat": mat(
            {
                "data": np.c_[ECG, PRESSURE],
                "labels": ["ECG", "BP "],
                "units": ["mV  ", "mmHg"],
                "isi": 4,
                "isi_units": "ms",
            }
        ),
        "gzip": gzip.compress(_labchart(with_time=True).encode(), mtime=0),
        "zip": zipped({"a/b.txt": _labchart(with_time=True), "__MACOSX/a/._b.txt": "x", "README.md": "x"}),
    }
)
WFDB = {
    "rec.hea": b"rec 2 250 5250\nrec.dat 16 1000/mV 16 0 0 0 0 II\n"
    b"rec.dat 16 100/mmHg 16 0 0 0 0 ABP\n# PRIVATE\n",
    "rec.dat": np.column_stack([ECG * 1000, PRESSURE * 100]).round().astype("<i2").tobytes(),
}
_STAMPS = pd.Timestamp("2021-03-28 00:59:50Z") + pd.to_timedelta(CLOCK, "s").round("ms")
_APPLE = 'Name,PRIVATE\nDevice,"Watch6,2"\nSample Rate,250 hertz\n\n\nLead,Lead I\nUnit,µV\n\n'
# Intervals alone.
HEART_FILES = _encoded(
    {
        "opensignals": WAVEFORM_FILES.pop("opensignals"),
        "ishne": ishne(len(ECG)),
        "ishne that declares too much": ishne(2 * len(ECG)),
        "biopac": biopac(3),
        "apple": _APPLE + "".join(f"{value:.3f}\n" for value in 1000 * ECG + 0.123),
        "apple in German": _APPLE.replace("Sample Rate", "Messrate")
        + "".join(f"{value:.3f}\n".replace(".", ",") for value in 1000 * ECG + 0.123),
        "empatica pulse": "1600000000.00\n64.000000\n"
        + _rows([np.interp(np.arange(21 * 64) / 64, CLOCK, PRESSURE - 80).round(2)], ","),
        "stated rate": "# File:\tPRIVATE\n# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\n"
        + _rows([ECG], ","),
        "stated rate alone": "Subject: PRIVATE\nSample rate: 0.25 kHz\n" + _rows([ECG], ","),
        "nanoseconds": "time,ecg,hr,rr\n" + _rows([_STAMPS.as_unit("ns").asi8, ECG, "", ""], ","),
        "shimmer": '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_Status1\tS_ECG_LL-RA\t\nms\tno_units\tmV\t\n'
        + _rows([[f"{stamp:.15E}" for stamp in _STAMPS.as_unit("ms").asi8], 128, ECG, ""], "\t"),
        "summer time": "date (Europe/Berlin),ecg\n" + _rows([_STAMPS.tz_convert("Europe/Berlin"), ECG], ","),
        "quoted": '"date","ecg"\n'
        + "".join(f'"{stamp}","{value}"\n' for stamp, value in zip(_STAMPS, ECG, strict=True)),
        "no header": _rows([CLOCK, ECG], "\t"),
        "physiozoo ecg": _PHYSIOZOO.format("electrography", "millivolt") + _rows([ECG], ","),
        "unnamed times": ",ecg\n" + _rows([CLOCK, ECG], ","),
    }
)
