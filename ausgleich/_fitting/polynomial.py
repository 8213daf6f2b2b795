"""`polynomial`: solved in a centred, scaled variable, and reported in the user's own."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from fractions import Fraction
from math import comb
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Floats
from ausgleich._errors import InputError, RankDefectError
from ausgleich._fitting.linear import flat_unknowns
from ausgleich._fitting.x_data import Reading, read_x
from ausgleich._help import (
    TIME,
    AnyMatrix,
    Date,
    Numbers,
    Values,
)
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import loaded, loaded_together
from ausgleich._input.labels import name_of
from ausgleich._model.design import Design
from ausgleich._model.observations import read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options, settings_from
from ausgleich._uncertain.creation import linearised
from ausgleich._uncertain.value import Uncertain

_DATUM = """"free", optional
    Has no effect here: a degree that the x do not determine is refused."""


@with_options(time=TIME, datum=_DATUM)
def polynomial(
    x: Values,
    y: Values,
    degree: int,
    *,
    sigma: Numbers | None = None,
    weight: Numbers | AnyMatrix | None = None,
    covariance: Numbers | AnyMatrix | None = None,
    time_unit: str | None = None,
    epoch: Date | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Fit the polynomial y = c0 + c1·x + c2·x² + ….

    It keeps more digits than `linear` can on a matrix of powers.

    Parameters
    ----------
    x : array of shape (n,)
        Numbers in any one unit, dates or durations. They count as exact.
    y : array of shape (n,)
        The observations, in any one unit. NaN marks a missing one.
    degree : int
        The highest power, 0 or more.
    {precision}
    {time}
    {options}

    Returns
    -------
    Adjustment
        The unknowns are c0, c1, …, in rising powers. c1 has the unit of y per unit of x.

    Raises
    ------
    InputError
        The input cannot be used as given.
    RankDefectError
        x has no more distinct values than `degree`.
    ConvergenceError
        An option that estimates weights or noise does not settle.

    Examples
    --------
    >>> result = ag.polynomial([0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0], degree=1)
    >>> result.estimates.values.round(2).tolist()
    [1.03, 1.98]
    >>> result.predict([4, 5]).value.round(2).tolist()
    [8.95, 10.93]
    """
    x, y, sigma, weight, covariance = loaded_together(x, y, sigma, weight, covariance)
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    statement = polynomial_statement(x, y, degree, precision, time_unit, epoch)
    return announced(adjust_statement(statement, settings_from(options)))


def polynomial_statement(
    x: Any, y: Any, degree: int, precision: Mapping[str, Any], time_unit: str | None, epoch: Any
) -> Statement:
    if not isinstance(degree, Integral) or isinstance(degree, bool) or degree < 0:
        raise InputError(f"The degree is {degree!r}. Give a whole number of 0 or more.")
    x = loaded(x)
    observed = read_observed(y, "y", beside=x, column=True)
    frame = observed.frame
    x_data = read_x({"x": x}, frame, time_unit, epoch)
    points = numbers(x_data.constants[0].value, "x")
    if len(frame.shape) > 1 or points.shape not in (frame.shape, (frame.rows, 1)):
        raise InputError(
            f"x has the shape {points.shape}, and y {frame.shape}. Give two series of one length."
        )
    points = points.ravel()
    batch = observed.weighted("y", x_data.gaps, **precision)
    used = points[batch.precision.weights > 0]
    distinct = len(np.unique(used))
    if 0 < distinct <= degree:
        raise RankDefectError(
            f"c0 to c{degree} are not determined: x has only {distinct} distinct values. "
            f"Take a degree of at most {distinct - 1}.",
            [f"c{power}" for power in range(degree + 1)],
            degree + 1 - distinct,
        )
    basis = CentredPowers.spanning(used, degree)
    predictor = PolynomialPredictor(basis, x_data.reading())
    return Statement(
        x_data.description(f"Polynomial of degree {degree}", (), name_of(y, "y"), predictor),
        flat_unknowns(None, degree + 1, "c{}"),
        (Batch(batch, Design(basis.design(points))),),
        warnings=batch.doubts + x_data.doubts,
        transform=basis.transform(),
        order=x_data.order,
    )


@dataclass(frozen=True)
class CentredPowers:
    """The powers of t = (x − centre)/radius. The radius is a power of two, so t is exact."""

    centre: float
    radius: float
    degree: int

    @staticmethod
    def spanning(x: Floats, degree: int) -> "CentredPowers":
        low, high = (x.min(), x.max()) if len(x) else (0.0, 0.0)
        radius = np.ldexp(1.0, np.frexp(high / 2 - low / 2)[1])
        return CentredPowers(float(low / 2 + high / 2), float(radius), int(degree))

    def design(self, x: Floats) -> DoubleDouble:
        t = DoubleDouble.of(x / self.radius) - np.asarray(self.centre / self.radius)
        high, low = np.zeros((2, self.degree + 1, len(x)))
        high[0] = np.where(np.isnan(x), np.nan, 1.0)
        with np.errstate(all="ignore"):
            for k in range(self.degree):
                power = DoubleDouble(high[k], low[k]) * t
                high[k + 1], low[k + 1] = power.high, power.low
        return DoubleDouble(high.T, low.T)

    def transform(self) -> DoubleDouble:
        """The matrix that turns coefficients of t into those of x, by the binomial theorem."""
        shift, radius = -Fraction(self.centre), Fraction(self.radius)
        high, low = np.zeros((2, self.degree + 1, self.degree + 1))
        try:
            for k in range(self.degree + 1):
                for j in range(k + 1):
                    exact = comb(k, j) * shift ** (k - j) / radius**k
                    high[j, k] = float(exact)
                    low[j, k] = float(exact - Fraction(high[j, k]))
        except OverflowError:
            raise InputError(
                f"The coefficients of degree {self.degree} overflow float64 for x around "
                f"{self.centre:.3g} ± {self.radius:.1g}. Centre and scale x, or lower the degree."
            ) from None
        return DoubleDouble(high, low)


@dataclass(frozen=True, eq=False)
class PolynomialPredictor:
    basis: CentredPowers
    read: Reading

    def __call__(self, x: Any, unknowns: Uncertain, precise: DoubleDouble) -> Uncertain:
        points = numbers(x.value if isinstance(x, Uncertain) else self.read("x", x).value, "x")
        design, basis = self.basis.design(points.ravel()), self.basis
        curve = linearised((design @ precise).high.reshape(points.shape), design.high, unknowns)
        if not isinstance(x, Uncertain):
            return curve
        slope = (
            design.high[:, :-1] @ (precise.high * np.arange(basis.degree + 1))[1:] / basis.radius
        )
        moved: Uncertain = curve + slope.reshape(points.shape) * (x - points)
        return moved

    def recipe(self) -> xr.Dataset | None:
        if (reading := self.read.recipe()) is None:
            return None
        return xr.Dataset(attrs={"kind": "polynomial", "basis": astuple(self.basis)} | reading)

    @staticmethod
    def restored(recipe: xr.Dataset, unknowns: Any) -> "PolynomialPredictor":
        return PolynomialPredictor(CentredPowers(*recipe.attrs["basis"]), Reading.restored(recipe))
