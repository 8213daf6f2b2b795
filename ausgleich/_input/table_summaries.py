"""Rows such as Total and Mean, which a spreadsheet's author puts around the observations."""

import re
from collections import Counter
from decimal import Decimal
from math import fsum

from ausgleich._errors import InputError, listing
from ausgleich._input.table_grid import SAMPLE, Grid, Row, is_value

_SUM_OR_MEAN = re.compile(
    r"(?:(?:grand|sub|overall)[- ]?)?(?:totals?|sum|mean|average|avg|summe|gesamt|mittelwert)[.:]?",
    re.IGNORECASE,
)
# These are also ordinary names: SD is a state, and n follows m.
_STATISTIC = re.compile(
    r"(?:n|count|min(?:imum)?|max(?:imum)?|median|var(?:iance)?|s\.?[de]|sem|std"
    r"|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?))[.:]?",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,30}(?:[.,]\d+)?")


def check_summaries(body: Grid, source: str) -> list[str]:
    """Refuse a row that is evidently a summary, and give a note on those that may be one."""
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
    for r in sums:
        others = [row for k, row in enumerate(rows) if k not in suspects]
        if r == last or ((r == 0 or r > end) and _sums_up(rows[r], others)):
            raise InputError(
                f"{source}, line {body.lines[r]}: the row {labels[r]!r} looks like a summary of "
                "the others. Delete it and any like it (in a text file, put # before them), or "
                "give it another name if it is an observation."
            )
    named = [f"{labels[r]!r} in line {body.lines[r]}" for r in suspects]
    return [f"Used as data, but perhaps a summary in {source}: {listing(named)}."] if named else []


def _sums_up(row: Row, others: list[Row]) -> bool:
    """Whether some cell is the sum or the mean of its column, to the digits that it shows."""
    for place, cell in enumerate(row):
        cells = (other[place] for other in others if place < len(other))
        column = [float(x) for x in map(_number, cells) if x is not None]
        if (stated := _number(cell)) is not None and len(column) > 1:
            total, rounding = fsum(column), 10.0 ** int(stated.as_tuple().exponent) / 2
            if any(abs(float(stated) - x) <= rounding for x in (total, total / len(column))):
                return True
    return False


def _number(cell: str) -> Decimal | None:
    return Decimal(cell.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(cell.strip()) else None
