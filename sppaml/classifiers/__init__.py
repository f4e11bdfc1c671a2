"""Classifiers and feature selection."""

from sppaml.classifiers import blend, vote
from sppaml.classifiers._base import ClassifierKind
from sppaml.classifiers._single import SINGLE
from sppaml.classifiers.blend import Blend
from sppaml.classifiers.gain import gain_ratio
from sppaml.classifiers.selection import KeepBest

__all__ = ["CLASSIFIERS", "Blend", "KeepBest", "gain_ratio"]

CLASSIFIERS: dict[str, ClassifierKind] = SINGLE | {kind.name: kind for kind in (vote.KIND, blend.KIND)}
