"""Shorter ways to the factor of many unknowns.

An arrow is factorised without fronts, and checked like any other factor. A factor that only steers
the iteration is not checked at all, and may be that of an earlier step.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ausgleich._algebra.cholesky import choose_held, require_finite
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows, gram
from ausgleich._algebra.sparse.arrow import ArrowInverse, arrow_of, invert_arrow
from ausgleich._algebra.sparse.factor import (
    LEAST_PIVOT,
    Attempt,
    SparseFactor,
    damped,
    factorise_sparse,
    scale_for,
    sparse_accuracy,
)
from ausgleich._algebra.sparse.matrix import Workspace, invert
from ausgleich._arrays import Floats, Indices, Sparse, pattern_of


def factorise_large(rows: Rows, demand: Demand, damping: Floats | None) -> SparseFactor:
    """As `factorise_sparse`, but it forms N only if that is needed."""
    workspace, design = demand.workspace or Workspace(), rows.weighted()
    if (guide := demand.guide) is not None:
        assert isinstance(guide.factor, SparseFactor)
        return _guided(design, guide.factor, guide.reuse, workspace)
    if not workspace.orthogonal and _has_arrow(design, workspace):
        attempt = _ArrowAttempt(damped(design, damping), demand, workspace)
        remembered = workspace.held if damping is None else workspace.held[:0]
        if (factor := attempt.run(remembered)) is not None:
            workspace.held = factor.held if damping is None else workspace.held
            return factor
        workspace.arrow = None  # the fronts may still find enough digits
    return factorise_sparse(gram(design), rows, demand, damping)


def unchecked_factor(
    design: Sparse,
    norms: Floats,
    held: Indices,
    workspace: Workspace,
    damping: Floats | None = None,
) -> SparseFactor:
    """The Cholesky factor of AᵀA + diag(damping), whatever its rank and accuracy may be."""
    require_finite(norms)
    scale = scale_for(norms if damping is None else np.sqrt(norms**2 + damping), held)
    if _has_arrow(design, workspace) and (inverse := _by_arrow(design, scale, workspace, damping)):
        return SparseFactor(inverse, design, norms)
    normal = gram(design)
    if damping is not None:
        normal = normal + sparse.diags_array(damping, format="csr")
    if not workspace.knows(normal):
        workspace.tree_for(gram(pattern_of(design)))
    return SparseFactor(invert(normal, scale, LEAST_PIVOT, workspace), design, norms)


def column_norms(design: Sparse) -> Floats:
    if not design.has_canonical_format:
        design = design.copy()
        design.sum_duplicates()
    squares = sparse.csr_array((design.data**2, design.indices, design.indptr), design.shape)
    return np.asarray(np.sqrt(squares.T @ np.ones(design.shape[0])))


def _guided(design: Sparse, guide: SparseFactor, reuse: bool, workspace: Workspace) -> SparseFactor:
    """A factor with the rank of the guide, whose null space it follows."""
    norms, null = column_norms(design), guide.null_space()
    if reuse:
        return replace(guide, design=design, norms=norms, error=np.inf, near_null=null)
    if null.size:
        workspace.held = choose_held(np.linalg.qr(null * guide.units[:, None])[0])
    factor = unchecked_factor(design, norms, workspace.held[: null.shape[1]], workspace)
    return replace(factor, near_null=null) if len(factor.held) == null.shape[1] else factor


def _has_arrow(design: Sparse, workspace: Workspace) -> bool:
    """Whether the design is an arrow. That is no longer asked once there are fronts."""
    known = workspace.arrow
    if known is not None and len(known.small) + len(known.hubs) == design.shape[1]:
        return True
    workspace.arrow = None
    if not workspace.widest:
        workspace.arrow = arrow_of(design)
    return workspace.arrow is not None


def _by_arrow(
    design: Sparse, scale: Floats, workspace: Workspace, damping: Floats | None = None
) -> ArrowInverse | None:
    """Derivatives that were 0 at first may since have tied blocks together."""
    with workspace.progress.stage("factorising"):
        while workspace.arrow is not None:
            if inverse := invert_arrow(workspace.arrow, design, scale, LEAST_PIVOT, damping):
                return inverse
            workspace.arrow = arrow_of(design)
    return None


class _ArrowAttempt(Attempt):
    def __init__(self, design: Sparse, demand: Demand, workspace: Workspace) -> None:
        self.workspace = workspace
        self._prepare(design, column_norms(design), demand)
        self.wanted = sparse_accuracy(workspace, demand.accuracy)

    def _factorised(self, held: Indices, reflect: bool) -> SparseFactor:
        return unchecked_factor(self.design, self.norms, held, self.workspace)
