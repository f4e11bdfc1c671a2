"""The base classes that give an extractor scikit-learn's interface."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from sppaml._arrays import Floats
from sppaml.features._base import Extractor
from sppaml.features._missing import checked_for_pipeline
from sppaml.recording import as_recordings


class StatelessStep(BaseEstimator):
    """A step over a sequence of recordings that learns nothing, and so works without `fit`."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.allow_nan = True
        return tags


class RecordingTransformer(TransformerMixin, StatelessStep):
    """Mixed in before an extractor, whose parameters it takes. `_plain` names that extractor's class.

    `_defaults_for` may choose a value for a parameter that is None, from the signals at hand.
    """

    _plain: ClassVar[Any]

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        """Check the parameters, and see which signals the recordings `X` have. `y` is not used."""
        self._chosen = self._defaults_for(X)
        extractor = self._extractor()
        extractor._check()
        self.signals_ = extractor._required_signals()
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Floats:
        """`fit` and `transform`, for which the recordings `X` are gone through once. `y` is not used."""
        recordings = as_recordings(X)
        return self.fit(recordings).transform(recordings)

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings in `X`, features); NaN where a feature is undefined."""
        return checked_for_pipeline(Extractor.transform(self._extractor(), X), self)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns. `input_features` is not used."""
        return Extractor.get_feature_names_out(self._extractor())

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        return {}

    def _extractor(self) -> Extractor:
        # Before `fit`, the columns must not depend on who is in the call.
        chosen = getattr(self, "_chosen", None) or self._defaults_for(())
        if not chosen and isinstance(self, Extractor):
            return self
        parameters = {field.name: getattr(self, field.name) for field in fields(self._plain)}
        for name, value in chosen.items():
            if parameters[name] is None:
                parameters[name] = value
        return self._plain(**parameters)
