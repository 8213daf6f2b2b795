"""Mean errors that hold where the weights are wrong: the sandwich C = Q·M·Q.

The score of an observation is s = p·v·a, with its row a of the design. M is Σssᵀ, over single
observations, over the sums of clusters, or over the sums of a moving window.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.rows import gram, row_blocks
from ausgleich._arrays import (
    EPS,
    Floats,
    Indices,
    Mask,
    Matrix,
    Sparse,
    require_memory,
    scaled_rows,
)
from ausgleich._errors import InputError, listing
from ausgleich._input.groups import Groups
from ausgleich._model.statement import Statement
from ausgleich._result.sandwich import Sandwich
from ausgleich._solver.options import SandwichKind
from ausgleich._solver.reweighting.repeat import Final
from ausgleich._solver.solve import Solution

# With less redundancy than this, an observation's residual says nothing about its error.
_UNCHECKED = 1e-9
# Scores that cancel to this share of what independent errors would give have vanished.
_VANISHED = 1e-12
# Up to this number of unknowns, the eigenvalues of the whole covariance are looked at.
_MOST_INSPECTED = 1000
# An eigenvalue is negative from this share of the largest on.
_NEGATIVE = 1e4 * EPS
# HC4 raises the redundancy to no higher power than this.
_HIGHEST_POWER = 4


class _Filling(NamedTuple):
    """M = Σ factor·scoresᵀ·scores, over its parts."""

    parts: list[tuple[float, Matrix]]
    dof: int
    name: str


def require_scores(statement: Statement) -> None:
    """Refuse the models whose equations are not one for each observation."""
    if statement.sums:
        raise InputError(f"sandwich= and cluster= need each residual. {statement.sums.why}")
    if len(statement.measured_places) and not statement.points:
        raise InputError(
            "sandwich= and cluster= need observation equations, but this model has conditions "
            "among measured values. State it with model.observe, or leave them out."
        )


def with_sandwich(final: Final, kind: SandwichKind) -> Final:
    solution = final.solution
    if final.dof <= 0:
        raise InputError("sandwich= and cluster= need residuals, and no observation is redundant.")
    at, rows = solution.at, _rows_in_use(solution)
    design = at.weighting.whiten(rounded(at.design))
    scores = scaled_rows(design, at.weighting.whiten(at.misclosures))
    if not solution.equations.statement.points and len(rows) < scores.shape[0]:
        scores = scores[rows]
    _require_independent(solution, rows, kind)
    if kind.name == "cluster":
        filling = _by_clusters(solution, scores, rows)
    elif kind.name == "newey-west":
        filling = _newey_west(scores, kind.lags, final.dof)
    else:
        filling = _one_by_one(solution, scores, rows, kind.name)
    covariance = _sandwich(solution, filling)
    doubts = _about_vanished(solution, filling) + _about_negative(solution, filling, covariance)
    return replace(final, covariance=covariance, warnings=(*final.warnings, *doubts))


def _rows_in_use(solution: Solution) -> Indices:
    """The observations that have a score; with errors in x, the points."""
    statement = solution.equations.statement
    if statement.points:
        return np.flatnonzero(statement.conditions[0].used)
    return np.flatnonzero(solution.equations.precision.weights > 0)


def _require_independent(solution: Solution, rows: Indices, kind: SandwichKind) -> None:
    """A stated correlation mixes the scores of its observations, which only a cluster allows."""
    equations = solution.equations
    pairs = [each.neighbours() for each in equations.precision.series]
    if (correlation := equations.precision.correlation) is not None:
        pairs.append(rows[np.array(sparse.coo_array(correlation[rows][:, rows]).coords)])
    if not pairs:
        return
    if kind.name == "cluster" and not equations.statement.points:
        one, other = np.hstack(pairs)
        if all((g.codes[one] == g.codes[other]).all() for g in equations.statement.clusters):
            return
    raise InputError(
        "The covariance ties together observations that the sandwich takes one by one. Give "
        "cluster= keys that keep correlated observations together, or state sigma= instead."
    )


def _one_by_one(solution: Solution, scores: Matrix, rows: Indices, name: str) -> _Filling:
    count, dof = len(rows), solution.dof
    if name not in ("HC0", "HC1"):
        r = _redundancy(solution, rows, name)
        powers = {"HC2": 1, "HC3": 2}.get(name) or count * (1 - r) / (count - dof)
        scores = scaled_rows(scores, r ** (-np.minimum(powers, _HIGHEST_POWER) / 2))
    words = f"the sandwich {name}, which allows for unequal variances"
    return _Filling([(count / dof if name == "HC1" else 1.0, scores)], dof, words)


def _redundancy(solution: Solution, rows: Indices, name: str) -> Floats:
    """It is 1 for an observation that moves no unknown, like an absorbed level's only one."""
    at, statement = solution.at, solution.equations.statement
    leverage = solution.normal.factor.bilinear(at.weighting.whiten(rounded(at.design)))
    if not statement.points:
        leverage = leverage[rows]
    r = solution.quality.redundancy[rows] if statement.absorbed else 1 - leverage
    if (unchecked := (r < _UNCHECKED) & (leverage > _UNCHECKED)).any():
        raise InputError(
            f"{name} divides by the redundancy number, which is 0 for "
            f"{_named(statement, rows[unchecked])}: the model fits that exactly, as it does the "
            'only observation of a level. Leave it out, or take sandwich="HC1".'
        )
    return np.where(r < _UNCHECKED, 1.0, r)


