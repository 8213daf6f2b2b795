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
from ausgleich.geodesy._survey.records import OF_ONE_POINT

# A motion of the network's own size is unseen if it changes the observations by less than this
# share of that size. Rounding leaves about 10⁻¹⁵.
_UNSEEN = 1e-9
# On the ellipsoid, north and up differ from point to point. So what is held along them shows an
# open motion a little: by about the network's size over the Earth's radius.
BARELY_SEEN = 0.1
# The places of the turns about x, y and z among the elementary motions.
_TURNS = [3, 4, 5]


@dataclass(frozen=True, eq=False)
class Motions:
    """A basis of the motions that one epoch leaves open."""

    matrices: Floats  # (defect, 4, 4)
    origin: Floats

    def plan(self, places: Floats) -> Floats:
        """The places in the axes of the motions."""
        return places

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


def fixed_in(result: NetworkAdjustment, axes: str = "xyz") -> Mask:
    """Which coordinates are fixed, as (points, 3). A height that took no part is not."""
    fixed = np.array([[axis in held for axis in axes] for held in result._points["fixed"].values])
    fixed[result._places("z") < 0, 2] = False
    return fixed


def open_motions(
    result: NetworkAdjustment,
    which: str,
    places: Floats,
    turns: Floats | None = None,
    axes: Floats | None = None,
) -> Motions:
    """The motions that change no observation and move no fixed point.

    On the ellipsoid, `turns` take each point's velocity into its horizon, and `axes` take
    geocentric components there.
    """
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
    changes = _changes(result, np.nan_to_num(places - origin), velocities)
    if turns is not None:
        velocities = turns @ Motions(elementary[useful], origin).velocities(places)
    changes += [velocities[fixed_in(result)], _of_observed_points(result, velocities)]
    if axes is not None:
        changes.append((axes.mT @ velocities)[fixed_in(result, "XYZ")])
    strengths, directions = np.linalg.svd(np.linalg.qr(np.vstack(changes), mode="r"))[1:]
    seen = int(np.count_nonzero(strengths > _UNSEEN))
    if turns is not None:
        seen = max(min(seen, len(directions) - result.defect), int(sum(strengths > BARELY_SEEN)))
    unseen = directions[seen:]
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


def _of_observed_points(result: NetworkAdjustment, velocities: Floats) -> Floats:
    """How the motions change the observed coordinates, latitudes and longitudes."""
    sights, points = result._sights, result._points
    kinds, own = sights["kind"].values, np.isin(sights["kind"].values, OF_ONE_POINT)
    north, east = "xy" if points.attrs["axes"][0] in "ns" else "yx"
    axes = np.select(
        [kinds == "latitude", kinds == "longitude"], [north, east], sights["axis"].values
    )
    stations = points.get_index("point").get_indexer(sights["station"].values[own])
    return np.asarray(velocities[stations, ["xyz".index(axis) for axis in axes[own]]])


def _changes(result: NetworkAdjustment, places: Floats, velocities: Floats) -> list[Floats]:
    """For each kind of sight, how the motions change it, on the scale of the velocities."""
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
    }
    return [by_kind[kind][kinds == kind] for kind in pd.unique(kinds) if kind not in OF_ONE_POINT]
