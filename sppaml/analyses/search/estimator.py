"""The search as a scikit-learn classifier."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from sppaml._arrays import Floats
from sppaml._parallel import computing, worker_pool
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import HeldOut, fit_pipeline
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.splitters import number_subjects
from sppaml.model.recipe import Recipe
from sppaml.recording import as_recordings

from .settings import TrialSettings
from .space import Space
from .store import quiet_optuna
from .studies import SearchStudy, run_studies
from .trials import FeatureCache, score_model


@dataclass(eq=False, repr=False)
class SegmentationSearch(ClassifierMixin, BaseEstimator):
    """Search for a segmentation and a classifier, with one Optuna study on the training recordings.

    Cross-validate it to learn what the search is worth. Like the transformers it does not clean: put
    `CleanBeats` before it. Unless `features` or `classifiers` are named, the best segmentations join the
    default model; otherwise the best trial is the model. The best trial is::

        argmax over trials of mean(AUC in each inner fold)

    Parameters
    ----------
    features : sequence of str, optional
        The families to try; by default the segmentations that the signals allow.
    classifiers : sequence of str, optional
        With `features`, by default `lda`, `forest` and `mlp`.
    space : mapping, optional
        The values of their settings, as in the `[search.space]` table of an experiment file.
    trials : int, optional
        By default 60, unless there is a `timeout`.
    timeout : float, optional
        Seconds after which no further trial starts.
    inner_folds : int
        The folds that score a trial.
    cache_mb : float
        The memory limit for features.
    random_state : int
        Seeds the folds, the sampler and the classifiers.

    Attributes
    ----------
    best_params_ : dict
        The best trial's settings.
    optimistic_auc_ : float
        Its own AUC, which is biased upwards as the best of many.
    study_ : optuna.Study
        All trials.
    classes_ : ndarray of shape (classes,)
        The sorted labels.

    See Also
    --------
    optuna.samplers.TPESampler : The tree-structured Parzen estimator, which draws the later trials.

    Examples
    --------
    >>> search = SegmentationSearch(["univariate"], ["lda"], trials=2, inner_folds=2)
    >>> search.fit(recordings, y).predict_proba(recordings).shape
    (12, 2)
    """

    features: Sequence[str] | None = None
    classifiers: Sequence[str] | None = None
    space: Mapping[str, Any] | None = None
    trials: int | None = None
    timeout: float | None = None
    inner_folds: int = 5
    cache_mb: float = 256
    random_state: int = 0

    def fit(self, X: Iterable[Any], y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Search on the recordings `X` and their classes `y`. `groups` names each one's subject."""
        settings = TrialSettings.parse({key: getattr(self, key) for key in TrialSettings.model_fields})
        recordings = as_recordings(X)
        check_consistent_length(recordings, y, groups)
        check_classification_targets(y)
        subjects, labels = number_subjects(y, groups)
        if labels.max() < 1 or np.bincount(labels).min() < 2:
            raise SppamlError("A search needs two classes, with two subjects each at least.", "Add subjects.")
        cache = FeatureCache(recordings, subjects, labels, self.random_state, settings.cache_mb)
        space, everyone = Space(settings, recordings), np.arange(len(labels))
        # One study has one trial under way at a time, so other processes would not speed it up.
        with quiet_optuna(), computing(jobs=1), worker_pool(cache, 1) as workers:
            study = SearchStudy("final", everyone, labels, space, settings.inner_folds, self.random_state)
            run_studies([study], workers, None, settings.trial_limit, settings.timeout)
            task = study.model_task(settings.extends_default)
            self._rule = Plan().rule(HeldOut.concatenate(score_model(cache, task)), labels)
            configuration, blocks, data = cache.model(task)
            self._recipe, self._columns = Recipe(None, blocks), data.joined(configuration.families)[1]
            self._pipeline = fit_pipeline(configuration, data)
        self.classes_, self.study_ = np.unique(np.asarray(y)), study.optuna
        self.best_params_, self.optimistic_auc_ = study.best.params, study.best.value
        return self

    def predict_proba(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings in `X`, classes); calibrated on the study's held-out scores."""
        scores = self._scores(X)
        return self._rule.probabilities(scores)

    def predict(self, X: Iterable[Any]) -> NDArray[Any]:
        """For each of `X`, a case where the probability exceeds the prevalence, which need not be 0.5."""
        scores = self._scores(X)
        return self.classes_[self._rule.labels(scores)]

    def _scores(self, X: Iterable[Any]) -> Floats:
        check_is_fitted(self)
        return self._pipeline.predict_proba(self._recipe.rows(as_recordings(X), self._columns)[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.non_deterministic = self.timeout is not None
        return tags
