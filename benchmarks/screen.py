"""What `screen` says of simulated cohorts whose groups do not differ: 19 against 27, 10 minutes each."""

import sys

import pandas as pd

from benchmarks._timing import show
from sppaml.analyses.runner import compute_result
from sppaml.analyses.screen.settings import ScreenSettings
from sppaml.simulation import simulate_cohort


def main(cohorts: int = 40) -> bool:
    leads, verdicts, false_alarms = [], 0, 0
    for seed in range(cohorts):
        cohort = simulate_cohort({"PE": 19, "CH": 13, "PIH": 14}, minutes=10, effect=0, seed=seed)
        settings = ScreenSettings(positive=["PE"], permutations=20, seed=seed)
        found = compute_result(cohort, settings).contrasts[0]
        leads.append(found.best.iloc[0])
        verdicts += found.beats_chance
        false_alarms += bool(found.counts["permutation"].any())
    pairs = pd.DataFrame(leads)
    covered = (pairs["nested_low"] < 0.5) & (pairs["nested_high"] > 0.5)
    return all(
        [
            show("best pair as published, mean AUC", pairs["published_auc"].mean()),
            show("under shuffled labels", pairs["shuffled_auc"].mean()),
            show("chosen in each fold", pairs["nested_auc"].mean(), at_least=0.45, at_most=0.55),
            show("its SD between cohorts", pairs["nested_auc"].std()),
            show("share of intervals that cover 0.5", covered.mean(), at_least=0.85),
            show("share called better than chance", verdicts / cohorts, at_most=0.1),
            show("share with an index that passes the permutation correction", false_alarms / cohorts),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))
