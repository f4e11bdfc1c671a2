"""Base classes of the settings, which are the same on the command line, in experiment files and in Python.

Every `settings.py` is imported for `sppaml --help`, so none imports a heavy library at the top.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from sppaml._constants import COHORT_HELP, ROLES, ClassGroups, FigureFormat, Scheme
from sppaml._text import comma_list
from sppaml.errors import SppamlError, check_known, match_name, rejoined

if TYPE_CHECKING:
    from sppaml.evaluation.nested import Plan
    from sppaml.io import ReadOptions
    from sppaml.recording import Cohort
    from sppaml.study import Study

# A list of names, also written as one text with commas.
Names = Annotated[list[str], BeforeValidator(lambda v: comma_list(v) if isinstance(v, str) else v)]
# A table of texts, also written as a list of NAME=VALUE.
Assignments = Annotated[
    dict[str, str], BeforeValidator(lambda v: assignments(v) if isinstance(v, list) else v)
]
# The settings that say who and what is analysed.
_STUDY_SETTINGS = {
    "roles",
    "by",
    "within_subject",
    "max_corrected",
    "min_minutes",
    "harmonise",
    "adjust",
    "site",
    "subgroups",
    "clean",
}


def option(default: Any, help: str, *flags: Any, **limits: Any) -> Any:
    """A setting that is also a command-line option, named after the field unless `flags` are given."""
    return Field(default, description=help, json_schema_extra={"flags": list(flags)}, **limits)


SEED = option(0, "Fixes every random draw.", ge=0, lt=2**31)
CLEAN = option(True, "Correct ectopic beats and artefacts first.")
NEGATIVE = option([], "The groups to tell them from. [default: all others]")
WITHIN_SUBJECT = option(False, "A subject may be in several groups, as before and after.")
SUBGROUPS = option([], "Give results by these clinical columns. [default: age, sex and the like]")
PREVALENCE = option(
    None, "The share of cases that probabilities assume. [default: as in training]", gt=0, lt=1
)


class Settings(BaseModel):
    """Validated settings. The error for an unknown key names the closest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, values: Any) -> Any:
        check_known("key", values if isinstance(values, Mapping) else (), cls.model_fields)
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], file: str | Path | None = None, table: str = "") -> Self:
        """Settings from plain values, where None leaves the default; all faults in one `SppamlError`."""
        try:
            return cls.model_validate({key: value for key, value in values.items() if value is not None})
        except ValidationError as error:
            faults = " ".join(_describe(fault, table) for fault in error.errors())
            raise SppamlError(faults, "Correct the setting and run again.", file) from None


class AnalysisSettings(Settings):
    """The settings of every analysis. One that draws random numbers redefines `seed` as `SEED`."""

    needs_groups: ClassVar[bool] = True
    refuses_copies: ClassVar[bool] = True
    # If not, it does not matter whether a subject is in several groups.
    compares_groups: ClassVar[bool] = True
    # Whether its tests need independent subjects, so that the members of a family count as one.
    averages_clusters: ClassVar[bool] = False
    # Whether it scores subjects, so that which visits they have must not differ between the classes.
    scores_subjects: ClassVar[bool] = False
    # Whether it writes an experiment file with the roles that it found.
    sets_up_study: ClassVar[bool] = False
    # Whether `--scheduler` is offered.
    distributed: ClassVar[bool] = False
    cohort_help: ClassVar[str] = COHORT_HELP

    roles: Assignments = option(
        {},
        "A column's role, as birth_weight=outcome: predictor, outcome, identifier, cluster, site, phase, "
        "acquisition or ignore. Repeatable.",
        "--role",
    )
    figures: FigureFormat | None = option(None, "Also save the report's figures: svg or png.")
    out: Path | None = option(None, "The output folder. [default: under models/]")
    seed: int = Field(default=0, ge=0, lt=2**31)

    @field_validator("roles")
    @classmethod
    def _known_roles(cls, roles: dict[str, str]) -> dict[str, str]:
        return {column: match_name("role", role, ROLES) for column, role in roles.items()}

    @classmethod
    def analysis(cls) -> str:
        """The name of the analysis, which is that of its package."""
        modules = (base.__module__ for base in cls.__mro__)
        # A user's subclass lies elsewhere, so take the first base in `sppaml.analyses.NAME.settings`.
        own_module = next(module for module in modules if module.startswith("sppaml.analyses."))
        return own_module.split(".")[2]

    def folder(self, source: str) -> Path:
        """The output folder for the cohort at `source`."""
        return self.out or Path("models") / f"{self.analysis()}-{cohort_name(source)}"

    def open_cohort(self, path: Path, reading: "ReadOptions") -> Callable[[], "Cohort"]:
        """List a cohort and check its groups. Returns the function that reads its recordings."""
        return open_for_all([self], path, reading)

    def start_early(self) -> None:
        """Begin what can be done on another core while the cohort is read."""

    def check_groups(self, known: Sequence[str], source: str) -> None:
        """Raise `SppamlError` unless the settings fit a cohort with these groups."""
        for setting in ("positive", "negative", "groups"):
            match_groups(getattr(self, setting, ()), known, source)
        self.class_groups(known, source)

    def check_options(self) -> None:
        """Raise `SppamlError` for a bad setting whose check needs a heavy library, but no data."""

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        """The groups in each class, given the `known` ones. By default each group is a class."""
        return [[group] for group in known]

    def study(self, cohort: "Cohort") -> "Study":
        """Who and what these settings analyse in this cohort."""
        from sppaml.study import settle_study

        class_groups = self.class_groups(cohort.group_names, cohort.source)
        return settle_study(cohort, class_groups, **self._study_options())

    def _study_options(self) -> dict[str, Any]:
        """The keywords of `settle_study`: the settings of those names that this analysis has."""
        of_analysis = {
            "within_subject": not self.compares_groups,
            "average_clusters": self.averages_clusters,
            "match_visits": self.scores_subjects,
        }
        return of_analysis | self.model_dump(include=_STUDY_SETTINGS)

    def inapplicable(self, has_signals: bool) -> dict[str, str]:
        """The settings that can have no effect here, each with the reason."""
        reasons = {} if has_signals else dict.fromkeys(("clean", "cleaning"), "on a table of subjects")
        if type(self).model_fields["seed"].description is None:
            reasons["seed"] = "where nothing is random"
        return reasons

    def warnings(self, has_signals: bool) -> list[str]:
        """A sentence for each setting that was given but has no effect."""
        fields = type(self).model_fields
        return [
            f"{flag_of(name) if fields[name].description else name} has no effect {reason}."
            for name, reason in self.inapplicable(has_signals).items()
            if name in self.model_fields_set
        ]


