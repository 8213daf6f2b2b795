"""`noise=`: the observations of a batch, with the parts that are to be estimated."""

from dataclasses import replace
from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._model.observations import Observations
from ausgleich._model.statement import Statement
from ausgleich._weights.noise.parts import listed, read_part
from ausgleich.noise import Poisson


def with_noise(batch: Observations, noise: Any) -> Observations:
    """An observation that lacks its time or its key is missing."""
    if noise is None or not (given := listed(noise)):
        return batch
    if any(isinstance(part, Poisson) for part in given):
        if len(given) > 1 or batch.stated:
            raise InputError(
                "Poisson stands alone: the variance of a count is its fitted value. Leave out the "
                "other parts, and sigma=, weight= and covariance=."
            )
        return replace(batch, counted=True, absolute=True)
    if batch.stated and not batch.absolute:
        raise InputError(
            "The parts of noise= are absolute, and cannot be added to relative weights. Give "
            "sigma= in place of weight=, or leave it out."
        )
    parts = tuple(read_part(part, batch.frame) for part in given)
    gaps = np.any([part.gaps(batch.frame.size) for part in parts], axis=0)
    return replace(batch.without(gaps), noise=parts, absolute=True)


def noisy(statement: Statement, noise: Any) -> Statement:
    """The option of an adjustment, for its only batch."""
    if statement.sums:
        raise InputError(f"noise= needs each residual. {statement.sums.why}")
    first, *others = statement.batches
    if others or first.observations.has_noise:
        names = listing(batch.name for batch in statement.observations)
        raise InputError(f"Give noise= to model.observe, batch by batch ({names}), and not here.")
    batch = replace(first, observations=with_noise(first.observations, noise))
    return replace(statement, batches=(batch,))
