"""The answers at the top of a report, and what they allow for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sppaml._progress import announce
from sppaml._text import listed, p_clause, signed_text, with_interval
from sppaml.errors import SppamlError
from sppaml.evaluation.adjustment import AdjustedAuc, adjusted_auc, covariate_model
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.permutation import PermutationTest
from sppaml.signals._clock import Harmonisation
from sppaml.study import Study
from sppaml.study.caveats import caveats
from sppaml.training.baselines import estimate_default

# A question, its answer, and the evidence.
Answer = tuple[str, str, str]

_ALPHA = 0.05
# A covariate with a higher AUC of its own leaves hardly any subjects to compare.
_NO_OVERLAP_AUC = 0.9
_NOTABLE_SPREAD = 0.03


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether an estimate shows a real effect, given what else tells the study's classes apart.

    Attributes
    ----------
    harmonised : Estimate, optional
        After `harmonisation`, where the classes were recorded differently.
    adjusted : AdjustedAuc, optional
        Among subjects who are alike in the covariates.
    clinical, combined : Estimate, optional
        The covariates alone, and with the model's score.
    doubts : sequence of str
        The model's clinical columns that may give the group away.
    without_doubts : Estimate, optional
        Without those columns, if any feature is left.
    by_seed : sequence of float
        The AUC under this seed and some others.
    """

    study: Study
    estimate: Estimate
    permutation: PermutationTest | None = None
    harmonisation: Harmonisation | None = None
    harmonised: Estimate | None = None
    adjusted: AdjustedAuc | None = None
    clinical: Estimate | None = None
    combined: Estimate | None = None
    doubts: Sequence[str] = ()
    without_doubts: Estimate | None = None
    by_seed: Sequence[float] = ()

    @property
    def word(self) -> str:
        """One of "confounded", "yes" and "not shown"."""
        if self.study.confounders:
            return "confounded"
        test = self.permutation
        # Too few shuffles could never reach the level, so they do not count against the model.
        fails_test = test is not None and test.least_p_value <= _ALPHA < test.p_value
        if _beats_chance(self.estimate) and not (fails_test or self._rests_on_doubts):
            return "yes"
        return "not shown"

    @property
    def _rests_on_doubts(self) -> bool:
        if all(self.study.columns[name].only_strong for name in self.doubts):
            return False
        return not (self.without_doubts and _beats_chance(self.without_doubts))

    def after_harmonising(self, estimate_on: Callable[[Study], Estimate]) -> "Verdict":
        """With the estimate that the harmonised study gives."""
        study = self.study.harmonised()
        # What is left of the recordings may be too short for it, which must not cost the result itself.
        with suppress(SppamlError):
            return replace(self, harmonisation=study.harmonisation, harmonised=estimate_on(study))
        return self

    def after_adjusting(self, seed: int) -> "Verdict":
        """With the adjusted AUC, if the study has covariates."""
        if self.study.covariates.empty:
            return self
        covariates = self.study.covariate_matrix(with_sites=True)
        return replace(self, adjusted=adjusted_auc(self.estimate, covariates, self.study.held_together, seed))

    def to_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"verdict": self.word}
        estimates = {"harmonised": self.harmonised, "clinical": self.clinical, "combined": self.combined}
        for key, estimate in estimates.items():
            if estimate:
                found[key] = estimate.to_json() | {"simulated": self.study.simulated}
        if len(self.by_seed) > 1:
            found["auc_by_seed"] = list(self.by_seed)
        if self.doubts:
            metrics = self.without_doubts.to_json() if self.without_doubts else {"auc": None}
            found["without_doubtful"] = {"columns": list(self.doubts), **metrics}
        if self.adjusted:
            found["adjusted"] = {
                "auc": self.adjusted.auc,
                "auc_ci": list(self.adjusted.interval),
                "columns": list(self.study.covariates),
                "subjects": self.adjusted.subjects,
            }
        if self.clinical and self.combined:
            gain, interval = self.combined.gain_over(self.clinical)
            found["added"] = {"auc": gain, "auc_ci": list(interval)}
        return found

    def answers(self, baselines: Mapping[str, Estimate]) -> list[Answer]:
        """Against chance, at equal covariates, beyond them, and against each of the titled `baselines`."""
        answers = [self._against_chance()]
        if self.adjusted:
            answers.append(self._at_equal_covariates(self.adjusted))
        if self.clinical and self.combined:
            answers.append(self._beyond_covariates(self.clinical, self.combined))
        return answers + [self._against_baseline(title, baseline) for title, baseline in baselines.items()]

    def _against_chance(self) -> Answer:
        confounders = self.study.confounders
        if confounders:
            answer = f"Confounded by {listed(one.name for one in confounders)}."
        elif self.word == "yes":
            answer = f"Yes, but {self._caveats}." if self._caveats else "Yes."
        elif self._rests_on_doubts:
            answer = f"Not shown without {listed(self.doubts)}, whose role is in doubt."
        else:
            answer = "Not shown."

        evidence = f"AUC {_auc_text(self.estimate)}; chance is 0.50."
        if self.by_seed and max(self.by_seed) - min(self.by_seed) >= _NOTABLE_SPREAD:
            lowest, *_, highest = sorted(self.by_seed)
            evidence += f" Over {len(self.by_seed)} seeds it runs from {lowest:.2f} to {highest:.2f}."
        if self.without_doubts:
            evidence += f" Without {listed(self.doubts)}, the AUC is {_auc_text(self.without_doubts)}."
        elif self.doubts:
            evidence += f" Without {listed(self.doubts)}, no feature is left."
        test = self.permutation
        if test and test.least_p_value > _ALPHA:
            shuffles = len(test.shuffled)
            evidence += (
                f" With {shuffles} shuffles of the labels, too few to judge, {p_clause(test.p_value)}."
            )
        elif test:
            evidence += f" Against shuffled labels, {p_clause(test.p_value)}."
        if self.harmonised:
            # Training cross-validates the default model again; `evaluate` applies the saved one.
            model = "the default model" if self.harmonised.nesting else "the model"
            evidence += (
                f" After harmonising to {self.harmonisation}, {model} reaches {_auc_text(self.harmonised)}"
            )
            remaining = [one.name for one in confounders if not one.can_be_harmonised]
            evidence += f", still confounded by {listed(remaining)}." if remaining else "."
        return "Better than chance?", answer, evidence

    def _at_equal_covariates(self, adjusted: AdjustedAuc) -> Answer:
        covariates = self.study.covariates
        low, high = adjusted.interval
        total = len(self.estimate.labels)
        evidence = f"The adjusted AUC is {adjusted.auc:.2f} ({low:.2f}-{high:.2f})"
        if adjusted.subjects < total:
            evidence += f", over the {adjusted.subjects} of {total} who can be compared"
        evidence += "."
        apart = [
            one.name for one in self.study.findings if one.name in covariates and one.auc > _NO_OVERLAP_AUC
        ]
        if apart:
            evidence += f" The groups hardly overlap in {listed(apart)}, so it rests on extrapolation."
        return f"Better than chance at equal {listed(covariates)}?", self._answer(low > 0.5), evidence

    def _beyond_covariates(self, clinical: Estimate, combined: Estimate) -> Answer:
        _, (low, _) = combined.gain_over(clinical)
        evidence = (
            f"Alone, AUC {_auc_text(clinical)}; with the model, {_auc_text(combined)}; "
            f"{_gain_text(combined, clinical)}."
        )
        answer = self._answer(low > 0 and _beats_chance(combined))
        return f"Does it add to {listed(self.study.covariates)}?", answer, evidence

    def _against_baseline(self, title: str, baseline: Estimate) -> Answer:
        _, (low, high) = self.estimate.gain_over(baseline)
        reach = "It reaches" if title.startswith("Default") else "They reach"
        evidence = f"{reach} AUC {baseline.auc:.2f}; {_gain_text(self.estimate, baseline)}."
        answer = "No, worse." if high < 0 else self._answer(low > 0)
        return f"Better than the {title.lower()}?", answer, evidence

    def _answer(self, is_shown: bool) -> str:
        if not is_shown:
            return "Not shown."
        if self.study.confounders:
            return "Confounded."
        return "Yes, with the same warnings." if self._caveats else "Yes."

    @property
    def _caveats(self) -> str:
        adjusted_holds = self.adjusted is None or self.adjusted.interval[0] > 0.5
        doubted = f"the role of {listed(self.doubts)} is in doubt" if self.doubts else ""
        return ", and ".join(filter(None, [doubted, caveats(self.study, adjusted_holds)]))


