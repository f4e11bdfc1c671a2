"""A model's folder as an MLflow model. Saved `MLmodel` files name this module, so it cannot move."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sppaml.errors import SppamlError
from sppaml.io import ReadOptions
from sppaml.model.inputs import read_frame, with_clinical
from sppaml.model.scoring import Model
from sppaml.model.storage import load_model
from sppaml.recording import Recording

_NAME = "input"


class _Scorer:
    def __init__(self, model: Model) -> None:
        self._model = model

    def get_raw_model(self) -> Model:
        return self._model

    def predict(self, data: Any, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """A row per recording, for a list of recordings in any form, a long table or a feature table."""
        is_several = isinstance(data, list | tuple) and all(
            isinstance(one, pd.DataFrame | Recording | np.ndarray) for one in data
        )
        tables = {f"{_NAME} {n}": one for n, one in enumerate(data, 1)} if is_several else {_NAME: data}
        recordings = [one for name, table in tables.items() for one in self._read(table, name)]
        return pd.DataFrame([one.to_json() for one in self._model.score_recordings(recordings)])

    def _read(self, table: Any, name: str) -> list[Recording]:
        if isinstance(table, Recording):
            return [table]
        if isinstance(table, np.ndarray) and table.ndim == 1 and table.dtype.kind in "iuf":
            return [Recording(table, name)]
        try:
            frame = pd.DataFrame(table)
        except (TypeError, ValueError):
            raise SppamlError("It is not a table.", "Give equally long columns such as bbi.", name) from None
        # A clinical value is a column that repeats it on every beat.
        needed = self._model._recipe.clinical_inputs if self._model._recipe.signals else {}
        constant = [key for key in needed if key in frame and len(frame[key].drop_duplicates()) == 1]
        values = frame[constant].iloc[0].to_dict() if constant else {}
        view = self._model._recipe.view
        # In a long table, the phase tells a subject's recordings apart.
        options = ReadOptions({"recording": view.column} if view and view.column in frame else {})
        return with_clinical(self._model, read_frame(frame.drop(columns=constant), name, options), values)


def _load_pyfunc(path: str) -> _Scorer:
    """MLflow's entry point."""
    return _Scorer(load_model(path, os.environ.get("SPPAML_TRUST", "")))
