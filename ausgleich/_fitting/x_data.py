"""The independent variables of a fit: aligned with the observations, dates counted as numbers."""

import re
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, warn
from ausgleich._input.arrays import is_plain, numbers
from ausgleich._input.containers import loaded, shape_of, unit_of
from ausgleich._input.data import Constant, constant, gaps, in_unit
from ausgleich._input.dates import COUNTED_IN, TimeAxis, first_present, time_axis, time_kind
from ausgleich._input.doubts import about_degrees, about_plain_numbers
from ausgleich._input.julian import JulianDate, is_julian
from ausgleich._input.labels import Frame, aligned, is_labelled, name_of
from ausgleich._input.units import converts, logarithm_of, quantity
from ausgleich._model.description import Abscissa, Description, Predictor

_WITH_MEMBERS = (pd.Series, pd.Index, xr.DataArray)
_TRIGONOMETRY = re.compile(r"\b(sin|cos|tan)\s*\(")


@dataclass(frozen=True, eq=False)
class Reading:
    """How a fit read its independent variables, so that new values are read alike."""

    axes: dict[Any, TimeAxis]
    unit: Any  # of the observations
    units: dict[Any, tuple[Any, Any]]  # of the variables that were quantities: as given, as read
    # Some rows of each variable that the function took in its own container.
    samples: dict[Any, Any] = field(default_factory=dict)

    def __call__(self, name: Any, value: Any) -> Constant:
        if name in self.samples:
            return Constant(_like(self.samples[name], loaded(value), str(name)), as_given=True)
        if name in self.axes:
            value = self.axes[name].count(value, str(name))
        if name in self.units:
            own, unit = self.units[name]
            warn(about_plain_numbers(own, unit, f"The fitted {name}", {f"the new {name}": value}))
            if (new := unit_of(value)) is not None and not converts(new, unit):
                raise InputError(
                    f"The new {name} is in {new}, which does not convert to {unit}, the unit of "
                    f"the fitted {name}. Give it in a unit of that kind."
                )
            value = numbers(value, str(name), unit)
        return constant(value, Frame((), (), (), self.unit), str(name))

    def recipe(self) -> dict[str, Any] | None:
        """As the attributes of a Dataset. A file keeps no units, so with any there is none."""
        if self.units or self.unit is not None:
            return None
        return {
            "axes": [[name, a.unit, a.epoch, *(a.exact or ())] for name, a in self.axes.items()]
        }

    @staticmethod
    def restored(recipe: xr.Dataset) -> "Reading":
        axes = {
            name: TimeAxis(unit, epoch, JulianDate(*exact) if exact else None)
            for name, unit, epoch, *exact in recipe.attrs["axes"]
        }
        return Reading(axes, None, {})


def _like(sample: Any, value: Any, what: str) -> Any:
    """New values in the container that the function was fitted on."""
    if isinstance(sample, pd.Series) and not isinstance(value, pd.Series):
        return pd.Series(
            np.atleast_1d(value if time_kind(value) else numbers(value, what)), name=sample.name
        )
    if isinstance(sample, pd.Index):
        return pd.Index(value if np.ndim(value) else [value], name=sample.name)
    if isinstance(sample, xr.DataArray) and not isinstance(value, xr.DataArray):
        return xr.DataArray(np.atleast_1d(value), dims=sample.dims, name=sample.name)
    if (unit := unit_of(sample)) is not None and not is_labelled(sample):
        return quantity(numbers(value, what, unit), unit)
    return value


@dataclass(frozen=True, eq=False)
class XData:
    """One constant for each variable, and the observations that lack it."""

    frame: Frame  # of the observations
    constants: list[Constant]
    gaps: list[Mask | None]
    axes: dict[Any, TimeAxis]
    names: tuple[Any, ...]
    titles: tuple[str, ...]  # for plots
    doubts: tuple[str, ...]

    def reading(self) -> Reading:
        pairs = list(zip(self.names, self.constants, strict=True))
        units = {name: (x.given_unit, x.unit) for name, x in pairs if x.unit is not None}
        samples = {name: x.value[:1] for name, x in pairs if x.as_given}
        return Reading(self.axes, self.frame.unit, units, samples)

    def about_angles(self, formula: str | None) -> tuple[str, ...]:
        """Doubts about angles that are not in radians. A function has no `formula` to look into."""
        pairs = zip(self.names, self.constants, strict=True)
        angles = [d for name, x in pairs if x.unit is not None for d in about_degrees(x.unit, name)]
        return (
            tuple(angles) if angles and (formula is None or _TRIGONOMETRY.search(formula)) else ()
        )

    @cached_property
    def order(self) -> Floats | None:
        """The x, if there is just one."""
        values = self.constants[0].value if len(self.constants) == 1 else None
        if isinstance(values, pd.Series) and values.dtype.kind in "iuf":
            values = numbers(values, "x")
        if type(values) is not np.ndarray or values.dtype != float:
            return None
        return values.ravel() if self.frame.shape == (values.size,) else None

    def description(
        self, title: str, notes: tuple[str, ...], ordinate: str, predictor: Predictor
    ) -> Description:
        dates = [f"{name}{COUNTED_IN}{axis}." for name, axis in self.axes.items()]
        notes = (*notes, *dates, *[data.note for data in self.constants if data.note])
        abscissa, time_axis = None, next((f"{axis}." for axis in self.axes.values()), "")
        if (x := self.order) is not None:
            abscissa = Abscissa(self.titles[0], x, self.axes.get(self.names[0]), ordinate)
        return Description(title, notes, predictor, abscissa, time_axis=time_axis)


