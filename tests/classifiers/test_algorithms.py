"""Each classifier against a textbook, a formula or another library."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, strategies as st
from scipy.stats import entropy
from sklearn.datasets import load_iris, make_circles, make_classification
from sklearn.naive_bayes import CategoricalNB, GaussianNB
from sklearn.svm import SVC

from sppaml.classifiers import KeepBest, gain_ratio
from sppaml.classifiers.bayes_net import BayesNet
from sppaml.classifiers.c45 import C45, _Grower, _Node, pessimistic_errors
from sppaml.classifiers.gain import round_cut
from sppaml.classifiers.naive_bayes import NaiveBayes
from sppaml.classifiers.rbf import RBFNetwork
from sppaml.classifiers.ripper import Ripper
from sppaml.classifiers.svm import SVM
from sppaml.classifiers.vote import Vote
from sppaml.errors import SppamlError

# Quinlan's weather data.
WEATHER = pd.DataFrame(
    {
        "outlook": [0, 0, 1, 2, 2, 2, 1, 0, 0, 2, 0, 1, 1, 2],
        "temperature": [85, 80, 83, 70, 68, 65, 64, 72, 69, 75, 75, 72, 81, 71],
        "humidity": [85, 90, 86, 96, 80, 70, 65, 95, 70, 80, 70, 90, 75, 91],
        "windy": [0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 1, 0, 1],
    }
)
PLAY = [0, 0, 1, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0]
CODES = {"outlook": ["sunny", "overcast", "rainy"], "windy": ["false", "true"]}
TEXTBOOK = """\
outlook = sunny
|   humidity <= 75: yes (2 of 2)
|   humidity > 75: no (3 of 3)
outlook = overcast: yes (4 of 4)
outlook = rainy
|   windy = false: yes (3 of 3)
|   windy = true: no (2 of 2)"""


def test_c45_builds_the_textbook_tree():
    tree = C45(nominal=[0, 3], balanced=False).fit(WEATHER, PLAY)
    assert tree.describe(list(WEATHER), ["no", "yes"], CODES) == TEXTBOOK
    assert tree.predict(WEATHER).tolist() == PLAY
    np.testing.assert_allclose(tree.predict_proba(WEATHER[:1].assign(outlook=7)), [[6 / 16, 10 / 16]])


def test_c45_builds_the_textbook_tree_from_nominal_features():
    nominal = WEATHER.assign(
        temperature=np.digitize(WEATHER["temperature"], [70, 80]), humidity=WEATHER["humidity"] // 81
    )
    tree = C45(nominal=range(4), balanced=False).fit(nominal, PLAY)
    expected = TEXTBOOK.replace("<= 75", "= normal").replace("> 75", "= high")
    assert tree.describe(list(WEATHER), ["no", "yes"], CODES | {"humidity": ["normal", "high"]}) == expected


def test_c45_matches_j48_on_iris():
    text = C45().fit(*load_iris(return_X_y=True)).describe(["", "", "length", "width"], ["se", "ve", "vi"])
    assert [line for line in text.splitlines() if "<=" in line] == [
        "width <= 0.6: se (50 of 50)",
        "|   width <= 1.7",
        "|   |   length <= 4.9: ve (47 of 48)",
        "|   |   |   width <= 1.5: vi (3 of 3)",
    ]


def test_c45_prunes_as_in_quinlans_example():
    rates = [pessimistic_errors(rows, 0, 0.25) / rows for rows in (6, 9, 1)]
    assert rates == pytest.approx([0.206, 0.143, 0.750], abs=5e-4)
    X, y = np.repeat([0, 1, 2], [6, 9, 1])[:, None], [0] * 15 + [1]
    assert len(C45(None, nominal=[0], balanced=False).fit(X, y).parent_) == 4
    assert C45(nominal=[0], balanced=False).fit(X, y).describe(["x"], ["a", "b"]) == "always: a (15 of 16)"


def test_c45_subtree_raising_removes_a_redundant_test():
    X = np.column_stack([np.arange(40) < 6, np.arange(40) % 2]).astype(float)
    halves = [(-1, 0.0), (1, 0.0)]
    root = _Node(0, halves, [_Node(1, halves, [_Node(), _Node()]), _Node()])
    assert _Grower(X, np.arange(40) % 2, np.ones(2), (), 2).prune(root, np.arange(40), 0.25).feature == 1


def test_c45_splits_neighbouring_floats():
    low = np.nextafter(1, 2)
    X, y = np.repeat([low, np.nextafter(low, 2)], 5)[:, None], np.repeat([0, 1], 5)
    assert C45().fit(X, y).score(X, y) == 1


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(allow_nan=False, allow_infinity=False))
def test_a_rounded_cut_lies_between_its_neighbours(low, high):
    assume(low < high)
    assert low <= round_cut(low, high) < high


def plain_gain_ratio(column, y):
    def bits(labels):
        return len(labels) * entropy(np.bincount(labels), base=2)

    x, labels = column[~np.isnan(column)], y[~np.isnan(column)]
    sides = [x <= cut for cut in np.unique(x) if min((x <= cut).sum(), (x > cut).sum()) >= 2]
    low = min(sides, key=lambda low: bits(labels[low]) + bits(labels[~low]))
    gain = (bits(labels) - bits(labels[low]) - bits(labels[~low])) / len(y)
    return gain / entropy([low.sum(), (~low).sum(), len(y) - len(x)], base=2)


def test_gain_ratio_is_the_plain_formula_with_ties_and_missing_values():
    generator = np.random.default_rng(0)
    y = generator.integers(3, size=50)
    X = (generator.normal(size=(50, 12)) + y[:, None] * np.linspace(0, 2, 12)).round(1)
    X[generator.random(X.shape) < np.tile([0, 0.3], 6)] = np.nan
    np.testing.assert_allclose(gain_ratio(X, y), [plain_gain_ratio(column, y) for column in X.T])


def test_gain_ratio_as_in_the_textbook_and_as_a_selection_step():
    X = WEATHER[["windy"]].assign(constant=0.1, empty=np.nan, answer=PLAY)
    np.testing.assert_allclose(gain_ratio(X, PLAY), [0.049, np.nan, np.nan, 1], atol=5e-4)
    assert KeepBest(1, gain_ratio).fit(X, PLAY).get_feature_names_out().tolist() == ["answer"]


def test_ripper_finds_a_planted_rule_and_prints_it_in_real_units():
    X = np.random.default_rng(0).integers(4, size=(300, 3)) * [20, 100, 1] + [100, 600, 0]
    y = (X[:, 0] > 120) & (X[:, 1] <= 700)
    text = Ripper(random_state=0).fit(X, y).describe(["sbp", "bbi", "noise"], ["PREG", "PE"])
    cases, others = y.sum(), (~y).sum()
    assert text == f"if sbp > 120 and bbi <= 700: PE ({cases} of {cases})\nelse: PREG ({others} of {others})"


def test_the_svm_approximates_the_exact_kernel_of_libsvm():
    X, y = make_classification(300, 6, n_informative=4, random_state=0)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    exact = SVC(class_weight="balanced").fit(X[:150], y[:150]).decision_function(X[150:])
    scores = SVM(random_state=0).fit(X[:150], y[:150]).predict_proba(X[150:])
    assert np.corrcoef(exact, np.log(scores[:, 1] / scores[:, 0]))[0, 1] > 0.98


def test_only_nonlinear_kernels_separate_rings():
    X, y = make_circles(200, noise=0.08, factor=0.4, random_state=0)
    models = SVM(random_state=0), RBFNetwork(random_state=0), SVM(kernel="linear", random_state=0)
    svm, network, line = (model.fit(X[:100], y[:100]).score(X[100:], y[100:]) for model in models)
    assert min(svm, network) > 0.9
    assert line < 0.75


def test_naive_bayes_without_smoothing_matches_scikit_learn():
    X, y = make_classification(100, 5, weights=[0.8], random_state=0)
    theirs = GaussianNB(priors=[0.5, 0.5]).fit(X, y).predict_proba(X)
    np.testing.assert_allclose(NaiveBayes(1e-12).fit(X, y).predict_proba(X), theirs, atol=1e-6)


def test_a_network_without_arcs_is_categorical_naive_bayes():
    generator = np.random.default_rng(0)
    y = generator.integers(3, size=400)
    X = generator.binomial([1, 2, 2], 0.3 + 0.2 * y[:, None])
    network = BayesNet(6, balanced=False).fit(X, y)
    assert network.parents_.tolist() == [-1, -1, -1]
    np.testing.assert_allclose(network.predict_proba(X), CategoricalNB().fit(X, y).predict_proba(X))


def test_the_network_finds_a_dependence_that_naive_bayes_cannot():
    X = np.random.default_rng(0).integers([3, 2, 2], size=(300, 3))
    y = (X[:, 0] == 0) ^ X[:, 2]
    network = BayesNet().fit(X, y)
    assert network.score(X, y) == 1
    assert network.describe(["a", "b", "c"], ["no", "yes"]).splitlines()[1:] in (["a -> c"], ["c -> a"])


def test_the_vote_takes_the_best_three_and_follows_their_majority():
    X, y = make_circles(300, noise=0.2, factor=0.5, random_state=0)
    vote = Vote(["lda", "logistic", "svm", "rbf", "naive-bayes"], random_state=0).fit(X[:100], y[:100])
    predictions = vote.member_predictions(X)
    votes = sum(predictions.values())
    assert set(predictions) == {"svm", "rbf", "naive-bayes"}
    assert set(votes) == {0, 1, 2, 3}
    np.testing.assert_array_equal(vote.predict_proba(X)[:, 1] > 0.5, votes >= 2)


def test_groups_prevent_subject_leakage_in_the_vote():
    generator = np.random.default_rng(0)
    subjects = np.repeat(np.arange(60), 8)
    X, y = generator.normal(size=(60, 5))[subjects] + generator.normal(0, 0.01, (480, 5)), subjects % 2
    vote = Vote(["forest", "lda", "c45"], random_state=0)
    assert vote.fit(X, y).inner_auc_["forest"] > 0.95
    assert vote.fit(X, y, groups=subjects.astype(str)).inner_auc_["forest"] < 0.7


def test_a_misspelt_candidate_is_named():
    with pytest.raises(SppamlError, match="Did you mean 'svm'"):
        Vote(["lda", "forest", "svn"]).fit(WEATHER, PLAY)
