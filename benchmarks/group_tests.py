"""Do the tests of `compare` hold their 5 % with unequal groups and variances? All values are simulated.

Each design has 4,000 features without a difference. The bound is 6.5 %, and 92 % for an interval's coverage.
"""

import numpy as np
import pandas as pd

from benchmarks._timing import show
from sppaml import Cohort, CompareSettings, Recording
from sppaml.analyses.compare.compute import _differences, _tests

FEATURES = 4000
DESIGNS = [
    ((10, 40), (3, 1)),
    ((10, 40), (1, 3)),
    ((6, 30), (2, 1)),
    ((20, 20), (1, 1)),
    ((8, 15, 40), (3, 1, 1)),
]


def study_of(labels, subjects, settings):
    ages = np.random.default_rng(1).normal(30, 5, len(labels)) + 2 * labels
    rows = [Recording(pd.DataFrame(), clinical={"age": age}) for age in ages]
    return settings.study(Cohort(rows, labels, subjects))


def measure(title, X, study):
    covariates = study.covariate_matrix(with_sites=True)
    for test in ("auto", "welch", "ranks"):
        results = _tests(X, study, test, covariates)
        worst = max(np.mean(results.p < 0.05), np.mean(results.pair_p < 0.05, axis=0).max())
        show(f"{title}, {test}: % false, overall or in the worst pair", 100 * worst, at_most=6.5)
    shifted = X[:, :1000] + 2 * (study.labels == 1)[:, None]
    limits = _differences(
        shifted, study, "auto", _tests(shifted, study, "auto", covariates), np.arange(1000)
    )[:, 0]
    show(
        f"{title}: % of intervals that cover",
        100 * np.mean(~((limits[:, 1] > 2) | (limits[:, 2] < 2))),
        at_least=92,
    )
    classical = np.mean(_tests(X, study, "published", covariates).p < 0.05)
    show(f"{title}, published: % false", 100 * classical)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    for sizes, spreads in DESIGNS:
        labels = np.repeat(np.arange(len(sizes)), sizes)
        X = random.normal(size=(len(labels), FEATURES)) * np.array(spreads)[labels, None]
        for adjust in ([], ["age"]):
            study = study_of(labels, np.arange(len(labels)), CompareSettings(adjust=adjust))
            measure(f"{sizes}, SDs {spreads}{', adjusted' if adjust else ''}", X, study)
    labels, persons = np.repeat([0, 1, 2], 15), np.tile(np.arange(15), 3)
    X = random.normal(size=(45, 1000)) * np.array([3, 1, 1])[labels, None] + 5 * persons[:, None]
    measure(
        "15 people in 3 conditions, SDs (3, 1, 1)",
        X,
        study_of(labels, persons, CompareSettings(within_subject=True)),
    )
