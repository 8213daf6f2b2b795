"""One block, where it lies: stated, linearised, and reduced to its junction.

Here the unknowns are those of the block that are solved for, in the order of its model.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ausgleich._algebra.rows import gram
from ausgleich._algebra.sparse.factor import LEAST_PIVOT, IllConditionedError, SparseFactor
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._arrays import EPS, Floats, Indices, Mask, Sparse, pattern_of
from ausgleich._derivatives.dual import parts
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._model.assembly import statement_of
from ausgleich._model.design import Design
from ausgleich._model.evaluation import FunctionRelation, MisleadingDualsError
from ausgleich._model.model import Model
from ausgleich._model.relation import Derivatives
from ausgleich._model.statement import Statement
from ausgleich._model.variables import Catalogue
from ausgleich._result.observations import QUALITY, AdjustedObservations
from ausgleich._result.quality import Quality
from ausgleich._solver import failures
from ausgleich._solver.observation_equations import Equations

# Stands for the cofactor 0 of a held unknown, whose inverse is needed too.
_NO_COFACTOR = 1e-200
# About the bytes that a model holds for each observation.
_BYTES_OF_ROW = 200


class Outline(NamedTuple):
    """All that the whole must know of a block."""

    unknowns: Catalogue
    fixed: dict[int, float]
    touched: Mask  # the unknowns that some equation takes
    frames: dict[str, Frame]
    absolute: dict[str, bool]
    missing: int
    warnings: tuple[str, ...]
    sources: frozenset[str]  # of the errors of observations that are uncertain values
    checksum: float  # of the observations, to notice if a second build of the block differs


@dataclass(frozen=True, eq=False)
class Stated:
    statement: Statement

    def __sizeof__(self) -> int:
        """Dask leaves a large object where it is, and sends the work there."""
        return _BYTES_OF_ROW * sum(batch.frame.size for batch in self.statement.observations)

    @property
    def checksum(self) -> float:
        return float(sum(np.nansum(batch.values) for batch in self.statement.observations))

    def outline(self) -> Outline:
        statement, batches = self.statement, self.statement.observations
        touched = np.zeros(len(statement.unknowns), dtype=bool)
        for batch in statement.batches:
            assert isinstance(batch.relation, FunctionRelation)
            for argument in batch.relation.function.variables.values():
                touched[argument.columns] = True
        origins = (origin for batch in batches for origin in parts(batch.uncertain)[1])
        return Outline(
            statement.unknowns,
            statement.fixed,
            touched,
            {batch.name: batch.frame for batch in batches},
            {batch.name: batch.absolute for batch in batches},
            statement.missing,
            statement.warnings,
            frozenset(getattr(origin.source, "identity", "") for origin in origins),
            self.checksum,
        )

    def opened(self, start: Floats, solved: Mask, junction: Mask, checksum: float) -> "Block":
        """With the start and the fixed values of the whole, for all that the model declares."""
        if self.checksum != checksum:
            raise InputError(
                "It was built a second time, and now has other observations. Let its function "
                "give the same model in every call: seed any random numbers."
            )
        fixed = dict(zip(np.flatnonzero(~solved).tolist(), start[~solved].tolist(), strict=True))
        equations = _Part(replace(self.statement, fixed=fixed), start)
        if not np.isfinite(equations.linearise(equations.start).misclosures).all():
            failures.require_defined(equations)
        return Block(self.statement, equations, junction, Workspace(last=junction))


class _Part(Equations):
    may_be_empty = True


def stated(model: Any) -> Stated:
    if not isinstance(model, Model):
        raise InputError(f"It is no Model, but {model!r:.60}. Build one with ag.Model().")
    statement = statement_of(model)
    refused = {
        "conditions or measured values": statement.conditions,
        "bounds": statement.unknowns.limits is not None,
        "noise=": any(batch.has_noise for batch in statement.observations),
    }
    for what, found in refused.items():
        if found:
            raise InputError(
                f"A Helmert block takes observation equations and fixed values, but no {what}. "
                "Adjust the whole as one Model."
            )
    return Stated(statement)


@dataclass(frozen=True, eq=False)
class Block(Stated):
    equations: Equations
    junction: Mask
    workspace: Workspace

    def weights(self) -> tuple[int, float, float]:
        """The count of the observations, their weighted length, and ln det P."""
        weighting = self.equations.weighting
        return weighting.count, self.equations.size, weighting.log_determinant()

    def misclosures(self, x: Floats) -> Floats:
        """√P·v."""
        return np.asarray(self.equations.weighted_misclosures(x))

    def linearised(self, x: Floats) -> "Linear":
        try:
            self.equations.linearise(x)
            self.equations.verify(x)
        except MisleadingDualsError:
            self.equations.forget()
        at = self.equations.linearise(x)
        design = sparse.csr_array(at.weighting.whiten(at.design))
        return Linear(self, design, at.weighting.whiten(at.misclosures), at.derivatives)

    def values(self, x: Floats) -> dict[str, Floats]:
        """The columns of the result that need no cofactors."""
        batches, equations = self.statement.observations, self.equations
        missing = np.concatenate([batch.missing for batch in batches])
        observed = np.concatenate([batch.values for batch in batches])
        return {
            "observed": np.where(missing, np.nan, observed),
            "residuals": np.where(missing, np.nan, equations.parts.values(equations.variables(x))),
            "observation_weights": equations.precision.weights,
        }


@dataclass(frozen=True, eq=False)
class Linear:
    block: Block
    design: Sparse  # weighted
    misclosures: Floats  # weighted
    derivatives: Derivatives

    def __sizeof__(self) -> int:
        return self.block.__sizeof__()

    def summary(self) -> tuple[Floats, Floats, Derivatives]:
        """√P·v, the diagonal of N, and how the derivatives were found."""
        return self.misclosures, self.design.multiply(self.design).sum(axis=0), self.derivatives

    def times(self, x: Floats) -> Floats:
        return np.asarray(self.design @ x)

    def transposed_times(self, v: Floats) -> Floats:
        return np.asarray(self.design.T @ v)

    def reduced(self, scale: Floats, damping: Floats) -> "Reduced":
        """The junction ends the root front, which is then its reduced normal matrix S.

        Alone, S is mostly singular. So S + I is factorised, in the scaled unknowns.
        """
        if not len(scale):
            return Reduced(self, None)
        block, ones = self.block, np.where(scale > 0, scale, np.inf) ** -2.0
        normal = gram(self.design) + sparse.diags_array(damping + block.junction * ones)
        # A linear block is mostly factorised once, so it keeps nothing for a next time.
        workspace = Workspace(last=block.junction) if self.derivatives.linear else block.workspace
        if not workspace.knows(normal):  # entries of N may vanish by chance
            workspace.tree_for(gram(pattern_of(self.design)))
        return Reduced(self, invert(normal, scale, LEAST_PIVOT, workspace))


@dataclass(frozen=True, eq=False)
class Reduced:
    """What concerns the junction is in the scaled unknowns."""

    linear: Linear
    inverse: Inverse | None  # None if the block has nothing to solve for

    def __sizeof__(self) -> int:
        stored = 0 if self.inverse is None else self.inverse.triangle.stored.nbytes
        return self.linear.__sizeof__() + stored

    def summary(self) -> tuple[Floats, Indices]:
        """The lower triangle of S by rows, and the unknowns that are held."""
        if self.inverse is None:
            return np.empty(0), np.empty(0, dtype=np.intp)
        root = self._root(self.inverse)
        reduced = blas.dsyrk(1.0, root, lower=1) - np.eye(len(root)) if len(root) else root
        return reduced[np.tri(len(root), dtype=bool)], self.inverse.held

    def forward(self, right: Floats) -> tuple[Floats, Floats]:
        """L⁻¹·right for the inner unknowns, and the reduced right side of the junction."""
        if self.inverse is None:
            return right, right
        root, whitened = self._root(self.inverse), self.inverse.whiten(right)
        inner = len(right) - len(root)
        return whitened[:inner], root @ whitened[inner:]

    def backward(self, inner: Floats, junction: Floats) -> Floats:
        """All the block's unknowns, from the first part of `forward` and the solved junction."""
        if self.inverse is None:
            return inner
        return self.inverse.transposed(np.vstack([inner, self._root(self.inverse).T @ junction]))

    def diagonal(self, junction: Floats) -> Floats:
        return np.empty(0) if self.inverse is None else self._marginal(junction).diagonal()

    def bilinear(self, junction: Floats, left: Sparse, right: Sparse | None) -> Floats:
        return self._marginal(junction).bilinear(left, right)

    def quality(
        self, junction: Floats, x: Floats, error: float, unit_error: float, scale: str, exact: bool
    ) -> dict[str, Floats]:
        """The columns of the result that need cofactors. None of them depends on the datum."""
        block = self.linear.block
        at, precision = block.equations.linearise(x), block.equations.precision
        factor: Any = _NoCofactors(error)
        if self.inverse is not None:
            factor = SparseFactor(self._marginal(junction), self.linear.design, x, error=error)
        quality = Quality(at.weighting, Design(at.design), factor, at.residuals, exact)
        batches, none = block.statement.observations, np.empty(0, dtype=np.intp)
        own = AdjustedObservations(
            batches, precision, quality, unit_error, None, scale, None, none, linear=False
        )
        return {name: own.column(name) for name in QUALITY}

    def _root(self, inverse: Inverse) -> Floats:
        """The corner of L that belongs to the junction, as a view."""
        triangle, count = inverse.triangle, int(self.linear.block.junction.sum())
        lower = triangle.blocks(triangle.tree.fronts[-1])[0]
        return lower[len(lower) - count :, len(lower) - count :]

    def _marginal(self, junction: Floats) -> Inverse:
        """The cofactors of the whole, for this block: its root is replaced by the junction's."""
        assert self.inverse is not None
        triangle = self.inverse.triangle
        inverse = replace(self.inverse, triangle=replace(triangle, stored=triangle.stored.copy()))
        if len(junction):
            self._root(inverse)[...] = _root_of_inverse(junction)
        return inverse


def _root_of_inverse(cofactors: Floats) -> Floats:
    """L with LLᵀ = Q⁻¹. Cholesky in the reverse order gives a lower M with MᵀM = Q, and L = M⁻¹."""
    for rounding in (0.0, len(cofactors) * EPS):  # rounding may have left Q just indefinite
        least = np.maximum(rounding * cofactors.diagonal(), _NO_COFACTOR)
        upper, failed = lapack.dpotrf((cofactors + np.diag(least))[::-1, ::-1])
        if not failed:
            return np.asarray(lapack.dtrtri(upper[::-1, ::-1], lower=1)[0])
    raise IllConditionedError


class _NoCofactors(NamedTuple):
    error: float

    def bilinear(self, left: Sparse, right: Sparse | None = None) -> Floats:
        return np.zeros(left.shape[0])
