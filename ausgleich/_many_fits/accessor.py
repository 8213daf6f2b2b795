"""`data.ausgleich`: one adjustment for every series of a DataArray."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._derivatives.complex_values import interleaved
from ausgleich._errors import InputError
from ausgleich._fitting.constants import Constants, Scales
from ausgleich._fitting.curve import function_curve
from ausgleich._fitting.curve_statement import Fitting, fixed_values, named_values
from ausgleich._fitting.formula_curve import formula_curve
from ausgleich._fitting.polynomial import polynomial_statement
from ausgleich._fitting.starts.searched import freedom_of, remark, sample_of
from ausgleich._formula.formula import is_regression, parse_formula
from ausgleich._help import (
    TIME,
    Columns,
    Date,
    Numbers,
    Values,
)
from ausgleich._input.containers import shape_of
from ausgleich._many_fits.gridded import Dims, Gridded
from ausgleich._many_fits.starts import SeriesStarts
from ausgleich._model.design import Design
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options

_documented = with_options(
    without=("noise",),
    time=TIME,
    cluster="""coordinate name, array, or a list of two, optional
    Keys of groups whose errors are correlated. All the series share them.""",
    precision="""
    sigma : float or DataArray, optional
        The mean error (standard deviation) of the data, in their unit: one for all, or over
        some of their dimensions. The mean errors of the result are then a priori.
    weight : float or DataArray, optional
        Relative weights, in place of `sigma`. The mean errors are then scaled by σ₀.
    """,
    dataset="""
    xarray.Dataset
        For each series `estimates`, `mean_errors`, `covariance`, `sigma0`, `pvv`, `dof`,
        `residuals`, `missing` and `status`. A series that fails has NaN, and a `status` other
        than 0 that says why. The Dataset is lazy if the data are a Dask array.
    """,
)


class Accessor:
    """One adjustment for every series of a DataArray, as ``data.ausgleich``.

    Every DataArray has it once `ausgleich` is imported. Each method returns a Dataset.
    """

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    @_documented
    def fit(
        self,
        function: Callable[..., Any] | str,
        dim: Dims,
        start: Numbers | Columns | Adjustment | None = None,
        *,
        sigma: Numbers | None = None,
        weight: Numbers | None = None,
        fixed: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Values | None] | None = None,
        time_unit: str | None = None,
        epoch: Date | None = None,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Fit a function or a formula to every series, as `ausgleich.fit` does to one.

        Parameters
        ----------
        function : callable or str
            A function of (x, a, b, …) gets the coordinate as x, or a row of x for each dimension.
            A formula names its coordinates.
        dim : str, or list of str
            The dimensions or coordinates along which a series runs.
        start : mapping, sequence or Dataset, optional
            First guesses, by name or in order, or an earlier result. A DataArray gives each series
            its own. Missing ones are searched for.
        {precision}
        fixed : mapping, optional
            By name, values at which unknowns are held, or constants for the function. A DataArray
            gives each series its own.
        bounds : mapping, optional
            By name, the limits (lower, upper) of unknowns, with None for no limit.
        {time}
        {options}

        Returns
        -------
        {dataset}

        Raises
        ------
        InputError
            The call has a mistake. A series that fails raises nothing.

        Examples
        --------
        >>> import xarray as xr
        >>> values = [[8.0, 4.0, 2.0, 1.0], [27.0, 9.0, 3.0, 1.0]]
        >>> data = xr.DataArray(values, {"site": ["A", "B"], "t": [0, 1, 2, 3]})
        >>> fits = data.ausgleich.fit("a * exp(-k * t)", "t", sigma=0.1)
        >>> fits.estimates.sel(unknown="k").values.round(3).tolist()
        [0.693, 1.099]
        """
        grid, absolute = Gridded(self._data, dim, sigma, weight, options), sigma is not None
        start, fixed = _starts(start), fixed_values(_starts(fixed))
        if isinstance(function, str):
            if is_regression(function):
                raise InputError(
                    "The accessor takes no formula with ~. Write it with its unknowns, as in "
                    '"a + b*x", or give each series to ausgleich.fit as a table.'
                )
            declared = [*(start if isinstance(start, Mapping) else ()), *fixed]
            formula = parse_formula(function)
            x: Any = grid.coordinates_in(formula.right.names)
            if formula.left is not None and not formula.left.is_name:
                raise InputError(
                    f"Apply {formula.left.text} to the data first, and fit the result."
                )
            curve = formula_curve(replace(formula, left=None, text=formula.right.text), x, declared)
        else:
            x = tuple(map(grid.coordinate, grid.along))
            x = x if len(x) > 1 else x[0]
            curve = function_curve(function, x, start, list(fixed))
        if fixed:
            fixed, varying = grid.constants(fixed)
            scales = replace(
                Scales.of(curve.variables(x), None, time_unit, epoch), units=grid.units
            )
            constants = Constants.of(fixed, curve, scales, varying)
            curve, fixed = constants.bound(curve), constants.listed
        fitting = Fitting.of(curve, start, fixed, bounds, time_unit, epoch)
        variables, given, settings = curve.variables(x), fitting.starts, grid.settings
        fitting = replace(fitting, starts={})  # tasks must not hold the starts of all series

        def stated(y: Floats, weights: Floats, starts: Mapping[str, Any]) -> Statement:
            precision = _precision(weights, absolute)
            return replace(fitting, starts=starts).statement(*fitting.read(variables, y), precision)

        # One series stands for all, so that mistakes in the model are raised here and now.
        typical = {name: _typical(value, fitting.bounds.get(name)) for name, value in given.items()}
        model = stated(grid.ones, grid.ones.real, typical)
        relation = model.batches[0].relation
        assert isinstance(relation, FunctionRelation)
        with np.errstate(all="ignore"):
            called, output = relation.function.first_call(model.unknowns.start)
            called.flat(output)
        data = called.inputs(model.unknowns.start)[: len(variables)]
        is_complex = grid.imaginary is not None

        def single(y: Floats, weights: Floats, values: Floats) -> Adjustment:
            starts = dict(zip(curve.unknowns, values, strict=True))
            if is_complex:
                y, weights = y[::2] + 1j * y[1::2], weights[::2]
            return adjust_statement(stated(y, weights, starts), settings)

        def values(*unknowns: Any) -> Any:
            if is_complex:
                return interleaved(curve.call(*(np.copy(each) for each in data), *unknowns))
            return called.function(*(np.copy(each) for each in data), *unknowns)

        starts = [given.get(v.name, v.start[0]) for v in model.unknowns.variables]
        started, search = replace(fitting, starts=given), None
        if (lacking := started.lacking(model)) is not None:
            sample = sample_of(curve, fitting.read(variables, grid.ones)[1], model)
            free, limits = freedom_of(model)
            search = SeriesStarts(sample, ~model.observations[0].missing, free, lacking, limits)
            model = replace(model, description=model.description.noting([remark(model, lacking)]))
        return grid.fitted(model, values, single, starts, search, started.is_linear(model))

    @_documented
    def polynomial(
        self,
        dim: Hashable,
        degree: int,
        *,
        sigma: Numbers | None = None,
        weight: Numbers | None = None,
        time_unit: str | None = None,
        epoch: Date | None = None,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Fit c0 + c1·x + … to every series, as `ausgleich.polynomial` does to one.

        Parameters
        ----------
        dim : str
            The dimension or coordinate along which a series runs. Its values are x.
        degree : int
            The highest power, 0 or more.
        {precision}
        {time}
        {options}

        Returns
        -------
        {dataset}

        Raises
        ------
        InputError
            The call has a mistake. A series that fails raises nothing.

        Examples
        --------
        >>> import xarray as xr
        >>> values = [[1.0, 3.1, 5.0], [4.0, 2.9, 2.0]]
        >>> data = xr.DataArray(values, {"site": ["A", "B"], "t": [0, 1, 2]})
        >>> fits = data.ausgleich.polynomial("t", degree=1)
        >>> fits.estimates.sel(unknown="c1").values.round(2).tolist()
        [2.0, -1.0]
        """
        grid, absolute = Gridded(self._data, [dim], sigma, weight, options), sigma is not None
        x, settings = grid.coordinate(dim), grid.settings

        def stated(y: Floats, weights: Floats) -> Statement:
            precision = _precision(weights, absolute)
            return polynomial_statement(x, y, degree, precision, time_unit, epoch)

        def single(y: Floats, weights: Floats, values: Floats) -> Adjustment:
            return adjust_statement(stated(y, weights), settings)

        model = stated(grid.ones, grid.ones.real)
        design = model.batches[0].relation
        assert isinstance(design, Design)
        powers = design.matrix.high.T

        def values(*unknowns: Any) -> Any:
            return sum(c * power for c, power in zip(unknowns, powers, strict=True))

        return grid.fitted(model, values, single, [0.0] * (degree + 1))


def _precision(weights: Floats, absolute: bool) -> dict[str, Any]:
    """One series' precision, of the kind that the user stated."""
    sigma = np.where(weights > 0, weights, np.nan) ** -0.5 if absolute else None
    return {"sigma": sigma, "weight": None if absolute else weights, "covariance": None}


def _starts(start: Any) -> Any:
    """An earlier result, or its estimates, gives every series its own start."""
    if isinstance(start, xr.Dataset) and "estimates" in start:
        start = start["estimates"]
    if isinstance(start, xr.DataArray) and "unknown" in start.dims:
        names = start["unknown"].values.tolist()
        return {name: start.sel(unknown=name, drop=True) for name in names}
    return named_values(start, "start")


def _typical(start: Any, bounds: Any) -> Any:
    """A stand-in for starts that differ between series, found without computing them."""
    if not shape_of(start):
        return start
    limits = [limit for limit in bounds or () if limit is not None and np.isfinite(limit)]
    return float(np.mean(limits)) if limits else 1.0
