"""A trained model, and what it says of new recordings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml.classifiers import CLASSIFIERS
from sppaml.errors import SppamlError
from sppaml.evaluation.decision import DecisionRule
from sppaml.evaluation.heldout import chosen_inputs, leading_columns, pool_rows
from sppaml.model.ranges import TrainingRanges
from sppaml.model.recipe import Recipe
from sppaml.recording import Recording, as_recordings

SIMULATED_MODEL = "The model was trained on simulated data; its score says nothing about a real patient."


@dataclass(frozen=True)
class Driver:
    """One index's part in a score.

    Attributes:
        value: The recording's own; None if it could not be computed.
        effect: How far it moves the log odds of the scored class, against an average value in its place.
        groups: Per class, the index's mean and SD in training.
    """

    index: str
    value: float | None
    effect: float
    groups: Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True)
class Prediction:
    """What a model says of one recording.

    Attributes:
        probability: Of the positive class; with more than two classes, of `label`.
        probabilities: Of each class.
        members: Each member's verdict, if the classifier is a vote.
        drivers: The leading indices, the most influential first, if they were asked for.
        recording: The recording as it was scored, that is, cleaned.
    """

    file: str
    probability: float
    label: str
    warnings: list[str]
    probabilities: dict[str, float]
    threshold: float | None
    simulated: bool
    members: dict[str, str]
    drivers: list[Driver]
    recording: Recording = field(repr=False, compare=False)
    _scores: Floats = field(repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        keys = ["file", "probability", "label", "warnings", "probabilities", "threshold", "simulated"]
        return {key: getattr(self, key) for key in keys + ["members"] * bool(self.members)}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Everything between a recording and its score. Get one from `load_model`.

    `card` describes it: `name`, `classifier`, the honest `figures`, the `baseline`'s, the `subjects` per
    class, the `validation` behind the figures, whether it is `simulated`, and library `versions`.
    """

    card: Mapping[str, Any]
    _class_groups: tuple[tuple[str, ...], ...]
    _recipe: Recipe
    _columns: NDArray[Any]
    _pipeline: Pipeline
    _rule: DecisionRule
    _ranges: TrainingRanges
    _probes: Floats
    _fingerprints: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Model({self.card['name']!r}, classes={self.classes})"

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names. Of two, the second is the positive one."""
        return tuple("+".join(groups) for groups in self._class_groups)

    @property
    def threshold(self) -> float | None:
        """The probability from which the positive class is called; None with more than two classes."""
        return self._rule.threshold

    @property
    def prevalence(self) -> float | None:
        """The share of positives that the probabilities assume; None with more than two classes."""
        return self._rule.prevalence

    def at_prevalence(self, prevalence: float) -> "Model":
        """The same model and labels, with probabilities for another share of positives."""
        return replace(self, _rule=self._rule.at_prevalence(prevalence))

    def to_json(self) -> dict[str, Any]:
        """The card, with what a caller needs to use the scores."""
        usage = {"classes": list(self.classes), "signals": self._recipe.signals}
        return {**self.card, **usage, "threshold": self.threshold, "prevalence": self.prevalence}

    def rules(self) -> str | None:
        """The tree or the rules as text, if the classifier has any."""
        describe = CLASSIFIERS[self.card["classifier"]].describe
        names = chosen_inputs(self._pipeline, self._probes, self._columns)[1].tolist()
        return describe(self._pipeline[-1], names, list(self.classes)) if describe else None

    def predict_proba(self, X: Iterable[Any]) -> Floats:
        """Calibrated probabilities, shape (recordings, classes), for uncleaned recordings or beat tables."""
        return self._rule.probabilities(self._scores(X))

    def predict(self, X: Iterable[Any]) -> NDArray[np.str_]:
        return np.array(self.classes)[self._rule.labels(self._scores(X))]

    def score_recordings(self, X: Iterable[Any], explain: bool = False) -> list[Prediction]:
        """A full `Prediction` for each recording, with its warnings and, if asked for, its drivers."""
        cleaned, rows, owners = self._rows(X)
        return [self._prediction(one, rows[owners == number], explain) for number, one in enumerate(cleaned)]

    def _rows(self, X: Iterable[Any]) -> tuple[list[Recording], Floats, Ints]:
        recordings = as_recordings(X)
        if not recordings:
            raise SppamlError("There is no recording to score.", "Give at least one.")
        self._recipe.check(recordings)
        cleaned = self._recipe.clean(recordings)
        tables, owners = self._recipe.tables(cleaned)
        table = pd.concat(tables.values(), axis=1)
        positions = table.columns.get_indexer(self._columns)
        if (positions < 0).any():
            raise SppamlError(
                f"The model needs the index {self._columns[positions.argmin()]!r}, which was not computed.",
                f"Score with sppaml {self.card['versions']['sppaml']}, which trained it, or train it again.",
            )
        return cleaned, table.to_numpy(float)[:, positions], owners

    def _scores(self, X: Iterable[Any]) -> Floats:
        _, rows, owners = self._rows(X)
        return pool_rows(owners, self._pipeline.predict_proba(rows), self._recipe.per_pulse)

    def _prediction(self, cleaned: Recording, rows: Floats, explain: bool) -> Prediction:
        inputs, names = chosen_inputs(self._pipeline, rows, self._columns)
        scores = self._pooled(inputs)
        probabilities, label = self._rule.probabilities(scores)[0], int(self._rule.labels(scores)[0])
        scored = label if self.threshold is None else 1
        leading = leading_columns(self._pipeline, len(names))
        indices = pd.DataFrame(inputs[:, leading], columns=names[leading]).mean()
        warnings = [SIMULATED_MODEL] * self.card["simulated"] + self._ranges.warnings(cleaned, indices)
        if cleaned.simulated and not self.card["simulated"]:
            warnings.append("The recording is simulated.")
        return Prediction(
            file=cleaned.name,
            probability=float(probabilities[scored]),
            label=self.classes[label],
            warnings=warnings,
            probabilities=dict(zip(self.classes, probabilities.tolist(), strict=True)),
            threshold=self.threshold,
            simulated=self.card["simulated"] or cleaned.simulated,
            members=self._members(inputs),
            drivers=self._drivers(inputs, leading, indices, scored) if explain else [],
            recording=cleaned,
            _scores=scores[0],
        )

    def _prepared(self, inputs: Floats) -> Floats:
        """The chosen inputs as the classifier takes them."""
        for name, step in self._pipeline.steps:
            inputs = step.transform(inputs) if name in ("impute", "scale") else inputs
        return inputs

    def _pooled(self, inputs: Floats) -> Floats:
        scores = self._pipeline[-1].predict_proba(self._prepared(inputs))
        return pool_rows(np.zeros(len(inputs), dtype=np.intp), scores, self._recipe.per_pulse)

    def _members(self, inputs: Floats) -> dict[str, str]:
        if not hasattr(self._pipeline[-1], "member_predictions"):
            return {}
        verdicts = self._pipeline[-1].member_predictions(self._prepared(inputs))
        return {name: self.classes[np.bincount(labels).argmax()] for name, labels in verdicts.items()}

    def _drivers(self, inputs: Floats, leading: Ints, indices: pd.Series, scored: int) -> list[Driver]:
        def log_odds(values: Floats) -> float:
            probability = np.clip(self._rule.probabilities(self._pooled(values))[0, scored], 1e-12, 1 - 1e-12)
            return float(np.log(probability / (1 - probability)))

        drivers, whole = [], log_odds(inputs)
        for column, (name, value) in zip(leading, indices.items(), strict=True):
            without = inputs.copy()
            without[:, column] = np.nan
            groups = {
                own: (mean, sd)
                for own, (mean, sd) in zip(self.classes, self._ranges.indices[name], strict=True)
            }
            drivers.append(
                Driver(name, None if np.isnan(value) else value, whole - log_odds(without), groups)
            )
        return sorted(drivers, key=lambda driver: -abs(driver.effect))
