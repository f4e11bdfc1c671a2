"""The AUC of any scikit-learn estimator, from the held-out scores of all folds together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv, cross_val_predict

from sppaml._arrays import Floats, mean_by
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import subject_parameters
from sppaml.evaluation.metrics import SELECTION_VARIANCE, Interval, auc, auc_interval, cases_in
from sppaml.evaluation.splitters import RebalancedLeaveOneOut, number_subjects


class PooledAUC(NamedTuple):
    auc: float
    interval: Interval
    scores: Floats

    def __repr__(self) -> str:
        return f"AUC {self.auc:.2f} (95 % interval {self.interval[0]:.2f}-{self.interval[1]:.2f})"


def pooled_auc(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    positive: Any = None,
    cv: Any = None,
    variance_factor: float = SELECTION_VARIANCE,
    n_jobs: int | None = None,
) -> PooledAUC:
    """The cross-validated AUC of an estimator, from the held-out scores of all folds together.

    Parameters
    ----------
    estimator : classifier
        With `predict_proba` or `decision_function`. It is fitted on labels of 1 for a case and 0 for a
        control.
    X : sequence of Recording, or array-like of shape (rows, features)
        What it takes.
    y : array-like of shape (rows,)
        The labels: true or 1 for a case, unless `positive` is given.
    groups : array-like of shape (rows,), optional
        Each row's subject. A subject's scores are averaged.
    positive : label, optional
        The label of the cases; all others are controls.
    cv : splitter or int, optional
        By default `RebalancedLeaveOneOut`. It must hold out each row once, and each subject whole.
    variance_factor : float
        As in `auc_interval`; the default allows for feature selection.
    n_jobs : int, optional
        As in scikit-learn.

    Returns
    -------
    auc : float
    interval : pair of float
        Its 95 % interval.
    scores : ndarray of shape (subjects,)
        In order of first appearance.

    References
    ----------
    - Austin et al. (2025), doi:10.1126/sciadv.adx6976.

    Examples
    --------
    >>> pooled_auc(Blend(), X, y, positive="PE").scores.shape
    (12,)
    """
    is_case = cases_in(y, positive).astype(np.intp)
    subjects, labels = number_subjects(is_case, groups)
    method = "predict_proba" if hasattr(estimator, "predict_proba") else "decision_function"
    folds = list(check_cv(cv or RebalancedLeaveOneOut(), is_case, classifier=True).split(X, is_case, groups))
    if any(np.isin(subjects[test], subjects[train]).any() for train, test in folds):
        raise SppamlError("cv puts a subject on both sides of a fold.", "Use one that splits by groups.")
    params = subject_parameters(estimator, subjects)
    scores = cross_val_predict(estimator, X, is_case, cv=folds, method=method, n_jobs=n_jobs, params=params)
    scores = mean_by(subjects, scores.reshape(len(scores), -1))[:, -1]
    return PooledAUC(auc(labels, scores), auc_interval(labels, scores, variance_factor), scores)
