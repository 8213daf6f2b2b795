"""Which points the observations do not determine.

A rank defect is either a missing datum, under which a whole part of the network moves as one body,
or a point that can move against its neighbours. A datum must not be allowed to hide the second.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from ausgleich._arrays import Floats, Indices, Mask, Sparse
from ausgleich._solver.adjust import unnoticed_change
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._survey.geometry import reaches
from ausgleich.geodesy._survey.sights import DIMENSION_OF

# A point moves if it does so by this share of the largest movement.
_MOVES = 1e-6
# The clusters of points tried as the seed of the rigid body. Few contain a loose point.
_SEEDS = 30
# The points in a cluster: three determine a motion in space.
_CLUSTER = 3
# A figure is flat if its points can move by 1 m while no observation changes by this much.
_FLAT = 1e-5
# The motion of a flat figure is known only roughly, so a point must take this share of it.
_MOVES_WHEN_FLAT = 1e-3
# Each step of inverse iteration damps the motions that are not flat by a factor of 100 or more.
_INVERSE_STEPS = 4


def loose_points(stated: Stated, start: Floats) -> Mask:
    """The dimensions of points that move, apart from the bodies that datum points hold."""
    return _moved(stated, start, unnoticed_change(stated.model), _MOVES)


def flat_points(stated: Stated, unknowns: Floats) -> Mask:
    """The dimensions of points that have come to lie where their observations do not cross.

    Two circles that miss each other draw their point onto the line between their centres.
    """
    sights, coordinates = stated.choice.sights, stated.by_point(unknowns)
    columns, in_metres = stated.columns, reaches(sights, coordinates) / sights.per_unit
    free = np.ones(len(unknowns), dtype=bool)
    free[columns[(columns >= 0) & ~sights.moving[:, DIMENSION_OF]]] = False
    design = sparse.diags_array(in_metres[stated.rows]) @ stated.design(unknowns)[:, free]
    change = np.zeros(len(unknowns))
    if free.any() and np.isfinite(design.data).all():
        damped = design.T @ design + _FLAT**2 / 100 * sparse.eye_array(design.shape[1])
        factor = splu(damped.tocsc(), "MMD_AT_PLUS_A")
        motion = np.random.default_rng(0).uniform(1, 2, design.shape[1])
        for _ in range(_INVERSE_STEPS):
            motion = factor.solve(motion)
            motion /= np.abs(motion).max()
        change[free] = motion * (np.abs(design @ motion).max() < _FLAT)
    return _moved(stated, coordinates, change, _MOVES_WHEN_FLAT)


def _moved(stated: Stated, start: Floats, change: Floats, share: float) -> Mask:
    choice = stated.choice
    motion = np.nan_to_num(stated.by_point(change))
    tolerance = share * np.abs(motion).max()
    loose = _by_dimension(np.abs(motion) > tolerance)
    carrying = loose & (choice.sights.roles == "datum")
    if not carrying.any():
        return loose
    ties = _ties(choice)
    parts = connected_components(ties, directed=False)[1].reshape(-1, 2)
    for part in np.unique(parts[carrying]):
        members = (parts == part) & choice.used
        outside = _outside_body(members, ties, np.nan_to_num(start), motion, tolerance)
        loose[members] = outside[members]
    return np.asarray(loose & choice.sights.moving)


def _by_dimension(by_axis: Mask) -> Mask:
    return np.column_stack([by_axis[:, 0] | by_axis[:, 1], by_axis[:, 2]])


def _ties(choice: Choice) -> Sparse:
    """A graph with the vertices 2·point + dimension."""
    sights, edges = choice.sights, []
    for dimension, needs in enumerate(sights.needs.T):
        for other in (sights.target, sights.back):
            rows = choice.kept & needs & (other >= 0)
            edges.append(2 * np.array([sights.station[rows], other[rows]]) + dimension)
    spatial = sights.ends[:2, choice.kept & sights.needs.all(axis=1)].ravel()
    first, second = np.hstack([*edges, [2 * spatial, 2 * spatial + 1]])
    return sparse.csr_array((np.ones(len(first)), (first, second)), (2 * len(sights.names),) * 2)


def _outside_body(
    members: Mask, ties: Sparse, start: Floats, motion: Floats, tolerance: float
) -> Mask:
    """The members that do not follow the one motion which the most of them share."""
    axes = members[:, DIMENSION_OF]
    motions = _rigid_motions(start, axes)

    def outside(seed: Mask) -> Mask:
        amounts = np.linalg.lstsq(motions[seed], motion[seed])[0]
        return _by_dimension(axes & (np.abs(motions @ amounts - motion) > tolerance))

    best = outside(axes)
    if not best.any():
        return best
    best = _by_dimension(axes & (np.abs(motion) > tolerance))  # the body may well stand still
    vertices = np.random.default_rng(0).permutation(np.flatnonzero(members))[:_SEEDS]
    for vertex in vertices:
        seed = np.zeros_like(axes)
        seed[_neighbourhood(ties, vertex)] = True
        best = min(best, outside(seed & axes), key=np.count_nonzero)
    return best


def _neighbourhood(ties: Sparse, vertex: int) -> Indices:
    nearest = breadth_first_order(ties, vertex, directed=False, return_predecessors=False)
    return np.array(list(dict.fromkeys(nearest[: 4 * _CLUSTER] // 2))[:_CLUSTER])


def _rigid_motions(start: Floats, axes: Mask) -> Floats:
    """Shifts, a turn and a change of scale, as (points, 3, motions); in space also tilts."""
    centred = start - (start * axes).sum(axis=0) / np.maximum(axes.sum(axis=0), 1)
    x, y, z = (centred * axes / (np.abs(centred * axes).max() or 1)).T
    one, nil = np.ones(len(x)), np.zeros(len(x))
    motions = [(one, nil, nil), (nil, one, nil), (nil, nil, one), (-y, x, nil), (x, y, nil)]
    if axes[:, 0].any() and axes[:, 2].any():
        motions += [(nil, nil, z), (z, nil, -x), (nil, z, -y)]
    return np.transpose(motions)
