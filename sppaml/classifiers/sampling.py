"""Resampling with imbalanced-learn. It can lag a new scikit-learn, so it is imported only when needed."""

from collections.abc import Sequence
from typing import Any

from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import Pipeline

from sppaml._constants import Balance
from sppaml.errors import SppamlError

RESAMPLING = ("smote", "undersample")
_SMOTE_NEIGHBOURS = 5


class AvailableNeighbors(NearestNeighbors):
    """The nearest `n_neighbors` rows, or all rows of a smaller class, on which SMOTE would otherwise fail."""

    def kneighbors(self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True) -> Any:
        available = min(n_neighbors or self.n_neighbors, self.n_samples_fit_)
        return super().kneighbors(X, available, return_distance)


def resampling_pipeline(
    preprocessing: Sequence[tuple[str, Any]], classifier: Any, balance: Balance, seed: int
) -> Pipeline:
    """imbalanced-learn's Pipeline, with a step `sample` before the classifier."""
    try:
        from imblearn.over_sampling import SMOTE
        from imblearn.pipeline import Pipeline as ResamplingPipeline
        from imblearn.under_sampling import RandomUnderSampler
    except ImportError as error:
        raise SppamlError(
            f"--balance {balance} needs imbalanced-learn, which cannot be imported: {error}.",
            "Upgrade it with `pip install -U imbalanced-learn`, or use --balance weights.",
        ) from None
    if balance == "smote":
        # Each row is its own nearest neighbour.
        sampler = SMOTE(k_neighbors=AvailableNeighbors(n_neighbors=_SMOTE_NEIGHBOURS + 1), random_state=seed)
    else:
        sampler = RandomUnderSampler(random_state=seed)
    return ResamplingPipeline([*preprocessing, ("sample", sampler), ("classify", classifier)])
