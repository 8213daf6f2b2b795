"""Simulated networks of any size."""

import numpy as np
from scipy import sparse


def grid(side, seed=0):
    """A jittered grid with 100 m spacing, and the ends of its sides and both diagonals."""
    random = np.random.default_rng(seed)
    number = np.arange(side * side).reshape(side, side)
    points = 100.0 * np.column_stack(np.divmod(number.ravel(), side))
    pairs = [
        (number[:, :-1], number[:, 1:]),
        (number[:-1], number[1:]),
        (number[:-1, :-1], number[1:, 1:]),
        (number[:-1, 1:], number[1:, :-1]),
    ]
    first, second = (np.concatenate(ends, axis=None) for ends in zip(*pairs, strict=True))
    return points + random.uniform(-20, 20, points.shape), first, second


def distance_design(points, first, second):
    """The derivatives of the distances by x₀, y₀, x₁, y₁, …."""
    along = points[second] - points[first]
    along /= np.hypot(*along.T)[:, None]
    columns = np.column_stack([2 * first, 2 * first + 1, 2 * second, 2 * second + 1])
    values, starts = np.hstack([-along, along]).ravel(), np.arange(0, columns.size + 1, 4)
    return sparse.csr_array((values, columns.ravel(), starts), (len(first), points.size))


def height_design(first, second):
    """The differences h[second] − h[first]."""
    rows, signs = np.tile(np.arange(len(first)), 2), np.repeat([-1.0, 1.0], len(first))
    return sparse.csr_array((signs, (rows, np.append(first, second))))


def line(count):
    """A levelling line of so many new points, from one bench mark."""
    return height_design(np.arange(count), np.arange(count) + 1)[:, 1:]


def star(count):
    """So many points, each levelled twice from one centre, which is tied to a bench mark."""
    rays = np.tile(np.arange(count) + 2, 2)
    return height_design(np.append(np.ones_like(rays), 0), np.append(rays, 1))[:, 1:]
