"""The report's numbers, recomputed from the tables that come with it."""

import re
from dataclasses import replace
from html import unescape

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit, softmax
from sklearn.metrics import brier_score_loss, precision_score, recall_score, roc_auc_score

from sppaml import Cohort, Recording, TrainSettings, computing, load_model, run_train
from sppaml.analyses.runner import compute_result
from sppaml.evaluation.rates import Rate, predictive_values
from sppaml.features import FAMILIES, feature_table
from sppaml.features.glossary import _default_features
from sppaml.model.explanation import coefficients, explain
from sppaml.recording import Exclusion
from sppaml.simulation import simulate_cohort


def table_cohort(count=60, groups=("control", "case")):
    """`up` rises with the class, `down` falls less, and the others are noise."""
    random, labels = np.random.default_rng(0), np.arange(count) % len(groups)
    table = pd.DataFrame(random.normal(size=(count, 4)), columns=["up", "down", "noise", "age"])
    table += np.outer(labels, [1.2, -0.7, 0, 0])
    table.loc[3, "noise"] = np.nan
    rows = [
        Recording(pd.DataFrame(), f"r{n}", clinical=row) for n, row in enumerate(table.to_dict("records"))
    ]
    return Cohort(rows, np.array(groups)[labels], [one.name for one in rows], "table")


def train(cohort, **settings):
    with computing(jobs=1):
        return run_train(cohort, TrainSettings(**settings))


def visible_text(outcome):
    page = (outcome.folder / "report.html").read_text(encoding="utf-8")
    return unescape(re.sub(r"<[^>]*>", "", page))


@pytest.mark.parametrize("settings", [{}, {"cv": "kfold", "sensitivity": 0.8}], ids=["default", "repeated"])
def test_each_headline_number_follows_from_the_predictions(settings):
    outcome = train(table_cohort(), positive="case", classifiers="lda,naive-bayes", **settings)
    found, table = outcome.to_json(), pd.read_csv(outcome.folder / "predictions.csv")
    truth, called = table["truth"] == "case", table["probability"] >= table["threshold"]
    assert called.equals(table["label"] == "case") and table["threshold"].nunique() > 1
    ranked = pd.read_csv(outcome.folder / "rounds.csv") if settings else table.assign(round=1)
    odds = logit(table["probability"])
    slope = sm.GLM(truth, sm.add_constant(odds), sm.families.Binomial()).fit()
    intercept = sm.GLM(truth, np.ones(len(odds)), sm.families.Binomial(), offset=odds).fit()
    expected = {
        "auc": np.mean(
            [roc_auc_score(own["truth"] == "case", own["score"]) for _, own in ranked.groupby("round")]
        ),
        "sensitivity": recall_score(truth, called),
        "specificity": recall_score(~truth, ~called),
        "ppv": precision_score(truth, called),
        "npv": precision_score(~truth, ~called),
        "slope": slope.params.iloc[1],
        "intercept": intercept.params.iloc[0],
        "brier": brier_score_loss(truth, table["probability"]),
    }
    reported = found["selected"] | found["predictive_values"] | found["calibration"]
    assert {key: reported[key] for key in expected} == pytest.approx(expected, abs=1e-4)
    factor = outcome.training.selected.variance_factor
    width = 2 * stats.t.ppf(0.975, min(found["subjects"].values()) - 1) * factor**0.5
    assert np.ptp(reported["slope_ci"]) == pytest.approx(width * slope.bse.iloc[1], rel=1e-3)

    text = visible_text(outcome)
    workbook = pd.read_excel(outcome.folder / "tables.xlsx", "Performance", engine="openpyxl")["Estimate"]
    word = " ".join(
        cell.text for one in docx.Document(outcome.folder / "tables.docx").tables for cell in one._cells
    )
    for value in expected.values():
        assert all(f"{value:.2f} (" in place for place in (text, word))
        assert (workbook - value).abs().min() < 1e-4
    assert f"find about {100 * expected['sensitivity']:.0f}" in text
    assert "the one with the lower AUC is reported" in text and "Only you can give" in word

    ages = np.array([one.clinical["age"] for one in table_cohort().recordings])
    older, (_, subgroup) = ages > np.median(ages), found["subgroups"]
    assert subgroup["sensitivity"] == pytest.approx(recall_score(truth[older], called[older]))
    if not settings:
        assert subgroup["auc"] == pytest.approx(roc_auc_score(truth[older], table["score"][older]))
    effects = {row["index"]: row["effect"] for row in found["leading_features"]}
    assert min(effects["up"], -effects["down"]) > 2 * abs(effects["noise"])
    assert [point["subjects"] for point in found["learning_curve"]] == [12, 24, 36, 48]
    margin, needed = np.ptp(reported["auc_ci"]) / 2, found["subjects_needed"][0]
    assert needed["subjects"] == pytest.approx(60 * (margin / needed["margin"]) ** 2, rel=0.15)


def test_predictive_values_at_another_prevalence_and_their_coverage():
    found = predictive_values(Rate(0.9, 20), Rate(0.8, 40), 0.1)
    assert (found["ppv"], found["npv"]) == pytest.approx((9 / 27, 72 / 73))
    random = np.random.default_rng(0)
    counts = zip(random.binomial(20, 0.9, 200), random.binomial(40, 0.8, 200), strict=True)
    draws = [predictive_values(Rate(hits / 20, 20), Rate(clear / 40, 40), 0.1) for hits, clear in counts]
    assert 0.91 < np.mean([one["ppv_ci"][0] < 9 / 27 < one["ppv_ci"][1] for one in draws]) < 0.995