class ExportSettings(AnalysisSettings):
    """What `sppaml features` needs to open a cohort."""

    within_subject: bool = True
    by: str | None = None


class FeatureSettings(AnalysisSettings):
    """The settings of an analysis that describes a few dozen features."""

    groups: Names = option([], "The groups to take, in the order to show them. [default: all]")
    features: Names = option([], "Feature families. [default: means,variability,entropy,pulse, as possible]")
    feature_options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    indices: Names = option([], "Take only these features; * stands for any text.")

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        return super().class_groups(match_groups(self.groups, known, source) or known, source)


class CheckedSettings(AnalysisSettings):
    """The settings of an analysis whose report is headed by the check of its cohort."""

    by: str | None = option(None, "The column of phases or visits, which are then kept apart.", min_length=1)
    harmonise: bool = option(False, "Bring all recordings to a common length and clock resolution first.")
    max_corrected: float | None = option(
        None, "Leave out recordings with a larger share of corrected beats, such as 0.2.", ge=0, le=1
    )
    min_minutes: float | None = option(None, "Leave out shorter recordings.", gt=0)

    def inapplicable(self, has_signals: bool) -> dict[str, str]:
        of_signals = () if has_signals else ("harmonise", "max_corrected", "min_minutes")
        return super().inapplicable(has_signals) | dict.fromkeys(of_signals, "on a table of subjects")


class DesignSettings(CheckedSettings):
    """The settings that say which subjects are compared with which."""

    adjust: Names = option(
        [], "Also compare subjects who are alike in these clinical columns, such as age,sex."
    )
    site: str | None = option(
        None, "The column of sites. Each is held out in turn, and compared within itself.", min_length=1
    )
    within_subject: bool = WITHIN_SUBJECT


