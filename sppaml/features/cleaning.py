"""Cleaning as a pipeline's first step."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import TransformerMixin

from sppaml.features._transformer import StatelessStep
from sppaml.recording import SIGNALS, Recording, as_recordings
from sppaml.signals._cleaning import clean_all


@dataclass(eq=False, repr=False)
class CleanBeats(TransformerMixin, StatelessStep, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Correction of ectopic beats and artefacts, for each recording on its own.

    A value x[n] is abnormal if it is impossible, if it jumps, or if it lies far from the running mean::

        |x[n] - x[n - 1]| > proportion * x[n - 1] + deviations * mean running SD
        |x[n] - running mean[n]| > deviations * running SD[n] + a floor

    Short runs of abnormal values are interpolated, and longer ones become NaN. Nothing is learnt, so there
    are no fitted attributes.

    Parameters
    ----------
    adaptation : float
        How fast the running mean and SD follow the signal.
    proportion, deviations : float
        The allowed jump, as a fraction of the previous value and in running SDs.
    longest_run : int
        The longest run that is interpolated: in breaths for `resp`, otherwise in beats.

    References
    ----------
    - Wessel et al. (2000), doi:10.1007/s003990070035.

    Examples
    --------
    >>> make_pipeline(CleanBeats(), Means()).fit_transform(recordings).shape
    (12, 3)
    """

    adaptation: float = 0.05
    proportion: float = 0.10
    deviations: float = 3.0
    longest_run: int = 3

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        """Nothing is learnt from `X` or `y`."""
        return self

    def transform(self, X: Iterable[Any]) -> list[Recording]:
        """The cleaned copy of each of the recordings or beat tables `X`."""
        return clean_all(as_recordings(X), self.get_params())

    def set_output(self, *, transform: str | None = None) -> Self:
        """Any `transform` is accepted, for a Pipeline's sake; the output stays recordings."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The signals that a recording can carry on to the next step, whatever `input_features`."""
        return np.array(SIGNALS, dtype=object)
