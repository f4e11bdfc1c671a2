"""The extractors as scikit-learn transformers. They stand apart, so that scoring need not import it."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml._arrays import Floats
from sppaml._checks import invalid_parameter
from sppaml._text import counted
from sppaml.features import clinical, entropy, levels, means, multiscale, pulse, sppa2, sppa3, variability
from sppaml.features._base import Extractor
from sppaml.features._family import some_names
from sppaml.measures.levels import cubelet_levels, group_box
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
    """Mixed in before an extractor, whose parameters and documentation it takes.

    `_defaults_for` may choose a value for a parameter that is None, from the signals at hand.
    """

    _plain: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if plain := next(
            (base for base in cls.__bases__ if issubclass(base, Extractor) and base.__module__ != __name__),
            None,
        ):
            cls._plain, cls.__doc__ = plain, plain.__doc__

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        """Check the parameters, and see which signals the recordings `X` have. `y` is not used."""
        self._chosen = self._defaults_for(X)
        self._extractor()._check()
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Floats:
        """`fit` and `transform`, for which the recordings `X` are gone through once. `y` is not used."""
        return self.fit(recordings := as_recordings(X)).transform(recordings)

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings, features), for the recordings or beat tables `X`; NaN where undefined."""
        return Extractor.transform(self._extractor(), X)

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
        given = {field.name: getattr(self, field.name) for field in fields(self._plain)}
        return self._plain(**given | {name: value for name, value in chosen.items() if given[name] is None})


def _present(X: Iterable[Any], wanted: Sequence[str]) -> tuple[str, ...]:
    """Those that any recording has, so that one that lacks a signal is an error, not a silent loss."""
    held = {signal for recording in as_recordings(X) for signal in recording.signals}
    return tuple(signal for signal in wanted if signal in held) or tuple(wanted)


class SPPA3(RecordingTransformer, sppa3.SPPA3):
    pass


class UnivariateSPPA3(RecordingTransformer, sppa3.UnivariateSPPA3):
    pass


class MultiscaleSPPA3(RecordingTransformer, multiscale.MultiscaleSPPA3):
    pass


class LevelCounts(RecordingTransformer, levels.LevelCounts):
    pass


class SPPA2(RecordingTransformer, sppa2.SPPA2):
    pass


class PulseSummary(RecordingTransformer, pulse.PulseSummary):
    pass


class ClinicalColumns(RecordingTransformer, clinical.ClinicalColumns):
    pass


@dataclass(eq=False, repr=False)
class Means(RecordingTransformer, means.Means):
    signals: Any = None

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        return {"signals": _present(X, self._plain.signals)}


@dataclass(eq=False, repr=False)
class Variability(RecordingTransformer, variability.Variability):
    signals: Any = None

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        """See which signals and indices the recordings `X` have. `y` is not used."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Floats:
        """`fit` and `transform`, for which the recordings `X` are gone through once. `y` is not used."""
        super().fit(recordings := as_recordings(X))
        extractor = self._extractor()
        table = extractor.transform(recordings)
        optional = [bool(variability.OPTIONAL.search(name)) for name in extractor.get_feature_names_out()]
        self._kept = ~(np.isnan(table).any(axis=0) & np.array(optional))
        return table[:, self._kept]

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings, features), for the recordings or beat tables `X`; NaN where undefined."""
        return self._extractor().transform(X)[:, getattr(self, "_kept", slice(None))]

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns. `input_features` is not used."""
        return self._extractor().get_feature_names_out()[getattr(self, "_kept", slice(None))]

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        return {"signals": _present(X, self._plain.signals)}


@dataclass(eq=False, repr=False)
class CouplingEntropy(RecordingTransformer, entropy.CouplingEntropy):
    signals: Any = None
    minutes: Any = None

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        recordings, usual = as_recordings(X), self._plain.minutes
        pair = ("bbi", _present(recordings, ("resp", "sbp", "dbp"))[0])
        if self.minutes is not None or not recordings:
            return {"signals": pair, "minutes": usual}
        probe = self._plain(self.signals or pair, usual, self.start, shortfall=self.shortfall)
        probe._check()
        has = np.array([[bool(windows) for windows in probe._windows(one)] for one in recordings])
        kept = has.any(axis=0) if has.any() else np.arange(len(usual)) == 0
        if len(lacking := np.flatnonzero(~has[:, kept].all(axis=1))):
            complete = tuple(np.compress(has.all(axis=0), usual).tolist())
            warnings.warn(
                f"CouplingEntropy gives NaN for {counted(len(lacking), 'recording')} "
                f"({some_names([recordings[row] for row in lacking])}) without an unbroken window of each "
                f"length. Give minutes={complete or (0.5,)}, or put a SimpleImputer after it.",
                stacklevel=3,
            )
        return {"signals": pair, "minutes": tuple(np.compress(kept, usual).tolist())}


class LevelOfInterest(TransformerMixin, BaseEstimator, levels.LevelOfInterest):
    __doc__ = levels.LevelOfInterest.__doc__

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """`X` has percentages, shape (subjects, cubelets), and `y` the classes."""
        self._check()
        values, labels = validate_data(self, X, y, dtype=float, ensure_all_finite="allow-nan")
        if self.sizes is not None and sum(self.sizes) != values.shape[1]:
            raise invalid_parameter(
                "sizes", f"numbers that add up to the {values.shape[1]} columns", self.sizes
            )
        means = np.array([group_box(values[labels == label]) for label in np.unique(labels)])
        found = np.hstack(
            [cubelet_levels(means[:, box], self.thresholds) for box in self._boxes(values.shape[1])]
        )
        self.of_interest_ = found > 0 if self.level is None else found == self.level
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The outputs for the percentages `X`; shape (subjects, outputs)."""
        check_is_fitted(self)
        values = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        return self._outputs(values, self.of_interest_)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the outputs, from those of the cubelets in `input_features`."""
        check_is_fitted(self)
        if input_features is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            input_features = getattr(self, "feature_names_in_", numbered)
        return self._output_names(np.asarray(input_features, dtype=object), self.of_interest_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
