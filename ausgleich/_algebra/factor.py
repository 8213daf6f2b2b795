"""The interfaces of solved normal equations: cofactors, and the covariance beside them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import EPS, Floats, Indices, Matrix

# Columns that are combinations of others but for the rounding of their elements leave a singular
# value of about eps/2 in the scaled design. Anything clearly above that is information.
ROUNDED_COLUMNS = 2 * EPS


class Guide(NamedTuple):
    """An earlier factor of a similar design. With it, a factor need not be checked."""

    factor: "Factor"
    reuse: bool  # it is so similar that it may stand for the new one


class Demand(NamedTuple):
    """What a factorisation must deliver."""

    accuracy: float  # the relative error allowed in the cofactors
    rank_tolerance: float = ROUNDED_COLUMNS  # a smaller singular value is a rank defect
    workspace: Workspace | None = None  # lets sparse factorisations share their analysis
    # What the rounding of each dense column is relative to, if that is not its own length.
    lengths: Floats | None = None
    guide: Guide | None = None  # for a step that only steers the iteration


class Factor(Protocol):
    """The cofactor matrix Q, as an operator."""

    @property
    def norms(self) -> Floats:
        """The lengths of the weighted design's columns, √diag N."""

    @property
    def condition(self) -> float:
        """An estimate of the condition number of the scaled design, without the held columns."""

    @property
    def error(self) -> float:
        """An estimate of the relative error of Q."""

    def solve(self, right: DoubleDouble | Floats) -> Any:
        """Q·right, for a vector or a matrix, in the precision that it has."""

    def diagonal(self) -> Floats:
        """diag Q."""

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        """diag(left·Q·rightᵀ), by default with right = left."""


class Factorisation(Factor, Protocol):
    """Q = N⁻¹. Where N is singular, a minimal set of unknowns is held at zero."""

    @property
    def held(self) -> Indices:
        """The unknowns that are held; there are as many as the rank defect."""

    def null_space(self, most: int | None = None) -> Floats:
        """One column for each held unknown: a change of the unknowns that no equation notices.

        If there are more than `most`, that number of random mixtures of them may do instead.
        """


class SpreadDesign(ABC):
    """A weighted design whose rows lie elsewhere. It stands for its own normal matrix."""

    @abstractmethod
    def factorised(self, demand: Demand, damping: Floats | None) -> Factorisation:
        """Q for N + diag(damping)."""


class Normal(NamedTuple):
    """Solved normal equations, with their constraints and datum."""

    factor: Factor
    correction: Floats  # dx
    constraints: int = 0  # how many are independent
    defect: int = 0  # how many directions the datum settles
    nullity: int = 0  # how many nothing settles
    null: Floats | None = None  # those directions, or mixtures of them
    gauge: Floats | None = None  # the directions that the datum settles
    drift: float = 0.0  # the squared size of the part of dx that only settles the datum


class Covariance(Protocol):
    """The covariance C of what was solved for, as an operator. σ₀²Q is one kind."""

    @property
    def dof(self) -> float:
        """The degrees of freedom of its estimate."""

    @property
    def name(self) -> str:
        """What a report calls it; nothing for that of plain least squares."""

    def times(self, right: Floats) -> Floats:
        """C·right."""

    def diagonal(self) -> Floats:
        """diag C."""

    def bilinear(self, left: Matrix) -> Floats:
        """diag(left·C·leftᵀ)."""
