"""The classical theory of errors: series of measurements, error laws, and tests."""

from ausgleich.stats._chi_square import ChiSquareTest, chi_square
from ausgleich.stats._correlation import Correlation, correlation
from ausgleich.stats._counts import Frequencies, counted, error_frequencies, frequencies
from ausgleich.stats._coverage import coverage_factor, gauss_bound
from ausgleich.stats._laws import ErrorLaw, error_law
from ausgleich.stats._series import Series, chauvenet, means, series

__all__ = [
    "ChiSquareTest",
    "Correlation",
    "ErrorLaw",
    "Frequencies",
    "Series",
    "chauvenet",
    "chi_square",
    "correlation",
    "counted",
    "coverage_factor",
    "error_frequencies",
    "error_law",
    "frequencies",
    "gauss_bound",
    "means",
    "series",
]
