"""The columns `fixed` and `datum` of a table of points. True stands for all that is given."""

import re
from typing import Literal

from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import NO, YES

Mark = str | Literal[True]
_PARTS = ("xy", "z", "xyz")
_LETTERS = re.compile("[xyz]{1,3}|[XYZ]{1,3}")


def marked(sheet: Sheet, column: str, row: int, remedy: str = "xy, z, xyz") -> Mark:
    """The axes that a cell names, where x and y go together."""
    word = sheet.text(column, row).lower()
    if word in NO:
        return ""
    if word in (*YES, column):
        return True
    if word not in _PARTS:
        raise sheet.fault(column, row, f"{word!r:.40} is not known. Give {remedy}, yes or no.")
    return word


def fixed_axes(sheet: Sheet, axes: str, is_result: bool) -> dict[int, Mark]:
    """On the ellipsoid, by row: any of x, y and z, in the case in which they are written."""
    north, east = "xy" if axes[0] in "ns" else "yx"
    directions = {"north": north, "east": east, "up": "z", "height": "z"}
    cells = {row: sheet.text("fixed", row) for row in sheet.rows}
    # A lone y is yes in a column of y and n, and an axis among other axes or beside "yes".
    others = {cell.lower() for cell in cells.values()} - {"y", ""}
    is_yes = not is_result and "n" in others and others <= {*NO}
    is_axis = is_result or ("n" not in others and not others <= {*NO})
    marks: dict[int, Mark] = {}
    for row, cell in cells.items():
        words = re.findall(r"[^\s,+]+", cell.lower())
        if cell.lower() == "y" and not (is_yes or is_axis):
            complaint = "y may mean yes, or the axis y alone. Write yes, or north or east."
            raise sheet.fault("fixed", row, complaint)
        if _LETTERS.fullmatch(cell) and not is_yes:
            marks[row] = cell
        elif words and set(words) <= directions.keys():
            marks[row] = "".join(directions[word] for word in words)
        else:
            marks[row] = marked(sheet, "fixed", row, "any of x, y and z, or of north, east and up")
    return marks
