"""What the whole procedure reaches on labels that mean nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppaml._parallel import run_tasks
from sppaml.evaluation.heldout import Configuration, Rows
from sppaml.evaluation.nested import Plan, cross_validate


@dataclass(frozen=True)
class PermutationTest:
    observed: float
    shuffled: tuple[float, ...]

    @property
    def p_value(self) -> float:
        return (1 + sum(auc >= self.observed - 1e-12 for auc in self.shuffled)) / (1 + len(self.shuffled))

    @property
    def least_p_value(self) -> float:
        return 1 / (1 + len(self.shuffled))

    def to_json(self) -> dict[str, float]:
        return {
            "permutations": len(self.shuffled),
            "p_value": self.p_value,
            "mean_auc": float(np.mean(self.shuffled)),
            "auc_95th_percentile": float(np.quantile(self.shuffled, 0.95)),
        }


def permutation_test(
    observed: float, configurations: Sequence[Configuration], rows: Rows, plan: Plan, count: int
) -> PermutationTest:
    """Shuffle the subjects' labels `count` times, and redo the folds and the choice of configuration."""
    shuffled = run_tasks(_shuffled_auc, (configurations, rows, plan), range(count), "Permutations")
    return PermutationTest(observed, tuple(shuffled))


def _shuffled_auc(shared: tuple[Sequence[Configuration], Rows, Plan], number: int) -> float:
    configurations, rows, plan = shared
    labels = np.random.default_rng([plan.seed, 2, number]).permutation(rows.labels)
    classes = [str(label) for label in np.unique(labels)]
    return cross_validate(configurations, replace(rows, labels=labels), classes, plan).selected_auc()
