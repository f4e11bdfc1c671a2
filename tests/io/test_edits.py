import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sppaml import Recording, SppamlError, load_cohort, read_recording
from sppaml.io import ReadOptions, list_cohort, read_recordings, read_uploads
from sppaml.io._cohort import read_unlabelled
from sppaml.io._read import inspect_source
from sppaml.io._source import source_at
from sppaml.signals import clean_recording, quality
from sppaml.signals._editing import Edit, apply_edits
from tests.frozen.freeze import HERE
from tests.io import samples
from tests.io.samples import BBI, CLOCK, ECG, SBP, TIME, WFDB
from tests.io.test_awkward_files import put, table

PLAIN = Recording(pd.DataFrame({"time": TIME, "bbi": BBI, "sbp": SBP}))


def store(path, *edits, options=None):
    inspect_source(source_at(path, options)).edits.write(edits)


@given(
    st.lists(
        st.tuples(st.sampled_from(["add", "delete", "move"]), st.integers(1, 10), st.floats(0.3, 0.7)),
        max_size=6,
    )
)
def test_edited_intervals_are_those_between_the_edited_times(steps):
    times, edits = TIME.tolist(), []
    for action, row, share in steps:
        between = times[row] + share * (times[row + 1] - times[row])
        if action != "delete" and min(abs(between - time) for time in times) < 0.11:
            continue
        edits.append(
            Edit(action, between)
            if action == "add"
            else Edit(action, times[row], between if action == "move" else None)
        )
        times[row : row + 1] = {"add": [times[row], between], "delete": [], "move": [between]}[action]
    edited = apply_edits(PLAIN, edits)
    np.testing.assert_allclose(edited.values("time"), times)
    np.testing.assert_allclose(edited.values("bbi")[:-1], 1000 * np.diff(times), atol=1e-4)
    assert sum(edited.edits.values()) == len(edits)


def test_times_at_the_ends_of_intervals_are_edited_alike():
    ends = Recording(PLAIN.beats.assign(time=TIME + BBI / 1000))
    pd.testing.assert_frame_equal(
        *(apply_edits(one, [Edit("delete", TIME[4])]).beats for one in (ends, PLAIN))
    )


def test_an_artefact_is_a_gap_and_added_beats_close_one():
    cut = apply_edits(PLAIN, [Edit("artefact", TIME[5] - 0.2, TIME[9] + 0.2)])
    assert (len(cut.beats), np.flatnonzero(cut.gap_before).tolist(), np.isnan(cut.values("bbi")[4])) == (
        19,
        [5],
        True,
    )
    closed = apply_edits(cut, [Edit("add", time) for time in TIME[5:10]])
    np.testing.assert_allclose(closed.values("bbi"), BBI)
    assert not closed.gap_before.any()
    with pytest.raises(SppamlError, match="leave no beats"):
        apply_edits(PLAIN, [Edit("artefact", -1, 99)])


@pytest.mark.parametrize(("signal", "rows"), [("bbi", [4, 5, 6]), ("sbp", [5, 6])])
def test_an_artefact_of_one_signal_leaves_the_beats_and_the_other_signals(signal, rows):
    edited = apply_edits(PLAIN, [Edit("artefact", TIME[5] - 0.2, TIME[6] + 0.2, signal)])
    expected = PLAIN.beats.copy()
    expected.loc[rows, signal] = np.nan
    pd.testing.assert_frame_equal(edited.beats, expected)
    assert not edited.gap_before.any()
    assert np.flatnonzero(edited.corrected[signal]).tolist() == rows


def test_an_artefact_of_the_pressure_is_marked_where_its_pulses_are():
    put({"a.csv": samples.WAVEFORM_FILES["table"]})
    original = read_recording("a.csv")
    beat = float(original.values("time")[7])
    # The pulse peaks 0.3 s after its beat. A beat that is added later must not take it again.
    store(
        "a.csv", Edit("artefact", beat + 0.2, beat + 0.5, "pressure"), Edit("delete", beat), Edit("add", beat)
    )
    edited = read_recording("a.csv")
    expected = original.beats.copy()
    expected.loc[7, ["sbp", "dbp"]] = np.nan
    pd.testing.assert_frame_equal(edited.beats, expected)
    blanked = {role: np.isnan(waveform.values).sum() for role, waveform in edited.waveforms.items()}
    assert blanked == {"pulse": 75, "respiration": 0}


def test_only_an_artefact_of_one_signal_raises_the_version():
    put({"a.csv": table(rr=BBI, sbp=SBP)})
    file = Path("a.csv.edits.json")
    store("a.csv", Edit("artefact", 3, 5), Edit("keep", 0.8, signal="bbi"))
    assert json.loads(file.read_text())["version"] == 1
    store("a.csv", Edit("artefact", 3, 5, "sbp"))
    assert len(read_recording("a.csv").beats) == len(BBI)
    # Version 1 ignored the signal.
    file.write_text(file.read_text().replace('"version": 2', '"version": 1'))
    assert len(read_recording("a.csv").beats) == len(BBI) - 3


def test_a_rejected_correction_keeps_that_value_alone():
    beats = pd.DataFrame({"bbi": BBI, "sbp": SBP})
    beats.loc[9] = [1300, 200]
    kept = clean_recording(apply_edits(Recording(beats), [Edit("keep", TIME[9], signal="bbi")]))
    assert kept.values("bbi")[9] == 1300 and kept.values("sbp")[9] < 130
    assert quality(kept).summary().endswith("edited: 1 correction rejected")


