"""The pointings of a total station, in two faces and many rounds, reduced to their means."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import isnan, nan, pi, remainder, tau
from statistics import fmean, median
from typing import NamedTuple

from ausgleich._errors import listing
from ausgleich._notation.unit_words import UNITS
from ausgleich._report.document import counted
from ausgleich.geodesy._formats.repeats import robust_spread, spread, stray_limit, strays
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import ANGLES, Kind, Observation, Survey

# Readings this far apart are not of one target: no error of collimation or of aim is so large.
_OTHER_ANGLE = 0.2 * UNITS["gon"].size
_OTHER_LENGTH = 0.1
# No spread is taken as less than this, since rounded readings often agree to the last digit.
_FINEST_ANGLE = 0.1 * UNITS["mgon"].size
_FINEST_LENGTH = 0.0005
# A round was moved if its readings shift by more than this angle, and by this multiple of their
# scatter. A smaller shift is left in the mean, like any other error of reading.
_LEAST_MOVE, _TIMES_SCATTER = 3 * UNITS["mgon"].size, 5
# An error of collimation or index that stays in a mean is worth a warning from this size on.
_LEFT_OF_FACES = 1 * UNITS["mgon"].size
# Of three readings, two can outvote the third.
_ENOUGH_ROUNDS = 3
_KINDS: tuple[Kind, ...] = ("direction", "zenith_angle", "slope_distance", "distance")


class Pointing(NamedTuple):
    """What was read at one aim, in radians and metres, and already turned to face one."""

    target: str
    readings: dict[Kind, float]
    in_face_two: bool
    rise: float  # the target's height less the instrument's
    line: int
    instrument: float  # its height


@dataclass
class Setup:
    station: str
    pointings: list[Pointing] = field(default_factory=list)


def pointing(
    target: str, readings: dict[Kind, float], rise: float, line: int, instrument: float
) -> Pointing:
    """From the readings as the instrument shows them. NaN is a reading that was not taken."""
    taken = {kind: value for kind, value in readings.items() if not isnan(value)}
    if in_face_two := taken.get("zenith_angle", 0) > pi:
        taken["zenith_angle"] = tau - taken["zenith_angle"]
        if "direction" in taken:
            taken["direction"] -= pi
    return Pointing(target, taken, in_face_two, rise, line, instrument)


def add_means(setups: Sequence[Setup], survey: Survey, unit: str) -> None:
    """Add one observation for each set-up, target, height and kind. Their σ is still to come."""
    sights = []
    for group, setup in enumerate(setups):
        sights.append(list(_sights(setup, _on_one_circle(setup, survey), survey)))
        for sight in sights[-1]:
            for kind in _KINDS:
                if values := _values(sight, kind):
                    is_angle, first = kind in ANGLES, sight[0]
                    mean = fmean(values) % tau if kind == "direction" else fmean(values)
                    is_raised = kind in ("zenith_angle", "slope_distance")
                    one = Observation(kind, setup.station, first.target, mean, nan)._replace(
                        unit=unit if is_angle else "m",
                        group=group if kind == "direction" else -1,
                        rise=first.rise if is_raised else 0.0,
                        instrument=first.instrument if is_raised else 0.0,
                        where=f"{survey.source}, line {first.line}",
                    )
                    checks.add(survey, one)
    count, means = sum(len(sight) for own in sights for sight in own), sum(map(len, sights))
    survey.notes.append(
        f"{counted(count, 'pointing')} at {counted(len(setups), 'set-up')}"
        + (f", reduced to {counted(means, 'mean')}. σ is that of a mean." if count > means else ".")
    )
    for kind in _KINDS:
        _judge(setups, sights, kind, survey, unit)


def _on_one_circle(setup: Setup, survey: Survey) -> list[Pointing]:
    """The pointings, with any round turned back for which the circle was moved."""
    earlier: dict[str, list[Pointing]] = defaultdict(list)
    result, moved, last = list[Pointing](), [], list[Pointing]()
    for own in _rounds(setup.pointings):
        again = [one for one in own if "direction" in one.readings and one.target in earlier]
        known, doubtful = {one.target for one in again}, list[Pointing]()
        if (shift := _shift(again, earlier)) and len(known) > 1:
            own = [_turned(one, shift) for one in own]
            moved.append(own[0].line)
            # New targets at the end of the last round may belong to this one.
            ends = [k for k, one in enumerate(last) if one.target in known]
            doubtful = last[max(ends, default=-1) + 1 :]
        elif abs(shift) > _OTHER_ANGLE:  # one target cannot tell a moved circle from a slip
            doubtful = [one for one in own if one.target not in known]
        if doubtful:
            complaint = (
                f"the circle at {setup.station} seems to have been moved, and the directions to "
                f"{listing(sorted({one.target for one in doubtful}))} may belong to the other "
                "setting. Put a station line before the first pointing of each setting."
            )
            checks.warn_of(survey, f"{survey.source}, line {doubtful[0].line}", complaint)
        for one in own:
            if "direction" in one.readings:
                earlier[one.target].append(one)
        result += own
        last = [] if _is_complete(own) else own
    if moved:
        survey.notes.append(
            f"At {setup.station} the circle was moved between rounds. Those that begin in these "
            f"lines are turned onto the first: {listing(moved)}."
        )
    return result


def _shift(again: list[Pointing], earlier: dict[str, list[Pointing]]) -> float:
    """How far these pointings are all from the earlier ones; 0 if they are not, or disagree."""
    shifts = []
    for one in again:
        alike = [each for each in earlier[one.target] if each.in_face_two == one.in_face_two]
        before = fmean(_values(alike or earlier[one.target], "direction"))
        shifts.append(one.readings["direction"] - before)
    if not (shifts := _unwrapped(shifts)) or (scatter := max(shifts) - min(shifts)) > _OTHER_ANGLE:
        return 0.0
    shift = remainder(fmean(shifts), tau)
    return shift * (abs(shift) > min(max(_LEAST_MOVE, _TIMES_SCATTER * scatter), _OTHER_ANGLE / 2))


def _rounds(pointings: Sequence[Pointing]) -> Iterator[list[Pointing]]:
    """A round ends when it is complete, or where a target comes again in the same face."""
    own: dict[tuple[str, bool], Pointing] = {}
    for one in pointings:
        turns_back = bool(own) and next(reversed(own))[1] and not one.in_face_two
        if (one.target, one.in_face_two) in own or (turns_back and _is_complete([*own.values()])):
            yield list(own.values())
            own = {}
        own[one.target, one.in_face_two] = one
    yield list(own.values())


def _is_complete(own: list[Pointing]) -> bool:
    """Whether several targets were read in face one, and then all of them in face two."""
    half = len(own) // 2
    if half < 2 or any(one.in_face_two != (k >= half) for k, one in enumerate(own)):
        return False
    return {one.target for one in own[:half]} == {one.target for one in own[half:]}


def _turned(one: Pointing, shift: float) -> Pointing:
    readings = {kind: x - shift * (kind == "direction") for kind, x in one.readings.items()}
    return one._replace(readings=readings)


def _sights(setup: Setup, pointings: list[Pointing], survey: Survey) -> Iterator[list[Pointing]]:
    """The pointings that belong in one mean. Those far apart never do."""
    targets: dict[tuple[str, float], list[list[Pointing]]] = defaultdict(list)
    for one in pointings:
        clusters = targets[one.target, one.rise]
        if near := next((each for each in clusters if _agree(each[0], one)), None):
            near.append(one)
        else:
            clusters.append([one])
    for (target, _), clusters in targets.items():
        most = max(clusters, key=len)
        if others := [one.line for each in clusters if each is not most for one in each]:
            is_outvoted = len(most) > 2 * len(others)
            outcome = "They are left out" if is_outvoted else "They are kept apart, not averaged"
            checks.warn_of(
                survey,
                f"{survey.source}, line {others[0]}",
                f"stray pointings {setup.station}→{target}, far from that of line {most[0].line}: "
                f"line {listing(others)}. {outcome}. Check the name of the target.",
            )
            clusters = [most] if is_outvoted else clusters
        yield from clusters


def _agree(first: Pointing, second: Pointing) -> bool:
    for kind in first.readings.keys() & second.readings.keys():
        a, b = _values([first, second], kind)
        if abs(a - b) > (_OTHER_ANGLE if kind in ANGLES else _OTHER_LENGTH):
            return False
    return True


def _values(sight: Sequence[Pointing], kind: Kind) -> list[float]:
    values = [one.readings[kind] for one in sight if kind in one.readings]
    return _unwrapped(values) if kind == "direction" else values


def _unwrapped(angles: list[float]) -> list[float]:
    return [angles[0] + remainder(angle - angles[0], tau) for angle in angles]


def _comparable(sight: list[Pointing]) -> list[list[Pointing]]:
    """Each face alone, given enough rounds: the faces of a short sight differ in their own way."""
    faces = [[one for one in sight if one.in_face_two == face] for face in (False, True)]
    if min(map(len, faces)) >= _ENOUGH_ROUNDS:
        return faces
    return [sight] if len(sight) > 1 else []


def _face_gap(sights: list[list[Pointing]], kind: Kind) -> float | None:
    """Face two less face one: twice the set-up's collimation or index error, if that shows."""
    gaps = []
    for sight in sights if kind in ANGLES else ():
        pairs = list(zip((one.in_face_two for one in sight), _values(sight, kind), strict=True))
        if len({face for face, _ in pairs}) == 2:
            gaps.append(median(x for f, x in pairs if f) - median(x for f, x in pairs if not f))
    return median(gaps) if gaps else None


