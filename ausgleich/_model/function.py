"""A user's function with its arguments: calling it, and reading what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import EPS, Floats, Indices
from ausgleich._derivatives.dual import Dual
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.data import Constant
from ausgleich._input.labels import Frame

COLUMNS_REMEDY = " Return several columns as a tuple, (a, b): a list is read as rows."
_NONE: Mapping[int, Any] = {}
_COPIED = (np.ndarray, pd.Series, pd.DataFrame, xr.DataArray)


@dataclass(frozen=True, eq=False)
class Argument:
    """Variables as a function receives them: a scalar, a vector, or an element for each row."""

    name: str
    columns: Indices
    indexed: bool = False


@dataclass(frozen=True, eq=False)
class Function:
    """One call gives the values of all the equations in a frame."""

    title: str  # how messages refer to it
    function: Callable[..., Any]
    arguments: tuple[Argument | Constant, ...]
    frame: Frame
    jacobian: Callable[..., Any] | None = None
    integers: bool = False  # hand over integer data as integers

    @property
    def subject(self) -> str:
        """The title at the head of a sentence."""
        return self.title[0].upper() + self.title[1:]

    @cached_property
    def variables(self) -> dict[int, Argument]:
        """The arguments that are not constant, by their position in the call."""
        return {k: a for k, a in enumerate(self.arguments) if isinstance(a, Argument)}

    def inputs(self, x: Floats, instead: Mapping[int, Any] = _NONE) -> list[Any]:
        """The arguments at x, with some replaced."""
        inputs: list[Any] = []
        for position, argument in enumerate(self.arguments):
            if position in instead:
                inputs.append(instead[position])
            elif isinstance(argument, Argument):
                inputs.append(x[argument.columns])
            else:  # a copy, that the function may do with as it likes
                as_integers = self.integers and argument.integers is not None
                data = argument.integers if as_integers else argument.value
                inputs.append(data.copy() if isinstance(data, _COPIED) else data)
        return inputs

    def first_call(self, x: Floats) -> tuple["Function", Any]:
        """The function as it works, and what it returns.

        Its own exceptions pass through here, since they most likely show a slip in the code.
        """
        try:
            return self, self.function(*self.inputs(x))
        except (IndexError, TypeError) as error:
            constants = [a for a in self.arguments if isinstance(a, Constant)]
            if self.integers or all(c.integers is None for c in constants):
                error.add_note(
                    f"{self.subject} is called with NumPy arrays for all rows at once. Use NumPy's "
                    "functions rather than those of math, and index a whole unknown by position."
                )
                raise
            return replace(self, integers=True).first_call(x)

    def output_shape(self, x: Floats) -> tuple[int, ...]:
        """The shape of frame that the function fills; the pieces of a tuple are its last axis."""
        output = self.first_call(x)[1]
        if isinstance(output, tuple):
            return (*np.broadcast_shapes(*map(np.shape, output)), len(output))
        return tuple(np.shape(output))

    def values(self, x: Floats, instead: Mapping[int, Any] = _NONE) -> Floats:
        """The values, flat; NaN where a trial has left the function's domain."""
        try:
            output = self.function(*self.inputs(x, instead))
        except (ArithmeticError, ValueError):
            return np.full(self.frame.size, np.nan)
        return self.flat(output)

    def pieces(self, output: Any) -> list[tuple[Any, Indices]]:
        """What the function returned, piece by piece, with the equations that each piece fills."""
        if isinstance(output, list) and any(isinstance(element, Dual) for element in output):
            output = np.stack(output)
        if not isinstance(output, tuple):
            return [(output, self._fitted(output, self._equations))]
        if len(output) != self.frame.shape[-1]:
            raise InputError(
                f"{self.subject} returns {len(output)} columns, but the observations have the "
                f"shape {self.frame.shape}. Give them the shape (rows, {len(output)})."
            )
        return [(p, self._fitted(p, self._equations[..., k])) for k, p in enumerate(output)]

    @cached_property
    def _equations(self) -> Indices:
        return np.arange(self.frame.size).reshape(self.frame.shape)

    def _fitted(self, piece: Any, equations: Indices) -> Indices:
        """The equations in the piece's shape. Axes of length 1 never multiply the observations."""
        if np.iscomplexobj(piece) if hasattr(piece, "shape") else isinstance(piece, complex):
            raise InputError(
                f"{self.subject} returns complex values, where real ones are needed. Return their "
                ".real, .imag, np.abs or np.angle, or give complex observations."
            )
        shape = piece.shape if hasattr(piece, "shape") else np.shape(piece)
        if shape in (equations.shape, ()):
            return equations
        if [n for n in shape if n != 1] == [n for n in equations.shape if n != 1]:
            return equations.reshape(shape)
        raise InputError(
            f"{self.subject} returns the shape {shape}, but the observations have "
            f"{equations.shape}. Give data and observations one length, and return one value for "
            f"each observation.{COLUMNS_REMEDY if shape == equations.shape[::-1] else ''}"
        )

    def flat(self, output: Any) -> Floats:
        """What the function returned, as one value for each equation."""
        if type(output) is np.ndarray and output.shape == self.frame.shape:
            if output.dtype.type is np.float64:
                return output.flatten()
        elif output is None:
            raise InputError(f"{self.subject} returns None. Let it return the computed values.")
        values = np.empty(self.frame.size)
        for piece, equations in self.pieces(output):
            if getattr(piece, "dtype", type(piece)) == np.dtype(bool):
                raise InputError(
                    f"{self.subject} returns True or False. Return a number: for a condition "
                    "a = b, the difference a - b. An inequality is stated with bounds=."
                )
            if type(piece) is not np.ndarray or piece.dtype != np.float64:
                piece = numbers(piece, f"What {self.title} returns", self.frame.unit)
            values[equations] = piece
        return values


def rounding_of(output: Any) -> float:
    """The relative precision of the type in which a function returned its values."""
    if type(output) is np.ndarray and output.dtype.type is np.float64:
        return EPS
    pieces = output if isinstance(output, tuple) else [output]
    types = [np.asarray(piece).dtype for piece in pieces if not hasattr(piece, "units")]
    return max([EPS, *(float(np.finfo(kind).eps) for kind in types if kind.kind == "f")])
