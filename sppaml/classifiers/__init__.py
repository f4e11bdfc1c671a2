"""Classifiers, and the steps that choose their indices."""

from sppaml.classifiers import forest, lda, logistic, mlp
from sppaml.classifiers._kind import ClassifierKind
from sppaml.classifiers.selection import KeepBest

__all__ = ["CLASSIFIERS", "KeepBest"]

CLASSIFIERS: dict[str, ClassifierKind] = {
    kind.name: kind for kind in (lda.KIND, forest.KIND, mlp.KIND, logistic.KIND)
}
