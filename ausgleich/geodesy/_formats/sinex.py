"""A SINEX solution: its positions, with their covariance, as observed geocentric coordinates."""

import re
from calendar import isleap
from collections import Counter, defaultdict
from collections.abc import Collection
from math import hypot, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._report.document import counted
from ausgleich._tables.decoding import decode
from ausgleich.geodesy._earth.system import system_of
from ausgleich.geodesy._formats.sinex_blocks import Block, only_block, read_blocks
from ausgleich.geodesy._formats.sinex_matrix import covariance_of
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Observation, Survey

_AXES = {"STAX": "x", "STAY": "y", "STAZ": "z"}
_NORMAL_EQUATIONS = "SOLUTION/NORMAL_EQUATION_MATRIX"
_TIME = re.compile(r"(\d\d|\d{4}):(\d{3}):(\d{5})")
_LAST_YEAR = 50  # of two digits that means 20yy
_DAY = 86_400  # in seconds
# The columns of the index, type, site, point code, solution number, epoch, unit and constraint.
_COLUMNS = ((0, 6), (6, 13), (13, 18), (18, 21), (21, 26), (26, 39), (39, 44), (44, 46))
# Any place on the ground is this far from the Earth's centre, in metres.
_NEAREST, _FARTHEST = 6.34e6, 6.40e6
# The σ column is rounded. A larger relative difference from the matrix has another cause.
_SIGMAS_AGREE = 0.02
# In years. Within a month no plate moves by more than a centimetre.
_SAME_EPOCH = 1 / 12


class _Position(NamedTuple):
    site: str
    point: str
    solution: str


class _Estimate(NamedTuple):
    parameter: int  # its index
    line: int
    value: float
    sigma: float
    epoch: float | None


_Positions = dict[_Position, dict[str, _Estimate]]


def frame_of_solution(survey: Survey, frame: Any, crs: Any) -> Any:
    """No field of SINEX names the frame, so one of the two options must."""
    if frame is None and crs is None:
        raise InputError(
            f"{survey.source} is SINEX, which names no reference frame. Give the one in which it "
            "was computed, as in frame='ITRF2020' or --frame ITRF2020."
        )
    if frame is None:
        survey.notes.append(
            f"{survey.source} names no frame, and is taken to be in {system_of(crs).frame_name}, "
            "that of crs (see frame=)."
        )
    return crs if frame is None else frame


def read_sinex(data: bytes, survey: Survey, frame: str, encoding: str | None) -> None:
    """Add the positions, which are in this `frame`, to a survey that may hold fixed points."""
    lines, notes = decode(data, survey.source, encoding)
    survey.notes += notes
    blocks = read_blocks(lines, survey.source)
    has_normal_equations = any(block.name == _NORMAL_EQUATIONS for block in blocks)
    if (listed := only_block(blocks, "SOLUTION/ESTIMATE")) is None:
        holds = "only normal equations, which have no datum" if has_normal_equations else "none"
        raise InputError(
            f"{survey.source} has no block SOLUTION/ESTIMATE. Of a solution it holds {holds}. "
            "Export the estimates with their covariance, loosely constrained if need be."
        )
    labels, positions = _parameters(listed, survey)
    matrix = only_block(blocks, "SOLUTION/MATRIX_ESTIMATE")
    numbers, estimates = [], []
    for name, own in zip(_names(positions, survey), positions.values(), strict=True):
        _require_whole(listed, name, own)
        for axis in "xyz":
            estimate = own[axis]
            if not matrix and not estimate.sigma > 0:
                complaint = f"{name} has no σ, and the file no matrix. Export the covariance too."
                raise listed.fault(complaint, estimate.line)
            sigma = nan if matrix else estimate.sigma
            one = Observation("coordinate", name, "", estimate.value, sigma, axis=axis)._replace(
                where=listed.where(estimate.line),
                basis="geocentric",
                frame=frame,
                epoch=estimate.epoch,
            )
            numbers.append(checks.add(survey, one))
            estimates.append(estimate)
    if matrix:
        covariance = covariance_of(matrix, labels, [one.parameter for one in estimates])
        checks.correlate(survey, numbers, covariance, matrix.where())
        _compare_sigmas(survey, numbers, estimates)
    else:
        survey.warnings.append(
            f"{survey.source} has no SOLUTION/MATRIX_ESTIMATE, so its coordinates count as "
            f"uncorrelated{', and its normal equations are not used' * has_normal_equations}. "
            "The mean errors of baselines may be far off. Export the covariance too."
        )
    known = (survey.points.get(survey.observations[number].station) for number in numbers)
    is_held = any(p and (p.partly_fixed or "fixed" in (p.plane, p.height)) for p in known)
    if not is_held and len(survey.observations) == len(numbers):
        survey.scale = "apriori"  # nothing is redundant, so there is no σ₀ to scale by
    _remark_on_epochs(survey, len(positions), {one.epoch for one in estimates})


