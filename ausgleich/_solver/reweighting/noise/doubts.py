"""The warnings about parameters of the noise that the data do not settle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats, Mask
from ausgleich._errors import listing
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance
from ausgleich._solver.serial_correlation import FALSE_ALARMS
from ausgleich._solver.solve import Solution

# In a larger group than this, a blunder stands out from the noise that it has raised.
_SMALL_GROUP = 30
# What it means that a time or an index ends on its lower limit, and on its upper.
_BEYOND = {
    "time": (
        "No correlation is left between the closest times, so this part is white noise.",
        "The errors wander beyond the span of the data, so an offset is barely known.",
    ),
    "index": (
        "The noise is a random walk, or steeper. The model may lack a term or a step.",
        "This part is white noise.",
    ),
}


class Hidden(NamedTuple):
    row: int
    p_value: float
    doubt: str


def hidden_blunder(covariance: NoiseCovariance, solution: Solution, live: Mask) -> Hidden | None:
    """The white noise of a small group grows with a blunder, so that Baarda's w cannot see it.

    So the worst observation of such a group is held against the scatter of the others without it.
    """
    found, chosen = [], np.flatnonzero(live & covariance.of_kind("white"))
    groups = [p for k in chosen if 2 < len((p := covariance.parameters[k]).rows) <= _SMALL_GROUP]
    for group in [] if len(solution.equations.statement.measured_places) else groups:
        quality, rows = solution.quality, group.rows
        squares = np.nan_to_num(quality.standardized(1.0, "apriori")[rows]) ** 2
        row, dof = int(rows[squares.argmax()]), quality.redundancy[rows].sum() - 1
        if dof > 1 and squares.max() > dof / 2:
            others = _shares_without(solution, row)[rows[rows != row]].sum()
            p_value = float(fdtrc(1, dof, np.divide(squares.max() * dof, max(others, 0.0))))
            found.append((p_value * len(rows) * len(groups), row, group))
    if not found:
        return None
    p_value, row, group = min(found, key=lambda each: each[0])
    batch = covariance.batches[group.batch]
    first = sum(each.frame.size for each in covariance.batches[: group.batch])
    where = batch.frame.name_rows(np.arange(batch.frame.size) == row - first)
    return Hidden(
        row,
        p_value,
        f"One observation of {batch.name!r} ({where}) makes up nearly all of {group.name}. It may "
        "be a blunder, which the outlier test cannot see in so small a group. Check it, or take "
        "snoop=.",
    )


def _shares_without(solution: Solution, row: int) -> Floats:
    """Each observation's share of [pvv], if this one had a bias as an unknown of its own."""
    weighting, design, v = solution.at.weighting, rounded(solution.at.design), solution.at.residuals
    unit = (np.arange(len(v)) == row).astype(float)
    pulled = weighting.whiten(design).T @ weighting.whiten(unit)
    felt = unit - design @ solution.normal.factor.solve(pulled)
    v = v - felt * weighting.influence(v)[row] / weighting.influence(felt)[row]
    return np.asarray(v * weighting.influence(v))


def doubts(
    covariance: NoiseCovariance,
    x: Floats,
    held: Mask,
    bounded: Mask,
    ridge: Mask,
    hidden: Hidden | None,
) -> Iterator[str]:
    """`held` parameters have no redundancy. Those on a `ridge` can change together unnoticed."""
    names = np.array([parameter.name for parameter in covariance.parameters], dtype=object)
    factors, shapes = covariance.of_kind("factor"), covariance.of_kind("time", "index")
    for name in names[factors & held]:
        yield f"The variance component of {name} has no redundancy, so its stated precision stands."
    for name in names[factors & bounded]:
        yield f"The variance component of {name} tends to zero, so the data cannot tell it."
    for k in np.flatnonzero(held & ~factors):
        taken = "0" if np.isinf(x[k]) else "a guess, and so are the mean errors that rest on it"
        yield f"{names[k]} has no redundancy, since unknowns fit its rows exactly. It is {taken}."
    if (zero := bounded & ~factors & ~shapes).any():
        yield (
            f"On the bound 0: {listing(names[zero])}. The data show no such noise, and the mean "
            "errors take it as absent, although a small amount may have gone unnoticed."
        )
    for k in np.flatnonzero(bounded & shapes):
        meaning = _BEYOND[covariance.parameters[k].kind][int(x[k] >= covariance.limits[1, k])]
        yield f"On a bound: {names[k]}. {meaning}"
    if ridge.any():
        yield (
            f"These data cannot tell {listing(names[ridge])} apart, so those have no mean errors. "
            "Take fewer parts."
        )
    if hidden and hidden.p_value < FALSE_ALARMS:
        yield hidden.doubt
