"""Lines that are drawn in a text table, and the columns of fixed width that they mark."""

import re
from itertools import islice, pairwise

from ausgleich._input.table_grid import SAMPLE

# The lines that hold something, by their numbers.
Lines = dict[int, str]

_STROKES = "-=_─━═"
_DRAWING = re.compile(rf"[{_STROKES}+|:;,\s│-╬]+")
# Up to three dashes may also be a cell without a value, unless they are Markdown's.
_CLEAR_STROKE = re.compile(r"-{4}|[=_─━═]{2}|--\+|\+--|:-|-:|---\s*\||\|\s*---")
_RULER = re.compile(rf" *[{_STROKES}]+(?: +[{_STROKES}]+)+ *")
_GAP = re.compile(rf"(?<=[{_STROKES}]) ")


def is_rule(line: str) -> bool:
    """Whether a line is only drawn, as beneath a header or around a table."""
    return bool(_DRAWING.fullmatch(line) and _CLEAR_STROKE.search(line))


def cut_at_ruler(lines: Lines) -> Lines | None:
    """The lines with tabs between their cells, if a ruler shows where those end.

    A ruler is a rule with a stroke for each column, or IPAC's header, whose bars stand above
    blanks. It counts only if no line beneath it has anything in its gaps.
    """
    # IPAC's keywords, which begin with a backslash, may be hundreds.
    top = islice(((n, line) for n, line in lines.items() if not line.startswith("\\")), SAMPLE)
    number, ruler = next(((n, x) for n, x in top if x[0] == "|" or _RULER.fullmatch(x)), (0, ""))
    beneath = [line for n, line in lines.items() if n > number] if ruler else []
    if not beneath or beneath[-1].startswith("|") or any("\t" in line for line in beneath):
        return None
    has_bars = ruler.startswith("|")
    gaps = [gap.start() for gap in re.finditer(r"\|" if has_bars else _GAP, ruler.rstrip())]

    def keeps_gaps(line: str) -> bool:
        return not any(line[gap : gap + 1].strip(" |") for gap in gaps)

    def cut(line: str) -> str:
        cells = [line[a + 1 : b] for a, b in pairwise([-1, *gaps, len(line)])]
        return "\t".join(cells[1:] if has_bars else cells)

    if not all(map(keeps_gaps, beneath)):
        return None
    kept = {n: line for n, line in lines.items() if n >= number or not has_bars}
    return {n: cut(line) if keeps_gaps(line) else line for n, line in kept.items()}
