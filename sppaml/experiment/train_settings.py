"""The settings of the main job."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sppaml.errors import SppamlError, unknown_name
from sppaml.evaluation.decision import Preferences
from sppaml.evaluation.nested import FEWEST_SUBJECTS, Plan
from sppaml.evaluation.splitters import Scheme
from sppaml.experiment.contrast import Contrast, choose_contrast, contrast_of
from sppaml.experiment.pipelines import Balance, Selection, classifier_kind
from sppaml.experiment.settings import JobSettings, Names
from sppaml.features import FAMILIES
from sppaml.model.recipe import Recipe, cleaning_settings
from sppaml.recording import Cohort


class ModelSettings(JobSettings):
    """What every job that ends in a saved model takes."""

    positive: Names = Field(default_factory=list)
    negative: Names = Field(default_factory=list)
    prevalence: float | None = Field(default=None, gt=0, lt=1)
    sensitivity: float | None = Field(default=None, gt=0, le=1)
    clean: bool = True
    cleaning: dict[str, Any] = Field(default_factory=dict)
    figures: Literal["svg", "png"] | None = None
    overwrite: bool = False

    @property
    def preferences(self) -> Preferences:
        return Preferences(self.prevalence, self.sensitivity)

    def recipe(self) -> Recipe:
        """The cleaning, as yet without features."""
        return Recipe(cleaning_settings(self.cleaning) if self.clean else None)


class TrainSettings(ModelSettings):
    """The options of `sppaml train`, and the `[train]` table of an experiment file."""

    groups: Names = Field(default_factory=list)
    features: Names = Field(default_factory=list)
    classifiers: Names = Field(default_factory=list)
    cv: Scheme = "rebalanced"
    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=3, ge=1, le=1000)
    select: Selection = "anova"
    keep: int | None = Field(default=None, ge=1)
    balance: Balance = "weights"
    permutations: int = Field(default=0, ge=0, le=100_000)
    per_pulse: bool = False
    feature_options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    classifier_options: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @field_validator("classifiers")
    @classmethod
    def _known_classifiers(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(classifier_kind(name).name for name in names))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for family in self.feature_options:
            if family not in FAMILIES:
                raise unknown_name("feature family", family, FAMILIES)
        for name in self.classifier_options:
            classifier_kind(name)
        if self.groups and (self.positive or self.negative):
            raise SppamlError("--groups does not go with --positive or --negative.", "Give one or the other.")
        if self.per_pulse and self.features not in ([], ["pulse"]):
            raise SppamlError("--per-pulse uses the pulse attributes alone.", "Leave --features out.")
        return self

    @property
    def leaves_the_choice(self) -> bool:
        """Whether the user asked for no particular features, classifier, selection or balancing."""
        asked = self.features or self.classifiers or self.keep or self.per_pulse
        return not asked and (self.select, self.balance) == ("anova", "weights")

    @property
    def plan(self) -> Plan:
        return Plan(self.cv, self.folds, self.repeats, self.seed)

    def contrast(self, cohort: Cohort) -> Contrast:
        """Positive against negative; without a positive group, three or more groups against each other."""
        groups = list(dict.fromkeys(map(cohort.group_named, self.groups))) or cohort.group_names
        if self.positive or self.negative or len(groups) < 3:
            contrast = choose_contrast(cohort, self.positive, self.negative)
        elif self.prevalence or self.sensitivity:
            raise SppamlError("--prevalence and --sensitivity need two classes.", "Name one with --positive.")
        else:
            contrast = contrast_of(cohort, [[group] for group in groups])
        contrast.require_subjects(FEWEST_SUBJECTS)
        return contrast
