"""A survey from the XML of GNU Gama's program gama-local."""

from collections import Counter
from dataclasses import replace
from itertools import count
from math import isnan

from ausgleich._errors import listing
from ausgleich.geodesy._formats import gama_values as values
from ausgleich.geodesy._formats.gama_block import Block, Defaults
from ausgleich.geodesy._formats.gama_grammar import BLOCKS, DOCUMENT, SIGHTS, check, without_effect
from ausgleich.geodesy._formats.gama_values import MILLIMETRE, Attributes
from ausgleich.geodesy._formats.xml_events import Fault, decode_xml, stream
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import AXES, UNDECLARED, Conventions, Point, Survey

_ANGLE_UNITS = {"400": "gon", "360": "dms"}
# The format's default. It cancels from every result, except as the mm per √km of levelling.
_SIGMA_APR = 10.0
# Most elements of a large file have no other attributes than these.
_ALWAYS_USED = frozenset(["id", "x", "y", "z", "adj", "from", "to", "val", "stdev"])


def read_gama(data: bytes, source: str, encoding: str | None) -> Survey:
    text, notes = decode_xml(data, source, encoding)
    survey = Survey(Conventions(), declared_only=True, source=source, notes=notes)
    reader = _Reader(survey)
    stream(text, source, reader)
    _require_all_values_or_none(survey)
    angle_unit = reader.angle_unit or _usual_angle_unit(survey)
    survey.conventions = replace(survey.conventions, angle_unit=angle_unit)
    _release_unknown_fixed(survey)
    if reader.idle:
        survey.notes.append(f"Read, but without effect on the result: {', '.join(reader.idle)}.")
    if reader.raised_vectors:
        where, label = reader.raised_vectors[0][0], listing(n for _, n in reader.raised_vectors)
        checks.warn_of(survey, where, checks.unapplied_heights(f"the vector {label}"))
    return survey


