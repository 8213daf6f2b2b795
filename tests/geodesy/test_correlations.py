"""Covariances of a network: small ones take a short way, which must change nothing."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import ausgleich as ag
from ausgleich._weights.correlation import plainly_definite, plainly_definite_stack
from ausgleich.geodesy import Network

GOOD = np.array([[4, 1, 0.5], [1, 3, 1], [0.5, 1, 9]]) * 1e-6


def changed(value, *places):
    matrix = GOOD.copy()
    for place in places:
        matrix[place] = value
    return matrix


def outcome(covariance):
    """The refusal, or the covariance that the network holds."""
    network = Network()
    try:
        network.vector("A", "B", (1, 2, 3), covariance=covariance)
    except ag.InputError as error:
        assert "0 observations" in repr(network)
        return str(error)
    survey = network._survey
    return survey.correlations.covariance(np.array([one.sigma for one in survey.observations]))


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (changed(0, (1, 1)), "variance of zero or less"),
        (changed(-1, (2, 2)), "variance of zero or less"),
        (changed(np.nan, (0, 0)), "not finite"),
        (changed(np.inf, (0, 0)), "infinite"),
        (changed(np.nan, (0, 1), (1, 0)), "not finite"),
        (changed(np.nan, (2, 0)), "not finite"),
        (changed(np.inf, (0, 1), (1, 0)), "not finite"),
        (changed(1e-320, (0, 0)), "beyond the range"),
        (np.tril(GOOD), "not symmetric"),
        (changed(4e-6, (0, 1), (1, 0)), "not positive definite"),
        (np.outer([1, 2, 3], [1, 2, 3]) + 1e-15 * np.eye(3), "not positive definite"),
        (np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), "not positive definite"),
        (np.eye(2), "has the shape"),
    ],
)
def test_a_bad_matrix_is_refused_at_the_call_in_any_container(matrix, words):
    assert words in outcome(matrix)
    assert outcome(matrix) == outcome(matrix.tolist()) == outcome(sparse.csr_array(matrix))


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, np.ndarray.tolist, sparse.coo_array])
@pytest.mark.parametrize(
    "matrix",
    [
        GOOD,
        1e-200 * GOOD,
        np.eye(3),
        changed(1.00001e-6, (0, 1)),
        np.ones((3, 3)) + 1e-11 * np.eye(3),
    ],
    ids=["usual", "tiny", "diagonal", "rounded", "nearly singular"],
)
def test_a_good_matrix_is_kept(matrix, form):
    assert_allclose(outcome(form(matrix)).toarray(), (matrix + matrix.T) / 2, rtol=1e-14)


def test_one_matrix_and_a_stack_take_the_short_way_alike():
    sigmas, correlations = plainly_definite_stack(np.stack([4 * GOOD, GOOD]))
    assert_allclose(plainly_definite(GOOD, 3)[0], sigmas[1], rtol=1e-15)
    assert_allclose(plainly_definite(GOOD, 3)[1], correlations[1], rtol=1e-15)
    nearly_singular = np.ones((3, 3)) + 1e-11 * np.eye(3)
    indefinite, incomplete = (changed(value, (0, 1), (1, 0)) for value in (4e-6, np.nan))
    for doubtful in (nearly_singular, indefinite, incomplete, 1e-200 * GOOD, 1e200 * GOOD):
        assert plainly_definite(doubtful, 3) is None
        assert plainly_definite_stack(np.stack([GOOD, doubtful])) is None


def test_an_observation_belongs_to_one_block_also_in_a_copy():
    network = Network()
    numbers = network.vector("A", "B", (1, 2, 3), covariance=GOOD)
    for each in (network, pickle.loads(pickle.dumps(network))):
        with pytest.raises(ag.InputError, match="uncorrelated"):
            each.correlate(numbers[1:], np.eye(2))


def test_clusters_of_mixed_sizes_agree_with_the_textbook_also_when_added_later():
    random, network = np.random.default_rng(0), Network()
    network.point(0, z=0, fixed=True)
    ends = np.array([(k % 20, (k % 20 + 1 + k // 20) % 20) for k in range(160)])
    values = random.normal(0, 1e-3, len(ends))
    for (station, target), value in zip(ends, values, strict=True):
        network.height_difference(station, target, value, sigma=1e-3)
    design = (np.eye(20)[ends[:, 1]] - np.eye(20)[ends[:, 0]])[:, 1:]
    covariance = 1e-6 * np.eye(len(ends))
    clusters = np.split(random.permutation(len(ends)), [2, 5, 8, 17, 50])
    for later in (clusters[:3], clusters[3:]):
        for numbers in later:
            root = random.normal(0, 1e-3, (len(numbers), 2 * len(numbers)))
            network.correlate(numbers, root @ root.T)
            covariance[np.ix_(numbers, numbers)] = root @ root.T
        weight = linalg.inv(covariance)
        gain = linalg.solve(design.T @ weight @ design, design.T @ weight)
        result = network.adjust()
        heights = result.points["z"].sel(point=list(map(str, range(1, 20))))
        assert_allclose(heights, gain @ values, atol=1e-12)
        assert_allclose(result.redundancy, 1 - np.diag(design @ gain), atol=1e-9)


def test_the_memory_for_many_clusters_is_linear():
    def peak(count):
        network = Network()
        network.point(0, 0, 0, 0, fixed=True)
        for k in range(count):
            numbers = [n for _ in range(2 + k % 3) for n in network.vector(k, k + 1, (1, 2, 3))]
            network.correlate(numbers, 1e-6 * (np.eye(len(numbers)) + 0.5))
        tracemalloc.start()
        try:
            assert np.isfinite(network.adjust().standardized_residuals).all()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1600) < 5 * peak(400)
