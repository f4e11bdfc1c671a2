"""The default model as one scikit-learn classifier of recordings."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from sppaml._arrays import Floats
from sppaml.errors import check_known
from sppaml.evaluation.splitters import number_subjects
from sppaml.features import Block, expand_sets, plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.recipe import Recipe
from sppaml.recording import Recording, as_recordings

# Features are computed without labels, so all folds can share a recording's for as long as it exists.
_ROWS: WeakKeyDictionary[Recording, dict[str, Floats]] = WeakKeyDictionary()


@dataclass(eq=False, repr=False)
class SPPAClassifier(ClassifierMixin, BaseEstimator):
    """The default model as a scikit-learn classifier of recordings.

    It cleans the beats, computes the feature families that the signals allow, and fits the blend. Its scores
    are those of `all/blend` in `sppaml train`, before calibration. Each recording's features are computed
    once for all folds.

    Parameters
    ----------
    features : str or sequence of str
        The feature families; `"all"` stands for the default ones.
    feature_options : mapping of str to mapping, optional
        Per family, such as `{"sppa3": {"bins": 6}}`.
    clean : bool
        Correct ectopic beats and artefacts first.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The sorted labels.
    families_ : list of str
        The families that were used.
    pipeline_ : Pipeline
        From their features to the scores; it ends in a `Blend`.

    Examples
    --------
    >>> SPPAClassifier().fit(recordings, y).predict_proba(recordings[:3]).shape
    (3, 2)
    """

    features: str | Sequence[str] = "all"
    feature_options: Mapping[str, Mapping[str, Any]] | None = None
    clean: bool = True

    def fit(self, X: Iterable[Any], y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit on the uncleaned recordings `X` and their classes `y`. `groups` names each one's subject."""
        recordings, options = as_recordings(X), self.feature_options or {}
        check_consistent_length(recordings, y, groups)
        check_classification_targets(y)
        sets = expand_sets(self.features, recordings)[0]
        self.families_ = list(dict.fromkeys(family for members in sets.values() for family in members))
        check_known("family among feature_options", options, self.families_)
        blocks = [plan_block(family, recordings, options.get(family)) for family in self.families_]
        # As JSON, which any way of saving an estimator can hold.
        self.blocks_ = json.dumps([block.to_json() for block in blocks])
        self.classes_, labels = np.unique(np.asarray(y), return_inverse=True)
        subjects, _ = number_subjects(labels, groups)
        self.pipeline_ = classifier_pipeline("blend", blocks).fit(
            self._rows(recordings), labels, classify__groups=subjects
        )
        return self

    def predict_proba(self, X: Iterable[Any]) -> Floats:
        """The scores of the recordings `X`, shape (recordings, classes): for equal priors, not calibrated."""
        check_is_fitted(self)
        return self.pipeline_.predict_proba(self._rows(as_recordings(X)))

    def predict(self, X: Iterable[Any]) -> NDArray[Any]:
        """The class with the highest score for each of the recordings `X`."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    @property
    def _blocks(self) -> tuple[Block, ...]:
        return tuple(map(Block.from_json, json.loads(self.blocks_)))

    def _rows(self, recordings: list[Recording]) -> Floats:
        key = f"{self.clean} {self.blocks_}"
        if new := [one for one in recordings if key not in _ROWS.get(one, {})]:
            recipe = Recipe({} if self.clean else None, self._blocks)
            recipe.check(new)
            tables = recipe.tables(recipe.clean(new))[0].values()
            for one, row in zip(new, np.hstack([table.to_numpy(float) for table in tables]), strict=True):
                _ROWS.setdefault(one, {})[key] = row
        return np.array([_ROWS[one][key] for one in recordings])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags
