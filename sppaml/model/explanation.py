"""What a fitted model makes of its features: the leading ones, each family's share, and its coefficients."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, mean_by
from sppaml.evaluation.cross_validation import FeatureMatrix
from sppaml.evaluation.metrics import target_classes
from sppaml.model.scoring import Model
from sppaml.predictors.smooth import CLIP_IN_SDS, BlendWeights, FourierMachine, Linear

_MAX_ROWS = 300
_MAX_TRIED = 50


@dataclass(frozen=True)
class Explanation:
    """How the saved model's log odds depend on its features, over the training subjects.

    Attributes
    ----------
    effects : DataFrame
        The leading features, the largest first: `index`, the `class` whose log odds they move most, and the
        change per SD, `effect`. It is a slope, so a curved or two-sided dependence shows only in part.
    values : DataFrame
        Those features, with one row per subject.
    shares : mapping of str to float
        Per family, the SD of its contribution, as a share of all families' SDs.
    """

    effects: pd.DataFrame
    values: pd.DataFrame
    shares: Mapping[str, float]


def explain(model: Model, data: FeatureMatrix) -> Explanation | None:
    """A contribution is what changes when the training mean takes a feature's place."""
    families = [block.family for block in model._recipe.blocks]
    if not families:
        return None
    scorer, targets = model._scorer, list(target_classes(len(model.classes)))
    everything, names = scorer.inputs(data.joined(families)[0]), scorer.input_names(model._columns)
    inputs = everything[:: math.ceil(len(everything) / _MAX_ROWS)]

    def log_odds(missing: Ints) -> Floats:
        values = inputs.copy()
        values[:, missing] = np.nan
        risks = model._rule.probabilities(scorer.scores_of_inputs(values))
        risks = risks[:, targets].clip(1e-12, 1 - 1e-12)
        return np.log(risks / (1 - risks))

    whole = log_odds(missing=np.arange(0))
    leading = scorer.leading(len(names))
    table = pd.DataFrame(inputs[:, leading], columns=leading)
    standard = ((table - table.mean()) / table.std()).fillna(0)
    # Of very many, those that follow the score most closely.
    tried = (standard.T @ whole).abs().max(axis=1).nlargest(_MAX_TRIED).index.to_numpy()
    # The least-squares slope of each feature's contribution on its standardised value.
    slopes = np.array([standard[one].to_numpy() @ (whole - log_odds(one)) for one in tried])
    slopes /= np.maximum((standard[tried] ** 2).sum().to_numpy(), 1)[:, None]
    moved = np.abs(slopes).argmax(axis=1)
    effects = pd.DataFrame(
        {
            "index": names[tried],
            "class": np.array(model.classes)[targets][moved],
            "effect": slopes[np.arange(len(tried)), moved],
        }
    )
    effects = effects[effects["effect"].abs() > 1e-9].sort_values("effect", key=abs, ascending=False)

    family_of = {name: family for family in families for name in data.names[family]}
    # A learnt feature is in no table, and belongs to the family that learns.
    learning = next((block.family for block in model._recipe.blocks if block.learner), "")
    owners = np.array([family_of.get(name, learning) for name in names])
    spreads = {
        family: float((whole - log_odds(np.flatnonzero(owners == family))).std(axis=0).mean())
        for family in families
    }
    total = sum(spreads.values()) or 1
    values = pd.DataFrame(mean_by(data.subjects, everything[:, tried]), columns=names[tried])
    return Explanation(
        effects.reset_index(drop=True), values, {family: own / total for family, own in spreads.items()}
    )


def coefficients(model: Model) -> pd.DataFrame | None:
    """The terms of a linear model, the intercept first; None for any other.

    A term is (value − `centre`) / `scale`, of the value's square root where `root`, kept within ± `limit`,
    and 0 where missing. The terms times their `coefficient` add up to the log odds of the uncalibrated score;
    with more than two classes there is a column for each, and the score is their softmax.
    """
    scorer = model._scorer
    predictor, names = scorer.predictor, scorer.input_names(model._columns)
    if isinstance(predictor, FourierMachine) and predictor.frequencies is None:
        factor = 2 if len(predictor.coef) == 1 else 1
        predictor = Linear(factor * predictor.coef, factor * predictor.intercept)
    terms: dict[str, Any]
    if isinstance(predictor, BlendWeights):
        terms = {"index": names[predictor.columns], "root": predictor.rooted.astype(int)}
        terms |= {"centre": predictor.means, "scale": predictor.scales}
        terms["limit"] = np.where(predictor.clipped, CLIP_IN_SDS, np.nan)
        weights, intercept = predictor.coef / predictor.priors, predictor.intercept / predictor.priors
        intercept = intercept + (0 if predictor.balanced else np.log(predictor.priors))
    elif isinstance(predictor, Linear) and scorer.fill is not None:
        scale = np.ones(len(names)) if scorer.scale is None else scorer.scale
        terms = {"index": names, "root": 0, "centre": scorer.fill, "scale": scale, "limit": np.nan}
        weights = predictor.coef.T
        intercept = predictor.intercept + scorer.prepared(scorer.fill) @ weights
    else:
        return None
    stacked = np.vstack([intercept, weights])
    if len(model.classes) == 2:
        columns = {"coefficient": np.diff(stacked)[:, 0] if stacked.shape[1] == 2 else stacked[:, 0]}
    else:
        columns = {f"coefficient_{name}": own for name, own in zip(model.classes, stacked.T, strict=True)}
    table = pd.concat([pd.DataFrame({"index": ["(intercept)"]}), pd.DataFrame(terms)], ignore_index=True)
    return table.assign(**columns)
