"""Both cleaners against labelled beats and simulated rhythms, and what missing pressures cost each family.

Name some of `labelled`, `ectopic`, `sinus`, `missing` and `speed` to run just those.
"""

import itertools
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks._rhythms import DISTURBANCES, disturbed, sinus_rhythm
from benchmarks._timing import REAL_DATA, cpu_seconds, show
from sppaml import load_cohort, simulate_cohort
from sppaml.features import CleanBeats, Variability, default_families, plan_block
from sppaml.measures.spectra import band_spectra
from sppaml.measures.variability import rmssd
from sppaml.signals import clean_recording

METHODS = ("robust", "wessel")
NORMAL, PREMATURE = list("NLR"), list("AaJSV")
# The default cleaner was designed on these records; the other labelled ones only measured it.
DESIGN_RECORDS = [f"f1{age}{number:02d}" for age in "yo" for number in (1, 3, 5, 7, 9)]
DESIGN_RECORDS += [f"mitdb{number}" for number in (101, 109, 112, 114, 118, 121, 122, 123)]
MISSING_SHARE = 0.03


def tally(intervals, is_normal, is_premature, method):
    """One recording's counts, and the relative error of its RMSSD against that of the normal intervals."""
    cleaned = clean_recording(intervals, method=method)
    altered = cleaned.corrected["bbi"]
    extractor = Variability(["bbi"])
    features = pd.Series(extractor.transform([cleaned])[0], extractor.get_feature_names_out())
    true_rmssd = rmssd(np.where(is_normal, intervals, np.nan))
    return {
        "normal": is_normal.sum(),
        "altered": (altered & is_normal).sum(),
        "premature": is_premature.sum(),
        "caught": (altered & is_premature).sum(),
        "error": abs(features["bbi_rmssd"] / true_rmssd - 1),
        "error with bridges": abs(rmssd(cleaned.values("bbi")) / true_rmssd - 1),
    }


def tally_of_labels(intervals, labels, method):
    """`labels` are those of the beats at which the intervals start."""
    starts_normal, ends = np.isin(labels, NORMAL), np.append(labels[1:], "")
    is_normal, is_premature = (starts_normal & np.isin(ends, kinds) for kinds in (NORMAL, PREMATURE))
    return tally(intervals, is_normal, is_premature, method)


def annotated_tallies(folder, method):
    rows = {}
    for path in sorted(folder.glob("*.csv")):
        beats = pd.read_csv(path)
        rows[path.stem] = tally_of_labels(
            beats["bbi"].to_numpy(float), beats["annotation"].to_numpy(), method
        )
    return pd.DataFrame(rows).T


def percentages(tallies):
    """Intervals are pooled over the recordings; the error is their mean."""
    total = tallies.sum()
    return {
        "altered": 100 * total["altered"] / total["normal"],
        "caught": 100 * total["caught"] / total["premature"],
        "RMSSD error": 100 * tallies["error"].mean(),
        "its median": 100 * tallies["error"].median(),
        "with bridges": 100 * tallies["error with bridges"].mean(),
    }


def _printed(rows):
    print(pd.DataFrame(rows).T.unstack(sort=False).round(2).to_string(), flush=True)


def _against_bounds(title, found):
    return all(
        [
            show(f"{title}: normal intervals altered, %", found["altered"], at_most=0.3),
            show("  premature beats or artefacts caught, %", found["caught"], at_least=90),
            show("  mean error of RMSSD, %", found["RMSSD error"], at_most=5),
        ]
    )


def _record_203(method):
    """Atrial fibrillation and flutter, with one ventricular beat in seven."""
    import wfdb

    marks = wfdb.rdann(str(REAL_DATA / "waveforms" / "203"), "atr")
    is_beat = np.isin(marks.symbol, [*NORMAL, *PREMATURE, "F", "Q"])
    intervals = 1000 * np.diff(marks.sample[is_beat]) / marks.fs
    return pd.DataFrame([tally_of_labels(intervals, np.array(marks.symbol)[is_beat][:-1], method)])


def labelled():
    rows = {}
    for method in METHODS:
        tallies = annotated_tallies(REAL_DATA / "annotated", method)
        parts = {
            "young": tallies.filter(like="f1y", axis=0),
            "old": tallies.filter(like="f1o", axis=0),
            "MIT-BIH": tallies.filter(like="mitdb", axis=0),
            "all": tallies,
            "design records": tallies.loc[DESIGN_RECORDS],
            "the others": tallies.drop(DESIGN_RECORDS),
            "record 203": _record_203(method),
        }
        rows |= {(name, method): percentages(part) for name, part in parts.items()}
    _printed(rows)
    return _against_bounds("All 36 records", rows["all", "robust"])


