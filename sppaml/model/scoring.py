"""A trained model and its predictions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.features.glossary import Glossary
from sppaml.features.phases import PhaseView
from sppaml.model.class_order import refuse_wrappers, unsorted_classes
from sppaml.model.ranges import TrainingRanges
from sppaml.model.recipe import Recipe
from sppaml.model.scorer import Scorer
from sppaml.model.subjects import Grouping, group_by_subject
from sppaml.predictors.decision import DecisionRule, RiskError, pool_scores
from sppaml.recording import SIGNALS, Recording, as_recordings

if TYPE_CHECKING:
    from sklearn.pipeline import Pipeline

SIMULATED_MODEL = "The model was trained on simulated data; its score says nothing about a real patient."
SIMULATED_RECORDING = "The recording is simulated."
# In log odds, about 5 points at 50 %: a second recording of the same subject easily moves a score so far.
_LEAST_MARGIN = 0.2


@dataclass(frozen=True)
class Driver:
    """The contribution of one feature to a score.

    Attributes
    ----------
    index : str
        The feature's name.
    value : float or None
        None if it could not be computed.
    effect : float
        The change in the log odds of the scored class, against the training mean in its place.
    groups : mapping of str to (float, float)
        Per class, the feature's mean and SD in training.
    label, unit, meaning : str
        For people. Of a logarithm, they are those of the index itself.
    natural_value : float or None
        In that `unit`.
    """

    index: str
    value: float | None
    effect: float
    groups: Mapping[str, tuple[float | None, float | None]]
    label: str = ""
    unit: str = ""
    meaning: str = ""
    natural_value: float | None = None


@dataclass(frozen=True)
class Prediction:
    """A model's output for one recording, or from a model of phases for one subject.

    Parameters
    ----------
    file : str
        The recording's name, or those of the subject's recordings.
    label : str
        The predicted class.
    warnings : list of str
        How the recording or the model is unusual. Show them with the score.
    threshold : float or None
        The probability from which the positive class is called.
    simulated : bool
        Whether the model or the recording is.
    probability : float
        Of the positive class; with more than two classes, of `label`.
    probability_ci : list of float or None
        Its 95 % interval, which reflects the size of the training set. None with more than two classes, and
        from a model of format 1 or 2.
    probabilities : dict of str to float
        Of each class.
    members : dict of str to str
        Each member's prediction, if the classifier is a vote.
    member_shares : dict of str to dict
        For a vote on single pulses, the share of the pulses that each member gives to each class.
    uncertain : bool
        Whether that interval includes the threshold; without one, whether the label is a close call.
    drivers : list of Driver
        The leading features, the most influential first, if they were asked for.
    recording : Recording
        The cleaned recording that was scored; of several, the first.
    subject : str
        From a model of phases, whose score it is, if the recordings say so.
    missing_phases : list of str or None
        From a model of phases, those that the subject lacks.

    Examples
    --------
    >>> load_model(trained.folder).score_recordings(recordings)[0].simulated
    True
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
    member_shares: dict[str, dict[str, float]] = field(default_factory=dict)
    uncertain: bool = False
    subject: str = ""
    missing_phases: list[str] | None = None
    probability_ci: list[float] | None = None
    _features: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        """What `sppaml predict --json` prints for it."""
        keys = ["file", "probability", "label", "warnings", "probabilities", "threshold", "simulated"]
        keys += ["uncertain", "probability_ci"]
        keys += [key for key in ("members", "member_shares") if getattr(self, key)]
        if self.missing_phases is not None:
            keys += ["subject", "missing_phases"]
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted model, from raw recording to calibrated score. Get one from `load_model`.

    scikit-learn's scorers and displays take it, with labels among its `classes`. For anything else in
    scikit-learn, use `to_pipeline`.

    Parameters
    ----------
    card : mapping
        Its `name` and `classifier`, its cross-validated metrics (`figures`), the `baseline`'s, the
        `subjects` per class, the `validation` scheme, whether it is `simulated`, and library
        `versions`.

    Examples
    --------
    >>> load_model(trained.folder).predict_proba(recordings).shape
    (12, 2)
    """

    card: Mapping[str, Any]
    _class_groups: tuple[tuple[str, ...], ...]
    _recipe: Recipe
    _columns: NDArray[Any]
    _scorer: Scorer
    _rule: DecisionRule
    _ranges: TrainingRanges
    _probes: Floats
    _fingerprints: tuple[str, ...]
    _sorted: bool = False
    _risk_error: RiskError | None = None
    _excerpts: NDArray[Any] = field(default_factory=lambda: np.zeros(0, np.uint64))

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
        """The same model and labels, with probabilities for another `prevalence` of positives."""
        return replace(self, _rule=self._rule.at_prevalence(prevalence))

    def to_json(self) -> dict[str, Any]:
        """The card, with what a caller needs to use the scores."""
        usage: dict[str, Any] = {"classes": list(self.classes), "signals": self._recipe.signals}
        view = self._recipe.view
        if view:
            needed = list(view.shown or view.phases)
            usage["phases"] = {"column": view.column, "needed": needed, "cuts": self._recipe.cuts}
        return {**self.card, **usage, "threshold": self.threshold, "prevalence": self.prevalence}

    def rules(self) -> str | None:
        """The tree or the rules as text, if the classifier has any."""
        return self._rules(str)

    def _rules(self, named: Callable[[str], str]) -> str | None:
        describe = getattr(self._scorer.predictor, "describe", None)
        names = self._scorer.input_names(self._columns)
        return describe(list(map(named, names)), list(self.classes)) if describe else None

    def predict_proba(self, X: Iterable[Any]) -> Floats:
        """Calibrated probabilities of the uncleaned recordings `X`; shape (recordings, `classes_`).

        A model of phases gives each recording the probabilities of its subject.
        """
        self._refuse_wrappers()
        probabilities = self._rule.probabilities(self._scores(X))
        return probabilities[:, np.argsort(self.classes)] if self._sorted else probabilities

    def predict(self, X: Iterable[Any]) -> NDArray[np.str_]:
        """The class of each of the uncleaned recordings `X`, by the model's threshold."""
        return np.array(self.classes)[self._rule.labels(self._scores(X))]

    def in_sorted_order(self) -> "Model":
        """The same model, with `classes_` and the columns of `predict_proba` sorted, as in scikit-learn."""
        return replace(self, _sorted=True)

    def to_pipeline(self) -> "Pipeline":
        """The model as a fitted scikit-learn Pipeline, with sorted `classes_` and the same probabilities.

        Its step `features` turns uncleaned recordings into the selected features, and `classify` scores
        those. A model of single pulses, of phases, or of a user's Pipeline of recordings, has `classify`
        alone. `predict` uses the model's threshold. It cannot be fitted again, so a wrapper needs it in a
        `FrozenEstimator`.
        """
        from sppaml.model.saved_pipeline import saved_pipeline

        return saved_pipeline(self)

    @property
    def classes_(self) -> NDArray[np.str_]:
        """The class of each column of `predict_proba`."""
        self._refuse_wrappers()
        return np.sort(self.classes) if self._has_sorted_columns else unsorted_classes(self.classes)

    @property
    def _has_sorted_columns(self) -> bool:
        return self._sorted or sorted(self.classes) == list(self.classes)

    def _refuse_wrappers(self) -> None:
        if not self._has_sorted_columns:
            refuse_wrappers(self.classes)

    def fit(self, X: Any, y: Any = None) -> "Model":
        """Refused for any `X` and `y`: cross-validating a trained model would score its training data."""
        raise SppamlError(
            "A saved model cannot be fitted again.",
            "To put it in a wrapper, give FrozenEstimator(model.to_pipeline()). To cross-validate its "
            "configuration, use sppaml.build_pipeline.",
        )

    def __sklearn_clone__(self) -> "Model":
        # A wrapper clones what it is about to fit, so `fit` gets to say why that is refused.
        return self

    def __sklearn_is_fitted__(self) -> bool:
        self._refuse_wrappers()
        return True

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        return Tags(
            "classifier",
            TargetTags(True),
            classifier_tags=ClassifierTags(),
            input_tags=InputTags(two_d_array=False),
        )

    def score_recordings(self, X: Iterable[Any], explain: bool = False) -> list[Prediction]:
        """A `Prediction` for each of the recordings `X`, with its warnings and, to `explain` it, drivers.

        A model of phases gives one for each subject.
        """
        predictions = self._predictions(X, explain)
        view = self._recipe.view
        for one in predictions:
            if view and len(one.missing_phases or ()) == len(view.shown or view.phases):
                cause = f"The model needs {listed(one.missing_phases or ())}, which this subject lacks."
                raise SppamlError(cause, "Add that recording, or leave the subject out.", one.file)
        return predictions

    def _predictions(self, X: Iterable[Any], explain: bool = False) -> list[Prediction]:
        grouping = self._accepted(X)
        cleaned, rows, sources = self._rows(grouping)
        view = self._recipe.view
        predictions = []
        for subject in range(grouping.subjects.max() + 1):
            own = np.flatnonzero(grouping.subjects == subject)
            pairs = [(grouping.recordings[number], cleaned[number]) for number in own]
            prediction = self._prediction(pairs, rows[sources == subject], explain)
            if view:
                prediction = _of_phases(prediction, grouping.missing_phases(subject, view), view)
            predictions.append(prediction)
        return predictions

    @property
    def _own_warnings(self) -> list[str]:
        """Those that every score carries."""
        if self.card["simulated"]:
            return [SIMULATED_MODEL]
        confounders = self.card.get("confounded_by")
        if confounders:
            return [
                f"The model's training groups differed in {listed(confounders)}; its score may reflect just "
                "that."
            ]
        return []

    def _accepted(self, X: Iterable[Any]) -> Grouping:
        """The recordings, checked and harmonised, with whose they are."""
        recordings, recipe = as_recordings(X), self._recipe
        if not recordings:
            raise SppamlError("There is no recording to score.", "Give at least one.")
        grouping = Grouping.each_alone(recordings)
        if recipe.view:
            grouping = group_by_subject(recordings, recipe.view, recipe.cuts)
        recipe.check(grouping.recordings)
        self._ranges.require_beats(grouping.recordings)
        return replace(grouping, recordings=recipe.harmonise(grouping.recordings))

    def _rows(self, grouping: Grouping) -> tuple[list[Recording], Floats, Ints]:
        """The cleaned recordings, the rows that the scorer takes, and the subject of each row."""
        cleaned = self._recipe.clean(grouping.recordings)
        if not self._recipe.blocks:
            return cleaned, as_column(grouping.recordings), grouping.subjects
        try:
            return cleaned, *self._recipe.rows(cleaned, self._columns, grouping)
        except KeyError as error:
            raise SppamlError(
                f"The model needs the feature {error}, which was not computed.",
                f"Score with sppaml {self.card['versions']['sppaml']}, which trained it, or train it again.",
            ) from None

    def _scores(self, X: Iterable[Any]) -> Floats:
        grouping = self._accepted(X)
        _, rows, sources = self._rows(grouping)
        return pool_scores(sources, self._scorer.scores(rows), self._recipe.voting)[grouping.inputs]

    def _prediction(
        self, pairs: list[tuple[Recording, Recording]], rows: Floats, explain: bool
    ) -> Prediction:
        """`pairs` holds each of the subject's recordings, uncleaned and cleaned."""
        cleaned = pairs[0][1]
        inputs, names = self._scorer.inputs(rows), self._scorer.input_names(self._columns)
        scores = self._pooled(inputs)
        probabilities, label = self._rule.probabilities(scores)[0], int(self._rule.labels(scores)[0])
        scored = label if self.threshold is None else 1
        leading = self._scorer.leading(len(names))
        features = pd.DataFrame(inputs[:, leading], columns=names[leading]).mean()
        warnings = self._warnings(pairs, features)
        shares = self._member_shares(inputs)
        limits, uncertain = None, self._is_uncertain(probabilities)
        if self._risk_error and self.threshold is not None:
            limits = list(self._risk_error.interval(self._rule, scores))
            uncertain = limits[0] <= self.threshold <= limits[1]
        return Prediction(
            file=" + ".join(own.name for _, own in pairs),
            probability=float(probabilities[scored]),
            label=self.classes[label],
            warnings=warnings,
            probabilities=dict(zip(self.classes, probabilities.tolist(), strict=True)),
            threshold=self.threshold,
            simulated=self.card["simulated"] or cleaned.simulated,
            members={name: max(own, key=own.__getitem__) for name, own in shares.items()},
            member_shares=shares if self._recipe.per_pulse else {},
            drivers=self._drivers(inputs, leading, features, scored) if explain else [],
            recording=cleaned,
            _scores=scores[0],
            uncertain=uncertain,
            probability_ci=limits,
            _features=dict(zip(features.index, features, strict=True)),
        )

    def _warnings(self, pairs: list[tuple[Recording, Recording]], features: pd.Series) -> list[str]:
        """On the model, on each of a subject's recordings, and on her leading `features`."""
        warnings = list(self._own_warnings)
        for uncleaned, cleaned in pairs:
            which = f"{cleaned.name}: " if len(pairs) > 1 else ""
            warnings += [which + warning for warning in self._ranges.warnings(uncleaned, cleaned)]
        warnings += self._ranges.feature_warnings(features)
        notes = {name: note for _, cleaned in pairs for name, note in cleaned._cell_notes.items()}
        if notes:
            warnings += [notes[name] for name in self._recipe.clinical_inputs if name in notes]
        _, first = pairs[0]
        if first.simulated and not self.card["simulated"]:
            warnings.append(SIMULATED_RECORDING)
        return warnings

    def _is_uncertain(self, probabilities: Floats) -> bool:
        """Whether the log odds are within a standard error of the decision, by the training groups' sizes."""
        two_smallest = sorted(self.card["subjects"].values())[:2]
        error = np.sqrt(sum(1 / count for count in two_smallest))
        shares = np.clip(probabilities, 1e-12, 1)
        cut = self.threshold
        if cut is None:
            runner_up, best = np.sort(shares)[-2:]
            odds = runner_up / best
        else:
            odds = shares[1] / shares[0] * max(1 - cut, 1e-12) / max(cut, 1e-12)
        return bool(abs(np.log(odds)) < max(error, _LEAST_MARGIN))

    @cached_property
    def _glossary(self) -> Glossary:
        return Glossary.of(self._recipe.blocks, self._recipe.per_pulse, self._recipe.view)

    def _pooled(self, inputs: Floats) -> Floats:
        scores = self._scorer.scores_of_inputs(inputs)
        return pool_scores(np.zeros(len(inputs), dtype=np.intp), scores, self._recipe.voting)

    def _member_shares(self, inputs: Floats) -> dict[str, dict[str, float]]:
        if not hasattr(self._scorer.predictor, "member_labels"):
            return {}
        predictions = self._scorer.predictor.member_labels(self._scorer.prepared(inputs))
        return {
            name: {one: float(np.mean(labels == number)) for number, one in enumerate(self.classes)}
            for name, labels in predictions.items()
        }

    def _probe_scores(self) -> Floats:
        """The scores of the synthetic inputs: rows of features, or the beats of recordings."""
        if self._recipe.blocks:
            return self._scorer.scores(self._probes)
        beats = [Recording(pd.DataFrame(one, columns=SIGNALS)) for one in self._probes]
        return self._scorer.scores(as_column(beats)) if beats else np.zeros(0)

    def _drivers(self, inputs: Floats, leading: Ints, features: pd.Series, scored: int) -> list[Driver]:
        def log_odds(values: Floats) -> float:
            probability = np.clip(self._rule.probabilities(self._pooled(values))[0, scored], 1e-12, 1 - 1e-12)
            return float(np.log(probability / (1 - probability)))

        drivers, whole = [], log_odds(inputs)
        for column, (name, value) in zip(leading, features.items(), strict=True):
            without = inputs.copy()
            without[:, column] = np.nan
            groups = {
                own: (mean, sd)
                for own, (mean, sd) in zip(self.classes, self._ranges.indices[name], strict=True)
            }
            feature = self._glossary[name]
            known = None if np.isnan(value) else value
            driver = Driver(
                index=name,
                value=known,
                effect=whole - log_odds(without),
                groups=groups,
                label=self._glossary.label(name, plain=True),
                unit=feature.plain().unit,
                meaning=feature.meaning,
                natural_value=float(np.exp(value)) if feature.log_of and known is not None else known,
            )
            drivers.append(driver)
        return sorted(drivers, key=lambda driver: -abs(driver.effect))


def _of_phases(prediction: Prediction, missing: list[str], view: PhaseView) -> Prediction:
    """With the subject's name, and a warning that names any phase that is missing."""
    warnings = list(prediction.warnings)
    if missing:
        instead = "training means stand in" if view.shown else "the score is that of the others"
        warnings.append(f"The recording of {listed(missing)} is missing, so {instead}.")
    return replace(
        prediction,
        subject=prediction.recording.subject,
        missing_phases=missing,
        warnings=warnings,
        uncertain=prediction.uncertain or bool(missing and view.shown),
    )


def as_column(recordings: list[Recording]) -> NDArray[Any]:
    """The input of a user's Pipeline of recordings."""
    return np.array(recordings, dtype=object)[:, None]
