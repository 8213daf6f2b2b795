"""The sums of `NormalEquations`, from observations or from a matrix: dense or sparse."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.sparse.normal_factor import CoarseSumsError
from ausgleich._algebra.sparse.products import doubled
from ausgleich._algebra.sparse.summed import AnySummed, SparseSummed, stays_sparse, suited
from ausgleich._algebra.summed import Summed
from ausgleich._arrays import EPS, Floats, Indices, Mask, Matrix, dense, require_memory
from ausgleich._distributed import normal_checks as checks
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.labels import Frame
from ausgleich._weights.precision import matrix_over
from ausgleich._weights.weighting import Weighting

T = TypeVar("T")

# Dense sums in double-double need this number of matrices to work in.
_WORKING_COPIES = 8


def of_rows(design: Matrix, observed: Floats, weighting: Weighting) -> AnySummed:
    rows = weighting.rows(design, observed)
    assert isinstance(rows, Rows)
    rows = rows.dense_if_full() if rows.sparse else rows
    sums: AnySummed
    if rows.sparse:
        ties = min(np.sum(np.diff(rows.design.indptr) ** 2.0), rows.shape[1] ** 2)
        remedy = "Tie fewer unknowns together in one observation."
        require_memory((int(ties), _WORKING_COPIES), "The normal matrix", remedy)
        sums = suited(SparseSummed.of(rows))
    else:
        _require_room(rows.shape[1], "Give a sparse design, or use linear instead.")
        sums = Summed.of(rows)
    if not np.isfinite([sums.diagonal(), sums.border.high]).all():
        raise InputError("The normal equations overflow float64. Use other units.")
    return sums


def normal_matrix(matrix: Any, unknowns: tuple[str, ...]) -> Matrix:
    """The user's N as float64, in the order of the unknowns; sparse if it is, and is large."""
    size = len(unknowns)
    if isinstance(matrix, xr.DataArray):
        matrix = matrix.assign_coords({d: i.map(str) for d, i in matrix.indexes.items()})
    elif isinstance(matrix, pd.DataFrame):
        matrix = matrix.rename(str).rename(columns=str)
    if sparse.issparse(matrix) and stays_sparse(max(matrix.shape), matrix.nnz):
        normal = sparse.csr_array(matrix, copy=True)
        normal.data = values = numbers(normal.data, "matrix", copy=False)
    else:
        matrix = dense(matrix) if sparse.issparse(matrix) else matrix
        normal = values = matrix_over(matrix, Frame.named(unknowns), "matrix")
    if normal.shape != (size, size) or not np.isfinite(values).all():
        raise InputError(f"matrix must be finite, with the shape ({size}, {size}) to go with rhs.")
    return normal


def of_matrix(normal: Matrix, side: Floats, pll: float) -> AnySummed:
    fault = "matrix, rhs and pll are not those of any observations"
    if not sparse.issparse(normal):
        sums = np.block([[normal, side[:, None]], [side, pll]])
        checks.require_semidefinite(sums, fault)
        return Summed(DoubleDouble.of((sums + sums.T) / 2), EPS)
    whole = sparse.block_array([[normal, side[:, None]], [side[None], np.array([[pll]])]])
    checks.require_semidefinite(normal if np.isnan(pll) else sparse.csr_array(whole), fault)
    return SparseSummed(
        doubled((normal + normal.T) / 2), DoubleDouble.of(np.append(side, pll)), EPS
    )


def remainder(whole: AnySummed, rest: AnySummed, shared: Mask) -> tuple[Indices, AnySummed]:
    """After a subtraction: the unknowns that stay, and their sums. Only `shared` ones can go."""
    before, after = whole.diagonal(), rest.diagonal()
    still_observed = (np.abs(after) > rest.rank_tolerance**2 * before)[:-1]
    kept = np.flatnonzero(still_observed | ~shared)
    cancellation = np.max(before[kept] / np.where(after > 0, after, np.inf)[kept], initial=1)
    return kept, suited(replace(rest.only(kept), error=float(rest.error * cancellation)))


def accurately(job: Callable[[AnySummed], T], sums: AnySummed) -> T:
    """Where a sparse factor leaves under six digits, work on dense sums if memory holds them."""
    if isinstance(sums, Summed):
        return job(sums)
    try:
        _require_room(sums.shape[1], "")
    except InputError:
        return job(sums)
    try:
        return job(replace(sums, allowed=checks.SIX_DIGITS))
    except CoarseSumsError:
        return job(sums.as_dense())


def _require_room(unknowns: int, remedy: str) -> None:
    require_memory((unknowns, _WORKING_COPIES * unknowns), "The normal matrix", remedy)
