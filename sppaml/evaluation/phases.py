"""The choice among the views of a subject's phases, which each fold makes on its training subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sppaml._arrays import Floats, Ints, mean_by
from sppaml.classifiers import Blend
from sppaml.classifiers.blend import log_evidence, standardised
from sppaml.features.phases import PhaseView

# "Strong" evidence on the scale of Kass and Raftery (1995).
LEAST_BAYES_FACTOR = 20


@dataclass(frozen=True, eq=False)
class PhaseChoice:
    """What a fold needs to choose a view.

    Cross-validated AUCs of a few dozen subjects are too noisy to choose by. The evidence of a Bayesian ridge
    regression on the standard indices is steadier, and gives all configurations of a fold the same view.

    Attributes
    ----------
    views : sequence of PhaseView
        The first is kept unless another has clearly more evidence.
    subjects, phases : ndarray of shape (recordings,)
    indices : ndarray of shape (recordings, standard indices)
    """

    views: Sequence[PhaseView]
    subjects: Ints
    phases: Ints
    indices: Floats

    @cached_property
    def _arranged(self) -> dict[PhaseView, Floats]:
        return {
            view: view.arranged(self.indices, self.subjects, self.phases) for view in self.views if view.shown
        }

    def view_for(self, members: Ints, labels: Ints) -> PhaseView:
        """From these subjects alone. `labels` are those of all subjects."""
        if len(self.views) == 1:
            return self.views[0]
        members = np.sort(members)
        default, *others = (self._evidence(view, members, labels[members]) for view in self.views)
        best = int(np.argmax(others))
        # It must also be clear against no difference at all, whose log evidence is 0.
        is_clear = others[best] > max(default, 0) + np.log(LEAST_BAYES_FACTOR)
        return self.views[best + 1] if is_clear else self.views[0]

    def _evidence(self, view: PhaseView, members: Ints, labels: Ints) -> float:
        if not view.shown:
            rows = np.isin(self.subjects, members)
            return log_evidence(mean_by(self.subjects[rows], standardised(self.indices[rows])), labels)
        values = self._arranged[view][members]
        if len(view.shown) == 1:
            return log_evidence(standardised(values), labels)
        # The difference may lie in the changes alone, or in any of the columns.
        changes = values[:, len(view.shown) * self.indices.shape[1] :]
        both = [log_evidence(standardised(own), labels) for own in (changes, values)]
        return float(logsumexp(both) - np.log(2))


def pipeline_for(pipeline: Pipeline, view: PhaseView, widths: Sequence[int]) -> Pipeline:
    """For the columns of families of these `widths`, each arranged in the view's parts."""
    blend = pipeline[-1]
    if len(view.parts) < 2 or not isinstance(blend, Blend):
        return pipeline
    # For each part, the new place of each old column.
    sizes = np.repeat(widths, widths)
    starts = np.repeat(np.cumsum(widths) - widths, widths)
    first_part = np.arange(len(sizes)) + starts * (len(view.parts) - 1)
    places = [first_part + part * sizes for part in range(len(view.parts))]
    levels, changes = places[: len(view.shown)], places[len(view.shown) :]

    own_views = blend.views or [("standard", slice(None))]
    views: list[tuple[Any, ...]] = [
        (kind, place[columns], *prior) for place in levels for kind, columns, *prior in own_views
    ]
    # A share's square root has no meaning for its change.
    views += [
        (kind, np.concatenate([place[columns] for place in changes]), *prior)
        for kind, columns, *prior in own_views
        if kind in ("standard", "indices")
    ]
    skewed = [int(column) for place in levels for column in place[list(blend.skewed or [])]]
    arranged = clone(pipeline)
    arranged[-1].set_params(views=views, skewed=skewed or None)
    return arranged
