"""The search space: which settings a trial has, fitted to the cohort's signals."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from optuna.trial import BaseTrial

from sppaml._constants import THRESHOLDS, Balance
from sppaml.classifiers import CLASSIFIERS
from sppaml.errors import SppamlError, check_known, unknown_name
from sppaml.features import FAMILIES, default_families, plan_block
from sppaml.features._family import default_pairs
from sppaml.features.multiscale import SCALES
from sppaml.features.sppa3 import PUBLISHED
from sppaml.recording import SIGNALS, Recording
from sppaml.training.candidates import DEFAULT_CLASSIFIERS

from .dimensions import Choices, Dimension, Span, label_of, read_dimension
from .settings import TrialSettings

# The one classifier that selects no features and takes no resampling.
BLEND = "blend"
# Every coupling, or every signal, side by side.
_ALL = "all"
_SEGMENTATIONS = ("sppa3", "univariate", "multiscale", "levels", "entropy")
_LEVELS = ("levels", "interest")
_WINDOWS = (1, 2, 5, 10)
_DEFAULTS: dict[str, Dimension] = {
    "grid": Choices(("adapted", "predefined")),
    "rotate": Choices((False, True, PUBLISHED)),
    "bins": Span(low=4, high=12, step=2),
    "width": Span(low=0.5, high=2.0, step=0.5),
    "lag": Span(low=1, high=10),
    "second_shift": Span(low=-3, high=3),
    "third_shift": Span(low=-3, high=3),
    "thresholds": Choices((THRESHOLDS, (10, 5, 2), (8, 4, 2, 1), (3, 2, 1, 0.5))),
    "scales": Choices((SCALES, (1,), (1, 2, 4), (8, 16, 32))),
    "nodes": Span(low=4, high=8, step=2),
    "tolerance": Choices((0.1, 0.2, 0.3)),
    "keep": Span(low=1, high=40, log=True),
    "balance": Choices(("weights", "smote", "undersample")),
}
# The first trial: the default segmentation, as far as the space holds it.
_FIRST = {
    "coupling": _ALL,
    "signal": _ALL,
    "grid": "adapted",
    "rotate": False,
    "bins": 12,
    "width": 1,
    "lag": 1,
    "second_shift": 0,
    "third_shift": 0,
    "thresholds": label_of(THRESHOLDS),
    "scales": label_of(SCALES),
    "nodes": 6,
    "window": 1,
    "tolerance": 0.2,
    "keep": 10,
    "balance": "weights",
    "classifier": "lda",
    "lda.shrinkage": 0.5,
}
_MAX_INITIAL_LAGS = 20
_RANDOM_TRIALS = 5


@dataclass(frozen=True)
class Candidate:
    """A point of the space: a feature family with its options, and a classifier."""

    family: str
    feature_options: Mapping[str, Any] = field(default_factory=dict)
    classifier: str = "lda"
    classifier_options: Mapping[str, Any] = field(default_factory=dict)
    keep: int | None = None
    balance: Balance = "weights"

    @property
    def name(self) -> str:
        return f"{self.family}/{self.classifier}"


class Space:
    """The settings' values: the defaults that the recordings allow, narrowed or widened by the user.

    A search that extends the default model scores its trials by the blend, as it will use them. With
    `narrow`, it has the space that stored studies may hold: one trial is picked, and there is one rotation.

    Attributes
    ----------
    dimensions : dict
        By name; only those that some trial can have.
    default : Candidate
        The default segmentation, for comparison.
    left_out : dict of str to str
        The segmentations that the recordings do not allow, and why.
    waveforms : set of str
        Those that some trial needs.
    """

    def __init__(
        self, settings: TrialSettings, recordings: Sequence[Recording], narrow: bool = False
    ) -> None:
        allowed, why_not = default_families(recordings)
        picking = narrow or not settings.extends_default
        # Stored studies hold their space, and a picking one has never had the multiscale boxes by default.
        offered_families = [name for name in _SEGMENTATIONS if not (picking and name == "multiscale")]
        possible = [name for name in offered_families if name in allowed] or allowed[:1]
        families = settings.features or possible
        if not families:
            raise SppamlError(
                f"There is nothing to search. {' '.join(list(why_not.values())[:1])}",
                "Use recordings that have a signal in common.",
            )
        self.default = Candidate((possible or families)[0])
        self.left_out = (
            {} if settings.features else {key: why_not[key] for key in _SEGMENTATIONS if key in why_not}
        )
        self.waveforms: set[str] = set()
        for family in families:
            if "minutes" not in FAMILIES[family].options or "window" not in settings.space:
                plan_block(family, recordings)
        classifiers = settings.classifiers or list(DEFAULT_CLASSIFIERS if picking else [BLEND])
        offered = {"family": Choices(tuple(families)), "classifier": Choices(tuple(classifiers))}
        self.dimensions = {
            **offered,
            **_DEFAULTS,
            **({"rotate": Choices((False, True))} if narrow else {}),
            **_of_recordings(recordings),
            **_of_classifiers(classifiers),
        }
        written = dict(_read(settings.space, self.dimensions, classifiers))
        self.dimensions |= written
        self._complete_boxes(written, recordings)
        used = self._check_every_value(recordings)
        unused = written.keys() - used
        if unused:
            raise SppamlError(
                f"space.{min(unused)} has no effect on {', '.join(families)} in these recordings.",
                "Leave it out.",
            )
        self.dimensions = {name: dimension for name, dimension in self.dimensions.items() if name in used}

    def candidate(self, trial: BaseTrial) -> Candidate:
        return self._build(lambda name: self.dimensions[name].draw(trial, name))

    def initial_trial(self, position: int, best: Mapping[str, Any]) -> dict[str, Any] | None:
        """The fixed settings of an early trial, given the `best` so far; None once the sampler takes over.

        A difference at one lag of one signal gives a sampler no gradient to follow. So after the default
        come each lag on the coarse box of all signals, each signal at the best lag, each family and each
        classifier, and a few trials at random.
        """
        families = self._values("family")
        first = {**_FIRST, "family": families[0], "classifier": self._values("classifier")[0]}
        trials = [first]
        if "univariate" in families:
            coarse = {**first, "family": "univariate", "bins": 6, "width": 2}
            trials += [{**coarse, "lag": lag} for lag in self.dimensions["lag"].sample(_MAX_INITIAL_LAGS)]
            trials += [
                {**coarse, "lag": best.get("lag", 1), "signal": one} for one in self._values("signal")[1:]
            ]
        trials += [{**first, "family": family} for family in families[1:] if family != "univariate"]
        trials += [{**best, "classifier": classifier} for classifier in self._values("classifier")[1:]]
        trials += [{}] * _RANDOM_TRIALS
        if position >= len(trials):
            return None
        fixed = trials[position].items()
        return {
            name: value
            for name, value in fixed
            if name in self.dimensions and self.dimensions[name].holds(value)
        }

    def _values(self, name: str) -> list[Any]:
        dimension = self.dimensions[name]
        return list(dimension.values) if isinstance(dimension, Choices) else dimension.sample(2)

    def _build(self, pick: Callable[[str], Any]) -> Candidate:
        family = pick("family")
        options: dict[str, Any] = {}
        if family in _LEVELS:
            options = self._box(pick, pick("axes")) | {"thresholds": pick("thresholds")}
        elif family in ("sppa3", "univariate"):
            options = self._box(pick, "coupling" if family == "sppa3" else "signal")
        elif family == "multiscale":
            signal, nodes = pick("signal"), pick("nodes")
            options = {
                "signals": self._values("signal")[1:] if signal == _ALL else [signal],
                "lag": pick("lag"),
            }
            options |= {"scales": pick("scales"), "flat_nodes": nodes + 2, "cubic_nodes": nodes}
        elif family == "entropy":
            options = {"pairs": pick("pair"), "minutes": pick("window"), "r": pick("tolerance")}
        classifier = pick("classifier")
        own = [name for name in self.dimensions if name.startswith(f"{classifier}.")]
        tuned = {name.partition(".")[2]: pick(name) for name in own}
        if classifier == BLEND:
            return Candidate(family, options, classifier, tuned)
        # A vote cross-validates inside its training data, where resampled rows would leak.
        balance: Any = "weights" if classifier == "vote" else pick("balance")
        return Candidate(family, options, classifier, tuned, pick("keep"), balance)

    def _box(self, pick: Callable[[str], Any], axes: str) -> dict[str, Any]:
        chosen = pick(axes)
        options: dict[str, Any] = {f"{axes}s": self._values(axes)[1:] if chosen == _ALL else [chosen]}
        if axes == "coupling":
            options["lags"] = (0, pick("second_shift"), pick("third_shift"))
        else:
            options["lag"] = pick("lag")
        return options | {name: pick(name) for name in ("grid", "rotate", "bins", "width")}

    def _complete_boxes(self, written: Mapping[str, Dimension], recordings: Sequence[Recording]) -> None:
        """Levels are counted in the kinds of box that the user names, else in all that the signals allow."""
        kinds = [axes for axes in ("coupling", "signal") if axes in written or self._values(axes)]
        self.dimensions["axes"] = Choices(tuple([axes for axes in kinds if axes in written] or kinds))
        for axes in kinds:
            named = tuple(value for value in self._values(axes) if value != _ALL)
            named = named or tuple(_of_recordings(recordings)[axes].values)
            self.dimensions[axes] = Choices((_ALL, *named) if len(named) > 1 else named)

    def _check_every_value(self, recordings: Sequence[Recording]) -> set[str]:
        """Refuse now what would fail trial after trial; returns the names of the settings in use."""
        used: set[str] = set()

        def check(fixed: Mapping[str, Any]) -> list[str]:
            """Try the candidate with these settings, and else the first values; returns those it has."""
            picked: dict[str, Any] = {}

            def pick(name: str) -> Any:
                return picked.setdefault(name, fixed.get(name, self._values(name)[0]))

            candidate = self._build(pick)
            self.waveforms.update(plan_block(candidate.family, recordings, candidate.feature_options).signals)
            _check_fitting(candidate)
            return list(picked)

        # The classifier that has the most of the shared settings, so that all of them are met.
        classifier = min(self._values("classifier"), key=lambda name: (name == BLEND, name == "vote"))
        for family in self._values("family"):
            for axes in self._values("axes") if family in _LEVELS else [None]:
                base = {"family": family, "axes": axes, "classifier": classifier}
                for name in check(base):
                    if name not in ("family", "axes") and name not in used:
                        for value in self._values(name):
                            # Another classifier brings settings of its own, such as `mlp.alpha`.
                            used.update(own for own in check(base | {name: value}) if "." in own)
                    used.add(name)
        self.waveforms -= set(SIGNALS)
        return used


def _check_fitting(candidate: Candidate) -> None:
    check_known("balance", [candidate.balance], get_args(Balance))
    if candidate.classifier != BLEND and (type(candidate.keep) is not int or candidate.keep < 1):
        raise SppamlError(
            f"keep must be a whole number from 1; got {candidate.keep!r}.", "Correct the setting."
        )


def _of_recordings(recordings: Sequence[Recording]) -> dict[str, Choices]:
    """The settings whose values depend on the recordings."""
    signals = [signal for signal in SIGNALS if all(signal in one.signals for one in recordings)]
    pairs = default_pairs(signals)
    if "bbi" in signals and all("respiration" in one.waveforms for one in recordings):
        pairs.append(("bbi", "respiration"))
    minutes = np.median([one.duration for one in recordings]) / 60
    return {
        "signal": Choices(tuple(signals)),
        "coupling": Choices(tuple(map("_".join, itertools.combinations(signals, 3)))),
        "pair": Choices(tuple(map("_".join, pairs))),
        "window": Choices(tuple(window for window in _WINDOWS if window < minutes) or _WINDOWS[:1]),
    }


def _of_classifiers(classifiers: Sequence[str]) -> dict[str, Dimension]:
    """In the registry, a list holds the choices and a pair the ends of a logarithmic range."""
    dimensions: dict[str, Dimension] = {}
    for name in classifiers:
        for key, own in CLASSIFIERS[name].space.items():
            if isinstance(own, list):
                dimensions[f"{name}.{key}"] = Choices(tuple(own))
            else:
                dimensions[f"{name}.{key}"] = Span(low=own[0], high=own[1], log=True)
    return dimensions


def _read(
    space: Mapping[str, Any], defaults: Mapping[str, Dimension], classifiers: Sequence[str]
) -> Iterator[tuple[str, Dimension]]:
    """The user's table, with a classifier's settings named as `mlp.alpha`."""
    known = [name for name in defaults if "." not in name and name not in ("family", "classifier")]
    for name, written in space.items():
        if name in classifiers and isinstance(written, Mapping):
            parameters = CLASSIFIERS[name].build(0, True).get_params()
            for key, own in written.items():
                check_known(f"setting of {name}", [key], parameters)
                full, default = f"{name}.{key}", parameters[key]
                real = _real(defaults.get(full, default))
                yield full, read_dimension(full, own, list_valued=isinstance(default, tuple), real=real)
        elif name in known:
            yield name, read_dimension(name, written, name in ("thresholds", "scales"), _real(defaults[name]))
        else:
            raise unknown_name("key of the space", name, [*known, *classifiers])


def _real(default: Any) -> bool:
    """Whether a setting takes fractions, going by its default values."""
    if isinstance(default, Choices):
        return any(map(_real, default.values))
    return not default.whole if isinstance(default, Span) else isinstance(default, float)
