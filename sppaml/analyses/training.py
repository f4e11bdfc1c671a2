"""The result of `train` and `search`, and the last steps that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sppaml import __version__
from sppaml._text import counted
from sppaml.analyses.candidates import CandidateSet
from sppaml.analyses.contrast import Contrast
from sppaml.analyses.settings import ModelSettings
from sppaml.evaluation.cross_validation import Configuration
from sppaml.evaluation.decision import DecisionRule
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.permutation import PermutationTest
from sppaml.model import Model
from sppaml.model.building import build_model
from sppaml.recording import digest, fingerprint


@dataclass(frozen=True)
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
    """

    candidates: CandidateSet
    results: Sequence[Estimate]
    selected: Estimate
    baselines: Sequence[Estimate]
    model: Model
    methods: str
    permutation: PermutationTest | None = None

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


def final_model(
    candidates: CandidateSet,
    winner: Configuration,
    rule: DecisionRule,
    selected: Estimate,
    baseline: Estimate,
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
    }
    return build_model(
        winner,
        replace(candidates.recipe, blocks=tuple(blocks[family] for family in winner.families)),
        candidates.data,
        candidates.cleaned,
        class_groups=contrast.class_groups,
        rule=rule,
        card={**description, **card},
        fingerprints=[fingerprint(recording) for recording in contrast.cohort.recordings],
    )


def data_fingerprint(contrast: Contrast) -> str:
    """A digest of the recordings with their subject and class numbers, in order. No name enters it."""
    lines = [
        f"{fingerprint(recording)} {subject} {contrast.labels[subject]} {sorted(recording.clinical.items())}"
        for recording, subject in zip(contrast.cohort.recordings, contrast.subjects, strict=True)
    ]
    return digest([], "\n".join(lines))


def methods_paragraph(contrast: Contrast, settings: ModelSettings, procedure: Sequence[str]) -> str:
    """The sentences of the `procedure`, between those on the data and those on the metrics."""
    cohort = contrast.cohort
    sizes = ", ".join(f"{count} {name}" for name, count in reversed(contrast.sizes.items()))
    sentences = [
        f"{counted(len(cohort), 'recording', cohort.simulated)} of {len(contrast.labels)} subjects ({sizes}) "
        f"were analysed with sppaml {__version__} (seed {settings.seed})."
    ]
    if settings.clean and cohort.has_signals:
        sentences.append("Beats were cleaned with an adaptive filter (Wessel et al. 2000).")
    if len(cohort) > len(contrast.labels):
        sentences.append("All recordings of a subject stayed in one fold, and their scores were averaged.")
    if len(contrast.classes) > 2:
        decision = "Each subject was assigned the most probable class; metrics are one-vs-rest means."
    elif settings.sensitivity:
        decision = f"The threshold was set for a sensitivity of {settings.sensitivity:.0%} on other subjects."
    else:
        decision = "The threshold was the point nearest the corner of the ROC curve of other subjects."
    metrics = (
        f"Probabilities were calibrated on held-out scores by Platt's method. {decision} The 95 % "
        "intervals of the AUC are DeLong's, with the variance widened for the dependence between folds; "
        "those of sensitivity and specificity are Wilson's."
    )
    return " ".join([*sentences, *procedure, metrics])
