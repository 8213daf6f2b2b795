"""What a result says of itself beyond its numbers. The solver hands it on, and never reads it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Floats
from ausgleich._input.dates import TimeAxis
from ausgleich._uncertain.value import Uncertain

# Gives the fitted values at new x from the unknowns as solved for: with errors, and to 30 digits.
Predictor = Callable[[Any, Uncertain, DoubleDouble], Uncertain]


@dataclass(frozen=True, eq=False)
class Abscissa:
    """The one x of a curve, for its plot."""

    name: str
    values: Floats
    axis: TimeAxis | None
    of: str  # the name of what it is the abscissa of

    def shown(self, values: Floats) -> Any:
        return values if self.axis is None else self.axis.times(values)


@dataclass(frozen=True, eq=False)
class Description:
    title: str
    notes: tuple[str, ...] = ()
    predictor: Predictor | None = None
    abscissa: Abscissa | None = None
    series: str = ""  # the name of the one quantity, if that is all that was observed
    time_axis: str = ""  # how dates were counted, if there were any

    def noting(self, before: Iterable[str] = (), after: Iterable[str] = ()) -> "Description":
        return replace(self, notes=(*before, *self.notes, *after))
