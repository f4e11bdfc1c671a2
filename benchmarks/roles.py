"""Do twins give a false "Yes", and do true predictors keep their role? All tables are simulated.

Bounds: "Yes" in at most 7 of 100 draws, and at most 2 % of the true predictors with another role.
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._timing import show
from sppaml import TrainSettings, computing, load_cohort
from sppaml.analyses.runner import compute_result

DRAWS = 100
# Each is a name, a mean, an SD and the decimals. Half of the draws hide the names.
MEASURES = [
    *[("age", 31, 5, 0), ("sbp", 118, 12, 0), ("dbp", 74, 9, 0), ("map", 88, 9, 1), ("bmi", 26, 4.5, 1)],
    *[("weight", 72, 13, 0), ("height", 165, 7, 0), ("platelets", 240, 55, 0), ("uric_acid", 4.5, 1, 1)],
    *[("haematocrit", 36, 3, 1), ("heart_rate", 82, 10, 0), ("plgf", 300, 90, 0), ("week", 28, 4, 0)],
    *[("parity", 1, 1, 0), ("uterine_pi", 1.1, 0.3, 2), ("creatinine", 55, 10, 0)],
]


def as_cohort(table):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "table.csv", index=False)
        return load_cohort(Path(folder) / "table.csv")


def families(random, sizes):
    """Relatives are alike and share a label that means nothing. The column's name says nothing either."""
    family = np.repeat(np.arange(len(sizes)), sizes)
    features = random.normal(size=(len(sizes), 20))[family] + 0.4 * random.normal(size=(len(family), 20))
    is_case = random.permutation(len(sizes))[family] % 2 == 1
    table = pd.DataFrame(features).add_prefix("x")
    table = table.assign(subject=np.arange(len(family)), k=family + 1, group=np.where(is_case, "case", "no"))
    return table.sample(frac=1, random_state=random)


def twins():
    designs = {
        "25 pairs of twins": lambda random: np.full(25, 2),
        "30 families of 1 to 4": lambda random: random.integers(1, 5, 30),
    }
    for title, sizes in designs.items():
        for roles in ({}, {"k": "ignore"}):
            settings = TrainSettings(
                positive="case", classifiers="lda,forest", cv="kfold", repeats=1, roles=roles
            )
            randoms = map(np.random.default_rng, range(DRAWS))
            draws = (as_cohort(families(random, sizes(random))) for random in randoms)
            count = sum(compute_result(draw, settings).verdict.word == "yes" for draw in draws)
            if roles:
                show(f"{title}, the families ignored: Yes in {DRAWS}", count)
            else:
                show(f"{title}: Yes in {DRAWS}", count, at_most=7)


def true_predictors():
    """Differences of 0.2 to 2 SDs, which are AUCs of 0.56 to 0.92, in 30 to 200 subjects sorted by group."""
    roles = Counter()
    for seed in range(DRAWS):
        random = np.random.default_rng(seed)
        count = random.choice([30, 40, 60, 100, 200])
        is_case = np.arange(count) < count * random.uniform(0.25, 0.5)
        table = pd.DataFrame({"subject": np.arange(count), "group": np.where(is_case, "case", "no")})
        for number, (name, mean, sd, decimals) in enumerate(MEASURES):
            shift = random.uniform(0.2, 2) * random.choice([-1, 1])
            values = mean + sd * (random.normal(size=count) + shift * is_case)
            table[name if seed % 2 else f"v{number}"] = values.clip(0).round(decimals)
        for name in ("smoker", "nulliparous"):
            table[name] = np.where(random.random(count) < np.where(is_case, 0.5, 0.2), "yes", "no")
        study = TrainSettings(positive="case").study(as_cohort(table))
        roles.update((one.role, one.in_doubt, one.only_strong) for one in study.columns.values())
    total = roles.total()
    lost = sum(count for (role, _, _), count in roles.items() if role != "predictor")
    show(f"Of {total} true predictors, % with another role", 100 * lost / total, at_most=2)
    show("% in doubt for their strength alone", 100 * roles["predictor", True, True] / total)
    show("% in doubt for another reason", 100 * roles["predictor", True, False] / total)


if __name__ == "__main__":
    with computing(jobs=1):
        true_predictors()
        twins()
