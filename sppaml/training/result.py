"""The result of `train` and `search`, and the steps that lead to it once a configuration is selected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sppaml._constants import PHASE
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, in_view, view_of
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.learning import LearningPoint, learning_curve
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.permutation import PermutationTest
from sppaml.evaluation.stability import risk_error
from sppaml.features.phases import PhaseView
from sppaml.model import Model
from sppaml.model.building import build_model
from sppaml.signals._excerpts import excerpts_of
from sppaml.study import Study
from sppaml.study.profile import profile_of
from sppaml.training.baselines import estimate_baselines, estimate_without
from sppaml.training.candidates import Candidates
from sppaml.training.methods import methods_paragraph
from sppaml.training.phases import ViewResult, view_results, view_sentence
from sppaml.training.verdict import Verdict, judge_training


@dataclass(frozen=True, repr=False)
class Training:
    """The estimates and the model.

    Attributes
    ----------
    results : sequence of Estimate
        One per configuration, each as if it had been prespecified.
    baselines : sequence of Estimate
        The signals' means and the standard indices; for a table of subjects, no feature at all.
    verdict : Verdict
        On the `selected` estimate.
    methods : str
        A paragraph for a paper.
    learning : sequence of LearningPoint
        Of the saved configuration.
    fitted_on : FeatureMatrix
        The saved model's features, in its view of any phases.
    views : sequence of ViewResult
        With `--by`, one for each view of the phases.
    """

    candidates: Candidates
    results: Sequence[Estimate]
    baselines: Sequence[Estimate]
    verdict: Verdict
    model: Model
    methods: str
    learning: Sequence[LearningPoint]
    fitted_on: FeatureMatrix
    views: Sequence[ViewResult] = ()

    def __repr__(self) -> str:
        source = ", simulated" if self.simulated else ""
        return f"Training({self.study.name}{source}: {self.selected.name}, AUC {self.selected.auc:.2f})"

    @property
    def study(self) -> Study:
        return self.candidates.study

    # Released programs reach it as `Outcome.training.contrast`.
    contrast = study

    @property
    def selected(self) -> Estimate:
        """The saved model's performance, corrected for its selection."""
        return self.verdict.estimate

    @property
    def permutation(self) -> PermutationTest | None:
        return self.verdict.permutation

    @property
    def simulated(self) -> bool:
        return self.study.simulated

    @property
    def baseline(self) -> Estimate:
        return self.baselines[0]

    @property
    def standard(self) -> Estimate | None:
        return self.baselines[1] if len(self.baselines) > 1 else None


def finish_training(
    candidates: Candidates,
    plan: Plan,
    *,
    winner: Configuration,
    held_out: HeldOut,
    selected: Estimate,
    results: Sequence[Estimate],
    procedure: Sequence[str],
    card: Mapping[str, Any],
    permutation: PermutationTest | None = None,
    by_seed: Sequence[float] = (),
) -> Training:
    """Estimate the baselines, fit the winner on all subjects, and judge its estimate.

    The winner's `held_out` scores set the model's calibration and threshold. `procedure` holds the sentences
    on how it was selected. `card` names the `validation`, and may add further entries to the model's card.
    """
    study = candidates.study
    baselines = estimate_baselines(candidates, plan)
    block_of = {block.family: block for block in candidates.recipe.blocks}
    blocks = tuple(block_of[family] for family in winner.families if family in block_of)
    description = {
        "name": selected.name,
        "classifier": winner.classifier,
        "figures": selected.to_json(),
        "baseline": baselines[0].to_json(),
        "subjects": study.sizes,
        "simulated": study.simulated,
        "data_fingerprint": study.fingerprint,
        "confounded_by": [confounder.name for confounder in study.confounders],
    }
    view = view_of(winner, candidates.data, np.arange(len(study.labels)))
    (final,), fitted_on = in_view([winner], candidates.data, view)
    if view is None and study.cohort.phases:
        view = PhaseView(PHASE, tuple(study.cohort.phases))
    rule = plan.rule(held_out, study.labels)
    model = build_model(
        final,
        replace(candidates.recipe, blocks=blocks, view=view),
        fitted_on,
        uncleaned=study.cohort.recordings,
        cleaned=study.model_inputs,
        class_groups=study.class_groups,
        rule=rule,
        card={**description, **card},
    )
    model = replace(
        model,
        _ranges=replace(model._ranges, profile=profile_of(study)),
        _risk_error=risk_error(winner, candidates.data, plan, held_out, rule),
        _excerpts=excerpts_of(study.as_read),
    )
    verdict = replace(judge_training(study, selected, plan, permutation), by_seed=by_seed)
    doubts = candidates.doubtful_columns(winner)
    if doubts:
        verdict = replace(verdict, doubts=doubts, without_doubts=estimate_without(doubts, candidates, plan))
    learning = learning_curve(winner, candidates.data, plan)
    views = view_results(study, winner, candidates.data, plan)
    if views and view:
        procedure = [*procedure, view_sentence(study, view)]
    methods = methods_paragraph(study, plan, procedure)
    return Training(candidates, results, baselines, verdict, model, methods, learning, fitted_on, views)
