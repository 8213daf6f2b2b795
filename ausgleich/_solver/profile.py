"""Profile intervals: how far one unknown can move before [pvv], with the others free, objects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats
from ausgleich._errors import AdjustmentError, ConvergenceError, InputError, listing
from ausgleich._model.design import Design
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.model import Model
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._result.origin import origin_of
from ausgleich._result.sandwich import Sandwich
from ausgleich._result.unknowns import ScaledCofactors
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.failures import ContradictionError
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options, Settings, settings_from
from ausgleich._solver.reweighting.least_deviance import Counts, least_deviance
from ausgleich._solver.reweighting.repeat import Rounds
from ausgleich._uncertain.value import coverage
from ausgleich._weights.precision import Precision

# The search doubles its stride this often, and then calls the side open: a millionfold is no limit.
_MOST_DOUBLINGS = 20
# After this number of halvings towards values where the model fails, the search gives up.
_MOST_RETREATS = 30
# The limits are found to this share of a mean error; a [pvv] lower by as much is another minimum.
_PRECISION = 1e-9
_LOWER_MINIMUM = 1e-3


@with_options()
def profile(
    model: Model | Adjustment, name: str, level: float = 0.95, **options: Unpack[Options]
) -> xr.DataArray:
    """Find the confidence interval of one unknown from the profile of [pvv].

    The unknown is moved and the others are adjusted anew, until [pvv] has risen too far. So the
    interval does not rest on a linearisation, and need not be symmetric.

    Parameters
    ----------
    model : Model or Adjustment
        A model, which is adjusted first, or a result. A result takes only the options
        `max_iterations`, `tolerance` and `progress`.
    name : str
        That of one unknown or element, such as "k" or "h[B]".
    level : float, optional
        The probability that the interval holds the true value.
    {options}

    Returns
    -------
    xarray.DataArray
        The lower and the upper limit, over `side`, in the unit of the unknown. A side ends at the
        unknown's bound, or is infinite where the data set no limit.

    Raises
    ------
    InputError
        There is no such unknown. Or the model is not linear, and the unknown is fixed, the
        datum is free, or the mean errors are from `sandwich` or `cluster`.
    ConvergenceError
        The model cannot be adjusted along the profile.

    Examples
    --------
    >>> result = ag.fit("exp(-k * x)", [1, 2, 3], [0.6, 0.4, 0.2], sigma=0.1)
    >>> ag.profile(result, "k").values.round(2).tolist()
    [0.35, 0.7]
    """
    late = {*options} - {"max_iterations", "tolerance", "progress"}
    if isinstance(model, Adjustment) and late:
        raise InputError(f"{listing(sorted(late))}= cannot change a result. Give it to the fit.")
    result = model if isinstance(model, Adjustment) else announced(adjust_model(model, **options))
    statement, precision = origin_of(result)
    column = statement.unknowns.position(name)
    linear = result.intervals(level).isel(unknown=column).rename("profile")
    stated = statement.sums.rows if statement.sums else statement.batches[0].relation
    counted = result._totals.deviance is not None
    if not (counted or isinstance(stated, FunctionRelation | None) or callable(stated)):  # linear
        return linear
    if isinstance(result._unknowns.covariance, Sandwich):
        raise InputError(
            "A profile of [pvv] trusts the weights, and a sandwich does not. Take intervals."
        )
    if column in statement.fixed or result.defect:
        raise InputError(f"{name} has no profile: it is fixed, or depends on a free datum.")
    unknowns, covariance = result._unknowns, result._unknowns.covariance
    unit_error = (covariance if isinstance(covariance, ScaledCofactors) else unknowns).unit_error
    if not unit_error > 0:
        raise InputError(f"{name} has no profile without residuals. State the precision as sigma.")
    critical = float(coverage(level, covariance.dof))
    estimates, limits = result.estimates.values, statement.unknowns.limits
    stride = float(np.nan_to_num(result.mean_errors.values[column]))
    size = max(abs(estimates[column]), abs(statement.unknowns.start[column])) or 1
    centre, least = estimates, result._misfit
    counts = None
    if counted and precision:
        statement = _untransformed(statement)
        counts = Counts.as_in(statement, precision)
    if "robust_factors" in result._observations.ready:
        # An L1 estimate is not the least [pvv] of its weights. The profile is moved from there.
        with np.errstate(all="ignore"):
            lowest = Rounds(statement, settings_from(options), estimates).solve(precision)
        centre, least = lowest.unknowns, lowest.pvv
    sides = []
    for side, sign in enumerate((-1, 1)):
        pvv = _Profile(statement, column, precision, settings_from(options), [centre])

        def excess(value: float, pvv: _Profile = pvv) -> float:
            rise = (pvv(value) - least) / unit_error**2
            if rise < -_LOWER_MINIMUM:
                raise _LowerMinimumError(
                    f"The result is only a local minimum: [pvv] is lower at {name} = {value:.12g}. "
                    "Adjust again from there."
                )
            return float(np.sqrt(max(rise, 0)) - critical)

        bound = sign * np.inf if limits is None else limits[side, column]
        first = sign * critical * (stride or _PRECISION**0.5 * size)
        limit = _limit(excess, centre[column], first, bound, name)
        if counts and unknowns.pinned[column] and counts.forbids(centre, column, limit):
            limit = centre[column]
        moved = limit if limit == bound else limit + (estimates[column] - centre[column])
        sides.append(min(moved, bound) if sign > 0 else max(moved, bound))
    return linear.copy(data=sides)


def _untransformed(statement: Statement) -> Statement:
    """A polynomial in the user's own coefficients, so that one of them can be held."""
    if statement.transform is None:
        return statement
    batch = statement.batches[0]
    assert isinstance(batch.relation, Design)
    design = rounded(batch.relation.matrix) @ np.linalg.inv(statement.transform.high)
    return replace(statement, batches=(replace(batch, relation=Design(design)),), transform=None)


