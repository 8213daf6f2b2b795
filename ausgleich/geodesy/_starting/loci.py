"""The curves on which one observation puts a point: all are circles or straight lines.

Each has a `misfit` at a place, that misfit's `gradient`, and `coefficients` about a near origin.
"""

from cmath import phase
from math import copysign, pi, sqrt
from typing import NamedTuple

from ausgleich.geodesy._starting.consensus import COINCIDENT

# Below this a normalised coefficient is rounding error: the curves are parallel or concentric.
VANISHING = 1e-12


class Coefficients(NamedTuple):
    """a·|z|² + b∙z + c = 0, where ∙ is the scalar product. With |b|² − 4ac = 1, 2a is curvature."""

    a: float
    b: complex
    c: float


class Circle(NamedTuple):
    """A distance from a placed point."""

    anchor: complex
    radius: float

    def misfit(self, place: complex) -> float:
        return (abs(place - self.anchor) - self.radius) / max(self.radius, COINCIDENT)

    def gradient(self, place: complex) -> complex:
        return (place - self.anchor) / self.radius**2

    def coefficients(self, origin: complex) -> Coefficients:
        centre, r = self.anchor - origin, self.radius
        return Coefficients(1 / (2 * r), -centre / r, (abs(centre) ** 2 - r**2) / (2 * r))


class Ray(NamedTuple):
    """A bearing from a placed point."""

    anchor: complex
    bearing: complex

    def misfit(self, place: complex) -> float:
        sight = place - self.anchor
        return phase(sight / self.bearing) if abs(sight) > COINCIDENT else pi

    def gradient(self, place: complex) -> complex:
        return 1j / (place - self.anchor).conjugate()

    def coefficients(self, origin: complex) -> Coefficients:
        normal = 1j * self.bearing
        return Coefficients(0.0, normal, _dot(normal, origin - self.anchor))


class Arc(NamedTuple):
    """The angle under which two placed points are seen."""

    anchor: complex
    target: complex
    angle: complex

    def misfit(self, place: complex) -> float:
        back, fore = self.anchor - place, self.target - place
        return phase(fore / back / self.angle) if min(abs(back), abs(fore)) > COINCIDENT else pi

    def gradient(self, place: complex) -> complex:
        return 1j * (1 / (place - self.target) - 1 / (place - self.anchor)).conjugate()

    def coefficients(self, origin: complex) -> Coefficients:
        back, fore = self.anchor - origin, self.target - origin
        chord = abs(fore - back)
        return Coefficients(
            -self.angle.imag / chord,
            1j * (fore / self.angle - back * self.angle) / chord,
            (fore * back.conjugate() / self.angle).imag / chord,
        )


Locus = Circle | Ray | Arc


def intersections(one: Locus, other: Locus) -> list[complex]:
    """Where the whole curves cross, or else where they come closest."""
    origin = one.anchor
    curve, flatter = one.coefficients(origin), other.coefficients(origin)
    if abs(curve.a) < abs(flatter.a):
        curve, flatter = flatter, curve
    # Taking out the square term leaves the line through both crossings, foot + t·along.
    share = flatter.a / curve.a if curve.a else 0.0
    normal, offset = flatter.b - share * curve.b, flatter.c - share * curve.c
    if abs(normal) < VANISHING:
        return []
    foot, along = -offset / normal.conjugate(), 1j * normal / abs(normal)
    value = curve.a * abs(foot) ** 2 + _dot(curve.b, foot) + curve.c
    return [origin + foot + t * along for t in _roots(curve.a, _dot(curve.b, along), value)]


def _roots(a: float, b: float, c: float) -> list[float]:
    """Of at² + bt + c, without cancellation; its vertex if it has none."""
    if abs(a) < VANISHING:
        return [-c / b] if abs(b) > VANISHING else []
    discriminant = b * b - 4 * a * c
    if discriminant <= 0:
        return [-b / (2 * a)]
    q = -(b + copysign(sqrt(discriminant), b)) / 2
    return [c / q, q / a]


def _dot(u: complex, v: complex) -> float:
    return u.real * v.real + u.imag * v.imag
