"""Fixed and bounded unknowns, checked against smaller models and against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import ausgleich as ag
from tests.reference.agreement import assert_agrees, unknowns
from tests.reference.exact import Solution
from tests.reference.nist import black_box
from tests.reference.samples import DECAY, LINE, SIGMA, START, X, decay, decay_solution


def amplitude_at(k, **precision):
    """With its rate held, the decay is linear."""
    return Solution(np.exp(-k * X)[:, None], DECAY, **precision)


def test_a_fixed_unknown_is_listed_with_mean_error_zero():
    result = ag.fit(decay, X, DECAY, {"a": 1}, fixed={"k": 0.7})
    expected = amplitude_at(0.7)
    assert unknowns(result) == ["a", "k"]
    assert_allclose(result.estimates, [*expected.estimates, 0.7])
    assert_allclose(result.mean_errors, [*expected.mean_errors, 0])
    assert (result.dof, result.at_bound) == (19, ())


def test_a_formula_with_a_fixed_intercept_has_one_more_degree_of_freedom():
    result = ag.fit("a + b*x", {"x": X}, LINE, fixed={"a": 1.5})
    expected = Solution(X[:, None], LINE - 1.5)
    assert_allclose(result.estimates, [1.5, *expected.estimates])
    assert_allclose(result.sigma0, expected.sigma0)


@pytest.mark.parametrize("k", [0.0, 1.0, 5.0], ids=["from below", "from within", "from above"])
def test_bounds_that_do_not_bind_change_nothing(k):
    result = ag.fit(decay, X, DECAY, {"a": 1, "k": k}, sigma=SIGMA, bounds={"k": (0, 5)})
    assert_agrees(result, decay_solution(sigma=SIGMA), rtol=1e-9)
    assert result.at_bound == ()


@pytest.mark.parametrize("function", [decay, black_box(decay)], ids=["exact", "black box"])
@pytest.mark.parametrize(("bounds", "start", "k"), [((0.9, None), 2, 0.9), ((0, 0.7), 0.1, 0.7)])
def test_an_unknown_on_its_bound_is_flagged_and_counts_as_fixed(function, bounds, start, k):
    result = ag.fit(function, X, DECAY, [1, start], bounds={"k": bounds})
    expected = amplitude_at(k)
    assert result.at_bound == ("k",)
    assert result["k"].value == k
    assert_allclose(result.estimates, [*expected.estimates, k], rtol=1e-9)
    assert_allclose(result.mean_errors, [*expected.mean_errors, np.nan], rtol=1e-8)
    assert result.dof == expected.dof
    assert "bound" in result.report()


def test_every_unknown_may_end_on_a_bound():
    result = ag.fit(decay, X, DECAY, [0.5, 2], bounds={"a": (0, 1), "k": (1, 3)})
    assert result.at_bound == ("a", "k")
    assert_allclose(result.pvv, np.sum((decay(X, 1, 1) - DECAY) ** 2))
    assert result.dof == 20


@pytest.mark.parametrize("plain", [lambda k: k, float], ids=["exact", "black box"])
def test_the_function_is_never_called_outside_the_bounds(plain):
    def guarded(t, a, k):
        if k < 0.9:
            pytest.fail(f"called with k = {k}")
        return decay(t, a, plain(k))

    assert ag.fit(guarded, X, DECAY, START, bounds={"k": (0.9, None)}).at_bound == ("k",)


@pytest.mark.parametrize("seed", range(8))
def test_a_box_around_correlated_unknowns_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(30, 8)) + 3 * random.normal(size=(30, 1))
    observed = design @ random.normal(0.5, 1, 8) + random.normal(size=30)
    model = ag.Model()
    x = model.unknown("x", labels=range(8), bounds=(0, 1))
    model.observe("rows", lambda x: design @ x, x, observed=observed)
    result, expected = ag.adjust(model), lsq_linear(design, observed, (0, 1), method="bvls")

    assert_allclose(result.estimates, expected.x, atol=1e-10)
    assert result.at_bound == tuple(f"x[{k}]" for k in np.flatnonzero(expected.active_mask))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(unit):
    result = ag.fit(decay, X / unit, DECAY, [1, 2 * unit], bounds={"k": (0.9 * unit, None)})
    assert result.at_bound == ("k",)
    assert_allclose(result.estimates, [*amplitude_at(0.9).estimates, 0.9 * unit], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"k": (2, 3)}}, "start of k.*outside"),
        ({"bounds": {"k": (3, 0)}}, "lower"),
        ({"bounds": {"k": 0}}, "lower, upper"),
        ({"bounds": {"rate": (0, 3)}}, "rate"),
        ({"fixed": {"rate": 1}}, "rate"),
        ({"fixed": {"k": np.nan}}, "k"),
    ],
    ids=str,
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ag.InputError, match=message):
        ag.fit(decay, X, DECAY, START, **options)
