"""The likelihood of the noise with every matrix written out, as a second method for the tests."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special

import ausgleich as ag

# How far −2 ln L may be off. A power law is a sum of exponentials, right to about four digits.
EXACT, APPROXIMATE = 1e-6, 2e-3


@dataclass
class Term:
    """A part, the true values of its parameters by name, and its covariance as their function."""

    part: object
    truth: dict
    matrix: Callable


def same(keys):
    return np.equal.outer(keys, keys)


def white(sigma, name="white"):
    return Term(ag.noise.White(), {f"{name}.sigma": sigma}, lambda s: s**2)


def white_by(keys, sigmas):
    levels, codes = np.unique(keys, return_inverse=True)
    truth = {f"white.sigma[{level}]": s for level, s in zip(levels, sigmas, strict=True)}
    return Term(ag.noise.White(keys), truth, lambda *s: np.diag(np.square(s)[codes]))


def shared(keys, sigma, name="shared"):
    together = same(keys)
    return Term(ag.noise.Shared(keys), {f"{name}.sigma": sigma}, lambda s: s**2 * together)


def gauss_markov(t, sigma, time, by=None, name="gauss_markov"):
    apart, together = np.abs(np.subtract.outer(t, t)), 1 if by is None else same(by)
    truth = {f"{name}.sigma": sigma, f"{name}.time": time}
    return Term(
        ag.noise.GaussMarkov(t, by), truth, lambda s, time: s**2 * together * np.exp(-apart / time)
    )


def power_law(t, sigma, index, known=False, name="power_law"):
    """The times are whole steps. H holds the coefficients of the series of (1 − z)^(κ/2)."""
    epochs = np.round(t - t.min()).astype(int)
    k = np.arange(epochs.max() + 1)

    def matrix(s, index=index):
        h = special.binom(k - 1 - index / 2, k) if index else 1.0 * (k == 0)
        rows = np.tril(linalg.toeplitz(h))[epochs]
        return s**2 * rows @ rows.T

    truth = {f"{name}.sigma": sigma} | ({} if known else {f"{name}.index": index})
    return Term(ag.noise.PowerLaw(t, index if known else None), truth, matrix)


@dataclass
class Problem:
    """`stated` is the covariance that the terms add to. The values of the parameters are a dict."""

    design: np.ndarray
    terms: list
    stated: np.ndarray | float = 0.0
    likelihood: str = "restricted"
    y: np.ndarray = field(default=None)

    @property
    def truth(self):
        return {name: value for term in self.terms for name, value in term.truth.items()}

    @property
    def options(self):
        return {"noise": [term.part for term in self.terms], "likelihood": self.likelihood}

    def errors(self, random):
        factor = np.linalg.cholesky(self.covariance(self.truth))
        return factor @ random.normal(size=len(factor))

    def simulated(self, random):
        self.y = self.design @ random.normal(size=self.design.shape[1]) + self.errors(random)
        return self

    def covariance(self, values):
        parts = [term.matrix(*(values[name] for name in term.truth)) for term in self.terms]
        total = np.zeros((len(self.design),) * 2)
        for part in (self.stated, *parts):
            total += part if np.ndim(part) == 2 else np.eye(len(total)) * part
        return total

    def deviance(self, values, likelihood=None):
        """−2 ln L, at the best unknowns for this covariance."""
        try:
            factor = np.linalg.cholesky(self.covariance(values))
        except np.linalg.LinAlgError:
            return 1e10
        both = linalg.solve_triangular(factor, np.c_[self.design, self.y], lower=True)
        *of_unknowns, root_of_pvv = np.abs(np.linalg.qr(both, "r").diagonal())
        full = len(factor) * np.log(2 * np.pi) + 2 * np.log(factor.diagonal()).sum()
        if (likelihood or self.likelihood) == "restricted":
            full += np.log(np.square(of_unknowns) / (2 * np.pi)).sum()
        return full + root_of_pvv**2

    def adjusted(self, values):
        """x, Q, P and PQᵥᵥP."""
        weights = np.linalg.inv(self.covariance(values))
        weighted = weights @ self.design
        cofactors = np.linalg.inv(self.design.T @ weighted)
        estimates = cofactors @ weighted.T @ self.y
        return estimates, cofactors, weights, weights - weighted @ cofactors @ weighted.T

    def lowest(self, starts):
        """The least deviance that SciPy finds, from the truth and from starts around it."""
        names, truth = list(self.truth), np.array(list(self.truth.values()))
        is_index = np.char.endswith(names, "index")
        centre = np.where(is_index, truth, np.log(np.abs(truth)))
        bounds = np.where(is_index[:, None], [-2, 0], centre[:, None] + [-12, 5])

        def deviance(x):
            return self.deviance(dict(zip(names, np.where(is_index, x, np.exp(x)), strict=True)))

        shifts = np.random.default_rng(0).normal(size=(starts - 1, len(names)))
        points = np.clip([centre, *(centre + shifts)], *bounds.T)
        return min(optimize.minimize(deviance, x, bounds=bounds).fun for x in points)

    def mean_errors(self, values, names):
        """From the curvature where there is a time or an index, and else from Helmert's matrix."""
        steps = np.array([1e-3 * abs(values[name]) for name in names])

        def moved(*shifts):
            shift = sum(sign * steps * (np.arange(len(names)) == k) for k, sign in shifts)
            return values | {name: values[name] + shift[k] for k, name in enumerate(names)}

        curvature = np.empty((len(names), len(names)))
        if any(name.endswith(("time", "index")) for name in names):
            for j, k in combinations_with_replacement(range(len(names)), 2):
                corners = [(a, b) for a in (1, -1) for b in (1, -1)]
                total = sum(a * b * self.deviance(moved((j, a), (k, b))) for a, b in corners)
                curvature[j, k] = curvature[k, j] = total / 4
        else:
            w = self.adjusted(values)[3 if self.likelihood == "restricted" else 2]
            changes = [
                w @ (self.covariance(moved((k, 1))) - self.covariance(moved((k, -1)))) / 2
                for k in range(len(names))
            ]
            curvature[:] = [[np.sum(one * other.T) for one in changes] for other in changes]
        return steps * np.sqrt(2 * np.linalg.inv(curvature).diagonal())

    @property
    def tolerance(self):
        laws = [term.part for term in self.terms if isinstance(term.part, ag.noise.PowerLaw)]
        return APPROXIMATE if any(law.index != -2 for law in laws) else EXACT