def _without_face_error(sights: list[list[Pointing]], kind: Kind) -> tuple[list[list[float]], int]:
    """Each sight's readings less the set-up's collimation or index error, and 1 if it had one."""
    gap = _face_gap(sights, kind)
    pairs = (zip(sight, _values(sight, kind), strict=True) for sight in sights)
    groups = [[x - (gap or 0.0) * one.in_face_two for one, x in own] for own in pairs]
    return groups, int(gap is not None)


def _unbalanced(sights: list[list[Pointing]], kind: Kind) -> tuple[list[Pointing], float]:
    """The sights whose faces do not cancel the instrument's error, and the most that is left."""
    gap, sights = _face_gap(sights, kind) or 0.0, [sight for sight in sights if sight]
    left = [abs(gap * (fmean(one.in_face_two for one in sight) - 0.5)) for sight in sights]
    firsts = [sight[0] for sight, own in zip(sights, left, strict=True) if own > _LEFT_OF_FACES]
    return firsts, max(left, default=0.0)


def _judge(
    setups: Sequence[Setup],
    every: list[list[list[Pointing]]],
    kind: Kind,
    survey: Survey,
    unit: str,
) -> None:
    """Note the spread of one kind of reading, and warn of its strays."""
    word = "mm" if kind not in ANGLES else "mgon" if unit == "gon" else "″"
    name, size, sign = kind.replace("_", " "), UNITS[word].size, f" {word}".replace(" ″", "″")
    taken = [[[p for p in sight if kind in p.readings] for sight in own] for own in every]
    for setup, sights in zip(setups, taken, strict=True):
        firsts, left = _unbalanced(sights, kind)
        if firsts:
            complaint = (
                f"{setup.station}→{listing(one.target for one in firsts)} is not read equally "
                f"often in both faces. So up to {left / size:.1f}{sign} of the instrument's error "
                f"stays in the {name}. Read both faces alike, or allow for it in sigma."
            )
            checks.warn_of(survey, f"{survey.source}, line {firsts[0].line}", complaint)
    taken = [[part for sight in own for part in _comparable(sight)] for own in taken]
    cleared = [_without_face_error(own, kind) for own in taken]
    pooled = [group for groups, _ in cleared for group in groups]
    if (overall := spread(pooled, sum(spent for _, spent in cleared))) is None:
        return
    usual = max(robust_spread(pooled), _FINEST_ANGLE if kind in ANGLES else _FINEST_LENGTH)
    factor, each = stray_limit(pooled), []
    for setup, sights, (groups, spent) in zip(setups, taken, cleared, strict=True):
        if (own := spread(groups, spent)) is not None:
            each.append(f"{setup.station}: {own / size:.2f}")
        limit = factor * max(usual, robust_spread(groups))
        for sight, group in zip(sights, groups, strict=True):
            rest = f"that of line {sight[0].line}" if len(sight) == 2 else "the others"
            for k, deviation in strays(group, limit):
                checks.warn_of(
                    survey,
                    f"{survey.source}, line {sight[k].line}",
                    f"a stray pointing. The {name} {setup.station}→{sight[k].target} is "
                    f"{deviation / size:+.1f}{sign} from {rest}. It stays in the mean. "
                    "To leave it out, delete it with its partner in the other face.",
                )
    by_setup = f" By set-up, {'; '.join(each)}." if len(each) > 1 else ""
    survey.notes.append(f"Spread of one {name}: {overall / size:.2f}{sign}.{by_setup}")
