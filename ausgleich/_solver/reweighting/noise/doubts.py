"""The warnings about parameters of the noise that the data do not settle."""

from collections.abc import Iterator

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import listing
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance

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


def doubts(
    covariance: NoiseCovariance, x: Floats, held: Mask, bounded: Mask, ridge: Mask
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
