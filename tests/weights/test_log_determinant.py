"""ln det P of each weighting, against the determinant of the covariance written out in full."""

import numpy as np
import pytest
from scipy import sparse

from ausgleich._input.labels import Frame
from ausgleich._weights.precision import stated_precision
from ausgleich._weights.reduction import Reduction
from ausgleich._weights.weighting import CorrelatedWeights, Weights

# The sizes of the groups of correlated rows. Small, full and large sparse ones each go their way.
GROUPS = {
    "small blocks": [3, 3, 1, 2, 3],
    "one full group": [50],
    "a large sparse group": [500],
    "all kinds": [3, 400, 1, 50, 3, 350],
}


def of_inverse(covariance):
    sign, logarithm = np.linalg.slogdet(covariance)
    assert sign == 1
    return pytest.approx(-logarithm, rel=1e-10, abs=1e-8)


def covariance_of(sizes, random):
    """Shuffled groups in very different units. In a large one each row has four neighbours."""
    roots = [
        random.uniform(-1, 1, (size, size)) + size**0.5 * np.eye(size)
        if size < 100
        else sparse.diags_array(
            random.uniform(0.2, 1, (3, size)) * [[3], [1], [1]],
            offsets=[0, 1, 2],
            shape=(size, size),
        )
        for size in sizes
    ]
    root = sparse.block_diag(roots).toarray()[random.permutation(sum(sizes))]
    root *= 10 ** random.uniform(-4, 3, (len(root), 1))
    return root @ root.T


@pytest.mark.parametrize("unused", [[], [0, 7, 8]], ids=str)
def test_independent_observations(unused):
    weights = 10 ** np.random.default_rng(0).uniform(-100, 120, 40)
    expected = of_inverse(np.diag(1 / np.delete(weights, unused)))
    weights[unused] = 0
    assert Weights(weights).log_determinant() == expected


@pytest.mark.parametrize("gaps", [0, 5])
@pytest.mark.parametrize("groups", GROUPS)
def test_correlated_observations_count_without_the_missing_ones(groups, gaps):
    random = np.random.default_rng(1)
    covariance = covariance_of(GROUPS[groups], random)
    frame, used = Frame.named(range(len(covariance))), random.permutation(len(covariance)) >= gaps
    complete = stated_precision(frame, np.zeros_like(used), "", None, None, covariance)
    weighting = CorrelatedWeights(complete.scaled(used), {"y": frame})
    assert (weighting._decorrelation.large is not None) == (max(GROUPS[groups]) > 100)
    assert weighting.log_determinant() == of_inverse(covariance[np.ix_(used, used)])


@pytest.mark.parametrize("groups", GROUPS)
def test_conditions_have_the_covariance_of_their_misclosures(groups):
    random = np.random.default_rng(2)
    half = covariance_of(GROUPS[groups], random)
    covariance = sparse.block_diag([half, sparse.diags_array(half.diagonal())], format="csr")
    b = np.hstack([np.diag(random.uniform(0.5, 2, len(half))), -np.eye(len(half))])
    reduction = Reduction(sparse.csr_array(b), covariance)
    assert reduction.log_determinant() == of_inverse(b @ covariance @ b.T)


@pytest.mark.parametrize("count", [6, 50, 500])
def test_conditions_that_repeat_others_or_have_no_observation_do_not_count(count):
    steps = np.diff(np.eye(count + 1), axis=0)
    b = np.vstack([steps, 3 * steps[1] - 7 * steps[2], np.zeros(count + 1)])
    covariance = np.diag(np.random.default_rng(3).uniform(1, 9, count + 1))
    reduction = Reduction(sparse.csr_array(b), sparse.csr_array(covariance))
    kept = np.delete(b, reduction.dependent, axis=0)
    assert len(kept) == count
    assert reduction.log_determinant() == of_inverse(kept @ covariance @ kept.T)
