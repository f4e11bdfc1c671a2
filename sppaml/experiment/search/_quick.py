"""A trial's fold without the Pipeline, whose checks of its input take longer than fitting an LDA."""

import numpy as np
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.validation import has_fit_parameter

from sppaml._arrays import Floats
from sppaml.classifiers.selection import centre_columns
from sppaml.evaluation.heldout import Configuration, Rows, mean_by, score_folds
from sppaml.evaluation.splitters import Fold

_KNOWN_STEPS = {"select", "impute", "scale", "sample", "classify"}


def quick_scores(rows: Rows, configuration: Configuration, fold: Fold) -> Floats:
    """The scores of `score_folds`, shape (held-out subjects, classes). It refits the steps in place."""
    steps = dict(configuration.pipeline.steps)
    if "select" not in steps or steps.keys() - _KNOWN_STEPS or has_fit_parameter(steps["classify"], "groups"):
        return score_folds(rows, (configuration, [fold]))[0].scores
    X = rows.values[configuration.families[0]]
    train, test = np.isin(rows.subjects, fold.train), np.isin(rows.subjects, fold.test)
    y = rows.labels[rows.subjects[train]]
    X = X[:, steps["select"].fit(X[train], y).kept_]
    centred, means = centre_columns(X[train])
    X = np.where(np.isnan(X), means, X)
    if isinstance(steps.get("scale"), MinMaxScaler):
        X = steps["scale"].fit(X[train]).transform(X)
    elif "scale" in steps:
        spread = centred.std(axis=0)
        X = (X - means) / np.where(spread > 0, spread, 1)
    inputs, y = steps["sample"].fit_resample(X[train], y) if "sample" in steps else (X[train], y)
    return mean_by(rows.subjects[test], steps["classify"].fit(inputs, y).predict_proba(X[test]))
