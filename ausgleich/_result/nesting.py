"""Whether two results are of the same data, and one model is a special case of the other."""

from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._result.observations import AdjustedObservations

# Sums of squares that should be equal may differ by this share, from rounding and iterating.
_SAME_SUM = 1e-6
# Two readings of the same numbers agree to this share.
_SAME_VALUE = 1e-12
_SAME_ROWS = "Fit both models to the same rows, in one order: drop those that either of them lacks."


def fall_of_pvv(smaller: Any, larger: Any) -> float:
    """By how much the larger of two adjustments lowers [pvv], or the deviance of counts."""
    _require_same_data(smaller, larger)
    if smaller.dof <= larger.dof:
        raise InputError(
            f"f_test needs a smaller model, but that one leaves {smaller.dof} degrees of freedom "
            f"and this one {larger.dof}. Call it as larger.f_test(smaller), or compare their aic."
        )
    before, after, counted = smaller._misfit, larger._misfit, larger._totals.deviance is not None
    fall, allowed, what = before - after, _SAME_SUM * before, "deviance" if counted else "[pvv]"
    if fall < -allowed:
        raise InputError(
            f"The smaller model fits better ({what} = {before:.6g} against {after:.6g}). "
            "Either it is no special case of the larger, or that is in a local minimum. Compare "
            "their aic, or fit the larger again from the estimates of the smaller."
        )
    distance = None if counted else _distance(smaller, larger)
    if distance is not None and abs(distance - fall) > allowed:
        raise InputError(
            "The smaller model is no special case of this one: it has a term, or data, that this "
            "one lacks. Add that here, or compare their aic."
        )
    return max(float(fall), 0.0)


def _require_same_data(one: Any, other: Any) -> None:
    counts = one._totals.count, other._totals.count
    if counts[0] != counts[1]:
        raise InputError(
            f"The results are of different data: {counts[0]} and {counts[1]} observations. "
            + _SAME_ROWS
        )
    if one.scale != other.scale:
        raise InputError("One result is a priori, the other a posteriori. Give both one scale=.")
    counted = [each._totals.deviance for each in (one, other) if each._totals.deviance]
    if len(counted) == 1:
        raise InputError("Only one of the results is of counts. Give both the same noise=.")
    if one._observations.ready and other._observations.ready:
        own, others = _in_use(one), _in_use(other)
        compared = (("observations", "observed"), ("weights", "observation_weights"))
        for what, name in compared[:1] if counted else compared:  # their weights follow the fit
            first, second = one._values(name)[own], other._values(name)[others]
            if first.shape != second.shape:
                raise InputError(f"The results are of different data. {_SAME_ROWS}")
            if (differ := ~np.isclose(first, second, _SAME_VALUE, 0)).any():
                rows = listing(one.observed.get_index("observation")[own][differ])
                raise InputError(
                    f"The results are of different data: their {what} differ at {rows}. "
                    + _SAME_ROWS
                )
    if counted:
        if abs(counted[0].saturated - counted[1].saturated) > _SAME_SUM * counts[0]:
            raise InputError(f"The results are of different data or precision. {_SAME_ROWS}")
        return
    sums = [(each._totals.log_determinant, each._totals.scatter) for each in (one, other)]
    (first, own), (second, others) = sums
    same_kind = own.intercept == others.intercept
    other_totals = same_kind and abs(own.total - others.total) > _SAME_SUM * own.total
    adjusted_x = any(len(each._observations.frames) > 1 for each in (one, other))
    if other_totals or (not adjusted_x and abs(first - second) > _SAME_SUM * counts[0]):
        raise InputError(f"The results are of different data or precision. {_SAME_ROWS}")


def _in_use(result: Any) -> Any:
    return (result._values("observation_weights") > 0) & ~np.isnan(result._values("residuals"))


def _distance(smaller: Any, larger: Any) -> float | None:
    """[pvv] of the difference of the residuals. For nested linear models that is the fall."""
    own = larger._observations
    if not (isinstance(own, AdjustedObservations) and own.linear and smaller._observations.ready):
        return None
    used, difference = _in_use(larger), np.zeros(len(own.residuals))
    difference[used] = smaller._values("residuals")[_in_use(smaller)] - own.residuals[used]
    return float(difference @ own.quality.weighting.weighted_residuals(difference))
