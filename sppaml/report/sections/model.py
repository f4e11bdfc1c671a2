"""What the saved model looks at: its leading features, its coefficients, and the candidate families."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml._text import mean_text, median_text, number_text
from sppaml.evaluation.metrics import target_classes
from sppaml.features import FAMILIES
from sppaml.features.glossary import Glossary
from sppaml.model.explanation import Explanation, coefficients, explain
from sppaml.predictors.decision import SOFTENING
from sppaml.report import Report
from sppaml.report.features import cubelets_figure, effects_figure
from sppaml.report.multiscale import difference_figure
from sppaml.report.text import paper_table, records
from sppaml.training.result import Training

_LEADING = 10
_TERMS_SHOWN = 30


def add_model(report: Report, training: Training) -> None:
    model, candidates = training.model, training.candidates
    named = Glossary.of(candidates.recipe.blocks, candidates.recipe.per_pulse, model._recipe.view)
    explanation = explain(model, training.fitted_on)
    families = _families(training, explanation)
    left_out = [f"Left out {family}: {reason}" for family, reason in candidates.left_out.items()]

    report.glossary = named
    report.json |= {
        "threshold": model.threshold,
        "prevalence": model.prevalence,
        "families": records(families),
        "leading_features": records(explanation.effects.head(_LEADING)) if explanation else [],
        "left_out": dict(candidates.left_out),
        "notes": list(candidates.notes),
    }
    report.context |= {"rules": model._rules(named), "notes": [*left_out, *candidates.notes]}
    report.paper_tables["Candidate predictors"] = _families_table(families, candidates.recipe.per_pulse)
    if explanation and len(explanation.effects):
        report.paper_tables["Leading features"] = _leading_table(training, explanation, named)
        report.figures |= _effect_figures(training, explanation, named)
    multiscale = _multiscale_figure(training)
    if multiscale:
        report.figures["multiscale"] = multiscale
    terms = coefficients(model)
    if terms is not None:
        report.tables["coefficients"] = terms
        report.paper_tables["Coefficients"] = _terms_table(terms, training, named)


def _families(training: Training, explanation: Explanation | None) -> pd.DataFrame:
    """One row for each family that has any value, the most influential first."""
    rows = []
    for family, values in training.candidates.data.values.items():
        missing = np.isnan(values)
        if family not in FAMILIES or missing.all():
            continue
        rows.append(
            {
                "family": family,
                "features": values.shape[1],
                "varying": int(np.sum(np.fmax.reduce(values) > np.fmin.reduce(values))),
                "incomplete_features": int(missing.any(axis=0).sum()),
                "incomplete_rows": int(missing.any(axis=1).sum()),
                "missing": float(missing.mean()),
                "share": explanation.shares.get(family, 0.0) if explanation else np.nan,
            }
        )
    return pd.DataFrame(rows).sort_values("share", ascending=False, kind="stable") if rows else pd.DataFrame()


def _families_table(families: pd.DataFrame, per_pulse: bool) -> pd.DataFrame:
    rows = "Pulses" if per_pulse else "Recordings"
    table = paper_table(
        {
            "Family": FAMILIES[row["family"]].title,
            "Share of the model, %": number_text(row["share"] and 100 * row["share"], ".0f"),
            "Features": row["features"],
            "That vary": row["varying"],
            "With missing values": row["incomplete_features"],
            f"{rows} with any missing": row["incomplete_rows"],
            "Values missing, %": number_text(100 * row["missing"], ".1f"),
        }
        for row in records(families)
    )
    table.attrs["note"] = (
        "Every family was a candidate. A share is how far a family moves the subjects' log odds, against all "
        "families together. The training subjects' mean stands in for a missing value."
    )
    return table


def _leading_table(training: Training, explanation: Explanation, named: Glossary) -> pd.DataFrame:
    study = training.study
    rows = []
    for name, towards, effect in explanation.effects.head(_LEADING).itertuples(index=False):
        row = {
            "Feature": named(name, plain=True),
            "A higher value points": f"{'to' if effect > 0 else 'away from'} {towards}",
            "Odds ratio per SD": number_text(np.exp(effect)),
        }
        values = explanation.values[name]
        if named[name].log_of:
            values = np.exp(values)
        for label in reversed(range(len(study.classes))):
            quartiles = values[study.labels == label].quantile([0.5, 0.25, 0.75])
            row[f"In {study.classes[label]}"] = median_text(*quartiles)
        rows.append(row)
    table = paper_table(rows)
    table.attrs["note"] = (
        "Median (quartiles). The odds ratios describe the saved model, and are no test of a feature. A "
        "skewed feature's SD is that of its logarithm."
    )
    return table


def _effect_figures(training: Training, explanation: Explanation, named: Glossary) -> dict[str, Figure]:
    classes = training.study.classes
    is_binary = len(classes) == 2
    leading = explanation.effects.head(_LEADING)
    labels = [named(name, plain=True) for name in leading["index"]]
    if not is_binary:
        labels = [f"{label}, for {name}" for label, name in zip(labels, leading["class"], strict=True)]
    towards = classes[1] if is_binary else "that group"
    figures = {"chosen": effects_figure(labels, leading["effect"].tolist(), towards, training.simulated)}

    cubelet_effects = {}
    for name, _, effect in explanation.effects.itertuples(index=False):
        cubelet = named[name].cubelet
        if cubelet:
            cubelet_effects[cubelet] = effect
    if is_binary and cubelet_effects:
        figures["cubelets"] = cubelets_figure(cubelet_effects, training.simulated)
    return figures


def _terms_table(terms: pd.DataFrame, training: Training, named: Glossary) -> pd.DataFrame:
    """The intercept, which is the first of the `terms`, and the largest of the others."""
    sizes = terms.filter(regex="^coefficient")[1:].abs().max(axis=1)
    shown = terms.loc[[0, *sizes.nlargest(_TERMS_SHOWN).index]]
    forms = np.where(shown["root"] == 1, ", square root", "")
    table = paper_table(
        [named(name) + form for name, form in zip(shown["index"], forms, strict=True)], ["Term"]
    )
    for column in terms.columns.drop(["index", "root"]):
        if column != "limit" or shown["limit"].notna().any():
            title = column[0].upper() + column[1:].replace("_", " for ", 1)
            table[title] = pd.Series(map(mean_text, shown[column]), dtype=object)

    which = "These"
    if len(shown) < len(terms):
        which = f"The {len(shown) - 1} largest of {len(terms) - 1:,} terms; all"
    table.attrs["note"] = (
        f"{which} are in coefficients.csv. Each coefficient multiplies (value − centre) / scale, which is 0 "
        f"where the value is missing, and kept within any limit. {_calibration_text(training)}"
    )
    return table


def _calibration_text(training: Training) -> str:
    """How the sum of the terms becomes a probability."""
    rule, classes = training.model._rule, training.study.classes
    offsets = np.add(rule.offsets, np.log(rule.priors))
    if len(classes) == 2:
        return (
            f"The sum is the log odds of the score s. Those of {classes[1]} are {rule.slope:.4f} × ln((s + "
            f"{SOFTENING}) / ({1 + SOFTENING} − s)) {offsets[1] - offsets[0]:+.4f}."
        )
    return (
        f"The scores s are the softmax of the sums, and the probabilities that of {rule.slope:.4f} × "
        f"ln(s + {SOFTENING}) + ({', '.join(f'{offset:.4f}' for offset in offsets)})."
    )


def _multiscale_figure(training: Training) -> Figure | None:
    """Where the class with the highest AUC differs from the rest."""
    data, study = training.candidates.data, training.study
    block_of = {block.family: block for block in training.candidates.recipe.blocks}
    if "multiscale" not in data.values or "multiscale" not in block_of:
        return None
    by_name = {feature.name: feature for feature in block_of["multiscale"].features}
    features = [by_name[name] for name in data.names["multiscale"]]
    values = study.subject_means(data.values["multiscale"])
    aucs = [placements.auc for placements in training.selected.placements]
    target = target_classes(len(study.classes))[int(np.argmax(aucs))]
    return difference_figure(
        features, values, study.labels == target, study.classes[target], training.simulated, most=3
    )
