"""A DataArray as many series: its fitted dimensions, its weights, and its labelled results."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing, suggestion, warn
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import array_of, is_lazy, loaded, unit_of
from ausgleich._input.groups import groups_of
from ausgleich._input.labels import Frame, aligned, is_labelled
from ausgleich._many_fits.attempts import Attempts
from ausgleich._many_fits.doubts import about_series
from ausgleich._many_fits.series import FIGURES, OUTPUTS, Flag, ManySeries
from ausgleich._many_fits.starts import SeriesStarts
from ausgleich._model.complex_parts import PARTS
from ausgleich._model.statement import Statement
from ausgleich._progress import Progress
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.options import Options, Settings, settings_from

Dims = Hashable | Sequence[Hashable]


class Gridded:
    """The data, with the dimensions along which its series run."""

    def __init__(
        self, data: xr.DataArray, dim: Dims, sigma: Any, weight: Any, options: Options
    ) -> None:
        self.imaginary = data.imag if data.dtype.kind == "c" else None
        data = data if self.imaginary is None else data.real
        self.data = data
        self.along: list[Hashable] = list(dim) if isinstance(dim, list | tuple) else [dim]
        self.dims = _dimensions(data, self.along)
        if unit_of(data) is not None or data.dtype.kind not in "biuf":
            raise InputError(
                "The data must be plain real numbers. Strip any unit, or convert them."
            )
        self._parts = [] if self.imaginary is None else ["component"]  # a further fitted dimension
        if taken := {"unknown", "unknown_2", *OUTPUTS, *self._parts} & {*data.dims, *data.coords}:
            raise InputError(f"The result needs the names {listing(taken)} itself. Rename those.")
        if sigma is not None and weight is not None:
            raise InputError("The precision is given as sigma and weight. Keep only one.")
        count = int(np.prod([data.sizes[each] for each in self.dims]))
        self.ones = np.ones(count, complex if self._parts else float)
        if options.get("noise") is not None:
            raise InputError("noise= is estimated for one series at a time. Call ausgleich.fit.")
        if (cluster := options.get("cluster")) is not None:
            ways = cluster if isinstance(cluster, list | tuple) and len(cluster) <= 2 else [cluster]
            options = options | {"cluster": list(map(self._keys, ways))}
        settings = settings_from(options)
        scale = settings.scale or ("aposteriori" if sigma is None else "apriori")
        self.settings: Settings = replace(settings, scale=scale, progress=None)
        self._progress = settings.progress or Progress()
        self._stripped: dict[Hashable, Any] = {}  # the units of the coordinates that were read
        self._stated_as = "weight" if sigma is None else "sigma"
        stated = sigma if weight is None else weight
        self._precision = self.beside(stated, self._stated_as, self.dims)
        shared = self._precision.chunks is None and set(self._precision.dims) <= set(self.dims)
        weights = _weights(self._precision.values, self._stated_as) if shared else 1.0
        if (np.nan_to_num(weights, posinf=-1) < 0).any():
            raise InputError(f"{self._stated_as} is negative, infinite or a σ of 0. Correct it.")

    def coordinate(self, name: Hashable) -> Any:
        """Flat over the fitted dimensions; a dimension without coordinates counts from 0."""
        variable: Any = self.data[name].variable
        if isinstance(variable.dtype, pd.CategoricalDtype) and len(self.dims) == 1:
            return variable.data
        if (unit := unit_of(variable)) is not None:
            self._stripped[name] = unit
        variable = xr.Variable(variable.dims, array_of(variable, str(name), unit))
        return variable.set_dims({dim: self.data.sizes[dim] for dim in self.dims}).values.ravel()

    @property
    def units(self) -> list[Any]:
        """Those of the coordinates that were read."""
        return list(self._stripped.values())

    def constants(self, fixed: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The values of `fixed=`, and the names of those that have a number for each series.

        A DataArray along the fitted dimensions alone becomes flat, as the coordinates do.
        """
        sizes = self.data.sizes
        outer = tuple(size for dim, size in sizes.items() if dim not in self.dims)
        values, varying = dict(fixed), []
        for name, value in fixed.items():
            if isinstance(value, xr.DataArray) and value.dims and set(value.dims) <= set(self.dims):
                along: Any = self.beside(value, f"The fixed {name}", ()).variable
                values[name] = along.set_dims({dim: sizes[dim] for dim in self.dims}).values.ravel()
            elif is_labelled(value) and value.ndim:
                varying.append(name)
            elif outer and (isinstance(value, list | tuple) or hasattr(value, "shape")):
                with suppress(InputError):  # it is no array of numbers
                    varying += [name] * (
                        np.shape(value if is_lazy(value) else numbers(value, name)) == outer
                    )
        return values, varying

    def _keys(self, way: Any) -> Any:
        """The keys of clusters, which all the series share: a coordinate's name, or values."""
        if isinstance(way, str):
            if way not in self.data.coords:
                raise InputError(
                    f"There is no coordinate {way!r}. {suggestion(way, self.data.coords)}"
                )
            way = self.data[way]
        frame = Frame.of(
            self.data.isel({d: 0 for d in self.data.dims if d not in self.dims}).transpose(
                *self.dims
            ),
            tuple(self.data.sizes[dim] for dim in self.dims),
        )
        groups = groups_of(way, frame, "cluster")
        if len(groups.levels) < 2:
            raise InputError("cluster= makes only one cluster. Give finer keys.")
        return np.where(groups.gaps, np.nan, groups.codes)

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
        if "x" in names and len(self.along) == 1 and not table.keys() & set(names):
            table["x"] = self.coordinate(self.along[0])
        return table

    def beside(self, value: Any, what: str, bare: Sequence[Hashable]) -> xr.DataArray:
        """A value as a DataArray in the data's order. An array may have the `bare` dims."""
        data = self.data
        if isinstance(value, pd.Series) and (value.index.name in data.dims or len(bare) == 1):
            dim = value.index.name if value.index.name in data.dims else bare[0]
            value = xr.DataArray(numbers(value, what), [(dim, value.index.rename(dim))])
        elif isinstance(value, pd.Series | pd.DataFrame):
            raise InputError(f"{what} does not say which dimensions it has. Give a DataArray.")
        value = value if is_lazy(value) and isinstance(value, xr.DataArray) else loaded(value)
        if not isinstance(value, xr.DataArray):
            array = numbers(1.0 if value is None else value, what)
            for dims in ((), bare, data.dims, [d for d in data.dims if d not in self.dims]):
                if array.shape == tuple(data.sizes[dim] for dim in dims):
                    return xr.DataArray(array, dims=list(dims))
            raise InputError(f"{what} has the shape {array.shape}. Give a number or a DataArray.")
        if strange := set(value.dims) - set(data.dims):
            raise InputError(f"{what} has the dimensions {listing(strange)}, which the data lack.")
        if not is_lazy(value):
            value = value.copy(data=numbers(value, what, copy=False))
        elif unit_of(value) is not None:
            raise InputError(f"{what} has the unit {unit_of(value)}. Give plain numbers.")
        else:  # before reindexing, which would drop a mask
            meta = np.empty((0,) * value.ndim)
            value = value.copy(data=value.data.map_blocks(numbers, what, meta=meta))
        frame = Frame(value.shape, value.dims, tuple(map(data.indexes.get, value.dims)))
        value = aligned(value, frame, what)
        try:
            value = xr.align(data, value, join="exact", copy=False)[1]
        except ValueError as error:
            raise InputError(f"{what} cannot be aligned with the data: {error}") from error
        return xr.DataArray(value.variable)

    def _observed(self) -> xr.DataArray:
        """Complex data get a last dimension of their parts. A gap in one part is one in both."""
        if self.imaginary is None:
            return self.data
        both = [self.data + 0 * self.imaginary, self.imaginary + 0 * self.data]
        joined = xr.concat(both, "component", coords="minimal", compat="override", join="exact")
        return joined.transpose(..., "component").assign_coords(component=list(PARTS))

    def fitted(
        self,
        model: Statement,
        curve: Callable[..., Any],
        single: Callable[..., Adjustment],
        starts: list[Any],
        search: SeriesStarts | None = None,
        linear: bool = True,
    ) -> xr.Dataset:
        names, limits = list(model.unknowns.names), model.unknowns.limits
        free = np.array([k for k in range(len(names)) if k not in model.fixed], dtype=np.intp)
        series = ManySeries(
            curve,
            single,
            self.settings,
            present=~model.observations[0].missing,
            free=free,
            limits=None if limits is None else limits[:, free],
            transform=None if model.transform is None else model.transform.high,
            progress=self._progress,
        )
        given = [
            self.beside(s, f"The start of {n}", ()) for s, n in zip(starts, names, strict=True)
        ]
        if any(set(each.dims) & set(self.dims) for each in given):
            raise InputError(
                f"A start must not vary along {listing(self.dims)}. Give one for each series."
            )
        data, dims = self._observed(), [*self.dims, *self._parts]
        lacking = {d: data.sizes[d] for d in dims if d not in self._precision.dims}
        # A copy, since older xarray strips the attributes from the coordinates that it is given.
        inputs = [data.copy(deep=False), self._precision.expand_dims(lacking).copy(deep=False)]
        unsplit = dict.fromkeys(dims, -1)
        inputs = [each if each.chunks is None else each.chunk(unsplit) for each in inputs]
        axes: dict[str, Sequence[Hashable]] = {
            "estimates": ["unknown"],
            "mean_errors": ["unknown"],
            "covariance": ["unknown", "unknown_2"],
            "residuals": dims,
        }
        absolute = self._stated_as == "sigma" and self.settings.scale == "apriori"
        total = self.data.size // len(self.ones)
        judge = partial(about_series, total=total, absolute=absolute, known=model.warnings)
        # Lazy series can be judged only when they are computed, chunk by chunk.
        doubts = list(model.warnings)
        announce = warn if any(map(is_lazy, [*inputs, *given])) else doubts.extend
        fit = partial(_fit_block, series, search, linear, len(dims), self._stated_as)
        results = xr.apply_ufunc(
            partial(fit, lambda found: announce(judge(found))),
            *inputs,
            *given,
            input_core_dims=[dims, dims, *[[]] * len(given)],
            output_core_dims=[axes.get(name, ()) for name in OUTPUTS],
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": dict.fromkeys(("unknown", "unknown_2"), len(names)),
                "allow_rechunk": True,
                "meta": tuple(np.empty(0, t) for t in [*[float] * len(FIGURES), np.int64, np.int8]),
            },
            keep_attrs=False,
        )
        labels = {"unknown": names, "unknown_2": names}
        result = xr.Dataset(dict(zip(OUTPUTS, results, strict=True)), labels)
        result["residuals"] = result["residuals"].transpose(*data.dims)
        for name in self.data.coords.keys() & result.coords.keys():
            result[name].attrs = dict(self.data[name].attrs)
        result["status"].attrs = {
            "flag_values": np.array(list(Flag), dtype=np.int8),
            "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
        }
        warn(doubts)
        units = [f"{name} is in {unit}." for name, unit in self._stripped.items()]
        title, notes = model.description.title, " ".join([*model.description.notes, *units])
        return result.assign_attrs(title=title, scale=self.settings.scale, notes=notes)


