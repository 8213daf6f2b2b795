"""Variance components: a factor on the variances of each batch, estimated from its residuals.

At the solution each batch's share of [pvv] equals its share r of the redundancy. That is Helmert's
estimator, iterated, and under the normal law the restricted maximum likelihood. Helmert's matrix
H = tr(RₖRₗ) would need all the cofactors; it is taken from how r changes with the weights instead,
which needs only what a sparse factor knows.
"""

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices
from ausgleich._errors import InputError, listing
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.solve import Solution

# The relative change of a variance by which r is differentiated.
_PROBE = 1e-5
# The rounds end when no component changes by more than this share.
_SETTLED = 1e-8
# A batch with less redundancy than this has no residuals to speak of.
_UNCHECKED = 1e-4
# A component may fall or rise by this factor in one round.
_LONGEST_STEP = 10.0
# With an eigenvalue of the scaled H under this, the residuals cannot tell the batches apart.
_INSEPARABLE = 1e-4


def with_components(rounds: Rounds, kept: Floats) -> Final:
    """Estimate the components of the observations that are `kept` (1, not 0)."""
    names = np.array([batch.name for batch in rounds.statement.observations], dtype=object)
    batch = np.repeat(np.arange(len(names)), [b.frame.size for b in rounds.statement.observations])
    variances = np.ones(len(names))
    solution = rounds.solve(rounds.stated.scaled(kept))
    if not solution.dof or solution.pvv <= solution.noise**2:
        raise InputError(
            "Variance components need residuals, and there are none. Add observations."
        )
    estimable = _redundancies(solution, batch) > _UNCHECKED
    for _ in range(rounds.settings.max_iterations):
        redundancy = _redundancies(solution, batch)
        shares = np.bincount(batch, np.nan_to_num(solution.quality.pvv_shares))
        # A component that is on its way to zero takes its redundancy with it, and is left there.
        live = estimable & ((redundancy > _UNCHECKED) | (shares > redundancy))
        helmert = _helmert(rounds, kept / variances[batch], batch, redundancy, np.flatnonzero(live))
        if (variances == 1).all():  # the first round
            _require_separable(helmert, names[live])
        ratios = shares[live] / redundancy[live]
        if np.abs(ratios - 1).max() <= _SETTLED:
            break
        # Förstner's ratios are safe from afar. Scoring is faster once they are within reach.
        if np.abs(np.log(ratios)).max() < 1:
            scored = 1 + np.linalg.lstsq(helmert, (shares - redundancy)[live])[0]
            ratios = np.clip(scored, 1 / _LONGEST_STEP, _LONGEST_STEP)
        variances[live] *= np.maximum(ratios, _UNCHECKED)
        solution = rounds.solve(rounds.stated.scaled(kept / variances[batch]))
    else:
        what = f"The variance components of {listing(names[live])}"
        raise rounds.unsettled(what, solution, "Join the smaller batches.")
    errors = np.full(len(names), np.nan)
    errors[live] = variances[live] * np.sqrt(2 * np.linalg.pinv(helmert).diagonal())
    table = {"estimates": variances, "mean_errors": errors, "redundancy": redundancy}
    columns = {key: ("batch", column) for key, column in table.items()}
    components = xr.Dataset(columns, {"batch": names})
    faults = {
        "has no redundancy, so its stated precision stands": names[~estimable],
        "tends to zero, so the data cannot tell it": names[estimable & ~live],
    }
    warnings = [
        f"The variance component of {name} {fault}."
        for fault, some in faults.items()
        for name in some
    ]
    return Final(solution, solution.dof, variance_components=components, warnings=tuple(warnings))


def _redundancies(solution: Solution, batch: Indices) -> Floats:
    return np.asarray(np.bincount(batch, solution.quality.redundancy), dtype=np.float64)


def _helmert(
    rounds: Rounds, factors: Floats, batch: Indices, redundancy: Floats, live: Indices
) -> Floats:
    """Hₖₗ = δₖₗrₖ − ∂rₖ/∂ln σₗ². One column follows, as scaling all σ alike changes no r."""
    slopes = np.zeros((len(redundancy), len(live)))
    probed = live[:-1] if len(live) == len(redundancy) else live
    for column, which in enumerate(probed):
        nudge = np.where(batch == which, np.exp(-_PROBE), 1.0)
        nudged = rounds.linearise(rounds.stated.scaled(factors * nudge))
        slopes[:, column] = (_redundancies(nudged, batch) - redundancy) / _PROBE
    if len(probed) < len(live):
        slopes[:, -1] = -slopes.sum(axis=1)
    helmert = np.diag(redundancy[live]) - slopes[live]
    return (helmert + helmert.T) / 2


def _require_separable(helmert: Floats, names: Indices) -> None:
    scale = np.sqrt(np.abs(helmert.diagonal()))
    sizes, directions = np.linalg.eigh(helmert / scale / scale[:, None])
    if sizes[0] < _INSEPARABLE:
        culprits = names[np.abs(directions[:, 0]) > np.sqrt(_INSEPARABLE)]
        raise InputError(
            f"The residuals cannot tell the variances of {listing(culprits)} apart: they only "
            "ever appear in one sum. Add observations that check them separately, or join them."
        )
