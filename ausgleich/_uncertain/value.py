"""`Uncertain`: a number or an array that knows what its errors come from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._derivatives.dual import Dual, rearranged
from ausgleich._derivatives.rules import PRODUCTS
from ausgleich._derivatives.slopes import Slopes, jacobians
from ausgleich._errors import InputError, listing
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import unit_of
from ausgleich._input.labels import (
    by_label,
    is_labelled,
    unless_positions,
)
from ausgleich._input.level import confidence
from ausgleich._input.units import converts
from ausgleich._notation.uncertainty import write
from ausgleich._uncertain import propagation
from ausgleich._uncertain.matching import is_table, labelled, matched, tables_matched

# These tests of a value lose no uncertainty, and are allowed.
_HARMLESS_STEPS = ("isnan", "isinf", "isfinite")
_STACKING = (np.stack, np.vstack, np.dstack, np.column_stack)
_JOINED_ALONG = {np.concatenate: 0, np.vstack: 0, np.hstack: 1, np.column_stack: 1}
# Longer arrays are printed with their middle left out, as NumPy prints them.
_MOST_PRINTED = 100
_NO_UNIT = object()


class Uncertain(Dual):
    """A number or an array with its errors, for use in ordinary NumPy expressions.

    Make one with `uncertain`, or take one from a result, as in ``result["a"]``; do not call
    this class. Errors propagate to first order, and correlations are kept. What cannot keep them,
    such as ``float(x)`` or ``x < 1``, raises TypeError. It cannot be changed, and carries no unit.

    A vector with `labels` is indexed by label, and any array by position through `at`. In an
    f-string, ``:b`` gives the bracket form, ``:%`` per cent, and ``:.1`` one digit of the error.

    Examples
    --------
    >>> x = ag.uncertain(2.0, sigma=0.1)
    >>> np.sqrt(x), x - x
    (1.414 ± 0.035, 0 ± 0)
    >>> f"{x**2:b}"
    '4.00(40)'
    """

    __slots__ = ("_components", "_labels")
    _checked = True

    def __init__(
        self,
        value: Any,
        slopes: Slopes | None = None,
        linear: bool = True,
        labels: pd.Index | None = None,
        components: pd.Index | None = None,
    ) -> None:
        if not isinstance(slopes, dict):
            raise InputError("Uncertain is the type. Make a value with ausgleich.uncertain(…).")
        super().__init__(value, slopes, linear)
        self._labels, self._components = labels, components

    @property
    def value(self) -> Any:
        """The best value, as a float or as an array of this `shape`."""
        return self._shaped(np.array(self._value))

    @property
    def mean_error(self) -> Any:
        """The standard deviation by Gauss's law of propagation, in the value's shape and unit."""
        return self._shaped(propagation.mean_error(self._slopes, self.shape))

    @property
    def maximum_error(self) -> Any:
        """The inputs' mean errors added linearly, Σ abs(∂f/∂x)·σ, in the value's shape and unit."""
        return self._shaped(propagation.maximum_error(self._slopes, self.shape))

    @property
    def dof(self) -> Any:
        """The effective degrees of freedom (Welch-Satterthwaite), in the value's shape.

        They are infinite if all the inputs' mean errors are taken as known.
        """
        return self._shaped(propagation.degrees_of_freedom(self._slopes, self.shape))

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The type of the elements, which is always float64."""
        return np.dtype(np.float64)

    @property
    def labels(self) -> pd.Index | None:
        """The labels of a vector, or of the rows of an array (n, k), if it has any."""
        return self._labels

    @property
    def components(self) -> pd.Index | None:
        """The labels of the columns of an array (n, k), if it has any."""
        return self._components

    @property
    def at(self) -> "_PositionIndexer":
        """Index by position, whatever the labels, as in ``x.at[0]``."""
        return _PositionIndexer(self)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Student's confidence interval, at the effective degrees of freedom `dof`.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        lower, upper : float or numpy.ndarray
            The limits, each in the value's shape and unit.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> lower, upper = ag.uncertain(10.0, sigma=0.1, dof=4).interval()
        >>> round(lower, 2), round(upper, 2)
        (9.72, 10.28)
        """
        half = self._shaped(coverage(level, self.dof) * self.mean_error)
        return self.value - half, self.value + half

    def budget(self) -> xr.DataArray:
        """What each source contributes to the mean error of a scalar, the largest first.

        Returns
        -------
        xarray.DataArray
            Over `source`, in the value's unit. The coordinates give each source's `share` of the
            variance, its `dof`, and for a scalar source the `sensitivity` ∂f/∂x.

        Raises
        ------
        InputError
            If this is an array. Select an element first.

        Examples
        --------
        >>> width = ag.uncertain(2.0, sigma=0.1, name="width")
        >>> height = ag.uncertain(3.0, sigma=0.2, name="height")
        >>> (width * height).budget().to_series().round(2).to_dict()
        {'height': 0.4, 'width': 0.3}
        """
        if self.ndim:
            raise InputError("A budget is that of one value. Select an element first, as in x[0].")
        rows = []
        for source, terms in propagation.by_source(self._slopes).items():
            slope = jacobians(terms, ())[source].sum() if source.size == 1 else np.nan
            size = propagation.contribution(source, terms, ())[0]
            rows.append((source.name, size, slope, propagation.degrees_of_freedom(terms, ())[0]))
        table = pd.DataFrame(rows, columns=["source", "size", "sensitivity", "dof"])
        table = table.sort_values("size", ascending=False, kind="stable")
        repeat = table.groupby("source").cumcount()
        names = [f"{n} ({k + 1})" if k else n for n, k in zip(table["source"], repeat, strict=True)]
        table["share"] = (table["size"] / (self.mean_error or np.inf)) ** 2
        extra = {key: ("source", table[key].to_numpy()) for key in ("share", "sensitivity", "dof")}
        sizes = table["size"].to_numpy(copy=True)
        return xr.DataArray(sizes, {"source": names, **extra}, "source", name="contribution")

    def __getitem__(self, key: Any) -> Self:
        """Index a labelled vector by label, and any other array as NumPy does."""
        if is_table(self):
            from ausgleich._uncertain.tables import selected

            part, axes = selected(self, key)
            return cast(Self, labelled(part, *axes))
        if (names := self._names) is not None:
            key = by_label(names, key, "value")
        return super().__getitem__(key)

    if not TYPE_CHECKING:  # a type checker should still notice a misspelt name

        def __getattr__(self, name: str) -> Any:
            """Answer two questions that other libraries ask of the operand on their right."""
            if name == "unit":
                # astropy would take `.value` and drop the errors. An operand with a unit that it
                # does not know makes it hand the operation over to this class.
                return _NO_UNIT
            if name == "variable" and self._labels is not None:
                # xarray neither hands the operation over, nor shows its labels.
                raise TypeError(
                    "A DataArray on the left would meet a labelled Uncertain by position. Put the "
                    "Uncertain first or use the DataArray's .to_series(), to pair them by label."
                )
            raise AttributeError(f"'Uncertain' object has no attribute {name!r}")

    def __iter__(self) -> Iterator[Self]:
        return Dual.__iter__(type(self)(self._value, self._slopes, self._linear))

    def __format__(self, spec: str) -> str:
        if not self.ndim:
            return write(self.value, self.mean_error, spec)
        values, errors, names = np.ravel(self.value), np.ravel(self.mean_error), self._names
        width = self.size // (len(self) or 1)

        def element(k: Any) -> str:
            label = "" if names is None or k % width else f"{names[k // width]}: "
            return label + write(values[k], errors[k], spec)

        places = np.arange(self.size).reshape(self.shape)
        return np.array2string(
            places, separator=", ", formatter={"int": element}, threshold=_MOST_PRINTED
        )

    def __repr__(self) -> str:
        return format(self)

    def __eq__(self, other: object) -> Any:
        """Equal only if the difference is exactly 0 ± 0."""
        try:
            difference = self - other
        except (TypeError, InputError):
            return NotImplemented
        return (difference.value == 0) & (difference.mean_error == 0)

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    def __bool__(self) -> NoReturn:
        self._refuse("A truth value")

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # immutable, and a copy must stay correlated with it

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if function in _JOINED_ALONG and any(map(is_table, arguments[0])):
            axis = options.get("axis", (*arguments[1:], _JOINED_ALONG[function])[0])
            arguments = (tables_matched(tuple(arguments[0]), axis)[0], *arguments[1:])
        elif function in _STACKING:
            arguments = (matched(tuple(arguments[0]))[0], *arguments[1:])
        every, count = matched((*arguments, *options.values()))[0], len(arguments)
        options = dict(zip(options, every[count:], strict=True))
        return super().__array_function__(function, types, every[:count], options)

    @property
    def _names(self) -> pd.Index | None:
        return unless_positions(self._labels)

    def _shaped(self, values: Floats) -> Any:
        return values.reshape(self.shape) if self.ndim else float(np.ravel(values)[0])

    def _refuse(self, operation: str) -> NoReturn:
        raise TypeError(
            f"{operation} is not defined for an Uncertain, since it would drop the uncertainty. "
            "Use .value for the plain number, or ausgleich.monte_carlo to propagate by sampling."
        )

    def _plain(self, operand: Any) -> Any:
        if isinstance(operand, Dual):
            return super()._plain(operand)
        if is_labelled(operand) and operand.ndim > 1:
            raise TypeError(
                "An Uncertain has no named axes to align a table with. Pass the table's .values."
            )
        if (unit := unit_of(operand)) is not None and not converts(unit, ""):
            raise TypeError(
                f"An Uncertain has no unit, so it cannot meet a quantity in {unit}. Pass the "
                "quantity's numbers: .m_as(unit) with pint, .to_value(unit) with astropy."
            )
        try:
            return numbers(operand, "it")[()]  # a copy, since slopes may refer to it
        except InputError:
            self._refuse(f"Arithmetic with {operand!r:.40}")

    def _branch(self, operation: str) -> None:
        if operation not in _HARMLESS_STEPS:
            self._refuse(f"numpy.{operation}")

    def _partial(self, ufunc: np.ufunc, position: int, values: list[Any], result: Any) -> Any:
        if np.iscomplexobj(result):
            self._refuse(f"The complex function {ufunc.__name__}")
        partial = super()._partial(ufunc, position, values, result)
        if not (np.isfinite(partial).all() and np.isfinite(result).all()):
            _require_derivative(ufunc, values, np.isfinite(partial) & np.isfinite(result))
        return partial

    def _apply(self, ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
        inputs, axes = matched(inputs)
        with np.errstate(all="ignore"):
            result = super()._apply(ufunc, inputs)
        elementwise = isinstance(result, Uncertain) and ufunc.__name__ not in PRODUCTS
        if elementwise and len(axes) == result.ndim > 0:
            sizes = zip(axes, result.shape, strict=True)
            if all(labels is None or len(labels) == size for labels, size in sizes):
                result._labels, result._components = (*axes, None)[:2]
        return result


@dataclass(frozen=True)
class _PositionIndexer:
    array: Uncertain

    def __getitem__(self, key: Any) -> Uncertain:
        return rearranged(self.array, lambda array: array[key])


def coverage(level: float, dof: Any) -> Any:
    """Student's two-sided factor; with infinite degrees of freedom, the normal law's."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - confidence(level)) / 2
    return -np.where(np.isinf(dof), ndtri(tail), stdtrit(dof, tail))


def _require_derivative(ufunc: np.ufunc, values: list[Any], defined: Any) -> None:
    """Refuse where the arguments are numbers, but the function or its slope is not."""
    *arguments, defined = np.broadcast_arrays(*values, defined)
    broken = np.flatnonzero(~defined & ~np.isnan(arguments).any(axis=0))
    if len(broken):
        point = ", ".join(f"{argument.flat[broken[0]]:g}" for argument in arguments)
        element = f" (element {listing(broken)})" if defined.ndim else ""
        remedy = "Leave that value out, or propagate with ausgleich.monte_carlo."
        if not np.isfinite(ufunc(*(argument.flat[broken[0]] for argument in arguments))):
            remedy = "It has no finite value there either: check the inputs."
        raise InputError(f"{ufunc.__name__} has no derivative at {point}{element}. {remedy}")
