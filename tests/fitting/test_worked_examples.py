"""Adjustments from the literature: Gauss 1821, Savitsky 1918, and the GUM (JCGM 100)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import ausgleich as ag
from tests.reference.agreement import unknowns


class TestGaussFourEquations:
    design = np.array([[1, -1, 2], [3, 2, -5], [4, 1, 4], [-2, 6, 6]])
    observed = np.array([3, 5, 21, 28])
    weight = np.array([1, 1, 1, 0.25])
    cofactors = np.array([[809, -324, 6], [-324, 1458, -27], [6, -27, 369]]) / 19899

    @pytest.fixture
    def result(self):
        return ag.linear(self.design, self.observed, names=["p", "q", "r"], weight=self.weight)

    def test_the_estimates_are_his_fractions(self, result):
        assert_allclose(result.estimates, [49154 / 19899, 2617 / 737, 12707 / 6633], rtol=1e-14)
        assert result.pvv == approx(1600 / 19899, rel=1e-12)
        assert result.dof == 1

    def test_weights_and_mean_errors_follow_from_the_cofactors(self, result):
        diagonal = np.diag(self.cofactors)
        assert_allclose(result.cofactors(), self.cofactors, rtol=1e-12)
        assert_allclose(result.weights, 1 / diagonal, rtol=1e-13)
        assert_allclose(result.mean_errors, np.sqrt(1600 / 19899 * diagonal), rtol=1e-12)

    @pytest.mark.parametrize("name", ["p", "q", "r"])
    def test_the_multipliers_give_the_estimate_and_its_weight(self, result, name):
        alpha = np.asarray(result.multipliers(name))
        assert_allclose(alpha @ self.observed, result.estimates.sel(unknown=name))
        assert_allclose(np.sum(alpha**2 / self.weight), 1 / result.weights.sel(unknown=name))

    def test_a_residual_is_adjusted_minus_observed(self, result):
        adjusted = self.design @ result.estimates.values
        assert_allclose(result.observed, self.observed)
        assert_allclose(result.adjusted, adjusted)
        assert_allclose(result.residuals, adjusted - self.observed)


def test_an_angle_measured_ten_times():
    result = ag.mean([29.6, 21.4, 25.8, 23.7, 20.3, 24.5, 19.8, 26.3, 28.2, 22.6])

    assert unknowns(result) == ["mean"]
    assert result.estimates.item() == approx(24.22)
    assert result.pvv == approx(97.436)
    assert result.sigma0 == approx(3.2903225, abs=1e-7)
    assert result.mean_errors.item() == approx(1.0404913, abs=1e-7)


def test_an_angle_from_series_of_unequal_weight():
    seconds = [32.58, 39.05, 27.26, 38.07, 31.48, 34.93, 30.82, 29.53, 28.06, 35.42, 32.28, 30.08]
    result = ag.mean(seconds, weight=[4, 5, 3, 6, 5, 5, 4, 4, 5, 8, 3, 3])

    assert result.estimates.item() == approx(33.0901818, abs=1e-7)
    assert result.weights.item() == approx(55)
    assert result.pvv == approx(729.696298, abs=1e-6)
    assert result.sigma0 == approx(8.1446932, abs=1e-7)
    assert result.mean_errors.item() == approx(1.0982302, abs=1e-7)


def test_a_line():
    y = [-0.75, -0.20, 0.35, 0.95, 1.50, 2.10, 2.70, 3.25, 3.85, 4.40]
    result = ag.polynomial(np.arange(-4, 6), y, 1)

    assert unknowns(result) == ["c0", "c1"]
    assert_allclose(result.estimates, [1.5269697, 0.5760606], atol=1e-7)
    assert_allclose(result.mean_errors, [0.0061843, 0.0021212], atol=1e-7)
    assert result.sigma0 == approx(0.01926687, abs=1e-8)


def test_a_plane():
    table = {
        "x": [-2, -3, 1, 2, 4, -6, 0, -4],
        "y": [1, 4, -2, 5, -1, -5, 3, 0],
        "z": [-2.97, -10.04, 8.95, 1.02, 15.01, -4.02, -0.98, -6.51],
    }
    result = ag.fit("z = a*x + b*y + c", table)

    assert unknowns(result) == ["a", "b", "c"]
    assert_allclose(result.estimates, [2.5018771, -1.4974565, 3.4952874], atol=1e-7)
    assert_allclose(result.mean_errors, [0.0038488, 0.0038519, 0.0124948], atol=1e-7)


def test_the_calibration_of_a_thermometer():
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    result = ag.fit("b = y1 + y2*(t - 20)", {"t": t, "b": b})

    assert result.estimates.values == approx([-0.171203790131, 0.002182697740], abs=1e-12)
    assert result.mean_errors.values == approx([0.002877597835, 0.000667938773], abs=1e-12)
    correlation = result.correlation().sel(unknown="y1", unknown_2="y2")
    assert correlation.item() == approx(-0.930429603, abs=1e-9)
    at_30 = np.array([1, 10])
    assert np.sqrt(at_30 @ result.covariance().values @ at_30) == approx(0.004138595753, abs=1e-12)
