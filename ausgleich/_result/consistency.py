"""Checks of a file in format 1, which has no checksum: what it holds twice must agree.

They use the names and definitions of that format, which never change.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._algebra.factor import Factor
from ausgleich._arrays import EPS, Floats
from ausgleich._result.saved_factor import restored_factor
from ausgleich._result.saving import restored_members
from ausgleich._result.unknowns import AdjustedUnknowns

# For a number that follows from others by a few operations.
_ROUNDING = 1e-12
# For one that another machine computes again by long sums, of which some cancel.
_RECOMPUTED = 1e-6
# A sparse design is factorised again up to this many entries. Beyond, loading would be slow.
_MOST_REFACTORISED = 100_000
# δ₀, as format 1 used it.
_NONCENTRALITY = 4.1321479651
# The quality of an observation with less redundancy than this is mostly rounding.
_LEAST_REDUNDANCY = 1e-3


def check_adjustment(saved: xr.Dataset) -> None:
    """Raise a ValueError that names what disagrees."""
    members = restored_members(saved)
    unknowns, observations = members["_unknowns"], members["_observations"]
    _require("scale", members["scale"] in ("apriori", "aposteriori"))
    if members["dof"]:
        _agree(saved, "sigma0", np.sqrt(np.divide(members["pvv"], members["dof"])))
    _require("dof", members["dof"] > 0 or np.isnan(members["sigma0"]))

    _same_labels(saved, "unknown", unknowns.catalogue.names)
    _agree(saved, "fixed", unknowns.fixed)
    _agree(saved, "estimates", unknowns.estimates)
    largest = np.abs(unknowns.solved.high).max(initial=0)
    _require("solved_low", _is_low(unknowns.solved.low, largest))
    diagonal, pinned = unknowns.diagonal, unknowns.pinned
    errors = np.where(unknowns.fixed, 0.0, unknowns.unit_error * np.sqrt(diagonal))
    _agree(saved, "mean_errors", np.where(pinned, np.nan, errors))
    _agree(saved, "weights", np.where(pinned, np.nan, 1 / diagonal))
    _check_cofactors(saved, unknowns)

    if observations.frames:
        for name, labels in observations.coordinates.items():
            _same_labels(saved, name, labels[1] if isinstance(labels, tuple) else labels)
        _agree(saved, "adjusted", saved["observed"].values + saved["residuals"].values)
        _require("removed", np.isin(observations.removed, np.arange(saved["observed"].size)).all())
        if "redundancy" in saved:
            _check_quality(saved, unknowns.unit_error)


def check_network(saved: xr.Dataset) -> None:
    """The tables of points, orientations and sights must also agree with the adjustment."""
    check_adjustment(saved)
    names = saved.get_index("unknown")

    def of_unknowns(member: str, places: Any) -> Floats:
        return np.where(places < 0, np.nan, saved[member].values[places])

    for axis in "xyz":
        places = names.get_indexer([f"{axis}[{name}]" for name in saved["points_point"].values])
        _require("points_point", (np.diff(places[places >= 0]) == 1).all())
        _agree(saved, f"points_{axis}", of_unknowns("estimates", places))
        _agree(saved, f"points_s{axis}", of_unknowns("mean_errors", places))
    sx, sy, major, minor = (saved[f"points_{n}"].values for n in ("sx", "sy", "major", "minor"))
    off = np.abs(np.hypot(sx, sy) - np.hypot(major, minor))
    _require("points_major", not (off > _RECOMPUTED * np.fmax.reduce(np.hypot(sx, sy))).any())

    places = np.arange(len(names))[len(names) - saved["orientations_station"].size :]
    circle = 400 if saved.attrs["points_angle_unit"] == "gon" else 360
    _agree(saved, "orientations_mean_error", of_unknowns("mean_errors", places))
    _agree(saved, "orientations_orientation", of_unknowns("estimates", places) % circle)

    sights = [saved[f"sights_{name}"].values for name in ("station", "back", "target")]
    rows = saved["row" if "row" in saved else "observation"].values
    named = (all(end in str(row) for end in ends) for row, *ends in zip(rows, *sights, strict=True))
    _require("sights_station", all(named))


def check_normal_equations(saved: xr.Dataset) -> None:
    """The matrix must be symmetric, and its further digits must belong to it."""
    _same_labels(saved, "unknown_2", saved["unknown"].values)
    matrix, side = saved["matrix"].values, saved["rhs"].values
    high = np.block([[matrix, side[:, None]], [side, saved["pll"].item()]])
    _require("low_digits", _is_low(saved["low_digits"].values, np.abs(high)))
    roots = np.sqrt(np.abs(matrix.diagonal()))
    allowed = _RECOMPUTED * np.outer(roots, roots) + EPS * float(saved["largest_sum"])
    _require("matrix", (np.abs(matrix - matrix.T) <= allowed).all())


def _check_cofactors(saved: xr.Dataset, unknowns: AdjustedUnknowns) -> None:
    """The stored diagonal against the one that the stored factor gives."""
    factors = [unknowns.factor]
    if "design_values" in saved and saved["design_values"].size <= _MOST_REFACTORISED:
        factors.append(restored_factor(saved, refactorised=True))
    for factor in factors:
        _check_diagonal(saved, unknowns, factor)


def _check_diagonal(saved: xr.Dataset, unknowns: AdjustedUnknowns, factor: Factor) -> None:
    if unknowns.transform is None:
        found = np.append(factor.diagonal(), 0.0)[unknowns.place]
    else:
        found = factor.bilinear(unknowns.transform.high)
    # A variance that side conditions take away is left as rounding of the others.
    floor = _ROUNDING * np.abs(found).max(initial=0) if unknowns.constrained else 0.0
    _agree(saved, "solved_diagonal", found, max(_RECOMPUTED, factor.error), floor)


def _check_quality(saved: xr.Dataset, unit_error: float) -> None:
    """The measures of an uncorrelated observation all follow from its weight and redundancy.

    The file does not say which are correlated. But those come at least in pairs, so a single
    observation that breaks the rules is damaged.
    """
    p, r, v = (saved[name].values for name in ("observation_weights", "redundancy", "residuals"))
    shares = p * (saved["adjusted_mean_errors"].values / unit_error) ** 2
    expected = {
        "redundancy": 1 - shares,
        "standardized_residuals": v * np.sqrt(p / r) / unit_error,
        "detectable_bias": _NONCENTRALITY * unit_error / np.sqrt(p * r),
        "bias_effect": _NONCENTRALITY * np.sqrt(shares / r),
    }
    used = np.isfinite(v) & (p != 0)
    if "robust_factors" in saved or not (r[used] >= _LEAST_REDUNDANCY).all():
        return
    off = np.array([np.abs(saved[name].values / x - 1)[used] for name, x in expected.items()])
    if not unit_error or np.abs(v[used]).max() <= _ROUNDING * np.abs(saved["observed"]).max():
        return
    worst = np.sort(np.fmax.reduce(off, axis=0))
    if len(worst) > 2 and worst[-1] > np.sqrt(_RECOMPUTED) and worst[-2] < _RECOMPUTED**1.5:
        _require(list(expected)[int(np.argmax(np.fmax.reduce(off, axis=1)))], False)


def _is_low(low: Floats, high: Any) -> bool:
    return not (np.abs(low) > _ROUNDING * high).any()


def _agree(
    saved: xr.Dataset, name: str, expected: Any, share: float = _ROUNDING, floor: float = 0.0
) -> None:
    _require(name, np.allclose(saved[name].values, expected, share, floor, equal_nan=True))


def _same_labels(saved: xr.Dataset, name: str, expected: Any) -> None:
    own, other = (
        pd.Index(labels, tupleize_cols=False).astype(object)
        for labels in (saved[name].variable.to_index(), expected)
    )
    _require(name, own.equals(other) or list(map(str, own)) == list(map(str, other)))


def _require(name: str, agrees: Any) -> None:
    if not agrees:
        raise ValueError(f"{name!r} does not agree with the rest")