@pytest.mark.parametrize("groups", [("a", "b"), ("a", "b", "c")], ids=len)
@pytest.mark.parametrize("classifier", ["lda", "logistic", "blend", "svm"])
def test_the_coefficients_give_the_models_probabilities(classifier, groups):
    cohort = table_cohort(24, groups)
    settings = {"positive": "b"} if len(groups) == 2 else {}
    options = {"svm": {"kernel": "linear"}} if classifier == "svm" else {}
    with computing(jobs=1):
        model = compute_result(
            cohort,
            TrainSettings(
                classifiers=classifier, classifier_options=options, cv="kfold", repeats=1, **settings
            ),
        ).model
    terms, rule = coefficients(model), model._rule
    weights, terms = terms.filter(like="coefficient").to_numpy(), terms[1:]
    values = feature_table(cohort.recordings, ["table"])[terms["index"]].to_numpy()
    scaled = np.nan_to_num((values - terms["centre"].to_numpy()) / terms["scale"].to_numpy())
    limits = terms["limit"].fillna(np.inf).to_numpy()
    sums = weights[0] + scaled.clip(-limits, limits) @ weights[1:]
    scores = np.hstack([expit(-sums), expit(sums)]) if len(groups) == 2 else softmax(sums, axis=1)
    np.testing.assert_allclose(rule.probabilities(scores), model.predict_proba(cohort.recordings), atol=1e-9)


def test_a_familys_share_is_that_of_its_terms():
    cohort = simulate_cohort({"PE": 6, "PREG": 6}, minutes=2, effect=2)
    settings = TrainSettings(
        positive="PE", features="means+levels", classifiers="logistic", cv="kfold", repeats=1
    )
    with computing(jobs=1):
        found = compute_result(cohort, settings)
    terms = coefficients(found.model)[1:].set_index("index")
    values = feature_table(cohort.recordings, ["means", "levels"])[terms.index]
    parts = (values - terms["centre"]) / terms["scale"] * terms["coefficient"]
    spreads = parts.T.groupby(terms.index.str.endswith("_mean")).sum().T.std()
    shares = explain(found.model, found.candidates.data).shares
    assert shares["means"] == pytest.approx(spreads[True] / spreads.sum(), abs=0.05)


def test_the_page_speaks_in_labels_and_has_no_row_without_data():
    cohort = simulate_cohort({"PE": 6, "PREG": 6, "CON": 2}, minutes=2, effect=2)
    holed = [
        replace(one, beats=one.beats.assign(bbi=one.beats["bbi"].mask(one.beats.index % 30 == 29)))
        for one in cohort.recordings
    ]
    excluded = (Exclusion("x", "PE", "x.csv", "withdrew"),)
    cohort = replace(cohort, recordings=holed, excluded=excluded, skipped=("y.csv: It is empty.",))
    outcome = train(
        cohort, positive="PE", negative="PREG", features="entropy,variability", classifiers="lda", clean=False
    )
    found, text = outcome.to_json(), visible_text(outcome).rpartition("Glossary")
    assert [row["name"] for row in found["results"]] == ["variability/lda"] and "entropy" in found["left_out"]
    assert FAMILIES["entropy"].title not in text[0]
    leading = _default_features()[found["leading_features"][0]["index"]]
    assert leading.plain().label[1:] in text[0] and leading.meaning in text[2] and leading.name in text[2]
    assert not re.search(r"\b(bbi|sbp|dbp|jsd)_", text[0])
    flow = [tuple(row.values())[1:] for row in found["flow"]]
    left_out = [("unreadable", 1, 0), ("withdrew", 1, 1), ("in another group", 2, 2)]
    assert flow == [("all", 16, 15), *left_out, ("PE", 6, 6), ("PREG", 6, 6)]


def test_every_feature_has_a_label_and_a_meaning():
    assert not [name for name, one in _default_features().items() if one.label == name or not one.meaning]


def test_a_score_near_the_threshold_is_uncertain(trained):
    model, recordings = load_model(trained.folder), trained.training.study.cohort.recordings
    for one in model.score_recordings(recordings):
        assert one.uncertain == (one.probability_ci[0] <= model.threshold <= one.probability_ci[1])
    # As a model of an earlier format, which has no interval.
    model = replace(model, _risk_error=None)
    far = max(model.score_recordings(recordings), key=lambda one: abs(one.probability - model.threshold))
    assert not far.uncertain
    moved = replace(model, _rule=replace(model._rule, cut=far._scores[1] * 0.999))
    (near,) = moved.score_recordings([one for one in recordings if one.name == far.file])
    assert near.to_json()["uncertain"] is True


def test_a_driver_that_is_a_logarithm_is_also_given_in_its_own_unit():
    cohort = simulate_cohort({"PE": 5, "PREG": 5}, minutes=1)
    settings = {
        "features": "variability",
        "classifiers": "lda",
        "select": "none",
        "cv": "kfold",
        "repeats": 1,
    }
    with computing(jobs=1):
        model = compute_result(cohort, TrainSettings(positive="PE", **settings)).model
    (scored,) = model.score_recordings(cohort.recordings[:1], explain=True)
    driver = next(one for one in scored.drivers if one.index == "sbp_ln_mean")
    assert (driver.label, driver.unit) == ("Systolic pressure: mean", "mmHg")
    assert driver.natural_value == pytest.approx(scored.recording.beats["sbp"].mean())
