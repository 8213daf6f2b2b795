"""A column of cells as text, and the spellings of "no value"."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ausgleich._errors import InputError

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", "?", ".", "..", "...", "missing", "none", "null", "nil"}
    | {"na", "n/a", "n.a.", "<na>", "#n/a", "#na", "#nv", "n.d.", "k.a.", "\\n"}
    | {"nan", "-nan", "+nan", "nat"}
)
# These may well be the name of a group, as in a treatment "none" or a sign "-".
_ALSO_LEVELS = frozenset({"none", "nil", "-", "--", "---", "–", "—", "−"})
# Enough of a cell to find it again.
_MOST_QUOTED = 40


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return cell.lower() in _MISSING


def is_no_key(cell: str) -> bool:
    """The same, in a column that names groups."""
    return is_missing(cell) and cell.lower() not in _ALSO_LEVELS


@dataclass(frozen=True)
class TextColumn:
    """The stripped `cells` under one name, and where in the `source` each of them stands."""

    source: str
    name: str
    cells: list[str]
    lines: NDArray[np.int64]

    def fault(self, cell: str, complaint: str) -> InputError:
        """An error about the first cell with this content."""
        line = self.lines[self.cells.index(cell)]
        shown = cell if len(cell) <= _MOST_QUOTED else f"{cell[:_MOST_QUOTED]}…"
        place = f"{self.source}, line {line}, column {self.name!r}"
        return InputError(f"{place}: {shown!r} {complaint}")
