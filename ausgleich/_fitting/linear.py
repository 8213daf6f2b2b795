"""`linear` and `mean`: models stated by a design matrix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import prefers_sparse
from ausgleich._arrays import Mask, dense
from ausgleich._distributed.blocks import Blocks, require_blockwise
from ausgleich._distributed.over_blocks import linear_over_blocks
from ausgleich._errors import InputError, listing
from ausgleich._help import (
    AnyMatrix,
    Labels,
    Numbers,
)
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import is_lazy, loaded, loaded_together
from ausgleich._input.data import NAN_REMEDY
from ausgleich._input.doubts import about_categories
from ausgleich._input.labels import (
    Frame,
    aligned,
    as_index,
    labels_along,
    name_of,
    places,
    reordered,
)
from ausgleich._model.description import Description
from ausgleich._model.design import Design, fingerprint
from ausgleich._model.observations import read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.variables import COLUMNS, Catalogue, Variable
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options, settings_from
from ausgleich._uncertain.creation import linearised
from ausgleich._uncertain.value import Uncertain

EQUATIONS = """
design : array or sparse matrix of shape (n, u)
    A row for each observation and a column for each unknown. No intercept is added: give a
    column of ones for it.
observed : array of shape (n,)
    The observations, in any one unit. NaN marks a missing one.
names : sequence of u str, optional
    Those of the unknowns. By default the design's column labels, or x0, x1, ….
"""
# A result keeps its own copy of a design up to this many elements (8 MB).
_MOST_COPIED = 1_000_000


@with_options(equations=EQUATIONS)
def linear(
    design: AnyMatrix,
    observed: Numbers,
    *,
    names: Labels | None = None,
    sigma: Numbers | None = None,
    weight: Numbers | AnyMatrix | None = None,
    covariance: Numbers | AnyMatrix | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Adjust the linear equations design·x = observed + residual.

    Labelled inputs are matched by label. Dask arrays are read block by block.

    Parameters
    ----------
    {equations}
    {precision}
    {options}

    Returns
    -------
    Adjustment
        Each unknown has the unit of the observations divided by that of its column.

    Raises
    ------
    InputError
        The input cannot be used as given.
    RankDefectError
        The columns of the design depend on each other, and no `datum` is given.
    ConvergenceError
        An option that estimates weights or noise does not settle.

    Examples
    --------
    >>> design = [[1, 0], [1, 1], [1, 2], [1, 3]]
    >>> result = ag.linear(design, [1.0, 3.1, 4.9, 7.0], names=["offset", "slope"], sigma=0.1)
    >>> result.estimates.values.round(2).tolist()
    [1.03, 1.98]
    >>> result.mean_errors.values.round(3).tolist()
    [0.084, 0.045]
    """
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    if not (is_lazy(design) or is_lazy(observed)):
        statement = linear_statement(design, observed, names, precision)
        return announced(adjust_statement(statement, settings_from(options)))
    require_blockwise(covariance=covariance)
    design, stated = _rows_first(design, observed), list(precision)
    columns = _columns(design)
    names, doubts = columns if names is None else names, _about_names(names, columns)

    def stating(piece: Any, rows: pd.RangeIndex) -> Statement:
        own = {name: piece[name] for name in stated}
        block = dense(piece["design"]) if sparse.issparse(piece["design"]) else piece["design"]
        return linear_statement(block, piece["observed"], names, own, rows)

    blocks = Blocks.of({"design": design, "observed": observed} | precision, "observed")
    whole = linear_over_blocks(blocks, stating)
    doubts = tuple(dict.fromkeys(whole.warnings + doubts))
    statement = replace(whole, description=_description(columns), warnings=doubts)
    return announced(adjust_statement(statement, settings_from(options)))


def linear_statement(
    design: Any, observed: Any, names: Any, precision: Mapping[str, Any], labels: Any = None
) -> Statement:
    observed = loaded(observed)
    design = _rows_first(loaded(design), observed)
    read = read_observed(observed, "observed", beside=design, column=True, labels=labels)
    frame, columns = read.frame, _columns(design)
    if len(frame.shape) > 1:
        raise InputError(f"observed has the shape {frame.shape}. Adjust one column at a time.")
    stated, gaps = _design(aligned(design, frame, "The design"), frame)
    batch = read.weighted("observed", [gaps], **precision)
    doubts = batch.doubts + _about_names(names, columns)
    if not isinstance(design, np.ndarray | list):
        doubts += about_categories(design, "The design")
    unknowns = flat_unknowns(columns if names is None else names, stated.matrix.shape[1])
    return Statement(_description(columns), unknowns, (Batch(batch, stated),), warnings=doubts)


def _description(columns: pd.Index | None) -> Description:
    return Description("Linear adjustment", predictor=RowPredictor(columns))


def _about_names(names: Any, columns: pd.Index | None) -> tuple[str, ...]:
    if names is None or columns is None or not reordered(as_index(names, "The names"), columns):
        return ()
    return (
        f"names= lists the design's columns ({listing(columns)}) in another order, and renames "
        "them by position. To reorder the columns, select them from the design.",
    )


def _rows_first(design: Any, observed: Any) -> Any:
    if isinstance(design, xr.DataArray) and isinstance(observed, xr.DataArray):
        return design.transpose(*(dim for dim in observed.dims if dim in design.dims), ...)
    return design


def _columns(design: Any) -> pd.Index | None:
    return labels_along(design, 1) if getattr(design, "ndim", 0) == 2 else None


