"""A model's risks fitted to another cohort: their level, and with enough cases also their spread."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from sppaml._arrays import Floats, Mask
from sppaml.analyses.evaluate.compute import count_trained_on, subject_scores
from sppaml.errors import SppamlError
from sppaml.evaluation.calibration import groups_overlap, log_odds, logistic_fit
from sppaml.evaluation.splitters import make_folds
from sppaml.model import Model
from sppaml.predictors.decision import RiskError
from sppaml.study import Study

from .settings import RecalibrateSettings

# With 10 cases the level is known to a factor of about 2, and a slope takes far more.
MIN_PER_CLASS, MIN_FOR_SLOPE = 10, 30
_FOLDS = 10


@dataclass(frozen=True, repr=False)
class Recalibration:
    """The new `model`, whose log odds are `intercept` + `slope` × the old one's.

    Attributes
    ----------
    before, after : ndarray of shape (subjects,)
        Each subject's risk by the old model, and by a recalibration that was fitted without her.
    """

    study: Study
    model: Model
    intercept: float
    slope: float
    before: Floats
    after: Floats


def compute(study: Study, settings: RecalibrateSettings) -> Recalibration:
    old = settings.as_saved
    _require_suitable(old, study)
    is_case = study.labels == 1
    before = old._rule.probabilities(subject_scores(old, study)[1])[:, 1]
    odds = log_odds(before)
    with_slope = min(study.sizes.values()) >= MIN_FOR_SLOPE
    intercept, slope, variance = _fit(is_case, odds, with_slope)

    after = np.empty(len(odds))
    for fold in make_folds("kfold", study.labels, settings.seed, _FOLDS, 1, study.held_together):
        own_intercept, own_slope, _ = _fit(is_case[fold.train], odds[fold.train], with_slope)
        after[fold.test] = expit(own_intercept + own_slope * odds[fold.test])

    model = _recalibrated(old, study, intercept, slope, variance)
    if settings.prevalence:
        model = model.at_prevalence(settings.prevalence)
    return Recalibration(study, model, intercept, slope, before, after)


def _require_suitable(model: Model, study: Study) -> None:
    source = study.cohort.source
    if model.threshold is None:
        raise SppamlError("Only a model of two classes can be recalibrated.", "Train one with --positive.")
    for name, count in study.sizes.items():
        if count < MIN_PER_CLASS:
            raise SppamlError(
                f"Too few subjects: {name!r} has {count}, and a recalibration needs {MIN_PER_CLASS} per "
                "class.",
                "Add subjects. If only the share of cases differs, give predict --prevalence instead.",
                source,
            )
    trained_on = count_trained_on(model, study)
    if trained_on:
        raise SppamlError(
            f"{trained_on} of these recordings trained the model, so their risks would look better than they "
            "are.",
            "Leave them out; sppaml evaluate warns of the same.",
            source,
        )


def _fit(is_case: Mask, odds: Floats, with_slope: bool) -> tuple[float, float, float]:
    """The intercept, the slope, and the variance of the level."""
    ones = np.ones(len(odds))
    # With the old log odds as the offset, only the level is fitted and the slope stays 1.
    (level,), ((variance,),) = logistic_fit(is_case, ones[:, None], odds, ones)
    if with_slope and groups_overlap(is_case, odds):
        (intercept, slope), _ = logistic_fit(is_case, np.column_stack([ones, odds]), 0 * odds, ones)
        # A slope below 0 would turn the model round.
        if slope > 0:
            return float(intercept), float(slope), float(variance)
    return float(level), 1.0, float(variance)


def _recalibrated(old: Model, study: Study, intercept: float, slope: float, variance: float) -> Model:
    """With the same scores and labels, and this cohort's share of cases as its prevalence."""
    rule, prevalence = old._rule, float(np.mean(study.labels))
    old_level = rule.offsets[1] - rule.offsets[0] + logit(rule.priors[1])
    offset = float(intercept + slope * old_level - logit(prevalence))
    rule = replace(rule, slope=slope * rule.slope, offsets=(0.0, offset)).at_prevalence(prevalence)
    error = old._risk_error
    if error:
        covariance = slope**2 * np.array(error.covariance) + np.diag([variance, 0])
        error = RiskError(error.score_variance, covariance.tolist())
    step = {
        "subjects": study.sizes,
        "intercept": intercept,
        "slope": slope,
        "data_fingerprint": study.fingerprint,
    }
    card = {
        **old.card,
        "recalibrations": [*old.card.get("recalibrations", ()), step],
        "simulated": old.card["simulated"] or study.simulated,
    }
    return replace(old, card=card, _rule=rule, _risk_error=error)
