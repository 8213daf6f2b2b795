"""Read a geoid: a list of points (.geo), or grids (.gsb and .gtx). The content tells which.

No size that a header states is trusted before it is checked against the length of the file.
"""

import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich._tables.decoding import decode, read_bytes
from ausgleich.geodesy._earth.geoid import LARGEST_HEIGHT, Geoid, Grid, GriddedGeoid, ListedGeoid

_OTHER_FORMATS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): (
        "a GeoTIFF. Convert it, as with gdal_translate -of GTX"
    ),
    (b"PK\3\4", b"\x1f\x8b"): "a packed archive. Unpack it, and give the .geo, .gsb or .gtx in it",
}

_GTX_HEADER = struct.Struct(">4d2i")
# In degrees: about a metre. With this, and fewer nodes than below, no text passes for a header.
_FINEST_STEP = 1e-5
_MOST_ALONG = 2**24

_RECORD = 16  # bytes, of a header's record or a node in a .gsb
_HEADER = 11 * _RECORD
# What a .gsb may call its two systems, in eight letters.
_HEIGHTS = re.compile(r"AHD|GEOID|EGM|VD|HEIGHT|ORTHO|MSL|DHHN|NAP|NGF|ODN|EVR[FS]|AVWS|AGQG")
_FRAMES = re.compile(
    r"[AG]G?DA?_?\d|NAD|WGS|[EI]TR[SF]|NZGD|RGF|SIRGAS|CHT?R?S?_?\d|JGD|ED_?\d|DHDN|OSGB|CSRS"
)
# In metres. GRS80 and WGS 84 differ by 0.1 mm, and the ellipsoids of older frames by far more.
_SAME_ELLIPSOID = 1.0

_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_ONE_NUMBER = re.compile(_NUMBER)
_COLUMNS = slice(0, 40), slice(40, 50), slice(50, 69), slice(69, None)
_GEO_LAYOUT = "a name in columns 1 to 40, then N in metres, and ξ and η in arcseconds"


def read_geoid(path: Path) -> Geoid:
    data, source = read_bytes(path), str(path)
    if data.startswith(b"NUM_OREC") and b"\0" in data[:_RECORD]:
        return GriddedGeoid(path.name, *_gsb(data, source))
    if _is_gtx(data):
        return GriddedGeoid(path.name, (_gtx(data, source),))
    for marks, what in _OTHER_FORMATS.items():
        if data.startswith(marks):
            raise InputError(f"The geoid {source} is {what}.")
    try:
        lines, notes = decode(data, source, None)
    except InputError:
        raise InputError(
            f"{source} is no geoid: it has neither the header of a grid nor plain text. "
            "Give a whole .gsb or .gtx, or a .geo without control characters."
        ) from None
    remark = " The file is not UTF-8, and was read as Windows-1252." if notes else ""
    return ListedGeoid(path.name, _geo(lines, source), remark)


def _is_gtx(data: bytes) -> bool:
    if len(data) < _GTX_HEADER.size:
        return False
    south, west, north_step, east_step, rows, columns = _GTX_HEADER.unpack_from(data)
    return _is_sound(south, west, north_step, east_step) and all(
        0 < count < _MOST_ALONG for count in (rows, columns)
    )


def _is_sound(south: float, west: float, north_step: float, east_step: float) -> bool:
    """Whether these degrees can be a grid's. Some have a margin beyond the pole."""
    steps = all(_FINEST_STEP <= step <= 180 for step in (north_step, east_step))
    return steps and abs(south) <= 180 and abs(west) <= 720


def _gtx(data: bytes, source: str) -> Grid:
    south, west, north_step, east_step, rows, columns = _GTX_HEADER.unpack_from(data)
    size = _GTX_HEADER.size + 4 * rows * columns
    _require_length(data, size, source)
    if len(data) - size >= 4 * columns:
        raise _damaged(source, f"it holds more than the {rows} × {columns} nodes of its header")
    nodes = np.frombuffer(data, ">f4", rows * columns, _GTX_HEADER.size)
    return Grid(south, west, north_step, east_step, nodes.reshape(rows, columns, 1))


