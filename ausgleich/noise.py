"""Parts of the noise, whose sizes are estimated with the fit.

Give one, or a list of them, as ``noise=``. They add to ``sigma=`` or ``covariance=``; without
either they are the whole covariance. Beside a table, `t` and `by` may name its columns.
"""

from dataclasses import dataclass
from typing import Any

__all__ = ["GaussMarkov", "Poisson", "PowerLaw", "Shared", "White"]


@dataclass(frozen=True, eq=False)
class White:
    """An independent error in each observation: jitter, or intrinsic scatter.

    Its parameter is ``white.sigma``, or ``white.sigma[a]`` for the group a.

    Parameters
    ----------
    by : array_like or str, optional
        A key for each observation, such as its instrument. Each group has a σ of its own.
    """

    by: Any = None


@dataclass(frozen=True, eq=False)
class Shared:
    """One error that is common to all the observations of a group: a random effect.

    Its parameter is ``shared.sigma``.

    Parameters
    ----------
    by : array_like or str
        A key for each observation, such as its night or its subject.
    """

    by: Any


@dataclass(frozen=True, eq=False)
class GaussMarkov:
    """Errors with the covariance σ²·exp(−|Δt|/T). At equal steps that is AR(1).

    Its parameters are ``gauss_markov.sigma`` and ``gauss_markov.time``, which is T.

    Parameters
    ----------
    t : array_like or str
        The time of each observation, in any order. T has its unit; dates count in days.
    by : array_like or str, optional
        A key for each observation. The groups are independent, and share σ and T.
    """

    t: Any
    by: Any = None


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """Errors whose spectrum goes as the frequency to the power κ, from the first epoch on.

    Its parameters are ``power_law.sigma``, the size of what one step of the grid adds, and
    ``power_law.index``, which is κ.

    Parameters
    ----------
    t : array_like or str
        The time of each observation, on a regular grid that may have gaps.
    index : float, optional
        κ, if it is known: from −2, a random walk, over −1, flicker noise, to 0, white noise.
    """

    t: Any
    index: float | None = None


@dataclass(frozen=True, eq=False)
class Poisson:
    """The observations are counts, and the variance of each is its fitted value.

    It has no parameter, and stands alone.
    """