def judge_training(
    study: Study, selected: Estimate, plan: Plan, permutation: PermutationTest | None = None
) -> Verdict:
    """The verdict on a cross-validated estimate. Further estimates use the same folds."""
    verdict = Verdict(study, selected, permutation)
    if study.confounders and study.cohort.has_signals and not study.harmonisation:
        announce("The groups were recorded differently; estimating the default model after harmonising.")
        verdict = verdict.after_harmonising(lambda harmonised: estimate_default(harmonised, plan))
    if study.covariates.empty:
        return verdict
    covariates = study.covariate_matrix(with_sites=False)
    name = "+".join(study.covariates)
    return replace(
        verdict.after_adjusting(plan.seed),
        clinical=covariate_model(f"{name}/logistic", selected, covariates, plan, with_scores=False),
        combined=covariate_model(f"{name}+model/logistic", selected, covariates, plan, with_scores=True),
    )


def _beats_chance(estimate: Estimate) -> bool:
    return bool(estimate.to_json()["auc_ci"][0] > 0.5)


def _auc_text(estimate: Estimate) -> str:
    return with_interval(estimate.to_json(), "auc")


def _gain_text(ours: Estimate, theirs: Estimate) -> str:
    gain, limits = ours.gain_over(theirs)
    what = "the difference" if theirs.auc >= 0.5 else "that counts as chance, from which the difference"
    return f"{what} is {signed_text(gain)} ({' to '.join(map(signed_text, limits))})"
