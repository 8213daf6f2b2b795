"""The repeated Cholesky factorisation on designs whose singular values are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich._algebra.cholesky import cholesky
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows
from tests.reference import exact


def factorised(design):
    return cholesky(design.T @ design, Rows(design, np.zeros(len(design))), Demand(1e-14))


@pytest.mark.parametrize("condition", [1e1, 1e5, 1e9, 1e13])
def test_cofactors_keep_13_digits_at_any_condition(condition):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(n, 5)))[0] for n in (30, 5))
    design = left * np.geomspace(1, 1 / condition, 5) @ right
    factor = factorised(design)

    assert not len(factor.held)
    cofactors = exact.Solution(design, np.zeros(30)).cofactors
    assert_allclose(factor.diagonal(), np.diag(cofactors), rtol=1e-13)
    assert factor.bilinear(design).sum() == pytest.approx(5, rel=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_columns_that_depend_on_others_but_for_rounding_are_held(seed):
    random = np.random.default_rng(seed)
    defect, base = 1 + seed % 3, random.normal(size=(10 + 50 * seed, 4))
    design = np.hstack([base, base @ random.normal(size=(4, defect))])
    design *= 10.0 ** random.integers(-9, 9, 4 + defect)
    factor = factorised(design)

    null = factor.null_space()
    assert_allclose(null[factor.held], np.eye(defect))
    assert (np.abs(design @ null) < 1e-13 * (factor.norms @ np.abs(null))).all()