class ModelSettings(DesignSettings):
    """The settings of an analysis that saves a model and is tracked in MLflow."""

    distributed = True
    scores_subjects = True
    # Whether a repeated command continues in its earlier folder.
    resumes: ClassVar[bool] = False

    positive: Names = option([], "The group of the cases; several with commas.")
    negative: Names = NEGATIVE
    prevalence: float | None = PREVALENCE
    sensitivity: float | None = option(
        None, "Set the threshold for this sensitivity. [default: at the prevalence]", gt=0, le=1
    )
    specificity: float | None = option(None, "Or set it for this specificity, such as 0.9.", gt=0, le=1)
    subgroups: Names = SUBGROUPS
    clean: bool = CLEAN
    cleaning: dict[str, Any] = Field(default_factory=dict)
    overwrite: bool = option(False, "Replace what is there.")
    track: bool = option(True, "Record the run in MLflow.")
    track_report: bool = option(False, "Also give MLflow the report, which names the subjects.")
    seed: int = SEED

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.sensitivity and self.specificity:
            raise SppamlError("--sensitivity does not go with --specificity.", "Give only one of them.")
        return self

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        return two_classes(self.positive, self.negative, known, source)

    def _study_options(self) -> dict[str, Any]:
        from sppaml.signals._cleaning import cleaning_settings

        return super()._study_options() | {"cleaning": cleaning_settings(self.cleaning)}

    def start_early(self) -> None:
        from sppaml.tracking import load_early

        if self.track:
            # That module loads the feature families and scikit-learn, which the folds need.
            load_early(["sppaml.model.pipeline"])

    def scheme(self) -> tuple[Scheme, int, int]:
        """The outer cross-validation, with the folds and repeats of `kfold`."""
        raise NotImplementedError

    def plan(self, study: "Study") -> "Plan":
        """The folds and the operating point."""
        from sppaml.evaluation.nested import Plan

        scheme, folds, repeats = self.scheme()
        return Plan(
            scheme,
            folds,
            repeats,
            seed=self.seed,
            prevalence=self.prevalence,
            sensitivity=self.sensitivity,
            specificity=self.specificity,
            persons=study.held_together,
            sites=study.site_numbers,
        )

    def tracked(self) -> dict[str, Any]:
        """The settings that a result depends on, as MLflow records them."""
        return self.model_dump(mode="json", exclude={"out", "overwrite", "track", "track_report"})

    def inapplicable(self, has_signals: bool) -> dict[str, str]:
        reasons: dict[str, str] = {}
        if self.site:
            reasons |= dict.fromkeys(("cv", "folds", "repeats"), "with --site")
        if not self.track:
            reasons["track_report"] = "with --no-track"
        if not self.clean:
            reasons["cleaning"] = "with --no-clean"
        return reasons | super().inapplicable(has_signals)


def assignments(texts: Sequence[str]) -> dict[str, str]:
    """Texts such as `age=predictor`. The name may itself hold `=`."""
    pairs = [str(text).rpartition("=") for text in texts]
    for name, _, value in pairs:
        if not (name.strip() and value.strip()):
            raise SppamlError(f"{name + value!r} is not COLUMN=ROLE.", "For example: birth_weight=outcome.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def open_for_all(
    analyses: Collection[AnalysisSettings], path: Path, reading: "ReadOptions"
) -> Callable[[], "Cohort"]:
    """`open_cohort` for several analyses, which then share one reading."""
    from sppaml.io import list_cohort

    needs_groups = any(settings.needs_groups for settings in analyses)
    is_paired = any(getattr(settings, "within_subject", False) for settings in analyses)
    clusters = [name for settings in analyses for name, role in settings.roles.items() if role == "cluster"]
    listing = list_cohort(path, reading, needs_groups, is_paired, clusters)
    for settings in analyses:
        settings.check_groups(listing.group_names, listing.source)
    return partial(listing.read, any(settings.refuses_copies for settings in analyses))


def flag_of(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def match_groups(names: Sequence[str], known: Sequence[str], source: str) -> list[str]:
    """The groups in the cohort's own spelling, each once."""
    return list(dict.fromkeys(match_name("group", name, known, source) for name in rejoined(names, known)))


def two_classes(
    positive: Sequence[str], negative: Sequence[str], known: Sequence[str], source: str
) -> ClassGroups:
    """The negative groups, by default all others, and the positive ones."""
    cases, controls = (match_groups(names, known, source) for names in (positive, negative))
    controls = controls or [group for group in known if group not in cases]
    if not cases or not controls:
        raise SppamlError(
            f"There is no {'negative' if cases else 'positive'} group.",
            f"Name the cases with --positive: some, but not all, of {', '.join(known)}.",
            source,
        )
    both = set(cases) & set(controls)
    if both:
        raise SppamlError(f"{min(both)!r} is both positive and negative.", "Name it on one side only.")
    return controls, cases


def cohort_name(source: str, *suffixes: str) -> str:
    """`<cohort>-<suffixes>`, in characters that are safe in any file system."""
    path = Path(source or "cohort").resolve()
    cohort = path.parent.name if path.stem.casefold() == "cohort" and path.suffix else path.stem
    return re.sub(r"[^\w+]+", "-", "-".join([cohort, *suffixes])).strip("-")[:80] or "model"


def classifier_names(names: Sequence[str]) -> list[str]:
    """The registry's spelling of each classifier. This loads scikit-learn."""
    from sppaml.classifiers import CLASSIFIERS

    return list(dict.fromkeys(match_name("classifier", name, CLASSIFIERS) for name in names))


def family_names(names: Sequence[str]) -> list[str]:
    """The registry's spelling of each feature family. This loads scikit-learn."""
    from sppaml.features import FAMILIES

    return list(dict.fromkeys(match_name("feature family", name, FAMILIES) for name in names))


def _describe(fault: Mapping[str, Any], table: str) -> str:
    place = ".".join(str(part) for part in (table, *fault["loc"]) if part != "")
    own = fault.get("ctx", {}).get("error")
    if isinstance(own, SppamlError):
        return f"In {place}: {own}" if place else str(own)
    if fault["type"] == "missing":
        return f"The setting {place} is missing."
    return f"{place}: {fault['msg']}; got {fault['input']!r}."
