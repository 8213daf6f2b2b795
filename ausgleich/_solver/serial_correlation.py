"""Whether the residuals of a series are correlated in their order, as independent errors are not.

Two tests share the work. Neighbours show a short memory. Sums over long stretches show a long one,
such as flicker noise under white noise, which does the most harm to a trend. Both take each
residual's size as it comes, so that unequal precision or a blunder raises no alarm.
"""

import numpy as np

from ausgleich._arrays import Floats

# The share of sound adjustments that one test may put in doubt.
FALSE_ALARMS = 1e-3
# The standard normal variable exceeds this with that probability.
_CRITICAL = 3.09
# With fewer degrees of freedom, no correlation could reach that.
LEAST_IN_SERIES = 9
# Neighbours that correlate by this much make mean errors a fifth too small.
_HARMFUL_CORRELATION = 0.2
# The same harm, as the variance of a sum over what independent errors would give.
_HARMFUL_VARIANCE = 1.5
# With a lower mean redundancy, the adjustment itself ties the residuals together.
_LEAST_REDUNDANCY = 0.8
# A series is cut into this number of stretches.
_STRETCHES = 20
# The stretches are tested only if each has at least this number of residuals.
_LEAST_STRETCH = 5


def serial_correlation(residuals: Floats, x: Floats | None, redundancy: float) -> str:
    """The evidence in words, or nothing. The order is that of x, and then that of the rows.

    The residuals are weighted, and 0 for an observation that is not in use.
    """
    if redundancy < _LEAST_REDUNDANCY or len(residuals) < LEAST_IN_SERIES:
        return ""
    by_rows = _evidence(residuals, redundancy)
    if by_rows or x is None or np.count_nonzero(x[1:] >= x[:-1]) == len(x) - 1:
        return by_rows
    return _evidence(residuals[np.argsort(x, kind="stable")], redundancy)


def _evidence(v: Floats, redundancy: float) -> str:
    v = v if np.count_nonzero(v) == len(v) else v[v != 0]
    correlation = v[1:].dot(v[:-1]) / v.dot(v)
    # Unknowns that take up a share of the errors can correlate the rest by as much.
    if correlation > _HARMFUL_CORRELATION + (1 - redundancy):
        rising = v[1:] >= v[:-1]
        if rising.all() or not (v[1:] > v[:-1]).any():  # the values were listed by size
            return ""
        if (products := v[1:] * v[:-1]).sum() > _CRITICAL * np.linalg.norm(products):
            return f"neighbours correlate by {correlation:.2f}"
    length = len(v) // _STRETCHES
    if length < _LEAST_STRETCH:
        return ""
    stretches = v[: length * _STRETCHES].reshape(_STRETCHES, length)
    squares = np.vecdot(stretches, stretches)
    ratio = redundancy * np.sum(stretches.sum(axis=1) ** 2) / squares.sum()
    if ratio > _HARMFUL_VARIANCE:
        from scipy.special import chdtrc

        dof = squares.sum() ** 2 / squares.dot(squares)  # Satterthwaite's
        if chdtrc(dof, dof * ratio) < FALSE_ALARMS:
            return f"means of {length} in a row scatter {np.sqrt(ratio):.1f} times too much"
    return ""
