"""The Pipeline from features to scores. Every step learns, so all are fitted inside the fold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from sppaml._checks import check_choice, check_whole
from sppaml._constants import Balance, Selection
from sppaml.classifiers import CLASSIFIERS, Blend, KeepBest, gain_ratio
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier
from sppaml.classifiers.blend import ViewKind
from sppaml.classifiers.sampling import RESAMPLING, resampling_pipeline
from sppaml.errors import SppamlError, check_known
from sppaml.evaluation.lda import BestIndices
from sppaml.features import FAMILIES, Block, Feature, LevelOfInterest

_SELECTORS: dict[str, Callable[[int], BaseEstimator]] = {
    "anova": KeepBest,
    "gain-ratio": lambda keep: KeepBest(keep, gain_ratio),
    "best-index": lambda keep: BestIndices(1),
    "best-pair": lambda keep: BestIndices(2),
}


def classifier_pipeline(
    classifier: str | ClassifierKind,
    blocks: Sequence[Block] = (),
    *,
    select: Selection = "anova",
    keep: int | None = None,
    balance: Balance = "weights",
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Pipeline:
    """The steps `learn`, `select`, `impute`, `scale`, `sample` and `classify`, as far as they are needed.

    `blocks` describe the input's columns, and `options` are parameters of the classifier.
    """
    check_choice("select", select, get_args(Selection))
    check_choice("balance", balance, get_args(Balance))
    if keep is not None:
        check_whole("keep", keep, 1)
    kind = classifier if isinstance(classifier, ClassifierKind) else CLASSIFIERS[classifier]
    estimator = _classifier(kind, options or {}, balance, seed)

    is_blend = isinstance(estimator, Blend)
    steps: list[tuple[str, Any]] = []
    if any(block.learner for block in blocks):
        steps.append(("learn", _learning_step(blocks, learners_last=is_blend)))
    if is_blend:
        estimator.views = estimator.views or blend_views(blocks) or None
        estimator.skewed = _skewed_columns(blocks) or None
        return Pipeline([*steps, ("classify", estimator)])

    if select != "none":
        steps.append(("select", _SELECTORS[select](keep or kind.keep)))
    # A mean, because a median would store one patient's own value.
    steps.append(("impute", SimpleImputer(strategy="mean", keep_empty_features=True)))
    if kind.scaling != "none":
        steps.append(("scale", StandardScaler()))
    if balance in RESAMPLING:
        return resampling_pipeline(steps, estimator, balance, seed)
    return Pipeline([*steps, ("classify", estimator)])


def _classifier(kind: ClassifierKind, options: Mapping[str, Any], balance: Balance, seed: int) -> Any:
    """The unfitted classifier. Whatever it would refuse in `fit` is refused here."""
    estimator = kind.build(seed, balance == "weights")
    check_known(f"setting of {kind.name}", options, estimator.get_params())
    estimator.set_params(**options)
    if isinstance(estimator, ScoringClassifier):
        try:
            estimator._check()
        except SppamlError as error:
            raise SppamlError(f"In the options of {kind.name}: {error.cause}", error.remedy) from None

    # A user's own classifier is wrapped in a step that always takes the subjects.
    unwrapped = getattr(estimator, "estimator", estimator)
    if balance in RESAMPLING and has_fit_parameter(unwrapped, "groups"):
        raise SppamlError(
            f"The {kind.name} takes no resampling: it must know the subject of each row.",
            "Leave --balance out.",
        )
    return estimator


def blend_views(blocks: Sequence[Block]) -> list[tuple[ViewKind, Any]]:
    """The blend's views, from the kinds of the features.

    Standard features share one view across families, and the core ones get a second. The other features and
    the shares get one view per family, and multiscale boxes one each. Learnt features come last, since their
    number varies by fold.
    """
    families = {block.family for block in blocks}
    fixed_blocks = [block for block in blocks if not block.learner]
    columns_of: dict[tuple[ViewKind, str], list[int]] = {}
    start = 0
    for block in fixed_blocks:
        features = block.features
        has_logarithm = {feature.log_of for feature in features}
        is_redundant = FAMILIES[block.family].contained_in in families
        for column, feature in enumerate(features, start):
            if is_redundant or feature.name in has_logarithm:
                continue
            for view in _views_of(feature, block.family):
                columns_of.setdefault(view, []).append(column)
        start += len(features)

    views: list[tuple[ViewKind, Any]] = [
        (kind, np.array(columns)) for (kind, _), columns in columns_of.items()
    ]
    if len(fixed_blocks) < len(blocks):
        views.append(("shares", slice(start, None)))
    return views


def _skewed_columns(blocks: Sequence[Block]) -> list[int]:
    features = [feature for block in blocks if not block.learner for feature in block.features]
    return [column for column, feature in enumerate(features) if feature.skewed]


def _views_of(feature: Feature, family: str) -> list[tuple[ViewKind, str]]:
    if feature.node:
        return [("soft", feature.node.box)]
    views: dict[str, list[tuple[ViewKind, str]]] = {
        "core": [("standard", "all"), ("standard", "core")],
        "standard": [("standard", "all")],
        "share": [("shares", family)],
        "other": [("indices", family)],
        "redundant": [],
    }
    return views[feature.kind]


def _learning_step(blocks: Sequence[Block], learners_last: bool) -> ColumnTransformer:
    parts = []
    start = 0
    for block in blocks:
        columns = slice(start, start + len(block.columns))
        step = LevelOfInterest(**vars(block.learner)) if block.learner else "passthrough"
        parts.append((block.family, step, columns))
        start = columns.stop
    if learners_last:
        parts.sort(key=lambda part: part[1] != "passthrough")
    return ColumnTransformer(parts, verbose_feature_names_out=False)