@with_options(datum='"free", optional\n    Has no effect here: a mean has no rank defect.')
def mean(
    values: Numbers,
    *,
    sigma: Numbers | None = None,
    weight: Numbers | AnyMatrix | None = None,
    covariance: Numbers | AnyMatrix | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Adjust repeated observations of one quantity: their weighted mean, with its mean error.

    Parameters
    ----------
    values : array of shape (n,)
        The observations, in any one unit. NaN marks a missing one.
    {precision}
    {options}

    Returns
    -------
    Adjustment
        Its one unknown is called "mean", and has the unit of the values.

    Raises
    ------
    InputError
        The input cannot be used as given.
    ConvergenceError
        An option that estimates weights or noise does not settle.

    Examples
    --------
    >>> result = ag.mean([10.0, 10.5], sigma=[0.1, 0.2])
    >>> round(result.estimates.item(), 3), round(result.mean_errors.item(), 3)
    (10.1, 0.089)
    """
    values, sigma, weight, covariance = loaded_together(values, sigma, weight, covariance)
    read = read_observed(values, "values", column=True)
    batch = read.weighted("values", sigma=sigma, weight=weight, covariance=covariance)
    ones = Design(np.ones((read.frame.size, 1)))
    statement = Statement(
        Description("Mean of a series", series=name_of(values, "observed")),
        flat_unknowns(["mean"], 1),
        (Batch(batch, ones),),
        warnings=batch.doubts,
    )
    return announced(adjust_statement(statement, settings_from(options)))


def flat_unknowns(names: Any, count: int, pattern: str = "x{}") -> Catalogue:
    """Unknowns that each have a name of their own, or are numbered after the pattern."""
    labels = pd.RangeIndex(count)
    if names is not None:
        labels = as_index(as_index(names, "The names", unique=False).map(str), "The names")
        pattern = "{}"
    if len(labels) != count:
        raise InputError(f"There are {len(labels)} names for {count} columns. Give one for each.")
    return Catalogue((Variable(COLUMNS, np.zeros(count), labels, 0, pattern),))


@dataclass(frozen=True, eq=False)
class RowPredictor:
    """Rows of a design times the unknowns. Labelled columns are matched with the design's."""

    columns: pd.Index | None

    def __call__(self, x: Any, unknowns: Uncertain, precise: DoubleDouble) -> Uncertain:
        rows, what, columns = loaded(x), "The rows to predict", self.columns
        own = labels_along(rows, -1)
        if columns is not None and own is not None:
            if len(absent := columns.difference(own)):
                raise InputError(f"{what} lack the columns {listing(absent)}. Add them.")
            if (found := places(own, columns, what)) is not None:
                rows = rows[..., found] if isinstance(rows, xr.DataArray) else rows[columns]
        matrix = rows if sparse.issparse(rows) else numbers(rows, what)
        if matrix.ndim == 1 and unknowns.size == 1:
            matrix = matrix[:, None]
        if matrix.ndim not in (1, 2) or matrix.shape[-1] != unknowns.size:
            raise InputError(
                f"The rows to predict have the shape {matrix.shape}. "
                f"Give each {unknowns.size} columns."
            )
        flat = matrix.reshape(-1, unknowns.size)
        values = flat @ precise.high if sparse.issparse(flat) else (flat @ precise).high
        return linearised(values.reshape(matrix.shape[:-1]), flat, unknowns)

    def recipe(self) -> xr.Dataset:
        labels = None if self.columns is None else self.columns.to_flat_index().to_numpy(object)
        return xr.Dataset(
            {} if labels is None else {"columns": ("column", labels)}, attrs={"kind": "rows"}
        )

    @staticmethod
    def restored(recipe: xr.Dataset, unknowns: Any) -> "RowPredictor":
        return RowPredictor(
            pd.Index(recipe["columns"].values.tolist()) if "columns" in recipe else None
        )


def _design(design: Any, frame: Frame) -> tuple[Design, Mask]:
    """The design as float64, and the rows in which it has a gap."""
    kept_sparse = sparse.issparse(design) and design.ndim == 2 and prefers_sparse(*design.shape)
    if kept_sparse:
        matrix = sparse.csr_array(design, copy=True)
        matrix.data = numbers(matrix.data, "The design", copy=False)
        matrix.sum_duplicates()
    else:
        design = dense(design) if sparse.issparse(design) else design
        matrix = numbers(design, "The design", copy=False)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.shape[0] != frame.rows or not matrix.shape[1]:
        raise InputError(
            f"The design has the shape {matrix.shape}, for {frame.rows} observations. Give it a "
            "row for each observation and a column for each unknown."
        )
    signature = matrix.sum(axis=1) if kept_sparse else fingerprint(matrix)
    suspects = np.flatnonzero(~np.isfinite(signature))
    gaps, infinite = np.zeros((2, frame.rows), dtype=bool)
    if len(suspects):
        entries = sparse.coo_array(matrix[suspects])
        gaps[suspects[entries.row[np.isnan(entries.data)]]] = True
        infinite[suspects[entries.row[np.isinf(entries.data)]]] = True
    frame.refuse(infinite, "The design is infinite", NAN_REMEDY)
    if kept_sparse:
        return Design(matrix), gaps
    if matrix.size <= _MOST_COPIED:
        return Design(matrix.copy()), gaps
    return Design(matrix, signature), gaps
