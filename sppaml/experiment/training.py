"""What a training found: the one result behind the terminal's table, the JSON, the report and MLflow."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.permutation import PermutationTest
from sppaml.experiment.contrast import Contrast
from sppaml.model import Model
from sppaml.model.recipe import fingerprint
from sppaml.recording import Recording


@dataclass(frozen=True)
class Training:
    """The estimates and the model.

    Attributes:
        cleaned: The contrast's recordings, as the features saw them.
        results: One estimate a configuration, each as if it had been fixed beforehand.
        selected: The saved model's, corrected for its having been chosen.
        baseline: The signals' means alone; for a table without signals, no feature at all.
        standard: The standard variability indices, where the signals allow them.
        used: Per configuration, the share of the folds that chose each index.
        parameters: Per configuration, its settings.
        methods: A paragraph for a paper.
        left_out: The feature families that could not be computed, and why.
        notes: On signals that went unused, and features that lack values.
    """

    contrast: Contrast
    cleaned: Sequence[Recording]
    results: Sequence[Estimate]
    selected: Estimate
    baseline: Estimate
    standard: Estimate | None
    model: Model
    used: Mapping[str, Mapping[str, float]]
    parameters: Mapping[str, Mapping[str, Any]]
    methods: str
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    permutation: PermutationTest | None = None

    @property
    def simulated(self) -> bool:
        return self.contrast.cohort.simulated

    def to_json(self) -> dict[str, Any]:
        def figures(estimate: Estimate) -> dict[str, Any]:
            return estimate.to_json() | {"simulated": self.simulated}

        return {
            "results": [figures(estimate) for estimate in self.results],
            "selected": figures(self.selected),
            "baseline": figures(self.baseline),
            "standard": self.standard and figures(self.standard),
            "permutation": self.permutation and self.permutation.to_json(),
            "subjects": subject_counts(self.contrast),
            "threshold": self.model.threshold,
            "prevalence": self.model.prevalence,
            "training_seconds": {estimate.name: estimate.seconds for estimate in self.results},
            "left_out": dict(self.left_out),
            "notes": list(self.notes),
            "skipped": list(self.contrast.cohort.skipped),
            "simulated": self.simulated,
        }


def subject_counts(contrast: Contrast) -> dict[str, int]:
    return dict(zip(contrast.classes, np.bincount(contrast.subject_labels).tolist(), strict=True))


def data_fingerprint(contrast: Contrast) -> str:
    """A digest of the recordings, whose each is and its class, in their order; not of any name."""
    rows = zip(contrast.cohort.recordings, contrast.subject_numbers, contrast.labels, strict=True)
    lines = [
        f"{fingerprint(recording)} {subject} {label} {sorted(recording.clinical.items())}"
        for recording, subject, label in rows
    ]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def model_card(
    contrast: Contrast, classifier: str, selected: Estimate, baseline: Estimate, validation: str
) -> dict[str, Any]:
    return {
        "name": selected.name,
        "classifier": classifier,
        "figures": selected.to_json(),
        "baseline": baseline.to_json(),
        "validation": validation,
        "subjects": subject_counts(contrast),
        "simulated": contrast.cohort.simulated,
        "data_fingerprint": data_fingerprint(contrast),
    }
