"""`fit`: a curve through data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import require_blockwise
from ausgleich._errors import ConvergenceError, InputError, RankDefectError
from ausgleich._fitting.calling import as_it_is_taken, on_table, one_for_each_value
from ausgleich._fitting.constants import Constants, Scales
from ausgleich._fitting.curve import (
    Curve,
    columns,
    function_curve,
    is_table,
    with_named_columns,
)
from ausgleich._fitting.curve_statement import Fitting, fixed_values, named_values
from ausgleich._fitting.errors_in_x import sigmas_of_x, with_measured_x
from ausgleich._fitting.formula_curve import formula_curve, observed_in
from ausgleich._fitting.named_variables import refuse_as_keywords
from ausgleich._fitting.on_blocks import on_blocks
from ausgleich._fitting.probing import without_unread_gaps
from ausgleich._fitting.regression.regress import refuse_beside_regression, regress
from ausgleich._fitting.starts.searched import searched
from ausgleich._formula.formula import is_regression, parse_formula
from ausgleich._help import (
    TIME,
    AnyMatrix,
    Columns,
    Date,
    Numbers,
    Values,
)
from ausgleich._input.arrays import is_plain
from ausgleich._input.containers import is_lazy
from ausgleich._input.labels import name_of
from ausgleich._model.noise import noisy
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.clusters import clustered
from ausgleich._solver.failures import UndefinedStartError
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import DEFAULTS, Options, Settings, settings_from


@with_options(time=TIME)
def fit(
    function: Callable[..., Any] | str,
    x: Numbers | Columns | None = None,
    y: Numbers | str | None = None,
    start: Numbers | Columns | Adjustment | None = None,
    *,
    sigma: Numbers | str | None = None,
    weight: Numbers | AnyMatrix | str | None = None,
    covariance: Numbers | AnyMatrix | None = None,
    sigma_x: Numbers | Columns | str | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Values | None] | None = None,
    jacobian: Callable[..., Any] | None = None,
    time_unit: str | None = None,
    epoch: Date | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Fit a curve, given as a function or a formula, or a regression.

    Beside a table, `y`, `sigma`, `weight`, `sigma_x` and `cluster` may name its columns.

    Parameters
    ----------
    function : callable or str
        One of these:

        - A function of (x, a, b, …), whose further parameters are the unknowns. It may also take
          the columns of a table by name.
        - A formula such as ``"a * exp(-k * t)"``. Its names that are not data are the unknowns.
          With a left side, ``"y = …"``, it takes y from the table too.
        - A regression such as ``"y ~ x + group | firm"``, on the columns of the table. It takes
          no `y`, `start`, `sigma_x`, `fixed`, `bounds` or `jacobian`.
    x : array of shape (n,), tuple of arrays, matrix or table
        The independent variables: numbers in any unit, dates or durations. A table is a dict, a
        DataFrame or a Dataset.
    y : array of shape (n,), float or column name, optional
        The observations, real or complex, in any one unit. NaN marks a missing one. A single
        number stands for every row.
    start : mapping, sequence or Adjustment, optional
        First guesses of the unknowns, by name or in order. Missing ones are searched for.
    {precision}
    sigma_x : float, array of shape (n,), mapping or tuple, optional
        The mean error of x, in its unit; x is then adjusted too. 0 means exact. Several variables
        take a mapping by name, or a tuple in their order. Give the `sigma` of y beside it.
    fixed : mapping, optional
        By name, values at which unknowns are held, or constants of any type for the function.
    bounds : mapping, optional
        By name, the limits (lower, upper) of unknowns, with None for no limit.
    jacobian : callable, optional
        Takes the function's arguments and returns the derivatives by all u unknowns, the fixed
        ones too, of shape (n, u). Without it they are found automatically.
    {time}
    {options}

    Returns
    -------
    Adjustment
        The estimates, their mean errors and the residuals. Its `predict` gives the curve.

    Raises
    ------
    InputError
        The input cannot be used as given.
    RankDefectError
        The observations do not determine every unknown.
    ConvergenceError
        The iteration reaches no minimum. Another `start` may help.

    Examples
    --------
    >>> def decay(t, a, k):
    ...     return a * np.exp(-k * t)
    >>> t, y = np.arange(6.0), [10.1, 6.0, 3.7, 2.2, 1.4, 0.8]
    >>> ag.fit(decay, t, y, sigma=0.1).estimates.values.round(3).tolist()
    [10.07, 0.505]
    >>> result = ag.fit("y = a * exp(-k * t)", {"t": t, "y": y}, fixed={"k": 0.5})
    >>> result.dof
    5
    >>> ag.fit("y ~ t", {"t": t, "y": y}).estimates.unknown.values.tolist()
    ['Intercept', 't']
    """
    if options and callable(function):
        refuse_as_keywords(function, options)
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    if is_table(x):
        precision, options = with_named_columns(x, precision, options)
    settings = settings_from(options) if options else DEFAULTS
    if isinstance(function, str) and is_regression(function):
        given = {"y": y, "start": start, "sigma_x": sigma_x, "jacobian": jacobian}
        refuse_beside_regression(given | {"fixed": fixed, "bounds": bounds})
        return announced(regress(function, x, precision, time_unit, epoch, settings))
    start, fixed = named_values(start, "start"), fixed_values(fixed)
    curve, y = _curve(function, x, y, start, list(fixed), jacobian)
    stated = partial(_stated, x, y, start, fixed, bounds, time_unit, epoch)
    if is_table(x) and callable(function):
        fitting = on_table(function, x, y, (start, list(fixed), jacobian), stated, sigma_x)
    else:
        fitting = stated(curve)
    curve, variables = fitting.curve, fitting.curve.variables(x)
    if not (isinstance(y, list | tuple) or np.ndim(y)):
        y = one_for_each_value(y, fitting, variables)
    if any(not is_plain(each) and is_lazy(each) for each in (y, *variables.values())):
        require_blockwise(covariance=covariance, sigma_x=sigma_x)
        return announced(on_blocks(fitting, variables, y, precision, settings))
    observed, x_data = fitting.read(variables, y)
    if not all(map(is_plain, variables.values())):
        x_data = as_it_is_taken(fitting, variables, x_data)
    if curve.is_opaque and any(gap is not None for gap in x_data.gaps):
        x_data = without_unread_gaps(curve, fitting.trial_point(), x_data)
    statement = fitting.statement(observed, x_data, precision, name_of(y, "y"))
    if settings.noise is not None:  # before x becomes a batch too
        statement, settings = noisy(statement, settings.noise), replace(settings, noise=None)
    if settings.cluster is not None:
        statement = clustered(statement, settings.cluster)
    batch = statement.observations[0]
    if isinstance(sigma_x, str) and is_table(x):
        sigma_x = columns(x, {"sigma_x": sigma_x})["sigma_x"]
    sigmas: dict[int, Floats] = {}
    if sigma_x is not None:
        sigmas, doubts = sigmas_of_x(sigma_x, variables, x_data, batch)
        statement = replace(statement, warnings=statement.warnings + (doubts if sigmas else ()))
    if sigmas and batch.counted:
        raise InputError("Poisson needs an exact x. Leave sigma_x= out.")
    whole = statement
    if sigmas:
        whole = with_measured_x(statement, curve.call, list(variables), x_data, sigmas)
    if (lacking := fitting.lacking(statement)) is not None:
        adjusted = partial(_adjusted_from, fitting, whole, settings)
        return announced(searched(curve, x_data, statement, lacking, settings, adjusted))
    try:
        return announced(
            adjust_statement(whole, settings, _first_guess(statement) if sigmas else None)
        )
    except (ConvergenceError, RankDefectError, UndefinedStartError) as error:
        hint = curve.hint if isinstance(error, RankDefectError) else ""
        error.args = (f"{error}{fitting.hint_on_start(statement)}{hint}",)
        raise


