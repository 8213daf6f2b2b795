"""The independent variables of a fit: aligned with the observations, dates counted as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ausgleich._arrays import Mask
from ausgleich._errors import InputError
from ausgleich._input.data import Constant, constant, gaps
from ausgleich._input.dates import COUNTED_IN, TimeAxis, time_axis, time_kind
from ausgleich._input.labels import Frame, aligned, name_of
from ausgleich._model.statement import Abscissa


@dataclass(frozen=True, eq=False)
class Predictors:
    """One constant for each variable, and the observations that lack it."""

    constants: list[Constant]
    gaps: list[Mask | None]
    axes: dict[Any, TimeAxis]
    names: tuple[Any, ...]
    titles: tuple[str, ...]  # for plots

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


def read_predictors(
    variables: Mapping[Any, Any], frame: Frame, time_unit: str | None, epoch: Any
) -> Predictors:
    """All dates share one epoch, so that their differences keep their meaning."""
    constants, lacking, axes = [], [], {}
    for name, value in variables.items():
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
    return Predictors(constants, lacking, axes, tuple(variables), titles)