def _gsb(data: bytes, source: str) -> tuple[tuple[Grid, ...], str]:
    """The grids, and the frame that the header names."""
    _require_length(data, _HEADER, source)
    order = "<" if data[8] else ">"  # the first number is 11
    overview = struct.unpack_from(order + "8xi4x" * 3 + "8x8s" * 4 + "8xd" * 4, data)
    unit, _, *systems = (each.decode("latin-1").strip(" \0").upper() for each in overview[3:7])
    if overview[:2] != (11, 11) or overview[2] < 1:
        raise _damaged(source, "its first header is not that of NTv2")
    if unit != "SECONDS":
        raise InputError(f"{source} has the GS_TYPE {unit!r}. Give a geoid in SECONDS.")
    grids, start, paired = [], _HEADER, True
    for number in range(1, overview[2] + 1):
        _require_length(data, start + _HEADER, source)
        *limits, count = struct.unpack_from(order + "64x" + "8xd" * 6 + "8xi", data, start)
        # Longitudes are positive to the west, and each row runs from east to west.
        south, north, east, west, north_step, east_step = (each / 3600 for each in limits)
        if not (_is_sound(south, -west, north_step, east_step) and abs(north) + abs(east) < 900):
            raise _damaged(source, f"the limits of grid {number} are no latitudes and longitudes")
        rows = round((north - south) / north_step) + 1
        columns = round((west - east) / east_step) + 1
        if min(rows, columns) < 1 or rows * columns != count:
            raise _damaged(source, f"grid {number} counts {count} nodes for {rows} × {columns}")
        start += _HEADER
        _require_length(data, start + count * _RECORD, source)
        nodes = np.frombuffer(data, order + "f4", 4 * count, start).reshape(rows, columns, 4)
        start += count * _RECORD
        paired &= _has_accuracies(nodes)
        first = -east - (columns - 1) * east_step
        grids.append(Grid(south, first, north_step, east_step, nodes[:, ::-1, :3]))
    if _shifts_a_datum(systems, overview[7:], paired):
        raise InputError(
            f"{source} shifts latitudes and longitudes from {systems[0]} to {systems[1]}, and is "
            "no geoid. Give a .gsb that holds geoid heights and deflections. If this one does, "
            "its header must name the heights in SYSTEM_T, such as GEOID."
        )
    return tuple(grids), systems[0] if _FRAMES.match(systems[0]) else ""


def _has_accuracies(nodes: Any) -> bool:
    """Whether the last two values are alike, as the accuracies of two shifts are.

    A geoid has η there, which takes either sign, and then mostly 0.
    """
    third, fourth = nodes[..., 2], nodes[..., 3]
    return bool(fourth.any() and ((third == fourth) | ((third > 0) & (fourth > 0))).all())


def _shifts_a_datum(systems: list[str], semi_axes: tuple[float, ...], paired: bool) -> bool:
    """Both kinds of .gsb have one layout, so only the systems and the values can tell."""
    if any(_HEIGHTS.search(name) for name in systems):
        return False
    two_ellipsoids = (
        min(semi_axes) > 0 and math.dist(semi_axes[:2], semi_axes[2:]) > _SAME_ELLIPSOID
    )
    two_frames = systems[0] != systems[1] and all(_FRAMES.match(name) for name in systems)
    return two_ellipsoids or two_frames or paired


def _require_length(data: bytes, length: int, source: str) -> None:
    if len(data) < length:
        raise _damaged(source, f"it is cut short, with {len(data):,} bytes of at least {length:,}")


def _damaged(source: str, cause: str) -> InputError:
    return InputError(f"The geoid {source} is damaged: {cause}. Get a new copy of it.")


def _geo(lines: list[str], source: str) -> dict[str, tuple[float, float, float]]:
    values: dict[str, tuple[float, float, float]] = {}
    first_lines: dict[str, int] = {}
    titled, before = False, 0
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith("*"):
            continue
        if not (cells := _cells(line)):
            # The title may be missing, or be followed by further lines that start as it does.
            if line.lstrip().startswith("#") or not (titled or first_lines):
                titled = True
                continue
            raise InputError(
                f"{source}, line {number}: cannot read {' '.join(line.split())!r:.80}. "
                f"Give {_GEO_LAYOUT}."
            )
        name, *texts = cells
        if number == len(lines) and sum(map(bool, texts)) < before:
            raise _damaged(source, f"it ends in the middle of line {number}")
        before = sum(map(bool, texts))
        height, xi, eta = (float(text.replace(",", ".").replace("−", "-") or 0) for text in texts)
        if max(abs(height), abs(xi), abs(eta)) >= LARGEST_HEIGHT:
            continue  # a mark for "no value": an error only if the point is needed
        first_lines.setdefault(name, number)
        if values.setdefault(name, (height, xi, eta)) != (height, xi, eta):
            raise InputError(
                f"{source}, line {number}: {name} has other values than in line "
                f"{first_lines[name]}. Keep only the right line."
            )
    if not values:
        raise InputError(
            f"{source} holds no geoid. Give a .gsb or .gtx grid, or a .geo file with {_GEO_LAYOUT}."
        )
    return values


def _cells(line: str) -> list[str]:
    """A name and three numbers, of which the last two may be empty; nothing for any other line."""
    cut = [line[columns].strip() for columns in _COLUMNS]
    # If the columns are shifted, the name ends in many blanks and the first piece of a number.
    is_shifted = "\t" in line or (len(cut[0]) == _COLUMNS[0].stop and "  " in cut[0])
    in_columns = not is_shifted and cut[0] and _ONE_NUMBER.fullmatch(cut[1])
    if in_columns and all(map(_ONE_NUMBER.fullmatch, cut[2:])):
        return cut
    # Editors turn blanks into tabs, and people do not count columns. A whole number in the place
    # of N may then be the end of a name, as in "BM 12".
    split = line.strip().rsplit(None, 3)
    is_split = len(split) == len(cut) and all(map(_ONE_NUMBER.fullmatch, split[1:]))
    if is_split and (not split[1].isdigit() or line.strip().count("\t") == len(cut) - 1):
        return split
    return cut if in_columns and all(_ONE_NUMBER.fullmatch(c) for c in cut[2:] if c) else []
