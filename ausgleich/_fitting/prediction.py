"""A fitted curve at new x, with its errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._arrays import Floats
from ausgleich._fitting.curve import Curve
from ausgleich._fitting.x_data import Reading
from ausgleich._input.containers import shape_of
from ausgleich._input.data import Constant
from ausgleich._input.labels import Frame
from ausgleich._model.arguments import in_one_order
from ausgleich._model.complex_parts import returning_parts
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.function import Argument, Function
from ausgleich._model.relation import Columns, Tangent
from ausgleich._uncertain.creation import linearised
from ausgleich._uncertain.value import Uncertain


@dataclass(frozen=True, eq=False)
class CurvePredictor:
    """Differentiates the curve as the fit did. An uncertain x is varied like the unknowns."""

    curve: Curve
    read: Reading
    is_complex: bool = False  # the real and the imaginary part then make a last axis

    def __call__(self, x: Any, unknowns: Uncertain, precise: DoubleDouble) -> Uncertain:
        variables = self.curve.variables(x)
        variables = dict(zip(variables, in_one_order(tuple(variables.values())), strict=True))
        single = not any(map(shape_of, variables.values()))
        inputs, arguments = [unknowns], list[Argument | Constant]()
        for name, value in variables.items():
            # The function was fitted on arrays, and may not take a scalar.
            if isinstance(value, Uncertain):
                columns = sum(each.size for each in inputs) + np.arange(value.size)
                arguments.append(Argument(str(name), columns.reshape(value.shape or 1)))
                inputs.append(value)
            else:
                data = self.read(name, value)
                arguments.append(data.as_array() if single else data)
        arguments += [Argument(name, np.asarray(k)) for k, name in enumerate(self.curve.unknowns)]
        point = np.concatenate([np.ravel(each.value) for each in inputs])
        with np.errstate(all="ignore"):
            shape, tangent = self._tangent(tuple(arguments), point)
        point_shape = (2,) if self.is_complex else ()
        values = tangent.values.reshape(
            point_shape if single and shape == (1, *point_shape) else shape
        )
        return linearised(values, tangent.jacobian, *inputs)

    def recipe(self) -> None:
        return None

    def _tangent(
        self, arguments: tuple[Argument | Constant, ...], point: Floats
    ) -> tuple[tuple[int, ...], Tangent]:
        call = self.curve.call
        if self.is_complex:
            call = returning_parts(call, (), "The fitted function")

        def function(shape: tuple[int, ...]) -> Function:
            frame = Frame.of(None, shape or (1,), self.read.unit)
            return Function("the fitted function", call, arguments, frame)

        shape = function(()).output_shape(point)
        stated, output = function(shape).first_call(point)
        used = np.isfinite(stated.flat(output))
        columns = Columns(np.arange(len(point)), len(point))
        evaluator = FunctionRelation(stated).evaluator(point, columns, used.astype(float))
        return shape, evaluator.tangent(point)
