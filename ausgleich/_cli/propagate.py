"""`ausgleich propagate`: the errors of independent inputs, carried through a formula."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ausgleich._cli.output import TEXT_SUFFIXES, add_output_options, check_outputs, deliver
from ausgleich._cli.presentation import Presentation, as_csv, as_json
from ausgleich._errors import InputError, listing
from ausgleich._notation.uncertainty import read

if TYPE_CHECKING:
    import xarray as xr

    from ausgleich import Uncertain
    from ausgleich._formula.formula import Expression, Formula

SUMMARY = "carry the errors of independent inputs through a formula"
ARGUMENTS = "FORMULA NAME=VALUE ..."
EXAMPLE = 'ausgleich propagate "4*pi**2*l/T**2" "l=0.9286(18)" "T=1.9325(18)"'

# The value and the mean error of each input.
Inputs = Mapping[str, tuple[float, float]]

_EXAMPLE = "such as 'l=0.9286(18)' or 'l=0.9286+-0.0018'"


def register(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help='such as "g = 4*pi**2*l/T**2"')
    parser.add_argument(
        "inputs", nargs="+", metavar="NAME=VALUE", help=f"{_EXAMPLE}; a plain number is exact"
    )
    add_output_options(parser, TEXT_SUFFIXES)


def run(arguments: argparse.Namespace) -> None:
    """Evaluate the formula on its inputs and deliver the result with its budget."""
    inputs = _read_inputs(arguments.inputs)
    check_outputs(arguments)

    from ausgleich._formula.formula import parse_formula
    from ausgleich._report.plots import draw_budget
    from ausgleich._report.propagation import propagation_document

    formula = parse_formula(arguments.formula)
    _check_names(formula.right, inputs)
    content = _content(formula, _evaluate(formula.right, inputs), inputs)
    presentation = Presentation(
        document=lambda: propagation_document(content),
        json=lambda: as_json(content),
        csv=lambda: as_csv(content),
        plot=lambda: draw_budget(content["budget"]),
    )
    deliver(presentation, arguments)


def _read_inputs(assignments: Sequence[str]) -> Inputs:
    inputs = {}
    for assignment in assignments:
        name, equals, text = map(str.strip, assignment.partition("="))
        if not (name and equals):
            raise InputError(f"{assignment!r} is not NAME=VALUE. Write an input {_EXAMPLE}.")
        if name in inputs:
            raise InputError(f"The input {name!r} is given twice. Keep one of the values.")
        try:
            inputs[name] = read(text)
        except InputError as error:
            raise InputError(f"The input {name!r}: {error}") from error
        if not all(map(math.isfinite, inputs[name])):
            raise InputError(f"The input {name!r} is not finite. Give a number {_EXAMPLE}.")
    return inputs


def _check_names(expression: Expression, inputs: Inputs) -> None:
    """A misspelt name is both missing and unused, so one message reports both."""
    faults = []
    if lacking := [repr(name) for name in expression.names if name not in inputs]:
        faults.append(f"has no value for {listing(lacking)}")
    used = expression.names + expression.constants
    if unused := [repr(name) for name in inputs if name not in used]:
        faults.append(f"does not use {listing(unused)}")
    if faults:
        raise InputError(
            f"The formula {expression.text!r} {' and '.join(faults)}. "
            "Give one input for each of its names, and no others."
        )


def _evaluate(expression: Expression, inputs: Inputs) -> Uncertain:
    import numpy as np

    from ausgleich import uncertain
    from ausgleich._formula.formula import tokens_of

    if any(token.is_imaginary for token in tokens_of(expression.text)):
        raise InputError(
            f"The formula {expression.text!r} has a complex number, but errors are propagated "
            "through real values only. Write it with its real and imaginary parts."
        )
    if not any(error for _, error in inputs.values()):
        raise InputError(f"No input has an uncertainty. Give at least one, {_EXAMPLE}.")
    values = {
        name: uncertain(value, sigma=error, name=name) if error else value
        for name, (value, error) in inputs.items()
    }
    with np.errstate(all="ignore"):
        result: Uncertain = expression.evaluate(values)
        if math.isfinite(result.value) and math.isfinite(result.mean_error):
            return result
    raise InputError(
        f"The formula {expression.text!r} has no finite value and mean error at these inputs. "
        "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
    )


def _content(formula: Formula, result: Uncertain, inputs: Inputs) -> dict[str, Any]:
    """The members that every command gives, and those of a propagation."""
    value, error = float(result.value), float(result.mean_error)
    weight = 1 / error / error if error else math.inf
    budget = _budget(result.budget(), inputs)
    effective = {name for name, row in budget.items() if row["contribution"]}
    idle = [repr(name) for name, (_, sigma) in inputs.items() if sigma and name not in effective]
    warning = (
        f"The derivative by {listing(idle)} is 0 here, so the linear law sees no error from it. "
        "If it does not cancel from the formula, check the result with ausgleich.monte_carlo."
    )
    return {
        "title": f"Propagation through {formula.text}",
        "unknowns": {_name(formula): {"estimate": value, "weight": weight, "mean_error": error}},
        "value": value,
        "mean_error": error,
        "maximum_error": float(result.maximum_error),
        "budget": budget,
        "sigma0": None,
        "pvv": None,
        "dof": float(result.dof),
        "scale": "apriori",
        "missing": 0,
        "warnings": [warning] if idle else [],
        "notes": [],
    }


def _name(formula: Formula) -> str:
    if formula.left is None:
        return "result"
    if len(formula.left.names) != 1 or not formula.left.text.isidentifier():
        raise InputError(
            f"The left side {formula.left.text!r} is not a name for the result. "
            "Solve the formula for it, as in 'g = 4*pi**2*l/T**2'."
        )
    return formula.left.text


def _budget(contributions: xr.DataArray, inputs: Inputs) -> dict[str, dict[str, float]]:
    """A row for each uncertain input, the largest contribution first."""
    return {
        name: {
            "value": inputs[name][0],
            "mean_error": inputs[name][1],
            "sensitivity": float(row["sensitivity"]),
            "contribution": float(row),
            "share": float(row["share"]) if row else 0.0,
        }
        for name, row in zip(contributions["source"].values.tolist(), contributions, strict=True)
    }
