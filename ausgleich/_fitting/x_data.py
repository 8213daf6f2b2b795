"""The independent variables of a fit: aligned with the observations, dates counted as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ausgleich._arrays import Mask
from ausgleich._errors import InputError, warn
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import loaded
from ausgleich._input.data import Constant, constant, gaps
from ausgleich._input.dates import COUNTED_IN, TimeAxis, time_axis, time_kind
from ausgleich._input.doubts import about_plain_numbers
from ausgleich._input.labels import Frame, aligned, name_of
from ausgleich._model.statement import Abscissa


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


@dataclass(frozen=True, eq=False)
class XData:
    """One constant for each variable, and the observations that lack it."""

    constants: list[Constant]
    gaps: list[Mask | None]
    axes: dict[Any, TimeAxis]
    names: tuple[Any, ...]
    titles: tuple[str, ...]  # for plots
    doubts: tuple[str, ...]

    def reading(self, frame: Frame) -> Reading:
        pairs = zip(self.names, self.constants, strict=True)
        units = {
            name: (data.given_unit, data.unit) for name, data in pairs if data.unit is not None
        }
        return Reading(self.axes, frame.unit, units)

    def abscissa(self, frame: Frame, of: str) -> Abscissa | None:
        """The x to plot against, if there is just one."""
        values = self.constants[0].value if len(self.constants) == 1 else None
        if (
            not isinstance(values, np.ndarray)
            or values.dtype != float
            or frame.shape != (values.size,)
        ):
            return None
        return Abscissa(self.titles[0], values.ravel(), self.axes.get(self.names[0]), of)

    @property
    def notes(self) -> tuple[str, ...]:
        dates = [f"{name}{COUNTED_IN}{axis}." for name, axis in self.axes.items()]
        return (*dates, *(data.note for data in self.constants if data.note))


def read_x(variables: Mapping[Any, Any], frame: Frame, time_unit: str | None, epoch: Any) -> XData:
    """All dates share one epoch, so that their differences keep their meaning."""
    constants, lacking, axes = [], [], {}
    for name, given in variables.items():
        value = loaded(given)
        if kind := time_kind(value):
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
    return XData(constants, lacking, axes, tuple(variables), titles, tuple(doubts))
