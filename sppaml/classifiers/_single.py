"""The registry of the base classifiers. A new one is a module with a `KIND`, listed here."""

from sppaml.classifiers import bayes_net, c45, forest, lda, logistic, mlp, mlp2, naive_bayes, rbf, ripper, svm
from sppaml.classifiers._base import ClassifierKind

_MODULES = (lda, forest, mlp, logistic, svm, mlp2, rbf, c45, ripper, naive_bayes, bayes_net)
SINGLE: dict[str, ClassifierKind] = {module.KIND.name: module.KIND for module in _MODULES}
