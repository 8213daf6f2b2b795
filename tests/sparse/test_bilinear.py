"""diag(left·Q·rightᵀ), whether its cofactors are looked up or solved for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from ausgleich._algebra.sparse.matrix import Workspace, invert


@pytest.mark.parametrize("count", [20, 400])
def test_rows_of_any_width_that_repeat_their_places_or_their_values(count):
    random, size = np.random.default_rng(0), 900
    normal = sparse.diags_array([-0.45, 1, -0.45], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    inverse = invert(normal, np.ones(size), 0.0, Workspace())
    left, right = np.zeros((2, 3 * count, size))
    for rows in np.arange(3 * count).reshape(-1, 3):
        first = random.integers(size - 200)
        for each in (left, right):
            places = first + random.choice(random.choice([4, 200]), random.integers(5), False)
            each[np.ix_(rows, places)] = random.normal(size=(2, len(places)))[[0, 0, 1]]
    cofactors = np.linalg.inv(normal.toarray())
    for other in (right, left):
        expected = np.sum(left @ cofactors * other, axis=1)
        assert_allclose(inverse.bilinear(left, other), expected, atol=1e-12)
