"""The units of pint and astropy, recognised without importing either."""

import re
from importlib import import_module
from typing import Any

from ausgleich._errors import InputError

# The logarithmic units of both libraries, with any prefix and any reference level.
_LOGARITHMS = re.compile(r"mag\b|\bdex\b|dB|decibel|neper|octave|decade")


def is_pint(unit: Any) -> bool:
    return hasattr(unit, "is_compatible_with")


def is_astropy(unit: Any) -> bool:
    return hasattr(unit, "is_equivalent")


def quantity(numbers: Any, unit: Any) -> Any:
    """The numbers as a quantity of the unit's own library."""
    return unit._REGISTRY.Quantity(numbers, unit) if is_pint(unit) else numbers << unit


def unit_like(unit: Any, name: str) -> Any:
    """The unit of this name, in the library of another."""
    return type(unit)(name) if is_pint(unit) else import_module("astropy.units").Unit(name)


def logarithm_of(unit: Any) -> str:
    """The logarithm that a unit counts in, such as "mag" for mmag and mag(AB); else ""."""
    found = _LOGARITHMS.search(format(unit, "D") if is_pint(unit) else str(unit))
    return found[0] if found else ""


def converts(unit: Any, other: Any) -> bool:
    """Whether two units measure the same kind of thing. Two different logarithms never do."""
    if len({logarithm_of(unit), logarithm_of(other)} - {""}) > 1:
        return False
    if is_astropy(unit):
        return not is_pint(other) and bool(unit.is_equivalent(other))
    return not is_astropy(other) and bool(unit.is_compatible_with(other))


def is_angle(unit: Any) -> bool:
    if is_pint(unit):  # which converts every plain ratio to radians too
        return format(quantity(1.0, unit).to_root_units().units, "D") == "radian"
    return converts(unit, "rad")


def difference_unit(unit: Any) -> Any:
    """The unit of a difference of two values: K for °C, mag for mag(AB), dB for dBm."""
    if is_astropy(unit):
        units = import_module("astropy.units")
        steps = {"deg_C": units.K, "deg_F": units.Unit(5 / 9 * units.K)}
        unit = getattr(unit, "function_unit", unit)
        if not steps.keys() & set(map(str, unit.bases)):
            return unit
        bases = [steps.get(str(base), base) for base in unit.bases]
        return units.CompositeUnit(unit.scale, bases, unit.powers)
    if logarithm_of(unit):
        return type(unit)(re.sub(r"decibel\w+", "decibel", format(unit, "D")))
    zero = quantity(0.0, unit._REGISTRY.parse_units(format(unit, "D"), as_delta=True))
    return (zero - zero).units


def converted(numbers: Any, own: Any, unit: Any, what: str, difference: bool = False) -> Any:
    """Numbers in their `own` unit, expressed in another; None stands for plain numbers.

    A `difference`, such as a mean error, ignores the zero point of a scale.
    """
    source, target = own, "" if unit is None else unit
    wanted = f"the observations' unit, {unit}" if str(target) else "a plain number"
    if logarithm_of(own) != logarithm_of(unit) and (difference or unit is None):
        raise InputError(
            f"{what} has the unit {own}, and no fixed factor turns that into {wanted}: a "
            "logarithmic unit does not convert like a linear one. Pass it on the same scale, or "
            "as plain numbers."
        )
    try:
        if difference and unit is not None:
            source, target = difference_unit(own), difference_unit(unit)
        if converts(source, target):
            if is_pint(source):
                return quantity(numbers, source).m_as(target)
            return source.to(target, numbers) if source != target else numbers
        cause = None
    except (TypeError, ValueError, AttributeError) as error:
        cause = error
    raise InputError(
        f"{what} has the unit {own}, which does not convert to {wanted}. Pass its numbers "
        "in the unit you mean: .m_as(unit) with pint, .to_value(unit) with astropy."
    ) from cause
