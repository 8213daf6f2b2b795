"""`NetworkAdjustment`."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Indices
from ausgleich._derivatives.dual import parts
from ausgleich._errors import InputError
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._report.document import Document
from ausgleich._report.quality import Tests
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.by_observation import BY_OBSERVATION
from ausgleich._result.copies import copied
from ausgleich._result.saving import nested, restored_members, unnested
from ausgleich._uncertain.value import Uncertain
from ausgleich.geodesy._adjusting.verdict import Verdict, Word
from ausgleich.geodesy._closing.closures import Closures, in_failing_loops, no_closures
from ausgleich.geodesy._results.closure_report import closure_sections
from ausgleich.geodesy._results.ellipses import ellipses
from ausgleich.geodesy._results.format_1 import tested_anew
from ausgleich.geodesy._results.geodesics import geodesic, relative_errors
from ausgleich.geodesy._results.map import draw_map
from ausgleich.geodesy._results.report import network_document
from ausgleich.geodesy._survey.argument_help import PointName
from ausgleich.geodesy._survey.flat import bearing
from ausgleich.geodesy._survey.records import Conventions, LeftOut
from ausgleich.geodesy._survey.sights import numbered

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TABLES = ("points", "orientations", "sights")


@dataclass(frozen=True, eq=False, repr=False)
class NetworkAdjustment(Adjustment):
    """The result of `Network.adjust` or `Network.design`. Print it for the report.

    It is an `Adjustment` with the unknowns x, y, z and orientation, so ``result["z"]["B"]`` is an
    `Uncertain`. Each kind of observation is one batch. These members come in addition.

    Attributes
    ----------
    verdict : str
        "passed", "failed" or "unchecked".
    points, orientations, observations : xarray.Dataset
        The adjusted points, the sets of directions, and the observations with their residuals.
    control : xarray.Dataset
        The test of each fixed point.
    loops, traverses : xarray.Dataset
        The misclosures before the adjustment.
    left_out : tuple of LeftOut
        The observations and points that took no part, each with its reason.

    Examples
    --------
    >>> result = ag.geodesy.read_network("examples/data/network.gkf").adjust()
    >>> result.verdict, result.left_out
    ('passed', ())
    >>> point = result.points.sel(point="C")
    >>> round(float(point.x), 2), round(float(point.y), 2)
    (1385.41, 1130.77)
    """

    left_out: tuple[LeftOut, ...]

    _points: xr.Dataset
    _orientations: xr.Dataset
    _sights: xr.Dataset
    _control: xr.Dataset
    _verdict: Verdict
    _closures: Closures = field(default_factory=no_closures, kw_only=True)

    _KIND: ClassVar[str] = "network_adjustment"

    @property
    def verdict(self) -> Word:
        """Whether the network has "passed" or "failed" its tests, or is "unchecked".

        The global test, the outlier test and the tests of the fixed points and of the closures hold
        the network's level together. The report opens with the reasons.
        """
        return self._verdict.word

    @property
    def control(self) -> xr.Dataset:
        """A Dataset over the fixed points, which says what would happen if one alone were freed.

        It would move by `dx`, `dy` and `dz`, in metres. [pvv] would fall by `statistic`, which is
        χ² with `dof` degrees of freedom if the point is right. `suspect` marks the points that
        explain a misfit.
        """
        return copied(self._control)

    @property
    def loops(self) -> xr.Dataset:
        """A Dataset over `loop` of the misclosures in metres, as `Network.loops` gives them."""
        return copied(self._closures.loops)

    @property
    def traverses(self) -> xr.Dataset:
        """A Dataset over `traverse` of the misclosures, as `Network.traverses` gives them."""
        return copied(self._closures.traverses)

    @property
    def points(self) -> xr.Dataset:
        """A Dataset over `point` of the coordinates and their precision, in metres.

        It has `x`, `y`, `z` and their mean errors `sx`, `sy`, `sz`. The standard ellipse has the
        half axes `major` and `minor`, and a `bearing` in the angle unit. `fixed` and `datum` name
        the axes with that role. A coordinate that a point does not have is NaN.

        On the ellipsoid x and y are in the grid, and the errors lie in each point's horizon. There
        are also `latitude` and `longitude` in degrees, `ellipsoidal_height`, and `geocentric_x`,
        `geocentric_y` and `geocentric_z`.
        """
        return copied(self._points)

    @property
    def orientations(self) -> xr.Dataset:
        """A Dataset over `set`, with one entry for each set of directions.

        It has the `station`, the bearing of the circle's zero as `orientation`, and its
        `mean_error`. Both are in the angle unit.
        """
        return copied(self._orientations)

    @property
    def observations(self) -> xr.Dataset:
        """A Dataset over `observation`, which says what each is and how well it fits.

        Among its variables are `kind`, `station`, `target`, `redundancy`, `suspect` and `removed`.
        `observed`, `adjusted`, `residuals` and `sigma` are in each observation's own `unit`.
        """
        places = np.arange(self._sights.sizes["observation"])
        names = [frame.index(0) for frame in self._observations.frames.values()]
        columns = {name: self._values(name).copy() for name in BY_OBSERVATION} | {
            "name": np.concatenate(names),
            "suspect": np.isin(places, self._tests().suspects),
            "removed": np.isin(places, self._observations.removed),
        }
        table = copied(self._sights).assign_coords(observation=places)
        return table.assign({name: ("observation", column) for name, column in columns.items()})

    def relative_ellipses(
        self, pairs: Iterable[tuple[PointName, PointName] | list[Any]] | None = None
    ) -> xr.Dataset:
        """Give the standard ellipse of one point against another.

        Parameters
        ----------
        pairs : list of (station, target), optional
            The names of the points. By default all pairs that an observation joins, unless both
            points are fixed.

        Returns
        -------
        xarray.Dataset
            Over `pair`. It has `station` and `target`, the half axes `major` and `minor` in
            metres, and the `bearing` of the major axis in the angle unit.

        Raises
        ------
        InputError
            If a point is not in the result, or has only a height.

        Examples
        --------
        >>> result = ag.geodesy.read_network("examples/data/network.gkf").adjust()
        >>> result.relative_ellipses([("C", "D")]).major.values.round(4).tolist()
        [0.0028]
        """
        if pairs is None:
            stations, targets = self._joined()
        else:
            names = np.array([[str(a), str(b)] for a, b in pairs], dtype=object)
            stations, targets = names.reshape(-1, 2).T
        shapes = dict.fromkeys(("major", "minor", "bearing"), np.empty(0))
        if len(stations):
            shapes = ellipses(self._conventions, *self._differences(stations, targets))
        columns = {"station": stations, "target": targets, **shapes}
        return xr.Dataset({name: ("pair", column) for name, column in columns.items()})

    def distance(self, station: PointName, target: PointName) -> Uncertain:
        """Give the horizontal distance between two points; on the ellipsoid, along the geodesic.

        Parameters
        ----------
        station, target : str or int
            The names of two points. No observation need join them.

        Returns
        -------
        Uncertain
            One value in metres, with its mean error.

        Raises
        ------
        InputError
            If a point is not in the result, or has only a height.

        Examples
        --------
        >>> result = ag.geodesy.read_network("examples/data/network.gkf").adjust()
        >>> distance = result.distance("C", "F")
        >>> round(distance.value, 3), round(distance.mean_error, 3)
        (693.14, 0.003)
        """
        if "crs" in self._points.attrs:
            return geodesic(self._points, self._ends([station], [target])[:, 0], self._errors)[0]
        length: Any = np.hypot(*self._differences([station], [target]))
        return length.at[0]  # type: ignore[no-any-return]

    def bearing(self, station: PointName, target: PointName) -> Uncertain:
        """Give the bearing from one point to another, counted from north.

        On the ellipsoid it is the azimuth of the geodesic, from true north.

        Parameters
        ----------
        station, target : str or int
            The names of two points. No observation need join them.

        Returns
        -------
        Uncertain
            One value in the network's angle unit, from 0 to a full circle, with its mean error.

        Raises
        ------
        InputError
            If a point is not in the result, or has only a height.

        Examples
        --------
        >>> result = ag.geodesy.read_network("examples/data/network.gkf").adjust()
        >>> round(result.bearing("C", "F").value, 3)
        184.628
        """
        if "crs" in self._points.attrs:
            angle = geodesic(self._points, self._ends([station], [target])[:, 0], self._errors)[1]
        else:
            angle = bearing(self._conventions, *self._differences([station], [target])).at[0]
        turned: Uncertain = angle % (2 * np.pi) * PER_UNIT[self._conventions.angle_unit]
        return turned

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw a map, with the error ellipses and the suspect observations.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` writes the picture to a file.

        Examples
        --------
        >>> result = ag.geodesy.read_network("examples/data/network.gkf").adjust()
        >>> result.plot().savefig("network.png")
        """
        observations = self.observations
        failing = np.isin(observations["number"].values, in_failing_loops(self._closures))
        return draw_map(self._points, observations.assign(unclosed=("observation", failing)), ax)

    @property
    def _level(self) -> float:
        return float(self._points.attrs["level"])

    @property
    def _conventions(self) -> Conventions:
        return Conventions.of(self._points.attrs)

    def _dataset(self, by_observation: Iterable[str]) -> xr.Dataset:
        reasons = ("reason", np.array(self._verdict.reasons, dtype=object))
        dataset = super()._dataset(by_observation).assign(verdict=self.verdict, reasons=reasons)
        return dataset.assign(nested("control", self._control).data_vars)

    def _saved(self) -> xr.Dataset:
        names = [field.name for field in fields(LeftOut)]
        rows = np.array(list(map(astuple, self.left_out)), dtype=object).reshape(-1, len(names))
        left_out = xr.Dataset({name: ("entry", rows[:, k]) for k, name in enumerate(names)})
        tables = {name: getattr(self, f"_{name}") for name in _TABLES} | {"left_out": left_out}
        tables |= self._closures._asdict()
        parts = [super()._saved(), *(nested(name, table) for name, table in tables.items())]
        return xr.merge(parts, compat="override", join="exact", combine_attrs="no_conflicts")

    @classmethod
    def _restored(cls, saved: xr.Dataset) -> Self:
        columns = (saved[f"left_out_{field.name}"].values.tolist() for field in fields(LeftOut))
        tables: dict[str, Any] = {f"_{name}": unnested(name, saved) for name in _TABLES}
        if "loops_points" in saved:
            closures = Closures(*(unnested(name, saved) for name in Closures._fields))
        else:
            closures = no_closures()
        members = restored_members(saved)
        if "verdict" in saved:
            control = unnested("control", saved)
            verdict = Verdict(saved["verdict"].item(), tuple(saved["reasons"].values.tolist()))
        else:
            control, verdict = tested_anew(Adjustment(**members), *tables.values())
        left_out = tuple(map(LeftOut, *columns))
        tables["_closures"] = closures
        return cls(**members, left_out=left_out, **tables, _control=control, _verdict=verdict)

    def _document(self, dataset: xr.Dataset, tests: Tests | None) -> Document:
        tables = self._points, self._orientations, self.observations, self._control
        relative, dof = self.relative_ellipses, self._unknowns.dof
        closures = closure_sections(self._closures, self._conventions.angle_unit)
        return network_document(dataset, tests, *tables, relative, self.left_out, dof, closures)

    def _ends(self, stations: Any, targets: Any) -> Indices:
        """The numbers of some points that have a position, in two rows."""
        names = self._points.get_index("point")
        ends = np.array([numbered(names, stations), numbered(names, targets)])
        if (lacking := self._places("x")[ends] < 0).any():
            name = names[ends[lacking][0]]
            raise InputError(f'{name} has a height only. Use result["z"] for height differences.')
        return ends

    def _places(self, axis: str) -> Indices:
        """The place of each point among the unknowns of one axis, or −1."""
        labels = [each.labels for each in self._unknowns.catalogue.variables if each.name == axis]
        known = labels[0] if labels and labels[0] is not None else pd.Index([], dtype=object)
        return np.asarray(known.get_indexer(self._points.get_index("point")))

    def _errors(self, axis: str, points: Indices) -> Any:
        """Zeros, with the errors of some points along one axis of their horizon."""
        places = self._places(axis)[points]
        if (places < 0).all():
            return np.zeros(len(points))
        _, slopes, _ = parts(self[axis].at[np.maximum(places, 0)])
        return Uncertain(np.zeros(len(points)), slopes) * (places >= 0)

    def _differences(self, stations: Any, targets: Any) -> tuple[Uncertain, Uncertain]:
        ends = self._ends(stations, targets)
        if "crs" in self._points.attrs:
            return relative_errors(self._points, ends[0], ends[1], self._errors)
        first, second = self._places("x")[ends]
        x, y = self["x"], self["y"]
        return x.at[second] - x.at[first], y.at[second] - y.at[first]

    def _joined(self) -> Any:
        """Each pair of points in the plane that some sight joins, unless both are fixed."""
        names, sights = self._points.get_index("point"), self._sights
        stations = np.tile(names.get_indexer(sights["station"].values), 2)
        others = names.get_indexer(np.append(sights["target"].values, sights["back"].values))
        ends = np.sort([stations, others], axis=0)[:, others >= 0]
        planar = (self._places("x") >= 0)[ends].all(axis=0)
        moving = ~np.isin(self._points["fixed"].values, ["xy", "xyz"])[ends].all(axis=0)
        pairs = pd.unique(ends[0, planar & moving] * len(names) + ends[1, planar & moving])
        return names.to_numpy()[np.array(np.divmod(pairs, len(names)))]
