"""Recordings that reach a model as a table in memory, and the clinical values that go with them."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from sppaml.errors import SppamlError, check_known
from sppaml.io import ReadOptions, read_uploads
from sppaml.model.scoring import Model
from sppaml.recording import Recording

_FILE = "table.csv"


def read_frame(frame: pd.DataFrame, name: str, options: ReadOptions | None = None) -> list[Recording]:
    """What a CSV file of `frame` would give, so that names and units are settled as for any file."""
    if frame.empty:
        raise SppamlError("It is empty.", "Give a value for each beat, in columns such as bbi and sbp.", name)
    text = io.BytesIO()
    frame.to_csv(text, index=False, na_rep="NaN", encoding="utf-8", errors="replace")
    try:
        recordings = read_uploads(
            {_FILE: text.getvalue()}, replace(options or ReadOptions(), encoding="utf-8")
        )
    except SppamlError as error:
        raise SppamlError(error.cause.replace(_FILE, name), error.remedy, name) from None
    return [replace(one, name=one.name.replace(_FILE, name)) for one in recordings]


def with_clinical(
    model: Model, recordings: Sequence[Recording], values: Mapping[str, float | str | None]
) -> list[Recording]:
    """The recordings with these values, as if from a sheet. An empty one replaces none of their own."""
    needed, view = model._recipe.clinical_inputs, model._recipe.view
    if needed:
        check_known("clinical value", values, [*needed, view.column] if view else list(needed))
    empty = dict.fromkeys(values, "")
    given = {name: value for name, value in values.items() if value is not None and value != ""}
    completed = list(recordings)
    if values:
        completed = [replace(one, clinical={**empty, **one.clinical, **given}) for one in recordings]
    if not model._recipe.signals:
        return completed
    for one in completed:
        absent = [name for name in needed if name not in one.clinical]
        if absent:
            raise SppamlError(
                f"The model needs the clinical {'values' if absent[1:] else 'value'} {', '.join(absent)}.",
                "Send each with the recording; one that is not known may be empty.",
                one.name,
            )
    return completed
