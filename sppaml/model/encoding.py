"""A scorer as JSON and named arrays (formats 2 and 3), and the reader of format 1's skops file."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml.features.levels import InterestLearner
from sppaml.model.own import OwnEstimator
from sppaml.model.scorer import Part, Scorer
from sppaml.predictors import PREDICTORS

# Each class under the name that models store.
_TYPES = {kind.__name__: kind for kind in (Scorer, Part, OwnEstimator, *PREDICTORS.values())}
_TYPES["LevelOfInterest"] = InterestLearner
_NAMES = {kind: name for name, kind in _TYPES.items()}


def encode(value: Any, arrays: dict[str, Any]) -> Any:
    """The JSON of a value. Its arrays, and a user's estimator, are added to `arrays`."""
    if type(value) in _NAMES:
        return {
            "type": _NAMES[type(value)],
            "fields": {one.name: encode(getattr(value, one.name), arrays) for one in fields(value)},
        }
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, Mapping):
        return {"items": [[key, encode(one, arrays)] for key, one in value.items()]}
    if isinstance(value, list | tuple):
        return [encode(one, arrays) for one in value]
    if hasattr(value, "fit"):
        arrays["estimator"] = value
        return {"array": "estimator"}
    value = value.item() if isinstance(value, np.generic) else value
    return {"number": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def decode(stored: Any, arrays: Mapping[str, Any]) -> Any:
    match stored:
        case {"type": name, "fields": values}:
            return _TYPES[name](**{key: decode(one, arrays) for key, one in values.items()})
        case {"array": name}:
            return arrays[name]
        case {"items": items}:
            return {key: decode(one, arrays) for key, one in items}
        case {"number": text}:
            return float(text)
        case list():
            return [decode(one, arrays) for one in stored]
    return stored


def format1_scorer(archive: zipfile.ZipFile) -> Scorer:
    """Nothing that the file names is imported: each object becomes an empty class with its attributes."""

    def array(node: Mapping[str, Any]) -> NDArray[Any]:
        if node["type"] != "numpy":
            return np.array([read(one) for one in node["content"]], dtype=object)
        return np.load(io.BytesIO(archive.read(node["file"])), allow_pickle=False)

    def read(node: Mapping[str, Any]) -> Any:
        match node["__loader__"]:
            case "JsonNode":
                return json.loads(node["content"])
            case "ListNode" | "TupleNode":
                return [read(one) for one in node["content"]]
            case "DictNode":
                return {key: read(one) for key, one in node["content"].items()}
            case "NdArrayNode":
                return array(node)[()]
            case "SliceNode":
                return slice(*(node["content"][key] for key in ("start", "stop", "step")))
            case "ObjectNode":
                stand_in = type(node["__class__"], (), {})()
                vars(stand_in).update(read(node["content"]))
                return stand_in
        return None  # Functions and data types, which scoring does not need.

    return Scorer.of(read(json.loads(archive.read("schema.json"))))
