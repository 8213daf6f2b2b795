"""Where the search for the noise's parameters begins, and whether the data can tell them at all."""

from dataclasses import replace

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance
from ausgleich._solver.reweighting.noise.likelihood import Likelihood, Slopes
from ausgleich._solver.reweighting.noise.maximum import UNCHECKED
from ausgleich._solver.solve import Solution
from ausgleich._weights.precision import Precision

# With an eigenvalue of Helmert's scaled matrix under this, the residuals cannot tell parts apart.
_INSEPARABLE = 1e-4
# A group's own scatter may be small by chance, so it gets this share of its batch's.
_OF_THE_BATCH = 0.01
# The logarithms of the factors by which a part in time is tried against the others.
_BALANCES = (-3.5, -1.0, 1.5)
# Another start among the times is searched from too if −2 ln L is within this of the best one's.
_RIVAL = 10.0


def provisional(covariance: NoiseCovariance, stated: Precision) -> Precision:
    """For the first adjustment, the whole scatter of the observations stands in for their noise.

    With too little, errors in x would take the blame for it, and mislead all later rounds.
    """
    weights, first = stated.weights.copy(), 0
    for batch in covariance.batches:
        own = slice(first, first := first + batch.frame.size)
        if batch.noise and (used := weights[own] > 0).any():
            variances = covariance.variances[own] + (np.var(batch.values[used]) or 1.0)
            weights[own] = np.where(used, 1 / variances, 0.0)
    return replace(stated, weights=weights)


def first_guess(covariance: NoiseCovariance, solution: Solution) -> Floats:
    """The parts share the scatter of the residuals equally."""
    squares, statement = solution.at.residuals**2, solution.equations.statement
    if statement.points:  # there the misclosure is the residual that y would have alone
        last = np.arange(len(squares))[-statement.batches[-1].observations.frame.size :]
        squares[last[statement.conditions[0].used]] = solution.at.misclosures**2
    squares = np.maximum(squares, covariance.variances)
    parameters, x = covariance.parameters, np.zeros(len(covariance.parameters))
    for number, batch in enumerate(covariance.batches):
        own = [
            k for k, each in enumerate(parameters) if each.batch == number and each.kind != "factor"
        ]
        if own:
            pooled = np.mean(squares[np.concatenate([parameters[k].rows for k in own])])
        for k in own:
            if tried := parameters[k].tried:
                x[k] = tried[(len(tried) - 1) // 2]
            else:
                scatter = squares[parameters[k].rows].mean() + _OF_THE_BATCH * pooled
                x[k] = np.log((scatter or 1.0) / (len(batch.noise) + batch.stated))
    return x


def unchecked(restricted: Likelihood, x: Floats) -> Mask:
    """The variances that no residual bears on. Parts that appear only in one sum are refused."""
    covariance, names = (
        restricted.covariance,
        np.array([p.name for p in restricted.covariance.parameters]),
    )
    if not restricted.is_exact and not np.isfinite(restricted(x)):
        raise InputError(
            f"The noise ({listing(names)}) leaves some observations no error of their own, as "
            "Shared does alone, or a part in time where times repeat. Add "
            "ausgleich.noise.White(), or sigma=."
        )
    variances = np.flatnonzero(covariance.of_kind("factor", "white", "correlated"))
    slopes, held = Slopes(restricted, x, variances), np.zeros(len(x), dtype=bool)
    held[variances] = slopes.first[0] < UNCHECKED
    if (lost := held & covariance.of_kind("correlated")).any():
        raise InputError(
            f"The residuals cannot tell {listing(names[lost])} apart from the unknowns, which take "
            "up all of that error: there is only one group, or each has an unknown of its own. "
            "Remove the part, or those unknowns."
        )
    if np.count_nonzero(live := ~held[variances]) > 1:
        helmert = slopes.helmert[np.ix_(live, live)]
        scale = np.sqrt(np.abs(helmert.diagonal()))
        sizes, directions = np.linalg.eigh(helmert / scale / scale[:, None])
        if sizes[0] < _INSEPARABLE:
            culprits = names[variances[live]][np.abs(directions[:, 0]) > np.sqrt(_INSEPARABLE)]
            raise InputError(
                f"The residuals cannot tell the variances of {listing(culprits)} apart: they only "
                "ever appear in one sum. Add observations that check them separately, or join them."
            )
    return held


def scanned(likelihood: Likelihood, x: Floats) -> list[Floats]:
    """Starts, the best first: each time and index is tried over its range, one after the other."""
    starts = [x]
    for k, parameter in enumerate(likelihood.covariance.parameters):
        if parameter.tried:
            trials = [_balanced(likelihood, starts[0], k, value) for value in parameter.tried]
            heights = np.array([np.inf, *map(likelihood, trials), np.inf])
            valleys = (heights[1:-1] <= heights[:-2]) & (heights[1:-1] < heights[2:])
            if parameter.kind == "time":  # the rough balance may hide a valley on a slope
                valleys[1::3] = True
            valleys &= heights[1:-1] <= heights.min() + _RIVAL
            starts = sorted((trials[j] for j in np.flatnonzero(valleys)), key=likelihood) or starts
    return starts


def _balanced(likelihood: Likelihood, x: Floats, shape: int, value: float) -> Floats:
    """The best balance of one part and the others, with all scaled so that [pvv] is about right."""
    covariance, trials = likelihood.covariance, []
    for balance in _BALANCES:
        trial = x.copy()
        trial[shape] = value
        trial[covariance.owners[shape]] += balance
        if np.isfinite(excess := np.log(likelihood.sums(trial)[1] / likelihood.dof)):
            trials += [trial, trial + excess * covariance.of_kind("white", "correlated")]
    return min(trials, key=likelihood, default=x)
