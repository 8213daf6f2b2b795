"""Every derivative rule and array function against differences of the plain function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from ausgleich._derivatives.dual import Dual, parts
from ausgleich._derivatives.rules import PARTIALS
from ausgleich._derivatives.slopes import Origin, Source, jacobians

MATRIX = np.arange(12.0).reshape(2, 6) % 5


def assert_differentiates(function, x):
    source = Source(len(x))
    value, slopes, _ = parts(function(Dual(x, {Origin(source, np.arange(len(x))): 1.0})))
    steps = 1e-6 * np.eye(len(x))
    expected = [np.ravel(function(x + h) - function(x - h)) / 2e-6 for h in steps]
    assert_allclose(value, function(x), rtol=1e-14)
    found = jacobians(slopes, np.shape(value))[source].toarray()
    assert_allclose(found, np.transpose(expected), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "position"),
    [(name, k) for name, rules in PARTIALS.items() for k, rule in enumerate(rules) if rule],
)
def test_each_rule(name, position):
    ufunc = getattr(np, name, None)
    ufunc = ufunc if isinstance(ufunc, np.ufunc) else getattr(special, name)
    others = [0.55, 0.29, 0.8][: ufunc.nin]
    x = np.array([0.2, 0.7]) + (name == "arccosh")
    assert_differentiates(lambda x: ufunc(*others[:position], x, *others[position + 1 :]), x)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[::2] * x[1::2] + x[[0, 0, 5]],
        lambda x: x - x.mean(),
        lambda x: np.sin(x.reshape(2, 3).T).sum(axis=1) * x.sum(),
        lambda x: MATRIX @ np.exp(x),
        lambda x: x @ MATRIX.T,
        lambda x: x.reshape(2, 3) @ x.reshape(3, 2),
        lambda x: np.dot(x, x) * np.outer(x[:2], [1.0, 2.0]),
        lambda x: np.where(x > 0.5, x**2, 3.0),
        lambda x: np.concatenate([x**2, [1.0], np.roll(x, 2)]),
        lambda x: np.stack([x, x * x[0]], axis=1),
        lambda x: np.cumsum(x.reshape(2, 3) ** 2, axis=0),
        lambda x: np.diff(x**3, 2) / x.max() + np.min(x.reshape(2, 3), axis=1)[0],
        lambda x: np.prod(x.reshape(3, 2), axis=0),
        lambda x: np.polyval(x, [0.5, 2.0]) + np.polyval([1, 2, 3], x[0]),
        lambda x: np.linalg.norm(x.reshape(2, 3), axis=1),
        lambda x: np.sinc(x - 0.3) + np.clip(x, 0.25, 0.8),
        lambda x: np.trapezoid(x**2, x) + np.average(x, weights=x),
        lambda x: np.average(x.reshape(2, 3), axis=0, weights=[1, 3]),
    ],
)
def test_array_functions(function):
    assert_differentiates(function, np.array([0.3, 0.9, 0.1, 0.7, 0.6, 0.2]))


def test_a_constant_may_be_changed_in_place_after_it_was_used():
    def power_series(x):
        total, power = 0, np.ones(3)
        for coefficient in x:
            total = total + coefficient * power
            power *= [2.0, 3.0, 4.0]
        return total

    assert_differentiates(power_series, np.array([0.3, 0.9, 0.1]))


def test_repeated_smoothing_does_not_double_the_terms():
    def smoothed(x):
        for _ in range(40):
            x = (x[1:] + x[:-1]) / 2
        return x

    assert_differentiates(smoothed, np.linspace(0, 1, 44))


@pytest.mark.parametrize("escape", [float, np.asarray, np.median, lambda x: np.sign(x * 1j)])
def test_what_would_lose_the_derivatives_is_refused(escape):
    with pytest.raises(TypeError, match="derivatives"):
        escape(Dual(np.float64(1), {Origin(Source(1), np.array(0)): 1.0}))


def test_a_compiled_function_does_not_get_the_rule_of_its_namesake():
    def gamma(x):
        return 2 * x

    dual = Dual(np.float64(1), {Origin(Source(1), np.array(0)): 1.0})
    with pytest.raises(TypeError, match="The function gamma"):
        dual.__array_ufunc__(gamma, "__call__", dual)
