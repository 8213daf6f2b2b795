"""Fitting a local frame onto the network's own, by a similarity."""

from cmath import exp, phase
from collections.abc import Callable, Sequence
from itertools import combinations
from math import log, tau
from typing import NamedTuple

import numpy as np

from ausgleich._arrays import Floats
from ausgleich.geodesy._starting.consensus import (
    AGREEMENT,
    BLUNDER,
    COINCIDENT,
    DECISIVE,
    cost,
    proposers,
)
from ausgleich.geodesy._starting.graph import COMPASS
from ausgleich.geodesy._starting.loci import Circle
from ausgleich.geodesy._starting.point_frame import PointFrame

# The rotations from which a search starts. Solutions closer than 30° are rare.
TURNS = 12
# A search that needs more steps than this has no well-determined minimum.
SEARCH_STEPS = 40
# A fit whose Jacobian has a singular value under this is not determined: noise would move it
# by as much as the frame's size.
SINGULAR = 1e-4
# A search stays within a millionfold of the scale it starts from.
LOG_SCALE_LIMIT = 14.0

# A similarity has a scale, a turn and two shifts.
PARAMETERS = 4

Pair = tuple[complex, complex]  # one point, in the local frame and in the main one


class Similarity(NamedTuple):
    factor: complex
    shift: complex

    def __call__(self, place: complex) -> complex:
        return self.factor * place + self.shift

    def back(self, place: complex) -> complex:
        return (place - self.shift) / self.factor


def join(versions: Sequence[PointFrame], main: PointFrame) -> dict[str, complex]:
    """The new points of a local frame, as far as all its best-fitting versions agree on them."""
    fits = []
    for local in versions:
        if sum(name not in main.places for name in local.places) < 2:
            continue  # the main frame has already tried all that bears on a single point
        ties = _Ties(local, main)
        # A contradiction is counted at both of its ends.
        inner = cost([BLUNDER]) * local.contradictions().total() / 2
        for move in ties.solutions():
            new = {name: move(p) for name, p in local.places.items() if name not in main.places}
            fits.append((inner + cost(ties.misfits(move)), new, ties.size * abs(move.factor)))
    if not fits:
        return {}
    least, best, size = min(fits, key=lambda fit: fit[0])
    rivals = [new for price, new, _ in fits if price < least + DECISIVE]
    return {
        name: place
        for name, place in best.items()
        if all(name in new and abs(new[name] - place) < AGREEMENT * size for new in rivals)
    }


class _Ties:
    """All that connects two frames: common points, observations between them, north and scale."""

    def __init__(self, local: PointFrame, main: PointFrame) -> None:
        self.local = local
        self.centre = sum(local.places.values()) / len(local.places)
        self.size = max(abs(place - self.centre) for place in local.places.values())
        self.common = [(p, main.places[n]) for n, p in local.places.items() if n in main.places]
        # Distances from a common point only repeat what the frame was built from.
        shared = {place for pair in self.common for place in pair}
        new = {name: place for name, place in local.places.items() if name not in main.places}
        self.inward = [
            (place, locus)
            for name, place in new.items()
            for locus in main.loci(name)
            if not (isinstance(locus, Circle) and local.scaled and locus.anchor in shared)
        ]
        beyond = [name for name in local.frontier() if name in main.places]
        self.outward = [(main.places[name], locus) for name in beyond for locus in local.loci(name)]
        self.north = local.orientations.get(COMPASS, [])[:1]

    def misfits(self, move: Similarity) -> list[float]:
        gaps = [(move.back(there) - here) / self.size for here, there in self.common]
        return [
            *(part for gap in gaps for part in (gap.real, gap.imag)),
            *(locus.misfit(move(place)) for place, locus in self.inward),
            *(locus.misfit(move.back(place)) for place, locus in self.outward),
            *(phase(move.factor * north) for north in self.north),
            *([log(abs(move.factor))] if self.local.scaled else []),
        ]

    def solutions(self) -> list[Similarity]:
        """Directly from two common points or more; by search from fewer."""
        moves = [
            _through(pairs)
            for pairs in combinations(proposers(self.common), 2)
            if min(abs(a - b) for a, b in zip(*pairs, strict=True)) > COINCIDENT
        ]
        if not moves:
            return self._searched()
        best = min(moves, key=lambda move: cost(self.misfits(move)))
        gap = AGREEMENT * self.size
        return [_through([(a, b) for a, b in self.common if abs(best.back(b) - a) < gap])]

    def _searched(self) -> list[Similarity]:
        anchors = [there for _, there in self.common] + [there for there, _ in self.outward]
        anchors += [locus.anchor for _, locus in self.inward]
        if not anchors or len(self.misfits(Similarity(1, 0))) < PARAMETERS:
            return []
        middle = sum(anchors) / len(anchors)
        spread = max(abs(anchor - middle) for anchor in anchors)
        scale = spread / self.size if spread and not self.local.scaled else 1.0

        def move(x: Floats) -> Similarity:
            factor = scale * exp(complex(np.clip(x[0], -LOG_SCALE_LIMIT, LOG_SCALE_LIMIT), x[1]))
            centre = middle + scale * self.size * complex(x[2], x[3])
            return Similarity(factor, centre - factor * self.centre)

        return [move(x) for x in _minima(lambda x: self.misfits(move(x)))]


def _minima(misfits: Callable[[Floats], list[float]]) -> list[Floats]:
    """The well-determined minima over log scale, turn and shift, from starts all round."""
    from scipy.optimize import least_squares  # slow to load, and seldom needed

    found = []
    for turn in np.arange(TURNS) * tau / TURNS:
        # The shift goes round faster than the turn, so that the starts combine them variously.
        start = np.array([0.0, turn, np.cos(4 * turn), np.sin(4 * turn)])
        fit = least_squares(misfits, start, method="lm", x_scale=1.0, max_nfev=SEARCH_STEPS)
        agreeing = fit.jac[abs(fit.fun) < AGREEMENT]
        if len(agreeing) and np.linalg.matrix_rank(agreeing, SINGULAR) == PARAMETERS:
            found.append(fit.x)
    return found


def _through(pairs: Sequence[Pair]) -> Similarity:
    """The least-squares similarity: Helmert's transformation."""
    here, there = (sum(places) / len(pairs) for places in zip(*pairs, strict=True))
    moment = sum((b - there) * (a - here).conjugate() for a, b in pairs)
    factor = moment / sum(abs(a - here) ** 2 for a, _ in pairs)
    return Similarity(factor, there - factor * here)
