"""The registry of the classifiers that stand alone. A new one is a module and a line here."""

from sppaml.classifiers import bayes_net, c45, forest, lda, logistic, mlp, mlp2, naive_bayes, rbf, ripper, svm
from sppaml.classifiers._kind import ClassifierKind

SINGLE: dict[str, ClassifierKind] = {
    kind.name: kind
    for kind in (
        lda.KIND,
        forest.KIND,
        mlp.KIND,
        logistic.KIND,
        svm.KIND,
        mlp2.KIND,
        rbf.KIND,
        c45.KIND,
        ripper.KIND,
        naive_bayes.KIND,
        bayes_net.KIND,
    )
}
