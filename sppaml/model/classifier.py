"""A whole configuration, from recordings to scores, as an unfitted scikit-learn estimator."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from sppaml._arrays import Floats
from sppaml._constants import Balance, Selection
from sppaml.classifiers import CLASSIFIERS
from sppaml.errors import SppamlError, match_name
from sppaml.evaluation.splitters import number_subjects
from sppaml.features._planning import parse_sets
from sppaml.features.feature_set import FamilyEstimator, FeatureSet
from sppaml.model.pipeline import classifier_pipeline
from sppaml.recording import as_recordings


def build_pipeline(
    features: str | Sequence[str] = "all",
    classifier: str = "blend",
    *,
    select: Selection = "anova",
    keep: int | None = None,
    balance: Balance = "weights",
    feature_options: Mapping[str, Mapping[str, Any]] | None = None,
    classifier_options: Mapping[str, Any] | None = None,
    clean: bool = True,
    cleaning: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Pipeline:
    """The unfitted Pipeline of recordings that `sppaml train` evaluates for one configuration.

    Parameters
    ----------
    features : str or sequence of str
        The feature families, such as `"means+variability"`.
    classifier : str
        A name in `sppaml.classifiers.CLASSIFIERS`.
    select, keep, balance, feature_options, clean, cleaning, seed
        As in `TrainSettings`.
    classifier_options : mapping, optional
        Parameters of this classifier, such as `{"shrinkage": 0.5}`.

    Returns
    -------
    Pipeline
        It takes uncleaned recordings, and its scores are those of `train` before calibration. Its steps are
        `features` (a `FeatureSet`), `select`, `impute`, `scale`, `sample` and `classify`, as far as they are
        needed. With `sample`, it is imbalanced-learn's Pipeline. The blend must know each feature's kind, so
        its only step is an `SPPAClassifier`.

    Examples
    --------
    >>> list(build_pipeline("variability", "lda", balance="smote").named_steps)
    ['features', 'select', 'impute', 'scale', 'sample', 'classify']
    >>> build_pipeline("means", "lda").fit(recordings, y).predict_proba(recordings).shape
    (12, 2)
    """
    if not parse_sets(features):
        raise SppamlError("No feature family is chosen.", 'Name some, such as "means+variability", or "all".')
    classifier = match_name("classifier", str(classifier), CLASSIFIERS)
    pipeline = classifier_pipeline(
        classifier, select=select, keep=keep, balance=balance, options=classifier_options, seed=seed
    )
    if classifier == "blend":
        blend_options = {"balanced": balance == "weights", **(classifier_options or {})}
        blend = SPPAClassifier(features, feature_options, clean, cleaning, blend_options)
        return Pipeline([("classify", blend)])
    pipeline.steps.insert(0, ("features", FeatureSet(features, feature_options, clean, cleaning)))
    return pipeline


@dataclass(eq=False, repr=False)
class SPPAClassifier(ClassifierMixin, FamilyEstimator):
    """The default model as a scikit-learn classifier of recordings.

    It cleans the beats, computes the feature families that the signals allow, and fits the blend::

        scores = Blend(views of the families)(FeatureSet(features)(recording))

    They are the scores of `all/blend` in `sppaml train`, before calibration. Each recording's features are
    computed once for all folds.

    Parameters
    ----------
    features : str or sequence of str
        The feature families; `"all"` stands for the default ones.
    feature_options : mapping of str to mapping, optional
        Per family, such as `{"sppa3": {"bins": 6}}`.
    clean : bool
        Correct ectopic beats and artefacts first.
    cleaning : mapping, optional
        Parameters of `CleanBeats`.
    blend_options : mapping, optional
        Parameters of the `Blend`, such as `{"balanced": False}`.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The sorted labels.
    families_ : list of str
        The families that were used.
    pipeline_ : Pipeline
        From their features to the scores; it ends in a `Blend`.

    See Also
    --------
    sppaml.classifiers.Blend : The classifier, with its formula and source.

    Examples
    --------
    >>> SPPAClassifier().fit(recordings, y).predict_proba(recordings[:3]).shape
    (3, 2)
    """

    features: str | Sequence[str] = "all"
    feature_options: Mapping[str, Mapping[str, Any]] | None = None
    clean: bool = True
    cleaning: Mapping[str, Any] | None = None
    blend_options: Mapping[str, Any] | None = None

    def fit(self, X: Iterable[Any], y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit on the uncleaned recordings `X` and their classes `y`. `groups` names each one's subject."""
        recordings = as_recordings(X)
        check_consistent_length(recordings, y, groups)
        check_classification_targets(y)
        blocks = self._plan(recordings)
        self.classes_, labels = np.unique(np.asarray(y), return_inverse=True)
        subjects, _ = number_subjects(labels, groups)
        self.pipeline_ = classifier_pipeline("blend", blocks, options=self.blend_options)
        self.pipeline_.fit(self._rows(recordings), labels, classify__groups=subjects)
        return self

    def predict_proba(self, X: Iterable[Any]) -> Floats:
        """The scores of the recordings `X`, shape (recordings, classes): for equal priors, not calibrated."""
        check_is_fitted(self)
        return self.pipeline_.predict_proba(self._rows(as_recordings(X)))

    def predict(self, X: Iterable[Any]) -> NDArray[Any]:
        """The class with the highest score for each of the recordings `X`."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]