def read_x(variables: Mapping[Any, Any], frame: Frame, time_unit: str | None, epoch: Any) -> XData:
    """All dates share one epoch, so that their differences keep their meaning."""
    constants, lacking, axes = [], [], {}
    units = {} if all(map(is_plain, variables.values())) else units_of_x(variables, frame.unit)
    for name, given in variables.items():
        plain = is_plain(given)
        value = given if plain else loaded(given)
        if not plain and (kind := time_kind(value)):
            value = aligned(value, frame, str(name))
            axes[name] = time_axis(value, time_unit, epoch)
            epoch = axes[name].origin() if kind == "dates" else epoch
            value = axes[name].count(value, str(name))
        if name in units:
            constants.append(in_unit(value, frame, str(name), units[name]))
        else:
            constants.append(constant(value, frame, str(name)))
        lacking.append(gaps(constants[-1], frame, str(name), prefer_last=True))
    if not axes and (time_unit is not None or epoch is not None):
        raise InputError(
            "time_unit and epoch apply to dates, but the data hold none. Pass x as dates, or "
            "leave them out."
        )
    titles = tuple(name_of(value, str(name)) for name, value in variables.items())
    doubts = [doubt for data in constants for doubt in data.doubts]
    if epoch is not None and all(axis.epoch is None for axis in axes.values()):
        doubts.append(
            "epoch= has no effect, since the data hold durations and no dates. Leave it out."
        )
    return XData(frame, constants, lacking, axes, tuple(variables), titles, tuple(doubts))


def units_of_x(variables: Mapping[Any, Any], unit: Any) -> dict[Any, Any]:
    """The units of those that are of another kind than y. Each kind takes its first one's unit."""
    units: dict[Any, Any] = {}
    for name, value in variables.items():
        if (own := unit_of(value)) is not None and not converts(own, "" if unit is None else unit):
            alike = (u for u in units.values() if logarithm_of(u) == logarithm_of(own))
            units[name] = next((other for other in alike if converts(own, other)), own)
    return units


def other_forms(
    variables: Mapping[Any, Any], constants: list[Constant], frame: Frame
) -> list[list[Constant]]:
    """What to offer a function that fails on plain numbers: more and more is as it was given."""
    tests: tuple[Callable[[Any], bool], ...] = (
        lambda value: is_julian(first_present(value)),
        lambda value: isinstance(value, _WITH_MEMBERS) and not time_kind(value),
        lambda value: (
            isinstance(value, (*_WITH_MEMBERS, pd.DataFrame)) or unit_of(value) is not None
        ),
    )
    forms = []
    for test in tests:
        form = list(constants)
        for k, (name, value) in enumerate(variables.items()):
            if not form[k].as_given and test(value) and shape_of(value):
                form[k] = Constant(
                    deepcopy(aligned(loaded(value), frame, str(name))), as_given=True
                )
        if any(new is not old for new, old in zip(form, constants, strict=True)):
            forms.append(constants := form)
    return forms


def rows_of(constants: list[Constant], axes: Sequence[int | None], rows: Indices) -> list[Constant]:
    """Some rows of each variable, along its axis. One that has no such axis stays whole."""

    def cut(value: Any, axis: int | None) -> Any:
        if axis is None or value is None:
            return value
        if isinstance(value, xr.DataArray):
            return value.isel({value.dims[axis]: rows})
        return [value[k] for k in rows] if isinstance(value, list) else value.take(rows, axis=axis)

    return [
        replace(data, value=cut(data.value, axis), integers=cut(data.integers, axis))
        for data, axis in zip(constants, axes, strict=True)
    ]
