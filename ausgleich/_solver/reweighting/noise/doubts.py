"""The warnings about parameters of the noise that the data do not settle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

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

    Within the group w²/r is the share of one observation, as in Pope's test. One more degree of
    freedom is taken off, since a group that looks precise also draws the unknowns to itself.
    """
    found, chosen = [], np.flatnonzero(live & covariance.of_kind("white"))
    groups = [p for k in chosen if 2 < len((p := covariance.parameters[k]).rows) <= _SMALL_GROUP]
    tests = np.nan_to_num(solution.quality.standardized(1.0, "apriori")) if groups else np.empty(0)
    for group in groups:
        r, squares = solution.quality.redundancy[group.rows].sum(), tests[group.rows] ** 2
        if r > 2 and squares.any():
            share = min(squares.max() / (r * max(squares.mean(), 1.0)), 1.0)
            p_value = float(betainc((r - 2) / 2, 0.5, 1 - share)) * len(squares) * len(groups)
            found.append((p_value, int(group.rows[squares.argmax()]), group))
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
