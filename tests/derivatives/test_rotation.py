"""`rotation_matrix` against SciPy's rotations and the derivative of the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm_frechet
from scipy.spatial.transform import Rotation

import ausgleich as ag
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import jacobians

AXIS = np.array([2.0, -3.0, 6.0]) / 7
ANGLES = [0, 1e-200, 1e-9, 1e-4, 0.0999, 0.1001, 1, np.pi, 4, 2 * np.pi, 20]


def skew(vector):
    return np.cross(np.eye(3), vector)


@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 3), (2, 5, 3), (0, 3)])
def test_values_are_scipys(shape):
    vectors = 3 * np.random.default_rng(0).normal(size=shape)
    expected = [Rotation.from_rotvec(v).as_matrix() for v in vectors.reshape(-1, 3)]
    found = ag.rotation_matrix(vectors)
    assert found.shape == (*shape, 3)
    np.testing.assert_allclose(found, np.reshape(expected, found.shape), atol=3e-15)


@pytest.mark.parametrize("angle", ANGLES)
def test_derivatives_are_those_of_the_matrix_exponential(angle):
    value, slopes, linear = parts(ag.rotation_matrix(ag.uncertain(angle * AXIS, 1.0)))
    (jacobian,) = jacobians(slopes, (3, 3)).values()
    for column, unit in zip(jacobian.toarray().T, np.eye(3), strict=True):
        matrix, slope = expm_frechet(skew(angle * AXIS), skew(unit))
        np.testing.assert_allclose(column, slope.ravel(), rtol=0, atol=2e-15 * (1 + angle))
        np.testing.assert_allclose(value, matrix, rtol=0, atol=2e-15 * (1 + angle))
    assert not linear


def test_a_rotation_is_fitted_from_the_zero_vector():
    points = np.random.default_rng(1).normal(size=(8, 3))
    model = ag.Model()
    model.observe(
        "turned",
        lambda x, y, z: points @ ag.rotation_matrix([x, y, z]).T,
        *(model.unknown(name, 0.0) for name in "xyz"),
        observed=Rotation.from_rotvec(AXIS).apply(points),
    )
    result = ag.adjust(model)
    assert result.derivatives == "exact"
    np.testing.assert_allclose(result.estimates, AXIS, atol=1e-12)


def test_angles_with_a_unit_are_converted():
    degrees = pytest.importorskip("pint").Quantity(90 * AXIS, "degree")
    np.testing.assert_allclose(ag.rotation_matrix(degrees), ag.rotation_matrix(np.pi / 2 * AXIS))


@pytest.mark.parametrize("vector", [1.0, [1, 2], np.ones((3, 4)), ["a", "b", "c"], [1j, 0, 0]])
def test_other_input_is_refused(vector):
    with pytest.raises(ag.InputError, match="rotation_matrix needs"):
        ag.rotation_matrix(vector)
