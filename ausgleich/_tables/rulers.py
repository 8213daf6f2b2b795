"""Lines that are drawn in a text table, and the columns of fixed width that they mark."""

import re
from itertools import islice, pairwise

from ausgleich._tables.grid import SAMPLE

# The lines that hold something, by their numbers.
Lines = dict[int, str]

_STROKES = "-=_─━═"
_DRAWING = re.compile(rf"[{_STROKES}+|:;,\s│-╬]+")
# Up to three dashes may also be a cell without a value, unless they are Markdown's.
_CLEAR_STROKE = re.compile(r"-{4}|[=_─━═]{2}|--\+|\+--|:-|-:|---\s*\||\|\s*---")
_RULER = re.compile(rf" *[{_STROKES}]+(?: +[{_STROKES}]+)+ *")
_GAP = re.compile(rf"(?<=[{_STROKES}]) ")
# A column in the "Byte-by-byte Description" of CDS and the AAS: its bytes, unit and name.
_DESCRIBED = re.compile(r" *(\d+)(?: *- *(\d+))? +[AIFE]\d[\d.]* +(\S+) +(\S+).*")


def is_rule(line: str) -> bool:
    """Whether a line is only drawn, as beneath a header or around a table."""
    return bool(_DRAWING.fullmatch(line) and _CLEAR_STROKE.search(line))


def may_be_ruled(lines: list[str]) -> bool:
    """False if a table that begins with these lines is cut neither as described nor at a ruler."""
    return any(line.startswith(("Byte-by-byte", "|")) or _RULER.fullmatch(line) for line in lines)


def cut_as_described(lines: Lines) -> Lines | None:
    """The lines with tabs between their cells, if the file lists the bytes of each column.

    The data follow the last rule. Names and units take the two lines above them.
    """
    if not any(line.startswith("Byte-by-byte") for line in islice(lines.values(), SAMPLE)):
        return None
    end = max((number for number, line in lines.items() if is_rule(line)), default=0)
    columns = [found for n, x in lines.items() if n < end and (found := _DESCRIBED.fullmatch(x))]
    spans = [slice(int(column[1]) - 1, int(column[2] or column[1])) for column in columns]
    head = {
        end - 1: "\t".join(column[4] for column in columns),
        end: "\t".join(f"[{column[3]}]" for column in columns),
    }
    data = {n: "\t".join(line[span] for span in spans) for n, line in lines.items() if n > end}
    return head | data if columns else None


def cut_at_ruler(lines: Lines) -> Lines | None:
    """The lines with tabs between their cells, if a ruler shows where those end.

    A ruler is a rule with a stroke for each column, or IPAC's header, whose bars stand above
    blanks. It counts only if the names and the data have nothing in its gaps.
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

    names = [] if has_bars else [line for n, line in lines.items() if n < number][-1:]
    reached = len(gaps) > has_bars and any(line[gaps[0] :].strip() for line in beneath)
    if not (reached and all(map(keeps_gaps, names + beneath))):
        return None
    kept = {n: line for n, line in lines.items() if n >= number or not has_bars}
    return {n: cut(line) if keeps_gaps(line) else line for n, line in kept.items()}
