"""With `--by`: what the folds choose among, and how well each view of the phases does."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, cross_validate
from sppaml.evaluation.metrics import Interval, mean_auc, mean_interval
from sppaml.evaluation.nested import MIN_SUBJECTS, Plan
from sppaml.evaluation.phases import LEAST_BAYES_FACTOR, PhaseChoice
from sppaml.features import plan_block
from sppaml.features.phases import PhaseView
from sppaml.study import Study


@dataclass(frozen=True)
class ViewResult:
    """One view's AUC in the saved configuration, over the `subjects` who have all that the view uses.

    `chosen` is the share of the folds that chose it. Without enough such subjects, the AUC is None.
    """

    view: PhaseView
    subjects: int
    chosen: float
    auc: float | None = None
    auc_ci: Interval | None = None


def phase_choice(study: Study) -> PhaseChoice | None:
    """By the standard indices and the means; without signals, by the table's own columns."""
    if study.phases is None:
        return None
    columns = [np.zeros((len(study.cohort), 1))]
    for family in ("variability", "pulse") if study.cohort.has_signals else ("table",):
        with suppress(SppamlError):
            block = plan_block(family, study.model_inputs)
            has_logarithm = {feature.log_of for feature in block.features}
            is_used = [one.kind != "share" and one.name not in has_logarithm for one in block.features]
            columns.append(block.table(study.model_inputs).to_numpy()[:, is_used])
            break
    views = study.phases.view.candidates()
    return PhaseChoice(views, study.subjects, study.phases.numbers, np.hstack(columns))


def view_results(
    study: Study, winner: Configuration, data: FeatureMatrix, plan: Plan
) -> Sequence[ViewResult]:
    """Each view as if it had been fixed beforehand, on the same outer folds."""
    choice = data.phases
    if choice is None or study.phases is None or not winner.takes_views:
        return ()
    folds = plan.outer_folds(data.labels)
    chosen = [choice.view_for(fold.train, data.labels) for fold in folds]
    recorded: Mapping[str, np.ndarray] = dict(
        zip(study.phases.view.phases, study.phases.recorded(study.subjects).T, strict=True)
    )
    results = []
    for view in choice.views:
        has_all = np.ones(len(data.labels), bool)
        for phase in view.shown:
            has_all &= recorded[phase]
        result = ViewResult(view, int(has_all.sum()), chosen.count(view) / len(folds))
        if np.bincount(data.labels[has_all], minlength=len(study.classes)).min() >= MIN_SUBJECTS:
            fixed = replace(data, phases=replace(choice, views=[view]))
            (by_fold,) = cross_validate([winner], fixed, folds, f"Phases: {view.title}")
            scores = HeldOut.concatenate(by_fold)
            placements = scores.where(has_all[scores.subjects]).placements(data.labels, plan.persons)
            if all(len(one.cases) for one in placements):
                interval = mean_interval(placements, scores.variance_factor)
                result = replace(result, auc=mean_auc(placements), auc_ci=interval)
        results.append(result)
    return results


def view_sentence(study: Study, view: PhaseView) -> str:
    """For the paragraph of methods."""
    return (
        f"Recordings were of {len(view.phases)} phases ({', '.join(view.phases)}). Inside each fold, one "
        "phase alone, or the phases with their changes, replaced the averaged scores if a Bayesian ridge "
        f"regression on the standard indices favoured that by a Bayes factor of {LEAST_BAYES_FACTOR}. On all "
        f"{study.head_count} subjects this gave {view.title}."
    )
