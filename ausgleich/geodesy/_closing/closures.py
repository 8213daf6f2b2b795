"""The closures of a survey, the client's limit on them, and their part in the verdict."""

import re
from collections.abc import Iterator
from math import inf
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ausgleich._errors import InputError, listing
from ausgleich._report.document import counted
from ausgleich._result.adjustment import Adjustment
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.locating import started
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._adjusting.reducing import reduced
from ausgleich.geodesy._adjusting.verdict import Finding, Verdict, among, chance
from ausgleich.geodesy._closing.loops import loop_closures, loop_table
from ausgleich.geodesy._closing.traverses import PARTS, traverse_closures, traverse_table
from ausgleich.geodesy._survey.checks import require_precision, require_values
from ausgleich.geodesy._survey.corrections import corrected
from ausgleich.geodesy._survey.flattening import flattened
from ausgleich.geodesy._survey.records import Survey

_LIMIT = re.compile(r"\s*(\d+\.?\d*(?:e-?\d+)?|\.\d+)\s*(mm|cm|m)?\s*(?:[/·*]?\s*√km)?\s*")
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, None: 1.0}
# The roughest levelling allows about 100 mm·√km. A larger number without a unit was meant in mm.
_LARGEST_BARE_LIMIT = 0.1
# A longer route is named by its first and last points.
_MOST_NAMES = 10


class Closures(NamedTuple):
    loops: xr.Dataset
    traverses: xr.Dataset


def no_closures() -> Closures:
    nothing = np.empty((0, len(PARTS)))
    return Closures(loop_table([], None, 0.5), traverse_table([], [], nothing, nothing, 0.5))


def closures_of(choice: Choice, limit: float | None) -> Closures:
    sights, kept = choice.sights, choice.kept
    has_angles = (kept & sights.of_kind("direction", "angle")).any()
    on_chart = flattened(sights, sights.near) if has_angles else sights
    return Closures(loop_closures(sights, kept, limit), traverse_closures(on_chart, kept))


def surveyed_closures(survey: Survey, loop_limit: float | str | None = None) -> Closures:
    """Without an adjustment. A limit that cannot be applied to every loop is refused."""
    limit = limit_in_metres(loop_limit)
    if not survey.observations:
        return no_closures()
    require_values(survey)
    require_precision(survey)
    choice = reduced(survey, None)
    if any(survey.centring) or survey.earth:  # those need the lengths of the sights
        choice = Choice(corrected(choice.sights, started(choice)[1]), choice.kept)
    closures = closures_of(choice, limit)
    if closures.loops.sizes["loop"] and (doubts := doubts_about_limit(closures)):
        raise InputError(doubts[0])
    return closures


def limit_in_metres(given: object) -> float | None:
    """The c of the limit c·√km, from metres or from text with a unit."""
    if given is None:
        return None
    number, unit = np.nan, None
    if isinstance(given, str) and (found := _LIMIT.fullmatch(given)):
        number, unit = float(found[1]), found[2]
    elif isinstance(given, Real) and not isinstance(given, bool):
        number = float(given)
    if not 0 < number < inf:
        raise InputError(
            f"loop_limit is {given!r:.40}. Give the misclosure that is allowed for 1 km, as a "
            'positive length in mm, cm or m, such as "3mm".'
        )
    if unit is None and number > _LARGEST_BARE_LIMIT:
        raise InputError(
            f"loop_limit is {number:g}, which would allow {number:g} m in a loop of 1 km. "
            f'Give its unit, as in "{number:g}mm".'
        )
    return number * _METRES[unit]


def doubts_about_limit(closures: Closures) -> list[str]:
    loops = closures.loops
    if "loop_limit" not in loops.attrs:
        return []
    if not loops.sizes["loop"]:
        return [
            "loop_limit has no effect: no levelling and no vectors form a loop or join two fixed "
            "points. It does not apply to traverses."
        ]
    if not len(unknown := loops["points"].values[np.isnan(loops["km"].values)]):
        return []
    return [
        f"loop_limit cannot be applied to {len(unknown):,} of "
        f"{counted(loops.sizes['loop'], 'closure')}, for lack of lengths: "
        f"{listing(map(shortened, unknown))}. Give each height difference its km (in Gama's XML, "
        "its dist)."
    ]


