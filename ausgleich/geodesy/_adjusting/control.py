"""Whether a fixed point has moved: how far [pvv] would fall if that one were freed.

With B the derivatives of the observations by the point's coordinates, these have the reduced normal
equations M·d = −g, with M = BᵀPB − BᵀPA·Q·AᵀPB and g = BᵀPv. [pvv] falls by gᵀM⁺g, which is χ² with
the rank of M as its degrees of freedom. Q is known, so no point needs an adjustment of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from scipy import sparse, special

from ausgleich._algebra.factor import Factor
from ausgleich._algebra.projection import Projected
from ausgleich._arrays import Floats, Indices, Mask, Sparse
from ausgleich._model.assembly import statement_of
from ausgleich._result.adjustment import Adjustment
from ausgleich._weights.precision import Precision
from ausgleich._weights.weighting import weighting_of
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._survey.corrections import RADIUS

# With less than this share of its weight left in M, a movement is noticed by no observation.
_UNNOTICED = 1e-9
# On the ellipsoid that share is larger. The margin is for lines ten times as precise as those at
# the fixed point. From the last share on, a movement is always tested.
_CURVATURE_MARGIN = 100.0
_SURELY_NOTICED = 1e-3
# Falls of [pvv] that agree to this share belong to points that only check each other.
_TIED = 1e-6
# More moved points than this are a fault of the whole control, not of single points.
_MOST_NAMED = 20
# The control shares the level with the global test and the outlier test.
_TESTS = 3


class Freed(NamedTuple):
    """What an adjustment found in which a point was really freed."""

    shift: Floats
    statistic: float
    dof: int


@dataclass(frozen=True, eq=False)
class _ControlEquations:
    """The reduced normal equations of each fixed point, with three columns to a point."""

    factor: Factor
    own: Sparse  # BᵀPB
    shared: Sparse  # BᵀPA
    normal: Floats  # M, as (points, 3, 3)
    right: Floats  # g, as (points, 3)
    unnoticed: float  # the share of its weight under which a movement counts as not noticed

    def solved(self) -> tuple[Floats, Floats, Indices]:
        """For each point M⁺, gᵀM⁺g and the rank of M."""
        weights = self.own.diagonal().reshape(-1, 3)
        weights[:, :2] = weights[:, :2].mean(axis=1, keepdims=True)
        scale = 1 / np.sqrt(np.where(weights > 0, weights, np.inf))
        values, vectors = np.linalg.eigh(self.normal * scale[:, None] * scale[:, :, None])
        noticed = values > self.unnoticed
        roots = vectors * scale[:, :, None] / np.sqrt(np.where(noticed, values, np.inf))[:, None]
        falls = (np.einsum("pik,pi->pk", roots, self.right) ** 2).sum(axis=1)
        return roots @ roots.mT, falls, noticed.sum(axis=1)

    def coupling(self, point: int) -> Floats:
        """The blocks of the whole M between every point and this one."""
        own = slice(3 * point, 3 * point + 3)
        absorbed = 0.0
        if self.shared.shape[1]:
            absorbed = self.shared @ self.factor.solve(self.shared[own].T.toarray())
        return np.asarray(self.own[own].T.toarray() - absorbed).reshape(-1, 3, 3)


def control_of(
    stated: Stated, result: Adjustment, precision: Precision | None, further: bool = False
) -> xr.Dataset:
    """Over the fixed points: dx dy dz, statistic, dof and suspect. All share the survey's level.

    `further` says that a suspect has been freed already.
    """
    sights = stated.choice.sights
    fixed = sights.fixed_axes
    points = fixed.any(axis=1)
    table = untested(sights.names[points].tolist())
    columns = np.where(fixed, stated.columns, -1)[points]
    if not result.dof or (columns < 0).all():
        return table
    equations = _equations(stated, result, precision, columns)
    inverses, falls, ranks = equations.solved()
    shifts = -np.einsum("pij,pj->pi", inverses, equations.right)
    shifts[(columns < 0) | (ranks == 0)[:, None]] = np.nan
    found = dict(zip(("dx", "dy", "dz"), shifts.T, strict=True)) | {
        "statistic": np.where(ranks > 0, falls, np.nan),
        "dof": ranks,
        "suspect": _suspects(equations, result, sights.survey.level, further),
    }
    return table.assign({name: ("point", column) for name, column in found.items()})


def shared_level(level: float, count: int) -> float:
    """The level for each of a number of tests, so that all together have this one (Šidák)."""
    return float(level ** (1 / count))


def _suspects(
    equations: _ControlEquations, result: Adjustment, level: float, further: bool
) -> Mask:
    """The point with the greatest fall; then, with that one freed, any other that stands out.

    One moved point strains all the others, and so does one wrong observation.
    """
    inverses, falls, ranks = equations.solved()
    suspect = np.zeros(len(falls), dtype=bool)
    alpha = 1 - shared_level(level, _TESTS * max(int((ranks > 0).sum()), 1))
    unit_error = 1.0 if result.scale == "apriori" else result.sigma0
    blunder = np.nan_to_num(result._values("standardized_residuals") * unit_error) ** 2
    if blunder.max() - falls.max() > special.chdtri(1, alpha):
        return suspect
    pvv, dof = result.pvv, result.dof
    steps: list[tuple[Floats, Floats]] = []
    while len(steps) < _MOST_NAMED:
        worst = int(falls.argmax())
        pvv, dof = pvv - falls[worst], dof - ranks[worst]
        # A further point must stand out from the scatter, which may be larger than was stated.
        variance = max(pvv / dof, 1) if (steps or further) and dof > 0 else 1
        if not ranks[worst] or falls[worst] <= variance * special.chdtri(ranks[worst], alpha):
            break
        suspect |= falls >= falls[worst] * (1 - _TIED)
        coupling = equations.coupling(worst)
        for earlier, inverse in steps:
            coupling = coupling - earlier @ inverse @ earlier[worst].T
        steps.append((coupling, inverses[worst]))
        equations = replace(
            equations,
            normal=equations.normal - coupling @ inverses[worst] @ coupling.mT,
            right=equations.right - coupling @ inverses[worst] @ equations.right[worst],
        )
        inverses, falls, ranks = equations.solved()
    return suspect


def most_suspect(control: xr.Dataset) -> xr.Dataset:
    """The rows of the suspect with the greatest fall, and of those that tie with it."""
    falls = np.where(control["suspect"].values, control["statistic"].values, -np.inf)
    return control.isel(point=falls >= falls.max(initial=0) * (1 - _TIED))


def untested(names: list[str]) -> xr.Dataset:
    """The table for points of which nothing can be said."""
    blanks = dict.fromkeys(("dx", "dy", "dz", "statistic"), np.nan) | {"dof": 0, "suspect": False}
    columns = {name: ("point", np.full(len(names), blank)) for name, blank in blanks.items()}
    return xr.Dataset(columns, {"point": np.array(names, dtype=object)})


def with_freed(control: xr.Dataset, freed: Mapping[str, Freed]) -> xr.Dataset:
    """The table with these points among its suspects."""
    control = control.copy(deep=True)
    for name, (shift, *test) in freed.items():
        for column, value in zip(control, [*shift, *test, True], strict=True):
            control[column].loc[name] = value
    return control


def _equations(
    stated: Stated, result: Adjustment, precision: Precision | None, columns: Indices
) -> _ControlEquations:
    factor = result._unknowns.factor
    if stated.free_datum is not None:  # only with the pins does the factor belong to the design
        factor = cast(Projected, factor).base
    weighting = weighting_of(precision or statement_of(stated.model).precision, {})
    design = sparse.csc_array(weighting.whiten(stated.design(result.estimates.values)))
    present = sparse.diags_array(1.0 * (columns.ravel() >= 0))
    rows = sparse.csr_array(present @ design.T[columns.ravel()])
    own, shared = rows @ rows.T, sparse.csr_array(rows @ design[:, ~result._unknowns.fixed])
    normal = np.zeros((len(columns), 3, 3))
    # All pairs of axes are asked for at once, so that each row is solved for only once.
    axes = np.flatnonzero((columns >= 0).any(axis=0))
    i, j = np.transpose(list(combinations_with_replacement(axes, 2)))
    first, second = ((3 * np.arange(len(columns))[:, None] + each).ravel() for each in (i, j))
    absorbed = factor.bilinear(shared[first], shared[second]) if shared.shape[1] else 0.0
    normal[:, i, j] = normal[:, j, i] = (own[first, second] - absorbed).reshape(len(columns), -1)
    right = rows @ weighting.whiten(result._values("residuals"))
    unnoticed = max(_UNNOTICED, 10 * factor.error, _noticed_by_curvature(stated))
    return _ControlEquations(factor, own, shared, normal, right.reshape(-1, 3), unnoticed)


def _noticed_by_curvature(stated: Stated) -> float:
    """On the ellipsoid, a line of length d notices a shift of the whole network by about d/R."""
    if stated.anchors is None:
        return 0.0
    sights, start = stated.choice.sights, stated.anchors.start
    lines = stated.choice.kept & (sights.target >= 0) & ~sights.of_kind("vector")
    spans = (start[sights.target] - start[sights.station])[lines]
    share = float((spans**2).sum()) / RADIUS**2
    return min(_CURVATURE_MARGIN * share, _SURELY_NOTICED)
