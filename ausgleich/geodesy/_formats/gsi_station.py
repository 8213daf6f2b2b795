"""The GSI blocks of a total station: set-ups and their pointings."""

from collections import Counter
from dataclasses import replace
from math import cos, hypot, isnan, nan, sin

from ausgleich._errors import InputError, listing
from ausgleich.geodesy._formats.gsi_words import CODE, POINT, Block
from ausgleich.geodesy._formats.rounds import Setup, add_means, pointing
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Kind, Point, Role, Survey

_DIRECTION, _ZENITH, _SLOPE, _HORIZONTAL, _HEIGHT_DIFFERENCE = 21, 22, 31, 32, 33
_READINGS = (_DIRECTION, _ZENITH, _SLOPE, _HORIZONTAL)
_TARGET, _STATION = (81, 82, 83), (84, 85, 86)  # east, north, height
_TARGET_HEIGHT, _INSTRUMENT_HEIGHT = 87, 88
_ORIENTATION = 25
# The instrument has already applied these: ppm and the prism constant.
_APPLIED = (51, 58, 59)
_ANYWHERE = (POINT, *_TARGET, *_STATION, _TARGET_HEIGHT, _INSTRUMENT_HEIGHT, *_APPLIED)
_STATION_CODES = ("2", "21")
_CODE_NAME, _CODE_HEIGHT = 42, 43
_UNNAMED = "STATION"
# Recorded coordinates are rounded, and may hold a grid's scale: in metres, and per metre.
_RECORDED_WITHIN, _RECORDED_SCALE = 0.003, 1e-3


def read_total_station(blocks: list[Block], survey: Survey, angle_unit: str | None) -> None:
    setups, places = _setups(blocks, survey)
    if not setups:
        raise InputError(
            f"{survey.source} is GSI, but holds no readings (words 21, 22, 31, 32 or 331). "
            "Export the measurements of the job, not only its coordinates."
        )
    units = Counter(b.angle_unit(k) for b in blocks for k in (_DIRECTION, _ZENITH) if k in b)
    unit = angle_unit or max(units, key=units.__getitem__, default="gon")
    survey.conventions = replace(survey.conventions, angle_unit=unit)
    add_means(setups, survey, unit)
    if len(setups) == 1 and _is_oriented(setups[0], places[0], blocks, survey):
        _place_polar_survey(setups[0], places[0], survey)
    elif any(index in block for block in blocks for index in (*_TARGET, *_STATION)):
        survey.notes.append(
            "The coordinates in the field file are not used: an instrument writes whatever was "
            "last set. Control comes from the table of points."
        )


def _setups(blocks: list[Block], survey: Survey) -> tuple[list[Setup], list[Block]]:
    """The set-ups that have pointings, and the block that begins each."""
    setups: list[tuple[Setup, Block]] = []
    instrument, target = nan, 0.0  # a height holds until the next is given
    in_feet, idle = any(block.is_in_feet for block in blocks), []
    for block in blocks:
        if block.first == CODE and block.text(CODE) in _STATION_CODES:
            setups.append((Setup(block.name(_CODE_NAME)), block))
            instrument = _height_in_code(block, in_feet)
            continue
        if block.first == CODE:
            idle.append(_idle_code(block))
            continue
        is_shot = any(index in block for index in _READINGS)
        derived = [_HEIGHT_DIFFERENCE] if _ZENITH in block else []
        block.require_known([*_ANYWHERE, *([*_READINGS, *derived] if is_shot else [_ORIENTATION])])
        if not is_shot and any(index in block for index in _STATION):
            setups.append((Setup(block.name()), block))
            instrument = nan
        elif not is_shot and _may_be_a_station(block, setups[-1][0].station if setups else ""):
            raise block.fault(
                f"{block.name()} has an instrument height, but no coordinates, and may be a new "
                "station. If it is, add the words 84 to 86; if not, delete its name."
            )
        elif _ORIENTATION in block and setups and setups[-1][0].pointings:
            setups.append((Setup(setups[-1][0].station), block))
        instrument = block.length(_INSTRUMENT_HEIGHT, instrument)
        target = block.length(_TARGET_HEIGHT, target)
        if is_shot:
            if not setups:
                setups.append((Setup(_UNNAMED), block))
                complaint = (
                    f"no station is named before this pointing, so it is called {_UNNAMED}. If "
                    "the instrument was moved, begin each set-up with a station line."
                )
                checks.warn_of(survey, block.where, complaint)
            _require_same_station(block, setups[-1][1])
            if isnan(instrument) and target and _ZENITH in block:
                complaint = (
                    f"the target has a height, but the instrument at {setups[-1][0].station} has "
                    "none, so 0 is taken. Add word 88 to the set-up."
                )
                checks.warn_of(survey, block.where, complaint)
                instrument = 0.0
            height = 0.0 if isnan(instrument) else instrument
            shot = pointing(block.name(), _readings(block), target - height, block.line, height)
            setups[-1][0].pointings.append(shot)
    if idle:
        survey.warnings.append(f"Codes that are not known, and are passed over: {listing(idle)}.")
    used = [pair for pair in setups if pair[0].pointings]
    return [setup for setup, _ in used], [block for _, block in used]


