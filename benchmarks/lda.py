"""Closed-form leave-one-out LDA against scikit-learn's `cross_val_predict`, on 19 + 93 simulated subjects."""

import numpy as np
import psutil
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from benchmarks._timing import cpu_seconds, peak_bytes, show
from sppaml.evaluation.lda import BestIndices, loo_lda_pair_aucs, loo_lda_scores

SUBJECTS, CASES, INDICES = 112, 19, 1728


def main() -> bool:
    random = np.random.default_rng(0)
    y = np.arange(SUBJECTS) < CASES
    # Like cubelets: from nearly always empty to never empty.
    first, second = (random.poisson(np.geomspace(0.01, 50, INDICES), (SUBJECTS, INDICES)) / 20 for _ in "ab")

    def refit(columns: np.ndarray) -> float:
        lda = LinearDiscriminantAnalysis(priors=[0.5, 0.5])
        return cpu_seconds(
            lambda: cross_val_predict(lda, columns, y, cv=LeaveOneOut(), method="decision_function"), 5
        )

    loo_lda_scores(first[:, :2], y)
    loo_lda_pair_aucs(first[:, :2], second[:, :2], y)
    one, two = refit(first[:, -1:]), refit(first[:, -2:])
    singles = cpu_seconds(lambda: loo_lda_scores(first, y), 10)
    pairs = cpu_seconds(lambda: loo_lda_pair_aucs(first, second, y))
    halves = cpu_seconds(lambda: loo_lda_pair_aucs(first, second, np.arange(SUBJECTS) % 2))
    wide = np.where(random.random((SUBJECTS, 16_000)) < 0.01, np.nan, random.normal(size=(SUBJECTS, 16_000)))
    held = psutil.Process().memory_info().rss + peak_bytes(lambda: loo_lda_pair_aucs(first, second, y))
    return all(
        [
            show("cross_val_predict, one index, s", one),
            show("1728 indices, ms", singles * 1000),
            show("1728 indices, times as fast", one * INDICES / singles, at_least=5_000),
            show("1728 x 1728 pairs with AUCs, CPU s", pairs),
            show("1728 x 1728 pairs, times as fast", two * INDICES**2 / pairs, at_least=200_000),
            show("the same with 56 + 56 subjects", two * INDICES**2 / halves, at_least=200_000),
            show("memory of the process with that search, MB", held / 1e6, at_most=1000),
            show("BestIndices(2) on 16,000 columns, s", cpu_seconds(lambda: BestIndices(2).fit(wide, y))),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
