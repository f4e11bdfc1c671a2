"""One point of the search space."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sppaml.experiment.pipelines import Balance

# The one classifier that weighs all of a family's columns itself, and takes no resampling.
BLEND = "blend"


@dataclass(frozen=True)
class Candidate:
    """A segmentation, as a feature family with its options, and the classifier on top of it."""

    family: str
    feature_options: Mapping[str, Any] = field(default_factory=dict)
    classifier: str = "lda"
    classifier_options: Mapping[str, Any] = field(default_factory=dict)
    keep: int | None = None
    balance: Balance = "weights"

    @property
    def name(self) -> str:
        return f"{self.family}/{self.classifier}"
