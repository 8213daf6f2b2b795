"""`Network`: points and observations, built up in Python or read from files."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import xarray as xr

from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers
from ausgleich._input.level import confidence
from ausgleich._notation.angles import parse_angle
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.adjust import adjust_survey
from ausgleich.geodesy._adjusting.design import design_survey
from ausgleich.geodesy._closing.closures import surveyed_closures
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey import arguments, checks
from ausgleich.geodesy._survey.arguments import one_each, one_number, point_name, with_ppm
from ausgleich.geodesy._survey.corrections import state_corrections
from ausgleich.geodesy._survey.declaring import declare_point
from ausgleich.geodesy._survey.placing import Position
from ausgleich.geodesy._survey.records import Conventions, Kind, Observation, Survey


class Network:
    """A levelling, plane or spatial network in flat Cartesian space.

    Lengths and their `sigma` are in metres. Angles and theirs are in the `angle_unit`, or text such
    as "68°15′32″". Each method that adds observations returns their numbers, for `correlate`.
    In a plan for `design`, the observations need no values.
    """

    def __init__(
        self,
        *,
        axes: str = "ne",
        clockwise: bool = True,
        angle_unit: str = "gon",
        description: str = "",
        max_misclosure: float = 1.0,
        level: float = 0.95,
        centring: float | tuple[float, float] | None = None,
        refraction: float | None = None,
    ) -> None:
        """`axes` says where +x and +y point. A misclosure over `max_misclosure` metres is warned
        of, and one ten times as large is left out. The report tests at the `level`.

        `centring` is the centring error in metres, or those of (instrument, target). `refraction`
        is the coefficient k for zenith angles, and also turns on the Earth's curvature.
        """
        checks.require_convention("axes", axes)
        checks.require_convention("angle_unit", angle_unit)
        checks.require_flag("clockwise", clockwise)
        if not max_misclosure > 0:
            raise InputError(f"max_misclosure is {max_misclosure}. Give a positive length.")
        conventions = Conventions(axes, bool(clockwise), angle_unit)
        level = confidence(level)
        self._survey = Survey(conventions, description, level=level, tolerance=max_misclosure)
        state_corrections(self._survey, centring, refraction)

    def __repr__(self) -> str:
        survey = self._survey
        return f"<Network: {len(survey.points)} points, {len(survey.observations)} observations>"

    def point(
        self,
        name: Any,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        *,
        fixed: bool | str = False,
        datum: bool | str = False,
    ) -> None:
        """Give a point coordinates: exact if `fixed`, otherwise a start.

        `fixed` and `datum` are "xy", "z", "xyz", or True for the coordinates given. Datum points
        place a network that nothing fixed holds. A point that is only observed needs no call.
        """
        declare_point(self._survey, name, Position(x, y, z), fixed, datum)

    def height_difference(
        self,
        station: Any,
        target: Any,
        value: float | None = None,
        *,
        sigma: Any = None,
        km: float | None = None,
    ) -> list[int]:
        """z(target) − z(station). With the line's length in `km`, `sigma` is that of 1 km."""
        length = 0.0 if km is None else number(km, "km")
        if km is not None and length <= 0:
            raise InputError(f"km is {km} from {station} to {target}. Give the line's length.")
        sigma = one_number(sigma) * (length or 1) ** 0.5
        return self._add("height_difference", station, target, value, sigma, km=length)

    def distance(
        self,
        station: Any,
        target: Any,
        value: float | None = None,
        *,
        sigma: Any = None,
        ppm: float = 0.0,
    ) -> list[int]:
        """A horizontal distance, with the mean error sigma + ppm·10⁻⁶·value."""
        return self._add_distance("distance", station, target, value, sigma, ppm)

    def slope_distance(
        self,
        station: Any,
        target: Any,
        value: float | None = None,
        *,
        sigma: Any = None,
        ppm: float = 0.0,
        instrument_height: float = 0.0,
        target_height: float = 0.0,
    ) -> list[int]:
        """The distance in space from the instrument to the target."""
        rise = one_number(target_height) - one_number(instrument_height)
        return self._add_distance("slope_distance", station, target, value, sigma, ppm, rise=rise)

    def zenith_angle(
        self,
        station: Any,
        target: Any,
        value: float | str | None = None,
        *,
        sigma: Any = None,
        instrument_height: float = 0.0,
        target_height: float = 0.0,
    ) -> list[int]:
        """The angle down from the zenith. One over half a circle is in face two."""
        rise = one_number(target_height) - one_number(instrument_height)
        return self._add_angle("zenith_angle", station, target, value, sigma, rise=rise)

    def directions(self, station: Any, readings: Any, *, sigma: Any = None) -> list[int]:
        """A set of directions with one unknown orientation.

        `readings` maps targets to values, or lists such pairs. `sigma` is one for all, or a list.
        In a plan, `readings` lists the targets alone.
        """
        pairs = arguments.targets_and_values(readings)
        first = len(self._survey.observations)
        try:
            for (target, value), own in zip(pairs, one_each(sigma, len(pairs)), strict=True):
                self._add_angle("direction", station, target, value, own, group=first)
        except InputError:
            del self._survey.observations[first:]
            raise
        return list(range(first, first + len(pairs)))

    def angle(
        self,
        station: Any,
        back: Any,
        target: Any,
        value: float | str | None = None,
        *,
        sigma: Any = None,
    ) -> list[int]:
        """The horizontal angle at the station, from the point `back` to the target."""
        return self._add_angle("angle", station, target, value, sigma, back=point_name(back))

    def azimuth(
        self, station: Any, target: Any, value: float | str | None = None, *, sigma: Any = None
    ) -> list[int]:
        """The bearing from north, whatever the axes."""
        return self._add_angle("azimuth", station, target, value, sigma)

    def vector(
        self,
        station: Any,
        target: Any,
        value: Any = None,
        *,
        sigma: Any = None,
        covariance: Any = None,
    ) -> list[int]:
        """A GNSS vector (dx, dy, dz), target minus station, in the network's own axes."""
        value = [float("nan")] * 3 if value is None else value
        values = numbers(value, f"The vector from {station} to {target}")
        if values.shape != (3,):
            raise InputError(f"The vector from {station} to {target} needs (dx, dy, dz).")
        components = dict(zip("xyz", values.tolist(), strict=True))
        target = point_name(target)
        return self._add_components("vector", station, target, components, sigma, covariance)

    def coordinates(
        self,
        name: Any,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        *,
        sigma: Any = None,
        covariance: Any = None,
    ) -> list[int]:
        """Observed coordinates: a weighted datum, which holds a point as firmly as its σ says."""
        given = {axis: v for axis, v in zip("xyz", (x, y, z), strict=True) if v is not None}
        if not given or (x is None) != (y is None):
            raise InputError(f"The coordinates of {name} must be x and y, or z, or all three.")
        return self._add_components("coordinate", name, "", given, sigma, covariance)

    def correlate(self, observations: Iterable[int], covariance: Any) -> None:
        """Give observations, by their numbers, a joint covariance in place of their sigmas."""
        chosen, survey = list(observations), self._survey
        known = range(len(survey.observations))
        distinct = len(set(chosen) - survey.correlations.numbers) == len(chosen)
        if not (chosen and distinct and all(k in known for k in chosen)):
            raise InputError(
                f"{chosen!r:.60} are not the numbers of distinct, uncorrelated observations. "
                "Pass what the methods that added them returned."
            )
        arguments.state_covariance(survey, chosen, covariance)

    def loops(self, *, loop_limit: float | str | None = None) -> xr.Dataset:
        """Over `loop`: the misclosures of levelling and vectors, in loops and between fixed points.

        `loop_limit` is the c of the limit c·√km, in metres or as text such as "3 mm".
        """
        return surveyed_closures(self._survey, loop_limit).loops

    def traverses(self) -> xr.Dataset:
        """Over `traverse`: the angular misclosure, and the linear one along and across."""
        return surveyed_closures(self._survey).traverses

    def adjust(
        self, *, loop_limit: float | str | None = None, **options: Unpack[Options]
    ) -> NetworkAdjustment:
        """Adjust whatever can be determined, and list the rest in the result's `left_out`.

        `datum` is "free" for a datum on all points, or the names of the points to carry it.
        A misclosure over the `loop_limit`, as in `loops`, fails the verdict.
        """
        return adjust_survey(self._survey, options, loop_limit)

    def design(self, *, datum: Any = None) -> NetworkAdjustment:
        """The ellipses, redundancy numbers and detectable biases to expect, before measuring.

        The points need rough coordinates, and the observations a σ but no value. `datum` is as
        for `adjust`. The result is a priori, and has no σ₀, no residuals and no tests.
        """
        return design_survey(self._survey, datum)

    def _add(
        self, kind: Kind, station: Any, target: Any, value: Any, sigma: float, **more: Any
    ) -> list[int]:
        target = target if kind == "coordinate" else point_name(target)
        station = point_name(station)
        observation = Observation(kind, station, target, one_number(value), sigma, **more)
        return [checks.add(self._survey, observation)]

    def _add_distance(
        self, kind: Kind, station: Any, target: Any, value: Any, sigma: Any, ppm: float, **more: Any
    ) -> list[int]:
        whole, planned = with_ppm(sigma, ppm, value), arguments.planned_ppm(sigma, ppm, value)
        return self._add(kind, station, target, value, whole, planned=planned, **more)

    def _add_angle(
        self, kind: Kind, station: Any, target: Any, value: Any, sigma: Any, **more: Any
    ) -> list[int]:
        unit = self._survey.conventions.angle_unit

        def radians(angle: Any) -> float:
            if isinstance(angle, str):
                return parse_angle(angle)
            return one_number(angle) / PER_UNIT[unit]

        return self._add(kind, station, target, radians(value), radians(sigma), unit=unit, **more)

    def _add_components(
        self,
        kind: Kind,
        station: Any,
        target: str,
        values: Mapping[str, Any],
        sigma: Any,
        covariance: Any,
    ) -> list[int]:
        if sigma is not None and covariance is not None:
            raise InputError(f"The {kind} of {station} has sigma and covariance. Keep only one.")
        first = len(self._survey.observations)
        added = list(range(first, first + len(values)))
        try:
            sigmas = one_each(sigma, len(values))
            for (axis, value), own in zip(values.items(), sigmas, strict=True):
                self._add(kind, station, target, value, one_number(own), axis=axis)
            if covariance is not None:
                arguments.state_covariance(self._survey, added, covariance)
        except InputError:
            del self._survey.observations[first:]
            raise
        return added


def network_of(survey: Survey) -> Network:
    """The network of what a reader has read."""
    network = Network()
    network._survey = survey
    return network
