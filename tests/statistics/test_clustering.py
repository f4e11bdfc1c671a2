import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import make_blobs

from sppaml.statistics.clustering import association, find_clusters, standardise


@pytest.mark.parametrize("method", ["kmeans", "em"])
def test_planted_clusters_are_found_in_any_units_and_none_in_noise(method):
    X, planted = make_blobs([40, 25, 15], centers=9 * np.eye(3), random_state=0)
    found = find_clusters(standardise(X * [1, 1000, 0.001]), method, 3, np.arange(80), seed=0)
    noise = find_clusters(np.random.default_rng(0).normal(size=(80, 10)), method, 3, np.arange(80), seed=0)
    np.testing.assert_array_equal(found.labels, planted)
    assert min(found.silhouette, found.stability) > 0.7
    assert found.silhouette > found.chance
    assert noise.silhouette < 0.25
    assert noise.stability < 0.6
    assert method == "kmeans" or found.bic_gain > 0 > noise.bic_gain


def test_a_gaussian_cut_in_two_does_not_beat_chance():
    found = find_clusters(stats.norm.ppf(np.linspace(0.01, 0.99, 80))[:, None], "kmeans", 2, np.arange(80), 0)
    assert 0.5 < found.silhouette < found.chance


def test_association_matches_fishers_exact_test_on_a_symmetric_table():
    clusters, groups = np.repeat([0, 1], 10), np.repeat([0, 1, 0, 1], [8, 2, 2, 8])
    assert association(clusters, groups, 0)[1] == pytest.approx(
        stats.fisher_exact([[8, 2], [2, 8]])[1], abs=0.005
    )
    assert np.isnan(association(clusters, np.zeros(20, dtype=int), 0)).all()
