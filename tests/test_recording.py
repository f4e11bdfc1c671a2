"""Recordings and cohorts in a notebook: plain arrays, tables, plots and short views."""

from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

from sppaml import (
    Cohort,
    Recording,
    SppamlError,
    TrainSettings,
    computing,
    load_cohort,
    read_recording,
    run_train,
    simulate_cohort,
)
from sppaml.features import Variability
from sppaml.signals import clean_recording, quality
from sppaml.tracking import open_mlflow


@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda rr: np.array(rr)[:, None]])
@pytest.mark.parametrize("unit", [1, 1000], ids=["ms", "s"])
def test_an_array_of_intervals_is_read_as_its_file_is(beats, form, unit):
    intervals = (beats["bbi"].round() / unit).tolist()
    np.savetxt("rr.txt", intervals, "%.3f")
    from_file, given = read_recording("rr.txt"), form(intervals)
    pd.testing.assert_frame_equal(clean_recording(given).beats, clean_recording(from_file).beats)
    np.testing.assert_array_equal(
        Variability().fit_transform([given]), Variability().fit_transform([from_file])
    )
    assert quality(given).beats == len(intervals)


def test_a_study_runs_from_arrays_to_scores():
    simulated = simulate_cohort({"PE": 6, "PREG": 6}, minutes=2)
    arrays = [recording.values("bbi") for recording in simulated.recordings]
    settings = TrainSettings(positive="PE", features="means", classifiers="lda", track=False)
    with computing(jobs=1):
        outcome = run_train(Cohort(arrays, simulated.groups, simulated.subjects), settings)
    model = outcome.training.model
    expected = model.predict_proba([pd.DataFrame({"bbi": intervals}) for intervals in arrays])
    np.testing.assert_array_equal(model.predict_proba(arrays), expected)
    served = open_mlflow().pyfunc.load_model(str(outcome.folder / "model")).predict(arrays[:2])
    np.testing.assert_allclose(served["probability"], expected[:2, 1])


@pytest.mark.parametrize(
    ("X", "said"),
    [
        (np.full(50, 800), "put a single recording in a list"),
        ("rr.txt", "put a single recording in a list"),
        (["rr.txt"], "read_recording"),
        ([np.full(50, 72)], "around 72 are not RR intervals"),
        ([np.full((50, 2), 800)], "give a DataFrame"),
        ([[]], "no list of RR intervals"),
        ([["a", "b"]], "not all numbers"),
        ([pd.DataFrame({"RR": [800, 810]})], "Name the RR intervals bbi"),
    ],
)
def test_what_is_no_recording_is_refused(X, said):
    with pytest.raises(SppamlError, match=said):
        Variability().fit(X)


def test_a_cohorts_frame_has_the_sheets_values(small_cohort):
    sheet, frame = pd.read_csv(small_cohort), load_cohort(small_cohort).to_frame()
    pd.testing.assert_frame_equal(
        frame[["subject", "group", "age"]], sheet[["subject", "group", "age"]], False
    )
    assert frame["minutes"].between(2.9, 3.1).all() and frame["simulated"].all()
    clash = Cohort([Recording([800, 900], clinical={"beats": 7})], ["a"], ["b"]).to_frame()
    assert clash[["beats", "clinical:beats"]].to_numpy().tolist() == [[2, 7]]


def test_the_views_are_short_and_keep_names_as_text():
    cohort = simulate_cohort({"PE": 150, "PREG": 150}, minutes=1)
    hostile = replace(cohort, groups=[f"<script>{number % 100}" for number in range(300)])
    recording = replace(cohort.recordings[0], name="<script>", clinical={"<script>": 1})
    for view in (hostile._repr_html_(), recording._repr_html_()):
        assert len(view) < 3000 and "<script" not in view and "&lt;script" in view and "simulated" in view
    assert "<td>150</td>" in cohort._repr_html_()


def test_the_plot_breaks_at_gaps_and_marks_corrections(beats):
    matplotlib.use("agg")
    beats["time"] = beats["bbi"].cumsum() / 1000
    beats.loc[100, "bbi"] = 400
    recording = clean_recording(Recording(beats.drop(range(400, 450)), name="$x^$", simulated=True))
    figure = recording.plot()
    figure.canvas.draw()
    line, marks = figure.axes[0].lines
    assert len(figure.axes) == 4 and figure.get_suptitle() == "$x^$ (simulated data)"
    assert np.isnan(line.get_ydata()[400]) and beats["time"][100] / 60 in marks.get_xdata()
    matplotlib.pyplot.close(figure)
