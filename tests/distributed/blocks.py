"""Simulated networks on a square grid, as one model or cut into Helmert blocks."""

import numpy as np

import ausgleich as ag

SIGMA = 0.002


@np.errstate(over="ignore")
def _noise(numbers, seed):
    """The same for a point or a line, in whichever block it is asked for."""
    mixed = (np.asarray(numbers, dtype=np.uint64) + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15)
    for shift in (31, 29):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(0xBF58476D1CE4E5B9)
    return ((mixed >> np.uint64(11)) / 2.0**53 - 0.5) * 12**0.5


def place(side, points):
    """x + iy."""
    return 100 * (
        points // side
        + 0.1 * _noise(points, 1)
        + 1j * (points % side + 0.1 * _noise(points, 2 * side**2))
    )


def lines(side, cuts=1, block=0):
    """Those that begin in one of cuts × cuts squares: along both axes, and one diagonal."""
    rows, columns = (np.array_split(np.arange(side), cuts)[k] for k in divmod(block, cuts))
    i, j = (each.ravel() for each in np.meshgrid(rows, columns, indexing="ij"))
    ends = [
        np.array([i * side + j, (i + down) * side + j + right])[
            :, (i + down < side) & (j + right < side)
        ]
        for down, right in ((0, 1), (1, 0), (1, 1))
    ]
    return np.hstack(ends)


def network(side, cuts=1, block=0, *, kind="distances", fixed=True, off=0.05):
    """Of "distances", of "linear" ones, or of "heights". Two corners are fixed."""
    first, second = lines(side, cuts, block)
    points, model = np.union1d(first, second), ag.Model()
    span, names = place(side, second) - place(side, first), first * side**2 + second
    errors = SIGMA * _noise(names, 7 * side**2)
    stated = {"sigma": SIGMA, "labels": names}
    corners = np.intersect1d(points, [0, side**2 - 1]) if fixed else []
    if kind == "heights":
        h = model.unknown("h", labels=points)
        model.observe(
            "rise", np.subtract, h[second], h[first], observed=span.real + errors, **stated
        )
        for corner in corners:
            model.fix(h[corner], place(side, corner).real)
        return model
    start = place(side, points) * (kind == "distances")
    start = start + off * (_noise(points, 3) + 1j * _noise(points, 5)) * ~np.isin(points, corners)
    x, y = (
        model.unknown(n, part, labels=points) for n, part in (("x", start.real), ("y", start.imag))
    )
    ends = x[first], y[first], x[second], y[second]
    if kind == "linear":
        along = span / np.abs(span)
        model.observe("length", _stretch, *ends, along.real, along.imag, observed=errors, **stated)
    else:
        model.observe("length", _length, *ends, observed=np.abs(span) + errors, **stated)
    for corner in corners:
        model.fix(x[corner])
        model.fix(y[corner])
    return model


def _length(x, y, to_x, to_y):
    return np.hypot(to_x - x, to_y - y)


def _stretch(x, y, to_x, to_y, cosine, sine):
    return (to_x - x) * cosine + (to_y - y) * sine


def in_blocks(side, cuts, **how):
    return [network(side, cuts, block, **how) for block in range(cuts**2)]
