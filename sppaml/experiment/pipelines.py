"""From names and settings to a Pipeline. Every step of it learns, so all are fitted inside the fold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from imblearn.over_sampling import SMOTE
from imblearn.pipeline import Pipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sppaml.classifiers import CLASSIFIERS, KeepBest, gain_ratio
from sppaml.classifiers._kind import ClassifierKind
from sppaml.classifiers.blend import Blend
from sppaml.errors import SppamlError, unknown_name
from sppaml.evaluation.lda import BestIndices
from sppaml.experiment.blend_views import blend_views
from sppaml.features import Block

Balance = Literal["weights", "smote", "undersample", "none"]
Selection = Literal["anova", "gain-ratio", "best-index", "best-pair", "none"]

_SELECTORS: dict[str, Callable[[int], BaseEstimator]] = {
    "anova": KeepBest,
    "gain-ratio": lambda keep: KeepBest(keep, gain_ratio),
    "best-index": lambda keep: BestIndices(1),
    "best-pair": lambda keep: BestIndices(2),
}
_SCALERS = {"standard": StandardScaler, "unit": MinMaxScaler}


def classifier_kind(name: str) -> ClassifierKind:
    if name.casefold() not in CLASSIFIERS:
        raise unknown_name("classifier", name, CLASSIFIERS)
    return CLASSIFIERS[name.casefold()]


def build_pipeline(
    kind: ClassifierKind,
    blocks: Sequence[Block],
    widths: Sequence[int],
    *,
    select: Selection = "anova",
    keep: int | None = None,
    balance: Balance = "weights",
    fewest_rows: int = 6,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Pipeline:
    """The steps `learn`, `select`, `impute`, `scale`, `sample` and `classify`, as far as they are needed.

    `widths` counts each block's columns. `fewest_rows` is the least that a class has in any training fold,
    which bounds SMOTE's neighbours. `options` are parameters of the classifier.
    """
    classifier = kind.build(seed, balance == "weights")
    for key in options or {}:
        if key not in classifier.get_params():
            raise unknown_name(f"setting of {kind.name}", key, classifier.get_params())
    classifier.set_params(**(options or {}))
    steps: list[tuple[str, Any]] = []
    if any(block.learner is not None for block in blocks):
        steps.append(("learn", _learning_step(blocks, widths)))
    if isinstance(classifier, Blend):
        if balance in ("smote", "undersample"):
            raise SppamlError("The blend takes no resampling.", "Leave --balance out.")
        if blocks and not steps:
            classifier.views = blend_views({block.family: block.columns.tolist() for block in blocks})
        return Pipeline([*steps, ("classify", classifier)])
    if select != "none":
        steps.append(("select", _SELECTORS[select](keep or kind.keep)))
    # A mean, because a median would store one patient's own value.
    steps.append(("impute", SimpleImputer(strategy="mean", keep_empty_features=True)))
    if kind.scaling != "none":
        steps.append(("scale", _SCALERS[kind.scaling]()))
    if balance == "smote":
        steps.append(("sample", SMOTE(k_neighbors=min(5, fewest_rows - 1), random_state=seed)))
    elif balance == "undersample":
        steps.append(("sample", RandomUnderSampler(random_state=seed)))
    return Pipeline([*steps, ("classify", classifier)])


def _learning_step(blocks: Sequence[Block], widths: Sequence[int]) -> ColumnTransformer:
    parts, start = [], 0
    for block, width in zip(blocks, widths, strict=True):
        learner = "passthrough" if block.learner is None else block.learner
        parts.append((block.family, learner, slice(start, start + width)))
        start += width
    return ColumnTransformer(parts, verbose_feature_names_out=False)
