"""External validation of a saved model, with its own calibration and threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml.analyses.contrast import Contrast
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.model import Model, Prediction
from sppaml.recording import Cohort, fingerprint

from .settings import EvaluateSettings


@dataclass(frozen=True)
class Evaluation:
    """The model's performance. `trained_on` counts the cohort's recordings that were in its training data."""

    model: Model
    contrast: Contrast
    estimate: Estimate
    predictions: Sequence[Prediction]
    warnings: Sequence[str]
    trained_on: int


def compute(cohort: Cohort, settings: EvaluateSettings) -> Evaluation:
    model = settings.loaded_model
    contrast = Contrast.of(cohort, settings.class_groups(cohort.group_names, cohort.source))
    contrast.require_subjects(2)
    predictions = model.score_recordings(contrast.cohort.recordings)
    scores = contrast.subject_means(np.array([prediction._scores for prediction in predictions]))
    zeros = np.zeros(len(scores), dtype=np.intp)
    held_out = HeldOut(np.arange(len(scores)), zeros, scores, variance_factor=1)
    estimate = make_estimate(
        model.card["name"], contrast.classes, contrast.labels, held_out, [model._rule], zeros
    )

    warnings = []
    if seen := sum(fingerprint(recording) in model._fingerprints for recording in contrast.cohort.recordings):
        warnings.append(f"{seen} of these recordings trained the model, so these results are too good.")
    if others := [group for group in cohort.group_names if group not in contrast.cohort.group_names]:
        warnings.append(f"Left out, being in neither class: {', '.join(others)}.")
    if unusual := sum(len(prediction.warnings) > prediction.simulated for prediction in predictions):
        warnings.append(f"Recordings unlike the training data: {unusual}. sppaml predict says how.")
    return Evaluation(model, contrast, estimate, predictions, warnings, seen)