class _LowerMinimumError(ConvergenceError):
    """The profile has found a lower [pvv] than the result's."""


@dataclass(frozen=True, eq=False)
class _Profile:
    """[pvv], or the deviance, with one unknown held. Each starts from the nearest one before."""

    statement: Statement
    column: int
    precision: Precision | None
    settings: Settings
    starts: list[Floats]

    def __call__(self, value: float) -> float:
        start = min(self.starts, key=lambda known: abs(known[self.column] - value))
        held = replace(self.statement, fixed=self.statement.fixed | {self.column: value})
        # Where the held value leaves another unknown without effect, [pvv] is still defined.
        held = replace(held, datum=np.ones(len(start), dtype=bool), origin=start)
        with np.errstate(all="ignore"):
            rounds = Rounds(held, self.settings, start)
            if self.precision and any(batch.counted for batch in held.observations):
                solution = least_deviance(rounds, Counts.as_in(held, self.precision))
            else:
                solution = rounds.solve(self.precision)
        self.starts.append(solution.unknowns)
        return solution.pvv


def _limit(
    excess: Callable[[float], float], inside: float, stride: float, bound: float, name: str
) -> float:
    """Walk from the estimate until the excess turns positive, and find where it does."""
    from scipy.optimize import brentq

    doublings = retreats = 0
    while inside != bound and doublings < _MOST_DOUBLINGS:
        trial = min(inside + stride, bound) if stride > 0 else max(inside + stride, bound)
        try:
            beyond = excess(trial) > 0
        except _LowerMinimumError:
            raise
        except AdjustmentError as error:
            stride, retreats = (trial - inside) / 2, retreats + 1
            if retreats > _MOST_RETREATS and isinstance(error, ContradictionError):
                return inside  # the constraints allow no more
            if retreats > _MOST_RETREATS:
                raise ConvergenceError(
                    f"The profile of {name} cannot be followed beyond {inside:.6g}. Give {name} a "
                    f"bound there. ({error})"
                ) from error
            continue
        if beyond:
            return float(brentq(excess, inside, trial, xtol=_PRECISION * abs(stride)))
        inside, stride, doublings = trial, 2 * stride, doublings + (not retreats)
    return bound
