"""Conditions as a model collects them, and their places once all its variables are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._input.data import Constant, gaps
from ausgleich._input.labels import Frame
from ausgleich._model.function import Argument, Function
from ausgleich._model.statement import Condition


@dataclass(frozen=True, eq=False)
class Draft:
    """A condition whose measured arguments still count their columns from the first measured."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Argument | Constant, ...]
    measured: frozenset[int]  # positions among the arguments
    lacking: tuple[Mask, ...] = ()  # the rows in which the key of a selection is missing

    def placed(self, unknowns: int, start: Floats) -> Condition:
        """Put the measured values behind the unknowns, and learn the shape from a first call."""
        arguments = list(self.arguments)
        for k in self.measured:
            if isinstance(argument := arguments[k], Argument):
                arguments[k] = replace(argument, columns=np.asarray(argument.columns + unknowns))
        title = f"the function of {self.name!r}"
        function = Function(title, self.function, tuple(arguments), Frame((), (), ()))
        with np.errstate(all="ignore"):
            shape = function.output_shape(start) or (1,)
        for argument in function.variables.values():
            if argument.indexed and len(argument.columns) != shape[0]:
                raise InputError(
                    f"{function.subject} returns {shape[0]} rows for {len(argument.columns)} "
                    f"selected elements of {argument.name}. Return one for each, or pass single "
                    f"elements, or {argument.name} whole."
                )
        frame = Frame.of(None, shape)
        used = np.ones(frame.size, dtype=bool)
        for rows in self.lacking:
            used &= ~np.repeat(rows, frame.size // frame.rows)
        for position, data in enumerate(arguments):
            what = f"Argument {position + 1} of {self.name!r}"
            if isinstance(data, Constant) and (gap := gaps(data, frame, what)) is not None:
                used &= ~gap
        return Condition(self.name, replace(function, frame=frame), used)