def test_a_beat_added_to_a_waveform_takes_its_pulse():
    put(WFDB)
    original = read_recording("rec.hea")
    time = float(original.values("time")[7])
    store("rec", Edit("delete", time), Edit("add", time))
    edited = read_recording("rec.dat")
    pd.testing.assert_frame_equal(edited.beats, original.beats)
    assert np.flatnonzero(edited.corrected["bbi"]).tolist() == [6, 7]
    assert not read_recording("rec.hea", ReadOptions(start=12)).edits


def test_edits_follow_the_content_not_its_encoding():
    text = table(time=TIME, rr=BBI)
    put({"a.csv": text})
    store("a.csv", Edit("delete", TIME[4]))
    assert Path("a.csv").read_bytes() == text.encode()
    put({"a.csv": text.upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16")})
    assert len(read_recording("a.csv").beats) == len(BBI) - 1
    files = {name: Path(name).read_bytes() for name in ("a.csv", "a.csv.edits.json")}
    for upload in (files, {"a.zip": samples.zipped(files)}):
        assert [one.edits for one in read_uploads(upload)] == [{"delete": 1}]
    with pytest.raises(SppamlError, match="made with no reading options"):
        read_recording("a.csv", ReadOptions({"time": "none"}))
    put({"a.csv": table(time=TIME, rr=BBI + 1)})
    with pytest.raises(
        SppamlError, match=r"a\.csv: The edits in a\.csv\.edits\.json were made for a file with other"
    ):
        read_recording("a.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "later sppaml"),
        ("delete", "swap", "damaged"),
        ("4.0", "NaN", "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_unusable_edits_are_refused(old, new, message):
    put({"a.csv": table(rr=BBI)})
    store("a.csv", Edit("delete", 4.0))
    put({"a.csv.edits.json": Path("a.csv.edits.json").read_text().replace(old, new)})
    with pytest.raises(SppamlError, match=message):
        read_recording("a.csv")


def test_subjects_in_one_table_have_their_own_edits():
    put({"long.csv": table(subject=np.repeat(["a", "b"], 24), group="PE", rr=np.append(BBI, 1500 - BBI))})
    list_cohort("long.csv").entries[1].inspect().edits.write([Edit("delete", 0.7)])
    put({"long.csv": Path("long.csv").read_text() + "c,PE,900\n" * 24})
    assert [len(one.beats) for one in load_cohort("long.csv").recordings] == [24, 23, 24]


def test_commands_apply_edits_and_say_so(cli, small_cohort, trained):
    shutil.copytree(small_cohort.parent, "c")
    store("c/beats/PE001.csv", Edit("artefact", 20, 30))
    checked = cli("check", "c/cohort.csv", "--positive", "PE", "--json")
    assert json.loads(checked.out)["recordings"][0].items() >= {"edits": 1, "gaps": 1}.items()
    assert "1 in PE" in checked.out
    assert "1 artefact marked" in cli("predict", trained.folder, "c/beats/PE001.csv").err


def test_frozen_edits_still_apply():
    edited = read_recording(HERE / "edits-1" / "beats.csv")
    assert edited.edits == {"add": 1, "delete": 1, "move": 1, "keep": 1, "artefact": 1}
    assert edited.values("bbi")[:5].tolist() == [400, 400, 1668, 732, 912]


def test_frozen_edits_of_one_signal_still_apply():
    edited = read_recording(HERE / "edits-2" / "beats.csv")
    missing = {signal: np.flatnonzero(edited.beats[signal].isna()).tolist() for signal in edited.signals}
    assert missing == {"bbi": [1], "sbp": [4, 5], "dbp": [4, 5]}


def test_namesakes_in_an_archive_keep_their_own_edits():
    texts = {folder: "".join(f"{value + shift}\n" for value in BBI) for folder, shift in (("a", 0), ("b", 7))}

    def pack(*folders):
        with zipfile.ZipFile("all.zip", "w") as archive:
            for folder in folders:
                archive.writestr(f"{folder}/rr.txt", texts[folder])
        return read_unlabelled([source_at("all.zip", None)], ReadOptions())[0]

    def counts():
        return [one.edits for one in read_recordings("all.zip")]

    # While it is alone, its file of edits does not name the folder.
    pack("b")[0].inspect().edits.write([Edit("delete", 0.8)])
    first, _ = pack("a", "b")
    assert counts() == [{}, {"delete": 1}]
    first.inspect().edits.write([Edit("add", 0.4)])
    assert counts() == [{"add": 1}, {"delete": 1}]
    pack("a")
    assert counts() == [{"add": 1}]


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(start=1, end=9)], ids=["whole", "part"])
def test_edits_follow_the_values_and_not_the_digits(options):
    def save(first, style):
        Path("rr.csv").write_text("RR\n" + "".join(f"{value:{style}}\n" for value in [*BBI[:-1], first]))

    save(812.5, ".2f")
    store("rr.csv", Edit("add", 2.0), options=options)
    save(812.5, "g")
    assert read_recording("rr.csv").edits == {"add": 1}
    Path("rr.csv").write_text("RR\n" + "".join(f"{value:.2f}\n" for value in BBI[:-1]) + "81.250\n")
    with pytest.raises(SppamlError, match="other content"):
        read_recording("rr.csv")


def test_edits_outlast_a_waveform_that_is_saved_again():
    table = pd.DataFrame({"time": CLOCK, "ecg": ECG}).round(4)
    table.to_csv("ecg.csv", index=False, float_format="%.6f")
    store("ecg.csv", Edit("artefact", 2.0, 4.0))
    table.to_csv("ecg.csv", index=False, sep=";", decimal=",")
    assert read_recording("ecg.csv").edits == {"artefact": 1}
    table.assign(time=table["time"] + 1).to_csv("ecg.csv", index=False)
    with pytest.raises(SppamlError, match="other content"):
        read_recording("ecg.csv")
