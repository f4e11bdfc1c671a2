"""The registry of the base classifiers. A new one is a module with a `KIND`, listed here."""

from sppaml.classifiers import bayes_net, c45, forest, lda, logistic, mlp, naive_bayes, rbf, ripper, svm
from sppaml.classifiers._base import ClassifierKind

SINGLE: dict[str, ClassifierKind] = {
    kind.name: kind
    for kind in (
        lda.KIND,
        forest.KIND,
        mlp.KIND,
        logistic.KIND,
        svm.KIND,
        mlp.TWO_LAYERS,
        rbf.KIND,
        c45.KIND,
        ripper.KIND,
        naive_bayes.KIND,
        bayes_net.KIND,
    )
}
