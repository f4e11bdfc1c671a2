"""The result of `train` and `search`, and the last steps that they share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sppaml import __version__
from sppaml._progress import announce
from sppaml._text import counted, listed
from sppaml.analyses.candidates import CandidateSet, estimate_default, plan_of
from sppaml.analyses.confounding import Check
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.covariates import covariate_matrix
from sppaml.analyses.settings import ModelSettings
from sppaml.analyses.verdicts import Confounding, with_adjusted, with_harmonised
from sppaml.evaluation.adjustment import covariate_model
from sppaml.evaluation.cross_validation import Configuration
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.learning import LearningPoint
from sppaml.evaluation.permutation import PermutationTest
from sppaml.model import Model
from sppaml.model.building import build_model
from sppaml.predictors.decision import DecisionRule
from sppaml.recording import digest, fingerprint


@dataclass(frozen=True, repr=False)
class Training:
    """The estimates and the model.

    Attributes
    ----------
    results : sequence of Estimate
        One per configuration, each as if it had been prespecified.
    selected : Estimate
        The saved model's, corrected for its selection.
    baselines : sequence of Estimate
        The signals' means and the standard indices; for a feature table, no feature at all.
    methods : str
        A paragraph for a paper.
    confounding : Confounding
        The check of the cohort, and the estimates that allow for what it found.
    learning : sequence of LearningPoint
        Of the saved configuration.
    """

    candidates: CandidateSet
    results: Sequence[Estimate]
    selected: Estimate
    baselines: Sequence[Estimate]
    model: Model
    methods: str
    confounding: Confounding
    permutation: PermutationTest | None = None
    learning: Sequence[LearningPoint] = ()

    def __repr__(self) -> str:
        source = ", simulated" if self.simulated else ""
        return f"Training({self.contrast.name}{source}: {self.selected.name}, AUC {self.selected.auc:.2f})"

    @property
    def contrast(self) -> Contrast:
        return self.candidates.contrast

    @property
    def simulated(self) -> bool:
        return self.contrast.cohort.simulated

    @property
    def baseline(self) -> Estimate:
        return self.baselines[0]

    @property
    def standard(self) -> Estimate | None:
        return self.baselines[1] if len(self.baselines) > 1 else None


def assess_confounding(check: Check, selected: Estimate, settings: ModelSettings) -> Confounding:
    contrast, found = check.contrast, Confounding(check)
    if check.confounders and contrast.cohort.has_signals and not contrast.harmonisation:
        announce("The groups were recorded differently; estimating the default model after harmonising.")
        found = with_harmonised(found, partial(estimate_default, settings=settings))
    if contrast.covariates.empty:
        return found
    plan, covariates = plan_of(settings, contrast), covariate_matrix(contrast, with_sites=False)
    name = "+".join(contrast.covariates)
    return replace(
        with_adjusted(found, selected, settings.seed),
        clinical=covariate_model(f"{name}/logistic", selected, covariates, plan, with_scores=False),
        combined=covariate_model(f"{name}+model/logistic", selected, covariates, plan, with_scores=True),
    )


def final_model(
    candidates: CandidateSet,
    winner: Configuration,
    rule: DecisionRule,
    selected: Estimate,
    baseline: Estimate,
    check: Check,
    card: Mapping[str, Any],
) -> Model:
    """Fit the winner on all subjects. `card` names the `validation`, and may add further entries."""
    contrast, blocks = candidates.contrast, {block.family: block for block in candidates.recipe.blocks}
    description = {
        "name": selected.name,
        "classifier": winner.classifier,
        "figures": selected.to_json(),
        "baseline": baseline.to_json(),
        "subjects": contrast.sizes,
        "simulated": contrast.cohort.simulated,
        "data_fingerprint": data_fingerprint(contrast),
        "confounded_by": [finding.name for finding in check.confounders],
    }
    return build_model(
        winner,
        replace(
            candidates.recipe, blocks=tuple(blocks[family] for family in winner.families if family in blocks)
        ),
        candidates.data,
        contrast.cohort.recordings,
        candidates.cleaned,
        class_groups=contrast.class_groups,
        rule=rule,
        card={**description, **card},
    )


def data_fingerprint(contrast: Contrast) -> str:
    """A digest of the recordings with their subject and class numbers, in order. No name enters it."""
    lines = [
        f"{fingerprint(recording)} {subject} {contrast.labels[subject]} {sorted(recording._verbatim.items())}"
        for recording, subject in zip(contrast.cohort.recordings, contrast.subjects, strict=True)
    ]
    return digest([], "\n".join(lines))


def methods_paragraph(contrast: Contrast, settings: ModelSettings, procedure: Sequence[str]) -> str:
    """The sentences of the `procedure`, between those on the data and those on the metrics."""
    cohort = contrast.cohort
    sizes = ", ".join(f"{count} {name}" for name, count in reversed(contrast.sizes.items()))
    sentences = [
        f"{counted(len(cohort), 'recording', cohort.simulated)} of {contrast.head_count} subjects ({sizes}) "
        f"were analysed with sppaml {__version__} (seed {settings.seed})."
    ]
    if cohort.excluded:
        reasons = Counter(one.reason for one in cohort.excluded).most_common()
        sentences.append(
            f"Further recordings were left out: {'; '.join(f'{n} ({why})' for why, n in reasons)}."
        )
    if contrast.harmonisation:
        sentences.append(f"All recordings were reduced to {contrast.harmonisation}.")
    if settings.clean and cohort.has_signals:
        sentences.append("Beats were cleaned with an adaptive filter (Wessel et al. 2000).")
    if contrast.persons is not None:
        sentences.append(
            "Folds held out whole subjects, and intervals treated each as a cluster (Obuchowski 1997)."
        )
    elif len(cohort) > len(contrast.labels):
        sentences.append("All recordings of a subject stayed in one fold, and their scores were averaged.")
    if len(contrast.classes) > 2:
        decision = "Each subject was assigned the most probable class; metrics are one-vs-rest means."
    elif settings.sensitivity:
        decision = f"The threshold was set for a sensitivity of {settings.sensitivity:.0%} on other subjects."
    else:
        decision = "A subject was called a case if that probability exceeded the prevalence."
    metrics = (
        f"Probabilities were calibrated on held-out scores by Platt's method. {decision} The 95 % "
        "intervals of the AUC are DeLong's, with the variance widened for the dependence between folds; "
        "those of sensitivity and specificity are Wilson's."
    )
    if len(contrast.classes) == 2:
        metrics += " Calibration was assessed by its slope and intercept, and by the Brier score."
    if contrast.sites is not None:
        metrics += " The AUC compares cases with controls of the same site."
    if not contrast.covariates.empty:
        metrics += (
            f" The AUC was also adjusted for {listed(contrast.covariates, 20)} by regressing the held-out "
            "scores on them and the class (numbers as restricted cubic splines), with a bootstrap "
            "interval, and the incremental value was estimated by logistic regression on these with and "
            "without the held-out score (Janes et al. 2009)."
        )
    return " ".join([*sentences, *procedure, metrics])
