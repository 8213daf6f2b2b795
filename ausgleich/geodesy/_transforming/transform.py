"""`transform`: states the transformation as a `Model`, and adjusts it."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing, suggestion
from ausgleich._help import Columns, Numbers, Values
from ausgleich._input.level import confidence
from ausgleich._model.model import Model
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_model
from ausgleich._uncertain.creation import covariance, uncertain
from ausgleich.geodesy._survey.argument_help import PointName
from ausgleich.geodesy._transforming.mapping import KINDS, mapped, matrix_rows
from ausgleich.geodesy._transforming.point_tests import point_tests
from ausgleich.geodesy._transforming.points import (
    AXES,
    Points,
    about_numbering,
    common_points,
    read_points,
    require_alike,
    require_sigmas,
)
from ausgleich.geodesy._transforming.result import Transformation
from ausgleich.geodesy._transforming.start import Start, closed_solution


def transform(
    source: Values | Columns,
    target: Values | Columns,
    *,
    kind: Literal["rigid", "similarity", "affine"] = "similarity",
    sigma: Numbers | Columns | None = None,
    sigma_source: Numbers | Columns | None = None,
    common: Iterable[PointName] | Values | None = None,
    scale: Literal["apriori", "aposteriori"] | None = None,
    level: float = 0.95,
) -> Transformation:
    """Find target = shift + matrix·source from the points that both systems have.

    Parameters
    ----------
    source, target : array of shape (n, 2) or (n, 3), DataFrame, Dataset or dict
        Plain numbers, all in one unit of length. Arrays are matched by row. Tables are matched by
        name, as are ``{name: (x, y)}`` and the `points` of a network's result. NaN is a coordinate
        that is not known.
    kind : {"similarity", "rigid", "affine"}, default "similarity"
        A turn with a scale (Helmert), a turn alone, or any matrix. No kind needs a start.
    sigma, sigma_source : float, array or table, optional
        The mean errors (standard deviations) in the target and in the source, in the unit of the
        coordinates: one for all, or one for each point, axis or coordinate. A system without them
        is exact. With neither, the target has equal weights.
    common : list, array or set, optional
        The names, or for arrays the rows, of the points to use. By default all that both have.
    scale : {"apriori", "aposteriori"}, optional
        Whether mean errors follow from the stated precision (the default if there is one), or
        from the residuals.
    level : float, default 0.95
        The confidence level of the tests, for all common points together.

    Returns
    -------
    Transformation
        An `Adjustment` that also has `matrix`, `shift`, `points` and `apply`.

    Raises
    ------
    InputError
        If the common points are too few or span too little, or if one system is mirrored and
        the kind is not "affine".

    Examples
    --------
    >>> site = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "P": (50, 20)}
    >>> grid = {"A": (500.002, 800.0), "B": (499.999, 900.001), "C": (400.0, 899.998)}
    >>> result = ag.geodesy.transform(site, grid, sigma=0.002)
    >>> point = result.points.sel(point="P")
    >>> round(float(point.x), 2), round(float(point.y), 2)
    (480.0, 850.0)
    """
    if kind not in KINDS:
        raise InputError(f"There is no transformation of kind {kind!r}. {suggestion(kind, KINDS)}")
    level = confidence(level)
    old = read_points(source, "The source", sigma_source, "sigma_source")
    given = read_points(target, "The target", sigma)
    require_alike(old, given)
    new = given.at(old.names)
    used = common_points(old, new, common)
    require_sigmas(old, old.complete, "sigma_source")
    require_sigmas(new, used, "sigma")
    pair = old.at(old.names[used]), new.at(old.names[used])
    start = closed_solution(kind, *pair)
    adjusted = adjust_model(_model(kind, start, *pair), scale=scale)

    place = "the plane" if len(start.centroid) == 2 else "space"
    description = replace(
        adjusted._description,
        title=f"{kind.capitalize()} transformation in {place}",
        notes=(*_notes(old, given), *start.notes, *adjusted._description.notes),
    )
    members = {field.name: getattr(adjusted, field.name) for field in fields(Adjustment)}
    doubts = (*about_numbering(*pair), *start.warnings, *adjusted.warnings)
    members |= {"_description": description, "warnings": doubts}
    basis = xr.Dataset(
        {"centroid": ("axis", start.centroid), "headings": ("heading", _texts(old.headings))},
        attrs={"kind": kind, "level": level},
    )
    result = Transformation(**members, _points=basis)
    return announced(replace(result, _points=basis.assign(_table(result, old, new, used))))


def _model(kind: str, start: Start, source: Points, target: Points) -> Model:
    """Observation equations if the source is exact, and otherwise conditions."""
    model, k = Model(), len(start.centroid)
    axes = list(AXES[:k])
    labels = {"centre": axes, "matrix": [i + j for i in axes for j in axes]}
    labels |= {"turn": axes} if k == 3 else {}
    unknowns = [
        model.unknown(name, x, labels=labels.get(name)) for name, x in start.unknowns.items()
    ]

    def image(*arguments: Any) -> tuple[Any, ...]:
        x, (centre, *others) = arguments[:k], arguments[k:]
        return tuple(mapped(matrix_rows(kind, k, others), centre, start.centroid, x))

    def misclosure(*arguments: Any) -> tuple[Any, ...]:
        return tuple(a - b for a, b in zip(image(*arguments[k:]), arguments[:k], strict=True))

    def table(points: Points) -> pd.DataFrame:
        return pd.DataFrame(points.values, points.names, axes)

    def columns(name: str, points: Points) -> list[Any]:
        if points.sigmas is None:
            return list(points.values.T)
        measured = model.measured(name, table(points), sigma=points.sigmas)
        return [measured.at[:, axis] for axis in range(k)]

    if source.sigmas is None:
        x = columns("source", source)
        model.observe("target", image, *x, *unknowns, observed=table(target), sigma=target.sigmas)
    else:
        both = [*columns("target", target), *columns("source", source)]
        model.condition(kind, misclosure, *both, *unknowns)
    return model


def _notes(source: Points, target: Points) -> list[str]:
    notes = [
        {
            (True, True): "Both systems have errors.",
            (True, False): "The source has errors, and the target is taken as exact.",
            (False, True): "The target has errors, and the source is taken as exact.",
            (False, False): "The target has equal weights, and the source is taken as exact.",
        }[source.sigmas is not None, target.sigmas is not None]
    ]
    partly = np.isfinite(target.values).any(axis=1) & ~target.complete
    for names, what in (
        (source.names[~source.complete], "Left out for a missing coordinate in the source"),
        (target.names[partly], "Not common, for a missing coordinate in the target"),
        (target.names.difference(source.names, sort=False), "Only in the target, and not used"),
    ):
        notes += [f"{what}: {listing(names)}."] if len(names) else []
    return notes


def _table(result: Transformation, source: Points, target: Points, used: Mask) -> dict[str, Any]:
    """Every point of the source, carried over, and the tests of the common ones."""
    kept = source.complete
    x, used = source.values[kept], used[kept]
    carried = result._carried(x, None if source.sigmas is None else source.sigmas[kept])
    w = carried.value - target.values[kept]
    columns = {"common": used}
    for prefix, values in (("", carried.value), ("s", carried.mean_error), ("d", w)):
        columns |= {prefix + axis: column for axis, column in zip(AXES, values.T, strict=False)}
    names = source.names[kept][used]
    cofactors = _cofactors(result, source.at(names), target.at(names))
    for name, values in point_tests(result, w[used], *cofactors, result._level).items():
        columns[name] = np.full(len(x), np.nan if values.dtype == float else 0, values.dtype)
        columns[name][used] = values
    columns["point"] = _texts(source.names[kept])
    return {name: ("point", column) for name, column in columns.items()}


def _cofactors(result: Transformation, source: Points, target: Points) -> tuple[Floats, Floats]:
    """For each common point M·C_x·Mᵀ + C_X, and A·Q·Aᵀ."""
    (count, k), matrix, x = source.values.shape, result.matrix, source.values
    own = target.sigmas
    if own is None:
        own = np.full((count, k), 1.0 if source.sigmas is None else 0.0)
    stated = own[:, :, None] ** 2 * np.eye(k)
    if source.sigmas is not None:
        stated = stated + np.einsum("ij,nj,kj->nik", matrix, source.sigmas**2, matrix)
        x = result._values("adjusted")[-x.size :].reshape(x.shape)
    unknowns = uncertain(result.estimates.values, covariance=result.cofactors().values)
    others = [unknowns[k:]] if result._kind == "affine" or k == 3 else [unknowns[k]]
    rows = matrix_rows(result._kind, k, [*others, unknowns[-1]])
    # X is linear in the elements of [centre, M], with the factors [1, x − centroid].
    q = covariance(*(each for i, row in enumerate(rows) for each in (unknowns[i], *row)))
    arms = np.column_stack([np.ones(count), x - result._centroid])
    return stated, np.einsum("na,iajb,nb->nij", arms, q.reshape(k, k + 1, k, k + 1), arms)


def _texts(values: Any) -> Any:
    return np.array(list(values), dtype=object)
