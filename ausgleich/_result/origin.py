"""What a result came from, for the code that works on from it."""

from typing import Any

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import AdjustedObservations
from ausgleich._weights.precision import Precision


def origin_of(result: Adjustment) -> tuple[Statement, Precision | None]:
    """The model that a result came from, and the precision of its last round if it has rows."""
    if result._statement is None:
        raise InputError(
            "This result keeps no function to work on from. If it was saved or pickled, adjust "
            "again. If it is of Helmert blocks or of a network on the ellipsoid, take its mean "
            "errors."
        )
    observations = result._observations
    precision = observations.precision if isinstance(observations, AdjustedObservations) else None
    return result._statement, precision


def source_of(result: Adjustment) -> Any:
    """The NormalEquations that a result was solved from, if any."""
    if not isinstance(result, Adjustment):
        raise InputError(f"from_result needs an Adjustment, not {result!r:.60}.")
    sums = result._statement and result._statement.sums
    return sums and sums.source


def information_of(result: Adjustment) -> tuple[tuple[str, ...], Floats, DoubleDouble]:
    """The names and estimates of the unknowns that are not fixed, and their normal matrix."""
    unknowns = result._unknowns
    free = np.flatnonzero(~unknowns.fixed)
    names, normal = tuple(unknowns.catalogue.names[free]), unknowns.normal_matrix()
    return names, unknowns.estimates[free], normal
