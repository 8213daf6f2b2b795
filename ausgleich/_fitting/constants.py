"""What `fixed=` holds: numbers, which stay among the unknowns, and constants of any other type."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import isinf, prod
from numbers import Integral, Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._fitting.curve import Curve
from ausgleich._fitting.x_data import units_of_x
from ausgleich._input.arrays import number, numbers
from ausgleich._input.containers import holds_ufloats, loaded, unit_of
from ausgleich._input.dates import TimeAxis, time_axis, time_kind
from ausgleich._input.units import converts, difference_unit, logarithm_of, unit_like

# The unit of a constant is looked for among the products of the data's units to these powers,
# which reach from a cubic term to a volume.
_POWERS = range(-3, 4)
# The products of more units than this are too many to try.
_MOST_UNITS = 3


@dataclass(frozen=True, eq=False)
class Scales:
    """How the data became numbers: their units, that of y first, and the axis of their times."""

    units: Sequence[Any]
    axis: Callable[[], TimeAxis] | None  # found on request, since it reads all the dates

    @staticmethod
    def of(variables: Mapping[Any, Any], y: Any, time_unit: str | None, epoch: Any) -> "Scales":
        units = [unit_of(y), *units_of_x(variables, unit_of(y)).values()]
        times = sorted(filter(time_kind, variables.values()), key=lambda t: str(time_kind(t)))
        axis = (lambda: time_axis(loaded(times[0]), time_unit, epoch)) if times else None
        return Scales([unit for unit in units if unit is not None], axis)

    def counted(self, value: Any, what: str) -> tuple[float, str] | None:
        """A date, a duration or a quantity as a number like those of the data, and its unit."""
        if kind := time_kind(value):
            axis = self.axis() if self.axis else None
            if axis is None or (kind == "dates" and axis.epoch is None):
                return None
            axis = axis if kind == "dates" else TimeAxis(axis.unit, None)
            return float(axis.count(value, what)), str(axis)
        own, units = unit_of(value), list(self.units)
        if self.axis is not None:
            units.append(unit_like(own, self.axis().unit.removesuffix("s")))
        if converts(own, ""):
            return number(value, what), ""
        if (unit := next((u for u in units if converts(own, u)), None)) is not None:
            return float(numbers(value, what, unit)), str(unit)
        if (unit := next((u for u in _products(own, units) if converts(own, u)), None)) is not None:
            return float(numbers(value, what, unit, difference=True)), str(unit)
        return None


def _products(own: Any, units: Sequence[Any]) -> Iterable[Any]:
    """The simplest first. Only linear units of one library multiply."""
    alike = (u for u in units if not logarithm_of(u) and hasattr(u, "to") == hasattr(own, "to"))
    factors = list(dict.fromkeys(map(difference_unit, alike)))[:_MOST_UNITS]
    for powers in sorted(product(_POWERS, repeat=len(factors)), key=lambda p: sum(map(abs, p))):
        if any(powers):
            first, *others = (unit**power for unit, power in zip(factors, powers, strict=True))
            yield prod(others, start=first)


@dataclass(eq=False)
class Constants:
    """The values of `fixed=`, sorted by how the function gets them."""

    listed: dict[str, Any] = field(default_factory=dict)  # numbers, among the unknowns
    objects: dict[str, Any] = field(default_factory=dict)  # always passed as they were given
    # What a function that fails on the floats gets in place of each of them.
    instead: dict[str, Callable[[Any], Any]] = field(default_factory=dict)
    measured: dict[str, Any] = field(default_factory=dict)  # the listed quantities and times
    notes: list[str] = field(default_factory=list)

    @staticmethod
    def of(
        fixed: Mapping[str, Any], curve: Curve, scales: Scales, varying: Collection[str] = ()
    ) -> "Constants":
        """The `varying` ones have a number for each of many series."""
        constants = Constants()
        for name, value in fixed.items():
            if name not in curve.unknowns or name in varying:
                constants.listed[name] = value
                if pd.api.types.is_integer_dtype(getattr(value, "dtype", None)):
                    constants.instead[name] = int
            else:
                constants._add(name, loaded(value), curve.is_opaque, scales)
        return constants

    def _add(self, name: str, value: Any, is_function: bool, scales: Scales) -> None:
        what = f"The fixed {name}"
        measured = _is_measured(value)
        if isinstance(value, np.ndarray | xr.DataArray) and not value.ndim and not measured:
            value = value if np.ma.isMA(value) else value.item()
        single = not isinstance(value, list | tuple) and not getattr(value, "shape", ())
        if measured and single and (found := scales.counted(value, what)) is not None:
            self.listed[name], self.instead[name] = found[0], lambda _: value
            if found[1]:
                self.measured[name] = value
                self.notes.append(f"{name} is in {found[1]}.")
        elif isinstance(value, bool | np.bool_):  # `flag is True` must hold
            self.listed[name] = self.objects[name] = bool(value)
        elif _is_number(value):
            self.listed[name] = number(value, what)
            if isinstance(value, Integral):
                self.instead[name] = lambda _: int(value)
        elif is_function:
            self.objects[name] = _own(value)
            self.notes.append(f"{name} is held at {_shown(value)}.")
        else:
            held = numbers(value, what)
            if value is None:
                number(value, what)
            self.objects[name] = _own(value) if isinstance(value, pd.Series) else held
            self.notes.append(f"{name} is held at {_shown(held)}.")

    def bound(self, curve: Curve) -> Curve:
        """The curve, with only the numbers left among its unknowns."""
        names, objects = curve.unknowns, self.objects
        if not curve.is_opaque:
            objects = {name: numbers(value, name)[()] for name, value in objects.items()}
        unknowns = tuple(name for name in names if name in self.listed or name not in objects)
        instead = self.instead if curve.is_opaque else {}

        def adapted(target: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                count = len(arguments) - len(unknowns)
                values = dict(zip(unknowns, arguments[count:], strict=True))
                values |= {name: _own(value) for name, value in objects.items()}
                # Beside times or quantities, a plain number could pass for something else.
                if self.measured and any(map(_is_measured, arguments[:count])):
                    values |= self.measured
                return target(*arguments[:count], *map(values.__getitem__, names))

            target = _retrying(target, names, instead) if instead else target
            return call if objects or self.measured else target

        return replace(
            curve,
            unknowns=unknowns,
            call=adapted(curve.call),
            jacobian=curve.jacobian and adapted(curve.jacobian),
            notes=(*curve.notes, *self.notes),
            constants=self.objects,
        )


def _retrying(
    target: Callable[..., Any], names: Sequence[str], instead: Mapping[str, Callable[[Any], Any]]
) -> Callable[..., Any]:
    """Floats come first: with an integer c, np.full(n, c) would cut off what is added to it."""
    needs_others = False

    def call(*arguments: Any) -> Any:
        nonlocal needs_others
        if not needs_others:
            try:
                return target(*map(_own, arguments))
            except Exception:  # whatever a function may raise on a float
                pass
        count = len(arguments) - len(names)
        pairs = zip(names, arguments[count:], strict=True)
        output = target(
            *arguments[:count], *(instead[n](v) if n in instead else v for n, v in pairs)
        )
        needs_others = True
        return output

    return call


def _is_measured(value: Any) -> bool:
    return unit_of(value) is not None or time_kind(value) is not None


def _is_number(value: Any) -> bool:
    """NaN and uncertain values count, so that they are refused. Infinity cannot be an estimate."""
    if hasattr(type(value), "mean_error") or holds_ufloats(value) or value is np.ma.masked:
        return True
    if not isinstance(value, Number) or isinstance(value, complex | np.complexfloating):
        return False
    return not time_kind(value) and not (isinstance(value, float | np.floating) and isinf(value))


def _own(value: Any) -> Any:
    """A copy of an array, which the function may do with as it likes."""
    return value.copy() if isinstance(value, np.ndarray | pd.Series) else value


def _shown(value: Any) -> str:
    if shape := getattr(value, "shape", ()):
        return f"an array of the shape {shape}"
    text = getattr(value, "__name__", None) or (repr(value) if isinstance(value, str) else value)
    return f"{' '.join(str(text).split()):.60}"
