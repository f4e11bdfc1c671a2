"""Cleaning as a pipeline's first step."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import TransformerMixin

from sppaml import signals
from sppaml._parallel import run_threads
from sppaml.features._base import StatelessStep
from sppaml.recording import SIGNALS, Recording, as_recordings


@dataclass(eq=False, repr=False)
class CleanBeats(TransformerMixin, StatelessStep, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Correction of ectopic beats and artefacts, for each recording on its own.

    The parameters are those of `sppaml.signals.clean_recording`.
    """

    adaptation: float = 0.05
    proportion: float = 0.10
    deviations: float = 3.0
    longest_run: int = 3

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        return self

    def transform(self, X: Iterable[Any]) -> list[Recording]:
        settings = self.get_params()
        return run_threads(lambda one: signals.clean_recording(one, **settings), as_recordings(X))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accepted, so that a pipeline can ask for DataFrames; this step's output stays recordings."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The signals that a recording can carry on to the next step."""
        return np.array(SIGNALS, dtype=object)
