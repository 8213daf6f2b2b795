"""The records of a DynaML file. Each station or measurement is gathered, and then read whole."""

import re
from array import array
from collections.abc import Callable, Iterable
from typing import Any

from ausgleich._errors import suggestion
from ausgleich.geodesy._formats.dynadjust import values
from ausgleich.geodesy._formats.dynadjust.records import (
    GNSS,
    Cluster,
    Contents,
    Measurement,
    Member,
)
from ausgleich.geodesy._formats.xml_events import Fault, is_xml, stream
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.records import collector_paused

_ROOT = "DnaXmlFormat"
# The first tag that is no declaration and no comment.
_FIRST_TAG = re.compile(rb"<!--.*?(?:-->|\Z)|<([A-Za-z][\w.:-]*)", re.DOTALL)
_BYTES_SEARCHED = 1_000_000
_OWN = ("X", "SigmaXX", "Y", "SigmaXY", "SigmaYY", "Z", "SigmaXZ", "SigmaYZ", "SigmaZZ")
_BETWEEN = tuple(f"m{row}{column}" for row in "123" for column in "123")
_SCALES = ("Vscale", "Pscale", "Lscale", "Hscale")
_AXES = ("XAxis", "YAxis", "Height")
_NAMES = ("First", "Second", "Third")
_CHILDREN = {
    "": (_ROOT,),
    _ROOT: ("DnaStation", "DnaMeasurement"),
    "DnaStation": ("Name", "Constraints", "Type", "StationCoord", "Description"),
    "StationCoord": ("Name", *_AXES, "HemisphereZone"),
    "DnaMeasurement": (
        *("Type", "Ignore", *_NAMES, "Value", "StdDev", "InstHeight", "TargHeight", "Total"),
        *("Directions", "GPSBaseline", "Clusterpoint", "Coords", *_SCALES, "ReferenceFrame"),
        *("Epoch", "EpochOfObservation", "Source", "MeasurementID", "ClusterID"),
    ),
    "Directions": ("Ignore", "Target", "Value", "StdDev", "MeasurementID"),
    "GPSBaseline": (*_OWN, "MeasurementID", "GPSCovariance"),
    "Clusterpoint": (*_OWN, "MeasurementID", "PointCovariance"),
    "GPSCovariance": _BETWEEN,
    "PointCovariance": _BETWEEN,
}
# These only describe a record. Any other element that its type does not use is warned of.
_LABELS = {
    "Description": "descriptions",
    "Source": "sources",
    "ClusterID": "the ids of clusters",
    "MeasurementID": "the ids of clusters",
    "Epoch": "the epochs of measurements other than GNSS",
    "ReferenceFrame": "the frames of measurements other than GNSS",
    "EpochOfObservation": "the dates of observation",
}
_ATTRIBUTES = ("type", "referenceframe", "epoch")


def is_dynaml(data: bytes) -> bool:
    if not is_xml(data):
        return False
    tags = _FIRST_TAG.finditer(data[:_BYTES_SEARCHED].replace(b"\0", b""))
    return next((tag[1] for tag in tags if tag[1]), b"") == _ROOT.encode()


@collector_paused()
def read_dynaml(text: str, source: str) -> Contents:
    reader = _Reader(Contents(source, has_defaults=True))
    stream(text, source, reader)
    for (element, letter), (where, count) in reader.unused.items():
        reader.contents.warnings.append(
            f"{where}: <{element}> has no meaning in a measurement of type {letter}, and is not "
            f"used ({count} in all). Remove it, or correct the type."
        )
    return reader.contents


