"""What differs between a model's training cohort and another: where to look when its AUC drops."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._text import mean_text
from sppaml.model import Model, Prediction
from sppaml.signals._clock import clock_text, is_coarser
from sppaml.study import Study
from sppaml.study.profile import profile_of

# In SDs: a medium difference on Cohen's scale. A share counts from a difference of 20 points.
_LARGE, _LARGE_SHARE = 0.5, 0.2
_LENGTH_RATIO = 1.25
_MOST_FEATURES = 10


@dataclass(frozen=True)
class CohortDifference:
    """One characteristic in training and here, as texts. `kind` is "recording", "subjects" or "feature"."""

    name: str
    kind: str
    in_training: str
    here: str
    differs: bool


def cohort_differences(
    model: Model, study: Study, predictions: Sequence[Prediction]
) -> list[CohortDifference]:
    """The way of recording, the clinical columns that both cohorts have, and the leading features."""
    then, now = model._ranges.profile, profile_of(study)
    differences = _of_clocks(model, study)
    here_by_name = {name.casefold(): own for name, own in now.items()}
    for name, trained in then.items():
        here = here_by_name.get(name.casefold())
        if here and here.keys() == trained.keys():
            differences.append(
                _of_shares(name, trained, here) if "shares" in here else _of_means(name, trained, here)
            )
    return differences + _of_features(model, study, predictions)


def _of_clocks(model: Model, study: Study) -> list[CohortDifference]:
    trained = model._ranges.clocks
    steps = study.quality.get("clock_ms", pd.Series()).dropna()
    if not len(trained) or steps.empty:
        return []
    usual = float(steps.mode()[0])
    differs = all(is_coarser(usual, own) or is_coarser(own, usual) for own in trained)
    in_training = " or ".join(map(clock_text, trained))
    return [CohortDifference("Clock resolution", "recording", in_training, clock_text(usual), differs)]


def _of_means(name: str, trained: Mapping[str, Any], here: Mapping[str, Any]) -> CohortDifference:
    spread = np.hypot(trained["sd"], here["sd"]) / np.sqrt(2)
    differs = abs(here["mean"] - trained["mean"]) > _LARGE * spread
    if trained["kind"] == "recording":
        # Recordings of one protocol vary so little that any difference would be many SDs.
        smaller, larger = sorted([trained["mean"], here["mean"]])
        differs &= larger > _LENGTH_RATIO * smaller
    then, now = (mean_text(own["mean"], own["sd"]) for own in (trained, here))
    return CohortDifference(name, trained["kind"], then, now, bool(differs))


def _of_shares(name: str, trained: Mapping[str, Any], here: Mapping[str, Any]) -> CohortDifference:
    """By the category whose share differs most."""
    shares = pd.DataFrame([trained["shares"], here["shares"]]).fillna(0)
    gaps = shares.diff().iloc[1].abs()
    category = gaps.idxmax()
    then, now = (f"{100 * share:.0f} % {category}" for share in shares[category])
    return CohortDifference(name, trained["kind"], then, now, bool(gaps.max() > _LARGE_SHARE))


def _of_features(model: Model, study: Study, predictions: Sequence[Prediction]) -> list[CohortDifference]:
    """Class by class, so that another share of cases shows no difference."""
    table = pd.DataFrame([one._features for one in predictions]).iloc[:, :_MOST_FEATURES]
    values = table.to_numpy(float)
    by_subject = values if model._recipe.view else study.subject_means(values)
    means_here = pd.DataFrame(by_subject, columns=table.columns).groupby(study.labels).mean()
    differences = []
    for name in table:
        means, spreads = np.array(model._ranges.indices[name], dtype=float).T
        shifts = np.abs(means_here[name].to_numpy() - means)
        differs = bool(np.any(shifts > _LARGE * np.fmax.reduce(spreads)))
        then = _means_text(means, model.classes)
        now = _means_text(means_here[name], study.classes)
        differences.append(CohortDifference(model._glossary(name), "feature", then, now, differs))
    return differences


def _means_text(means: Iterable[float], classes: Iterable[str]) -> str:
    return "; ".join(f"{mean_text(mean)} in {group}" for mean, group in zip(means, classes, strict=True))
