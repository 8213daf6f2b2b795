"""The motions of a whole network that its observations cannot show: its datum defect.

A motion is a 4 × 4 matrix G. It gives a point p the velocity G·(p − origin, 1), and exp(G) is the
finite motion. All motions here are sums of shifts, turns and changes of scale.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich.geodesy._results.result import NetworkAdjustment

# A motion of the network's own size is unseen if it changes the observations by less than this
# share of that size. Rounding leaves about 10⁻¹⁵.
_UNSEEN = 1e-9
# The places of the turns about x, y and z among the elementary motions.
_TURNS = [3, 4, 5]


@dataclass(frozen=True, eq=False)
class Motions:
    """A basis of the motions that one epoch leaves open."""

    matrices: Floats  # (defect, 4, 4)
    origin: Floats

    def velocities(self, places: Floats) -> Floats:
        """(points, 3, defect). A missing coordinate counts as that of the origin."""
        relative = np.nan_to_num(places - self.origin)
        linear = np.einsum("mij,pj->pim", self.matrices[:, :3, :3], relative)
        return np.asarray(linear + self.matrices[:, :3, 3].T)

    def moved(self, amounts: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The places after a finite motion, and its 3 × 3 matrix."""
        motion = expm(np.tensordot(amounts, self.matrices, 1))
        linear, shift = motion[:3, :3], motion[:3, 3]
        relative = np.nan_to_num(places - self.origin)
        return places + relative @ (linear - np.eye(3)).T + shift, linear

    def turning(self, rotation: Floats) -> Floats | None:
        """The amounts that turn by this rotation vector, or None if that is not left open."""
        wanted = np.cross(np.eye(3), rotation).ravel()
        linear = self.matrices[:, :3, :3].reshape(-1, 9).T
        amounts = np.linalg.pinv(linear, _UNSEEN) @ wanted
        possible = np.linalg.norm(linear @ amounts - wanted) <= _UNSEEN**0.5 * np.linalg.norm(
            wanted
        )
        return amounts if possible else None


def places_of(result: NetworkAdjustment) -> tuple[Floats, Mask]:
    """The coordinates as (points, 3), with NaN where there is none, and which of them are fixed."""
    points = result._points
    fixed = np.array([[axis in held for axis in "xyz"] for held in points["fixed"].values])
    places = np.column_stack([points[axis].values for axis in "xyz"])
    # On the ellipsoid the table also has fixed heights that took no part in the adjustment.
    is_idle = result._places("z") < 0
    places[is_idle, 2], fixed[is_idle, 2] = np.nan, False
    return places, fixed


def open_motions(result: NetworkAdjustment, which: str) -> Motions:
    """The motions that change no observation and move no fixed point."""
    places, fixed = places_of(result)
    present = np.isfinite(places)
    origin = np.nansum(places, axis=0) / np.maximum(present.sum(axis=0), 1)
    if not result.defect:
        return Motions(np.empty((0, 4, 4)), origin)
    size = float(np.nanmax(np.abs(places - origin))) or 1.0
    elementary = _elementary(size)
    velocities = Motions(elementary, origin).velocities(places) * present[..., None]
    useful = np.abs(velocities).max(axis=(0, 1)) > _UNSEEN
    useful[_TURNS[:2]] &= present.all(axis=1).any()  # only a network in space can tilt
    useful[-1] &= (result._sights["kind"].values == "zenith_angle").any()
    velocities = velocities[..., useful]
    changes = [velocities[fixed], *_changes(result, np.nan_to_num(places - origin), velocities)]
    strengths, directions = np.linalg.svd(np.linalg.qr(np.vstack(changes), mode="r"))[1:]
    unseen = directions[np.count_nonzero(strengths > _UNSEEN) :]
    if len(unseen) < result.defect:
        raise InputError(
            f"The {which} epoch has a datum defect of {result.defect}, but shifts, turns and scale "
            f"explain only {len(unseen)}: its parts can move against each other. Join them by "
            "observations, fix a point in each, or compare each part alone."
        )
    unseen[np.abs(unseen) < _UNSEEN] = 0
    return Motions(np.tensordot(unseen, elementary[useful], 1), origin)


def _elementary(size: float) -> Floats:
    """Three shifts, three turns, and the scales of plane and height. Each moves by about 1."""
    matrices = np.zeros((8, 4, 4))
    for axis, unit in enumerate(np.eye(3)):
        matrices[axis, axis, 3] = 1
        matrices[_TURNS[axis], :3, :3] = np.cross(np.eye(3), unit) / size
    matrices[6, 0, 0] = matrices[6, 1, 1] = matrices[7, 2, 2] = 1 / size
    return matrices


def _changes(result: NetworkAdjustment, places: Floats, velocities: Floats) -> list[Floats]:
    """For each kind of observation, how the motions change it, on the scale of the velocities."""
    sights, find = result._sights, result._points.get_index("point").get_indexer
    station, target, back = (find(sights[end].values) for end in ("station", "target", "back"))
    size = float(np.abs(places).max()) or 1.0

    def along(gradient: Floats, end: np.ndarray = target) -> Floats:
        return np.asarray(np.einsum("oi,oim->om", gradient, velocities[end] - velocities[station]))

    def over(vectors: Floats, power: int) -> Floats:
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.asarray(vectors / np.where(lengths > 0, lengths, 1) ** power)

    def turn(end: np.ndarray) -> Floats:
        return along(over(np.cross([0, 0, 1], places[end] - places[station]), 2), end) * size

    line = places[target] - places[station]
    level = line * [1, 1, 0]
    axis = (sights["axis"].values[:, None] == np.array(["x", "y", "z"])).astype(float)
    kinds, bearings = sights["kind"].values, turn(target)
    sets = np.where(kinds == "direction", station, -1)
    by_kind = {
        "height_difference": velocities[target, 2] - velocities[station, 2],
        "distance": along(over(level, 1)),
        "slope_distance": along(over(line, 1)),
        "zenith_angle": along(over(np.cross(np.cross([0, 0, 1], level), line), 1)),
        "azimuth": bearings,
        "angle": bearings - turn(back),
        "direction": bearings - pd.DataFrame(bearings).groupby(sets).transform("mean").to_numpy(),
        "vector": along(axis),
        "coordinate": np.einsum("oi,oim->om", axis, velocities[station]),
    }
    return [by_kind[kind][kinds == kind] for kind in pd.unique(kinds)]
