"""Real observations with correlated errors, against independently computed results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse

import ausgleich as ag
from tests.reference.astronomy import STARS, read_star, read_supernovae


def with_blocks(star):
    model = ag.Model()
    correction = model.unknown("correction", start=np.zeros(5))
    model.observe(
        "abscissae",
        lambda x, fast, ndac: (fast @ x, ndac @ x),
        correction,
        star.design[:, 0],
        star.design[:, 1],
        observed=star.observed,
        covariance=star.blocks,
    )
    return ag.adjust(model)


def with_a_full_matrix(star):
    covariance = sparse.block_diag(list(map(sparse.coo_array, star.blocks))).toarray()
    return ag.linear(star.design.reshape(-1, 5), star.observed.ravel(), covariance=covariance)


def with_a_sparse_matrix(star):
    covariance = sparse.block_diag(list(map(sparse.coo_array, star.blocks)))
    return ag.linear(star.design.reshape(-1, 5), star.observed.ravel(), covariance=covariance)


@pytest.mark.parametrize("adjust", [with_blocks, with_a_full_matrix, with_a_sparse_matrix])
@pytest.mark.parametrize("number", STARS)
def test_hipparcos_abscissae_reproduce_the_catalogue(number, adjust):
    star = read_star(number)
    mean_errors, pvv = STARS[number]

    result = adjust(star)

    assert np.all(abs(result.estimates) < 0.02)
    assert_allclose(result.mean_errors, mean_errors, atol=1e-6)
    assert result.pvv == pytest.approx(pvv, abs=1e-6)
    assert result.dof == np.isfinite(star.observed).sum() - 5
    assert result.scale == "apriori"


def distance_modulus(z, omega, offset):
    def inverse_expansion(t):
        return (omega * (1 + t) ** 3 + 1 - omega) ** -0.5

    comoving = np.array([integrate.quad(inverse_expansion, 0, end)[0] for end in z])
    return 5 * np.log10((1 + z) * 299792.458 / 70 * comoving) + 25 + offset


def test_supernovae_give_the_density_of_matter_through_a_numerical_integral():
    z, mu, covariance = read_supernovae()
    start = {"omega": 0.5, "offset": 0.0}

    result = ag.fit(distance_modulus, z, mu, start=start, covariance=covariance)

    assert_allclose(result.estimates, [0.294508, -0.002191], atol=1e-6)
    assert_allclose(result.mean_errors, [0.033322, 0.023060], atol=1e-6)
    assert result.pvv == pytest.approx(33.620554, abs=1e-5)
    assert result.derivatives == "differences"
