"""Power-law noise: H·e for white noise e on a grid, with h₀ = 1 and hₖ = hₖ₋₁(k − 1 + d)/k.

Here d = −κ/2. The hₖ are a mixture of geometric sequences,

    hₖ = (sin πd / π) ∫ exp(−λ(k + d)) (1 − exp(−λ))^(−d) dλ,  over λ from 0 to ∞,

so the noise is a sum of some thirty states xⱼ ← φⱼxⱼ + e, which are all driven by the same e.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import exprel

from ausgleich._arrays import Floats, Indices, Matrix, require_memory

# The integral is a sum over ln λ in these steps, which leaves hₖ right to six digits.
_STEP = 0.6
# It starts at this λ for each step of the grid. All that is slower is lumped into one state.
_SLOWEST = 3e-3
# It ends at this ln λ, beyond which nothing lasts for one step.
_FASTEST = 3.0
# A block spans no more steps of the grid than this, however many of them are empty.
_LONGEST_BLOCK = 512


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """The values of its parameters are σ², and κ unless that is given."""

    epochs: Indices  # counted on the grid, from 0
    index: float | None

    def ordered(self, order: Indices) -> "PowerLaw":
        return PowerLaw(self.epochs[order], self.index)

    def response(self, values: Floats) -> Floats:
        """σ·hₖ, over the whole grid."""
        k = np.arange(1, self.epochs.max() + 1)
        return np.cumprod(np.append(np.sqrt(values[0]), (k - 1 + self._d(values)) / k))

    def variances(self, values: Floats) -> Floats:
        return np.asarray(np.cumsum(self.response(values) ** 2)[self.epochs])

    def covariance(self, values: Floats) -> Floats:
        h, what = self.response(values), "Beside sigma_x=, conditions or a stated correlation"
        shape = (len(self.epochs), 4 * max(len(h), len(self.epochs)))
        require_memory(shape, f"{what}, a power law is written out, which", "Take fewer epochs.")
        lags = self.epochs[:, None] - np.arange(len(h))
        rows = np.where(lags >= 0, h[lags], 0.0)
        return np.asarray(rows @ rows.T)

    def bounds(self, rows: int) -> Indices:
        """Where blocks begin and end that span equal times, and have about this number of rows."""
        span = self._span(rows)
        return np.searchsorted(self.epochs, np.arange(0, self.epochs[-1] + span + 1, span))

    def blocks(self, rows: int, values: Floats) -> Iterator[tuple[Matrix, Floats]]:
        """The memory and the fresh covariance of each. All are cut from those of a full block."""
        span = self._span(rows)
        shares, lasting = mixture(self._d(values), self.epochs[-1] + 1)
        powers = lasting ** np.arange(span + 1)[:, None]
        h = np.append(1.0, powers[1:-1] @ shares)
        driven = np.vstack([toeplitz(h, np.zeros(span)), powers[-2::-1].T])
        fresh = values[0] * (driven @ driven.T)
        memory = np.vstack([powers[1:] * shares, np.diag(powers[-1])])
        local, states = self.epochs % span, np.arange(span, len(memory))
        last, own = None, (memory, fresh)
        for first, end in pairwise(self.bounds(rows).tolist()):
            if last != (last := local[first:end].tobytes()):  # without gaps, all blocks are alike
                chosen = np.concatenate([local[first:end], states])
                own = memory[chosen], fresh[chosen][:, chosen]
            yield own[0], own[1].copy()

    def _span(self, rows: int) -> int:
        return int(
            np.clip(round(rows * (self.epochs[-1] + 1) / len(self.epochs)), 1, _LONGEST_BLOCK)
        )

    def _d(self, values: Floats) -> float:
        return -(values[1] if self.index is None else self.index) / 2


def mixture(d: float, steps: int) -> tuple[Floats, Floats]:
    """c and φ with hₖ = Σcφᵏ, for k from 1 to this number of steps."""
    rates = np.exp(np.arange(np.log(_SLOWEST / steps), _FASTEST, _STEP))
    shares = (
        _STEP * np.sin(np.pi * d) / np.pi * rates * np.exp(-rates * d) / (-np.expm1(-rates)) ** d
    )
    # The slower nodes are a geometric series. Its sum is written so that it holds at d = 1 too.
    below = np.sinc(1 - d) * rates[0] ** (1 - d) / exprel(_STEP * (1 - d))
    mean_rate = rates[0] * np.expm1(_STEP * (1 - d)) / np.expm1(_STEP * (2 - d))
    return np.append(below, shares), np.exp(-np.append(mean_rate, rates))
