"""A regression by the textbook's formulas, in dense NumPy, and simulated tables to try it on."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats


def table(seed=0, rows=90, gaps=False):
    """Simulated: numbers x, z and u > 0, text a, b and c, keys firm and year, weights w, and y."""
    random = np.random.default_rng(seed)
    # Every cell of a, b and c is filled, but not evenly.
    cell = random.permutation(np.r_[np.arange(72) % 24, random.integers(24, size=rows - 72)])
    data = pd.DataFrame(
        {
            "x": random.normal(size=rows),
            "z": random.normal(3, 2, rows),
            "u": random.uniform(1, 5, rows),
            "a": np.array(["r", "p", "q"])[cell % 3],
            "b": np.array(["yes", "no"])[cell // 3 % 2],
            "c": np.array(["N", "E", "S", "W"])[cell // 6],
            "firm": random.permutation(np.arange(rows) % 12) + 101,
            "year": random.permutation(np.arange(rows) % 7) + 2001,
            "w": random.uniform(0.3, 3, rows),
        }
    )
    noise = random.normal(size=rows) * (0.5 + data.x.abs())
    shared = random.normal(size=12)[data.firm - 101] + random.normal(size=7)[data.year - 2001]
    data["y"] = 8 + data.x - 0.5 * data.z + 0.7 * (cell % 3) + 0.5 * shared + noise
    if gaps:
        for name in ("y", "x", "z", "a"):
            data.loc[random.choice(rows, 2, replace=False), name] = np.nan
    return data


def dummies(keys, first=1):
    """A column for each sorted level, from the level `first` on."""
    keys = np.asarray(keys)
    return (keys[:, None] == np.unique(keys)[first:]).astype(float)


def design(*columns):
    """These columns after an intercept."""
    return np.column_stack([np.ones(len(columns[0])), *columns]).astype(float)


class Regression:
    """A design may have dependent columns; its rank then counts as the number of unknowns."""

    def __init__(self, A, y, weight=None, sigma=None, covariance=None, centred=True):
        A, y = np.asarray(A, float), np.asarray(y, float)
        n = len(y)
        self.apriori = sigma is not None or covariance is not None
        if covariance is not None:
            P = np.linalg.inv(covariance)
        else:
            p = 1 / np.asarray(sigma) ** 2 if sigma is not None else weight
            P = np.diag(np.ones(n) * (1 if p is None else np.asarray(p)))
        root = np.linalg.cholesky(P).T
        inverse = np.linalg.pinv(root @ A, rtol=1e-11)
        u = np.linalg.matrix_rank(root @ A, rtol=1e-11)
        self.A, self.P, self.Q, self.n, self.u, self.dof = A, P, inverse @ inverse.T, n, u, n - u
        self.estimates = inverse @ root @ y
        self.residuals = v = A @ self.estimates - y
        self.pvv = v @ P @ v
        self.variance = 1.0 if self.apriori else self.pvv / self.dof
        self.covariance = self.variance * self.Q
        self.mean_errors = np.sqrt(np.diag(self.covariance))
        self.student_dof = np.inf if self.apriori else self.dof
        self.redundancy = 1 - np.diag(A @ self.Q @ A.T @ P)

        self.r_squared = 1 - self.pvv / self.spread(y, centred)
        self.adjusted_r_squared = 1 - (1 - self.r_squared) * (n - centred) / self.dof
        law = stats.multivariate_normal(
            cov=np.linalg.inv(P) * (1 if self.apriori else self.pvv / n)
        )
        self.log_likelihood = law.logpdf(v)
        k = u if self.apriori else u + 1
        self.aic = -2 * self.log_likelihood + 2 * k
        self.bic = -2 * self.log_likelihood + k * np.log(n)

    def spread(self, values, centred=True):
        """The weighted sum of squares about the weighted mean."""
        about = values - centred * (self.P @ values).sum() / self.P.sum()
        return about @ self.P @ about

    @property
    def vif(self):
        return np.diag(self.Q) * [self.spread(column) for column in self.A.T]

    @property
    def cooks_distance(self):
        """From its meaning: how far the fitted values move without a row, on the scale in use."""
        root = np.sqrt(np.diag(self.P))
        A, v = self.A * root[:, None], self.residuals * root
        moves = [
            A @ np.linalg.lstsq(np.delete(A, row, 0), np.delete(v, row), rcond=1e-11)[0]
            for row in range(self.n)
        ]
        return np.square(moves).sum(axis=1) / (self.u * self.variance)

    @property
    def scores(self):
        return self.A * (self.P @ self.residuals)[:, None]

    def sandwich(self, kind):
        n, r, s = self.n, self.redundancy, self.scores
        if isinstance(kind, tuple):
            apart = abs(np.subtract.outer(np.arange(n), np.arange(n)))
            middle = np.maximum(1 - apart / (kind[1] + 1), 0)
        elif kind in ("HC0", "HC1"):
            middle = np.eye(n) * (1 if kind == "HC0" else n / self.dof)
        else:
            power = {"HC2": 1, "HC3": 2, "HC4": np.minimum(4, n * (1 - r) / self.u)}[kind]
            middle = np.diag(1 / r**power)
        return self.Q @ s.T @ middle @ s @ self.Q

    def clustered(self, first, second=None, unknowns=None):
        def pairs(keys):
            return np.equal.outer(np.asarray(keys), np.asarray(keys))

        def scaled(same):
            clusters = len(np.unique(same, axis=0))
            return same * clusters / (clusters - 1)

        middle = scaled(pairs(first))
        if second is not None:
            middle += scaled(pairs(second)) - scaled(pairs(first) & pairs(second))
        factor = (self.n - 1) / (self.n - (unknowns or self.u))
        return factor * self.Q @ self.scores.T @ middle @ self.scores @ self.Q


def close(actual, expected, rtol=1e-9, atol=0.0):
    assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def close_in_scale(actual, expected, rtol=1e-9):
    """For arrays with elements near 0: the tolerance is relative to the largest element."""
    close(actual, expected, rtol, atol=rtol * np.abs(np.asarray(expected)).max())


def assert_figures(result, expected, rtol=1e-9):
    """The same figures of the whole fit."""
    assert result.dof == expected.dof
    for name in ("pvv", "r_squared", "adjusted_r_squared", "log_likelihood", "aic", "bic"):
        assert_allclose(
            getattr(result, name),
            getattr(expected, name),
            rtol=rtol,
            atol=1e-13,
            equal_nan=False,
            err_msg=name,
        )


def assert_coefficients(result, estimates, covariance, dof, rtol=1e-9):
    """The table of coefficients, the covariance and the intervals all follow from these."""
    errors = np.sqrt(np.diag(covariance))
    law = stats.t(dof) if np.isfinite(dof) else stats.norm()
    found = result.coefficients()
    close(found.estimates, estimates, rtol)
    close(found.mean_errors, errors, rtol)
    close(result.mean_errors, errors, rtol)
    close_in_scale(result.covariance(), covariance, rtol)
    close(found.statistic, estimates / errors, rtol)
    # Far in the tail, an error in t is about t² times as large in p.
    close(found.p_value, 2 * law.sf(abs(estimates / errors)), 100 * rtol, atol=1e-100)
    close_in_scale(result.intervals(0.9)[:, 1], estimates + law.ppf(0.95) * errors, rtol)


def assert_test(test, statistic, dof, rtol=1e-9):
    """An F test; with an infinite second number of degrees of freedom, it is a χ² test."""
    close(test.statistic, statistic, rtol)
    assert tuple(test.dof) == dof
    q, rest = dof
    p = stats.f.sf(statistic, q, rest) if np.isfinite(rest) else stats.chi2.sf(q * statistic, q)
    close(test.p_value, p, 100 * rtol, atol=1e-100)


def wald(values, covariance):
    return values @ np.linalg.solve(covariance, values) / len(values)