def _named(statement: Statement, rows: Indices) -> str:
    batches = statement.observations[-1:] if statement.points else statement.observations
    ends, names = np.cumsum([batch.frame.size for batch in batches]), []
    chosen = np.split(np.isin(np.arange(ends[-1]), rows), ends[:-1])
    for batch, own in zip(batches, chosen, strict=True):
        if own.any():
            names.append(batch.frame.name_rows(own) + f" of {batch.name!r}" * (len(batches) > 1))
    return listing(names)


def _newey_west(scores: Matrix, lags: int, dof: int) -> _Filling:
    """Bartlett's weights 1 − l/(L + 1) are the overlap of two windows of L + 1 scores."""
    count, width = scores.shape[0], lags + 1
    if lags >= count - 1:
        raise InputError(f"Newey-West has {lags} lags for {count} observations. Take far fewer.")
    if sparse.issparse(scores):
        require_memory((scores.nnz, 2 * width), "The sums of the windows", "Take fewer lags.")
        offsets, shape = -np.arange(width), (count + lags, count)
        sums = sparse.diags_array([1.0] * width, offsets=offsets, shape=shape) @ scores
    else:
        running = np.cumsum(np.pad(scores, ((width, lags), (0, 0))), axis=0)
        sums = running[width:] - running[:-width]
    words = f"the sandwich of Newey-West with {lags} lags, which allows for serial correlation"
    return _Filling([(1 / width, sums)], dof, words)


def _by_clusters(solution: Solution, scores: Matrix, rows: Indices) -> _Filling:
    """In two ways, what the clusters of both share would count twice, and is taken off."""
    statement, count = solution.equations.statement, len(rows)
    used = np.zeros(len(statement.clusters[0].codes), dtype=bool)
    used[rows] = True
    ways = [groups.among(used) for groups in statement.clusters]
    for groups in ways:
        if len(groups.levels) < 2:
            raise InputError(
                f"cluster= makes only one cluster ({groups.name} is always {groups.levels[0]}), "
                "and mean errors come from the differences between clusters. Give finer keys, or "
                'take sandwich="HC1".'
            )
    unknowns = count - solution.dof - _nested_levels(solution, ways, used)
    signed = [(1, groups) for groups in ways]
    if len(ways) == 2:
        signed.append((-1, ways[0].crossed(ways[1]).among(used)))
    parts = []
    for sign, groups in signed:
        size, places = len(groups.levels), (groups.codes[rows], np.arange(count))
        sums = sparse.csr_array((np.ones(count), places), (size, count)) @ scores
        parts.append((sign * size / (size - 1) * (count - 1) / (count - unknowns), sums))
    described = " and ".join(f"{len(g.levels):,} clusters{_by(g)}" for g in ways)
    return _Filling(parts, min(len(g.levels) for g in ways) - 1, f"the sandwich over {described}")


