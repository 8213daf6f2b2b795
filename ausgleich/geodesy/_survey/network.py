"""`Network`: points and observations, built up in Python or read from files."""

from collections.abc import Iterable
from typing import Literal, Unpack

import xarray as xr

from ausgleich._errors import InputError
from ausgleich._help import AnyMatrix, FilePath, Numbers, Values
from ausgleich._input.arrays import number
from ausgleich._input.level import confidence
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.adjust import adjust_survey
from ausgleich.geodesy._adjusting.design import design_survey
from ausgleich.geodesy._adjusting.trial import MOST_ITERATIONS
from ausgleich.geodesy._closing.closures import surveyed_closures
from ausgleich.geodesy._earth.earth import earth_of
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey import adding, arguments, checks
from ausgleich.geodesy._survey.adding import add, add_angle, add_length
from ausgleich.geodesy._survey.argument_help import (
    DATUM,
    LOOP_LIMIT,
    Angle,
    AngleUnit,
    AxisDirections,
    Crs,
    Epoch,
    PointName,
    PointNames,
    Readings,
    with_survey_texts,
)
from ausgleich.geodesy._survey.arguments import one_number, point_name
from ausgleich.geodesy._survey.corrections import state_corrections
from ausgleich.geodesy._survey.declaring import declare_point
from ausgleich.geodesy._survey.observed_points import observe_point
from ausgleich.geodesy._survey.placing import Position, require_earth
from ausgleich.geodesy._survey.records import Conventions, Survey


