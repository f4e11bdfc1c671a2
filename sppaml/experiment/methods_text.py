"""The methods paragraph, to paste into a paper."""

from sppaml import __version__
from sppaml.classifiers import CLASSIFIERS
from sppaml.evaluation.heldout import Configuration
from sppaml.evaluation.splitters import SCHEMES
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.design import Design
from sppaml.experiment.train_settings import ModelSettings, TrainSettings
from sppaml.experiment.training import subject_counts
from sppaml.features import FAMILIES

_SELECTIONS = {
    "anova": "Up to {keep} indices were chosen by their F statistic.",
    "gain-ratio": "Up to {keep} indices were chosen by their gain ratio.",
    "best-index": "The best single index was chosen by leave-one-out LDA.",
    "best-pair": "The best pair of indices was chosen by leave-one-out LDA.",
}
_BALANCES = {
    "weights": "Classes were weighted equally.",
    "smote": "Training data were balanced with SMOTE.",
    "undersample": "Training data were balanced by undersampling.",
    "none": "Classes were not balanced.",
}


def describe_training(
    contrast: Contrast, design: Design, winner: Configuration, settings: TrainSettings
) -> str:
    if settings.per_pulse:
        features = "the attributes of each single pulse"
    else:
        features = "; ".join(FAMILIES[family].summary for family in winner.families)
    sentences = [
        describe_data(contrast, settings),
        f"The final model was {CLASSIFIERS[design.classifier_of[winner.name]].summary} on {features}.",
        "A subject's score was her share of positive pulses." if settings.per_pulse else "",
    ]
    if "select" in winner.pipeline.named_steps:
        sentences.append(_SELECTIONS[settings.select].format(keep=getattr(winner.pipeline["select"], "k", 0)))
    repeats = f" ({settings.folds} folds, {settings.repeats} repeats)" if settings.cv == "kfold" else ""
    sentences += [
        _BALANCES[settings.balance],
        f"Performance was estimated by {SCHEMES[settings.cv]}{repeats}, with the choice or weighting of "
        "indices, imputation and scaling fitted inside each fold.",
    ]
    if len(design.configurations) > 1:
        sentences.append(
            f"The model was chosen from {len(design.configurations)} configurations; for the reported "
            "figures that choice was repeated in a nested cross-validation, without the scored subjects."
        )
    if any(configuration.favoured for configuration in design.configurations):
        sentences.append("The blend of all families was kept unless another was significantly better.")
    sentences.append(describe_figures(contrast, settings))
    if settings.permutations:
        sentences.append(
            f"The whole procedure was repeated on {settings.permutations} permutations of the labels."
        )
    return " ".join(filter(None, sentences))


def describe_data(contrast: Contrast, settings: ModelSettings) -> str:
    cohort = contrast.cohort
    counts = ", ".join(f"{count} {name}" for name, count in reversed(subject_counts(contrast).items()))
    text = (
        f"{len(cohort)} {'simulated ' * cohort.simulated}recordings of {len(contrast.subject_labels)} "
        f"subjects ({counts}) were analysed with sppaml {__version__} (seed {settings.seed})."
    )
    if settings.clean and cohort.recordings[0].signals:
        text += " Beats were cleaned with an adaptive filter (Wessel et al. 2000)."
    if len(cohort) > len(contrast.subject_labels):
        text += " All recordings of a subject stayed in one fold, and her scores were pooled."
    return text


def describe_figures(contrast: Contrast, settings: ModelSettings) -> str:
    if len(contrast.classes) > 2:
        decision = (
            "Each subject was given the likeliest class; figures are means of one-against-rest figures."
        )
    elif settings.sensitivity:
        decision = f"The threshold was set for a sensitivity of {settings.sensitivity:.0%} on other subjects."
    else:
        decision = "The threshold was the point nearest the corner of the ROC curve of other subjects."
    return (
        f"Probabilities were calibrated on held-out scores by Platt's method. {decision} The 95 % "
        "intervals of the AUC are DeLong's, with the variance widened for the dependence between folds; "
        "those of sensitivity and specificity are Wilson's."
    )