class _Element:
    """Its children are taken out as they are read, so that what is left was not used."""

    __slots__ = ("children", "name", "text", "where")

    def __init__(self, name: str, where: str) -> None:
        self.name, self.where, self.text = name, where, ""
        self.children: dict[str, list[_Element]] = {}

    def every(self, name: str) -> list["_Element"]:
        return self.children.pop(name, [])

    def one(self, name: str) -> "_Element":
        """A child that is absent counts as empty."""
        found = self.every(name)
        if len(found) > 1:
            raise fault(found[1].where, f"<{name}> is given twice in <{self.name}>. Keep only one.")
        return found[0] if found else _Element(name, self.where)

    def texts(self, names: Iterable[str]) -> list[str]:
        return [self.one(name).text for name in names]

    def located(self, read: Callable[..., Any], *arguments: Any) -> Any:
        """What `read` gives. Its fault is put at this element's line."""
        try:
            return read(*arguments)
        except Fault as error:
            raise fault(self.where, f"in <{self.name}>, {error}") from None

    def read(self, name: str, read: Callable[..., Any], *before: Any) -> Any:
        child = self.one(name)
        return child.located(read, *before, child.text)


class _Reader:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.unused: dict[tuple[str, str], tuple[str, int]] = {}
        self._open = [_Element("", "")]
        self._text: list[str] = []

    def start(self, element: str, attributes: dict[str, str], where: str) -> None:
        parent = self._open[-1]
        if element not in (known := _CHILDREN.get(parent.name, ())):
            remedy = suggestion(element, known) if known else "It holds only text."
            raise Fault(f"<{element:.40}> does not belong in <{parent.name}>. {remedy}")
        if attributes:
            self._attributes(element, attributes)
        self._open.append(_Element(element, where))

    def _attributes(self, element: str, attributes: dict[str, str]) -> None:
        for name, text in attributes.items():
            if name.startswith(("xmlns", "xsi:")):
                continue
            if element != _ROOT or name not in _ATTRIBUTES:
                remedy = suggestion(name, _ATTRIBUTES) if element == _ROOT else "Remove it."
                raise Fault(f"<{element}> has no attribute {name!r:.40}. {remedy}")
            if name == "referenceframe":
                self.contents.frame = text.strip()
            elif name == "epoch":
                self.contents.epoch = values.epoch(text.strip())

    def text(self, text: str) -> None:
        if (name := self._open[-1].name) not in _CHILDREN:
            self._text.append(text)
        elif not text.isspace():
            raise Fault(f"<{name}> holds the text {text.strip()!r:.40}. Put it into an element.")

    def end(self, element: str) -> None:
        closed = self._open.pop()
        if element == "DnaStation":
            self._station(closed)
        elif element == "DnaMeasurement":
            self._measurement(closed)
        else:
            closed.text, self._text = "".join(self._text).strip(), []
            self._open[-1].children.setdefault(element, []).append(closed)

    def _station(self, record: _Element) -> None:
        name, held, form = record.texts(("Name", "Constraints", "Type"))
        place = record.one("StationCoord")
        again, zone = place.texts(("Name", "HemisphereZone"))
        if name and again and again != name:
            self.contents.warnings.append(
                f"{place.where}: the coordinates of {name} bear the name {again}. "
                f"They are taken as those of {name}: give both the same name."
            )
        fields = name or again, held, form, place.texts(_AXES), zone, record.where
        self.contents.stations.append(record.located(values.station, *fields))
        self._remark_on_the_rest(record, "")

    def _measurement(self, record: _Element) -> None:
        letter = record.read("Type", values.type_of)
        if record.read("Ignore", values.is_ignored):
            members = len(record.every("GPSBaseline") + record.every("Clusterpoint")) or 1
            self.contents.ignored[letter] += members + len(record.every("Directions"))
            return
        key = record.one("MeasurementID").text or record.one("ClusterID").text
        if letter in GNSS:
            self._cluster(letter, record, key)
        else:
            names = record.texts(_NAMES)
            self._single(letter, names, record, key)
            if letter == "D":
                self._further_directions(record, names[0], key)
        self._remark_on_the_rest(record, letter)

    def _single(self, letter: str, names: list[str], record: _Element, key: str) -> None:
        stations = record.located(values.stations_of, letter, names)
        value = record.read("Value", values.value_of, letter)
        sigma = record.read("StdDev", values.sigma_of, letter)
        heights = record.located(values.heights, *record.texts(("InstHeight", "TargHeight")))
        continues = record.name == "Directions"
        self.contents.measurements.append(
            Measurement(letter, stations, value, sigma, heights, key, record.where, continues)
        )

    def _further_directions(self, record: _Element, station: str, key: str) -> None:
        further = record.every("Directions")
        _require_total(record, len(further), "Directions")
        for one in further:
            if one.read("Ignore", values.is_ignored):
                self.contents.ignored["D"] += 1
            else:
                target, own = one.texts(("Target", "MeasurementID"))
                self._single("D", [station, target], one, own or key)

    def _cluster(self, letter: str, record: _Element, key: str) -> None:
        holder = "Clusterpoint" if letter == "Y" else "GPSBaseline"
        parts = record.every(holder)
        firsts, seconds = (
            [one for one in record.every(name) if one.text] for name in ("First", "Second")
        )
        needed = len(parts), 0 if letter == "Y" else len(parts)
        if not parts or (len(firsts), len(seconds)) != needed or (letter == "G" and parts[1:]):
            raise fault(
                record.where,
                f"this measurement of type {letter} has {len(firsts)} <First>, {len(seconds)} "
                f"<Second> and {len(parts)} <{holder}>. Give each member its stations and one "
                f"<{holder}>; several baselines have the type X.",
            )
        _require_total(record, len(parts), holder)
        coords = record.one("Coords")
        forms = ("XYZ", "LLH", "LLh") if letter == "Y" else ("XYZ",)
        form = coords.located(values.form_of, coords.text or "XYZ" * (letter != "Y"), forms)
        members, numbers = [], array("d")
        for place, (part, first) in enumerate(zip(parts, firsts, strict=True)):
            numbers.extend(_numbers(part, form, len(parts) - 1 - place))
            second, own = seconds[place].text if seconds else "", part.one("MeasurementID").text
            members.append(Member(first.text, second, own or key, first.where))
        scales = record.located(values.scales, record.texts(_SCALES))
        frame, epoch = record.one("ReferenceFrame").text, record.read("Epoch", values.epoch)
        self.contents.measurements.append(
            Cluster(letter, form, scales, frame, epoch, members, numbers)
        )

    def _remark_on_the_rest(self, record: _Element, letter: str) -> None:
        for name, found in record.children.items():
            for one in found:
                if not (one.text or one.children) or _changes_nothing(one):
                    continue
                if name in _LABELS:
                    self.contents.idle[_LABELS[name]] = None
                else:
                    where, count = self.unused.get((name, letter), (one.where, 0))
                    self.unused[name, letter] = where, count + 1


