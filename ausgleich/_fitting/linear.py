"""`linear` and `mean`: models stated by a design matrix."""

from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ausgleich._arrays import Mask, dense
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.data import NAN_REMEDY, observed_values
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled
from ausgleich._model.design import Design, fingerprint
from ausgleich._model.statement import Batch, Statement, observations
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.options import Options, settings_from

# A result keeps its own copy of a design up to this many elements (8 MB).
_MOST_COPIED = 1_000_000


def linear(
    design: Any,
    observed: Any,
    *,
    names: Any = None,
    sigma: Any = None,
    weight: Any = None,
    covariance: Any = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Adjust the equations design·x = observed + residual.

    The design has a row for each observation and a column for each unknown; an intercept is a
    column of ones. The unknowns take the `names`, or the design's column labels, or x0, x1, ….
    """
    if isinstance(design, xr.DataArray) and isinstance(observed, xr.DataArray):
        design = design.transpose(*(dim for dim in observed.dims if dim in design.dims), ...)
    values, frame = observed_values(observed, "observed", beside=design, column=True)
    if len(frame.shape) > 1:
        raise InputError(f"observed has the shape {frame.shape}. Adjust one column at a time.")
    stated, gaps = _design(aligned(design, frame, "The design"), frame)
    count = stated.matrix.shape[1]
    if names is None and is_labelled(design) and design.ndim == 2:
        names = Frame.of(design, design.shape).indexes[1]
    batch = observations(
        "observed", values, frame, [gaps], sigma=sigma, weight=weight, covariance=covariance
    )
    statement = Statement("Linear adjustment", flat_unknowns(names, count), (Batch(batch, stated),))
    return adjust_statement(statement, settings_from(options))


def mean(
    values: Any,
    *,
    sigma: Any = None,
    weight: Any = None,
    covariance: Any = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Adjust repeated observations of one quantity. The unknown is called "mean"."""
    flat, frame = observed_values(values, "values", column=True)
    batch = observations(
        "values", flat, frame, [], sigma=sigma, weight=weight, covariance=covariance
    )
    ones = Design(np.ones((frame.size, 1)))
    statement = Statement("Mean of a series", flat_unknowns(["mean"], 1), (Batch(batch, ones),))
    return adjust_statement(statement, settings_from(options))


def flat_unknowns(names: Any, count: int, pattern: str = "x{}") -> Catalogue:
    """Unknowns that each have a name of their own, or are numbered after the pattern."""
    labels = pd.RangeIndex(count)
    if names is not None:
        labels = as_index(as_index(names, "The names", unique=False).map(str), "The names")
        pattern = "{}"
    if len(labels) != count:
        raise InputError(f"There are {len(labels)} names for {count} columns. Give one for each.")
    return Catalogue((Variable("x", np.zeros(count), labels, 0, pattern),))


def _design(design: Any, frame: Frame) -> tuple[Design, Mask]:
    """The design as float64, and the rows in which it has a gap."""
    matrix = numbers(dense(design) if sparse.issparse(design) else design, "The design", copy=False)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.shape[0] != frame.rows or not matrix.shape[1]:
        raise InputError(
            f"The design has the shape {matrix.shape}, for {frame.rows} observations. Give it a "
            "row for each observation and a column for each unknown."
        )
    signature = fingerprint(matrix)
    suspects = np.flatnonzero(~np.isfinite(signature))
    gaps, infinite = np.zeros((2, frame.rows), dtype=bool)
    gaps[suspects] = np.isnan(matrix[suspects]).any(axis=1)
    infinite[suspects] = np.isinf(matrix[suspects]).any(axis=1)
    frame.refuse(infinite, "The design is infinite", NAN_REMEDY)
    if matrix.size <= _MOST_COPIED:
        return Design(matrix.copy()), gaps
    return Design(matrix, signature), gaps
