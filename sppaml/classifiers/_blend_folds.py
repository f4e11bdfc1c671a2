"""The blend in many folds of one matrix, with the inner products of its soft views computed once.

An inner product involves two subjects and nothing else, so a fold takes those among its training subjects
and centres them itself. The scores are those of `Blend.fit`, to rounding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml.classifiers.blend import Blend, View, average_members, common_scale, scale_views
from sppaml.predictors.smooth import BlendWeights

# Inner products, of 8 bytes each. More are kept where a plain fit's two copies of the matrix would be larger.
_MOST_PRODUCTS = 15_000_000
# What centring leaves of a constant view, against its sum of squares.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class BlendFolds:
    """`values` has the columns that the other `views` use. `products` has shape (soft views, rows, rows)."""

    values: Floats
    views: list[View]
    skewed: list[int]
    products: Floats
    balanced: bool

    @classmethod
    def of(cls, blend: Any, X: Floats) -> "BlendFolds | None":
        """For one row per subject. None if there is nothing to share, or no room for it."""
        if type(blend) is not Blend or np.isinf(X).any():
            return None
        blend._check()
        views = blend._views(X.shape[1])
        soft = [X[:, np.unique(view.columns)] for view in views if view.kind == "soft"]
        # A view that is empty for everyone is left out of every fold.
        soft = [values for values in soft if not np.isnan(values).all()]
        others = [view for view in views if view.kind != "soft"]
        # A missing value stands for its column's mean, which differs between the folds.
        has_holes = any(np.isnan(values).any() for values in soft)
        has_room = len(soft) * len(X) ** 2 <= max(_MOST_PRODUCTS, 2 * X.size)
        if not (soft and others and has_room) or has_holes:
            return None
        products = np.empty((len(soft), len(X), len(X)))
        for own, values in zip(products, soft, strict=True):
            roots = np.sqrt(np.maximum(values, 0))
            own[:] = roots @ roots.T

        # Most cubelets are empty in every recording, and so in every fold.
        is_filled = np.max(X > 0, axis=0)
        others = [
            view._replace(columns=view.columns[is_filled[view.columns]]) if view.kind == "shares" else view
            for view in others
        ]
        used = np.unique(np.concatenate([view.columns for view in others]))
        renumbered = [view._replace(columns=np.searchsorted(used, view.columns)) for view in others]
        skewed = np.flatnonzero(np.isin(used, () if blend.skewed is None else blend.skewed)).tolist()
        return cls(X.take(used, axis=1), renumbered, skewed, products, blend.balanced)

    def probabilities(self, train: Ints, y: Ints, test: Ints) -> Floats:
        """Of the rows `test`, after fitting to the rows `train` and their classes `y`."""
        scaling, places = scale_views(self.values[train], self.views, self.skewed)
        classes, labels = np.unique(y, return_inverse=True)
        targets = np.eye(len(classes))[labels]
        centre, priors = scaling.values.mean(axis=0), targets.mean(axis=0)
        scaled, targets = scaling.values - centre, targets - priors

        # The soft views' inner products, centred on the mean of the training rows.
        factors = self._factors(train)
        with_training = np.tensordot(factors, self.products, 1).take(train, axis=1)
        gram = with_training[train]
        means = gram.mean(axis=0)
        offsets = means - means.mean()
        gram -= offsets
        gram -= means[:, None]
        crossed = with_training[test] - offsets
        crossed -= crossed.mean(axis=1, keepdims=True)

        count = int(np.count_nonzero(factors))
        coef, dual = average_members(self.views, places, scaled, targets, gram if count else None, count)
        scale = common_scale(scaled @ coef + gram @ dual, targets)
        # The soft views' part of each held-out score serves as that row's own intercept.
        intercepts = scale * (crossed @ dual - centre @ coef)
        weights = BlendWeights(*scaling[:-1], scale * coef, intercepts, priors, self.balanced, np.arange(0))
        return weights.probabilities(self.values[test])

    def _factors(self, train: Ints) -> Floats:
        """For each soft view, one over its centred sum of squares among these rows; 0 if it is constant."""
        is_training = np.zeros(self.products.shape[1])
        is_training[train] = 1
        squares = self.products.diagonal(axis1=1, axis2=2) @ is_training
        centred = squares - self.products @ is_training @ is_training / len(train)
        return np.divide(1, centred, out=np.zeros(len(centred)), where=centred > _ROUNDING * squares)