def _may_be_a_station(block: Block, station: str) -> bool:
    is_named = block.text(POINT) not in ("", station)
    return is_named and _INSTRUMENT_HEIGHT in block and block.words.keys().isdisjoint(_TARGET)


def _height_in_code(block: Block, in_feet: bool) -> float:
    block.require_known([CODE, _CODE_NAME, _CODE_HEIGHT, *_empty_words(block)])
    if _CODE_HEIGHT not in block:
        return nan
    if block.unit(_CODE_HEIGHT) != ".":
        return block.length(_CODE_HEIGHT)
    if in_feet:
        raise block.fault(
            "the instrument's height has no unit, and the distances are in feet. "
            "Give word 43 the unit 0 for mm, or 1 for 0.001 ft, as its sixth character."
        )
    return block.integer(_CODE_HEIGHT) / 1000


def _empty_words(block: Block) -> list[int]:
    return [index for index in range(42, 50) if block.text(index) in ("", "0")]


def _idle_code(block: Block) -> str:
    """A code that brings values may be an offset, a height or a new station."""
    if block.words.keys() - {CODE, *_empty_words(block)}:
        raise block.fault(
            f"the code {block.text(CODE)!r} is not known, and may change a value. The codes 2 "
            "and 21 begin a set-up. If this one is only a remark, delete the line."
        )
    return f"{block.text(CODE)!r} in line {block.line}"


def _require_same_station(shot: Block, start: Block) -> None:
    if any(shot.length(k) != start.length(k) for k in _STATION if k in shot and k in start):
        raise shot.fault(
            "the station's coordinates change, but no station is named. "
            "Begin the set-up with a line that has its name in word 11, and words 84 to 86."
        )


def _readings(block: Block) -> dict[Kind, float]:
    # A distance of 0 was not measured. Beside a slope distance, the horizontal one is derived.
    slope, horizontal = block.length(_SLOPE) or nan, block.length(_HORIZONTAL) or nan
    if slope < 0 or horizontal < 0 or block.angle(_ZENITH) < 0:
        raise block.fault(
            "a distance or the zenith angle is negative. Correct it; the instrument must count "
            "vertical angles from the zenith."
        )
    return {
        "direction": block.angle(_DIRECTION),
        "zenith_angle": block.angle(_ZENITH),
        "slope_distance": slope,
        "distance": horizontal if isnan(slope) else nan,
    }


def _is_oriented(setup: Setup, start: Block, blocks: list[Block], survey: Survey) -> bool:
    """Whether no control orients the set-up, but its recorded coordinates show bearings."""
    # On the ellipsoid they would be bearings in a grid, and an azimuth is from true north.
    if survey.earth or not survey.conventions.clockwise or survey.points.keys() - {setup.station}:
        return False
    by_line, misses = {block.line: block for block in blocks}, []
    for shot in setup.pointings:
        block, bearing = by_line[shot.line], shot.readings.get("direction", nan)
        east, north = (block.length(_TARGET[k]) - start.length(_STATION[k]) for k in (0, 1))
        slope, zenith = block.length(_SLOPE), shot.readings.get("zenith_angle", nan)
        run = shot.readings.get("distance", slope * sin(zenith))
        miss = hypot(east - run * sin(bearing), north - run * cos(bearing))
        if run > 0 and not isnan(miss):
            misses.append(miss > _RECORDED_WITHIN + _RECORDED_SCALE * run)
    return bool(misses) and not any(misses)


def _place_polar_survey(setup: Setup, start: Block, survey: Survey) -> None:
    survey.observations = [
        one._replace(kind="azimuth", group=-1) if one.kind == "direction" else one
        for one in survey.observations
    ]
    note = "The directions are taken as azimuths, as the coordinates recorded with them show."
    if setup.station not in survey.points:
        east, north, height = map(start.length, _STATION)
        (a, b), (c, d) = survey.conventions.frame
        z = None if isnan(height) else height
        x, y = a * north + c * east, b * north + d * east
        role: Role | None = None if z is None else "fixed"
        survey.points[setup.station] = Point(x, y, z, "fixed", role, start.where)
        note += f" {setup.station} is fixed where the file puts it."
    survey.notes.append(f"{note} Nothing checks the station or its orientation.")
