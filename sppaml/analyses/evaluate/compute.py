"""External validation of a saved model, with its own calibration and threshold."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sppaml._arrays import Floats
from sppaml._text import counted
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, make_estimate
from sppaml.model import Model, Prediction
from sppaml.model.scoring import SIMULATED_RECORDING
from sppaml.model.subjects import with_subjects
from sppaml.recording import fingerprint
from sppaml.signals._excerpts import holds_excerpts
from sppaml.study import Study
from sppaml.training.requirements import require_comparable
from sppaml.training.verdict import Verdict

from .differences import CohortDifference, cohort_differences
from .settings import EvaluateSettings


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The model's performance. `trained_on` counts the cohort's recordings that were in its training data."""

    model: Model
    verdict: Verdict
    predictions: Sequence[Prediction]
    warnings: Sequence[str]
    trained_on: int
    differences: Sequence[CohortDifference]


def compute(study: Study, settings: EvaluateSettings) -> Evaluation:
    model = settings.loaded_model
    study.require_subjects(2)
    require_comparable(study)
    predictions, scores = subject_scores(model, study)
    verdict = Verdict(study, _estimate(model, study, scores)).after_adjusting(settings.seed)
    if study.confounders and study.cohort.has_signals and not settings.harmonise:
        verdict = verdict.after_harmonising(
            lambda alike: _estimate(model, alike, subject_scores(model, alike)[1])
        )
    trained_on = count_trained_on(model, study)
    warnings = _warnings(model, study, predictions, trained_on)
    return Evaluation(
        model, verdict, predictions, warnings, trained_on, cohort_differences(model, study, predictions)
    )


def subject_scores(model: Model, study: Study) -> tuple[list[Prediction], Floats]:
    """The predictions, and each subject's uncalibrated scores. One who lacks a phase is scored too."""
    if model._recipe.view is None:
        predictions = model.score_recordings(study.cohort.recordings)
        return predictions, study.subject_means(np.array([one._scores for one in predictions]))
    predictions = model._predictions(with_subjects(study.cohort.recordings, study.subjects))
    predictions.sort(key=lambda prediction: int(prediction.subject))
    return predictions, np.array([one._scores for one in predictions])


def _estimate(model: Model, study: Study, scores: Floats) -> Estimate:
    subjects = np.arange(len(scores))
    zeros = np.zeros_like(subjects)
    # Scores are compared within a round, and one model's scores are independent.
    rounds = zeros if study.site_numbers is None else study.site_numbers
    held_out = HeldOut(subjects, rounds, scores, variance_factor=1)
    estimate = make_estimate(
        model.card["name"],
        study.classes,
        study.labels,
        held_out,
        rules=[model._rule],
        rule_numbers=zeros,
        persons=study.held_together,
    )
    return replace(estimate, sites=study.site_numbers)


def count_trained_on(model: Model, study: Study) -> int:
    """The recordings that trained the model, whole or in part, under any name."""
    # From the recordings as they were read, since a fingerprint does not survive another harmonisation.
    pairs = zip(study.as_read, model._recipe.harmonise(study.as_read), strict=True)
    return sum(
        fingerprint(harmonised) in model._fingerprints or holds_excerpts(original, model._excerpts)
        for original, harmonised in pairs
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
