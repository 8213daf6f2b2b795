"""Random errors with the covariance of one part, in time and memory linear in their number."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.linalg import solve_banded

from ausgleich._arrays import Floats, Indices
from ausgleich._input.labels import Frame
from ausgleich._weights.noise.chains import Chains
from ausgleich._weights.noise.grid import epochs_of
from ausgleich._weights.noise.parts import Part
from ausgleich._weights.noise.power_law import PowerLaw
from ausgleich._weights.precision import Precision

Sampler = Callable[[np.random.Generator], Floats]


def part_sampler(part: Part, rows: Indices, frame: Frame, estimates: Floats) -> Sampler:
    """Errors for these rows of a batch. `estimates` are the part's, as a result lists them."""
    groups = groups_in(part, rows)
    if part.kind == "white":
        return lambda random: estimates[groups] * random.standard_normal(len(rows))
    values = np.append(estimates[0] ** 2, estimates[1:])
    if part.times is None:
        return _chained(Chains(groups, np.zeros(len(rows))), values)
    if part.kind == "gauss_markov":
        return _chained(Chains(groups, part.times[rows]), values)
    return _convolved(PowerLaw(epochs_of(part.times, rows, frame)[0], part.index), values)


def stated_sampler(precision: Precision) -> Sampler:
    """Errors for all the rows. Where K undoes the correlation C, CKᵀz has that correlation."""
    sigmas = 1 / np.sqrt(np.where(precision.weights > 0, precision.weights, np.inf))

    def sample(random: np.random.Generator) -> Floats:
        z = random.standard_normal(len(sigmas))
        if precision.correlation is not None:
            z = precision.correlation @ precision.decorrelation().transposed(z * (sigmas > 0))
        return np.where(sigmas > 0, sigmas * z, 0.0)

    return sample


def groups_in(part: Part, rows: Indices) -> Indices:
    """The group of each of these rows, counted among the groups that they have."""
    if part.groups is None:
        return np.zeros(len(rows), dtype=np.intp)
    return np.unique(part.groups.codes[rows], return_inverse=True)[1]


def _chained(chains: Chains, values: Floats) -> Sampler:
    """eₖ = φₖeₖ₋₁ + a fresh error, which is a system of equations with two diagonals."""
    order = np.lexsort((chains.times, chains.groups))
    lasting, fresh = chains.ordered(order).recursion(values)
    bands = np.array([np.ones(len(order)), np.append(-lasting[1:], 0.0)])
    sigmas, back = np.sqrt(fresh), np.argsort(order)
    return lambda random: solve_banded((1, 0), bands, sigmas * random.normal(size=len(back)))[back]


def _convolved(law: PowerLaw, values: Floats) -> Sampler:
    response = law.response(values)
    length = fft.next_fast_len(2 * len(response), real=True)
    gain = fft.rfft(response, length)

    def sample(random: np.random.Generator) -> Floats:
        driving = fft.rfft(random.standard_normal(len(response)), length)
        return np.asarray(fft.irfft(gain * driving, length)[law.epochs])

    return sample