def _dimensions(data: xr.DataArray, along: Sequence[Hashable]) -> list[Hashable]:
    """A coordinate that is no dimension stands for those that it has."""
    known = [*data.dims, *(name for name, each in data.coords.items() if each.ndim)]
    for name in along:
        if name not in known:
            choices = suggestion(name, dict.fromkeys(known))
            raise InputError(
                f"The data have no dimension {name!r}, nor such a coordinate. {choices}"
            )
    return list(dict.fromkeys(dim for name in along for dim in data[name].dims))


def _weights(precision: Floats, stated_as: str) -> Floats:
    """An impossible σ becomes an impossible weight."""
    if stated_as == "weight":
        return precision
    with np.errstate(all="ignore"):
        return np.where((precision <= 0) | np.isinf(precision), -1.0, 1 / precision**2)


def _fit_block(
    series: ManySeries,
    search: SeriesStarts | None,
    linear: bool,
    depth: int,
    stated_as: str,
    review: Callable[[dict[str, Any]], None],
    data: Any,
    precision: Any,
    *starts: Any,
) -> tuple[Any, ...]:
    """The last `depth` axes are the fitted ones."""
    outer, points = data.shape[:-depth], len(series.present)
    weights = np.broadcast_to(_weights(precision, stated_as), data.shape).reshape(-1, points)
    start = np.column_stack([np.broadcast_to(each, outer).ravel() for each in starts])
    observed = numbers(data, "The data", copy=False).reshape(-1, points)
    attempts = Attempts(series, observed, weights, start)
    if search is None:
        attempts.from_given_starts()
    else:
        attempts.from_searched_starts(search)
    if not linear:
        attempts.from_neighbours(outer)
    review(results := attempts.results)
    shapes = {name: (*outer, *results[name].shape[1:]) for name in OUTPUTS}
    shapes["residuals"] = data.shape
    return tuple(results[name].reshape(shapes[name]) for name in OUTPUTS)
