"""Adjust under the covariance, maximise the likelihood with the model held, and repeat."""

import numpy as np
import xarray as xr

from ausgleich._algebra.determinant import log_determinant
from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._result.noise import EstimatedNoise
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance
from ausgleich._solver.reweighting.noise.doubts import doubts
from ausgleich._solver.reweighting.noise.likelihood import Likelihood
from ausgleich._solver.reweighting.noise.maximum import Maximum, Search, tolerance_of
from ausgleich._solver.reweighting.noise.starts import first_guess, provisional, scanned, unchecked
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.solve import Solution

# A nonlinear model needs about ten rounds. Far more mean that they go in a circle.
_MOST_ROUNDS = 100
# Rounds whose gain is under this end as soon as it stops shrinking.
_NEGLIGIBLE = 1e-6
# With an eigenvalue of the scaled curvature under this, the maximum is a ridge.
_RIDGE = 1e-6


def with_estimated_noise(rounds: Rounds, kept: Floats) -> Final:
    """Estimate the noise of the observations that are `kept` (1, not 0)."""
    settings, stated = rounds.settings, rounds.stated.scaled(kept)
    covariance = NoiseCovariance(rounds.statement, stated, settings.variance_components)
    solution, restricted = (
        rounds.solve(provisional(covariance, stated)),
        settings.likelihood != "full",
    )
    _require_residuals(covariance, solution)
    x, likelihood = first_guess(covariance, solution), Likelihood(solution, covariance, True)
    held = unchecked(likelihood, x)
    likelihood = likelihood if restricted else Likelihood(solution, covariance, False)
    search, last_gain = Search(held), np.inf
    starts = scanned(likelihood, _without_held(likelihood, x, held))
    found = min((search(likelihood, start) for start in starts), key=lambda m: likelihood(m.x))
    for _ in range(min(settings.max_iterations, _MOST_ROUNDS)):
        solution = rounds.solve(covariance.precision(found.x))
        gain, equations = found.first_gain, solution.equations
        linear = (
            solution.at.derivatives.linear and equations.comparable and equations.limits is None
        )
        if linear or gain <= tolerance_of(likelihood) or last_gain <= gain < _NEGLIGIBLE:
            break
        likelihood = Likelihood(solution, covariance, restricted)
        found, last_gain = search(likelihood, found.x), gain
    else:
        found = found._replace(settled=False)
    if not found.settled:
        names = listing(
            p.name for p, live in zip(covariance.parameters, found.live, strict=True) if live
        )
        remedy = "Join the smaller groups, take fewer parts, or take the restricted likelihood."
        raise rounds.unsettled(f"The variances of {names}", solution, remedy)
    return _final(solution, covariance, found, held, restricted)


def _require_residuals(covariance: NoiseCovariance, solution: Solution) -> None:
    """Exact data have a maximum only if some precision is stated, and stays as it is."""
    scaled = covariance.of_kind("factor").any() or not covariance.variances.any()
    if not solution.dof or (scaled and solution.pvv <= solution.noise**2):
        what = (
            "Variance components" if covariance.of_kind("factor").any() else "The parts of noise="
        )
        raise InputError(f"{what} need residuals, and there are none. Add observations.")


def _without_held(likelihood: Likelihood, x: Floats, held: Mask) -> Floats:
    """White noise that nothing checks is 0, unless its observations have no other error."""
    for k in np.flatnonzero(held & likelihood.covariance.of_kind("white")):
        trial = np.where(np.arange(len(x)) == k, -np.inf, x)
        x = trial if np.isfinite(likelihood(trial)) else x
    return x


def _final(
    solution: Solution, covariance: NoiseCovariance, found: Maximum, held: Mask, restricted: bool
) -> Final:
    parameters, values = covariance.parameters, covariance.values(found.x)
    errors = _mean_errors(covariance, found)
    ridge, factors = found.live & np.isnan(errors), covariance.of_kind("factor")
    errors = np.where(covariance.of_kind("index"), errors, values * errors)
    absent = np.isinf(found.x[covariance.owners])
    bounded = ~found.live & ~held & (~absent | np.isinf(found.x))
    sigmas = covariance.of_kind("white", "correlated")
    estimates = np.where(sigmas, np.sqrt(values), np.where(absent, np.nan, values))
    columns = {
        "estimates": np.where(sigmas & bounded, 0.0, estimates),
        "mean_errors": np.where(sigmas, errors / (2 * estimates), errors),
        "at_bound": bounded,
        "new_variance": covariance.new_variances(found.x),
    }
    texts = {key: [getattr(p, key) for p in parameters] for key in ("name", "by", "level")}
    texts["batch"] = [covariance.batches[p.batch].name for p in parameters]
    columns |= {key: np.array(column, dtype=object) for key, column in texts.items()}
    table = xr.Dataset({key: ("parameter", column[~factors]) for key, column in columns.items()})
    components = None
    if factors.any():
        shares = [
            solution.quality.redundancy[p.rows].sum() for p in parameters if p.kind == "factor"
        ]
        own = {"estimates": values[factors], "mean_errors": errors[factors], "redundancy": shares}
        components = xr.Dataset(
            {key: ("batch", column) for key, column in own.items()},
            {"batch": columns["name"][factors]},
        )
    of_unknowns = _log_determinant(solution) if restricted else None
    noise = EstimatedNoise(table, int(np.count_nonzero(~held)), of_unknowns)
    warnings = tuple(doubts(covariance, found.x, held, bounded, ridge))
    return Final(
        solution, solution.dof, None, components, (), tuple(covariance.notes), warnings, noise=noise
    )


def _mean_errors(covariance: NoiseCovariance, found: Maximum) -> Floats:
    """Those of x: from Helmert's matrix, or with a time or an index from the curvature itself."""
    slopes, errors = found.slopes, np.full(len(found.x), np.nan)
    if (own := found.live[slopes.free]).any():
        shaped = (found.live & covariance.of_kind("time", "index")).any()
        curvature = (slopes.second.sum(axis=0) if shaped else slopes.helmert)[np.ix_(own, own)]
        scale = np.sqrt(np.maximum(np.abs(curvature.diagonal()), slopes.blur))
        sizes, directions = np.linalg.eigh(curvature / scale / scale[:, None])
        flat = sizes < _RIDGE
        variances = 2 * directions[:, ~flat] ** 2 @ (1 / sizes[~flat])
        on_ridge = (np.abs(directions[:, flat]) > np.sqrt(_RIDGE)).any(axis=1)
        errors[found.live] = np.where(on_ridge, np.nan, np.sqrt(variances) / scale)
    return errors


def _log_determinant(solution: Solution) -> float:
    """ln det N, in the user's unknowns."""
    transform = solution.equations.statement.transform
    change = 0.0 if transform is None else np.log(np.abs(transform.high.diagonal())).sum()
    return log_determinant(solution.normal.factor) - 2 * float(change)
