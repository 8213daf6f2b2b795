"""A large factor keeps Q only for the ties, and for all of its pattern when many rows need that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from ausgleich._algebra.sparse import elimination, ties, triangle
from ausgleich._algebra.sparse.matrix import Workspace, invert
from ausgleich._progress import Progress
from tests.reference import networks


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(triangle, "_SMALL", 0)
    monkeypatch.setattr(ties, "_BATCH", 50)
    monkeypatch.setattr(elimination, "_STRIP", 7)


@pytest.fixture
def design():
    return networks.distance_design(*networks.grid(18))[:, 4:]


class Inversions(list):
    def __call__(self, stage, fraction):
        if (stage, fraction) == ("inverting", 1):
            self.append(stage)


def inverse_of(design, listener=None):
    normal = sparse.csr_array(design.T @ design)
    inverse = invert(normal, normal.diagonal() ** -0.5, 0.0, Workspace(Progress(listener)))
    return inverse, np.linalg.inv(normal.toarray())


@pytest.mark.parametrize("heaviest", [1.0, 1e9], ids=["Cholesky", "reflections"])
def test_one_inversion_gives_mean_errors_and_redundancy_numbers(either_order, design, heaviest):
    random, inversions = np.random.default_rng(0), Inversions()
    weights = random.choice([1.0, heaviest], design.shape[0])
    values = random.normal(size=len(weights))
    result = ag.linear(design, values, weight=weights, progress=inversions)
    u, s, vt = np.linalg.svd(design.toarray() * np.sqrt(weights)[:, None], full_matrices=False)
    unit = np.sqrt(result.pvv / result.dof)
    assert_allclose(result.mean_errors, unit * np.linalg.norm(vt / s[:, None], axis=0), rtol=1e-7)
    assert_allclose(result.redundancy, 1 - np.sum(u**2, axis=1), atol=1e-7)
    assert len(inversions) == 1


@pytest.mark.parametrize(("count", "walks"), [(100, 1), (600, 2)])
def test_pairs_that_are_not_tied(either_order, design, count, walks):
    inverse, cofactors = inverse_of(design, inversions := Inversions())
    assert_allclose(inverse.diagonal(), cofactors.diagonal(), rtol=1e-8)
    first = np.arange(count)
    left, right = (sparse.eye_array(len(cofactors), format="csr")[k] for k in (first, first + 4))
    assert_allclose(inverse.bilinear(left, right), cofactors[first, first + 4], atol=1e-7)
    assert_allclose(inverse.diagonal(), cofactors.diagonal(), rtol=1e-8)
    assert len(inversions) == walks


def test_a_pattern_that_grows_keeps_its_earlier_ties(design, analyses):
    normal, size = sparse.csr_array(design.T @ design), design.shape[1]
    far = sparse.csr_array(np.eye(size) + 0.3 * np.eye(size)[::-1])
    workspace = Workspace()
    for matrix in (normal, far, normal):
        inverse = invert(matrix, matrix.diagonal() ** -0.5, 0.0, workspace)
        assert_allclose(inverse.diagonal(), np.linalg.inv(matrix.toarray()).diagonal(), rtol=1e-8)
    assert len(analyses) == 2


@pytest.mark.parametrize("columns", [(), (1,), (3,)])
def test_one_right_side_or_several(design, columns):
    inverse, cofactors = inverse_of(design)
    right = np.random.default_rng(0).normal(size=(len(cofactors), *columns))
    assert_allclose(inverse.solve(right), cofactors @ right, atol=1e-5)


def test_an_interrupted_inversion_can_be_asked_for_again(design):
    interrupts = [KeyboardInterrupt]

    def listen(stage, fraction):
        if stage == "inverting" and fraction > 0.5 and interrupts:
            raise interrupts.pop()

    inverse, cofactors = inverse_of(design, listen)
    with pytest.raises(KeyboardInterrupt):
        inverse.diagonal()
    assert_allclose(inverse.diagonal(), cofactors.diagonal(), rtol=1e-8)
