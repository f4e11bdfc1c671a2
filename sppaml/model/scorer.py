"""A fitted pipeline as plain arrays. The names of these classes and fields are part of the model format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml.features.levels import InterestLearner
from sppaml.predictors import predictor_of


@dataclass(frozen=True)
class Part:
    """A range of columns, and the `learner` that replaces them by their cubelets `of_interest`, if any."""

    start: int
    stop: int
    learner: InterestLearner | None = None
    of_interest: Any = None

    def outputs(self, rows: Floats) -> Floats:
        own = rows[:, self.start : self.stop]
        return self.learner._outputs(own, self.of_interest) if self.learner else own

    def output_names(self, names: NDArray[Any]) -> NDArray[Any]:
        own = names[self.start : self.stop]
        return self.learner._output_names(own, self.of_interest) if self.learner else own


@dataclass(frozen=True)
class Scorer:
    """The steps from features to scores: learn, select, `fill` what is missing, scale and predict."""

    predictor: Any
    parts: Sequence[Part] = ()
    selected: Ints | None = None
    fill: Floats | None = None
    centre: Floats | None = None
    scale: Floats | None = None

    @classmethod
    def of(cls, pipeline: Any) -> "Scorer":
        """From a fitted pipeline, or from the attributes that format 1 stores of one."""
        steps = dict(pipeline.steps)
        found: dict[str, Any] = {}
        if "learn" in steps:
            learnt = {name: step for name, step, _ in steps["learn"].transformers_}
            found["parts"] = [
                _part(learnt[name], columns) for name, _, columns in steps["learn"].transformers
            ]
        if "select" in steps:
            select = steps["select"]
            found["selected"] = np.sort(select.kept_ if hasattr(select, "kept_") else select.indices_)
        if "impute" in steps:
            found["fill"] = steps["impute"].statistics_
        scale: Any = steps.get("scale")
        if hasattr(scale, "data_min_"):
            # Format 1 scaled the RBF network's input to 0-1.
            found |= {"centre": scale.data_min_, "scale": 1 / scale.scale_}
        elif scale is not None:
            found |= {"centre": scale.mean_, "scale": scale.scale_}
        classifier = steps["classify"]
        predictor = classifier.predictor() if hasattr(classifier, "predictor") else predictor_of(classifier)
        return cls(predictor, **found)

    def inputs(self, rows: Floats) -> Floats:
        """The columns that reach the classifier, before they are filled and scaled."""
        if self.parts:
            rows = np.hstack([part.outputs(rows) for part in self.parts])
        return rows if self.selected is None else rows[:, self.selected]

    def input_names(self, names: NDArray[Any]) -> NDArray[Any]:
        if self.parts:
            names = np.concatenate([part.output_names(names) for part in self.parts])
        return names if self.selected is None else names[self.selected]

    def leading(self, count: int) -> Ints:
        """Which of its `count` inputs matter: all, unless the predictor names its leading ones."""
        return getattr(self.predictor, "leading", np.arange(count))

    def prepared(self, inputs: Floats) -> Floats:
        if self.fill is not None:
            inputs = np.where(np.isnan(inputs), self.fill, inputs)
        return inputs if self.centre is None or self.scale is None else (inputs - self.centre) / self.scale

    def scores(self, rows: Floats) -> Floats:
        """Shape (rows, classes)."""
        return self.scores_of_inputs(self.inputs(rows))

    def scores_of_inputs(self, inputs: Floats) -> Floats:
        return self.predictor.probabilities(self.prepared(inputs))


def _part(step: Any, columns: slice) -> Part:
    if not hasattr(step, "of_interest_"):
        return Part(columns.start, columns.stop)
    learner = InterestLearner(step.level, step.thresholds, step.sizes)
    return Part(columns.start, columns.stop, learner, step.of_interest_)