def of_what_was_kept(
    closures: Closures, before: Choice, stated: Stated, result: Adjustment
) -> Closures:
    """The verdict judges only the observations that stayed in the adjustment."""
    kept = np.zeros_like(before.kept)
    kept[np.delete(stated.rows, np.array(result._observations.removed, dtype=int))] = True
    if not (before.kept & ~kept).any():
        return closures
    return closures_of(Choice(before.sights, kept), closures.loops.attrs.get("loop_limit"))


def closure_findings(closures: Closures, result: Adjustment) -> Iterator[Finding]:
    """The largest misclosure over its mean error, unless the adjustment changed the weights."""
    loops, traverses = closures
    count = loops.sizes["loop"] + sum(int(traverses[name].count()) for name in PARTS)
    if not count or result.dof < 2:  # with one condition, this is the global test over again
        return
    if result.variance_components is not None or (result._values("robust_factors") < 1).any():
        return
    sizes = np.abs(np.concatenate([table["statistic"].values for table in closures]))
    worst = int(np.nan_to_num(sizes).argmax())
    p = among(special.chdtrc(1, sizes[worst] ** 2), count)
    if worst < loops.sizes["loop"]:
        named = _missing(loops, worst)
    else:
        route = traverses["points"].values[worst - loops.sizes["loop"]]
        named = f"the traverse {shortened(route)} misses"
    yield Finding(
        p,
        f"The closure test fails: {named}, at {sizes[worst]:.1f} times its mean error "
        f"({chance(p)}).",
        f"No misclosure is larger than its precision allows, of {count:,} ({chance(p)}).",
    )


def with_limit(verdict: Verdict, closures: Closures) -> Verdict:
    """The client's limit is a rule and not a test, so it takes no share of the level."""
    loops = closures.loops
    if not (count := int(loops["limit"].count())):
        return verdict
    limit = f"limit of {1e3 * loops.attrs['loop_limit']:g} mm·√km"
    if not (over := int(loops["exceeded"].sum())):
        kept = f"The {limit} is kept by {counted(count, 'closure')} of {loops.sizes['loop']:,}."
        kept += " Only the shortest independent loops are held against it, and not their sums."
        return verdict._replace(reasons=(*verdict.reasons, kept))
    shares = np.abs(loops["misclosure"].values) / loops["limit"].values
    worst = int(np.nanargmax(shares))
    reason = (
        f"The {limit} is exceeded by {counted(over, 'closure')} of {count:,}. At worst, "
        f"{_missing(loops, worst)}, where {1e3 * loops['limit'].values[worst]:.2f} mm are allowed."
    )
    return Verdict("failed", (*(verdict.reasons if verdict.word == "failed" else ()), reason))


def in_failing_loops(closures: Closures) -> list[int]:
    """The numbers of the observations in loops that are suspect or over the limit."""
    loops = closures.loops
    failing = loops["observations"].values[(loops["suspect"] | loops["exceeded"]).values]
    return list(map(int, " ".join(failing).split()))


def shortened(points: str) -> str:
    names = points.split("→")
    return "→".join([*names[:4], "…", *names[-4:]]) if len(names) > _MOST_NAMES else points


def _missing(loops: xr.Dataset, place: int) -> str:
    """Such as "the loop A→B→A misses by 3.10 mm"."""
    row = {name: column.values[place] for name, column in loops.items()}
    route = f"the {'loop' if row['closed'] else 'line'} {shortened(row['points'])}"
    axis = f" in {row['axis']}" if row["kind"] == "vector" else ""
    return f"{route} misses by {1e3 * abs(row['misclosure']):.2f} mm{axis}"
