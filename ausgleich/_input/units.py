"""pint and astropy quantities, recognised without importing either."""

from typing import Any

from ausgleich._errors import InputError


def unit_of(value: Any) -> Any:
    """The unit of a quantity, or None for anything else."""
    if hasattr(value, "dims"):  # a DataArray may wrap a quantity
        value = getattr(value, "data", None)
    if hasattr(type(value), "m_as"):
        return value.units
    if hasattr(type(value), "to_value") or hasattr(type(value), "quantity"):
        return getattr(value, "unit", None)
    return None


def is_astropy_time(value: Any) -> bool:
    """Whether a value is a Time or a TimeDelta, which keep two-part Julian dates."""
    return hasattr(type(value), "jd2")


def converts(unit: Any, other: Any) -> bool:
    """Whether two units measure the same kind of thing."""
    if hasattr(unit, "is_equivalent"):
        return not hasattr(other, "is_compatible_with") and bool(unit.is_equivalent(other))
    return not hasattr(other, "is_equivalent") and bool(unit.is_compatible_with(other))


def magnitude(value: Any, what: str, unit: Any, difference: bool = False) -> Any:
    """A quantity's numbers in the given unit; anything else as it is.

    A `difference`, such as a mean error, ignores the offset between temperature scales.
    """
    if isinstance(value, list | tuple) and value and unit_of(value[0]) is not None:
        return [magnitude(element, what, unit, difference) for element in value]
    own = unit_of(value)
    if own is None:
        return value
    quantity = value.data if hasattr(value, "dims") else getattr(value, "quantity", value)
    try:
        if not hasattr(quantity, "m_as"):
            return quantity.to_value("" if unit is None else unit)
        if difference and unit is not None:
            zero = type(quantity)(0.0, unit)
            return (quantity - type(quantity)(0.0, own)).m_as((zero - zero).units)
        return quantity.m_as("" if unit is None else unit)
    except (TypeError, ValueError, AttributeError) as error:
        wanted = "a plain number" if unit is None else f"the observations' unit, {unit}"
        raise InputError(
            f"{what} has the unit {own}, which does not convert to {wanted}. Pass its numbers "
            "in the unit you mean: .m_as(unit) with pint, .to_value(unit) with astropy."
        ) from error
