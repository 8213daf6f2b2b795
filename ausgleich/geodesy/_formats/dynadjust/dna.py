"""The records of a DNA file of stations (.stn) or of measurements (.msr), cut by column."""

import re
from array import array
from collections.abc import Iterator
from functools import lru_cache
from math import isfinite, nan
from sys import intern

from ausgleich._tables.decoding import decode
from ausgleich.geodesy._formats.dynadjust import values
from ausgleich.geodesy._formats.dynadjust.dna_columns import (
    DMS,
    FIELDS_OF_LINES,
    LAYOUTS,
    NAME_WIDTH,
    NAMES,
    Layout,
    aligned,
    component_slices,
    cut,
    numbers_in,
    require_blank,
)
from ausgleich.geodesy._formats.dynadjust.records import (
    ANGLES,
    ANGULAR,
    GNSS,
    Cluster,
    Contents,
    Measurement,
    Member,
)
from ausgleich.geodesy._formats.xml_events import Fault
from ausgleich.geodesy._survey.checks import fault

_BEGINNING = re.compile(rb"(?:^|[\r\n])[\s\xef\xbb\xbf\xfe\xff]*!#=DNA")
_BYTES_SEARCHED = 4000
_MARK = "!#=DNA"
# Programs do not keep to the columns of the header, so its fields are told by their form.
_DATE = r"\d+[-./]\d+[-./]\d+"
_HEADER = re.compile(
    rf"{_MARK} ?(?P<version>\S+) (?P<kind>STN|MSR) ?(?:{_DATE})? ?"
    rf"(?P<frame>[A-Za-z].*?)?? ?(?P<epoch>{_DATE}|\d{{4}}\.\d+)? ?(?P<count>(?<= )\d+)?"
)
HEADER_EXAMPLE = "!#=DNA 3.01 MSR    31.01.2024       GDA2020    01.01.2020"


def is_dna(data: bytes) -> bool:
    return bool(_BEGINNING.search(data[:_BYTES_SEARCHED].replace(b"\0", b"")))


def read_dna(data: bytes, source: str, encoding: str | None) -> Contents:
    lines, notes = decode(data, source, encoding)
    reader = _Reader(lines, Contents(source, notes=notes))
    try:
        reader.read()
    except Fault as error:
        raise fault(reader.where, str(error)) from None
    return reader.contents


class _CutOff(Fault):
    """A record lacks lines, so its columns are not to blame."""


