"""Logistic regression."""

from sklearn.linear_model import LogisticRegression

from sppaml.classifiers._base import ClassifierKind

KIND = ClassifierKind(
    name="logistic",
    summary="logistic regression with a ridge penalty",
    build=lambda seed, balanced: LogisticRegression(
        C=0.3, class_weight="balanced" if balanced else None, max_iter=1000
    ),
    space={"C": (0.003, 10.0)},
    types=(LogisticRegression,),
)
