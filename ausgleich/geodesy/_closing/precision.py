"""The mean errors of misclosures, and which of them are too large."""

import numpy as np
from scipy import sparse, special

from ausgleich._arrays import Floats, Mask, Sparse
from ausgleich.geodesy._adjusting.control import shared_level
from ausgleich.geodesy._survey.sights import Sights


def mean_errors(sights: Sights, gradients: Sparse) -> Floats:
    """√diag(B C Bᵀ), where B has a row for each misclosure and a column for each observation."""
    scaled = sparse.csr_array(gradients @ sparse.diags_array(np.nan_to_num(sights.sigma)))
    variances = scaled.multiply(scaled).sum(axis=1)
    if scaled.nnz and (correlations := sights.survey.correlations):
        between = correlations.between(scaled.shape[1])
        variances = variances + (scaled @ between).multiply(scaled).sum(axis=1)
    return np.asarray(np.sqrt(variances))


def too_large(statistics: Floats, level: float) -> Mask:
    """The misclosures, over their mean errors, that fail at the level for all together."""
    count = max(int(np.isfinite(statistics).sum()), 1)
    return np.asarray(statistics**2 > special.chdtri(1, 1 - shared_level(level, count)))