class _Reader:
    _layout: Layout

    def __init__(self, lines: list[str], contents: Contents) -> None:
        self.contents = contents
        self._number = 0
        self._last = len(lines), len(lines[-1])  # the length is 0 if the last line is ended
        self._lines = self._with_data(lines)
        self._version = self._kind = ""
        self._announced = 0

    @property
    def where(self) -> str:
        return f"{self.contents.source}, line {self._number}"

    def _with_data(self, lines: list[str]) -> Iterator[str]:
        """The lines that are no comments. Each is let go once read, since there may be millions."""
        lines.reverse()
        for number in range(1, len(lines) + 1):
            line = lines.pop().rstrip()
            if line and line[0] != "*":
                self._number = number
                if "\t" in line and not self._is_free_text(line):
                    raise _CutOff("this line has a tab. DNA is read by column: use blanks.")
                yield line

    def _is_free_text(self, line: str) -> bool:
        return _MARK in line or (self._kind == "STN" and line.index("\t") >= self._layout.zone)

    def read(self) -> None:
        records = 0
        for line in self._lines:
            if line.lstrip().startswith(_MARK) or not self._kind:
                self._header(line)
                continue
            records += 1
            try:
                self._station(line) if self._kind == "STN" else self._measurement(line)
            except _CutOff:
                raise
            except Fault as error:
                advice = f"Check the columns, which are those of DNA {self._version}."
                raise Fault(f"{error} {advice}") from None
        self._remark_on_the_end(records)

    def _header(self, line: str) -> None:
        if not (found := _HEADER.fullmatch(" ".join(line.split()))):
            raise Fault(
                f"this is not the header of a DNA file, such as {HEADER_EXAMPLE!r}. "
                "Correct it, or begin a comment with *."
            )
        if found["version"] not in LAYOUTS:
            raise Fault(
                f"DNA {found['version']:.20} is not read, only {', '.join(LAYOUTS)}. "
                "Export the file in one of these, or as DynaML."
            )
        frame, epoch = found["frame"] or "", values.epoch(found["epoch"] or "")
        contents = self.contents
        if self._kind and (frame, epoch) != (contents.frame, contents.epoch):
            raise Fault(
                "this header has another frame or epoch than the first. Bring the joined files "
                "into one frame, or state it in each baseline and keep only one header."
            )
        contents.frame, contents.epoch = frame, epoch
        self._version, self._kind = found["version"], found["kind"]
        self._layout = LAYOUTS[self._version]
        self._slices = component_slices(self._layout)
        self._announced += int((found["count"] or "0")[:12])

    def _remark_on_the_end(self, records: int) -> None:
        """What hints that the file is cut off, though its last record can be read."""
        layout, (last, length) = self._layout, self._last
        if self._kind == "STN":
            is_whole = length == layout.coordinates[-1] or length >= layout.zone
        else:
            is_whole = length in (*layout.components[2:], 99, 113) or length > layout.ids[0]
        if records and last == self._number and not is_whole:
            self.contents.warnings.append(
                f"{self.where}: the file ends within a field, so it may be cut off. "
                "Copy it again, or end its last line with a line break."
            )
        if records < self._announced:
            self.contents.notes.append(
                f"{self.contents.source} has {records} records, but its header counts "
                f"{self._announced}."
            )

    def _station(self, line: str) -> None:
        line = line if line.isascii() else aligned(line, [NAME_WIDTH])
        edges, end = self._layout.coordinates, self._layout.zone
        name, held, form = line[:NAME_WIDTH].strip(), line[NAME_WIDTH:23], line[23:27].strip()
        zone = line[edges[-1] : end + 1].strip()
        if form != "UTM" and zone[:1].isdigit() and " " not in line[edges[-1] - 1 : edges[-1] + 1]:
            raise Fault(f"the last coordinate of {name} runs past column {edges[-1]}.")
        station = values.station(name, held, form, numbers_in(line, edges), zone, self.where)
        self.contents.stations.append(station)
        if len(line) > end + 1:
            self.contents.idle["descriptions"] = None

    def _measurement(self, line: str) -> None:
        if line[0] == " ":
            raise _CutOff(
                "a measurement must begin here, with its type in column 1. If this line belongs "
                "to the cluster above, correct the number of its members."
            )
        letter, ignored = values.type_of(line[0]), values.is_ignored(line[1:2].strip())
        line = line if line.isascii() else aligned(line, NAMES[1:])
        if letter in GNSS:
            self._cluster(letter, line, ignored)
        elif letter == "D":
            self._directions(line, ignored)
        elif ignored:
            self.contents.ignored[letter] += 1
        else:
            self._single(letter, cut(line, NAMES), line)

    def _single(self, letter: str, names: list[str], line: str, continues: bool = False) -> None:
        stations = values.stations_of(letter, names)
        edges = self._layout.precision
        sigma, *heights = numbers_in(line, edges)
        if values.NUMBER.fullmatch(_word_over(line, edges[0])):
            raise Fault(f"a number lies across column {edges[0]}, where the value must end.")
        if line[edges[-1] : self._layout.ids[0]].strip():
            values.epoch(line[edges[-1] : self._layout.ids[0]].strip())
            self.contents.idle["the epochs of measurements other than GNSS"] = None
        value, sigma_value = _value(letter, line), values.sigma_of(letter, sigma)
        raised, key = values.heights(*heights), self._key(line)
        self.contents.measurements.append(
            Measurement(letter, stations, value, sigma_value, raised, key, self.where, continues)
        )

    def _key(self, line: str) -> str:
        ids = self._layout.ids
        if len(line) <= ids[0]:
            return ""
        own, of_cluster = cut(line, ids)
        if own and of_cluster:
            self.contents.idle["the ids of clusters"] = None
        if len(line) > ids[-1]:
            self.contents.idle[f"text after column {ids[-1]}"] = None
        return own or of_cluster

    def _next(self, letter: str, begun: int) -> str:
        """A further line, starting with `letter`, of the record that was `begun` on a line."""
        line = next(self._lines, "")
        if line[:1].upper() == letter:
            return line
        if not line:
            raise _CutOff(
                f"the file ends within the record that begins on line {begun}. "
                "It may be cut off: copy it again, or correct the record's count."
            )
        lacking = "a line of numbers" if letter == " " else f"a line of type {letter}"
        raise _CutOff(
            f"the record that begins on line {begun} needs {lacking} here. "
            "Add what is missing, or correct the record's count."
        )

    def _directions(self, line: str, ignored: bool) -> None:
        station, target, further = cut(line, NAMES)
        count, begun = values.count(further, "the number of further directions", 0), self._number
        skipped = ignored
        for place in range(count + 1):
            if place:
                line = self._next("D", begun)
                line = line if line.isascii() else aligned(line, NAMES[1:])
                again, second, target = cut(line, NAMES)
                if second or again not in ("", station):
                    raise Fault(
                        f"the set that begins on line {begun} needs a further direction here, "
                        "with its target in columns 43–62. Correct the set's count."
                    )
                skipped = values.is_ignored(line[1:2].strip()) or ignored
            if skipped:
                self.contents.ignored["D"] += 1
            else:
                self._single("D", [station, target], line, continues=place > 0)

    def _cluster(self, letter: str, line: str, ignored: bool) -> None:
        second, total = line[22:42].strip(), line[42:62].strip()
        count = values.count(total, "the number of members", 1) if total or letter != "G" else 1
        if letter == "G" and count > 1:
            raise Fault(f"G is one baseline, but has the count {count}. A cluster has the type X.")
        begun = self._number
        if ignored:
            for later in reversed(range(count)):
                for _ in range(3 + 3 * later):
                    self._next(" ", begun)
                if later:
                    self._next(letter, begun)
            self.contents.ignored[letter] += count
            return
        form = values.form_of(second, ("XYZ", "LLH", "LLh")) if letter == "Y" else "XYZ"
        stated = _scales_and_frame(line[NAMES[-1] : self._layout.ids[0]], self._version)
        members: list[Member] = []
        numbers = array("d")
        for later in reversed(range(count)):
            if members:
                line = self._further_member(letter, begun, form, stated)
            first, second = line[2:22].strip(), "" if letter == "Y" else line[22:42].strip()
            if not (first and second):
                values.stations_of(letter, [first, second])
            where, key = self.where, self._key(line)
            for row in (0, 1, 2, *[3] * (3 * later)):
                line = self._next(" ", begun)
                numbers.extend(self._numbers(line, row, form))
                if row == 0:
                    key = key or self._key(line)
            members.append(Member(intern(first), intern(second), key, where))
        self.contents.measurements.append(Cluster(letter, form, *stated, members, numbers))

    def _further_member(self, letter: str, begun: int, form: str, stated: object) -> str:
        line = self._next(letter, begun)
        line = line if line.isascii() else aligned(line, NAMES[1:])
        if values.is_ignored(line[1:2].strip()):
            raise _CutOff(f"only a whole cluster can be ignored. Put the * on line {begun}.")
        own = line[NAMES[-1] : self._layout.ids[0]]
        if (own.strip() and _scales_and_frame(own, self._version) != stated) or (
            letter == "Y" and line[22:42].strip() not in ("", form)
        ):
            raise _CutOff(
                f"this member has other scales, coordinates, frame or epoch than its cluster on "
                f"line {begun}. Remove them, or correct the cluster's count."
            )
        return line

    def _numbers(self, line: str, row: int, form: str) -> list[float]:
        """Those in the line of x, y or z, or for the `row` 3 in one of further covariances."""
        indent, fields, rest = self._slices[row]
        if form == "XYZ" and line[:indent].isspace() and not line[rest].strip():
            try:
                if isfinite(sum(found := list(map(float, fields(line))))):
                    return found
            except ValueError:
                pass  # the slow way says why
        require_blank(line, 0, indent)
        require_blank(line, rest.start, rest.stop)
        return [
            values.number(text.strip(), "a covariance")
            if place
            else values.coordinate(form, row, text.strip())
            for place, text in enumerate(fields(line), FIELDS_OF_LINES[row][0])
        ]


