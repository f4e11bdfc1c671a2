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

    By default, a run of values is abnormal if it is impossible, or if it leaves the running median and
    returns to it by steps that are large for this recording::

        |ln x[n] - ln x[n - 1]| > 4 * running robust SD of such steps

    Short runs of abnormal or missing values are interpolated, and longer ones are NaN. For the published
    filter, a value is abnormal if it is impossible, if it jumps, or if it lies far from the running mean::

        |x[n] - x[n - 1]| > proportion * x[n - 1] + deviations * mean running SD
        |x[n] - running mean[n]| > deviations * running SD[n] + a floor

    That filter leaves missing values as they are. Nothing is learnt, so there are no fitted attributes.

    Parameters
    ----------
    adaptation : float, optional
        How fast the filter's running mean and SD follow the signal; 0.05 unless given.
    proportion, deviations : float, optional
        The filter's allowed jump, as a fraction of the previous value (0.1) and in running SDs (3).
    longest_run : int, optional
        The longest run that the filter interpolates (3): in breaths for `resp`, otherwise in beats.
    method : {"robust", "wessel"}, optional
        The default cleaner or the published filter. Giving any other parameter also chooses the filter.

    References
    ----------
    - Wessel et al. (2000), doi:10.1007/s003990070035.

    Examples
    --------
    >>> make_pipeline(CleanBeats(), Means()).fit_transform(recordings).shape
    (12, 3)
    """

    adaptation: float | None = None
    proportion: float | None = None
    deviations: float | None = None
    longest_run: int | None = None
    method: str | None = None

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
