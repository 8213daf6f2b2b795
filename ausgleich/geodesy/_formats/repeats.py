"""Repeated readings of one quantity: their spread, and those that stray from the rest."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import sqrt
from statistics import fmean, median

from scipy.special import stdtrit

from ausgleich.geodesy._alarm import ALARMING

# For normal errors: σ over their median size, and the efficiency of that estimate.
_SIGMA_PER_MEDIAN = 1.4826
_EFFICIENCY = 0.37
# More readings of one group than this would cost time, and add little.
_MOST_PAIRED = 30

Groups = Sequence[Sequence[float]]


def spread(groups: Groups, spent: int = 0) -> float | None:
    """The mean error of one reading, pooled. `spent` counts other unknowns taken from them."""
    dof = sum(len(group) - 1 for group in groups) - spent
    means = map(fmean, groups)
    squares = sum((x - mean) ** 2 for g, mean in zip(groups, means, strict=True) for x in g)
    return sqrt(squares / dof) if dof > 0 else None


def robust_spread(groups: Groups) -> float:
    """Like `spread`, but a few stray readings do not raise it."""
    # Differences of pairs, since deviations from the median of a few readings are too small.
    thinned = (group[:: 1 + len(group) // _MOST_PAIRED] for group in groups)
    sizes = [abs(a - b) / sqrt(2) for group in thinned for a, b in combinations(group, 2)]
    return _SIGMA_PER_MEDIAN * median(sizes) if sizes else 0.0


def stray_limit(groups: Groups) -> float:
    """By how many robust spreads the worst of all these readings may deviate by chance."""
    dof = _EFFICIENCY * sum(len(group) - 1 for group in groups)
    count = sum(len(group) for group in groups if len(group) > 1)
    return float(stdtrit(max(dof, 1), 1 - ALARMING / (2 * max(count, 1))))


def strays(group: Sequence[float], limit: float) -> Iterator[tuple[int, float]]:
    """The place and deviation of each reading beyond the limit. Of two, only the second."""
    if len(group) == 2:
        if abs(group[1] - group[0]) > limit * sqrt(2):
            yield 1, group[1] - group[0]
    elif group:
        centre, widened = median(group), limit * sqrt(1 + 1 / len(group))
        yield from ((k, x - centre) for k, x in enumerate(group) if abs(x - centre) > widened)
