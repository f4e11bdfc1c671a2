"""External validation of a saved model, with its own calibration and threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.model import Model, Prediction
from sppaml.model.scoring import SIMULATED_RECORDING
from sppaml.recording import fingerprint
from sppaml.study import Study
from sppaml.training.requirements import require_comparable
from sppaml.training.verdict import Verdict

from .settings import EvaluateSettings


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The model's performance. `trained_on` counts the cohort's recordings that were in its training data."""

    model: Model
    verdict: Verdict
    predictions: Sequence[Prediction]
    warnings: Sequence[str]
    trained_on: int


def compute(study: Study, settings: EvaluateSettings) -> Evaluation:
    model = settings.loaded_model
    study.require_subjects(2)
    require_comparable(study)
    predictions = model.score_recordings(study.cohort.recordings)
    verdict = Verdict(study, _estimate(model, study, predictions)).after_adjusting(settings.seed)
    if study.confounders and study.cohort.has_signals and not settings.harmonise:
        verdict = verdict.after_harmonising(
            lambda alike: _estimate(model, alike, model.score_recordings(alike.cohort.recordings))
        )
    trained_on = _count_trained_on(model, study)
    return Evaluation(
        model, verdict, predictions, _warnings(model, study, predictions, trained_on), trained_on
    )


def _estimate(model: Model, study: Study, predictions: Sequence[Prediction]) -> Estimate:
    scores = study.subject_means(np.array([prediction._scores for prediction in predictions]))
    subjects = np.arange(len(scores))
    zeros = np.zeros_like(subjects)
    # Scores are compared within a round, and one model's scores are independent.
    rounds = zeros if study.site_numbers is None else study.site_numbers
    held_out = HeldOut(subjects, rounds, scores, variance_factor=1)
    return make_estimate(
        model.card["name"],
        study.classes,
        study.labels,
        held_out,
        rules=[model._rule],
        rule_numbers=zeros,
        persons=study.held_together,
    )


def _count_trained_on(model: Model, study: Study) -> int:
    # From the recordings as they were read, since a fingerprint does not survive another harmonisation.
    scored = {recording.name for recording in study.cohort.recordings}
    originals = [recording for recording in study.listed.recordings if recording.name in scored]
    return sum(
        fingerprint(recording) in model._fingerprints for recording in model._recipe.harmonise(originals)
    )


def _warnings(model: Model, study: Study, predictions: Sequence[Prediction], trained_on: int) -> list[str]:
    warnings = []
    if trained_on:
        warnings.append(f"{trained_on} of these recordings trained the model, so these results are too good.")
    if study.other_groups:
        warnings.append(f"Left out, being in neither class: {', '.join(study.other_groups)}.")
    if not model.card["simulated"]:
        warnings += model._own_warnings
    usual = {SIMULATED_RECORDING, *model._own_warnings}
    unusual = sum(not usual.issuperset(prediction.warnings) for prediction in predictions)
    if unusual:
        warnings.append(f"Recordings unlike the training data: {unusual}. sppaml predict says how.")
    return warnings
