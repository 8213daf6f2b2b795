"""Rows such as Total and Mean, which a spreadsheet's author puts around the observations."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._errors import InputError, listing
from ausgleich._tables.body import Body
from ausgleich._tables.cell_numbers import as_plain_number
from ausgleich._tables.grid import SAMPLE, Row, is_value

_SUM_OR_MEAN = re.compile(
    r"(?:(?:grand|sub|overall)[- ]?)?(?:totals?|sum|mean|average|avg"
    r"|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|suma|promedio)[.:]?",
    re.IGNORECASE,
)
# These are also ordinary names: SD is a state, and n follows m.
_STATISTIC = re.compile(
    r"(?:n|count|min(?:imum)?|max(?:imum)?|median|var(?:iance)?|s\.?[de]|sem|std"
    r"|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)"
    r"|anzahl|varianz|stabw|standard(?:abweichung|fehler)|[eé]cart[- ]type)[.:]?",
    re.IGNORECASE,
)
# The last rows that may be summaries without a name: a sum, a mean, a scatter and a count.
_MOST_UNNAMED = 4
# With fewer values, nothing tells how far the next may lie from them.
_LEAST_SUMMED = 3
# A row is doubted if the chance that an observation matches the sum or mean is under this.
_CHANCE = 0.002
# The limit for a row that lacks a cell which the others have, as summaries often do.
_CHANCE_WITH_GAPS = 0.05
# The limit for a row after an empty row, which is a strong sign by itself.
_CHANCE_APART = 0.5
# Each number that is no sum or mean multiplies the chance by this.
_MISMATCH = 3.0
# Once mismatches outnumber matches by more than this, the row is data.
_MOST_MISMATCHES = 3
# A spreadsheet's sum may differ from an exact one by this share of the terms' sizes.
_ROUNDING = 1e-13


@np.errstate(all="ignore")  # huge numbers may overflow, and then match nothing
def check_summaries(body: Body, source: str) -> list[str]:
    """Refuse a row that is evidently a summary, and warn of those that may be one."""
    rows, last = body.rows, len(body.rows) - 1
    ends = sorted({*range(len(rows))[:SAMPLE], *range(len(rows))[-SAMPLE:]})
    labels = {r: next(filter(None, map(str.strip, rows[r])), "") for r in ends}
    counts = Counter(labels.values())
    filled = [r for r in ends if any(is_value(cell.strip()) for cell in rows[r])]
    # A name that recurs is that of a group.
    single = [r for r in filled if counts[labels[r]] == 1]
    sums = [r for r in single if _SUM_OR_MEAN.fullmatch(labels[r])]
    statistics = [r for r in single if _STATISTIC.fullmatch(labels[r])]
    end = max(set(filled) - {*sums, *statistics}, default=last)
    suspects = sorted(sums + [r for r in statistics if r > end])
    column = cache(lambda place: _numbers(body, place))
    for r in sums:
        others = np.delete(np.arange(len(rows)), suspects)
        at_an_end = r == 0 or r > end
        if r == last or (at_an_end and any(c <= 1 for c in _chances(rows[r], others, column))):
            raise InputError(
                f"{source}, line {body.lines[r]}: the row {labels[r]!r} looks like a summary of "
                "the others. Delete it and any like it (in a text file, put # before them), or "
                "give it another name if it is an observation."
            )
    named = [f"{labels[r]!r} in line {body.lines[r]}" for r in suspects]
    named += [
        f"line {body.lines[r]}, which holds the sum or mean of other rows"
        for r in _unnamed(body, column)
        if r not in suspects
    ]
    doubt = (
        f"Used as data, but perhaps a summary in {source}: {listing(named)}. "
        "Delete what is no observation (in a text file, put # before it)."
    )
    return [doubt] if named else []


def _unnamed(body: Body, column: Callable[[int], Floats]) -> list[int]:
    """The rows that only their numbers show to be summaries.

    Such a row is the first, or one of the last, or stands beside an empty row. It sums up all
    rows on one side of it, or the block since the empty row before.
    """
    rows, count, steps = body.rows, len(body.rows), np.diff(body.lines)
    # Where a block begins. If all rows are equally spaced, there is one block.
    starts = (np.flatnonzero(steps > steps.min(initial=count))[-SAMPLE:] + 1).tolist()
    last_rows = range(count)[-_MOST_UNNAMED:]
    # Each row with the others that it may sum up, the nearest last.
    trials = {(0, range(count - 1, 0, -1)), *((r, range(r)) for r in last_rows)}
    for r in {count - 1, *starts, *(start - 1 for start in starts)}:
        trials.add((r, range(max((start for start in starts if start < r), default=0), r)))

    def is_summary(r: int, others: range) -> bool:
        chance, excess = 1.0, 0
        for factor in _chances(rows[r], slice(others.start, others.stop, others.step), column):
            chance, excess = chance * factor, excess + (1 if factor > 1 else -1)
            if excess > _MOST_MISMATCHES:
                return False
        if starts and r == starts[-1] and count - r < min(_MOST_UNNAMED, len(others)):
            return chance < _CHANCE_APART
        cells = zip(rows[r], *(rows[k] for k in others[-SAMPLE:]), strict=False)
        gaps = any(not own.strip() and all(map(str.strip, rest)) for own, *rest in cells)
        return chance < (_CHANCE_WITH_GAPS if gaps else _CHANCE)

    return sorted({r for r, rest in trials if len(rest) >= _LEAST_SUMMED and is_summary(r, rest)})


def _chances(row: Row, others: Indices | slice, column: Callable[[int], Floats]) -> Iterator[float]:
    """For each number that is the sum or mean of the `others`, the chance of that; else over 1."""
    for place, cell in enumerate(row):
        if not (text := as_plain_number(cell.strip())):
            continue
        stated, values = float(text), column(place)[others]
        if not (finite := np.isfinite(values)).all():
            values = values[finite]
        if len(values) < 2:
            continue
        digits, _, power = text.lower().partition("e")
        step = np.power(10.0, float(power or 0) - len(digits.partition(".")[2]))
        total, count = values.sum(), len(values)
        within = step / 2 + _ROUNDING * np.abs(values).sum()
        # Terms with decimals may have been summed before they were rounded.
        loosely = within * (count**0.5 if step < 1 else 1)
        if abs(stated - total) <= loosely:
            yield _chance(stated, loosely, values)
        elif abs(stated - total / count) <= within:
            yield _chance(stated, within, values)
        else:
            yield _MISMATCH


def _chance(stated: float, within: float, values: Floats) -> float:
    """Roughly how often the next value would lie this close to `stated`, by the steps so far.

    The law has Student's tails, since the scatter may be known from a few values only.
    """
    steps = np.diff(values)
    dof, scatter = max(len(steps) - 1, 1), max(steps.std(), np.abs(steps).mean() / 2, within)
    t = (stated - values[-1] - steps.mean()) / scatter
    return float(within / scatter * (1 + t**2 / dof) ** (-(dof + 1) / 2))


def _numbers(body: Body, place: int) -> Floats:
    if (known := body.numbers(place)) is not None:
        return known
    cells = body.cells(place)
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        return np.array([float(as_plain_number(cell) or "nan") for cell in cells])
