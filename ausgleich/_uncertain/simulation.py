"""Propagation by sampling, for where linearising fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._arrays import Floats, dense, require_memory
from ausgleich._errors import InputError
from ausgleich._help import Numbers
from ausgleich._input.arrays import numbers
from ausgleich._input.level import confidence
from ausgleich._uncertain.creation import (
    as_uncertain,
    from_source,
    holds_uncertain,
    sparse_covariance,
)
from ausgleich._uncertain.matching import in_order
from ausgleich._uncertain.sources import Independent
from ausgleich._uncertain.tables import in_table_order
from ausgleich._uncertain.value import Uncertain

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.integer[Any]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

# The samples that are also computed one by one, to check the vectorised call.
_SPOT_CHECKS = 3
# The two ways may differ by this share of the samples' range, through rounding.
_SAME = 1e-9
# An eigenvalue of a correlation matrix under this is the rounding of an exact dependence.
_NO_VARIANCE = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `monte_carlo` returns. It prints like an `Uncertain`, but takes no arithmetic.

    Attributes
    ----------
    samples : numpy.ndarray
        The function's value for each sample of its inputs, of shape (samples, ...).

    Examples
    --------
    >>> square = ag.monte_carlo(np.square, ag.uncertain(0.0, sigma=1.0))
    >>> square.samples.shape, f"{square:.1f}"
    ((200000,), '1.0 ± 1.4')
    """

    samples: Floats

    @property
    def value(self) -> Any:
        """The mean of the samples, in the shape and unit of the function's value."""
        return self.samples.mean(axis=0)

    @property
    def mean_error(self) -> Any:
        """The standard deviation of the samples, in the same shape and unit as `value`."""
        return self.samples.std(axis=0, ddof=1)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The limits that leave an equal share of the samples on either side.

        Parameters
        ----------
        level : float, default 0.95
            The share of the samples between the limits, between 0 and 1.

        Returns
        -------
        lower, upper : float or numpy.ndarray
            Each in the same shape and unit as `value`.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> square = ag.monte_carlo(np.square, ag.uncertain(0.0, sigma=1.0))
        >>> np.round(square.interval(0.95), 1).tolist()
        [0.0, 5.0]
        """
        tail = (1 - confidence(level)) / 2
        lower, upper = np.quantile(self.samples, [tail, 1 - tail], axis=0)
        return lower, upper

    def __format__(self, spec: str) -> str:
        errors = Independent(np.ravel(self.mean_error), "samples", np.inf)
        return format(from_source(self.value, errors), spec)

    def __repr__(self) -> str:
        return format(self)


def monte_carlo(
    function: Callable[..., Any],
    *values: Uncertain | Numbers,
    samples: int = 200_000,
    seed: Seed = 0,
) -> Simulation:
    """Propagate errors by sampling, for a function that is far from linear or has jumps.

    The samples are drawn from the joint normal law of the values. Their `dof` play no part.

    Parameters
    ----------
    function : callable
        Takes one plain argument for each of the values, and returns a number or an array. It is
        fastest if it also takes all the samples at once, along a last axis.
    *values : Uncertain, float or array
        The function's arguments. Their correlations are kept, and plain numbers are exact.
    samples : int, default 200000
        How many samples to draw.
    seed : int, numpy.random.Generator or None, default 0
        As for `numpy.random.default_rng`. The same number gives the same result.

    Returns
    -------
    Simulation
        With `value`, `mean_error`, `interval()` and `samples`.

    Raises
    ------
    InputError
        If the function is not finite for some sample, or uses an `Uncertain` that is not among the
        values.

    Examples
    --------
    At 0 a square has no slope, so that propagation to first order finds no error:

    >>> x = ag.uncertain(0.0, sigma=1.0)
    >>> (x**2).mean_error
    0.0
    >>> print(f"{ag.monte_carlo(lambda x: x**2, x):.1f}")
    1.0 ± 1.4
    """
    if not callable(function) or not values:
        raise InputError("monte_carlo needs a function, and then the values to call it with.")
    if not isinstance(samples, Integral) or samples < _SPOT_CHECKS:
        raise InputError(f"samples is {samples!r}. Give a whole number, such as 100_000.")
    inputs = _in_one_order([as_uncertain(value) for value in values])
    drawn = _draw(inputs, samples, np.random.default_rng(seed))

    def call(k: int | slice) -> Floats:
        """The function of one sample, or of several along a last axis."""
        result = function(*(_argument(d[..., k], x) for d, x in zip(drawn, inputs, strict=True)))
        if holds_uncertain(result):
            raise InputError("The function uses an Uncertain of its own. Pass that as a value too.")
        return numbers(result.T if isinstance(result, pd.DataFrame) else result, "The result")

    with np.errstate(all="ignore"):
        first = np.array([call(k) for k in range(_SPOT_CHECKS)])
        require_memory((samples, first[0].size), "The results", "Ask for fewer samples.")
        results = _vectorised(call, samples, first)
        if results is None:
            results = np.array([call(k) for k in range(samples)])
    if undefined := np.count_nonzero(~np.isfinite(results).reshape(samples, -1).all(axis=1)):
        raise InputError(
            f"The function is not finite for {undefined:,} of {samples:,} samples: the inputs' "
            "normal laws reach beyond its domain. Define it there, or restate the inputs."
        )
    results.flags.writeable = False
    return Simulation(results)


def _in_one_order(values: list[Uncertain]) -> list[Uncertain]:
    """Vectors with the same labels, all in the order of the first."""
    orders: dict[frozenset[Any], pd.Index] = {}
    ordered = []
    for value in values:
        if value.ndim == 2:
            axes = [
                None if own is None else orders.setdefault(frozenset(own), own)
                for own in (value.labels, value.components)
            ]
            value = in_table_order(value, (axes[0], axes[1]))
        elif value.labels is not None:
            value = in_order(value, orders.setdefault(frozenset(value.labels), value.labels))
        ordered.append(value)
    return ordered


def _argument(drawn: Floats, like: Uncertain) -> Any:
    """A copy of the samples; those of a labelled vector under its labels."""
    if like.labels is None:
        return drawn.copy()[()]
    if drawn.ndim == 1:
        return pd.Series(drawn, like.labels, copy=True)
    return pd.DataFrame(drawn.T, columns=like.labels, copy=True)


def _draw(values: list[Uncertain], samples: int, random: np.random.Generator) -> list[Floats]:
    """Samples of each value, along a last axis."""
    size = sum(value.size for value in values)
    require_memory((size, max(size, samples)), "The samples", "Ask for fewer samples or values.")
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


def _vectorised(call: Callable[[slice], Floats], samples: int, first: Floats) -> Floats | None:
    """All samples in one call, if the function treats them as it treats them one by one."""
    try:
        results = np.moveaxis(call(slice(None)), -1, 0)
    except Exception:  # whatever a function of scalars may raise on arrays
        return None
    fits = results.shape == (samples, *first.shape[1:])
    spread = np.ptp(first, axis=0) * _SAME
    return results if fits and np.allclose(results[:_SPOT_CHECKS], first, 1e-14, spread) else None
