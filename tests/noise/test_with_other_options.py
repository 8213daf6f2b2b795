"""Estimated noise beside the other abilities of an adjustment, on simulated data."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import ausgleich as ag
from tests.noise.dense import (
    Problem,
    Term,
    assert_agrees,
    assert_is_the_maximum,
    found,
    gauss_markov,
    power_law,
    shared,
    values_of,
    white,
    white_by,
)

N = 70
T, ROWS = np.arange(N + 0.0), np.arange(N)
X = T / N
LINE = np.c_[np.ones(N), X]
# Each adds to a stated variance.
TERMS = {
    "white": lambda rows=ROWS: [white_by(rows % 2, [0.3, 0.6])],
    "shared": lambda rows=ROWS: [shared(rows // 5, 0.5)],
    "markov": lambda rows=ROWS: [gauss_markov(T[rows], 0.5, 3)],
    "walk": lambda rows=ROWS: [power_law(T[rows], 0.2, -2, True)],
}
SIGMA = 0.1
each_part = pytest.mark.parametrize("part", TERMS)
each_likelihood = pytest.mark.parametrize("likelihood", ["restricted", "full"])


def simulated(part, design=LINE, likelihood="restricted"):
    return Problem(design, TERMS[part](), SIGMA**2, likelihood).simulated(np.random.default_rng(1))


def assert_estimates(result, expected):
    assert_allclose((result.estimates - expected) / result.mean_errors, 0, atol=1e-5)


def decay(x, a, k):
    return a * np.exp(-k * x)


@each_likelihood
@each_part
def test_a_curve_is_at_the_maximum_of_its_linearisation(part, likelihood):
    problem = simulated(part, likelihood=likelihood)
    y = decay(X, 10, 3) + problem.errors(np.random.default_rng(2))
    result = ag.fit(decay, X, y, {"a": 5, "k": 1}, sigma=SIGMA, **problem.options)

    a, k = result.estimates.values
    problem.design, problem.y = np.c_[decay(X, 1, k), -X * decay(X, a, k)], y - decay(X, a, k)
    assert_agrees(result, problem, starts=1)
    assert_estimates(result, [a, k] + problem.adjusted(found(result))[0])


@each_part
def test_a_bound_that_is_not_reached_changes_nothing(part):
    problem = simulated(part)
    options = {"sigma": SIGMA, "bounds": {"b": (-50, 50)}, **problem.options}
    assert_agrees(ag.fit("a + b*x", X, problem.y, {"a": 0, "b": 0}, **options), problem, starts=1)


@each_likelihood
@each_part
def test_an_unknown_on_its_bound_counts_as_held(part, likelihood):
    problem = simulated(part, likelihood=likelihood)
    low = problem.adjusted(problem.truth)[0][1] + 2
    options = {"sigma": SIGMA, "bounds": {"b": (low, None)}, **problem.options}
    result = ag.fit("a + b*x", X, problem.y, {"a": 0, "b": low + 1}, **options)

    held = replace(problem, design=LINE[:, :1], y=problem.y - low * X)
    assert result.at_bound == ("b",)
    assert_is_the_maximum(result, held, starts=1)
    assert_allclose(result["a"].value, held.adjusted(found(result))[0][0], rtol=1e-6)
    assert_allclose(-2 * result.log_likelihood, held.deviance(found(result)), atol=1e-6)


@each_likelihood
@each_part
def test_a_constraint_takes_an_unknown_away(part, likelihood):
    design, basis = np.c_[LINE, np.sin(T)], linalg.null_space([[1, 2, 3]])
    problem, model = simulated(part, design @ basis, likelihood), ag.Model()
    u = model.unknown("u", np.zeros(3))
    stated = {"observed": problem.y, "sigma": SIGMA, "noise": problem.options["noise"]}
    model.observe("y", lambda u: design @ u, u, **stated)
    model.condition("sum", lambda u: u[0] + 2 * u[1] + 3 * u[2], u)
    result = ag.adjust(model, likelihood=likelihood)

    assert_agrees(result, problem, starts=1, basis=basis)
    assert_estimates(result, basis @ problem.adjusted(found(result))[0])


@each_likelihood
@each_part
def test_a_free_datum(part, likelihood):
    design = np.eye(6)[ROWS % 6] - np.eye(6)[(ROWS + 1 + ROWS % 4) % 6]
    basis = linalg.null_space(np.ones((1, 6)))
    problem = simulated(part, design @ basis, likelihood)
    result = ag.linear(design, problem.y, sigma=SIGMA, datum="free", **problem.options)

    assert result.defect == 1
    assert_agrees(result, problem, starts=1, basis=basis)
    assert_estimates(result, basis @ problem.adjusted(found(result))[0])


@each_likelihood
@each_part
def test_errors_in_x_add_to_the_covariance_of_the_misclosures(part, likelihood):
    random, problem = np.random.default_rng(2), simulated(part, likelihood=likelihood)
    sigma_x = random.uniform(0.01, 0.06, N)
    x, y = random.normal(X, sigma_x), 1 + 5 * X + problem.errors(random)
    options = {"sigma": SIGMA, "sigma_x": sigma_x, **problem.options}
    result = ag.fit("a + b*x", x, y, {"a": 0, "b": 1}, **options)

    a, b = result.estimates.values
    problem.stated, misclosures = SIGMA**2 + (b * sigma_x) ** 2, y - a - b * x
    weights = np.linalg.inv(problem.covariance(found(result)))
    adjusted_x = x + b * sigma_x**2 * (weights @ misclosures)
    problem.design, problem.y = np.c_[np.ones(N), adjusted_x], misclosures
    corrections, cofactors, *_ = problem.adjusted(found(result))
    assert_is_the_maximum(result, problem, starts=1)
    assert_estimates(result, np.add([a, b], corrections))
    assert_allclose(result.covariance(), cofactors, rtol=1e-6)
    assert_allclose(-2 * result.log_likelihood, problem.deviance(found(result)), atol=1e-6)


def in_batch(term, number, count):
    """The term as a part of the covariance of `count` batches of N rows."""

    def matrix(*values):
        own = term.matrix(*values)
        own = own if np.ndim(own) == 2 else own * np.eye(N)
        return linalg.block_diag(*(own * (k == number) for k in range(count)))

    return Term(term.part, term.truth, matrix)


def batches(noises, sigmas, likelihood, factors=()):
    """One line, observed in several batches. `factors` are the true variance components."""
    count, names = len(noises), ["first", "second", "third"]
    terms = [in_batch(term, k, count) for k, noise in enumerate(noises) for term in noise]
    for k, factor in enumerate(factors):
        component = Term(None, {names[k]: factor}, lambda f, k=k: np.diag(f * sigmas[k] ** 2))
        terms.append(in_batch(component, k, count))
    stated = np.concatenate([np.zeros(N) if s is None or factors else s**2 for s in sigmas])
    problem = Problem(np.tile(LINE, (count, 1)), terms, stated, likelihood)
    observed, model = np.split(problem.simulated(np.random.default_rng(1)).y, count), ag.Model()
    a, b = model.unknown("a"), model.unknown("b")
    for name, y, sigma, noise in zip(names, observed, sigmas, noises, strict=False):
        given = {"observed": y, "sigma": sigma, "noise": [term.part for term in noise] or None}
        model.observe(name, lambda x, a, b: a + b * x, X, a, b, **given)
    return model, problem


@each_likelihood
def test_each_batch_of_a_model_has_parameters_of_its_own(likelihood):
    noises = [[gauss_markov(T, 2, 4), white(1)], [], [shared(ROWS // 5, 2), white(1, "white_2")]]
    model, problem = batches(noises, [None, 1 + X, 0.5 + 0 * X], likelihood)
    result = ag.adjust(model, likelihood=likelihood)
    assert result.noise["batch"].values.tolist() == 3 * ["first"] + 2 * ["third"]
    assert_agrees(result, problem, starts=1)


@each_likelihood
@pytest.mark.parametrize("part", ["shared", "markov"])
def test_variance_components_are_estimated_together_with_the_noise(part, likelihood):
    model, problem = batches([TERMS[part](), []], [0.1 + X / 5, 1 + X], likelihood, (2.0, 0.3))
    result = ag.adjust(model, variance_components=True, likelihood=likelihood)
    assert_agrees(result, problem, starts=1)


@each_part
def test_snooping_estimates_the_noise_anew_without_the_blunder(part):
    problem, kept = simulated(part), ROWS != 31
    y = problem.y + 8 * ~kept
    result = ag.linear(LINE, y, sigma=SIGMA, snoop=0.99, **problem.options)

    assert result.removed == (31,)
    rest = Problem(LINE[kept], TERMS[part](ROWS[kept]), SIGMA**2, y=y[kept])
    assert_agrees(result, rest, starts=1, rows=kept)


@pytest.mark.parametrize("part", ["white", "shared", "markov by group"])
def test_clusters_take_the_estimated_covariance_as_their_weights(part):
    cluster = ROWS // 5
    terms = TERMS[part]() if part in TERMS else [gauss_markov(T, 0.5, 3, cluster)]
    problem = Problem(LINE, terms, SIGMA**2).simulated(np.random.default_rng(1))
    result = ag.linear(LINE, problem.y, sigma=SIGMA, cluster=cluster, **problem.options)

    estimates, cofactors, weights, _ = problem.adjusted(found(result))
    scores = np.eye(14)[cluster].T @ (LINE * (weights @ (problem.y - LINE @ estimates))[:, None])
    sandwich = 14 / 13 * (N - 1) / (N - 2) * cofactors @ scores.T @ scores @ cofactors
    assert_is_the_maximum(result, problem, starts=1)
    assert_allclose(result.covariance(), sandwich, rtol=1e-6)


@each_part
def test_a_profile_holds_the_noise(part):
    problem = simulated(part)
    y = decay(X, 4, 3) + problem.errors(np.random.default_rng(2))
    result = ag.fit(decay, X, y, {"a": 5, "k": 1}, sigma=SIGMA, **problem.options)
    root = np.linalg.cholesky(problem.covariance(values_of(result, problem)))

    def excess(k):
        column, observed = np.linalg.solve(root, np.c_[decay(X, 1, k), y]).T
        pvv = observed @ observed - (column @ observed) ** 2 / (column @ column)
        return pvv - result.pvv - stats.chi2.ppf(0.95, 1)

    k = result["k"].value
    expected = [optimize.brentq(excess, k, end) for end in (-1, 50)]
    assert_allclose(ag.profile(result, "k"), expected, rtol=1e-5)


@each_part
def test_tests_and_r_squared_follow_the_estimated_covariance(part):
    problem = simulated(part, np.c_[LINE, np.sin(T)])
    table = {"y": problem.y, "x": X, "wave": np.sin(T)}
    result = ag.fit("y ~ x + wave", table, sigma=SIGMA, **problem.options)

    root = np.linalg.cholesky(problem.covariance(found(result)))
    whitened = np.linalg.solve(root, np.c_[problem.design, problem.y])
    _, *squares = np.linalg.qr(whitened, "r")[:, -1] ** 2
    assert_allclose(result.anova()["sum_of_squares"], squares, rtol=1e-6)
    assert_allclose(result.r_squared, 1 - squares[-1] / sum(squares), rtol=1e-6)
    assert_allclose(result.wald_test(result["wave"]).statistic, squares[1], rtol=1e-6)


@each_likelihood
@each_part
def test_a_result_survives_saving_and_pickling(part, likelihood, tmp_path):
    problem = simulated(part, likelihood=likelihood)
    result = ag.fit("a + b*x", X, problem.y, {"a": 0, "b": 0}, sigma=SIGMA, **problem.options)
    result.save(tmp_path / "result.nc")
    for copy in (pickle.loads(pickle.dumps(result)), ag.load(tmp_path / "result.nc")):
        assert_agrees(copy, problem, starts=1)
        xr.testing.assert_identical(copy.noise, result.noise)
        assert copy.report() == result.report()
