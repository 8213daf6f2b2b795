"""Factorising normal equations."""

from ausgleich._algebra.dense import factorise_dense
from ausgleich._algebra.equations import Equations
from ausgleich._algebra.factor import Demand, Factorisation
from ausgleich._arrays import Floats


def factorise(equations: Equations, demand: Demand, damping: Floats | None = None) -> Factorisation:
    """Factorise N, or N + diag(damping)."""
    return factorise_dense(equations, demand, damping)
