"""Cofactors and covariance in a file, in a form that does not depend on their factorisation.

Dense ones are stored as a root. Sparse ones would be far larger than the weighted design they come
from, so that is stored instead, and factorised again if more than the diagonal is asked for.
Where there is no design, the normal matrix is stored.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ausgleich._algebra.cholesky import DenseFactor
from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import Covariance, Demand, Factor
from ausgleich._algebra.projection import Projected
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.sparse.factor import SparseFactor, factorise_sparse
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._algebra.sparse.normal_factor import NormalFactor, SparseNormal
from ausgleich._algebra.sparse.products import doubled
from ausgleich._arrays import EPS, Floats, Indices, Matrix, Sparse
from ausgleich._result.sandwich import Sandwich
from ausgleich._result.unknowns import ScaledCofactors


def stored_factor(factor: Factor) -> dict[str, Any]:
    """The variables of a Dataset."""
    variables: dict[str, Any] = {
        "cofactor_norms": ("solved", factor.norms),
        "cofactor_condition": factor.condition,
        "cofactor_error": factor.error,
    }
    projections: list[Projected] = []
    while isinstance(factor, Projected):
        projections.insert(0, factor)
        factor = factor.base
    for k, projection in enumerate(projections):
        variables[f"projection_{k}_directions"] = ("solved", f"side_{k}"), projection.directions
        variables[f"projection_{k}_rows"] = (f"side_{k}", "solved"), projection.rows
    if isinstance(factor, DenseFactor):
        if factor.basis is not None:
            variables["cofactor_basis"] = ("solved", "basis"), factor.basis
        rows = "solved" if factor.basis is None else "basis"
        variables["cofactor_root"] = (rows, "root"), factor.root
        return variables
    if isinstance(factor, NormalFactor | _DeferredNormal):
        normal = stored_sparse(factor.normal.matrix.high, "normal")
        diagonal = {"cofactor_diagonal": ("solved", factor.diagonal())}
        return variables | normal | diagonal | {"normal_held": ("held", factor.held)}
    assert isinstance(factor, SparseFactor | _Deferred)
    design = factor.design.tocsr().copy()
    if isinstance(factor, SparseFactor):
        design.data[np.isin(design.indices, factor.held)] = 0.0
    return variables | {
        "cofactor_diagonal": ("solved", factor.diagonal()),
        "design_values": ("entry", design.data),
        "design_columns": ("entry", design.indices),
        "design_row_starts": ("row_start", design.indptr),
    }


def restored_factor(saved: xr.Dataset, *, refactorised: bool = False) -> Factor:
    """With `refactorised`, even the diagonal of sparse cofactors is computed again."""
    norms = saved["cofactor_norms"].values
    condition, error = float(saved["cofactor_condition"]), float(saved["cofactor_error"])
    factor: Factor
    if "cofactor_root" in saved:
        basis = saved["cofactor_basis"].values if "cofactor_basis" in saved else None
        held = np.empty(0, dtype=np.intp)
        factor = DenseFactor(basis, saved["cofactor_root"].values, norms, held, condition, error)
    elif "normal_values" in saved:
        normal = SparseNormal(doubled(restored_sparse(saved, "normal", len(norms))), EPS)
        held, diagonal = saved["normal_held"].values, saved["cofactor_diagonal"].values
        factor = _DeferredNormal(None, diagonal, norms, condition, error, normal, held)
    else:
        design = restored_sparse(saved, "design", len(norms))
        deferred = _Deferred(design, saved["cofactor_diagonal"].values, norms, condition, error)
        factor = deferred._factor if refactorised else deferred
    k = 0
    while f"projection_{k}_rows" in saved:
        directions = saved[f"projection_{k}_directions"].values
        rows = saved[f"projection_{k}_rows"].values
        factor, k = Projected(factor, directions, rows, np.zeros(len(rows)), norms), k + 1
    return factor


def stored_covariance(covariance: Covariance) -> dict[str, Any]:
    """The variables of a Dataset; none for the covariance of plain least squares."""
    if isinstance(covariance, ScaledCofactors):
        scaled = {"covariance_dof": covariance.dof, "covariance_unit_error": covariance.unit_error}
        return scaled if covariance.name else {}
    assert isinstance(covariance, Sandwich)
    variables = {"covariance_dof": covariance.dof, **stored_sparse(covariance.middle, "sandwich")}
    if sparse.issparse(covariance.rows):
        variables |= stored_sparse(covariance.rows, "sandwich_rows")
    else:
        variables["sandwich_rows"] = ("sandwich_row", "solved"), covariance.rows
    return variables


def restored_covariance(saved: xr.Dataset, plain: ScaledCofactors) -> Covariance:
    """`plain` is that of least squares."""
    if "covariance_dof" not in saved:
        return plain
    factor, dof, name = (
        plain.factor,
        saved["covariance_dof"].item(),
        saved["covariance_name"].item(),
    )
    if "covariance_unit_error" in saved:
        return ScaledCofactors(factor, saved["covariance_unit_error"].item(), dof, name)
    if "sandwich_rows" in saved:
        rows = saved["sandwich_rows"].values
    else:
        rows = restored_sparse(saved, "sandwich_rows", len(factor.norms))
    return Sandwich(factor, rows, restored_sparse(saved, "sandwich", rows.shape[0]), dof, name)


def stored_sparse(matrix: Sparse, name: str) -> dict[str, Any]:
    matrix = sparse.csr_array(matrix)
    return {
        f"{name}_values": (f"{name}_entry", matrix.data),
        f"{name}_columns": (f"{name}_entry", matrix.indices),
        f"{name}_row_starts": (f"{name}_row_start", matrix.indptr),
    }


def restored_sparse(saved: xr.Dataset, name: str, width: int) -> Sparse:
    parts = [saved[f"{name}_{part}"].values for part in ("values", "columns", "row_starts")]
    matrix = sparse.csr_array(tuple(parts), (len(parts[2]) - 1, width))
    matrix.check_format()
    return matrix


@dataclass(frozen=True, eq=False)
class _Deferred:
    design: Sparse  # weighted, and zero in the columns that were held
    known_diagonal: Floats
    norms: Floats
    condition: float
    error: float

    @cached_property
    def _factor(self) -> Factor:
        equations = Rows(self.design, np.zeros(self.design.shape[0]))
        with np.errstate(all="ignore"):
            normal, _ = equations.normal_equations()
            return factorise_sparse(normal, equations, Demand(AMPLE_ACCURACY))

    def solve(self, right: DoubleDouble | Floats) -> Any:
        return self._factor.solve(right)

    def diagonal(self) -> Floats:
        return self.known_diagonal

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        return self._factor.bilinear(left, right)


@dataclass(frozen=True, eq=False)
class _DeferredNormal(_Deferred):
    normal: SparseNormal  # in place of the design
    held: Indices

    @cached_property
    def _factor(self) -> Factor:
        with np.errstate(all="ignore"):
            return self.normal.holding(self.held, Workspace())
