"""A block of gama-local XML: observations that may share a station and a covariance."""

from math import inf, isnan, nan

from ausgleich._arrays import Sparse
from ausgleich.geodesy._formats import gama_values as values
from ausgleich.geodesy._formats.gama_grammar import SIGHTS
from ausgleich.geodesy._formats.gama_values import MILLIMETRE, STDEV_UNIT, Attributes
from ausgleich.geodesy._formats.xml_events import Fault
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Observation, Planned, Survey

_KILOMETRE = 1e3


class Defaults:
    """The stdevs of <points-observations>, for the sights that have none. NaN where not given."""

    def __init__(self, attributes: Attributes, angle_unit: str | None) -> None:
        self.angle_unit = angle_unit or "gon"  # of the angles that have no value
        self._terms = values.distance_terms(attributes, "distance-stdev")
        self.of_angles = {
            element: values.number(attributes, key, nan)
            for element, (_, key) in SIGHTS.items()
            if key != "distance-stdev"
        }

    @property
    def of_planned_distance(self) -> Planned:
        a, b, c = self._terms
        return Planned(a * MILLIMETRE, b * MILLIMETRE, c)

    def of_distance(self, metres: float) -> float:
        a, b, c = self._terms
        try:
            return a + b * float(abs(metres / _KILOMETRE) ** c)
        except OverflowError:
            return inf


class Block:
    """Holds its observations until it closes, since a <cov-mat> may yet replace their stdevs."""

    def __init__(self, element: str, attributes: Attributes, where: str, group: int) -> None:
        self._element, self._where, self._group = element, where, group
        self._station = attributes.get("from", "")
        self._instrument_height = values.number(attributes, "from_dh", 0.0)
        self._key = attributes.get("extern", "")
        self._observations: list[Observation] = []
        self.has_stdevs = False
        self._band = 0
        self._covariance: Sparse | None = None
        self._covariance_where = ""

    def sight(self, element: str, attributes: Attributes, where: str, defaults: Defaults) -> None:
        """Any of the elements inside <obs>."""
        kind, _ = SIGHTS[element]
        if kind == "direction" and not self._station:
            raise Fault('a <direction> needs a station. Add from="…" to its <obs>.')
        station = values.name(attributes, "from", self._station)
        self.has_stdevs |= "stdev" in attributes
        if kind == "angle":
            for new, old in (("bs", "to"), ("fs", "rs")):
                if len({values.name(attributes, k) for k in (new, old) if k in attributes}) > 1:
                    raise Fault(f"{new} and its old name {old} name two points. Keep only {new}.")
            back = values.name(attributes, "bs", attributes.get("to", ""))
            target = values.name(attributes, "fs", attributes.get("rs", ""))
        else:
            back, target = "", values.name(attributes, "to")
        if element in defaults.of_angles:
            absent = nan, defaults.angle_unit
            value, unit = values.angle(attributes, "val") if "val" in attributes else absent
            stdev = defaults.of_angles[element]
        else:
            value, unit = values.number(attributes, "val", nan), "m"
            stdev = nan if isnan(value) else defaults.of_distance(value)
        sigma = values.number(attributes, "stdev", stdev) * STDEV_UNIT[unit]
        rise = self._rise(attributes) if kind in ("slope_distance", "zenith_angle") else 0.0
        ends, group, key = (station, target), self._group, attributes.get("extern", "")
        sight = Observation(kind, *ends, value, sigma, unit, back, "", group, rise, where, key)
        if unit == "m" and isnan(value):
            sight = sight._replace(planned=defaults.of_planned_distance)
        self._observations.append(sight)

    def height_difference(self, attributes: Attributes, where: str, stdev_of_km: float) -> None:
        ends = values.name(attributes, "from"), values.name(attributes, "to")
        self.has_stdevs |= not attributes.keys().isdisjoint(["stdev", "dist"])
        km = values.number(attributes, "dist", nan)
        if km < 0:
            raise Fault(f"dist is {km:g}. Give the length of the line in km.")
        value, key = values.number(attributes, "val", nan), attributes.get("extern", "")
        sigma = values.number(attributes, "stdev", stdev_of_km * km**0.5) * MILLIMETRE
        levelled = Observation("height_difference", *ends, value, sigma, where=where, key=key)
        self._observations.append(levelled._replace(km=km) if km > 0 else levelled)

    def vector(self, attributes: Attributes, where: str) -> str:
        """Add a vector's three components, and give its name."""
        ends = values.name(attributes, "from"), values.name(attributes, "to")
        for axis in "xyz":
            value, key = values.number(attributes, f"d{axis}", nan), attributes.get("extern", "")
            component = Observation("vector", *ends, value, nan, axis=axis, where=where, key=key)
            self._observations.append(component)
        return "→".join(ends)

    def coordinates(self, name: str, given: dict[str, float], where: str) -> None:
        self._observations += [
            Observation("coordinate", name, "", value, nan, axis=axis, where=where, key=self._key)
            for axis, value in given.items()
        ]

    def open_covariance(self, attributes: Attributes, where: str) -> None:
        if self._covariance_where:
            raise Fault(f"<{self._element}> has a second <cov-mat>. Keep one, and put it last.")
        self._band = values.band_width(attributes, len(self._observations))
        self._covariance_where = where

    def close_covariance(self, text: str) -> None:
        units = [STDEV_UNIT[observation.unit] for observation in self._observations]
        self._covariance = values.banded(text, self._band, units)

    def close(self, survey: Survey) -> None:
        """Hand the observations over."""
        if self._covariance is not None:
            if late := self._observations[self._covariance.shape[0] :]:
                raise checks.fault(late[0].where, "this follows the <cov-mat>. Put that last.")
            numbers = [checks.add(survey, one._replace(sigma=nan)) for one in self._observations]
            checks.correlate(survey, numbers, self._covariance, self._covariance_where)
        elif self._observations and self._element in ("vectors", "coordinates"):
            raise checks.fault(self._where, f"<{self._element}> has no <cov-mat>. End it with one.")
        else:
            for observation in self._observations:
                checks.add(survey, observation)

    def _rise(self, attributes: Attributes) -> float:
        instrument = values.number(attributes, "from_dh", self._instrument_height)
        return values.number(attributes, "to_dh", 0.0) - instrument
