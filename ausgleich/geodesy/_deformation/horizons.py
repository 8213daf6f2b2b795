"""The coordinates in which two epochs on the ellipsoid are compared, and the motions in them.

Each point has one anchor for both epochs. Its place is how far it lies from there along x and y of
the horizon, and its ellipsoidal height. So a difference of places is a displacement on the ground,
whatever the grid. The motions of a whole network are stated in space: in the horizon of a centre.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich.geodesy._deformation.motions import Motions
from ausgleich.geodesy._earth.ellipsoid import Ellipsoid, angles_of, horizon, normal


@dataclass(frozen=True, eq=False)
class Horizons:
    """Geographic positions are (points, 3): latitude, longitude and ellipsoidal height."""

    ellipsoid: Ellipsoid
    compass: Floats  # from (x, y, z) to (north, east, up)
    centre: Floats  # geographic
    anchors: Floats  # geographic
    geoid_heights: Floats

    def at(self, rows: Indices) -> Self:
        return replace(self, anchors=self.anchors[rows], geoid_heights=self.geoid_heights[rows])

    def axes_at(self, geographic: Floats) -> Floats:
        """The matrices from geocentric components to x, y and z of the horizon."""
        return self.compass.T @ horizon(geographic[..., 0], geographic[..., 1])

    def radii_at(self, geographic: Floats) -> Floats:
        """The radii of curvature along x and y, at the height of the points."""
        radii = np.stack(self.ellipsoid.radii(np.sin(geographic[..., 0])), axis=-1)
        return np.asarray((radii + geographic[..., 2:]) @ np.abs(self.compass[:2, :2]))

    @cached_property
    def axes(self) -> Floats:
        return self.axes_at(self.anchors)

    @cached_property
    def from_space(self) -> Floats:
        """For each point, the matrix from the axes of the centre to its own."""
        return self.axes @ self.axes_at(self.centre).T

    @cached_property
    def along_surface(self) -> Floats:
        """The same for a flat Earth on which north still turns: z stays z."""
        m, turns = self.from_space, np.tile(np.eye(3), (len(self.anchors), 1, 1))
        angle = np.arctan2(m[:, 1, 0] - m[:, 0, 1], m[:, 0, 0] + m[:, 1, 1])
        turns[:, 0, 0] = turns[:, 1, 1] = np.cos(angle)
        turns[:, 1, 0], turns[:, 0, 1] = np.sin(angle), -np.sin(angle)
        return turns

    def places(self, geographic: Floats) -> Floats:
        up = np.einsum("pij,pj->pi", self.axes, normal(geographic[:, 0], geographic[:, 1]))
        plan = up[:, :2] / up[:, 2:] * self.radii_at(self.anchors)
        return np.column_stack([plan, geographic[:, 2]])

    def geographic(self, places: Floats) -> Floats:
        """What a place lacks is taken from the anchor."""
        slopes = np.nan_to_num(places[:, :2]) / self.radii_at(self.anchors)
        up = np.einsum("pi,pij->jp", slopes, self.axes[:, :2]) + self.axes[:, 2].T
        heights = np.where(np.isnan(places[:, 2]), self.anchors[:, 2], places[:, 2])
        return np.column_stack([*angles_of(up), heights])

    def in_space(self, places: Floats) -> Floats:
        geocentric = self.ellipsoid.geocentric(*self.geographic(places).T)
        return (geocentric - self.ellipsoid.geocentric(*self.centre)) @ self.axes_at(self.centre).T

    def out_of_space(self, positions: Floats) -> Floats:
        geocentric = positions @ self.axes_at(self.centre) + self.ellipsoid.geocentric(*self.centre)
        return self.places(np.column_stack(self.ellipsoid.geographic(geocentric)))


@dataclass(frozen=True, eq=False)
class EarthMotions(Motions):
    """The motions of a flat network, about the centre, as one on the ellipsoid makes them.

    Vectors allow only a shift in space. A network that is tied to the plumb line slides along the
    ellipsoid instead. The velocities of both epochs ignore that difference, unless both are rigid.
    Otherwise a shift less a slide would count as a tilt that neither epoch can see.
    """

    horizons: Horizons
    turns: Floats  # for each point, from velocities in space to those of its place
    finite: Motions  # in space, with the slides bent along the ellipsoid
    keeps_level: bool  # whether all heights change alike

    def plan(self, places: Floats) -> Floats:
        return np.where(np.isnan(places), np.nan, self.horizons.in_space(places))

    def velocities(self, places: Floats) -> Floats:
        return self.turns @ super().velocities(self.horizons.in_space(places))

    def moved(self, amounts: Floats, places: Floats) -> tuple[Floats, Floats]:
        positions, linear = self.finite.moved(amounts, self.horizons.in_space(places))
        moved, turns = self.horizons.out_of_space(positions), self.horizons.from_space
        if self.keeps_level:
            moved[:, 2] = places[:, 2] + amounts @ self.finite.matrices[:, 2, 3]
        return np.where(np.isnan(places), np.nan, moved), turns @ linear @ turns.mT


def bent(motions: Motions, horizons: Horizons, slides: bool, spreads: bool) -> Motions:
    """The motions about the centre, whose shifts follow the ellipsoid if the network `slides`.

    One that `spreads` grows as it rises, so that each point stays on its normal.
    """
    matrices, radii = motions.matrices.copy(), horizons.radii_at(horizons.centre)
    matrices[:, :3, 3] -= matrices[:, :3, :3] @ motions.origin
    if slides:
        turn = matrices[:, :2, 3] / radii
        matrices[:, :2, 2] += turn
        matrices[:, 2, :2] -= turn
    if spreads:
        matrices[:, [0, 1], [0, 1]] += matrices[:, 2:3, 3] / radii
    return Motions(matrices, np.zeros(3))
