"""`Network`: points and observations, built up in Python or read from files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from ausgleich._errors import InputError
from ausgleich._input.arrays import number
from ausgleich._input.level import confidence
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.adjust import adjust_survey
from ausgleich.geodesy._adjusting.design import design_survey
from ausgleich.geodesy._closing.closures import surveyed_closures
from ausgleich.geodesy._earth.earth import earth_of
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey import adding, arguments, checks
from ausgleich.geodesy._survey.adding import add, add_angle, add_length
from ausgleich.geodesy._survey.arguments import one_number, point_name
from ausgleich.geodesy._survey.corrections import state_corrections
from ausgleich.geodesy._survey.declaring import declare_point
from ausgleich.geodesy._survey.observed_points import observe_point
from ausgleich.geodesy._survey.placing import Position, require_earth
from ausgleich.geodesy._survey.records import Conventions, Survey


class Network:
    """A levelling, plane or spatial network in flat Cartesian space, or on the ellipsoid.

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
        crs: Any = None,
        geoid: str | Path | None = None,
        epoch: Any = None,
    ) -> None:
        """`axes` says where +x and +y point. A misclosure over `max_misclosure` metres is warned
        of, and one ten times as large is left out. The report tests at the `level`.

        `centring` is the centring error in metres, or those of (instrument, target). `refraction`
        is the coefficient k for zenith angles, and in flat space also turns on curvature.

        With `crs`, which is anything that pyproj takes, the network lies on the ellipsoid, in that
        frame and grid. `geoid` is a .geo, .gsb or .gtx file, and `epoch` a decimal year or a date.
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
        if crs is not None:
            self._survey.earth = earth_of(crs, geoid, epoch)
        elif geoid is not None or epoch is not None:
            require_earth(self._survey, "epoch=" if geoid is None else "geoid=")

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
        latitude: float | str | None = None,
        longitude: float | str | None = None,
        ellipsoidal_height: float | None = None,
        geocentric: Any = None,
        fixed: bool | str = False,
        datum: bool | str = False,
    ) -> None:
        """Give a point coordinates: exact if `fixed`, otherwise a start.

        `fixed` and `datum` are "xy", "z", "xyz", or True for the coordinates given. Datum points
        place a network that nothing fixed holds. A point that is only observed needs no call.
        On the ellipsoid `fixed` is any of x, y and z, or beside `geocentric` any of X, Y and Z.
        """
        position = Position(x, y, z, latitude, longitude, ellipsoidal_height, geocentric)
        declare_point(self._survey, name, position, fixed, datum)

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
        return add(self._survey, "height_difference", station, target, value, sigma, km=length)

    def distance(
        self,
        station: Any,
        target: Any,
        value: float | None = None,
        *,
        sigma: Any = None,
        ppm: float = 0.0,
        surface: str | None = None,
    ) -> list[int]:
        """A horizontal distance, with the mean error sigma + ppm·10⁻⁶·value.

        It lies at the station's height, or on the `surface` "ellipsoid", "sea" or "chord".
        """
        ends, basis = (station, target), adding.surface_basis(self._survey, surface)
        return add_length(self._survey, "distance", ends, value, sigma, ppm, basis=basis)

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
        ends, heights = (station, target), adding.heights(instrument_height, target_height)
        return add_length(self._survey, "slope_distance", ends, value, sigma, ppm, **heights)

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
        heights = adding.heights(instrument_height, target_height)
        return add_angle(self._survey, "zenith_angle", station, target, value, sigma, **heights)

    def directions(self, station: Any, readings: Any, *, sigma: Any = None) -> list[int]:
        """A set of directions with one unknown orientation.

        `readings` maps targets to values, or lists such pairs. `sigma` is one for all, or a list.
        In a plan, `readings` lists the targets alone.
        """
        return adding.add_directions(self._survey, station, readings, sigma)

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
        back = point_name(back)
        return add_angle(self._survey, "angle", station, target, value, sigma, back=back)

    def azimuth(
        self,
        station: Any,
        target: Any,
        value: float | str | None = None,
        *,
        sigma: Any = None,
        astronomic: bool = False,
    ) -> list[int]:
        """The bearing from north, whatever the axes. On the ellipsoid, geodetic or `astronomic`."""
        basis = adding.astronomic_basis(self._survey, astronomic)
        return add_angle(self._survey, "azimuth", station, target, value, sigma, basis=basis)

    def vector(
        self,
        station: Any,
        target: Any,
        value: Any = None,
        *,
        sigma: Any = None,
        covariance: Any = None,
        frame: Any = None,
        epoch: Any = None,
    ) -> list[int]:
        """A GNSS vector (dx, dy, dz), target minus station, in the network's own axes.

        On the ellipsoid it is geocentric, and may be in another `frame`, at its own `epoch`.
        """
        ends, more = (station, target), adding.frame_of_vector(self._survey, frame, epoch)
        return adding.add_vector(self._survey, ends, value, sigma, covariance, **more)

    def coordinates(
        self,
        name: Any,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        *,
        latitude: float | str | None = None,
        longitude: float | str | None = None,
        ellipsoidal_height: float | None = None,
        geocentric: Any = None,
        astronomic: Any = False,
        sigma: Any = None,
        covariance: Any = None,
    ) -> list[int]:
        """Observed coordinates: a weighted datum, which holds a point as firmly as its σ says.

        The σ of a `latitude` or `longitude` is in metres, or in degrees if they are `astronomic`.
        """
        position = Position(x, y, z, latitude, longitude, ellipsoidal_height, geocentric)
        return observe_point(self._survey, name, position, sigma, covariance, astronomic)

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


def network_of(survey: Survey) -> Network:
    """The network of what a reader has read."""
    network = Network()
    network._survey = survey
    return network
