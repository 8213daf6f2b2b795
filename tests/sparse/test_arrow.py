"""Small blocks that are eliminated all at once give the cofactors of the dense inverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from ausgleich._algebra.determinant import log_determinant
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.sparse.arrow import ArrowInverse
from ausgleich._algebra.sparse.large import factorise_large
from ausgleich._algebra.sparse.matrix import Workspace


@pytest.fixture
def design():
    """Blocks of 1 to 4 unknowns and one of 10, with five hubs, in any order and unit."""
    rng = np.random.default_rng(0)
    sizes = [*rng.integers(1, 5, 120), 10]
    blocks = sparse.block_diag([rng.normal(size=(size + 3, size)) for size in sizes]).toarray()
    hubs = rng.normal(size=(len(blocks), 5)) * (rng.random((len(blocks), 5)) < 0.4)
    whole = np.hstack([blocks, hubs])
    return rng.permutation(whole * 10.0 ** rng.uniform(-2, 2, whole.shape[1]), axis=1)


def factor_of(design, workspace=None, damping=None):
    rows = Rows(sparse.csr_array(design), np.zeros(design.shape[0]))
    factor = factorise_large(rows, Demand(1e-11, workspace=workspace), damping)
    assert isinstance(factor.inverse, ArrowInverse)
    return factor


@pytest.mark.parametrize("damping", [0.0, 0.3])
def test_cofactors(design, damping):
    costs = damping * (design**2).sum(axis=0)
    normal = design.T @ design + np.diag(costs)
    factor, cofactors = factor_of(design, damping=costs if damping else None), np.linalg.inv(normal)
    left, right = np.random.default_rng(1).normal(size=(2, 3, len(normal)))
    assert_allclose(factor.diagonal(), cofactors.diagonal(), 1e-9)
    assert_allclose(factor.solve(left.T), cofactors @ left.T, 1e-7)
    assert_allclose(factor.bilinear(left, right), np.diag(left @ cofactors @ right.T), 1e-7)
    assert_allclose(factor.bilinear(design), np.diag(design @ cofactors @ design.T), 1e-8)
    assert_allclose(log_determinant(factor), np.linalg.slogdet(normal)[1], 1e-10)
    left[1, 0] = np.nan
    assert np.isnan(factor.bilinear(left)).tolist() == [False, True, False]


def test_defects_in_a_block_among_the_hubs_and_without_observations(design):
    counts = np.count_nonzero(design, axis=0)
    repeated = design[:, [counts.argmin(), counts.argmax()]]
    design = np.hstack([design, 3 * repeated, np.zeros((len(design), 1))])
    factor = factor_of(design)
    null = factor.null_space() * factor.units[:, None]
    assert len(factor.held) == np.linalg.matrix_rank(null) == 3
    assert_allclose(design / factor.units @ null, 0, atol=1e-12)
    assert_allclose(factor.bilinear(design).sum(), design.shape[1] - 3, 1e-10)


def test_blocks_that_are_tied_together_later(design):
    factor_of(design, workspace := Workspace())
    design[0, np.argsort(np.count_nonzero(design, axis=0))[:3]] = 1.0
    expected = np.linalg.inv(design.T @ design).diagonal()
    assert_allclose(factor_of(design, workspace).diagonal(), expected, 1e-9)


def test_entries_that_are_stored_in_two_halves(design):
    whole = sparse.csr_array(design)
    halves = np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), 2 * whole.indptr
    expected = np.linalg.inv(design.T @ design).diagonal()
    assert_allclose(factor_of(sparse.csr_array(halves, whole.shape)).diagonal(), expected, 1e-9)
