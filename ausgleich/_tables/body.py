"""A table's rows of data, as the cells into which they were split."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ausgleich._arrays import Floats
from ausgleich._notation.unit_words import DEGREE_SIGNS
from ausgleich._tables.cell_numbers import is_angle
from ausgleich._tables.grid import Row


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data, and the line of the file on which each begins."""

    rows: Sequence[Row]
    lines: NDArray[np.int64]

    def cells(self, place: int) -> list[str]:
        """The cells at this place of each row, without padding."""
        return [row[place].strip() if place < len(row) else "" for row in self.rows]

    def numbers(self, place: int) -> Floats | None:
        """The column's numbers, if they are known without reading its cells one by one."""
        return None

    def has_angles(self, place: int) -> bool:
        return self._has_degree_signs and any(map(is_angle, self.cells(place)))

    @cached_property
    def _has_degree_signs(self) -> bool:
        # Most tables have no angles, and one search of the whole text shows that.
        text = "".join(chain.from_iterable(self.rows))
        return any(sign in text for sign in DEGREE_SIGNS)
