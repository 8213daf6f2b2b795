"""Derivatives of ordinary NumPy code: dual numbers, or differences where those are refused."""

from ausgleich._derivatives import complex_values, functions, joining, linalg, products  # noqa: F401  (they extend Dual)
