"""`data.ausgleich`: one adjustment for every series of a DataArray."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing, suggestion
from ausgleich._fitting.curve import formula_curve, function_curve
from ausgleich._fitting.fitting import Fitting, fixed_values, named_values
from ausgleich._fitting.polynomial import polynomial_statement
from ausgleich._fitting.series import FIGURES, OUTPUTS, Flag, Series
from ausgleich._input.arrays import numbers
from ausgleich._input.formula import parse_formula
from ausgleich._input.units import unit_of
from ausgleich._model.design import Design
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.options import Options, Settings, settings_from

Dims = Hashable | Sequence[Hashable]


class Accessor:
    """Each method returns a Dataset. A series that fails has NaN, and a `status` that says why."""

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    def fit(
        self,
        function: Callable[..., Any] | str,
        dim: Dims,
        start: Any = None,
        *,
        sigma: Any = None,
        weight: Any = None,
        fixed: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Any] | None = None,
        time_unit: str | None = None,
        epoch: Any = None,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Fit a function or a formula along one dimension or several, as `ausgleich.fit` does.

        A function gets the coordinate as x, or a row of x for each dimension; a formula names its
        coordinates. `sigma`, `weight`, starts and fixed values may be DataArrays.
        """
        layout = _Layout(self._data, dim, sigma, weight, options)
        start, fixed = _starts(start), fixed_values(_starts(fixed))
        if isinstance(function, str):
            declared = [*(start if isinstance(start, Mapping) else ()), *fixed]
            formula = parse_formula(function)
            x: Any = layout.coordinates_in(formula.right.names)
            if formula.left is not None and formula.left.text.strip("` ") not in formula.left.names:
                raise InputError(
                    f"Apply {formula.left.text} to the data first, and fit the result."
                )
            curve = formula_curve(replace(formula, left=None, text=formula.right.text), x, declared)
        else:
            x = tuple(map(layout.coordinate, layout.dims))
            x = x if len(x) > 1 else x[0]
            curve = function_curve(function, x, start, list(fixed))
        fitting = Fitting.of(curve, start, fixed, bounds, time_unit, epoch)
        variables, given, settings = curve.variables(x), fitting.starts, layout.settings
        fitting = replace(fitting, starts={})  # tasks must not hold the starts of all series

        def stated(y: Floats, weights: Floats, starts: Mapping[str, Any]) -> Statement:
            precision = {"sigma": None, "weight": weights, "covariance": None}
            return replace(fitting, starts=starts).statement(variables, y, precision)[0]

        # One series stands for all, so that mistakes in the model are raised here and now.
        typical = {name: _typical(value, fitting.bounds.get(name)) for name, value in given.items()}
        model = stated(layout.ones, layout.ones, typical)
        relation = model.batches[0].relation
        assert isinstance(relation, FunctionRelation)
        with np.errstate(all="ignore"):
            called, output = relation.function.first_call(model.unknowns.start)
            called.flat(output)
        data = called.inputs(model.unknowns.start)[: len(variables)]

        def single(y: Floats, weights: Floats, values: Floats) -> Adjustment:
            starts = dict(zip(curve.unknowns, values, strict=True))
            return adjust_statement(stated(y, weights, starts), settings)

        def values(*unknowns: Any) -> Any:
            return called.function(*(np.copy(each) for each in data), *unknowns)

        starts = [given.get(v.name, v.start[0]) for v in model.unknowns.variables]
        return layout.fitted(model, values, single, starts)

    def polynomial(
        self,
        dim: Hashable,
        degree: int,
        *,
        sigma: Any = None,
        weight: Any = None,
        time_unit: str | None = None,
        epoch: Any = None,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Fit c0 + c1·x + … along a dimension, as `ausgleich.polynomial` does."""
        layout = _Layout(self._data, [dim], sigma, weight, options)
        x, settings = layout.coordinate(dim), layout.settings

        def stated(y: Floats, weights: Floats) -> Statement:
            precision = {"sigma": None, "weight": weights, "covariance": None}
            return polynomial_statement(x, y, degree, precision, time_unit, epoch)

        def single(y: Floats, weights: Floats, values: Floats) -> Adjustment:
            return adjust_statement(stated(y, weights), settings)

        model = stated(layout.ones, layout.ones)
        design = model.batches[0].relation
        assert isinstance(design, Design)
        powers = design.matrix.high.T

        def values(*unknowns: Any) -> Any:
            return sum(c * power for c, power in zip(unknowns, powers, strict=True))

        return layout.fitted(model, values, single, [0.0] * (degree + 1))


class _Layout:
    """The data with its fitted dimensions, its weights, and the way back to labelled results."""

    def __init__(
        self, data: xr.DataArray, dim: Dims, sigma: Any, weight: Any, options: Options
    ) -> None:
        self.data = data
        self.dims: list[Hashable] = list(dim) if isinstance(dim, list | tuple) else [dim]
        for each in self.dims:
            if each not in data.dims:
                raise InputError(
                    f"The data have no dimension {each!r}. {suggestion(each, data.dims)}"
                )
        if unit_of(data) is not None or data.dtype.kind not in "biuf":
            raise InputError(
                "The data must be plain real numbers. Strip any unit, or convert them."
            )
        if taken := {"unknown", "unknown_2", *OUTPUTS} & {*data.dims, *data.coords}:
            raise InputError(f"The result needs the names {listing(taken)} itself. Rename those.")
        if sigma is not None and weight is not None:
            raise InputError("The precision is given as sigma and weight. Keep only one.")
        self.ones = np.ones(int(np.prod([data.sizes[each] for each in self.dims])))
        settings = settings_from(options)
        self.settings: Settings = replace(
            settings, scale=settings.scale or ("aposteriori" if sigma is None else "apriori")
        )
        self._stated_as = "weight" if sigma is None else "sigma"
        self._precision = self.beside(
            sigma if weight is None else weight, self._stated_as, self.dims
        )
        shared = self._precision.chunks is None and set(self._precision.dims) <= set(self.dims)
        if (
            shared
            and (
                np.nan_to_num(_weights(self._precision.values, self._stated_as), posinf=-1) < 0
            ).any()
        ):
            raise InputError(f"{self._stated_as} is negative, infinite or a σ of 0. Correct it.")

    def coordinate(self, name: Hashable) -> Any:
        """Flat over the fitted dimensions; a dimension without coordinates counts from 0."""
        variable: Any = self.data[name].variable
        return variable.set_dims({dim: self.data.sizes[dim] for dim in self.dims}).values.ravel()

    def coordinates_in(self, names: Sequence[str]) -> dict[str, Any]:
        # A scalar coordinate is only what a selection left behind.
        varying = [name for name in (*self.data.dims, *self.data.coords) if self.data[name].ndim]
        along = [name for name in varying if set(self.data[name].dims) <= set(self.dims)]
        for name in set(names) & set(varying) - set(along):
            raise InputError(
                f"{name} in the formula is a coordinate that differs between the series. Rename "
                "the unknown; to use the coordinate, pass it in fixed= under the new name."
            )
        table = {str(name): self.coordinate(name) for name in along}
        if "x" in names and len(self.dims) == 1 and not table.keys() & set(names):
            table["x"] = self.coordinate(self.dims[0])
        return table

    def beside(self, value: Any, what: str, bare: Sequence[Hashable]) -> xr.DataArray:
        """A value as a DataArray in the data's order. An array may have the `bare` dims."""
        data = self.data
        if isinstance(value, pd.Series) and (value.index.name in data.dims or len(bare) == 1):
            dim = value.index.name if value.index.name in data.dims else bare[0]
            value = xr.DataArray(value.to_numpy(), [(dim, value.index.rename(dim))])
        elif isinstance(value, pd.Series | pd.DataFrame):
            raise InputError(f"{what} does not say which dimensions it has. Give a DataArray.")
        if not isinstance(value, xr.DataArray):
            array = numbers(1.0 if value is None else value, what)
            for dims in ((), bare, data.dims, [d for d in data.dims if d not in self.dims]):
                if array.shape == tuple(data.sizes[dim] for dim in dims):
                    return xr.DataArray(array, dims=list(dims))
            raise InputError(f"{what} has the shape {array.shape}. Give a number or a DataArray.")
        if strange := set(value.dims) - set(data.dims):
            raise InputError(f"{what} has the dimensions {listing(strange)}, which the data lack.")
        shared = {dim: data.indexes[dim] for dim in value.indexes if dim in data.indexes}
        for dim, labels in shared.items():
            if not labels.isin(value.indexes[dim]).any():
                raise InputError(
                    f"{what} shares no label along {dim} with the data. Give it theirs."
                )
        try:
            value = xr.align(data, value.reindex(shared), join="exact", copy=False)[1]
        except ValueError as error:
            raise InputError(f"{what} cannot be aligned with the data: {error}") from error
        return xr.DataArray(value.variable.astype(float))

    def fitted(
        self,
        model: Statement,
        curve: Callable[..., Any],
        single: Callable[..., Adjustment],
        starts: list[Any],
    ) -> xr.Dataset:
        names, limits = list(model.unknowns.names), model.unknowns.limits
        free = np.array([k for k in range(len(names)) if k not in model.fixed], dtype=np.intp)
        series = Series(
            curve,
            single,
            self.settings,
            present=~model.observations[0].missing,
            free=free,
            limits=None if limits is None else limits[:, free],
            transform=None if model.transform is None else model.transform.high,
        )
        given = [
            self.beside(s, f"The start of {n}", ()) for s, n in zip(starts, names, strict=True)
        ]
        if any(set(each.dims) & set(self.dims) for each in given):
            raise InputError(
                f"A start must not vary along {listing(self.dims)}. Give one for each series."
            )
        lacking = {
            dim: self.data.sizes[dim] for dim in self.dims if dim not in self._precision.dims
        }
        inputs = [self.data, self._precision.expand_dims(lacking)]
        inputs = [
            each if each.chunks is None else each.chunk(dict.fromkeys(self.dims, -1))
            for each in inputs
        ]
        axes: dict[str, Sequence[Hashable]] = {
            "estimates": ["unknown"],
            "mean_errors": ["unknown"],
            "covariance": ["unknown", "unknown_2"],
            "residuals": self.dims,
        }
        results = xr.apply_ufunc(
            partial(_fit_block, series, len(self.dims), self._stated_as),
            *inputs,
            *given,
            input_core_dims=[self.dims, self.dims, *[[]] * len(given)],
            output_core_dims=[axes.get(name, ()) for name in OUTPUTS],
            dask="parallelized",
            output_dtypes=[*[float] * len(FIGURES), np.int64, np.int8],
            dask_gufunc_kwargs={
                "output_sizes": dict.fromkeys(("unknown", "unknown_2"), len(names)),
                "allow_rechunk": True,
            },
            keep_attrs=False,
        )
        result = xr.Dataset(
            dict(zip(OUTPUTS, results, strict=True)), {"unknown": names, "unknown_2": names}
        )
        result["residuals"] = result["residuals"].transpose(*self.data.dims)
        result["status"].attrs = {
            "flag_values": np.array(list(Flag), dtype=np.int8),
            "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
        }
        return result.assign_attrs(
            title=model.title, scale=self.settings.scale, notes=" ".join(model.notes)
        )


def _weights(precision: Floats, stated_as: str) -> Floats:
    """An impossible σ becomes an impossible weight."""
    if stated_as == "weight":
        return precision
    with np.errstate(all="ignore"):
        return np.where((precision <= 0) | np.isinf(precision), -1.0, 1 / precision**2)


def _fit_block(
    series: Series, depth: int, stated_as: str, data: Any, precision: Any, *starts: Any
) -> tuple[Any, ...]:
    """The last `depth` axes are the fitted ones."""
    outer, points = data.shape[:-depth], len(series.present)
    weights = np.broadcast_to(_weights(precision, stated_as), data.shape).reshape(-1, points)
    start = np.column_stack([np.broadcast_to(each, outer).ravel() for each in starts])
    results = series(np.asarray(data, dtype=float).reshape(-1, points), weights, start)
    shapes = {name: (*outer, *values.shape[1:]) for name, values in results.items()}
    return tuple(
        results[name].reshape((shapes | {"residuals": data.shape})[name]) for name in OUTPUTS
    )


def _starts(start: Any) -> Any:
    """An earlier result, or its estimates, gives every series its own start."""
    if isinstance(start, xr.Dataset) and "estimates" in start:
        start = start["estimates"]
    if isinstance(start, xr.DataArray) and "unknown" in start.dims:
        return {
            name: start.sel(unknown=name, drop=True) for name in start["unknown"].values.tolist()
        }
    return named_values(start, "start")


def _typical(start: Any, bounds: Any) -> Any:
    """A stand-in for starts that differ between series, found without computing them."""
    if not np.ndim(start):
        return start
    limits = [limit for limit in bounds or () if limit is not None and np.isfinite(limit)]
    return float(np.mean(limits)) if limits else 1.0
