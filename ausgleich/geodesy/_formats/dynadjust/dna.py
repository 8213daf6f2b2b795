"""The records of a DNA file of stations (.stn) or of measurements (.msr), cut by column."""

import re
from array import array
from math import inf, isfinite
from sys import intern

from ausgleich.geodesy._formats.dynadjust import values
from ausgleich.geodesy._formats.dynadjust.dna_columns import (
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
    scales_and_frame,
    value_in,
    word_over,
)
from ausgleich.geodesy._formats.dynadjust.dna_lines import MARK, Lines, RecordFault
from ausgleich.geodesy._formats.dynadjust.records import (
    GNSS,
    Cluster,
    Contents,
    Measurement,
    Member,
)
from ausgleich.geodesy._formats.xml_events import Fault
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.records import collector_paused

_BEGINNING = re.compile(rb"(?:^|[\r\n])[\s\xef\xbb\xbf\xfe\xff]*!#=DNA")
_BYTES_SEARCHED = 4000
# Programs do not keep to the columns of the header, so its fields are told by their form.
_DATE = r"\d+[-./]\d+[-./]\d+"
_HEADER = re.compile(
    rf"{MARK} ?(?P<version>\S+) (?P<kind>STN|MSR) ?(?:{_DATE})? ?"
    rf"(?P<frame>[A-Za-z].*?)?? ?(?P<epoch>{_DATE}|\d{{4}}\.\d+)? ?(?P<count>(?<= )\d+)?"
)
_LONGEST_HEADER = 200
# A whole line without ids ends after σ or after the target's height.
_ENDS_OF_LINES = (99, 113)
HEADER_EXAMPLE = "!#=DNA 3.01 MSR    31.01.2024       GDA2020    01.01.2020"


def is_dna(data: bytes) -> bool:
    return bool(_BEGINNING.search(data[:_BYTES_SEARCHED].replace(b"\0", b"")))


@collector_paused()
def read_dna(text: str, source: str) -> Contents:
    lines = Lines(text.replace("\xa0", " "), source)  # a blank that does not break
    reader = _Reader(lines, Contents(source))
    try:
        reader.read()
    except Fault as error:
        raise fault(lines.where, str(error)) from None
    return reader.contents


