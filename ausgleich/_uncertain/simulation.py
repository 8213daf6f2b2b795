"""Propagation by sampling, for where linearising fails."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, dense, require_memory
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.level import confidence
from ausgleich._uncertain.creation import as_uncertain, from_source, sparse_covariance
from ausgleich._uncertain.sources import Independent
from ausgleich._uncertain.value import Uncertain

# So many samples are also computed one by one, to see that a vectorised call means the same.
_SPOT_CHECKS = 3
_SAME = 1e-9
# An eigenvalue of a correlation matrix under this is the rounding of an exact dependence.
_NO_VARIANCE = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The function's value for each sample of its inputs, along the first axis."""

    samples: Floats

    @property
    def value(self) -> Any:
        """The mean of the samples."""
        return self.samples.mean(axis=0)

    @property
    def mean_error(self) -> Any:
        """Their standard deviation."""
        return self.samples.std(axis=0, ddof=1)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The limits that leave an equal share of the samples on either side."""
        tail = (1 - confidence(level)) / 2
        lower, upper = np.quantile(self.samples, [tail, 1 - tail], axis=0)
        return lower, upper

    def __format__(self, spec: str) -> str:
        errors = Independent(np.ravel(self.mean_error), "samples", np.inf)
        return format(from_source(self.value, errors), spec)

    def __repr__(self) -> str:
        return format(self)


def monte_carlo(
    function: Callable[..., Any], *values: Any, samples: int = 200_000, seed: Any = 0
) -> Simulation:
    """Call a function on samples of uncertain values, drawn from their joint normal law.

    The same seed gives the same result. Plain numbers among the values are exact.
    """
    if not callable(function) or not values:
        raise InputError("monte_carlo needs a function, and then the values to call it with.")
    if not isinstance(samples, Integral) or samples < _SPOT_CHECKS:
        raise InputError(f"samples is {samples!r}. Give a whole number, such as 100_000.")
    drawn = _draw([as_uncertain(value) for value in values], samples, np.random.default_rng(seed))

    def one(k: int) -> Floats:
        return numbers(function(*(each[..., k][()] for each in drawn)), "What the function returns")

    with np.errstate(all="ignore"):
        first = np.array([one(k) for k in range(_SPOT_CHECKS)])
        require_memory(samples, first[0].size, "The results", "Ask for fewer samples.")
        results = _vectorised(function, drawn, first)
        if results is None:
            results = np.array([one(k) for k in range(samples)])
    if undefined := np.count_nonzero(~np.isfinite(results).reshape(samples, -1).all(axis=1)):
        raise InputError(
            f"The function is not finite for {undefined:,} of {samples:,} samples: the inputs' "
            "normal laws reach beyond its domain. Define it there, or restate the inputs."
        )
    results.flags.writeable = False
    return Simulation(results)


def _draw(values: list[Uncertain], samples: int, random: np.random.Generator) -> list[Floats]:
    """Samples of each value, along a last axis."""
    size = sum(value.size for value in values)
    require_memory(size, max(size, samples), "The samples", "Ask for fewer samples or values.")
    covariance = sparse_covariance(*values)
    sigmas = np.sqrt(covariance.diagonal())
    errors = random.standard_normal((size, samples))
    if sparse.triu(covariance, 1).count_nonzero():
        scale = np.where(sigmas > 0, sigmas, 1)
        variances, axes = np.linalg.eigh(dense(covariance) / scale / scale[:, None])
        errors = axes * np.sqrt(np.where(variances > _NO_VARIANCE, variances, 0)) @ errors
    split = np.split(sigmas[:, None] * errors, np.cumsum([value.size for value in values])[:-1])
    return [
        np.asarray(value.value)[..., None] + part.reshape(*value.shape, samples)
        for value, part in zip(values, split, strict=True)
    ]


def _vectorised(function: Callable[..., Any], drawn: list[Floats], first: Floats) -> Floats | None:
    """All samples in one call, if the function treats them as it treats them one by one."""
    try:
        results = np.moveaxis(numbers(function(*(each.copy() for each in drawn)), "it"), -1, 0)
    except Exception:  # whatever a function of scalars may raise on arrays
        return None
    fits = results.shape == (drawn[0].shape[-1], *first.shape[1:])
    spread = np.ptp(first, axis=0) * _SAME
    return results if fits and np.allclose(results[:_SPOT_CHECKS], first, 1e-14, spread) else None
