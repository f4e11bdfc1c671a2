"""External validation of a saved model, with its own calibration and threshold."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._text import counted
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.model import Model, Prediction
from sppaml.model.scoring import SIMULATED_RECORDING
from sppaml.model.subjects import with_subjects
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
    predictions = _predictions(model, study)
    verdict = Verdict(study, _estimate(model, study, predictions)).after_adjusting(settings.seed)
    if study.confounders and study.cohort.has_signals and not settings.harmonise:
        verdict = verdict.after_harmonising(lambda alike: _estimate(model, alike, _predictions(model, alike)))
    trained_on = _count_trained_on(model, study)
    return Evaluation(
        model, verdict, predictions, _warnings(model, study, predictions, trained_on), trained_on
    )


def _predictions(model: Model, study: Study) -> list[Prediction]:
    """One per recording; from a model of phases one per subject, even if she lacks a needed phase."""
    if model._recipe.view is None:
        return model.score_recordings(study.cohort.recordings)
    found = model._predictions(with_subjects(study.cohort.recordings, study.subjects))
    return sorted(found, key=lambda prediction: int(prediction.subject))


def _estimate(model: Model, study: Study, predictions: Sequence[Prediction]) -> Estimate:
    scores = np.array([prediction._scores for prediction in predictions])
    if model._recipe.view is None:
        scores = study.subject_means(scores)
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
    lacking = Counter(phase for prediction in predictions for phase in prediction.missing_phases or ())
    warnings += [f"Scored without {phase}: {counted(count, 'subject')}." for phase, count in lacking.items()]
    usual = {SIMULATED_RECORDING, *model._own_warnings}
    unusual = sum(not usual.issuperset(one.warnings) for one in predictions if not one.missing_phases)
    if unusual:
        warnings.append(f"Recordings unlike the training data: {unusual}. sppaml predict says how.")
    return warnings