class _Reader:
    _layout: Layout

    def __init__(self, lines: Lines, contents: Contents) -> None:
        self._lines = lines
        self.contents = contents
        self._version = self._kind = ""
        self._announced = 0

    def read(self) -> None:
        records = 0
        for line in self._lines.remaining:
            if line.lstrip().startswith(MARK) or not self._kind:
                self._header(line)
                continue
            records += 1
            try:
                self._station(line) if self._kind == "STN" else self._measurement(line)
            except RecordFault:
                raise
            except Fault as error:
                advice = f"Check the columns, which are those of DNA {self._version}."
                raise Fault(f"{error} {advice}") from None
        self._remark_on_the_end(records)

    def _header(self, line: str) -> None:
        text = " ".join(line.split())
        if len(text) > _LONGEST_HEADER or not (found := _HEADER.fullmatch(text)):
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
        self._lines.free_text = self._layout.zone if self._kind == "STN" else inf
        self._slices = component_slices(self._layout)
        self._announced += int(found["count"] or 0)

    def _remark_on_the_end(self, records: int) -> None:
        """What hints that the file is cut off, though its last record can be read."""
        layout, length = self._layout, self._lines.unended
        if self._kind == "STN":
            is_whole = length == layout.coordinates[-1] or length >= layout.zone
        else:
            is_whole = length in _ENDS_OF_LINES or length >= layout.ids[0]
        if records and length and not is_whole:
            self.contents.warnings.append(
                f"{self._lines.where}: the file ends within a field, so it may be cut off. "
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
        station = values.station(name, held, form, numbers_in(line, edges), zone, self._lines.where)
        self.contents.stations.append(station)
        if len(line) > end + 1:
            self.contents.idle["descriptions"] = None

    def _measurement(self, line: str) -> None:
        if line[0] == " ":
            raise RecordFault(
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
        if values.NUMBER.fullmatch(word_over(line, edges[0])):
            raise Fault(f"a number lies across column {edges[0]}, where the value must end.")
        if line[edges[-1] : self._layout.ids[0]].strip():
            values.epoch(line[edges[-1] : self._layout.ids[0]].strip())
            self.contents.idle["the epochs of measurements other than GNSS"] = None
        value, sigma_value = value_in(letter, line), values.sigma_of(letter, sigma)
        raised, key = values.heights(*heights), self._key(line)
        self.contents.measurements.append(
            Measurement(
                letter, stations, value, sigma_value, raised, key, self._lines.where, continues
            )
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

    def _directions(self, line: str, ignored: bool) -> None:
        station, target, further = cut(line, NAMES)
        count, begun = (
            values.count(further, "the number of further directions", 0),
            self._lines.number,
        )
        skipped = ignored
        for place in range(count + 1):
            if place:
                line = self._lines.further("D", begun)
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
        begun = self._lines.number
        if ignored:
            for later in reversed(range(count)):
                for _ in range(3 + 3 * later):
                    self._lines.further(" ", begun)
                if later:
                    self._lines.further(letter, begun)
            self.contents.ignored[letter] += count
            return
        form = values.form_of(second, ("XYZ", "LLH", "LLh")) if letter == "Y" else "XYZ"
        stated = scales_and_frame(line[NAMES[-1] : self._layout.ids[0]], self._version)
        members: list[Member] = []
        numbers, end = array("d"), self._layout.ids[0]
        for later in reversed(range(count)):
            if members:
                line = self._further_member(letter, begun, form, stated)
            first, second = line[2:22].strip(), "" if letter == "Y" else line[22:42].strip()
            if not (first and second):
                values.stations_of(letter, [first, second])
            where, key = self._lines.where, self._key(line)
            for row in (0, 1, 2, *[3] * (3 * later)):
                line = self._lines.further(" ", begun)
                numbers.extend(self._numbers(line, row, form))
                if len(line) > end and not key:
                    if row and line[end] != " ":  # this is no id, since the lines above have none
                        raise Fault(f"the last covariance runs past column {end}.")
                    key = self._key(line)
            members.append(Member(intern(first), intern(second), key, where))
        self.contents.measurements.append(Cluster(letter, form, *stated, members, numbers))

    def _further_member(self, letter: str, begun: int, form: str, stated: object) -> str:
        line = self._lines.further(letter, begun)
        line = line if line.isascii() else aligned(line, NAMES[1:])
        if values.is_ignored(line[1:2].strip()):
            raise RecordFault(f"only a whole cluster can be ignored. Put the * on line {begun}.")
        own = line[NAMES[-1] : self._layout.ids[0]]
        if (own.strip() and scales_and_frame(own, self._version) != stated) or (
            letter == "Y" and line[22:42].strip() not in ("", form)
        ):
            raise RecordFault(
                f"this member has other scales, coordinates, frame or epoch than its cluster on "
                f"line {begun}. Remove them, or correct the cluster's count."
            )
        return line

    def _numbers(self, line: str, row: int, form: str) -> list[float]:
        """Those in the line of x, y or z, or for the `row` 3 in one of further covariances."""
        indent, fields, rest = self._slices[row]
        if form == "XYZ" and line.startswith(indent) and not line[rest].strip():
            try:
                if isfinite(sum(found := list(map(float, fields(line))))):
                    return found
            except ValueError:
                pass  # the slow way says why
        require_blank(line, 0, len(indent))
        require_blank(line, rest.start, rest.stop)
        return [
            values.number(text.strip(), "a covariance")
            if place
            else values.coordinate(form, row, text.strip())
            for place, text in enumerate(fields(line), FIELDS_OF_LINES[row][0])
        ]
