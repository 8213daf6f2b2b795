"""The GSI blocks of a digital level: each levelling line becomes one height difference."""

from dataclasses import dataclass, field
from math import isnan, nan
from statistics import fmean

from ausgleich._errors import InputError, listing
from ausgleich._report.document import counted
from ausgleich.geodesy._formats.gsi_words import CODE, POINT, Block
from ausgleich.geodesy._formats.repeats import robust_spread, spread, stray_limit, strays
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Observation, Survey

_BACK, _FORE = (331, 335), (332, 336)  # the first and the second reading
_ASIDE = (330, 333, 334)  # a lone reading, an intermediate sight, and one for setting out
_SIGHT, _HEIGHT, _LENGTH_SO_FAR = 32, 83, 574
# The count and scatter of one reading, and the instrument's own sums.
_DERIVED = (390, 391, 392, 571, 572, 573, _LENGTH_SO_FAR)
_METHODS = "1234"  # BF, BFFB, and each of them alternating
# No spread is taken as less than this, in metres, since rounded readings often agree.
_FINEST = 5e-5
_MM = 1e3

# The blocks of one set-up, by the index of their reading.
_Setup = dict[int, Block]


@dataclass
class _Line:
    number: int
    code: Block
    start: Block | None = None
    setups: list[_Setup] = field(default_factory=list)
    unclosed: _Setup = field(default_factory=dict)
    end: Block | None = None  # with the instrument's own height


def is_levelling(blocks: list[Block]) -> bool:
    return any(_begins_line(b) or not b.words.keys().isdisjoint(_BACK + _FORE) for b in blocks)


def read_level(blocks: list[Block], survey: Survey) -> None:
    every = _lines(blocks, survey)
    for line in every:
        if line.unclosed:
            complaint = f"levelling line {line.number} ends in an unfinished set-up, not used."
            checks.warn_of(survey, next(iter(line.unclosed.values())).where, complaint)
    lines = [line for line in every if line.setups]
    if not lines:
        raise InputError(f"{survey.source} holds no finished set-up. Export the whole line.")
    ends = {name for line in lines for name in _ends(line)} | survey.points.keys()
    pieces = [one for line in lines for one in _observations(line, survey)]
    for observation in pieces:
        checks.add(survey, observation)
    setups = [setup for line in lines for setup in line.setups]
    survey.notes.append(
        f"{counted(len(lines), 'levelling line')} of {counted(len(setups), 'set-up')} and "
        f"{sum(map(_km, setups)):.2f} km, from the staff readings. The heights in the file are "
        "not used, and only the ends of a line are points of the network."
    )
    passed = ((_name(setup, _FORE), line.number) for line in lines for setup in line.setups[:-1])
    if named := [f"{name} in line {number}" for name, number in passed if name in ends]:
        survey.warnings.append(
            f"Change points have the names of network points, but are not tied to them: "
            f"{listing(named)}. If one is that point, end the levelling line there."
        )
    _judge_double_readings(setups, survey)


def _begins_line(block: Block) -> bool:
    return block.text(CODE).startswith("?")


def _lines(blocks: list[Block], survey: Survey) -> list[_Line]:
    lines: list[_Line] = []
    aside, others = [], []
    for block in blocks:
        if block.first == CODE:
            if not (_begins_line(block) and block.text(CODE)[-1] in _METHODS):
                raise block.fault(
                    f"the code {block.text(CODE)!r} is not known, and may change a value. A line "
                    "begins with ?......1 to ?......4. If this is only a remark, delete it."
                )
            block.require_known([CODE])
            lines.append(_Line(len(lines) + 1, block))
        elif any(index in block for index in _ASIDE):
            aside.append(block.line)
        elif block.first != POINT and block.words.keys().isdisjoint(_BACK + _FORE):
            others.append(block.line)
        elif not lines:
            raise block.fault("no levelling line has begun. Put its code, 41 with ?, before this.")
        else:
            _continue(lines[-1], block)
    if aside:
        survey.warnings.append(
            f"Intermediate sights are not used: {survey.source}, line {listing(aside)}. "
            "To adjust such a point, end a levelling line on it."
        )
    if others:
        survey.notes.append(
            f"Passed over, since they hold no readings: {counted(len(others), 'line')} of the file "
            f"({listing(others)})."
        )
    return lines


