"""Gauss's law and its relatives, against worked examples and explicit matrices."""

import copy
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import ausgleich as ag


def test_the_pendulum_has_a_mean_and_a_maximum_error():
    g = 4 * np.pi**2 * ag.uncertain(2.5580, 0.0020) / ag.uncertain("3.210(10)") ** 2
    assert_allclose(
        [g.value, g.mean_error, g.maximum_error], [9.8005447, 0.0615415, 0.0687252], 1e-6
    )
    assert f"{g:b}" == "9.801(62)"


def test_the_side_of_a_triangle():
    alpha, gamma = ag.uncertain("68°15′32″ ± 8″"), ag.uncertain("57°42′18″ ± 8″")
    side = np.sin(alpha) / np.sin(gamma)
    assert side.mean_error / side.value == approx(2.8985586e-5, rel=1e-7)


class TestEndGauge:
    @pytest.fixture
    def inputs(self):
        table = {
            "ls": (50000623, 25, 18),
            "d0": (215, 5.8, 24),
            "d1": (0, 3.9, 5),
            "d2": (0, 6.7, 8),
            "a": (11.5e-6, 2e-6 / 3**0.5, np.inf),
            "da": (0, 1e-6 / 3**0.5, 50),
            "th": (-0.1, 0.2, np.inf),
            "D": (0, 0.5 / 2**0.5, np.inf),
            "dth": (0, 0.05 / 3**0.5, 2),
        }
        return [ag.uncertain(v, s, dof=dof, name=name) for name, (v, s, dof) in table.items()]

    @staticmethod
    def length(ls, d0, d1, d2, a, da, th, D, dth):
        return ls + d0 + d1 + d2 - ls * (da * (th + D) + a * dth)

    def test_value_error_and_effective_dof(self, inputs):
        l = self.length(*inputs)
        assert l.value == 50000838
        assert_allclose([l.mean_error, l.dof], [31.663879, 16.751856], 1e-7)
        assert_allclose(
            l.interval(0.99), stats.t.interval(0.99, l.dof, l.value, l.mean_error), 1e-14
        )

    def test_the_budget_lists_the_largest_first(self, inputs):
        budget = self.length(*inputs).budget()
        assert budget["source"].values[:2].tolist() == ["ls", "dth"]
        assert_allclose(budget[:2], [25, 16.599027], 1e-7)
        assert budget["share"].sum() == approx(1)
        assert budget["sensitivity"].sel(source="dth") == approx(-50000623 * 11.5e-6)

    def test_sampling_finds_the_second_order_terms(self, inputs):
        assert ag.monte_carlo(self.length, *inputs).mean_error == approx(33.81, rel=5e-3)


def test_correlations_are_kept():
    x = ag.uncertain([1.0, 2.0, 3.0], [0.1, 0.2, 0.3])
    for zero in (x - x, x[1] - x[1], x.sum() - x.sum(), x[::-1][::-1] - copy.deepcopy(x)):
        assert not np.any(zero.value) and not np.any(zero.mean_error)
    assert (x[0] + x[0]).mean_error == 0.2


def test_a_linear_map_transforms_the_covariance():
    random = np.random.default_rng(0)
    root, matrix = random.normal(size=(2, 4, 4))
    y = matrix @ ag.uncertain(np.ones(4), covariance=root @ root.T, dof=7)
    expected = matrix @ root @ root.T @ matrix.T
    assert_allclose(ag.covariance(y), expected)
    assert_allclose(y.mean_error**2, np.diag(expected))
    assert_allclose(y.dof, 7)


def test_independent_elements_count_like_separate_values():
    together = ag.uncertain([1.0, 2.0], [0.1, 0.3], dof=[4, 9]).prod()
    apart = ag.uncertain(1, 0.1, dof=4) * ag.uncertain(2, 0.3, dof=9)
    assert_allclose([together.dof, together.maximum_error], [apart.dof, 0.5])


def test_subtracting_the_mean_of_many_takes_linear_memory():
    count = 200_000
    sigmas = np.linspace(1, 2, count)
    x = ag.uncertain(np.zeros(count), sigmas)
    tracemalloc.start()
    errors = (x - x.mean()).mean_error
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(errors**2, sigmas**2 * (1 - 2 / count) + np.sum(sigmas**2) / count**2, 1e-12)
    assert peak < 50 * 8 * count


