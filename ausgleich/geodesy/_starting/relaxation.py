"""Spreading a frame's misfits, before the points built on it can multiply them."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ausgleich.geodesy._starting.consensus import AGREEMENT, COINCIDENT
from ausgleich.geodesy._starting.graph import COMPASS
from ausgleich.geodesy._starting.point_frame import PointFrame

# This share of the normal equations' diagonal is added to it, so that they are never singular.
DAMPING = 1e-10


def relax(frame: PointFrame) -> None:
    """One Gauss-Newton step on places and orientations, without the observations that disagree.

    For a line s, log(s / observed) has the misfit of a length as its real part, and the misfit of
    a bearing as its imaginary part. Either is Re(k·log), and changes by Re(k·ds/s).
    """
    number = {name: i for i, name in enumerate(frame.places)}
    places = np.array(list(frame.places.values()))
    first_zero = 2 * len(places)  # the unknowns are north and across by point, then orientations
    rows = [
        (number[a], number[b], length, 1, 0)
        for a, b, length in frame.graph.lengths
        if frame.scaled and a in number and b in number and length > COINCIDENT
    ] + [
        (number[a], number[b], zeros[0] * direction, -1j, first_zero + bundle)
        for bundle, zeros in frame.orientations.items()
        for a, b, direction in frame.graph.bundles[bundle]
        if a in number and b in number
    ]
    start, end, observed, k, zero = map(np.array, zip(*rows, strict=True))
    step = places[end] - places[start]
    step[step == 0] = COINCIDENT
    misfit = (k * np.log(step / observed)).real
    slope = k / step

    values = np.column_stack([slope.real, -slope.imag, -slope.real, slope.imag, k.imag])
    values[abs(misfit) > AGREEMENT] = 0
    columns = np.column_stack([2 * end, 2 * end + 1, 2 * start, 2 * start + 1, zero])
    design = sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(0, values.size + 1, values.shape[1])),
        shape=(len(rows), first_zero + len(frame.graph.bundles)),
    )
    free = design.power(2).sum(axis=0) > 0
    free[:first_zero] &= np.repeat([name not in frame.held for name in number], 2)
    free[first_zero + COMPASS] &= frame.local
    design = design[:, free]
    normal = design.T @ design
    normal += sparse.diags_array(DAMPING * normal.diagonal())
    factor = splu(normal.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    change = np.zeros(len(free))
    change[free] = factor.solve(-design.T @ misfit)

    places += change[:first_zero].view(complex)
    frame.places.update(zip(number, places.tolist(), strict=True))
    turns = np.exp(1j * change[first_zero:]).tolist()
    for bundle, zeros in frame.orientations.items():
        zeros[0] *= turns[bundle]
