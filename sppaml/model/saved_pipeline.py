"""A saved model as a fitted scikit-learn Pipeline. It stands apart, so that scoring need not import that."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags

from sppaml._arrays import Floats
from sppaml.errors import SppamlError

if TYPE_CHECKING:
    from sppaml.model.scoring import Model


def saved_pipeline(model: "Model") -> Pipeline:
    if _has_one_row_per_recording(model):
        return Pipeline([("features", SavedFeatures(model)), ("classify", SavedClassifier(model))])
    return Pipeline([("classify", SavedClassifier(model))])


def _has_one_row_per_recording(model: "Model") -> bool:
    """A model of single pulses has many rows of features, one of phases fewer, and a user's Pipeline none."""
    return bool(model._recipe.blocks) and not (model._recipe.per_pulse or model._recipe.view)


@dataclass(eq=False, repr=False)
class _SavedStep(BaseEstimator):
    model: "Model"

    def fit(self, X: Any, y: Any = None) -> Any:
        """Refused, as by the model."""
        return self.model.fit(X, y)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class SavedFeatures(TransformerMixin, _SavedStep):
    """From uncleaned recordings to the features that the model selected, in their own units."""

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings in `X`, features); NaN where a feature is undefined."""
        _, rows, _ = self.model._rows(self.model._accepted(X))
        return self.model._scorer.inputs(rows)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        return self.model._scorer.input_names(self.model._columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


class SavedClassifier(ClassifierMixin, _SavedStep):
    """The model's imputing, scaling, classifier, calibration and threshold, with sorted classes."""

    @property
    def classes_(self) -> NDArray[np.str_]:
        return np.sort(self.model.classes)

    def predict_proba(self, X: Any) -> Floats:
        """Calibrated probabilities; shape (rows, `classes_`)."""
        probabilities = self.model._rule.probabilities(self._scores(X))
        return probabilities[:, np.argsort(self.model.classes)]

    def predict(self, X: Any) -> NDArray[np.str_]:
        """The class of each row by the model's threshold, which need not be 0.5."""
        labels = self.model._rule.labels(self._scores(X))
        return np.array(self.model.classes)[labels]

    def _scores(self, X: Any) -> Floats:
        if not _has_one_row_per_recording(self.model):
            return self.model._scores(X)
        scorer = self.model._scorer
        features = np.asarray(X, dtype=float)
        count = len(scorer.input_names(self.model._columns))
        if features.shape[1:] != (count,):
            raise SppamlError(
                f"The classifier takes {count} features per row; got the shape {features.shape}.",
                "Give it the output of the Pipeline's step `features`.",
            )
        return scorer.scores_of_inputs(features)