def _by(groups: Groups) -> str:
    return "" if groups.name == "cluster" else f" by {groups.name}"


def _nested_levels(solution: Solution, ways: list[Groups], used: Mask) -> int:
    """The unknowns that do not count, since a factor within the clusters counts as one."""
    factors = solution.equations.statement.absorbed
    nested = [any(factor.lies_within(way, used) for way in ways) for factor in factors]
    sizes = np.array([len(factor.levels) for factor in factors], dtype=int)
    rank = solution.equations.weighting.count - solution.at.weighting.count
    least = sizes[np.logical_not(nested)].max(initial=min(rank, 1)) if factors else 0
    return int(min((sizes[nested] - 1).sum(), rank - least))


def _sandwich(solution: Solution, filling: _Filling) -> Sandwich:
    factor, (factors, parts) = solution.normal.factor, zip(*filling.parts, strict=True)
    if sparse.issparse(parts[0]):
        pieces = [_sparse_piece(part) for part in parts]
        rows = sparse.vstack([outer for outer, _ in pieces], format="csr")
        blocks = [share * inner for share, (_, inner) in zip(factors, pieces, strict=True)]
        middle = sparse.block_diag(blocks, format="csr")
    else:
        roots = [_triangle(part) for part in parts]
        rows = np.vstack(roots)
        middle = sparse.diags_array(np.repeat(factors, [len(root) for root in roots]), format="csr")
    return Sandwich(factor, rows, middle, filling.dof, filling.name)


def _sparse_piece(scores: Sparse) -> tuple[Sparse, Sparse]:
    """R and B with RᵀBR = Σssᵀ. Few large clusters stay apart, since their Σssᵀ is dense."""
    count, size = scores.shape
    if count <= size:
        return scores, sparse.eye_array(count, format="csr")
    ties = np.sum(np.diff(sparse.csr_array(scores).indptr) ** 2.0)
    require_memory((int(min(ties, size**2)), 4), "The sandwich", "Absorb the large factors.")
    return sparse.eye_array(size, format="csr"), gram(scores)


def _triangle(scores: Floats) -> Floats:
    """R with RᵀR = Σssᵀ."""
    triangle = scores[:0]
    for rows in row_blocks(*scores.shape):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, scores[rows]]), mode="r"))
    return triangle


def _about_vanished(solution: Solution, filling: _Filling) -> list[str]:
    """The residuals of a group that has an unknown of its own sum to 0, and hide its error."""
    if solution.pvv <= solution.noise**2:
        return []
    usual = solution.pvv / solution.dof * solution.normal.factor.norms**2
    squares = [(part * part).sum(axis=0) for share, part in filling.parts if share > 0]
    vanished = (np.min(squares, axis=0) < _VANISHED * usual) & solution.equations.visible
    if not vanished.any():
        return []
    names = listing(solution.equations.named(vanished))
    return [
        f"Only one cluster, or one observation, bears on each of {names}. The sandwich cannot see "
        "its error, so these mean errors, and perhaps the intercept's, are far too small. The "
        "others hold. Absorb such a factor after |, or do not quote them."
    ]


def _about_negative(solution: Solution, filling: _Filling, covariance: Sandwich) -> list[str]:
    if len(filling.parts) == 1:
        return []
    scale = np.sqrt(solution.normal.factor.diagonal())
    if len(scale) > _MOST_INSPECTED:
        negative = np.isnan(covariance.diagonal()).any()
    else:
        scale = np.where(scale > 0, scale, 1.0)
        sizes = np.linalg.eigvalsh(covariance.times(np.diag(1 / scale)) / scale[:, None])
        negative = sizes[0] < -_NEGATIVE * np.abs(sizes).max()
    if not negative:
        return []
    return [
        "Clustered in two ways, the covariance is not positive definite: some combination of the "
        "unknowns has a negative variance, and the mean error NaN. One way may have too few "
        "clusters. Cluster by the coarser way alone."
    ]
