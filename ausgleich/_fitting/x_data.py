"""The independent variables of a fit: aligned with the observations, dates counted as numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, warn
from ausgleich._input.arrays import is_plain, numbers
from ausgleich._input.containers import loaded
from ausgleich._input.data import Constant, constant, gaps
from ausgleich._input.dates import COUNTED_IN, TimeAxis, time_axis, time_kind
from ausgleich._input.doubts import about_plain_numbers
from ausgleich._input.labels import Frame, aligned, name_of
from ausgleich._model.description import Abscissa, Description, Predictor


@dataclass(frozen=True, eq=False)
class Reading:
    """How a fit read its independent variables, so that new values are read alike."""

    axes: dict[Any, TimeAxis]
    unit: Any  # of the observations
    units: dict[Any, tuple[Any, Any]]  # of the variables that were quantities: as given, as read

    def __call__(self, name: Any, value: Any) -> Constant:
        if name in self.axes:
            value = self.axes[name].count(value, str(name))
        if name in self.units:
            own, unit = self.units[name]
            warn(about_plain_numbers(own, unit, f"The fitted {name}", {f"the new {name}": value}))
            value = numbers(value, str(name), unit)
        return constant(value, Frame((), (), (), self.unit), str(name))

    def recipe(self) -> dict[str, Any] | None:
        """As the attributes of a Dataset. A file keeps no units, so with any there is none."""
        if self.units or self.unit is not None:
            return None
        return {"axes": [[name, axis.unit, axis.epoch] for name, axis in self.axes.items()]}

    @staticmethod
    def restored(recipe: xr.Dataset) -> "Reading":
        return Reading({name: TimeAxis(*axis) for name, *axis in recipe.attrs["axes"]}, None, {})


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
        pairs = zip(self.names, self.constants, strict=True)
        units = {name: (x.given_unit, x.unit) for name, x in pairs if x.unit is not None}
        return Reading(self.axes, self.frame.unit, units)

    @cached_property
    def order(self) -> Floats | None:
        """The x, if there is just one."""
        values = self.constants[0].value if len(self.constants) == 1 else None
        if not isinstance(values, np.ndarray) or values.dtype != float:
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
    for name, given in variables.items():
        plain = is_plain(given)
        value = given if plain else loaded(given)
        if not plain and (kind := time_kind(value)):
            value = aligned(value, frame, str(name))
            axes[name] = time_axis(value, time_unit, epoch)
            epoch = axes[name].epoch if kind == "dates" else epoch
            value = axes[name].count(value, str(name))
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


def rows_of(constants: list[Constant], axes: Sequence[int | None], rows: Indices) -> list[Constant]:
    """Some rows of each variable, along its axis. One that has no such axis stays whole."""

    def cut(value: Any, axis: int | None) -> Any:
        return value if axis is None or value is None else np.take(value, rows, axis)

    return [
        replace(data, value=cut(data.value, axis), integers=cut(data.integers, axis))
        for data, axis in zip(constants, axes, strict=True)
    ]
