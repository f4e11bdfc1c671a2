"""The report of `sppaml recalibrate`."""

from typing import Any

import numpy as np
from scipy import stats

from sppaml import __version__
from sppaml._text import percent_text, share_text, signed_text, with_interval
from sppaml.evaluation.calibration import calibration_metrics
from sppaml.report import Headline, Report
from sppaml.report.performance import calibration_figure
from sppaml.report.sections.check import add_check
from sppaml.report.text import paper_table

from .compute import MIN_FOR_SLOPE, Recalibration
from .settings import RecalibrateSettings

_USE_IT = "Score this hospital's subjects with the new model."
_KEEP_IT = "Keep the old model, or recalibrate again with more subjects."
_OWN_SHARE = (
    "If the cases and controls were chosen separately, their share here is not your clinic's: "
    "give --prevalence."
)
_TITLES = {
    "observed_to_expected": "Observed over expected cases",
    "intercept": "Calibration intercept",
    "slope": "Calibration slope",
    "brier": "Brier score",
}


def report(result: Recalibration, settings: RecalibrateSettings) -> Report:
    study, model = result.study, result.model
    is_case = study.labels == 1
    risks = {"Before": result.before, "After, held out": result.after}
    before, after = (calibration_metrics(is_case, own, None, 1) for own in risks.values())
    gain = _brier_gain(result)
    low, high = gain["brier_ci"]
    answer = "Yes." if low > 0 else "Not shown."
    evidence = (
        f"Of {is_case.sum()} cases, the old model expected {result.before.sum():.1f}, and the new one on "
        f"held-out subjects {result.after.sum():.1f}. The Brier score goes from "
        f"{share_text(before['brier'])} to {share_text(after['brier'])}, a gain of "
        f"{signed_text(gain['brier'])} ({signed_text(low)} to {signed_text(high)})."
    )
    assumption = (
        f"The new risks assume a prevalence of {percent_text(model.prevalence or 0)}. Labels and the AUC "
        f"stay as they were; the threshold is now a risk of {share_text(model.threshold or 0)}."
    )
    question = "Are the new risks better?"
    simulated = model.card["simulated"]
    name = f"{study.name} (simulated data)" if simulated else study.name
    table = paper_table(
        [(title, with_interval(before, key), with_interval(after, key)) for key, title in _TITLES.items()],
        columns=["Metric (95 % CI)", *risks],
    )
    predictions = study.subject_table().assign(probability_before=result.before, probability=result.after)
    curves = [(title, is_case, own, float(is_case.mean())) for title, own in risks.items()]
    report = Report(
        title=f"Recalibration: {study.name}",
        simulated=simulated,
        summary=f"{name}\n  {question} {answer} {evidence}\n  {assumption}",
        headline=Headline(
            f"{question} {answer}",
            evidence=evidence,
            next_steps=[_USE_IT if low > 0 else _KEEP_IT, _OWN_SHARE],
            is_positive=low > 0,
        ),
        json={
            "subjects": study.sizes,
            "intercept": result.intercept,
            "slope": result.slope,
            "prevalence": model.prevalence,
            "threshold": model.threshold,
            "before": before,
            "after": after,
            "gain": gain,
        },
        context={
            "assumption": assumption,
            "methods": _methods(result),
        },
        figures={"calibration": calibration_figure(curves, simulated)},
        tables={"predictions": predictions},
        paper_tables={"Calibration": table},
        model=model,
    )
    add_check(report, study)
    return report


def _brier_gain(result: Recalibration) -> dict[str, Any]:
    """The fall in the Brier score, with its paired interval."""
    labels = result.study.labels
    gains = (result.before - labels) ** 2 - (result.after - labels) ** 2
    margin = stats.t.ppf(0.975, min(result.study.sizes.values()) - 1) * stats.sem(gains)
    return {"brier": float(gains.mean()), "brier_ci": (gains.mean() + margin * np.array([-1, 1])).tolist()}


def _methods(result: Recalibration) -> str:
    sizes = ", ".join(f"{count} {name}" for name, count in reversed(result.study.sizes.items()))
    fitted = f"an intercept of {result.intercept:.2f}"
    if result.slope == 1:
        fitted += f"; a slope needs {MIN_FOR_SLOPE} subjects per class, and risks that rise with the disease"
    else:
        fitted += f" and a slope of {result.slope:.2f}"
    return (
        f"The model was recalibrated on {result.study.size_text} ({sizes}) with sppaml {__version__}, by "
        f"logistic regression of the outcome on its log odds (Van Calster et al. 2019). That gave {fitted}. "
        "The gain was estimated by stratified 10-fold cross-validation of that regression."
    )
