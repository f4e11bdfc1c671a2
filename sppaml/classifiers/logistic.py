"""Logistic regression."""

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.linear_model import LogisticRegression

from sppaml._arrays import Floats
from sppaml._checks import check_positive, check_whole, invalid_parameter
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier


def ridge_logistic(C: float, **options: Any) -> LogisticRegression:
    """scikit-learn takes the penalty as `C` up to 1.9, and as its inverse, `alpha`, from 1.10."""
    penalty = {"alpha": 1 / C} if hasattr(LogisticRegression(), "alpha") else {"C": C}
    return LogisticRegression(**penalty, **options)


@dataclass(eq=False, repr=False)
class Logistic(ScoringClassifier):
    """Logistic regression whose ridge penalty is 1 / `C` in every version of scikit-learn.

    Parameters
    ----------
    C, class_weight, max_iter
        As in `LogisticRegression`.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        As in `LogisticRegression`.
    """

    C: float = 0.3
    class_weight: Any = None
    max_iter: int = 1000

    def _check(self) -> None:
        super()._check()
        check_positive("C", self.C)
        check_whole("max_iter", self.max_iter, 0)
        if not (self.class_weight in (None, "balanced") or isinstance(self.class_weight, dict)):
            raise invalid_parameter("class_weight", "'balanced', or a weight per class", self.class_weight)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = self._training_data(X, y)
        model = ridge_logistic(self.C, class_weight=self.class_weight, max_iter=self.max_iter)
        model.fit(values, self.classes_[labels])
        self.coef_, self.intercept_, self.n_iter_ = model.coef_, model.intercept_, model.n_iter_
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        margins = self._scoring_data(X) @ self.coef_.T + self.intercept_
        return margins[:, 0] if len(self.coef_) == 1 else margins


KIND = ClassifierKind(
    name="logistic",
    title="logistic regression",
    summary="logistic regression with a ridge penalty",
    build=lambda seed, balanced: Logistic(class_weight="balanced" if balanced else None),
    space={"C": (0.003, 10.0)},
    types=(Logistic,),
)
