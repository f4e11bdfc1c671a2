"""The settings of `sppaml train`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from sppaml._constants import Balance, Scheme, Selection
from sppaml.analyses.settings import (
    ClassGroups,
    ModelSettings,
    Names,
    classifier_names,
    cohort_name,
    family_names,
    match_groups,
    option,
)
from sppaml.errors import SppamlError


class TrainSettings(ModelSettings):
    """The options of `sppaml train`, and the `[train]` table of an experiment file.

    A list of names can also be one text with commas.

    Parameters
    ----------
    positive, negative : list of str
        The groups of the cases, and of the controls; by default all others are controls.
    groups : list of str
        Instead of those: three or more groups to tell apart.
    features : list of str
        The feature sets to compare; a plus joins families, as in `"means+variability"`. By default each
        family that the signals allow, and `"all"`.
    feature_options : dict of str to dict
        Per family, such as `{"sppa3": {"grid": "predefined"}}`.
    classifiers : list of str
        Names in `sppaml.classifiers.CLASSIFIERS`. By default `lda`, `forest` and `mlp`, and the blend
        of all families.
    classifier_options : dict of str to dict
        Per classifier, such as `{"forest": {"n_estimators": 300}}`.
    cv : {"rebalanced", "loo", "kfold", "lpo"}
        Rebalanced or plain leave-one-out, repeated k-fold, or leave-pair-out; always by subject.
    folds, repeats : int
        For `kfold`.
    select : {"anova", "gain-ratio", "best-index", "best-pair", "none"}
        The feature selection in each fold.
    keep : int, optional
        How many features `anova` and `gain-ratio` keep; by default per classifier.
    balance : {"weights", "smote", "undersample", "none"}
        How classes of unequal size are balanced.
    permutations : int
        Repeat everything on so many shuffles of the labels.
    seeds : int, optional
        Under how many seeds the AUC is computed, to show their spread; by default 5 up to 50 subjects.
    per_pulse : bool
        Classify single pulses; a subject's score is the share of positive ones.
    prevalence : float, optional
        The share of cases that probabilities assume; by default the cohort's.
    sensitivity, specificity : float, optional
        Set the threshold for one of these, rather than at the prevalence.
    clean : bool
        Correct ectopic beats and artefacts first.
    cleaning : dict
        Parameters of `CleanBeats`.
    by : str, optional
        The column of phases or visits. Each fold then chooses how a subject's phases give one score.
    harmonise : bool
        Bring all recordings to a common length and clock resolution first.
    max_corrected, min_minutes : float, optional
        Leave out recordings with a larger share of corrected beats, or shorter ones.
    roles : dict of str to str
        The roles of columns, such as `{"birth_weight": "outcome"}`; by default they are found.
    adjust : list of str
        Clinical columns for which the AUC is also adjusted.
    subgroups : list of str
        Clinical columns by which results are also given; by default those of `adjust`, age, sex and the like.
    site : str, optional
        The column of sites, of which each is held out in turn.
    within_subject : bool
        A subject may be in several groups.
    out : path, optional
        The output folder; by default a new one under `models/`.
    overwrite : bool
        Replace a model in `out`.
    track : bool
        Record the run in MLflow. Without it, MLflow is not loaded and no `mlruns/` is made.
    track_report : bool
        Also give MLflow the report, which names the subjects.
    figures : {"svg", "png"}, optional
        Also save the report's figures as files.
    seed : int
        Fixes every random draw.

    Examples
    --------
    >>> TrainSettings(positive="PE", classifiers="lda,forest").classifiers
    ['lda', 'forest']
    """

    groups: Names = option([], "Instead of --positive: three or more groups to tell apart. [default: all]")
    features: Names = option(
        [], "Feature families: a comma compares, a plus joins. [default: what the signals allow]"
    )
    feature_options: dict[str, dict[str, Any]] = option(
        {}, "A family's option, as sppa3.grid=predefined. Repeatable.", "--option"
    )
    classifiers: Names = option([], "Classifiers, with commas. [default: lda,forest,mlp and a blend]")
    classifier_options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    cv: Scheme = option(
        "rebalanced", "rebalanced (leave-one-out), loo (plain), kfold or lpo (leave-pair-out)."
    )
    folds: int = option(5, "Folds, for --cv kfold.", ge=2)
    repeats: int = option(3, "Repeats, for --cv kfold.", ge=1, le=1000)
    select: Selection = option(
        "anova", "Feature selection: anova, gain-ratio, best-index, best-pair or none."
    )
    keep: int | None = option(None, "How many features to select. [default: per classifier]", ge=1)
    balance: Balance = option("weights", "weights, smote, undersample or none.")
    permutations: int = option(0, "Repeat everything on this many shuffles of the labels.", ge=0, le=100_000)
    seeds: int | None = option(
        None, "Show the AUC's spread over this many seeds. [default: 5 up to 50 subjects]", ge=1, le=1000
    )
    per_pulse: bool = option(
        False, "Classify single pulses; a subject's score is the share of positive ones."
    )

    _known_classifiers = field_validator("classifiers")(classifier_names)

    @field_validator("feature_options", "classifier_options")
    @classmethod
    def _known_keys(cls, options: dict[str, Any], field: Any) -> dict[str, Any]:
        spell = family_names if field.field_name == "feature_options" else classifier_names
        return {spell([name])[0]: values for name, values in options.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.groups and (self.positive or self.negative):
            raise SppamlError("--groups does not go with --positive or --negative.", "Give one or the other.")
        if self.within_subject and self.cv == "lpo":
            raise SppamlError(
                "--cv lpo does not go with --within-subject.",
                "Leave --cv out. The default holds out one person at a time.",
            )
        if self.per_pulse and self.by:
            raise SppamlError("--per-pulse does not go with --by.", "Take one phase with --where.")
        if self.per_pulse and self.features not in ([], ["pulse"]):
            raise SppamlError("--per-pulse uses the pulse attributes alone.", "Leave --features out.")
        return self

    @property
    def uses_default_candidates(self) -> bool:
        """Whether no particular features, classifier, selection or balancing was asked for."""
        asked = self.features or self.classifiers or self.keep or self.per_pulse
        return not asked and (self.select, self.balance) == ("anova", "weights")

    def check_options(self) -> None:
        # The check imports scikit-learn before the workers start, so it is skipped where nothing can fail.
        if not self.classifier_options and self.balance == "weights":
            return
        from sppaml.model.pipeline import classifier_pipeline

        for name, options in self.classifier_options.items():
            classifier_pipeline(name, options=options)
        for name in self.classifiers or ["lda"]:
            classifier_pipeline(name, balance=self.balance)

    def scheme(self) -> tuple[Scheme, int, int]:
        return self.cv, self.folds, self.repeats

    def folder(self, source: str) -> Path:
        return self.out or Path("models") / cohort_name(source, *self.positive)

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        """Positive against negative; without a positive group, three or more groups against each other."""
        groups = match_groups(self.groups, known, source) or known
        if self.positive or self.negative or len(groups) < 3:
            return super().class_groups(known, source)
        if self.prevalence or self.sensitivity or self.specificity:
            raise SppamlError(
                "--prevalence, --sensitivity and --specificity need two classes.", "Name one with --positive."
            )
        return [[group] for group in groups]

    def inapplicable(self, has_signals: bool) -> dict[str, str]:
        reasons = super().inapplicable(has_signals)
        if self.cv != "kfold" and not self.site:
            reasons |= dict.fromkeys(("folds", "repeats"), "without --cv kfold")
        if "blend" in self.classifiers:
            reasons |= dict.fromkeys(("select", "keep"), "on the blend, which weighs all features")
        if self.select not in ("anova", "gain-ratio"):
            reasons["keep"] = f"with --select {self.select}"
        return reasons


SETTINGS = TrainSettings