def test_a_value_does_not_follow_the_arrays_it_was_made_from():
    values, factors = np.ones(2), np.ones(2)
    x = ag.uncertain(values, values) * factors
    values[:], factors[:], x.value[:] = 5, 5, 5
    assert_allclose([x.value, x.mean_error], 1)


def test_labelled_vectors_are_indexed_and_paired_by_label():
    first = ag.uncertain(pd.Series([1.0, 2.0], [2, 1]), 0.3)
    second = ag.uncertain([20.0, 10.0], 0.4, labels=[1, 2])
    total = first + second + pd.Series([200, 100], [1, 2])
    assert (total[1].value, total.at[0].value, total[2].mean_error) == (222, 111, 0.5)
    assert [element.value for element in first] == [1, 2]
    with pytest.raises(ag.InputError, match="labels 2, 3"):
        first - ag.uncertain([1, 2], 1, labels=[1, 3])


@pytest.mark.parametrize(
    "operation",
    [
        *(float, int, bool, round, np.asarray, np.floor, np.sign, np.median, np.std),
        *(lambda x: x < 2, lambda x: x // 1, lambda x: x * 1j, lambda x: np.array([x, x])),
        lambda x: np.add(1, x, out=np.empty(())),
    ],
)
def test_what_would_drop_the_uncertainty_raises(operation):
    with pytest.raises(TypeError):
        operation(ag.uncertain(1.5, 0.1))


@pytest.mark.parametrize("function", [np.sqrt, np.abs, np.log, lambda x: np.log(x - 1)])
def test_a_point_without_a_derivative_is_named(function):
    with pytest.raises(ag.InputError, match=r"no derivative at .* \(element 1\)"):
        function(ag.uncertain([2.0, 0.0], 0.1))


@pytest.mark.parametrize(
    ("precision", "culprit"),
    [
        ({"sigma": [1, -1, 1]}, "negative in row 1"),
        ({"sigma": [1, 1, np.nan]}, "row 2"),
        ({"sigma": 1, "dof": 0}, "dof"),
        ({}, "sigma"),
        ({"covariance": 1.6 * np.eye(3) - 0.6}, "semi-definite"),
        ({"covariance": [[0, 1, 0], [1, 1, 0], [0, 0, 1]]}, "semi-definite"),
    ],
)
def test_an_impossible_precision_is_refused(precision, culprit):
    with pytest.raises(ag.InputError, match=culprit):
        ag.uncertain([1, 2, 3], **precision)


def test_text_may_group_its_decimals_as_codata_does():
    assert ag.uncertain("6.674 30(15)e-11").value == 6.6743e-11


def test_labels_reorder_a_series_rather_than_rename_it():
    assert ag.uncertain(pd.Series({"B": 2, "A": 1}), 1, labels=["A", "B"])["A"].value == 1


def test_a_singular_covariance_is_allowed():
    a, b = ag.uncertain([1, 2], covariance=np.ones((2, 2)))
    assert (a - b).mean_error == 0
    assert ag.monte_carlo(np.subtract, a, b).mean_error < 1e-15


class TestMonteCarlo:
    def test_the_square_of_zero_follows_the_chi_square_law(self):
        square = ag.monte_carlo(np.square, ag.uncertain(0, 1))
        assert_allclose([square.value, square.mean_error], [1, 2**0.5], 0.01)
        assert_allclose(square.interval(0.5), stats.chi2.interval(0.5, 1), 0.02)

    def test_a_function_that_sums_an_array_is_not_taken_for_a_vectorised_one(self):
        x = ag.uncertain([1, 2], [3, 4])
        shifted = ag.monte_carlo(lambda x: x[0] + x.mean(), x, samples=20_000)
        assert shifted.mean_error == approx((x[0] + x.mean()).mean_error, rel=0.02)

    def test_labelled_vectors_are_paired_and_indexed_by_label(self):
        p, q = ag.uncertain([1, 2], 0, labels=[2, 1]), ag.uncertain([20, 10], 0, labels=[1, 2])
        assert_allclose(ag.monte_carlo(np.multiply, p, q).value, [10, 40])
        assert ag.monte_carlo(lambda p: p[1], p).value == 2

    def test_the_seed_decides_the_samples(self):
        runs = [ag.monte_carlo(np.exp, ag.uncertain(0, 1), seed=seed).value for seed in (1, 1, 2)]
        assert runs[0] == runs[1] != runs[2]

    def test_samples_outside_the_domain_are_not_dropped(self):
        with pytest.raises(ag.InputError, match="domain"):
            ag.monte_carlo(np.sqrt, ag.uncertain(1, 1))
