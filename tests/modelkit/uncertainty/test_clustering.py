import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.uncertainty.sampling.clustering import cluster, elbow, elbow_curve
from modelkit.uncertainty.sampling.hypercube import latin_hypercube, sample_clusters


def test_clusters_by_hand():
    found = cluster(np.array([[10.0], [0], [1], [12], [2]]), 2)
    assert found.labels.tolist() == [1, 0, 0, 1, 0]
    assert found.centres.ravel().tolist() == [1, 11]
    assert found.medoids[0] == 2
    assert found.shares.tolist() == [0.6, 0.4]
    assert found.inertia == 4


def test_the_elbow_finds_the_number_of_blobs():
    random = np.random.default_rng(0)
    samples = np.repeat(np.eye(4), 20, axis=0) + random.normal(0, 0.03, (80, 4))
    assert elbow(elbow_curve(samples.reshape(80, 2, 2), most=8)) == 4


def test_equal_samples_make_one_cluster_and_gaps_are_refused():
    assert cluster(np.ones((5, 3)), 3).shares.tolist() == [1]
    with pytest.raises(InputError, match="missing"):
        cluster(np.array([[1.0], [np.nan]]), 1)


@given(st.integers(1, 30), st.integers(1, 4), st.integers(0, 99))
def test_a_hypercube_has_one_point_in_every_interval(count, dimensions, seed):
    points = latin_hypercube(count, dimensions, np.random.default_rng(seed))
    assert (np.arange(count) == np.sort((points * count).astype(int), axis=0).T).all()


@given(st.integers(3, 40), st.integers(0, 99))
def test_draws_are_distinct_and_clusters_keep_their_probability(count, seed):
    random = np.random.default_rng(seed)
    labels = np.repeat([0, 1, 2], [30, 9, 1])
    rows, probability = sample_clusters(random.random((40, 2)), labels, count, random)
    assert len(set(rows)) == count
    assert np.bincount(labels[rows], probability) == pytest.approx([0.75, 0.225, 0.025])


def test_draws_cover_every_decile():
    values = np.random.default_rng(1).permutation(1000)
    rows, _ = sample_clusters(values[:, None], np.zeros(1000), 10, np.random.default_rng(2))
    assert sorted(values[rows] // 100) == list(range(10))
