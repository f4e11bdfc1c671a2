"""The settings of a search."""

from typing import Any

from pydantic import Field, field_validator

from sppaml.errors import unknown_name
from sppaml.evaluation.nested import FEWEST_SUBJECTS, Plan
from sppaml.experiment.contrast import Contrast, choose_contrast
from sppaml.experiment.pipelines import classifier_kind
from sppaml.experiment.settings import Names, Settings
from sppaml.experiment.train_settings import ModelSettings
from sppaml.features import FAMILIES
from sppaml.recording import Cohort

DEFAULT_TRIALS = 60


class StudySettings(Settings):
    """What the command and the estimator share. `trials` counts per study, `timeout` in seconds for all."""

    features: Names = Field(default_factory=list)
    classifiers: Names = Field(default_factory=list)
    space: dict[str, Any] = Field(default_factory=dict)
    trials: int | None = Field(default=None, ge=1, le=100_000)
    timeout: float | None = Field(default=None, gt=0)
    inner_folds: int = Field(default=5, ge=2)
    cache_mb: float = Field(default=256, ge=0)

    @field_validator("features")
    @classmethod
    def _known_families(cls, names: list[str]) -> list[str]:
        for name in names:
            if name.casefold() not in FAMILIES:
                raise unknown_name("feature family", name, FAMILIES)
        return list(dict.fromkeys(name.casefold() for name in names))

    @field_validator("classifiers")
    @classmethod
    def _known_classifiers(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(classifier_kind(name).name for name in names))

    @property
    def trial_limit(self) -> int | None:
        """A time limit alone sets no limit on the trials."""
        return self.trials or (None if self.timeout else DEFAULT_TRIALS)


class SearchSettings(StudySettings, ModelSettings):
    """The options of `sppaml search`, and the `[search]` table of an experiment file."""

    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=1, ge=1, le=100)
    # Kept out of every record, as it can hold a password.
    storage: str | None = Field(default=None, min_length=1, exclude=True, repr=False)

    @property
    def plan(self) -> Plan:
        return Plan("kfold", self.folds, self.repeats, self.seed)

    def contrast(self, cohort: Cohort) -> Contrast:
        contrast = choose_contrast(cohort, self.positive, self.negative)
        contrast.require_subjects(FEWEST_SUBJECTS)
        return contrast
