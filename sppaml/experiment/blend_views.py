"""How the blend sees each feature family."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml.classifiers.blend import ViewKind

_SHARES = re.compile(r"[A-Z]+\d+_[A-Z]+\d+_[A-Z]+\d+$|_row\d+|_column\d+$|jsd_bbi[01]{3}")
_LOGARITHM = re.compile(r"(?<![a-z])ln_")
# The few indices that nearly every study reports are likelier to matter than the rest of their family.
_CORE = re.compile(r"_ln_(mean|sd|sdnn|rmssd|lf|hf)$|^ln_brs$")
# Users' own columns are taken as they are, whatever their names, beside the standard indices.
_OWN = ("clinical", "table")


def blend_views(names: Mapping[str, Sequence[str]]) -> list[tuple[ViewKind, NDArray[Any]]]:
    """From each family's column names, in the order in which the families stand side by side."""
    views: dict[tuple[ViewKind, str], list[int]] = {}
    start = 0
    for family, own in names.items():
        # The coarse box holds nothing that the fine one lacks.
        if not (family == "sppa3-coarse" and "sppa3" in names):
            for column, kind in _kinds(family, own):
                views.setdefault((kind, "" if kind == "standard" else family), []).append(start + column)
        if family == "variability":
            views["standard", "core"] = [
                start + column for column, name in enumerate(own) if _CORE.search(name)
            ]
        start += len(own)
    return [(kind, np.array(columns)) for (kind, _), columns in views.items()]


def _kinds(family: str, names: Sequence[str]) -> Iterator[tuple[int, ViewKind]]:
    has_logarithm = {_LOGARITHM.sub("", name) for name in names if _LOGARITHM.search(name)}
    for column, name in enumerate(names):
        if family in _OWN:
            yield column, "standard"
        elif _SHARES.search(name):
            yield column, "shares"
        elif family != "sppa2" and name not in has_logarithm:
            # What sppa2 has besides its shares, SD1 and SD2, repeats the standard indices.
            yield column, "standard" if family == "variability" else "indices"
