"""A saved model on a second cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml.errors import SppamlError
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.evaluation.heldout import HeldOut, mean_by
from sppaml.experiment.contrast import Contrast, choose_contrast, contrast_of
from sppaml.experiment.training import subject_counts
from sppaml.model import Model, Prediction
from sppaml.model.recipe import fingerprint
from sppaml.recording import Cohort


@dataclass(frozen=True)
class Evaluation:
    """How a model did, with its own calibration and threshold; nothing is fitted anew.

    `trained_on` counts the cohort's recordings that the model had seen in training.
    """

    model: Model
    contrast: Contrast
    estimate: Estimate
    predictions: Sequence[Prediction]
    warnings: Sequence[str]
    trained_on: int

    @property
    def simulated(self) -> bool:
        return any(prediction.simulated for prediction in self.predictions)

    def to_json(self) -> dict[str, Any]:
        return self.estimate.to_json() | {
            "subjects": subject_counts(self.contrast),
            "in_training": self.model.card["figures"],
            "warnings": list(self.warnings),
            "simulated": self.simulated,
        }


def evaluate(
    model: Model, cohort: Cohort, positive: Sequence[str] = (), negative: Sequence[str] = ()
) -> Evaluation:
    """By default the cohort's groups are taken to have the names that they had in training."""
    if len(model.classes) > 2 and (positive or negative):
        raise SppamlError("--positive and --negative need a model of two classes.", "Leave them out.")
    if positive:
        contrast = choose_contrast(cohort, positive, negative)
    elif negative:
        contrast = choose_contrast(cohort, _present(cohort, model._class_groups[1]), negative)
    else:
        contrast = contrast_of(cohort, [_present(cohort, groups) for groups in model._class_groups])
    contrast.require_subjects(2)
    predictions = model.score_recordings(contrast.cohort.recordings)
    scores = mean_by(contrast.subject_numbers, np.array([prediction._scores for prediction in predictions]))
    everyone = np.zeros(len(scores), dtype=np.intp)
    held_out = HeldOut(np.arange(len(scores)), everyone, scores, inflation=1)
    estimate = make_estimate(
        model.card["name"],
        contrast.classes,
        contrast.subject_labels,
        held_out,
        [model._rule],
        everyone,
    )
    warnings = []
    if seen := sum(fingerprint(recording) in model._fingerprints for recording in contrast.cohort.recordings):
        warnings.append(f"{seen} of these recordings trained the model, so these figures are too good.")
    if others := [group for group in cohort.group_names if group not in contrast.cohort.group_names]:
        warnings.append(f"Left out, being in neither class: {', '.join(others)}.")
    if odd := sum(len(prediction.warnings) > prediction.simulated for prediction in predictions):
        warnings.append(f"Recordings unlike the training data: {odd}. sppaml predict says how.")
    return Evaluation(model, contrast, estimate, predictions, warnings, seen)


def _present(cohort: Cohort, groups: Sequence[str]) -> list[str]:
    found = [own for own in cohort.group_names if own.casefold() in map(str.casefold, groups)]
    if not found:
        raise SppamlError(
            f"The model knows {' or '.join(groups)}; this cohort has {', '.join(cohort.group_names)}.",
            "Say which groups are the cases with --positive, or rename the groups.",
            cohort.source,
        )
    return found
