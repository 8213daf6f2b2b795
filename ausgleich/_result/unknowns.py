"""The adjusted unknowns and their cofactors, as plain arrays."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.linalg import solve_triangular

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import Covariance, Factor
from ausgleich._arrays import EPS, Floats, Indices, Mask, Matrix, dense, require_memory
from ausgleich._derivatives.slopes import Origin
from ausgleich._errors import InputError, listing
from ausgleich._idle_imports import without_idle_imports
from ausgleich._input.labels import unless_positions
from ausgleich._model.variables import Catalogue, axes_of, columns_of
from ausgleich._uncertain.creation import from_source, linearised
from ausgleich._uncertain.matching import labelled
from ausgleich._uncertain.sources import Adjusted, Independent, new_identity
from ausgleich._uncertain.value import Uncertain

# Correlations from this size on are worth a line in the report.
_STRONG = 0.9
# With more unknowns than this, searching all pairs would take longer than the adjustment.
_MOST_SEARCHED = 1000
# Columns of the cofactor matrix are solved for in blocks of this many numbers.
_SOLVED_AT_ONCE = 2**24
# The relative error that inverting the cofactors may leave in the normal matrix.
_INVERTIBLE = 1e-6
# Building an index takes as long as a small fit, so those of small models are kept for the next.
_MOST_REMEMBERED = 50
# The variance of a fixed unknown. It is appended, so that the place −1 finds it.
_NO_VARIANCE = np.zeros(1)


class ScaledCofactors(NamedTuple):
    """The covariance σ²Q. σ is the mean error of unit weight, 1 or σ₀, unless it has a name."""

    factor: Factor
    unit_error: float
    dof: float
    name: str = ""

    def times(self, right: Floats) -> Floats:
        return np.asarray(self.unit_error**2 * self.factor.solve(right))

    def diagonal(self) -> Floats:
        return self.unit_error**2 * self.factor.diagonal()

    def bilinear(self, left: Matrix) -> Floats:
        return self.unit_error**2 * self.factor.bilinear(left)


@dataclass(frozen=True, eq=False)
class AdjustedUnknowns:
    """The user's unknowns are S·y plus the fixed values, where y is what was solved for."""

    catalogue: Catalogue
    solved: DoubleDouble  # y, with the fixed values in their places
    place: Indices  # of each unknown in y, or -1 if it is fixed
    pinned: Mask  # held by a bound
    factor: Factor
    constrained: bool  # some cofactors may be zero only by cancellation
    covariance: Covariance  # of y
    unit_error: float  # the mean error of an observation of unit weight
    transform: DoubleDouble | None = None  # S, where it is more than a selection
    identity: str = field(default_factory=new_identity)  # as a source of error
    # The cofactors and mean errors of a saved result, to spare it a factorisation.
    known: tuple[Floats, Floats] | None = None

    @property
    def dof(self) -> float:
        return self.covariance.dof

    @cached_property
    def estimates(self) -> Floats:
        return (self.solved if self.transform is None else self.transform @ self.solved).high

    @cached_property
    def errors(self) -> Adjusted:
        """The adjustment as one source of error."""
        transform = None if self.transform is None else self.transform.high
        name = f"adjustment of {listing(self.catalogue.each_name())}"
        source = Adjusted(self.covariance, len(self.factor.norms), name, transform)
        source.identity = self.identity
        return source

    def named(self, name: str) -> Uncertain:
        """An unknown with its labels, or a row, a column or an element of one."""
        reference = self.catalogue.find(name)
        value = self.uncertain(columns_of(reference))
        if not value.ndim:
            return value
        # An axis that was given no labels is that of a plain array.
        return labelled(value, *map(unless_positions, axes_of(reference)))

    def uncertain(self, positions: Indices) -> Uncertain:
        """Some of the user's unknowns, in the shape of the positions."""
        if self.transform is None:
            return self.as_solved(np.where(self.pinned, np.nan, 1.0)).at[positions]
        rows = self.rows(positions.ravel())
        return linearised(np.asarray(self.estimates[positions]), rows, self.as_solved())

    def noise(self, weights: Floats, shape: tuple[int, ...], relative: bool) -> Uncertain:
        """The errors of new observations. Relative weights take their scale, and dof, from here."""
        sigmas, name = 1 / np.sqrt(weights), "new observation"
        source = Independent(sigmas, name, np.inf)
        if relative:
            source = Independent(self.unit_error * sigmas, name, self.dof, family=self.errors)
        return from_source(np.zeros(shape)[()], source)

    def as_solved(self, shares: Floats | float = 1.0) -> Uncertain:
        """y with its errors, times the shares: NaN for an unknown that has no mean error."""
        if not len(self.factor.norms):
            return Uncertain(self.solved.high, {})
        origin = Origin(self.errors, np.maximum(self.place, 0))
        return Uncertain(self.solved.high, {origin: shares * ~self.fixed})

    @property
    def fixed(self) -> Mask:
        return self.place < 0

    def rows(self, positions: Indices) -> Matrix:
        """Some rows of S."""
        if self.transform is not None:
            return self.transform.high[positions]
        free = np.flatnonzero(self.place[positions] >= 0)
        shape = (len(positions), len(self.factor.norms))
        return sparse.csr_array((np.ones(len(free)), (free, self.place[positions[free]])), shape)

    @cached_property
    def diagonal(self) -> Floats:
        """[αα], [ββ], …"""
        return self._diagonal_of(self.factor) if self.known is None else self.known[0]

    def _diagonal_of(self, matrix: Factor | Covariance) -> Floats:
        """diag(S·matrix·Sᵀ)."""
        if self.transform is not None:
            return matrix.bilinear(self.transform.high)
        return np.concatenate([matrix.diagonal(), _NO_VARIANCE])[self.place]

    @property
    def weights(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(self.pinned, np.nan, 1 / self.diagonal)

    @cached_property
    def mean_errors(self) -> Floats:
        if self.known is not None:
            return self.known[1]
        errors = np.sqrt(self._diagonal_of(self.covariance))
        errors[self.pinned] = np.nan
        return errors

    def labelled(self, member: str) -> xr.DataArray:
        """One of the arrays over the unknowns, under their names, and safe from being changed."""
        values = getattr(self, member).view()
        values.flags.writeable = False
        if len(values) > _MOST_REMEMBERED:
            return xr.DataArray(values, [("unknown", self.catalogue.names)], name=member)
        # xarray's own short way past its checks, which would take a tenth of a small fit's time.
        labels, index = _remembered(tuple(self.catalogue.each_name()))
        variable = xr.Variable("unknown", values, fastpath=True)
        coordinates = {"unknown": labels.copy(deep=False)}
        indexes: dict[Hashable, xr.Index] = {"unknown": index}
        return xr.DataArray(variable, coordinates, name=member, indexes=indexes, fastpath=True)

    def cofactors(self, positions: Indices) -> Floats:
        return self._block_of(self.factor.solve, positions)

    def covariances(self, positions: Indices) -> Floats:
        free = ~self.fixed[positions]
        return np.where(np.outer(free, free), self._block_of(self.covariance.times, positions), 0.0)

    def _block_of(self, times: Callable[[Floats], Floats], positions: Indices) -> Floats:
        count = len(positions)
        require_memory((count, count), "The cofactor matrix", "Name the unknowns that you need.")
        rows = self.rows(positions)
        block = np.empty((count, count))
        step = _SOLVED_AT_ONCE // (rows.shape[1] + 1) + 1
        for some in (slice(first, first + step) for first in range(0, count, step)):
            block[:, some] = rows @ times(dense(rows[some].T))
        if self.constrained:
            varying = self.diagonal[positions] > 0
            block *= np.outer(varying, varying)
        return np.asarray((block + block.T) / 2)

    def normal_matrix(self) -> DoubleDouble:
        """N for the unknowns that are not fixed, as the inverse of their cofactors."""
        if self.constrained:
            raise InputError(
                "A result with a datum, constraints or bounds has no normal matrix of its own, nor "
                "has one with undetermined unknowns. Use NormalEquations.from_observations, and "
                "give the datum to solve."
            )
        # Where Q = SQᵧSᵀ, N = S⁻ᵀQᵧ⁻¹S⁻¹: inverting Q itself would lose what the transform gained.
        rows = self.rows(np.flatnonzero(~self.fixed))
        if self.transform is not None:
            rows = np.eye(len(self.place))
        height, width = rows.shape
        require_memory((height, 8 * width), "The normal matrix", "Use fewer unknowns.")
        cofactors = rows @ self.factor.solve(dense(rows.T))
        scale = np.sqrt(cofactors.diagonal())
        try:
            root = np.linalg.inv(np.linalg.cholesky(cofactors / scale / scale[:, None])) / scale
        except np.linalg.LinAlgError:
            root = np.full(cofactors.shape, np.inf)
        if EPS * np.sum((root * scale) ** 2) > _INVERTIBLE:
            raise InputError(
                "The result is too ill-conditioned to give its normal matrix back. Use "
                "NormalEquations.from_observations."
            )
        if self.transform is not None:
            root = solve_triangular(self.transform.high, root.T, trans="T").T
        return DoubleDouble.of(root.T) @ DoubleDouble.of(root)

    def correlation(self, positions: Indices) -> Floats:
        """An unknown without variance is correlated with nothing but itself."""
        scaled = isinstance(self.covariance, ScaledCofactors)  # then it needs no σ₀
        block = self.cofactors(positions) if scaled else self.covariances(positions)
        roots = np.sqrt(np.where(block.diagonal() > 0, block.diagonal(), np.inf))
        correlation = np.clip(block / roots / roots[:, None], -1, 1)
        return np.where(positions == positions[:, None], 1.0, correlation)

    def strong_correlations(self) -> list[tuple[str, str, float]]:
        """Pairs of unknowns, the strongest first."""
        if len(self.place) > _MOST_SEARCHED:
            return []
        names, r = self.catalogue.names, self.correlation(np.arange(len(self.place)))
        first, second = np.nonzero(np.triu(np.abs(r) >= _STRONG, 1))
        order = np.argsort(-np.abs(r[first, second]), kind="stable")
        first, second = first[order], second[order]
        return list(zip(names[first], names[second], r[first, second].tolist(), strict=True))


@lru_cache
@without_idle_imports()
def _remembered(names: tuple[str, ...]) -> tuple[xr.Variable, xr.Index]:
    labels = xr.Coordinates({"unknown": np.array(names, dtype=object)})
    return labels.variables["unknown"], labels.xindexes["unknown"]