def _changes_nothing(element: _Element) -> bool:
    """Some programs write every element for every type, with a neutral value."""
    neutral = (0, 1) if element.name in (*_SCALES, "Total") else (0,)
    is_number = element.name not in _LABELS and values.NUMBER.fullmatch(element.text)
    return bool(is_number) and element.located(values.number, element.text, "it") in neutral


def _require_total(record: _Element, found: int, what: str) -> None:
    total = record.one("Total")
    if total.text and total.located(values.count, total.text, "the count", 0) != found:
        raise fault(
            total.where,
            f"<Total> is {total.text}, but the measurement has {found} <{what}>. "
            "Add what is missing, or correct the count.",
        )


def _numbers(part: _Element, form: str, later: int) -> list[float]:
    """Those of one member, in the order of a `Cluster`."""
    holder = "PointCovariance" if part.name == "Clusterpoint" else "GPSCovariance"
    blocks = part.every(holder)
    if len(blocks) != later:
        raise fault(
            part.where,
            f"this <{part.name}> has {len(blocks)} <{holder}>, but {later} members follow it. "
            "Give one for each of them.",
        )
    own = [
        part.read(name, values.coordinate, form, "XYZ".index(name))
        if len(name) == 1
        else part.read(name, _covariance)
        for name in _OWN
    ]
    return own + [block.read(name, _covariance) for block in blocks for name in _BETWEEN]


def _covariance(text: str) -> float:
    return values.number(text, "the covariance")
