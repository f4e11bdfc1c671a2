"""Which settings mattered in a search."""

from collections.abc import Sequence

import pandas as pd

from .studies import SearchStudy

_BANDS = 5
_MAX_LEVELS = 12


def trial_table(studies: Sequence[SearchStudy]) -> pd.DataFrame:
    """One row per trial that has an AUC, pruned ones included: `study`, `auc` and its settings."""
    return pd.DataFrame(
        {"study": study.name, "auc": trial.value, **trial.params}
        for study in studies
        for trial in study.trials
        if trial.value is not None
    )


def levels_of(setting: pd.Series) -> pd.Series:
    """A setting's values as ordered texts; many numbers are put into a few bands."""
    values = setting.dropna()
    if not all(type(value) in (int, float) for value in values.tolist()):
        return values.astype(str).astype("category")
    values = values.astype(float)
    if values.nunique() <= _MAX_LEVELS:
        return values.astype("category").cat.rename_categories(lambda value: f"{value:.6g}")
    bands = values.groupby(pd.qcut(values, _BANDS, labels=False, duplicates="drop"))
    low, high = bands.transform("min"), bands.transform("max")
    text = pd.Series(
        [f"{a:.3g}–{b:.3g}" if a < b else f"{a:.3g}" for a, b in zip(low, high, strict=True)], low.index
    )
    return text.astype(pd.CategoricalDtype(text[low.sort_values().index].unique()))


def importances(trials: pd.DataFrame) -> pd.Series:
    """For each setting that varied, the share of the variance in AUC that it explains alone, largest first.

    This is ω², which unlike Optuna's evaluators takes settings that only some trials have, and gives no
    credit for having many values. Each study's own mean is taken out first.
    """
    gain = trials["auc"] - trials.groupby("study")["auc"].transform("mean")
    total, found = float((gain**2).sum()), {}
    for name in trials.columns.drop(["study", "auc"]):
        levels = levels_of(trials[name])
        own, count = gain[levels.index], levels.nunique()
        if count > 1:
            fitted = own.groupby(levels, observed=True).transform("mean")
            noise = ((own - fitted) ** 2).sum() / max(len(own) - count, 1)
            explained = ((fitted - own.mean()) ** 2).sum() - (count - 1) * noise
            found[name] = max(explained, 0) / total if total > 1e-12 else 0.0
    return pd.Series(found, dtype=float).sort_values(ascending=False, kind="stable")
