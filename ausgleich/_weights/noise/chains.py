"""Errors with the covariance σ²·exp(−|Δt|/T) within each group. A shared error has T = ∞."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Mask, Matrix, Sparse, require_memory

# With more states than this, a block's memory is multiplied faster as a sparse matrix.
_MANY_STATES = 100
_WRITTEN_OUT = (
    "Beside sigma_x=, conditions or a stated correlation, correlated noise is written out"
)


class Link(NamedTuple):
    """The rows of a block, and then one row for each group that goes on after it."""

    groups: Indices
    times: Floats
    state: Indices  # the place of each one's group among the states before, or −1
    elapsed: Floats  # since the time of that state
    states: int


@dataclass(frozen=True, eq=False)
class Chains:
    """The values of its parameters are σ², and T unless the error is shared."""

    groups: Indices
    times: Floats

    def ordered(self, order: Indices) -> "Chains":
        return Chains(self.groups[order], self.times[order])

    @cached_property
    def steps(self) -> Floats:
        """The time from each row to the next of its group."""
        order = np.argsort(self.groups, kind="stable")
        return np.asarray(np.diff(self.times[order])[np.diff(self.groups[order]) == 0])

    def variances(self, values: Floats) -> Floats:
        return np.full(len(self.groups), values[0])

    def recursion(self, values: Floats) -> tuple[Floats, Floats]:
        """For rows by group and time: the share of the last row's error, and the fresh variance."""
        goes_on = np.append(False, np.diff(self.groups) == 0)
        return _recursion(values, goes_on, np.append(0.0, np.diff(self.times)) * goes_on)

    def covariance(self, values: Floats) -> Sparse:
        pairs, count = int(np.sum(np.bincount(self.groups) ** 2.0)), len(self.groups)
        require_memory((pairs, 8), f"{_WRITTEN_OUT}, which", "Take smaller groups.")
        members = sparse.csr_array((np.ones(count), (np.arange(count), self.groups)))
        matrix = sparse.coo_array(members @ members.T)
        apart = np.abs(self.times[matrix.row] - self.times[matrix.col])
        matrix.data = values[0] * np.exp(-_rate(values) * apart)
        return sparse.csr_array(matrix)

    def links(self, bounds: Indices) -> list[Link]:
        """A group has a state for as long as it has rows on both sides of a block's end."""
        last_row = np.zeros(self.groups.max() + 1, dtype=np.intp)
        last_row[self.groups] = np.arange(len(self.groups))
        place, latest = np.full(len(last_row), -1), np.zeros(len(last_row))
        links, before, kept = [], self.groups[:0], 0
        for first, end in pairwise(bounds.tolist()):
            own, times = self.groups[first:end], self.times[first:end]
            after = np.union1d(before, own)
            after = after[last_row[after] >= end]
            groups = np.append(own, after)
            state, then = place[groups], latest[groups]
            latest[own], place[after] = times, np.arange(len(after))
            times = np.append(times, latest[after])
            links.append(Link(groups, times, state, (times - then) * (state >= 0), len(before)))
            before, kept = after, kept + len(after) * len(groups)
        require_memory((kept, 2), "Noise of crossed groups", "Make one of them a factor instead.")
        return links

    def blocks(self, links: list[Link], values: Floats) -> Iterator[tuple[Matrix, Floats]]:
        """The memory and the fresh covariance of each."""
        for groups, times, state, elapsed, states in links:
            lasting, fresh = _recursion(values, state >= 0, elapsed)
            covariance = np.minimum.outer(fresh, fresh) * (groups[:, None] == groups)
            if rate := _rate(values):
                covariance *= np.exp(-rate * np.abs(times[:, None] - times))
            (rows,) = (state >= 0).nonzero()
            if states > _MANY_STATES:
                memory = sparse.csr_array(
                    (lasting[rows], (rows, state[rows])), (len(state), states)
                )
            else:
                memory = np.zeros((len(state), states))
                memory[rows, state[rows]] = lasting[rows]
            yield memory, covariance


def _rate(values: Floats) -> float:
    return float(1 / values[1]) if len(values) > 1 else 0.0


def _recursion(values: Floats, goes_on: Mask, elapsed: Floats) -> tuple[Floats, Floats]:
    decay = -_rate(values) * elapsed
    return np.where(goes_on, np.exp(decay), 0.0), values[0] * np.where(
        goes_on, -np.expm1(2 * decay), 1.0
    )