def _parameters(block: Block, survey: Survey) -> tuple[dict[int, str], _Positions]:
    """A label for every parameter, by its index; and the estimates of each position, by axis."""
    labels: dict[int, str] = {}
    positions: _Positions = defaultdict(dict)
    others: Counter[str] = Counter()
    for line, text in block.rows():
        first, kind, site, point, solution, time, unit, _, *numbers = _fields(text)
        if (index := block.index(first, line)) in labels:
            raise block.fault(f"the index {index} is used twice. Correct it.", line)
        kind = kind.upper()
        labels[index] = f"{kind} {site}"
        if kind not in _AXES:
            others[kind] += 1
            continue
        if not site or len(numbers) not in (1, 2):
            raise block.fault(
                "this is not an index, type, site, point code, solution number, epoch, unit, "
                "constraint code, value and σ. Restore the line.",
                line,
            )
        if unit.lower() != "m":
            raise block.fault(f"the unit of {kind} is {unit!r:.40}. Give it in m.", line)
        own = positions[_Position(site, point, solution.lstrip("0") or solution[:1])]
        if earlier := own.get(_AXES[kind]):
            complaint = f"{kind} of {site} is also in line {earlier.line}."
            raise block.fault(f"{complaint} Give one of them another solution number.", line)
        value, sigma = [*(block.number(number, line) for number in numbers), nan][:2]
        own[_AXES[kind]] = _Estimate(index, line, value, sigma, _epoch(block, time, line))
    if not positions:
        raise block.fault("no STAX, STAY and STAZ follow. Export a solution with positions.")
    if others:
        dropped = listing(f"{kind} ({count})" for kind, count in others.items())
        survey.notes.append(f"Parameters other than positions are not used: {dropped}.")
    return labels, positions


def _fields(text: str) -> list[str]:
    """Split at blanks if that gives all ten fields. Else one is empty or has a blank within."""
    fields = text.split()
    if len(fields) == len(_COLUMNS) + 2 and ":" in fields[5]:
        return fields
    return [*(text[start:end].strip() for start, end in _COLUMNS), *text[_COLUMNS[-1][1] :].split()]


def _epoch(block: Block, text: str, line: int) -> float | None:
    """A time such as 17:298:43200 as a decimal year. All zeros mean that none is stated."""
    if found := _TIME.fullmatch(text):
        year, day, second = map(int, found.groups())
        if not year + day + second:
            return None
        if len(found[1]) == 2:
            year += 2000 if year <= _LAST_YEAR else 1900
        if day <= 366 and second <= _DAY:
            return year + (day - 1 + second / _DAY) / (365 + isleap(year))
    complaint = "is not a year, a day and a second. Write the epoch like 17:298:43200."
    raise block.fault(f"{text!r:.40} {complaint}", line)


def _names(positions: Collection[_Position], survey: Survey) -> list[str]:
    """The code of the site, followed by whatever tells its positions apart."""
    by_site = defaultdict(list)
    for position in positions:
        by_site[position.site].append(position)
    names: dict[_Position, str] = {}
    for site, own in by_site.items():
        differing = [part for part in (1, 2) if len({each[part] for each in own}) > 1]
        names |= {each: "_".join([site, *(each[part] for part in differing)]) for each in own}
    if several := [name for position, name in names.items() if name != position.site]:
        survey.notes.append(
            "A site with several positions has the point code or the solution number in their "
            f"names: {listing(several)}."
        )
    return [names[position] for position in positions]


def _require_whole(block: Block, name: str, own: dict[str, _Estimate]) -> None:
    line = min(estimate.line for estimate in own.values())
    if absent := [kind for kind, axis in _AXES.items() if axis not in own]:
        raise block.fault(f"{name} has no {listing(absent)}. Restore the missing line.", line)
    if len({estimate.epoch for estimate in own.values()}) > 1:
        raise block.fault(f"X, Y and Z of {name} differ in their epochs. Give them one.", line)
    if not _NEAREST < (radius := hypot(*(one.value for one in own.values()))) < _FARTHEST:
        complaint = f"{name} is {radius / 1000:.6g} km from the Earth's centre, not on the ground."
        raise block.fault(f"{complaint} Check its three values.", line)


def _compare_sigmas(survey: Survey, numbers: list[int], estimates: list[_Estimate]) -> None:
    observations = [survey.observations[number] for number in numbers]
    ratios = [e.sigma / one.sigma for e, one in zip(estimates, observations, strict=True)]
    misses = [0.0 if isnan(ratio) or not ratio else abs(ratio - 1) for ratio in ratios]
    if misses[worst := int(np.argmax(misses))] > _SIGMAS_AGREE:
        one = observations[worst]
        complaint = (
            f"the σ of {one.label} is {estimates[worst].sigma:.3g} m here, but {one.sigma:.3g} m "
            "by the matrix, which is taken. Check its form (COVA, CORR or INFO) and its scale."
        )
        checks.warn_of(survey, one.where, complaint)


def _remark_on_epochs(survey: Survey, count: int, epochs: set[float | None]) -> None:
    known = sorted(epoch for epoch in epochs if epoch is not None)
    span = " to ".join(dict.fromkeys(f"{epoch:.3f}" for epoch in known[:1] + known[-1:]))
    survey.notes.append(
        f"SINEX: {counted(count, 'position')}{f' at the epoch {span}' * bool(known)}. The a priori "
        "constraints of the solution remain in them and in their covariance."
    )
    asked = survey.earth.epoch if survey.earth else None
    if asked is not None and any(abs(epoch - asked) > _SAME_EPOCH for epoch in known):
        survey.warnings.append(
            f"The positions are those of the epoch {span}, and are not moved to {asked:.3f}: "
            "velocities are not applied."
        )
