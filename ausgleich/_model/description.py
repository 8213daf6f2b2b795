"""What a result says of itself beyond its numbers. The solver hands it on, and never reads it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Floats
from ausgleich._input.dates import TimeAxis
from ausgleich._uncertain.value import Uncertain


class Predictor(Protocol):
    def __call__(self, x: Any, unknowns: Uncertain, precise: DoubleDouble) -> Uncertain:
        """The fitted values at new x, from the solved unknowns: with errors, and to 30 digits."""

    def recipe(self) -> xr.Dataset | None:
        """What a file must hold to predict again; None if that takes the user's function."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a `~` formula, without the intercept."""

    names: tuple[str, ...]
    # For a type of analysis of variance: each term's degrees of freedom, and its fall of [pvv].
    falls: Callable[[int], Floats]
    absorbed: int = 0  # the number of independent effects that were eliminated
    within: float = 0.0  # the [pvv] that those alone would leave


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
    terms: Terms | None = None

    def noting(self, before: Iterable[str] = (), after: Iterable[str] = ()) -> "Description":
        return replace(self, notes=(*before, *self.notes, *after))
