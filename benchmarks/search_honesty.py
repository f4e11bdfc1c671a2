"""Does the search find a difference that is there, and none that is not? All cohorts are simulated."""

import sys
from dataclasses import replace

import numpy as np

from benchmarks._timing import show
from sppaml.analyses.search.compute import Search, SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.recording import Cohort
from sppaml.simulation import simulate_cohort

SIGNAL, LAG = "dbp", 7


def lag_cohort(size: int, minutes: float, seed: int, echo: float = 0.3) -> Cohort:
    """Groups drawn alike, but each `dbp` of a PE subject echoes the one 7 beats before.

    In both groups `dbp` is Gaussian noise with the same spread, so only that lag of that signal differs.
    """
    cohort = simulate_cohort({"PE": size, "PREG": size}, minutes, effect=0, seed=seed)
    random, recordings = np.random.default_rng(seed), []
    for recording, group in zip(cohort.recordings, cohort.groups, strict=True):
        noise, weight = random.normal(size=len(recording.beats) + LAG), echo * (group == "PE")
        wave = (noise[LAG:] + weight * noise[:-LAG]) / np.hypot(1, weight)
        beats = recording.beats.assign(dbp=recording.values(SIGNAL).mean() + 2 * wave)
        recordings.append(replace(recording, beats=beats))
    return replace(cohort, recordings=recordings)


def _search(cohort: Cohort, seed: int) -> Search:
    settings = SearchSettings(positive=["PE"], trials=40, seed=seed)
    return search(SearchProblem(settings.study(cohort), settings))


def main() -> bool:
    met = []
    for seed in range(3):
        found = _search(lag_cohort(25, 5, seed), seed)
        nested, default = (estimate.auc for estimate in found.training.results)
        best = found.final.best.params
        print(f"Lag cohort {seed}: lag {best.get('lag')} of {best.get('signal')}; ", end="")
        print(f"nested AUC {nested:.2f}, default model {default:.2f}")
        met += [show("  gain in AUC", nested - default, at_least=0), best.get("lag") == LAG]
    results = []
    for seed in range(10):
        found = _search(simulate_cohort({"PE": 25, "PREG": 35}, minutes=3, effect=0, seed=seed), seed)
        selected = found.training.selected
        low, high = selected.to_json()["auc_ci"]
        results.append((selected.auc, found.final.best.value, low <= 0.5 <= high))
        print(f"No effect {seed}: nested AUC {selected.auc:.2f} ({low:.2f}-{high:.2f})", flush=True)
    nested, optimistic, covered = np.mean(results, axis=0)
    show("Mean AUC of the best trial, optimistic", optimistic)
    show("Share of the intervals that hold 0.5", covered)
    return show("Mean nested AUC", nested, at_least=0.45, at_most=0.55) and all(met)


if __name__ == "__main__":
    sys.exit(not main())
