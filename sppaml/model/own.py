"""A user's own estimator in a model: scoring it, and storing it with skops, never with pickle."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml import features
from sppaml._arrays import Floats, Ints, softmax
from sppaml.errors import SppamlError

_PLAIN_TYPES = re.compile(
    r"builtins\.(dict|list|tuple|set|slice|str|int|float|bool|bytes)"
    r"|numpy\.(ndarray|dtype|bool|str_|u?int\d+|float\d+)"
)


@dataclass(frozen=True)
class OwnEstimator:
    """The predictor of a fitted estimator. One that `takes_recordings` gets them as its only column."""

    estimator: Any
    takes_recordings: bool

    @property
    def leading(self) -> Ints:
        return np.arange(0 if self.takes_recordings else self.estimator.n_features_in_)

    def probabilities(self, values: Any) -> Floats:
        return class_scores(self.estimator, list(values[:, 0]) if self.takes_recordings else values)


def class_scores(estimator: Any, X: Any) -> Floats:
    """Shape (rows, classes), from 0 to 1."""
    if hasattr(estimator, "predict_proba"):
        return np.asarray(estimator.predict_proba(X), dtype=float)
    margins = np.asarray(estimator.decision_function(X), dtype=float)
    return softmax(margins.reshape(len(margins), -1))


def packed_estimator(estimator: Any) -> bytes:
    import skops.io

    return skops.io.dumps(estimator, compression=zipfile.ZIP_DEFLATED)


def types_in(packed: bytes) -> list[str]:
    """The classes and functions that loading would import, but for plain data and our transformers."""
    return sorted(name for name in _all_types_in(packed) - _our_types() if not _PLAIN_TYPES.fullmatch(name))


def _all_types_in(packed: bytes) -> set[str]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        held = set(_named_types(json.loads(archive.read("schema.json"))))
    # They are shown for the user to copy.
    if not all(re.fullmatch(r"[\w.]+", name) for name in held):
        raise SppamlError("It holds a function or class without a plain name, such as a lambda.")
    return held


def unpacked_estimator(packed: bytes, trusted: Collection[str]) -> Any:
    """Only the user's list counts; skops by itself would also trust every estimator of scikit-learn."""
    import skops.io
    from sklearn.exceptions import InconsistentVersionWarning

    needed = types_in(packed)
    if not set(needed) <= set(trusted):
        raise SppamlError(
            "It holds an estimator of its author's own, and loading that runs the code of its types.",
            f"If you trust them, give --trust {','.join(needed)} (in Python, trusted=[...]; through MLflow, "
            "the variable SPPAML_TRUST).",
        )
    try:
        # The probes tell whether another version matters.
        with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
            return skops.io.loads(packed, trusted=sorted(_all_types_in(packed)))
    except (ImportError, AttributeError) as error:
        raise SppamlError(
            f"A type in its estimator cannot be found here: {error}.",
            "Install the library that has it, or make your own module importable.",
        ) from None


def _our_types() -> set[str]:
    kinds = [getattr(features, name) for name in features.__all__]
    return {f"{kind.__module__}.{kind.__name__}" for kind in kinds if isinstance(kind, type)}


def _named_types(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and "__class__" in node:
        yield f"{node.get('__module__')}.{node['__class__']}"
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _named_types(child)
