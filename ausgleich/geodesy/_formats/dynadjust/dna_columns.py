"""Where the fields of a DNA line lie, and how they are cut out of one that is not quite aligned."""

import re
from bisect import bisect
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from math import nan
from operator import itemgetter
from typing import Any, NamedTuple

from ausgleich.geodesy._formats.dynadjust import values
from ausgleich.geodesy._formats.dynadjust.records import ANGLES, ANGULAR
from ausgleich.geodesy._formats.xml_events import Fault

NAME_WIDTH = 20
# The edges of the three names of a measurement.
NAMES = (2, 22, 42, 62)
# Those of degrees, minutes and seconds. A length or a packed angle ends at the first.
DMS = (76, 80, 82, 90)
# The first field and the one after the last, in the lines of x, y, z and of further covariances.
FIELDS_OF_LINES = ((0, 2), (0, 3), (0, 4), (1, 4))
_WORD = re.compile(r"\S+")


class Layout(NamedTuple):
    """The edges of fields, as the number of characters before each."""

    coordinates: tuple[int, ...]
    zone: int  # its end
    precision: tuple[int, ...]  # σ, and the heights of instrument and target
    scales: tuple[int, ...]
    frame: int  # its end, where the epoch begins
    components: tuple[int, ...]  # a component, and three covariances
    ids: tuple[int, int, int]  # of the measurement and of the cluster


_WIDE = Layout(
    coordinates=(27, 47, 67, 87),
    zone=90,
    precision=(90, 99, 106, 122),
    scales=(62, 72, 82, 92, 102),
    frame=122,
    components=(62, 82, 102, 122, 142),
    ids=(142, 152, 162),
)
_NARROW = Layout(
    coordinates=(27, 41, 55, 69),
    zone=72,
    precision=(90, 99, 106, 118),
    scales=(62, 69, 76, 83, 90),
    frame=104,
    components=(62, 76, 90, 104, 118),
    ids=(118, 128, 138),
)
# Version 3.02 only adds the date of the observation, after the ids.
LAYOUTS = {"3.00": _NARROW, "3.01": _WIDE, "3.02": _WIDE}


def cut(line: str, edges: Sequence[int]) -> list[str]:
    return [line[start:end].strip() for start, end in pairwise(edges)]


def numbers_in(line: str, edges: Sequence[int]) -> list[str]:
    """As `cut`, but a number that juts over an edge belongs whole to the field of its middle."""
    if len(words := line[edges[0] : edges[-1]].split()) == len(edges) - 1:
        return words
    fields = [""] * (len(edges) - 1)
    for word in _WORD.finditer(line, edges[0], edges[-1]):
        place = bisect(edges, (word.start() + word.end() - 1) / 2) - 1
        if fields[place] or not values.NUMBER.fullmatch(word[0]):
            return cut(line, edges)  # numbers touch, or one is wrong
        fields[place] = word[0]
    return fields


def component_slices(layout: Layout) -> list[tuple[str, Callable[[str], Any], slice]]:
    """For the lines of x, y, z and of further covariances: the indent, the numbers, the rest."""
    edges = layout.components
    fields = [slice(start, end) for start, end in pairwise(edges)]
    return [
        (" " * edges[start], itemgetter(*fields[start:end]), slice(edges[end], edges[-1]))
        for start, end in FIELDS_OF_LINES
    ]


def require_blank(line: str, start: int, end: int) -> None:
    if text := line[start:end].strip():
        raise Fault(f"columns {start + 1}–{end} hold {text!r:.40}, but must be blank here.")


def aligned(line: str, names: Sequence[int]) -> str:
    """A line whose `names`, given by their ends, were padded by bytes and not by characters.

    A program in C does that, and a letter such as ü has two bytes.
    """
    for end in names:
        name = line[end - NAME_WIDTH : end]
        extra = len(name.encode(errors="replace")) - len(name)
        if extra and name[-extra - 2 : -extra] == "  " and name[-extra] != " ":
            line = line[: end - extra] + " " * extra + line[end - extra :]
    return line


def word_over(line: str, edge: int) -> str:
    """The characters without a blank among them that lie on both sides of an edge."""
    if len(line) <= edge or " " in line[edge - 1 : edge + 1]:
        return ""
    return line[:edge].rpartition(" ")[2] + line[edge:].partition(" ")[0]


def value_in(letter: str, line: str) -> float:
    """The value of a measurement other than GNSS. NaN if there is none."""
    text = line[NAMES[-1] : DMS[-1]].strip()
    if letter not in ANGLES and (letter not in ANGULAR or " " not in text):
        return values.value_of(letter, text)
    if not text:
        return nan
    if len(text.split()) < 3 and line[NAMES[-1] : DMS[0]].isspace():  # the three may touch
        parts = cut(line, DMS)
        if all(parts) and line[DMS[2] - 1].isdigit():
            text = " ".join(parts)
    return values.sexagesimal(text, "the angle")


@lru_cache(maxsize=4096)
def scales_and_frame(text: str, version: str) -> tuple[tuple[float, ...], str, float | None]:
    """The scales, frame and epoch in the `text` that follows the names. Most records share it."""
    line, layout = " " * NAMES[-1] + text, LAYOUTS[version]
    frame, epoch = cut(line, (layout.scales[-1], layout.frame, len(line)))
    return values.scales(numbers_in(line, layout.scales)), frame, values.epoch(epoch)
