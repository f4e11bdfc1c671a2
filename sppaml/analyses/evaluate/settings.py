"""The settings of `sppaml evaluate`."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import Field

from sppaml._constants import PHASE
from sppaml.analyses.settings import (
    NEGATIVE,
    PREVALENCE,
    SUBGROUPS,
    ClassGroups,
    DesignSettings,
    Names,
    option,
    two_classes,
)
from sppaml.errors import SppamlError

if TYPE_CHECKING:
    from sppaml.model import Model
    from sppaml.recording import Cohort
    from sppaml.study import Study


class EvaluateSettings(DesignSettings):
    """The model and the options of `sppaml evaluate`.

    Parameters
    ----------
    model : Model, str or path
        A loaded model, an output folder of `train`, its `model/`, or an MLflow URI.
    positive, negative : list of str
        The groups of the cases, and of the controls; by default those of training.
    prevalence : float, optional
        The share of cases that risks and predictive values assume. By default the risks assume that of
        training, and the predictive values that of this cohort.
    site : str, optional
        The column of sites, within which subjects are compared.
    trust : list of str
        The types that a model's own estimator may load, as `trusted` in `load_model`.
    by : str, optional
        Not needed: a model knows its column of phases.
    roles, harmonise, max_corrected, min_minutes, adjust, subgroups, within_subject, out, figures
        As in `TrainSettings`.
    seed : int
        Fixes the bootstrap of an adjusted AUC.

    Examples
    --------
    >>> EvaluateSettings(model="models/pe", adjust="age").adjust
    ['age']
    """

    scores_subjects = True

    model: Any = Field(description="An output folder of `train`, its model/, or an MLflow URI.")
    positive: Names = option([], "The group of the cases. [default: as in training]")
    negative: Names = NEGATIVE
    prevalence: float | None = PREVALENCE
    subgroups: Names = SUBGROUPS
    trust: Names = option([], "The types that a model's own estimator may load, with commas.")
    site: str | None = option(None, "The column of sites, within which subjects are compared.", min_length=1)

    @cached_property
    def loaded_model(self) -> "Model":
        return self.as_saved if self.prevalence is None else self.as_saved.at_prevalence(self.prevalence)

    @cached_property
    def as_saved(self) -> "Model":
        from sppaml.model import Model, load_model

        model = self.model
        if isinstance(model, str | os.PathLike):
            model = load_model(os.fspath(model), self.trust or os.environ.get("SPPAML_TRUST", ""))
        elif not isinstance(model, Model):
            raise SppamlError(
                f"model is a {type(model).__name__}.", "Give a Model, its folder or its MLflow URI."
            )
        return model

    def study(self, cohort: "Cohort") -> "Study":
        """With the model's phases, and at the length and clock that its training was harmonised to."""
        from sppaml.io._cohort import cut_cohort

        recipe = self.loaded_model._recipe
        if recipe.cuts and not any(PHASE in one.clinical for one in cohort.recordings):
            cohort, _ = cut_cohort(cohort, recipe.cuts)
        view = recipe.view
        if self.by and (view is None or self.by.casefold() != view.column.casefold()):
            raise SppamlError(f"The model was not trained with --by {self.by}.", "Leave it out.")
        by = None
        if view:
            phases = {one._verbatim.get(view.column) for one in cohort.recordings}
            by = view.column if len(phases) > 1 else None
        study = DesignSettings.study(self.model_copy(update={"by": by}), cohort)
        return study.harmonised(recipe.harmonisation) if recipe.harmonisation else study

    def _study_options(self) -> dict[str, Any]:
        """The recordings' quality is judged by the model's own cleaner."""
        return super()._study_options() | {"cleaning": self.loaded_model._recipe.cleaning}

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        """By default the groups are taken to have the names that they had in training."""
        trained = self.loaded_model._class_groups
        if not (self.positive or self.negative):
            return [_present(groups, known, source) for groups in trained]
        if len(trained) > 2:
            raise SppamlError("--positive and --negative need a model of two classes.", "Leave them out.")
        return two_classes(self.positive or _present(trained[1], known, source), self.negative, known, source)


def _present(groups: Sequence[str], known: Sequence[str], source: str) -> list[str]:
    present = [group for group in known if group.casefold() in map(str.casefold, groups)]
    if not present:
        raise SppamlError(
            f"The model knows {' or '.join(groups)}; this cohort has {', '.join(known)}.",
            "Say which groups are the cases with --positive, or rename the groups.",
            source,
        )
    return present


SETTINGS = EvaluateSettings