def ectopic():
    """Six simulated half hours for each kind of disturbance."""
    subjects = itertools.product((700, 850, 1000), (14, 35))
    rhythms = [sinus_rhythm(mean, swing, 3.7, 30, seed) for seed, (mean, swing) in enumerate(subjects)]
    rows = {}
    for kind, method in itertools.product(DISTURBANCES, METHODS):
        cases = [disturbed(sinus, kind, seed) for seed, sinus in enumerate(rhythms)]
        tallies = [tally(x, labels == "normal", labels == "event", method) for x, labels in cases]
        rows[kind, method] = percentages(pd.DataFrame(tallies))
    _printed(rows)
    met = [_against_bounds(f"Simulated {kind}", rows[kind, "robust"]) for kind in DISTURBANCES]
    return all(met)


def hf_change(intervals, method):
    """By how many percent cleaning changes the HF power."""
    cleaned = clean_recording(intervals, method=method)
    before, _ = band_spectra(cleaned.values("time"), intervals)
    after, _ = band_spectra(cleaned.values("time"), cleaned.values("bbi"))
    return 100 * (after["hf"] / before["hf"] - 1)


def sinus():
    """Simulated half hours at three heart rates, three rates of breathing and ten depths of arrhythmia."""
    rows = []
    subjects = itertools.product((700, 850, 1000), range(10, 110, 10), (3.0, 4.0, 6.0))
    for seed, (mean, swing, breath) in enumerate(subjects):
        intervals = sinus_rhythm(mean, swing, breath, 30, seed)
        changes = {method: abs(hf_change(intervals, method)) for method in METHODS}
        rows.append({"RMSSD": rmssd(intervals), **changes})
    table = pd.DataFrame(rows)
    bands = pd.cut(table.pop("RMSSD"), [0, 50, 75, 100, np.inf])
    print(table.groupby(bands, observed=True).agg(["size", "mean", "max"]).round(2).to_string())
    largest = table.loc[bands.cat.codes < 3, "robust"].max()
    return show("Largest change of HF power up to an RMSSD of 100 ms, %", largest, at_most=3)


def without_pressures(recording, run, random):
    """A copy that lacks both pressures of 3 % of its beats, in runs of that length at random places."""
    beats = recording.beats.copy()
    starts = random.choice(len(beats) - run + 1, round(MISSING_SHARE * len(beats) / run), replace=False)
    beats.loc[np.add.outer(starts, np.arange(run)).ravel(), ["sbp", "dbp"]] = np.nan
    return replace(recording, beats=beats)


def movement(complete, holed):
    """The values that became NaN, and each feature's RMS change in SDs between the subjects."""
    lost = (holed.isna() & complete.notna()).to_numpy().sum()
    spread = complete.std()
    moved = (np.sqrt(((holed - complete) ** 2).mean()) / spread)[spread > 1e-9]
    return {"became NaN": lost, "median": moved.median(), "95th percentile": moved.quantile(0.95)}


def missing():
    cohorts = {
        "simulated": simulate_cohort({"CON": 20, "PREG": 20, "PE": 20}, minutes=10).recordings,
        "cves": load_cohort(REAL_DATA / "stroke" / "cohort.csv").recordings,
    }
    met = []
    for (name, recordings), run in itertools.product(cohorts.items(), (1, 3)):
        random = np.random.default_rng(0)
        holed = [without_pressures(one, run, random) for one in recordings]
        rows = {}
        for method in METHODS:
            before, after = (CleanBeats(method=method).transform(some) for some in (recordings, holed))
            for family in default_families(before)[0]:
                block = plan_block(family, before)
                rows[family, method] = movement(block.table(before), block.table(after))
        _printed(rows)
        lost = sum(row["became NaN"] for (_, method), row in rows.items() if method == "robust")
        met.append(show(f"{name}, runs of {run}: values that became NaN", lost, at_most=0))
    return all(met)


def _clean_each(recordings, method):
    return [clean_recording(one, method=method) for one in recordings]


def speed():
    recordings = simulate_cohort({"PREG": 50}).recordings
    seconds = {}
    for method in METHODS:
        seconds[method] = cpu_seconds(partial(_clean_each, recordings, method), 7)
        show(f"A half hour of four signals, {method}, ms", 1000 * seconds[method] / len(recordings))
    return show("  times as long as the published filter", seconds["robust"] / seconds["wessel"], at_most=1.5)


def main():
    parts = {part.__name__: part for part in (labelled, ectopic, sinus, missing, speed)}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