def _word_over(line: str, edge: int) -> str:
    """The characters without a blank among them that lie on both sides of an edge."""
    if len(line) <= edge or " " in line[edge - 1 : edge + 1]:
        return ""
    return line[:edge].rpartition(" ")[2] + line[edge:].partition(" ")[0]


def _value(letter: str, line: str) -> float:
    text = line[NAMES[-1] : DMS[-1]].strip()
    if letter not in ANGLES and (letter not in ANGULAR or " " not in text):
        return values.value_of(letter, text)
    if not text:
        return nan
    if len(text.split()) < 3 and line[NAMES[-1] : DMS[0]].isspace():  # the three may touch
        parts = cut(line, DMS)
        text = " ".join(parts) if all(parts) and "." not in "".join(parts[:2]) else text
    return values.sexagesimal(text, "the angle")


@lru_cache(maxsize=4096)
def _scales_and_frame(text: str, version: str) -> tuple[tuple[float, ...], str, float | None]:
    """The scales, frame and epoch in the `text` that follows the names. Most records share it."""
    line, layout = " " * NAMES[-1] + text, LAYOUTS[version]
    frame, epoch = cut(line, (layout.scales[-1], layout.frame, len(line)))
    return values.scales(numbers_in(line, layout.scales)), frame, values.epoch(epoch)
