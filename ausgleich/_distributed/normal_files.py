"""The sums of `NormalEquations` in a file. The names here are the file format."""

from typing import Any

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.sparse.summed import AnySummed, SparseSummed
from ausgleich._algebra.summed import Summed
from ausgleich._result.saved_factor import restored_sparse, stored_sparse


def stored_sums(sums: AnySummed, names: tuple[str, ...]) -> dict[str, Any]:
    """The variables of a Dataset."""
    labels = np.array(names, dtype=object)
    variables = {
        "unknown": labels,
        "rhs": ("unknown", sums.border.high[:-1]),
        "pll": sums.border.high[-1],
        "relative_error": sums.error,
        "largest_sum": sums.bulk,
    }
    if isinstance(sums, Summed):
        return variables | {
            "unknown_2": labels,
            "matrix": (("unknown", "unknown_2"), sums.normal.high),
            "low_digits": (("bordered", "bordered_2"), np.array(sums.sums.low)),
        }
    variables |= stored_sparse(sums.normal.high, "matrix") | stored_sparse(sums.normal.low, "low")
    return variables | {"low_border": ("bordered", sums.border.low)}


def restored_sums(saved: xr.Dataset) -> AnySummed:
    border = np.append(saved["rhs"].values, saved["pll"].item())
    error, bulk = float(saved["relative_error"]), float(saved["largest_sum"])
    if "matrix_values" in saved:
        parts = (restored_sparse(saved, name, len(border) - 1) for name in ("matrix", "low"))
        low = saved["low_border"].values
        return SparseSummed(DoubleDouble(*parts), DoubleDouble(border, low), error, bulk)
    high = np.block([[saved["matrix"].values, border[:-1, None]], [border]])
    return Summed(DoubleDouble(high, saved["low_digits"].values), error, bulk)