class _Reader:
    """Fills a survey, element by element. The grammar ensures that parents come first."""

    _defaults: Defaults
    _block: Block

    def __init__(self, survey: Survey) -> None:
        self.angle_unit: str | None = None
        self.idle: dict[str, None] = {}  # the attributes without effect, in their order
        self.raised_vectors: list[tuple[str, str]] = []  # where each stands, and its name
        self._survey = survey
        self._open = [DOCUMENT]
        self._text: list[str] = []
        self._groups = count()
        self._sigma_apr = _SIGMA_APR
        self._has_network = False

    def start(self, element: str, attributes: dict[str, str], where: str) -> None:
        parent = self._open[-1]
        check(element, attributes, parent)
        self._open.append(element)
        if not all(map(str.strip, attributes.values())):  # an empty value stands for none
            attributes = {key: text for key, text in attributes.items() if text.strip()}
        if not attributes.keys() <= _ALWAYS_USED:
            self.idle |= dict.fromkeys(without_effect(element, attributes))
        if element in SIGHTS:
            self._block.sight(element, attributes, where, self._defaults)
        elif element == "point":
            self._point(attributes, where, observed=parent == "coordinates")
        elif element in BLOCKS:
            self._block = Block(element, attributes, where, next(self._groups))
        elif element == "dh":
            self._block.height_difference(attributes, where, self._sigma_apr)
        elif element == "vec":
            vector = self._block.vector(attributes, where)
            if values.number(attributes, "from_dh", 0.0) != values.number(attributes, "to_dh", 0.0):
                self.raised_vectors.append((where, vector))
        elif element == "cov-mat":
            if self._block.has_stdevs:
                self.idle["stdev beside <cov-mat>"] = None
            self._block.open_covariance(attributes, where)
        elif element == "points-observations":
            self._defaults = Defaults(attributes, self.angle_unit)
        elif element == "parameters":
            self._parameters(attributes)
            self._warn_of_parameters(attributes, where)
        elif element == "network":
            self._network(attributes)

    def text(self, text: str) -> None:
        if self._open[-1] in ("cov-mat", "description"):
            self._text.append(text)
        elif not text.isspace():
            raise Fault(
                f"the text {text.strip()!r:.40} has no place in <{self._open[-1]}>. "
                "Remove it, or put it between <!-- and -->."
            )

    def end(self, element: str) -> None:
        self._open.pop()
        if element in BLOCKS:
            self._block.close(self._survey)
        elif element == "cov-mat":
            self._block.close_covariance(self._take_text())
        elif element == "description":
            self._survey.description = f"{self._survey.description}\n{self._take_text()}".strip()

    def _take_text(self) -> str:
        text, self._text = "".join(self._text), []
        return text

    def _network(self, attributes: Attributes) -> None:
        if self._has_network:
            raise Fault("this is a second <network>. Give each a file of its own.")
        self._has_network = True
        axes = values.choice(attributes, "axes-xy", AXES, "ne")
        sense = values.choice(attributes, "angles", ("left-handed", "right-handed"))
        self._survey.conventions = Conventions(axes, clockwise=sense != "right-handed")
        if "epoch" in attributes:
            self._survey.notes.append(f"Epoch: {attributes['epoch'].strip()}.")

    def _parameters(self, attributes: Attributes) -> None:
        survey = self._survey
        self._sigma_apr = values.positive(attributes, "sigma-apr", self._sigma_apr)
        millimetres = values.positive(attributes, "tol-abs", survey.tolerance / MILLIMETRE)
        survey.tolerance = millimetres * MILLIMETRE
        scales = ("aposteriori", "apriori")
        survey.scale = values.choice(attributes, "sigma-act", scales, survey.scale)
        survey.level = values.number(attributes, "conf-pr", survey.level)
        if not 0 < survey.level < 1:
            raise Fault(f"conf-pr is {survey.level:g}. Give a probability such as 0.95.")
        for key in ("angles", "angular"):
            if circle := values.choice(attributes, key, _ANGLE_UNITS):
                self.angle_unit = _ANGLE_UNITS[circle]

    def _warn_of_parameters(self, attributes: Attributes, where: str) -> None:
        survey = self._survey
        survey.warnings += [
            f"{where}: {key} is not applied. The network is adjusted in flat Cartesian space."
            for key in ("latitude", "ellipsoid")
            if key in attributes
        ]
        kinds = {observation.kind for observation in survey.observations}
        if "sigma-apr" in attributes and "height_difference" in kinds:
            survey.warnings.append(
                f"{where}: sigma-apr is not applied to the height differences above it. "
                "Move <parameters> up, if their σ is to follow from it."
            )

    def _point(self, attributes: Attributes, where: str, observed: bool) -> None:
        name = values.name(attributes, "id")
        given = {axis: values.number(attributes, axis) for axis in "xyz" if axis in attributes}
        if ("x" in given) != ("y" in given):
            raise Fault(f"the point {name} has only one of x and y. Give both, or neither.")
        plane, height = values.roles(attributes)
        earlier = self._survey.points.get(name, UNDECLARED)
        x, y, z = (given.get(axis, getattr(earlier, axis)) for axis in "xyz")
        plane, height = plane or earlier.plane, height or earlier.height
        point = Point(x, y, z, plane, height, earlier.where or where)
        checks.declare(self._survey, name, point, where)
        if observed:
            self._block.coordinates(name, given, where)


def _require_all_values_or_none(survey: Survey) -> None:
    """A plan has no values. In a measured network the format requires every one."""
    lacking = next((one for one in survey.observations if isnan(one.value)), None)
    if lacking is not None and checks.is_measured(survey):
        key = f"d{lacking.axis}" if lacking.axis else "val"
        raise checks.fault(lacking.where, str(values.absent(key)))


def _usual_angle_unit(survey: Survey) -> str:
    units = Counter(observation.unit for observation in survey.observations)
    return "dms" if units["dms"] > units["gon"] else "gon"


def _release_unknown_fixed(survey: Survey) -> None:
    """A coordinate cannot be held at a value that the file never gives."""
    for name, point in survey.points.items():
        lacking = ""
        if point.plane == "fixed" and point.x is None:
            point, lacking = replace(point, plane="unused"), "xy"
        if point.height == "fixed" and point.z is None:
            point, lacking = replace(point, height="unused"), f"{lacking}z"
        if lacking:
            survey.points[name] = replace(point, valueless=lacking)
            survey.warnings.append(
                f"{point.where}: {name} is fixed in {lacking}, but has no value there, "
                f"so its {lacking} is not used."
            )
