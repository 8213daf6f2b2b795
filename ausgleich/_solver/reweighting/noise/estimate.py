"""Adjust under the covariance, maximise the likelihood with the model held, and repeat."""

from dataclasses import replace
from itertools import compress

import numpy as np
import xarray as xr

from ausgleich._algebra.determinant import log_determinant
from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._result.noise import EstimatedNoise
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance
from ausgleich._solver.reweighting.noise.doubts import doubts, hidden_blunder
from ausgleich._solver.reweighting.noise.likelihood import Likelihood
from ausgleich._solver.reweighting.noise.maximum import Maximum, Search, tolerance_of
from ausgleich._solver.reweighting.noise.starts import first_guess, provisional, scanned, unchecked
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.solve import Solution

# A nonlinear model needs about ten rounds. Far more mean that they go in a circle.
_MOST_ROUNDS = 100
# Rounds whose gain is under this end as soon as it stops shrinking.
_NEGLIGIBLE = 1e-6
# Maxima whose −2 ln L differ by more than this are not the same.
_ANOTHER = 1e-2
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
    search = Search(held)
    maxima = [
        search(likelihood, x) for x in scanned(likelihood, _without_held(likelihood, x, held))
    ]
    maxima.sort(key=lambda each: likelihood(each.x))
    # A model that is held as it is linearised may rank the maxima wrongly, so each is followed.
    apart = np.diff([-np.inf, *(likelihood(each.x) for each in maxima)]) > _ANOTHER
    rivals = maxima[:1] if _is_linear(solution) else list(compress(maxima, apart))
    ends = [_in_rounds(rounds, search, likelihood, each) for each in rivals]
    _, solution, found = min(ends, key=lambda end: end[0])
    if not found.settled:
        names = listing(
            p.name for p, live in zip(covariance.parameters, found.live, strict=True) if live
        )
        remedy = "Take fewer parts or groups, or give a power law its index."
        remedy += " The restricted likelihood is better behaved." * (not restricted)
        raise rounds.unsettled(f"The estimates of {names}", solution, remedy)
    return _final(solution, covariance, found, held, restricted)


def _is_linear(solution: Solution) -> bool:
    equations = solution.equations
    return solution.at.derivatives.linear and equations.comparable and equations.limits is None


def _in_rounds(
    rounds: Rounds, search: Search, likelihood: Likelihood, found: Maximum
) -> tuple[float, Solution, Maximum]:
    """−2 ln L at the end, the solution there, and the maximum."""
    covariance, last_gain = likelihood.covariance, np.inf
    for _ in range(min(rounds.settings.max_iterations, _MOST_ROUNDS)):
        solution, gain = rounds.solve(covariance.precision(found.x)), found.first_gain
        settled = gain <= tolerance_of(likelihood) or last_gain <= gain < _NEGLIGIBLE
        if settled or _is_linear(solution):
            return likelihood(found.x), solution, found
        likelihood = Likelihood(solution, covariance, likelihood.restricted)
        found, last_gain = search(likelihood, found.x), gain
    return np.inf, solution, found._replace(settled=False)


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
    hidden = hidden_blunder(covariance, solution, found.live)
    warnings = tuple(doubts(covariance, found.x, held, bounded, ridge, hidden))
    final = Final(solution, solution.dof, notes=tuple(covariance.notes), warnings=warnings)
    suspect = hidden and (hidden.row, hidden.p_value)
    return replace(final, variance_components=components, noise=noise, hidden=suspect)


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
