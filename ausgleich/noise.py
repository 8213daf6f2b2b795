"""Parts of the noise, whose sizes are estimated with the fit.

Give one, or a list of them, as ``noise=``. They add to ``sigma=`` or ``covariance=``; without
either they are the whole covariance. Beside a table, `t` and `by` may name its columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ausgleich._help import (
    Values,
)

__all__ = ["GaussMarkov", "Poisson", "PowerLaw", "Shared", "White"]


class _Part:
    """The base of all parts. By it a type checker knows a list of different ones."""


NoiseParts: TypeAlias = _Part | Sequence[_Part]


@dataclass(frozen=True, eq=False)
class White(_Part):
    """An independent error in each observation: jitter, or intrinsic scatter.

    Its parameter is ``white.sigma``, or ``white.sigma[a]`` for the group a.

    Parameters
    ----------
    by : array of shape (n,), or column name, optional
        A key for each observation, such as its instrument. Each group has a σ of its own.

    Examples
    --------
    The values scatter by 1, of which `sigma` explains 0.6:

    >>> result = ag.mean([9.0, 10.0, 11.0], sigma=0.6, noise=ag.noise.White())
    >>> result.noise.estimates.values.round(2).tolist()
    [0.8]
    """

    by: Values | str | None = None


@dataclass(frozen=True, eq=False)
class Shared(_Part):
    """One error that is common to all the observations of a group: a random effect.

    Its parameter is ``shared.sigma``.

    Parameters
    ----------
    by : array of shape (n,), or column name
        A key for each observation, such as its night or its subject.

    Examples
    --------
    >>> nights = ag.noise.Shared(["a", "a", "b", "b", "c", "c"])
    >>> result = ag.mean([8.9, 9.1, 9.9, 10.1, 10.9, 11.1], sigma=0.1, noise=nights)
    >>> result.noise.estimates.values.round(1).tolist()
    [1.0]
    """

    by: Values | str


@dataclass(frozen=True, eq=False)
class GaussMarkov(_Part):
    """Errors with the covariance σ²·exp(−|Δt|/T). At equal steps that is AR(1).

    Its parameters are ``gauss_markov.sigma`` and ``gauss_markov.time``, which is T.

    Parameters
    ----------
    t : array of shape (n,), or column name
        The time of each observation, in any order. T has its unit; dates count in days.
    by : array of shape (n,), or column name, optional
        A key for each observation. The groups are independent, and share σ and T.

    Examples
    --------
    >>> t = np.arange(60.0)
    >>> result = ag.mean(np.sin(t / 2) + np.cos(t), noise=ag.noise.GaussMarkov(t))
    >>> result.noise.parameter.values.tolist()
    ['gauss_markov.sigma', 'gauss_markov.time']
    """

    t: Values | str
    by: Values | str | None = None


@dataclass(frozen=True, eq=False)
class PowerLaw(_Part):
    """Errors whose spectrum goes as the frequency to the power κ, from the first epoch on.

    Its parameters are ``power_law.sigma``, the size of what one step of the grid adds, and
    ``power_law.index``, which is κ.

    Parameters
    ----------
    t : array of shape (n,), or column name
        The time of each observation, on a regular grid that may have gaps.
    index : float, optional
        κ, if it is known: from −2, a random walk, over −1, flicker noise, to 0, white noise.

    Examples
    --------
    A random walk with steps of 1:

    >>> walk = ag.noise.PowerLaw(np.arange(6), index=-2)
    >>> result = ag.mean([0, 1, 2, 1, 2, 3], noise=walk)
    >>> round(result.noise.estimates.sel(parameter="power_law.sigma").item(), 2)
    1.0
    """

    t: Values | str
    index: float | None = None


@dataclass(frozen=True, eq=False)
class Poisson(_Part):
    """The observations are counts, and the variance of each is its fitted value.

    It has no parameter, and stands alone.

    Examples
    --------
    >>> result = ag.mean([2, 5, 3, 6], noise=ag.noise.Poisson())
    >>> round(result.estimates.item(), 2), round(result.mean_errors.item(), 2)
    (4.0, 1.0)
    """