def _continue(line: _Line, block: Block) -> None:
    block.require_known([POINT, _SIGHT, _HEIGHT, *_BACK, *_FORE, *_DERIVED])
    readings = [index for index in _BACK + _FORE if index in block]
    for index in readings:
        if index in line.unclosed:
            raise block.fault(
                f"word {index} repeats that of line {line.unclosed[index].line} within one "
                "set-up. Delete the reading that does not count."
            )
        line.unclosed[index] = block
    if _HEIGHT in block and (line.unclosed.keys() & _FORE or _LENGTH_SO_FAR in block):
        setup, line.unclosed, line.end = line.unclosed, {}, block
        for side, word in ((_BACK, "backsight"), (_FORE, "foresight")):
            names = {setup[index].name() for index in side if index in setup}
            if len(names) != 1:
                found = f"the {word}s {listing(sorted(names))}" if names else f"no {word}"
                raise block.fault(f"this set-up has {found}. It needs one: correct it.")
        if line.setups and _name(setup, _BACK) != (last := _name(line.setups[-1], _FORE)):
            raise block.fault(
                f"this set-up looks back to {_name(setup, _BACK)}, but the one before ended on "
                f"{last}. Restore what is missing, or delete a set-up that was repeated."
            )
        line.setups.append(setup)
    elif _HEIGHT in block and not readings and not line.setups:
        line.start = block


def _name(setup: _Setup, side: tuple[int, int]) -> str:
    return next(setup[index].name() for index in side if index in setup)


def _ends(line: _Line) -> tuple[str, str]:
    return _name(line.setups[0], _BACK), _name(line.setups[-1], _FORE)


def _rise(setup: _Setup) -> float:
    back, fore = (fmean(setup[k].length(k) for k in side if k in setup) for side in (_BACK, _FORE))
    return back - fore


def _km(setup: _Setup) -> float:
    sights = ([setup[k].length(_SIGHT) for k in side if k in setup] for side in (_BACK, _FORE))
    return sum(map(fmean, sights)) / 1000


def _observations(line: _Line, survey: Survey) -> list[Observation]:
    """One for the line; two for a line that returns to its start, which meet half way."""
    (start, end), setups = _ends(line), line.setups
    for block in (block for setup in setups for block in setup.values()):
        if not block.length(_SIGHT) > 0:
            raise block.fault("the sight has no length, which its weight needs. Give word 32.")
    _compare_with_instrument(line, survey)
    pieces = [(start, end, setups)]
    if start == end and (half := len(setups) // 2):
        middle = f"{_name(setups[half], _BACK)} (line {line.number})"
        pieces = [(start, middle, setups[:half]), (middle, end, setups[half:])]
    return [
        Observation("height_difference", a, b, sum(map(_rise, own)), nan)._replace(
            km=sum(map(_km, own)), where=line.code.where, key=f"line {line.number}"
        )
        for a, b, own in pieces
    ]


def _compare_with_instrument(line: _Line, survey: Survey) -> None:
    if line.start is None or line.end is None:
        return
    gap = line.end.length(_HEIGHT) - line.start.length(_HEIGHT) - sum(map(_rise, line.setups))
    # Rounding may cost one last digit at each set-up, and one at the ends.
    digit = max(block.last_digit(k) for k, block in [(_HEIGHT, line.end), *line.setups[0].items()])
    if not isnan(gap) and abs(gap) > digit * (len(line.setups) + 1):
        checks.warn_of(
            survey,
            line.code.where,
            f"in levelling line {line.number} ({'→'.join(_ends(line))}) the instrument's own "
            f"height is {gap * _MM:+.2f} mm from the sum of the readings. The readings are used. "
            "Check whether a set-up was repeated or edited.",
        )


def _judge_double_readings(setups: list[_Setup], survey: Survey) -> None:
    double = [setup for setup in setups if len(setup) == len(_BACK + _FORE)]
    pairs = [
        [setup[b].length(b) - setup[f].length(f) for b, f in zip(_BACK, _FORE, strict=True)]
        for setup in double
    ]
    if (overall := spread(pairs)) is None:
        return
    survey.notes.append(
        f"Spread of one height difference at a set-up, from its two: {overall * _MM:.3f} mm."
    )
    limit = stray_limit(pairs) * max(robust_spread(pairs), _FINEST)
    for setup, pair in zip(double, pairs, strict=True):
        for _, gap in strays(pair, limit):
            checks.warn_of(
                survey,
                next(iter(setup.values())).where,
                f"a stray reading. The two height differences {_name(setup, _BACK)}→"
                f"{_name(setup, _FORE)} are {abs(gap) * _MM:.2f} mm apart. Their mean is used.",
            )
