"""Tables of noise in which one column gives the group away, or in which subjects are related."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sppaml import (
    CheckSettings,
    CompareSettings,
    TrainSettings,
    load_cohort,
    load_model,
    run_check,
    run_train,
)
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, score_folds
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.splitters import make_folds
from sppaml.io import write_table
from tests.conftest import outputs_in

COUNT = 40
IS_CASE = np.arange(COUNT) < 16
ROWS = np.arange(COUNT)
QUICK = {"positive": "PE", "classifiers": "lda", "cv": "kfold", "repeats": 1, "track": False}


def draws(mean, sd, shift=0.0, seed=1):
    return np.random.default_rng(seed).normal(mean, sd, COUNT) + shift * IS_CASE


def shuffled(values):
    return np.random.default_rng(2).permutation(values)


def table_with(**columns):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(COUNT, 3))).add_prefix("x")
    labels = {"subject": [f"S{row + 500}" for row in shuffled(ROWS)], "group": np.where(IS_CASE, "PE", "CON")}
    write_table(noise.assign(**labels, **columns), "table.csv")
    return "table.csv"


def role_of(name, values, **settings):
    found = CheckSettings(**settings).study(load_cohort(table_with(**{name: values}))).columns[name]
    return found.role + "?" * found.in_doubt


@pytest.mark.parametrize(
    ("values", "role"),
    [
        (ROWS + 1, "identifier"),
        (shuffled(ROWS) + 1, "identifier"),
        (np.where(IS_CASE, ROWS + 1, ROWS - 15), "identifier"),
        (np.cumsum(ROWS % 7 + 1), "identifier"),
        (ROWS / 10, "identifier"),
        (np.random.default_rng(0).integers(10**6, 10**7, COUNT), "identifier"),
        ([f"Person {chr(65 + row)}" for row in ROWS], "identifier"),
        ([f"{day % 28 + 1}.3.{1975 + day % 20}" for day in shuffled(ROWS)], "identifier"),
        (IS_CASE.astype(int), "outcome?"),
        (np.where(IS_CASE, 1 + ROWS % 2, 0), "outcome?"),
        (np.where(IS_CASE, "PE", "CON"), "outcome"),
        (np.where(IS_CASE, draws(30, 3), np.nan), "outcome"),
        (ROWS // 2, "cluster"),
        (shuffled([f"F{row // 2}" if row < 20 else f"F{row}" for row in ROWS]), "cluster"),
        ([f"2024-03-{day % 28 + 1:02d}" for day in shuffled(ROWS)], "acquisition"),
        ([f"{8 + hour % 9}:30" for hour in shuffled(ROWS)], "acquisition"),
        ([f"note {'abcdefghijklmnopqrst'[row % 17]}" for row in shuffled(ROWS)], "ignore"),
        (draws(0, 1, 9), "predictor?"),
        (draws(39.5, 1, -2).round(1), "predictor?"),
        (draws(3400, 400, -600).round(), "predictor?"),
        (np.where(ROWS < 10, "yes", "no"), "predictor?"),
        (draws(118, 12, 15).round(), "predictor"),
        (np.sort(draws(0, 1))[np.r_[0:COUNT:2, 1:COUNT:2]], "predictor"),
        (shuffled(np.array(["a", "b", "c"])[ROWS % 3]), "predictor"),
    ],
)
def test_values_give_the_role_under_a_name_that_says_nothing(values, role):
    assert role_of("q", values) == role


@pytest.mark.parametrize(
    ("name", "role"),
    [
        *(
            (name, "outcome")
            for name in ("birth_weight", "GA at delivery", "Geburtsgewicht", "SSW Entbindung")
        ),
        *((name, "outcome") for name in ("peso al nacer", "APGAR5", "terme_accouchement", "срок родов")),
        *((name, "predictor") for name in ("previous_preterm", "family history of preeclampsia", "Geburten")),
        *((name, "predictor") for name in ("infant_age", "delta", "pulse_onset", "no_of_births")),
    ],
)
def test_names_give_the_role_where_the_values_say_nothing(name, role):
    assert role_of(name, draws(10, 2)) == role


def test_a_strong_pressure_stays_a_predictor_and_the_user_has_the_last_word():
    assert role_of("Blutdruck", draws(115, 8, 60).round()) == "predictor"
    assert role_of("q", ROWS, roles={"Q": "Predictor"}) == "predictor"


def test_columns_that_give_the_group_away_change_nothing():
    plain = run_train(table_with(), TrainSettings(**QUICK)).to_json()
    leaks = {"n": ROWS, "code": IS_CASE.astype(int), "delivery_week": draws(39, 1, -6)}
    found = run_train(table_with(**leaks), TrainSettings(**QUICK)).to_json()
    assert found["selected"] == plain["selected"]
    assert found["columns"]["n"] == {"role": "identifier", "why": "It runs with the rows.", "in_doubt": False}
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert "It recodes the group." in page
    assert "40 recordings" not in page


def test_the_verdict_names_a_column_in_doubt_and_gives_the_auc_without_it():
    plain = run_train(table_with(), TrainSettings(**QUICK)).to_json()
    outcome = run_train(table_with(q=draws(0, 1, 9)), TrainSettings(**QUICK))
    found = outcome.to_json()
    assert (found["selected"]["auc"], found["verdict"]) == (1, "not shown")
    assert found["without_doubtful"]["auc"] == pytest.approx(plain["selected"]["auc"], abs=0.02)
    assert "Not shown without q" in str(outcome)
    settled = run_train("table.csv", TrainSettings(**QUICK, roles={"q": "predictor"}))
    assert "Better than chance? Yes." in str(settled)


def test_clinical_features_follow_the_roles_and_hold_no_name(small_cohort):
    sheet = pd.read_csv(small_cohort)
    sheet["file"] = [str(small_cohort.parent / name) for name in sheet["file"]]
    rows = np.arange(len(sheet))
    smoker = np.array(["never", "former"], dtype=object)[rows % 2]
    smoker[3] = "ask Mrs Quist"
    sheet = sheet[["file", "group", "age"]].assign(
        smoker=smoker,
        birth_weight=3000 + 37 * (rows * 7 % 11),
        who=[f"Quist {chr(65 + row)}" for row in rows],
    )
    write_table(sheet, "sheet.csv")
    outcome = run_train("sheet.csv", TrainSettings(**QUICK, features="means+clinical"))
    model = load_model(outcome.folder)
    assert model._recipe.clinical_inputs == {"age": None, "smoker": ["(other)", "former", "never"]}
    assert "quist" not in (outcome.folder / "model" / "model.json").read_text().casefold()
    assert "quist" not in repr(outcome.report.run).casefold()
    assert "Quist B" not in "".join(outputs_in(outcome.folder).values())


def test_a_category_of_a_held_out_subject_alone_is_not_encoded():
    random, labels = np.random.default_rng(0), np.arange(20) % 2
    table = pd.DataFrame({"x": random.normal(size=20), "kind": ["a", "b", "b"] * 6 + ["a", "c"]})
    encoded = pd.get_dummies(table, dtype=float)
    classifier = LinearDiscriminantAnalysis("lsqr", shrinkage=0.3)
    ours = Configuration("", ("table",), Pipeline([("impute", SimpleImputer()), ("classify", classifier)]))
    data = FeatureMatrix.of({"table": encoded}, np.arange(20), labels)
    ((held_out,),) = score_folds(data, [ours], make_folds("loo", labels)[-1:])
    encoder = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["kind"]), remainder="passthrough"
    )
    theirs = make_pipeline(encoder, classifier).fit(table[:-1], labels[:-1])
    assert held_out.scores == pytest.approx(theirs.predict_proba(table[-1:]))


@pytest.mark.parametrize("scheme", ["rebalanced", "loo", "kfold", "lpo"])
def test_no_fold_and_no_shuffle_splits_a_family(scheme):
    families = np.repeat(np.arange(16), [2, 3, 1, 2] * 4)
    labels = families % 2
    labels[0] = 1
    plan = Plan(scheme, persons=families)
    folds = plan.outer_folds(labels)
    assert len(folds) == plan.fold_count(labels)
    for fold in [*folds, *plan.inner_folds(labels)]:
        assert not set(families[fold.train]) & set(families[fold.test])
    shuffle = plan.shuffled(labels, np.random.default_rng(0))
    assert pd.Series(shuffle).groupby(families).nunique().tolist() == [2] + [1] * 15
    assert (shuffle != labels).sum() > 2


def test_identical_twins_give_the_intervals_of_one_twin_each():
    twins = {f"y{column}": np.repeat(draws(0, 1, seed=column)[:20], 2) for column in range(30)}
    twins = {name: values + draws(0, 0.01, seed=99) for name, values in twins.items()}
    sheet = table_with(pair=ROWS // 2, **twins)
    apart, together = (
        run_train(sheet, TrainSettings(**QUICK | {"classifiers": "forest"}, roles=roles)).to_json()
        for roles in ({"pair": "ignore"}, {})
    )
    assert (apart["verdict"], together["verdict"]) == ("yes", "not shown")
    assert np.ptp(together["selected"]["specificity_ci"]) > 0.45
    assert CompareSettings().study(load_cohort(sheet)).sizes == {"PE": 8, "CON": 12}


def test_the_file_that_check_writes_repeats_the_study_and_is_never_replaced(cli):
    pd.read_csv(table_with(n=ROWS, q=draws(0, 1, 9))).rename(columns={"group": "arm"}).to_csv("my list.csv")
    first = json.loads(cli("check", "my list.csv", "--column", "group=arm", "--positive", "PE", "--json").out)
    file = Path(first["experiment"])
    assert tomllib.loads(file.read_text())["study"]["roles"]["n"] == "identifier"
    assert run_check(file).to_json()["columns"]["q"]["in_doubt"]

    edited = file.read_text().replace('# q = "predictor"', 'q = "outcome"')
    file.write_text(edited + "[cohort.exclude]\nS503 = 'withdrew'\n")
    flags = ["--classifiers", "lda", "--cv", "kfold", "--no-track", "--jobs", 1, "--json"]
    found = json.loads(cli("train", file, "--role", "x0=ignore", *flags).out)
    assert list(load_model(found["model"])._columns) == ["x1", "x2"]
    assert [one["reason"] for one in found["excluded"]] == ["withdrew"]
    assert cli("features", file, "-o", "out.csv").status == 0
    assert list(pd.read_csv("out.csv"))[3:] == ["x0", "x1", "x2"]
    cli("check", "my list.csv", "--column", "group=arm")
    assert 'q = "outcome"' in file.read_text()


@pytest.mark.parametrize(
    ("role", "message"),
    [("x0=boss", "Unknown role"), ("x9=ignore", "Unknown column"), ("x0", "is not COLUMN=ROLE")],
)
def test_a_wrong_role_is_named(cli, role, message):
    finished = cli("check", table_with(), "--role", role)
    assert finished.status == 2
    assert message in finished.err