@with_survey_texts
class Network:
    """A levelling, plane or spatial network, in flat space or on the ellipsoid.

    It starts empty. Add points and observations, and then call `adjust`; or call `design` for a
    plan whose observations have no values yet. `read_network` makes one from files.

    Parameters
    ----------
    axes : {"ne", "en", "nw", "wn", "se", "es", "sw", "ws"}, default "ne"
        Where +x and +y point: "ne" is x to the north and y to the east.
    clockwise : bool, default True
        The sense in which horizontal angles count.
    angle_unit : {"gon", "degrees", "dms"}, default "gon"
        The unit of angles and of their mean errors. "dms" is degrees, which the report writes
        with minutes and seconds. Lengths are always in metres.
    description : str, optional
        Text for the report.
    max_misclosure : float, default 1
        In metres. An observation that misses by more gets a warning, and one that misses by ten
        times as much is left out. For an angle, the offset at the target counts.
    level : float, default 0.95
        The confidence level of the tests.
    {corrections}
    crs : str, int or pyproj.CRS, optional
        Anything that pyproj takes, such as "EPSG:25832". The network then lies on the ellipsoid,
        in that frame and grid. Without it the network is flat.
    {earth}

    Raises
    ------
    InputError
        If an option has a value that cannot be used, or `geoid` or `epoch` comes without `crs`.

    Examples
    --------
    >>> network = ag.geodesy.Network()
    >>> network.point("A", 0, 0, fixed=True)
    >>> network.point("B", 0, 400, fixed=True)
    >>> _ = network.directions("A", {"B": 0.0, "P": 359.0331}, sigma=0.001)
    >>> _ = network.distance("A", "P", 500.004, sigma=0.002)
    >>> _ = network.distance("B", "P", 299.998, sigma=0.002)
    >>> point = network.adjust().points.sel(point="P")
    >>> round(float(point.x), 1), round(float(point.y), 1)
    (300.0, 400.0)
    """

    def __init__(
        self,
        *,
        axes: AxisDirections = "ne",
        clockwise: bool = True,
        angle_unit: AngleUnit = "gon",
        description: str = "",
        max_misclosure: float = 1.0,
        level: float = 0.95,
        centring: float | tuple[float, float] | None = None,
        refraction: float | None = None,
        crs: Crs | None = None,
        geoid: FilePath | None = None,
        epoch: Epoch | None = None,
    ) -> None:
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

    @with_survey_texts
    def point(
        self,
        name: PointName,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        *,
        latitude: float | str | None = None,
        longitude: float | str | None = None,
        ellipsoidal_height: float | None = None,
        geocentric: Values | None = None,
        fixed: bool | str = False,
        datum: bool | Literal["xy", "z", "xyz"] = False,
    ) -> None:
        """Give a point coordinates, which are exact if it is `fixed`, and otherwise a start.

        A point that the observations determine needs no call. A later call for the same point
        replaces the coordinates that it gives, with a warning if they were fixed.

        Parameters
        ----------
        {position}
        fixed : bool or str, default False
            What is held: "xy", "z", "xyz", or True for the coordinates given. On the ellipsoid
            any of x, y and z, or beside `geocentric` any of X, Y and Z.
        datum : bool or {"xy", "z", "xyz"}, default False
            The coordinates that help to place a free network. True means those given, or all
            three if none is given.

        Raises
        ------
        InputError
            If the position is incomplete or given in two ways, or a fixed coordinate is missing.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", 1000.0, 2000.0, 55.2, fixed="xy")
        >>> network.point("B", z=57.9, fixed=True)
        >>> network
        <Network: 2 points, 0 observations>
        """
        position = Position(x, y, z, latitude, longitude, ellipsoidal_height, geocentric)
        declare_point(self._survey, name, position, fixed, datum)

    @with_survey_texts
    def height_difference(
        self,
        station: PointName,
        target: PointName,
        value: float | None = None,
        *,
        sigma: float | None = None,
        km: float | None = None,
    ) -> list[int]:
        """Add a levelled height difference, z(target) − z(station).

        Parameters
        ----------
        station, target : str or int
            The names of the points where the line begins and ends.
        value : float, optional
            In metres. A plan needs none.
        sigma : float
            The mean error (standard deviation) in metres; with `km`, that of a line of 1 km.
            It may be left out if `correlate` gives a covariance.
        km : float, optional
            The length of the line in kilometres. The mean error is then sigma·√km.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", z=100.0, fixed=True)
        >>> network.height_difference("A", "B", 1.204, sigma=0.001, km=4)
        [0]
        >>> height = network.adjust(scale="apriori").points.sel(point="B")
        >>> round(float(height.z), 3), round(float(height.sz), 3)
        (101.204, 0.002)
        """
        length = 0.0 if km is None else number(km, "km")
        if km is not None and length <= 0:
            raise InputError(f"km is {km} from {station} to {target}. Give the line's length.")
        sigma = one_number(sigma) * (length or 1) ** 0.5
        return add(self._survey, "height_difference", station, target, value, sigma, km=length)

    @with_survey_texts
    def distance(
        self,
        station: PointName,
        target: PointName,
        value: float | None = None,
        *,
        sigma: float | None = None,
        ppm: float = 0.0,
        surface: Literal["ellipsoid", "sea", "chord"] | None = None,
    ) -> list[int]:
        """Add a horizontal distance.

        Parameters
        ----------
        {ends}
        {length}
        surface : {"ellipsoid", "sea", "chord"}, optional
            On the ellipsoid, what the distance has been reduced to: an arc on the ellipsoid or at
            sea level, or the chord of the ellipsoid. By default it lies at the station's height.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.distance("A", "B", 500.004, sigma=0.002, ppm=2)
        [0]
        """
        ends, basis = (station, target), adding.surface_basis(self._survey, surface)
        return add_length(self._survey, "distance", ends, value, sigma, ppm, basis=basis)

    @with_survey_texts
    def slope_distance(
        self,
        station: PointName,
        target: PointName,
        value: float | None = None,
        *,
        sigma: float | None = None,
        ppm: float = 0.0,
        instrument_height: float = 0.0,
        target_height: float = 0.0,
    ) -> list[int]:
        """Add a distance in space, from the instrument to the target.

        Parameters
        ----------
        {ends}
        {length}
        {heights}

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.slope_distance("A", "B", 120.518, sigma=0.002, instrument_height=1.55)
        [0]
        """
        ends, heights = (station, target), adding.heights(instrument_height, target_height)
        return add_length(self._survey, "slope_distance", ends, value, sigma, ppm, **heights)

    @with_survey_texts
    def zenith_angle(
        self,
        station: PointName,
        target: PointName,
        value: Angle | None = None,
        *,
        sigma: Angle | None = None,
        instrument_height: float = 0.0,
        target_height: float = 0.0,
    ) -> list[int]:
        """Add an angle down from the zenith. One over half a circle is in face two.

        Parameters
        ----------
        {ends}
        {angle}
        {heights}

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.zenith_angle("A", "B", 98.4312, sigma=0.001, target_height=1.3)
        [0]
        """
        heights = adding.heights(instrument_height, target_height)
        return add_angle(self._survey, "zenith_angle", station, target, value, sigma, **heights)

    @with_survey_texts
    def directions(
        self, station: PointName, readings: Readings, *, sigma: Numbers | str | None = None
    ) -> list[int]:
        """Add a set of horizontal directions, which share one unknown orientation.

        Parameters
        ----------
        station : str or int
            The name of the point where the instrument stands.
        readings : dict, Series or list
            Each target's name with its reading, as a mapping or as pairs. A reading is in the
            network's angle unit, or text such as "68°15′32″". A plan lists the targets alone.
        sigma : float, str or list
            The mean error (standard deviation), in the angle unit or as text such as "2″": one
            for all, or one for each reading. It may be left out if `correlate` gives a covariance.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.directions("A", {"B": 0.0, "C": 63.2104, "D": 171.0457}, sigma=0.0005)
        [0, 1, 2]
        """
        return adding.add_directions(self._survey, station, readings, sigma)

    @with_survey_texts
    def angle(
        self,
        station: PointName,
        back: PointName,
        target: PointName,
        value: Angle | None = None,
        *,
        sigma: Angle | None = None,
    ) -> list[int]:
        """Add the horizontal angle at a station, from the point `back` to the target.

        Parameters
        ----------
        station, back, target : str or int
            The names of the point where the instrument stands, and of the two points observed.
        {angle}

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network(angle_unit="dms")
        >>> network.angle("A", "B", "C", "68°15′32″", sigma="2″")
        [0]
        """
        back = point_name(back)
        return add_angle(self._survey, "angle", station, target, value, sigma, back=back)

    @with_survey_texts
    def azimuth(
        self,
        station: PointName,
        target: PointName,
        value: Angle | None = None,
        *,
        sigma: Angle | None = None,
        astronomic: bool = False,
    ) -> list[int]:
        """Add a bearing, which counts from north whatever the axes are.

        Parameters
        ----------
        {ends}
        {angle}
        astronomic : bool, default False
            On the ellipsoid, whether the azimuth is astronomic. Otherwise it is geodetic.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", 0, 0, fixed=True)
        >>> network.azimuth("A", "B", 100.0, sigma=0.001)
        [0]
        >>> _ = network.distance("A", "B", 250.0, sigma=0.002)
        >>> round(float(network.adjust(scale="apriori").points.y.sel(point="B")), 3)
        250.0
        """
        basis = adding.astronomic_basis(self._survey, astronomic)
        return add_angle(self._survey, "azimuth", station, target, value, sigma, basis=basis)

    @with_survey_texts
    def vector(
        self,
        station: PointName,
        target: PointName,
        value: Values | None = None,
        *,
        sigma: Numbers | None = None,
        covariance: AnyMatrix | None = None,
        frame: Crs | None = None,
        epoch: Epoch | None = None,
    ) -> list[int]:
        """Add a GNSS vector, target minus station, as three observations.

        Parameters
        ----------
        {ends}
        value : array of shape (3,), optional
            (dx, dy, dz) in metres, along the network's axes. On the ellipsoid it is geocentric.
            A plan needs none.
        sigma : float or array of shape (3,), optional
            The mean error (standard deviation) in metres: one for all components, or one for each.
        covariance : array of shape (3, 3), optional
            In square metres, in place of `sigma`.
        frame : str, int or pyproj.CRS, optional
            On the ellipsoid, the vector's frame, such as "ITRF2014", if it is not the network's.
        epoch : float, str or date, optional
            On the ellipsoid, when the vector was observed: a decimal year, or a date.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.vector("A", "B", (120.413, -35.118, 2.906), sigma=(0.003, 0.003, 0.008))
        [0, 1, 2]
        """
        ends, more = (station, target), adding.frame_of_vector(self._survey, frame, epoch)
        return adding.add_vector(self._survey, ends, value, sigma, covariance, **more)

    @with_survey_texts
    def coordinates(
        self,
        name: PointName,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        *,
        latitude: float | str | None = None,
        longitude: float | str | None = None,
        ellipsoidal_height: float | None = None,
        geocentric: Values | None = None,
        astronomic: bool | Values = False,
        sigma: Numbers | str | None = None,
        covariance: AnyMatrix | None = None,
    ) -> list[int]:
        """Add observed coordinates, which hold a point as firmly as their precision says.

        Each of the k coordinates given is one observation: the horizontal ones, then the height.

        Parameters
        ----------
        {position}
        astronomic : bool or (latitude, longitude), default False
            On the ellipsoid, True if `latitude` and `longitude` are astronomic; or else those two.
        sigma : float, str or list of k, optional
            The mean error (standard deviation) in metres: one for all, or one for each. That of
            a latitude or longitude is in metres too, but in degrees if it is astronomic; or it is
            text such as "0.3″".
        covariance : array of shape (k, k), optional
            In place of `sigma`, and in its units squared.

        {added}

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.coordinates("A", 1000.0, 2000.0, 55.2, sigma=[0.01, 0.01, 0.02])
        [0, 1, 2]
        """
        position = Position(x, y, z, latitude, longitude, ellipsoidal_height, geocentric)
        return observe_point(self._survey, name, position, sigma, covariance, astronomic)

    def correlate(self, observations: Iterable[int], covariance: AnyMatrix) -> None:
        """Give some observations a joint covariance, in place of their `sigma`.

        Parameters
        ----------
        observations : list of int
            The numbers of n observations, as the methods that added them returned them.
        covariance : array or sparse matrix of shape (n, n)
            In that order, and in the units of their `sigma`, squared.

        Raises
        ------
        InputError
            If a number is unknown or repeated, if an observation is correlated already, or if the
            matrix is not a covariance of that shape.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> first = network.height_difference("A", "B", 1.204)
        >>> second = network.height_difference("B", "C", 0.512)
        >>> network.correlate(first + second, [[4e-6, 1e-6], [1e-6, 4e-6]])
        """
        chosen, survey = list(observations), self._survey
        known = range(len(survey.observations))
        distinct = len(set(chosen) - survey.correlations.numbers) == len(chosen)
        if not (chosen and distinct and all(k in known for k in chosen)):
            raise InputError(
                f"{chosen!r:.60} are not the numbers of distinct, uncorrelated observations. "
                "Pass what the methods that added them returned."
            )
        arguments.state_covariance(survey, chosen, covariance)

    @with_survey_texts
    def loops(self, *, loop_limit: float | str | None = None) -> xr.Dataset:
        """Find the misclosures of levelling and vectors, in loops and between fixed points.

        This needs no adjustment, so it can check the work in the field.

        Parameters
        ----------
        {loop_limit}

        Returns
        -------
        xarray.Dataset
            Over `loop`. It has the route as `points`, its length `km`, and in metres the
            `misclosure`, its mean error `sigma` and the `limit`. `suspect` marks a misclosure
            that is too large for its mean error, and `exceeded` one that is over the limit.

        Raises
        ------
        InputError
            If a precision is missing, or if `loop_limit` is given and a line has no `km`.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", z=100.0, fixed=True)
        >>> for line in [("A", "B", 1.204), ("B", "C", 0.512), ("C", "A", -1.713)]:
        ...     _ = network.height_difference(*line, sigma=0.002, km=1.0)
        >>> loop = network.loops(loop_limit="1 mm").isel(loop=0)
        >>> round(abs(float(loop.misclosure)), 4), bool(loop.exceeded)
        (0.003, True)
        """
        return surveyed_closures(self._survey, loop_limit).loops

    def traverses(self) -> xr.Dataset:
        """Find the traverses among the angles and distances, and their misclosures.

        Returns
        -------
        xarray.Dataset
            Over `traverse`. It has the route as `points`, and its length `km`. The misclosure
            `angular` is in the angle unit; `along`, `across` and `linear` are in metres, and
            `ratio` is the n of 1 : n. The first three have mean errors, such as `along_sigma`,
            and `suspect` marks a traverse that misses by too much for them.

        Raises
        ------
        InputError
            If a precision is missing.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", 0, 0, fixed=True)
        >>> network.point("B", 100, 100, fixed=True)
        >>> _ = network.distance("A", "P", 100.004, sigma=0.002)
        >>> _ = network.angle("P", "A", "B", 300.0, sigma=0.001)
        >>> _ = network.distance("P", "B", 100.003, sigma=0.002)
        >>> traverse = network.traverses().isel(traverse=0)
        >>> traverse.points.item(), round(float(traverse.along), 3)
        ('A→P→B', 0.005)
        """
        return surveyed_closures(self._survey).traverses

    @with_options(
        without=("noise", "sandwich", "cluster"),
        loop_limit=LOOP_LIMIT,
        datum=DATUM,
        scale="""{"apriori", "aposteriori"}, optional
    Whether mean errors follow from the stated precision, or are scaled by σ₀. By default they
    are scaled, unless the network's file says otherwise.""",
        variance_components="""bool, optional
    Estimates a factor on the variances of each kind of observation.""",
        likelihood="""{"restricted", "full"}, optional
    By which variance components are estimated; by default the restricted one.""",
        max_iterations=f"""int, optional
    The most steps of an iteration; {MOST_ITERATIONS} by default, before weights are changed.""",
    )
    def adjust(
        self, *, loop_limit: float | str | None = None, **options: Unpack[Options]
    ) -> NetworkAdjustment:
        """Adjust whatever can be determined, and list the rest in the result's `left_out`.

        Missing starts are computed, and gross blunders are left out. The network is not changed.

        Parameters
        ----------
        {loop_limit}
        {options}

        Returns
        -------
        NetworkAdjustment
            The points with their mean errors and ellipses, the residuals, and the `verdict`.
            A loop over the `loop_limit` fails that verdict.

        Raises
        ------
        InputError
            If there are no observations, if a precision is missing, or if an option does not apply.
        RankDefectError
            If nothing places the network. Fix some points, or give `datum`.
        ConvergenceError
            If the iteration does not end.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", z=100.0, fixed=True)
        >>> for line in [("A", "B", 1.204), ("B", "C", 0.512), ("C", "A", -1.713)]:
        ...     _ = network.height_difference(*line, sigma=0.002, km=1.0)
        >>> result = network.adjust()
        >>> result.verdict, result.points.z.values.round(3).tolist()
        ('passed', [100.0, 101.203, 101.714])
        """
        return adjust_survey(self._survey, options, loop_limit)

    @with_survey_texts
    def design(self, *, datum: Literal["free"] | PointNames | None = None) -> NetworkAdjustment:
        """Find the precision and reliability to expect of a plan, before measuring.

        The points need rough coordinates. The observations need a `sigma`, but no value.

        Parameters
        ----------
        {datum}

        Returns
        -------
        NetworkAdjustment
            With a priori mean errors, ellipses, redundancy numbers and detectable biases. σ₀ and
            the residuals are NaN, and `global_test` and `outliers` refuse.

        Raises
        ------
        InputError
            If there are no observations, or if a rough position or a precision is missing.
        RankDefectError
            If nothing places the network. Fix some points, or give `datum`.

        Examples
        --------
        >>> network = ag.geodesy.Network()
        >>> network.point("A", 0, 0, fixed=True)
        >>> network.point("B", 0, 400, fixed=True)
        >>> network.point("P", 200, 200)
        >>> for station in "AB":
        ...     _ = network.distance(station, "P", sigma=0.002)
        >>> round(float(network.design().points.major.sel(point="P")), 4)
        0.002
        """
        return design_survey(self._survey, datum)


def network_of(survey: Survey) -> Network:
    """The network of what a reader has read."""
    network = Network()
    network._survey = survey
    return network