def found(result, column="estimates"):
    """The parameters by name. A variance component counts as one, with the name of its batch."""
    tables = [table for table in (result.noise, result.variance_components) if table is not None]
    return {k: v for table in tables for k, v in table[column].to_series().items()}


def values_of(result, problem):
    """A part of size 0 has no time or index, and any will do."""
    assert set(found(result)) == set(problem.truth)
    return {k: problem.truth[k] if np.isnan(v) else v for k, v in found(result).items()}


def assert_is_the_maximum(result, problem, starts=3):
    values, tolerance = values_of(result, problem), problem.tolerance
    assert problem.deviance(values) <= problem.lowest(starts) + EXACT + tolerance**2
    errors = found(result, "mean_errors")
    live = [k for k, v in found(result).items() if np.isfinite(v) and k not in result.at_bound]
    assert [name for name in errors if np.isfinite(errors[name])] == live
    if live:
        assert_allclose([errors[k] for k in live], problem.mean_errors(values, live), rtol=5e-3)


def assert_follows_the_covariance(result, problem, basis=None, rows=slice(None)):
    """The unknowns of the problem, times `basis`, are those of the result."""
    values, tolerance = values_of(result, problem), problem.tolerance
    estimates, cofactors, weights, w = problem.adjusted(values)
    residuals = problem.design @ estimates - problem.y
    full = problem.deviance(values, "full")
    count, size = len(estimates) + len(values), len(problem.y)
    covariance = cofactors if basis is None else basis @ cofactors @ basis.T
    scale = np.sqrt(covariance.diagonal().clip(1e-12))
    of_adjusted = np.sum(problem.design @ cofactors * problem.design, axis=1)
    pairs = {
        "covariance": (result.covariance().values - covariance) / np.outer(scale, scale),
        "residuals": (result.residuals.values[rows] - residuals) / residuals.std(),
        "adjusted": result.adjusted_mean_errors.values[rows] / np.sqrt(of_adjusted) - 1,
        "redundancy": result.redundancy.values[rows] - np.sum(problem.covariance(values) * w, 1),
        "standardized": result.standardized_residuals.values[rows]
        - weights @ residuals / np.sqrt(w.diagonal()),
        "pvv": result.pvv - residuals @ weights @ residuals,
        "log_likelihood": -2 * result.log_likelihood - problem.deviance(values),
        "aic": result.aic - full - 2 * count,
        "bic": result.bic - full - np.log(size) * count,
    }
    off = {name: np.abs(each).max() for name, each in pairs.items()}
    assert not {name: each for name, each in off.items() if not each <= tolerance}
    assert (result.dof, result.scale) == (size - len(estimates), "apriori")


def assert_agrees(result, problem, starts=3, **more):
    assert_is_the_maximum(result, problem, starts)
    assert_follows_the_covariance(result, problem, **more)
