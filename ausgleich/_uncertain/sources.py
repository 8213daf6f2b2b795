"""Sources of error: vectors of inputs with a covariance C, independent of all other sources."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from secrets import token_hex
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ausgleich._algebra.factor import Covariance
from ausgleich._arrays import Floats, Matrix, Sparse, dense, require_memory
from ausgleich._derivatives.slopes import Source

# By its identity a source is still itself after it has been pickled or saved.
new_identity = partial(token_hex, 16)


class Errors(Source, ABC):
    """What propagation needs of a source. Sensitivities J have a column for each input."""

    sigmas: Floats  # √diag C

    def __init__(self, size: int, name: str, dof: Any) -> None:
        super().__init__(size)
        self.name, self.dof = name, dof
        # Sources whose variances rest on one estimate of σ₀ share its degrees of freedom.
        self.family: Errors | None = self
        self.identity = new_identity()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Errors) and other.identity == self.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    @abstractmethod
    def times(self, matrix: Sparse) -> Matrix:
        """C·matrix."""

    def variances(self, jacobian: Sparse) -> Floats:
        """diag(J·C·Jᵀ)."""
        return np.asarray(jacobian.multiply(self.times(jacobian.T).T).sum(axis=1))

    def linear_sum(self, jacobian: Sparse) -> Floats:
        """|J|·σ, the errors added without regard to sign or correlation."""
        return np.asarray(abs(jacobian) @ self.sigmas)


class Independent(Errors):
    """Uncorrelated inputs, each with degrees of freedom of its own unless they have a family."""

    def __init__(self, sigmas: Floats, name: str, dof: Any, family: Errors | None = None) -> None:
        super().__init__(len(sigmas), name, dof)
        self.sigmas, self.family = sigmas, family

    def times(self, matrix: Sparse) -> Matrix:
        return sparse.diags_array(self.sigmas**2) @ matrix


class Correlated(Errors):
    """Inputs with a stated covariance."""

    def __init__(self, covariance: Sparse, name: str, dof: float) -> None:
        super().__init__(covariance.shape[0], name, dof)
        self._covariance, self.sigmas = covariance, np.sqrt(covariance.diagonal())

    def times(self, matrix: Sparse) -> Matrix:
        return self._covariance @ matrix


class Adjusted(Errors):
    """The unknowns y of an adjustment. With a transform, the user's are transform·y."""

    def __init__(
        self, covariance: Covariance, size: int, name: str, transform: Floats | None
    ) -> None:
        super().__init__(size, name, covariance.dof)
        self._covariance, self._transform = covariance, transform

    @cached_property
    def sigmas(self) -> Floats:  # type: ignore[override]
        return np.sqrt(self._covariance.diagonal())

    def times(self, matrix: Sparse) -> Matrix:
        require_memory(matrix.shape, "The covariance", "Ask for fewer values at once.")
        return self._covariance.times(dense(matrix))

    def variances(self, jacobian: Sparse) -> Floats:
        return self._covariance.bilinear(jacobian)

    def linear_sum(self, jacobian: Sparse) -> Floats:
        if self._transform is None:
            return super().linear_sum(jacobian)
        by_unknown = solve_triangular(self._transform, dense(jacobian).T, trans="T").T
        sigmas = np.sqrt(self._covariance.bilinear(self._transform))
        return np.asarray(np.abs(by_unknown) @ sigmas)
