"""Groups that differ only in when they were recorded, or in how a device wrote their pressures."""

from dataclasses import replace

import numpy as np
import pytest

from sppaml import CheckSettings, Cohort, load_cohort, simulate_cohort
from sppaml.io._dates import date_in_name, days_and_hours


def rounded(recording):
    return replace(recording, beats=recording.beats.round({"sbp": 0, "dbp": 0}))


def shifted(recording):
    beats = recording.beats
    return replace(recording, beats=beats.assign(sbp=beats["sbp"].shift(), dbp=beats["dbp"].shift()))


def study_of(recordings, change, **settings):
    changed = [change(one) if row % 2 else one for row, one in enumerate(recordings)]
    groups = np.resize(["control", "case"], len(changed))
    return CheckSettings(**settings).study(Cohort(changed, groups, np.arange(len(changed))))


@pytest.fixture(scope="module")
def simulated():
    return simulate_cohort({"PREG": 20}, minutes=3).recordings


@pytest.fixture(scope="module")
def real(real_data):
    return load_cohort(real_data / "stroke" / "cohort.csv").recordings


@pytest.mark.parametrize("source", ["simulated", "real"])
@pytest.mark.parametrize(
    ("change", "name"),
    [(rounded, "resolution of the pressures"), (shifted, "pairing of pressures and beats")],
)
def test_pressures_that_were_written_differently_confound_until_harmonised(request, source, change, name):
    recordings = request.getfixturevalue(source)
    assert [one.name for one in study_of(recordings, change).confounders] == [name]
    assert not study_of(recordings, change, harmonise=True).confounders


def test_harmonising_gives_a_shifted_recording_the_pressures_of_its_original(simulated):
    common = study_of(simulated, shifted, harmonise=True).harmonisation
    original, moved = (
        common.apply(one).beats.set_index("time") for one in (simulated[0], shifted(simulated[0]))
    )
    assert original[2:-2].equals(moved.loc[original.index[2:-2]])


def test_pressures_that_are_alike_stay_as_they_are(real):
    common = study_of(real, lambda one: one, harmonise=True).harmonisation
    assert (common.pressure_step, common.lag) == (0, None)


@pytest.mark.parametrize(
    ("early", "late", "name"),
    [
        ("3.1.2020", "3.11.2021", "when"),
        ("8:15", "3:40 PM", "when"),
        ("2020-01-03 08:15", "2020-01-03 15:00", "time of day of when"),
    ],
)
def test_the_date_and_the_time_of_day_confound(simulated, early, late, name):
    dated = [replace(one, clinical={"when": early}) for one in simulated]
    study = study_of(dated, lambda one: replace(one, clinical={"when": late}))
    assert [one.name for one in study.confounders] == [name]


def test_dates_in_the_names_of_files_confound(simulated):
    named = [replace(one, name=f"{one.name}_20200103.txt") for one in simulated]
    study = study_of(named, lambda one: replace(one, name=one.name.replace("2020", "2022")))
    assert [one.name for one in study.confounders] == ["date in the file's name"]


def test_dates_are_read_in_any_order():
    columns = [["25.03.2020", "1.4.20"], ["3/25/2020", "4/1/2020"], ["2020-03-25", "01-Apr-2020"]]
    names = ["G1_2020-03-25_10.30.00.csv", "01042020 G2.txt"]
    for cells in [*columns, list(map(date_in_name, names))]:
        assert np.diff(days_and_hours(cells)[0]).tolist() == [7]
