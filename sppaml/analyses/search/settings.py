"""The settings of `sppaml search`."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from sppaml._constants import Scheme
from sppaml.analyses.settings import (
    ModelSettings,
    Names,
    Settings,
    classifier_names,
    cohort_name,
    family_names,
    option,
)

_DEFAULT_TRIALS = 60


def _is_classifier(name: str) -> bool:
    from sppaml.classifiers import CLASSIFIERS

    return name in CLASSIFIERS


class TrialSettings(Settings):
    """What the command and the estimator share."""

    features: Names = option([], "Families to try. [default: the segmentations, added to the default model]")
    classifiers: Names = option(
        [], "Classifiers to try, on one segmentation. [default with --features: lda,forest,mlp]"
    )
    space: dict[str, Any] = Field(default_factory=dict)
    trials: int | None = option(
        None, f"Trials in each study, stored ones included. [default: {_DEFAULT_TRIALS}]", ge=1, le=100_000
    )
    timeout: float | None = option(
        None, "Start no trial after this many seconds. Alone, it lifts --trials.", gt=0
    )
    inner_folds: int = option(5, "Folds that score a trial.", ge=2)
    cache_mb: float = option(256, "Memory for features, in MB per process.", ge=0)

    _known_families = field_validator("features")(family_names)
    _known_classifiers = field_validator("classifiers")(classifier_names)

    @property
    def extends_default(self) -> bool:
        """Whether the best trials join the default model; else the best one is the model."""
        of_classifiers = (key in ("keep", "balance") or _is_classifier(key) for key in self.space)
        return not (self.features or self.classifiers or any(of_classifiers))

    @property
    def trial_limit(self) -> int | None:
        """A time limit alone sets no limit on the trials."""
        return self.trials or (None if self.timeout else _DEFAULT_TRIALS)


class SearchSettings(TrialSettings, ModelSettings):
    """The options of `sppaml search`, and the `[search]` table of an experiment file."""

    resumes = True

    folds: int = option(5, "Outer folds; each has a study of its own.", ge=2)
    repeats: int = option(1, "Repeats of the outer folds.", ge=1, le=100)
    # Kept out of every record, as it can hold a password.
    storage: str | None = option(
        None,
        "The URL of a database for the studies. [default: a journal in --out]",
        min_length=1,
        exclude=True,
        repr=False,
    )

    def scheme(self) -> tuple[Scheme, int, int]:
        return "kfold", self.folds, self.repeats

    def folder(self, source: str) -> Path:
        return self.out or Path("models") / cohort_name(source, *self.positive, *self.negative, "search")


SETTINGS = SearchSettings
