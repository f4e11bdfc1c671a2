"""The paper's Mann-Whitney tables for one contrast, beside what shuffled labels give."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import run_tasks
from sppaml.statistics.groups import group_moments
from sppaml.statistics.mann_whitney import Ranked, SignedRanks
from sppaml.statistics.multiplicity import false_discovery, marks, permutation_p

from .boxes import BoxFeatures


def mann_whitney_tables(
    features: BoxFeatures, X: Floats, is_case: Mask, shuffles: Sequence[Mask], persons: Ints | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row per feature, in their order, and one row of counts per box. `X` has one row per subject."""
    ranked = Ranked.of(X) if persons is None else SignedRanks.of(X, persons)
    box_count = len(features.boxes)
    result = ranked.test(is_case)
    null = np.vstack(run_tasks(_test_shuffles, (ranked, features.box_numbers, box_count), shuffles))
    highest_z, chance_counts = null[:, 0], null[:, 1:]
    groups, p = group_moments(X, is_case.astype(np.intp)), result.p
    tests = pd.DataFrame(
        {
            "index": features.names,
            "box": np.array([box.name for box in features.boxes], dtype=object)[features.box_numbers],
            "positive_n": groups.count[1].astype(int),
            "positive_mean": groups.mean[1],
            "positive_sd": groups.sd[1],
            "negative_n": groups.count[0].astype(int),
            "negative_mean": groups.mean[0],
            "negative_sd": groups.sd[0],
            "u": result.u,
            "p": p,
            "mark": marks(p, np.array([box.size for box in features.boxes])[features.box_numbers]),
            "q": false_discovery(p),
            "p_permutation": permutation_p(result.z, highest_z),
        }
    )

    def count(passed: "pd.Series[bool]") -> Ints:
        return np.bincount(features.box_numbers[passed], minlength=box_count)

    below_01 = count(tests["p"] < 0.01)
    counts = pd.DataFrame(features.boxes).assign(
        tested=count(tests["p"].notna()),
        p_below_05=count(tests["p"] < 0.05),
        p_below_01=below_01,
        shuffled_mean=chance_counts.mean(axis=0),
        shuffled_p=[float(permutation_p(*pair)) for pair in zip(below_01, chance_counts.T, strict=True)],
        bonferroni=count(tests["mark"] == "***"),
        false_discovery=count(tests["q"] <= 0.05),
        permutation=count(tests["p_permutation"] <= 0.05),
    )
    counts.insert(0, "box", [box.name for box in features.boxes])
    return tests, counts


def _test_shuffles(shared: tuple[Ranked | SignedRanks, Ints, int], labellings: Mask) -> Floats:
    """For each labelling, the highest z of all features and then each box's count of p < 0.01."""
    ranked, box_numbers, box_count = shared
    result = ranked.test(labellings)
    counts = [np.bincount(box_numbers[passed], minlength=box_count) for passed in result.p < 0.01]
    return np.column_stack([np.nan_to_num(result.z).max(axis=1), counts])
