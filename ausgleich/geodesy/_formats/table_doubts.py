"""What a table of observations states, but the adjustment cannot take into account."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._tables.cell_dates import is_date, read_dates
from ausgleich._tables.cells import TextColumn
from ausgleich.geodesy._formats.table_components import is_triple
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import CORRELATIONS, COVARIANCES, GEOCENTRIC
from ausgleich.geodesy._survey.checks import describe, fault, unapplied_heights
from ausgleich.geodesy._survey.records import Observation

# Whether a column is read for an observation.
_IS_READ: dict[str, Callable[[Observation], bool]] = {
    "ppm": lambda one: one.kind in ("distance", "slope_distance"),
    "km": lambda one: one.kind == "height_difference",
    "value": lambda one: not is_triple(one),
    **dict.fromkeys(("dx", "dy", "dz"), lambda one: one.kind == "vector"),
    **dict.fromkeys(GEOCENTRIC, lambda one: is_triple(one) and one.kind != "vector"),
    **dict.fromkeys(("sx", "sy", "sz", *COVARIANCES, *CORRELATIONS, "frame", "epoch"), is_triple),
}
# An instrument's height belongs to a station, and a target's to a station with its target.
_HEIGHT_AT = {"instrument_height": slice(1), "target_height": slice(2)}
# A campaign may last a year. Over a longer time marks move.
_LONGEST_CAMPAIGN = np.timedelta64(366, "D")
# A year alone, or at the head of 20190304, or with a fraction, or among other words.
_YEAR = re.compile(r"(?<![\d.,:])((?:1[89]|20)\d\d)(?:\d{4})?(?![\d:])")
# A spreadsheet's number for a date. Only differences count, so a modified Julian date serves too.
_DAY_COUNT = re.compile(r"(\d{5})(?:[.,]\d*)?")


def doubts_about_rows(sheet: Sheet, sights: Mapping[int, Observation], frame: str) -> Iterator[str]:
    """`sights` has the observation of each row. `frame` is the file's, if not the network's."""

    def doubt(rows: list[int], message: str) -> str:
        return str(fault(sheet.where(rows[0]), message))

    def named(rows: list[int]) -> str:
        return listing(describe(sights[row]) for row in rows)

    for column, is_read in _IS_READ.items():
        if rows := [row for row in sheet.stated(column) if not is_read(sights[row])]:
            yield doubt(rows, f"{column!r} does not apply to {named(rows)}, and is not used there.")
    vectors = [row for row in sheet.stated("sigma") if is_triple(sights[row])]
    if rows := [row for row in vectors if _has_own_sigmas(sheet, row)]:
        yield doubt(rows, f"'sigma' is not used for {named(rows)}, since sx, sy and sz are given.")
    if frame and (rows := [row for row, one in sights.items() if _depends_on_frame(one)]):
        yield doubt(
            rows,
            f"frame= does not transform {named(rows)}, which must be in the frame of crs. To have "
            "a position transformed, give it with its σ in the table of points.",
        )
    # Heights change no horizontal observation, so there nothing is lost.
    raised = sorted({*sheet.stated("instrument_height"), *sheet.stated("target_height")})
    unapplied = [row for row in raised if sights[row].kind in ("height_difference", "vector")]
    if rows := [row for row in unapplied if not _heights_cancel(sheet, row)]:
        yield doubt(rows, unapplied_heights(named(rows)))
    if rows := [row for row in raised if sights[row].kind == "coordinate"]:
        yield doubt(rows, f"heights are not applied to {named(rows)}. Give the mark's own value.")
    for column, ends in _HEIGHT_AT.items():
        if rows := _lacking_height(sheet, sights, column, ends):
            yield doubt(
                rows,
                f"{column!r} is empty for {named(rows)}, and counts as 0, though another row "
                "gives it. Fill in the cell; if 0 is right, write 0.",
            )
    yield from _years_apart(sheet, sights)


def _has_own_sigmas(sheet: Sheet, row: int) -> bool:
    return all(sheet.text(f"s{axis}", row) or sheet.text(f"c{axis}{axis}", row) for axis in "xyz")


def _depends_on_frame(one: Observation) -> bool:
    """Whether it is a single coordinate, which cannot be transformed without the others."""
    is_geodetic = one.kind in ("latitude", "longitude") and not one.basis
    return is_geodetic or (one.kind, one.basis) == ("coordinate", "ellipsoid")


def _lacking_height(
    sheet: Sheet, sights: Mapping[int, Observation], column: str, ends: slice
) -> list[int]:
    """The zenith angles without a height, where another row with the same ends has one."""
    known = {sights[row].points[ends] for row in sheet.stated(column)}
    zeniths = [row for row, sight in sights.items() if sight.kind == "zenith_angle"]
    empty = [row for row in zeniths if not sheet.text(column, row)]
    return [row for row in empty if sights[row].points[ends] in known]


def _heights_cancel(sheet: Sheet, row: int) -> bool:
    with suppress(InputError):
        return sheet.length("instrument_height", row, 0) == sheet.length("target_height", row, 0)
    return False


def _years_apart(sheet: Sheet, sights: Mapping[int, Observation]) -> Iterator[str]:
    lines, day_of = defaultdict(list), cache(_day)
    for column in ("date", "time"):
        for row in sheet.stated(column):
            cell = sheet.text(column, row)
            # A time such as 1930 is no year.
            if (column == "date" or is_date(cell)) and (day := day_of(cell)) is not None:
                lines[frozenset(sights[row].points)].append((day, cell, sights[row].label))
    spans = [(min(dated), max(dated)) for dated in lines.values()]
    if apart := [
        f"{first[2]} ({first[1]} and {last[1]})"
        for first, last in spans
        if last[0] - first[0] > _LONGEST_CAMPAIGN
    ]:
        yield (
            f"Observations of one line are dated more than a year apart: {listing(apart)}. They "
            "are adjusted as if no point had moved. If one may have, adjust each epoch alone."
        )


def _day(cell: str) -> np.datetime64 | None:
    """A date, well enough to count years by. Of one in an unknown form only the year is read."""
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            column = TextColumn("", "", [cell], np.zeros(1, np.int64))
            return np.datetime64(read_dates(column, order)[0], "D")
    if days := _DAY_COUNT.fullmatch(cell):
        return np.datetime64("1899-12-30") + np.timedelta64(int(days[1]), "D")
    year = _YEAR.search(cell)
    return np.datetime64(year[1], "D") if year else None