def _stated(
    x: Any, y: Any, start: Any, fixed: Any, bounds: Any, time_unit: Any, epoch: Any, curve: Curve
) -> Fitting:
    """The curve with all that the call says of its unknowns and constants."""
    if fixed:
        constants = Constants.of(fixed, curve, Scales.of(curve.variables(x), y, time_unit, epoch))
        curve, fixed = constants.bound(curve), constants.listed
    return Fitting.of(curve, start, fixed, bounds, time_unit, epoch)


def _adjusted_from(
    fitting: Fitting, statement: Statement, settings: Settings, start: Floats
) -> Adjustment:
    unknowns = fitting.starting_at(start).unknowns()
    return adjust_statement(replace(statement, unknowns=unknowns), settings)


def _first_guess(plain: Statement) -> Floats | None:
    """The fit with an exact x, if it succeeds: a cheap start, and close."""
    batch = plain.batches[0]
    batch = replace(batch, observations=replace(batch.observations, noise=()))
    try:
        return adjust_statement(replace(plain, batches=(batch,)), Settings()).estimates.values
    except (ConvergenceError, RankDefectError):
        return None


def _curve(
    function: Any, x: Any, y: Any, start: Any, fixed: list[str], jacobian: Any
) -> tuple[Curve, Any]:
    """The curve, and the values that it is fitted to."""
    if isinstance(function, str):
        if jacobian is not None:
            raise InputError("A formula has exact derivatives. Leave jacobian= out.")
        formula = parse_formula(function)
        curve = formula_curve(formula, x, [*(start if isinstance(start, Mapping) else ()), *fixed])
        if y is not None and formula.left is not None and not formula.left.is_name:
            raise InputError(
                f"The formula is fitted to {formula.left.text}, but y is given apart. Apply that "
                "to y yourself and leave the left side out, or put y into the table."
            )
        if y is None and formula.left is not None and is_table(x):
            y = observed_in(formula, x)
    else:
        curve = function_curve(function, x, start, fixed, jacobian)
    if y is None:
        raise InputError(
            'There is nothing to fit to. Give y, or a table and a formula that starts "y = ".'
        )
    return curve, columns(x, {"y": y})["y"] if isinstance(y, str) and is_table(x) else y
