"""Derivatives of ordinary NumPy code: dual numbers, or differences where those are refused."""

from ausgleich._derivatives import functions  # noqa: F401  (teaches Dual the array functions)
