"""The test of each common point as a whole: by how much [pvv] would fall without it."""

from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._result.adjustment import Adjustment

# With less than this share of an error in its residual, a direction is checked by nothing.
_UNCHECKED = 1e-8


def point_tests(
    result: Adjustment, w: Floats, stated: Floats, fitted: Floats, level: float
) -> dict[str, Any]:
    """The columns of the tests, from the residuals w (n, k) and two cofactors (n, k, k).

    Those are C = M·C_x·Mᵀ + C_X, as `stated`, and A·Q·Aᵀ, as `fitted`. The fall of [pvv] is
    wᵀ(C − A·Q·Aᵀ)⁺w. The level holds for all points together (Šidák).
    """
    from scipy.special import chdtrc, fdtrc

    whiten = np.linalg.inv(np.linalg.cholesky(stated))
    shares, axes = np.linalg.eigh(np.eye(w.shape[1]) - whiten @ fitted @ whiten.swapaxes(1, 2))
    checked = (shares > _UNCHECKED) & (result.dof > 0)
    parts = np.einsum("nij,nik,nk->nj", axes, whiten, w)
    dof = checked.sum(axis=1)
    fall = np.where(dof > 0, (parts**2 / np.where(checked, shares, np.inf)).sum(axis=1), np.nan)
    if result.scale == "apriori":
        p = chdtrc(dof, fall)
    else:  # against the scatter of the other points
        rest = np.where(result.dof > dof, result.dof - dof, np.nan)
        with np.errstate(all="ignore"):
            ratio = (fall / dof) / (np.maximum(result.pvv - fall, 0) / rest)
        p = fdtrc(dof, rest, 0 * rest if result._totals.exact else ratio)
    least = -np.expm1(np.log(level) / max(1, np.count_nonzero(np.isfinite(p))))
    return {"statistic": fall, "dof": dof, "p_value": p, "suspect": p < least}
