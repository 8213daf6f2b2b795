"""The weighted means of columns, and their scatter about them."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from ausgleich._algebra.rows import row_blocks
from ausgleich._arrays import Floats, Matrix, dense
from ausgleich._weights.weighting import Weighting, Weights


@dataclass(frozen=True, eq=False)
class Moments:
    """Σp, and for each column its mean ā and Σp(a − ā)². Those of blocks of rows add up."""

    weight: float
    means: Floats
    spreads: Floats

    def __add__(self, other: "Moments") -> "Moments":
        """After Chan, Golub and LeVeque: no large squares cancel."""
        if not self.weight or not other.weight:
            return self if self.weight else other
        weight, step = self.weight + other.weight, other.means - self.means
        share = other.weight / weight
        spreads = self.spreads + other.spreads + self.weight * share * step**2
        return Moments(weight, self.means + share * step, spreads)


def moments_of(columns: Matrix, weighting: Weighting) -> Moments:
    """With correlated observations, the mean is the constant of least [pvv]."""
    if sparse.issparse(columns):
        return _of_sparse(columns, weighting)
    if type(weighting) is not Weights or columns.shape[1] == 1:
        return _of_dense(columns, weighting)
    blocks = row_blocks(*columns.shape)  # a large design is never copied whole
    return reduce(add, (_of_dense(columns[k], Weights(weighting.weights[k])) for k in blocks))


def _of_dense(columns: Floats, weighting: Weighting) -> Moments:
    ones = weighting.whiten(np.ones(len(columns)))
    if not (weight := float(ones @ ones)):
        return Moments(0.0, *np.zeros((2, columns.shape[1])))
    means = ones @ weighting.whiten(columns) / weight
    centred = weighting.whiten(columns - means)
    rest = ones @ centred / weight  # what rounding has left of the means
    centred -= np.outer(ones, rest)
    return Moments(weight, means + rest, np.einsum("ij,ij->j", centred, centred))


def _of_sparse(columns: Matrix, weighting: Weighting) -> Moments:
    ones, whitened = weighting.whiten(np.ones(columns.shape[0])), weighting.whiten(columns)
    weight = float(ones @ ones)
    means, squares = ones @ whitened / weight, (whitened * whitened).sum(axis=0)
    spreads = squares - weight * means**2
    # Only in a column that is mostly full can that difference lose digits.
    for column in np.flatnonzero(spreads < squares / 2):
        spreads[column] = _of_dense(dense(columns[:, [column]]), weighting).spreads[0]
    return Moments(weight, means, spreads)
