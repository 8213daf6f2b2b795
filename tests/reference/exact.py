"""Least squares in rational arithmetic: the answer that float64 input has, free of rounding."""

import math
from fractions import Fraction

import numpy as np


def fractions(values):
    """An array of the same shape that holds each number exactly."""
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(values).astype(object))


def powers(x, degree):
    """The design of a polynomial in rising powers, none of them rounded."""
    return np.column_stack([fractions(x) ** power for power in range(degree + 1)])


def inverse(matrix):
    """Invert a positive definite matrix of fractions by Gauss-Jordan elimination."""
    size = len(matrix)
    table = np.hstack([matrix, fractions(np.eye(size))])
    for pivot in range(size):
        table[pivot] /= table[pivot, pivot]
        for row in range(size):
            if row != pivot and table[row, pivot]:
                table[row] -= table[row, pivot] * table[pivot]
    return table[:, size:]


class Solution:
    """x = QAᵀPl with Q = (AᵀPA)⁻¹ and v = Ax − l, rounded only at the end."""

    def __init__(self, design, observed, *, weight=None, sigma=None, covariance=None):
        A, l = fractions(design), fractions(observed)
        if covariance is not None:
            weigh = inverse(fractions(covariance)).dot
        else:
            p = 1 / fractions(sigma) ** 2 if sigma is not None else Fraction(1)
            p = p if weight is None else fractions(weight)

            def weigh(rows):
                return (rows.T * p).T

        PA = weigh(A)
        Q = inverse(A.T @ PA)
        x = Q @ (PA.T @ l)
        v = A @ x - l

        self.estimates = x.astype(float)
        self.cofactors = Q.astype(float)
        self.residuals = v.astype(float)
        self.pvv = float(l @ weigh(l) - x @ (PA.T @ l))
        self.dof = len(l) - len(x)
        self.sigma0 = math.sqrt(self.pvv / self.dof) if self.dof else math.nan
        self.scale = "aposteriori" if sigma is None and covariance is None else "apriori"
        unit = self.sigma0 if self.scale == "aposteriori" else 1.0
        self.weights = 1 / np.diag(self.cofactors)
        self.mean_errors = unit * np.sqrt(np.diag(self.cofactors))
        self.covariance = unit**2 * self.cofactors
        self._Q, self._PA = Q, PA

    def multipliers(self, position):
        """The row of QAᵀP that belongs to one unknown."""
        return (self._PA @ self._Q[position]).astype(float)
