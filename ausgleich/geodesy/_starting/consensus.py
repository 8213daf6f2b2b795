"""When pieces of evidence agree, and which to believe when they do not.

A misfit is relative: an angle in radians, or an error in a length over that length.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import log1p
from typing import TypeVar

# Misfits up to this come from measuring, and from building one point on another.
NOISE = 1e-3
# Beyond this, about a degree, an observation contradicts a place. A smaller misfit is harmless.
AGREEMENT = 0.02
# Beyond this it no longer matters how wrong an observation is.
BLUNDER = 0.1
# A solution beats another if it costs this much less: one misfit of 2.5 times the noise.
DECISIVE = 2.0
# Lengths under a millimetre have no direction.
COINCIDENT = 1e-3
# The pieces of evidence from which solutions are computed: enough to include correct ones.
PROPOSERS = 8

Item = TypeVar("Item")
Number = TypeVar("Number", float, complex)


def cost(misfits: Iterable[float]) -> float:
    """Cauchy's loss, capped, so that two good observations outweigh any one blunder."""
    return sum(log1p((min(abs(misfit), BLUNDER) / NOISE) ** 2) for misfit in misfits)


def proposers(items: Sequence[Item]) -> Sequence[Item]:
    """A few of the items, evenly spread."""
    if len(items) <= PROPOSERS:
        return items
    return [items[i * len(items) // PROPOSERS] for i in range(PROPOSERS)]


def camps(values: Sequence[Number], tolerance: float) -> list[list[Number]]:
    """The values in groups that agree, the largest first."""
    groups: list[list[Number]] = []
    for value in values:
        for group in groups:
            if abs(value - group[0]) <= tolerance:
                group.append(value)
                break
        else:
            groups.append([value])
    return sorted(groups, key=len, reverse=True)


def majorities(values: Sequence[Number], tolerance: float) -> list[list[Number]]:
    """The largest group that agrees; several if the vote is tied."""
    groups = camps(values, tolerance)
    return [group for group in groups if len(group) == len(groups[0])]


def unit(number: complex) -> complex:
    return number / abs(number)


def components(neighbours: Mapping[str, Iterable[str]]) -> Iterator[list[str]]:
    """The connected parts of a graph."""
    seen = set()
    for first in neighbours:
        if first not in seen:
            seen.add(first)
            part = [first]
            for name in part:
                fresh = [other for other in neighbours[name] if other not in seen]
                seen.update(fresh)
                part.extend(fresh)
            yield part
