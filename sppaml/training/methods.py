"""The paragraph of methods for a paper."""

from collections import Counter
from collections.abc import Sequence

from sppaml import __version__
from sppaml._text import listed
from sppaml.evaluation.nested import Plan
from sppaml.signals._cleaning import cleaning_sentence
from sppaml.study import Study


def methods_paragraph(study: Study, plan: Plan, procedure: Sequence[str]) -> str:
    """The sentences of the `procedure`, between those on the data and those on the metrics."""
    return " ".join([*_on_data(study, plan), *procedure, *_on_metrics(study, plan)])


def _on_data(study: Study, plan: Plan) -> list[str]:
    cohort = study.cohort
    sizes = ", ".join(f"{count} {name}" for name, count in reversed(study.sizes.items()))
    sentences = [
        f"{study.size_text} ({sizes}) {'were' if cohort.has_signals else 'was'} analysed with sppaml "
        f"{__version__} (seed {plan.seed})."
    ]
    if cohort.excluded:
        counts = Counter(exclusion.reason for exclusion in cohort.excluded).most_common()
        reasons = "; ".join(f"{count} ({reason})" for reason, count in counts)
        sentences.append(f"Further {study.row_noun}s were left out: {reasons}.")
    if study.harmonisation:
        sentences.append(f"All recordings were reduced to {study.harmonisation}.")
    if cohort.has_signals:
        sentences.append(cleaning_sentence(study.cleaning, study.clean))
    if cohort.review:
        sentences.append(str(cohort.review))
    if study.clusters is not None:
        sentences.append(
            f"Folds and permutations kept the {study.clusters.max() + 1} clusters of "
            f"{listed(study.columns_of('cluster'))} together, and intervals allowed for them (Obuchowski "
            "1997)."
        )
    elif study.persons is not None:
        sentences.append(
            "Folds held out whole subjects, and intervals treated each as a cluster (Obuchowski 1997)."
        )
    elif len(cohort) > len(study.labels):
        averaged = "" if study.phases else ", and their scores were averaged"
        sentences.append(f"All {study.row_noun}s of a subject stayed in one fold{averaged}.")
    return sentences


def _on_metrics(study: Study, plan: Plan) -> list[str]:
    if len(study.classes) > 2:
        decision = "Each subject was assigned the most probable class; metrics are one-vs-rest means."
    elif plan.sensitivity:
        decision = f"The threshold was set for a sensitivity of {plan.sensitivity:.0%} on other subjects."
    elif plan.specificity:
        decision = f"The threshold was set for a specificity of {plan.specificity:.0%} on other subjects."
    else:
        decision = "A subject was called a case if that probability exceeded the prevalence."
    sentences = [
        "Probabilities were calibrated on held-out scores by Platt's method.",
        decision,
        "The 95 % intervals of the AUC are DeLong's, with the variance widened for the dependence between "
        "folds; those of sensitivity and specificity are Wilson's, widened likewise, or exact for a small "
        "class.",
    ]
    if len(study.classes) == 2:
        sentences.append("Calibration was assessed by its slope and intercept, and by the Brier score.")
        sentences.append(
            "For detection rates, each subject's threshold came from other subjects' held-out scores."
        )
    if study.sites is not None:
        sentences.append("The AUC, sensitivity and specificity compare cases with controls of the same site.")
    if not study.covariates.empty:
        sentences.append(
            f"The AUC was also adjusted for {listed(study.covariates, 20)} by regressing the held-out "
            "scores on them and the class (numbers as restricted cubic splines), with a bootstrap "
            "interval, and the incremental value was estimated by logistic regression on these with and "
            "without the held-out score (Janes et al. 2009)."
        )
    return sentences
