"""`compare`: from two epochs to their `Comparison`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ausgleich._arrays import Mask
from ausgleich._errors import AdjustmentError, InputError, listing, suggestion, warn
from ausgleich._input.level import confidence
from ausgleich.geodesy._deformation import congruence as tests
from ausgleich.geodesy._deformation.comparison import Comparison
from ausgleich.geodesy._deformation.congruence import Step, Variance
from ausgleich.geodesy._deformation.doubts import about_control, about_tests
from ausgleich.geodesy._deformation.epochs import (
    Differences,
    Epoch,
    aligned,
    differences,
    is_mirrored,
)
from ausgleich.geodesy._deformation.on_earth import (
    Results,
    are_on_earth,
    epochs_on_earth,
    notes_on_earth,
    with_positions,
)
from ausgleich.geodesy._deformation.sources import adjusted
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.argument_help import PointNames
from ausgleich.geodesy._survey.arguments import point_name
from ausgleich.geodesy._survey.network import Network

# A variance of unit weight below this is only rounding: the observations have no errors.
_NO_SCATTER = 1e-10
# Fixed coordinates that differ by less than this, in metres, are the same.
_SAME_PLACE = 1e-6
# On the ellipsoid they may be given in two grids, and rounded to this in each.
_SAME_ON_EARTH = 1e-4


def compare(
    first: NetworkAdjustment | Network | str | Path,
    second: NetworkAdjustment | Network | str | Path,
    *,
    reference: PointNames | None = None,
    level: float = 0.95,
    scale: Literal["apriori", "aposteriori"] | None = None,
) -> Comparison:
    """Find which points have moved between two epochs of a network, and by how much.

    Parameters
    ----------
    first, second : NetworkAdjustment, Network, str or path
        The two epochs. A path is that of a saved adjustment, of a network file, or of a table of
        coordinates with their mean errors. Points are matched by name.
    reference : list of str or int, optional
        The points that are meant to be stable. They are tested, and those that have moved are
        taken out. By default all common points, or the control if both epochs are fixed.
    level : float, default 0.95
        The confidence level of each single test.
    scale : {"apriori", "aposteriori"}, optional
        "aposteriori" tests with the variance pooled from both epochs, and "apriori" with the
        stated precision. By default a posteriori, if both epochs are and there are residuals.

    Returns
    -------
    Comparison
        The stable points, and each displacement (second minus first, in metres) with its test.

    Raises
    ------
    InputError
        If the epochs have different axes, frames, geoids or control, or too few common points.
    AdjustmentError
        If no set of the reference points has kept its shape.

    Examples
    --------
    >>> first, second = ag.geodesy.Network(), ag.geodesy.Network()
    >>> for network, rise in [(first, 0.512), (second, 0.492)]:
    ...     network.point("A", z=100.0, fixed=True)
    ...     _ = network.height_difference("A", "B", 1.204, sigma=0.001)
    ...     _ = network.height_difference("B", "C", rise, sigma=0.001)
    >>> comparison = ag.geodesy.compare(first, second, scale="apriori")
    >>> point = comparison.points.sel(point="C")
    >>> round(float(point.dz), 3), bool(point.moved)
    (-0.02, True)
    """
    level = confidence(level)
    if scale not in (None, "apriori", "aposteriori"):
        raise InputError(f'scale={scale!r} is not known. Give "apriori" or "aposteriori".')
    results = {"first": adjusted(first, "first"), "second": adjusted(second, "second")}
    on_earth, names = are_on_earth(results), _common(results)
    if on_earth:
        one, two = epochs_on_earth(results, names)
    else:
        one, two = (Epoch.of(result, names, which) for which, result in results.items())
    shared = np.isfinite(one.places + two.places)
    tested = _tested(one, two, names, shared, _SAME_ON_EARTH if on_earth else _SAME_PLACE)
    variance, notes = _variance(results, scale)
    named = _reference(reference, names)
    candidates = named | (shared & ~tested).any(axis=1)
    one, two = aligned(one, two, shared & candidates[:, None])
    both = differences(one, two, tested)
    everything = np.ones(len(names), dtype=bool)
    overall = tests.congruence(both, everything, variance, level)
    defect = both.defect.shape[1]

    base, steps = np.asarray(~tested.any(axis=1)), list[Step]()
    if defect or (reference is not None and tested[candidates].any()):
        _require_datum(both, candidates, names, overall)
        base, steps = tests.search(both, candidates, variance, level)
        _require_stable(steps, names[base])
        one, two = aligned(one, two, shared & base[:, None])
        both = differences(one, two, tested)
    points = _points(both, one, shared, base, variance, level).assign_coords(point=names.values)
    points["reference"] = "point", candidates if steps else base
    points["stable"] = "point", base if steps else ~points["moved"].values
    points.attrs = results["first"]._points.attrs | {"level": level}
    if on_earth:
        points = with_positions(points, one)
        notes += notes_on_earth(results)

    figures = _figures(results, variance, overall, level) | {"defect": defect}
    doubts = list(about_tests(points, steps, figures, variance))
    doubts += about_control(points, one, two, candidates & ~named)
    warn(doubts)
    doubts += [f"The {k} epoch: {text}" for k, each in results.items() for text in each.warnings]
    notes += _notes(results, names)
    table = pd.DataFrame(steps, columns=Step._fields)
    columns = {name: ("step", table[name].to_numpy(float)) for name in Step._fields[:-1]}
    removed = np.array([names[s.removed] if s.removed >= 0 else "" for s in steps], dtype=object)
    searched = xr.Dataset(columns).assign(removed=("step", removed))
    searched = searched.assign({name: searched[name].astype(int) for name in ("points", "dof")})
    return Comparison(tuple(doubts), tuple(notes), points, searched, xr.Dataset(figures))


def _common(results: Results) -> pd.Index:
    """The points that have a position in both epochs, or a height in both."""
    a, b = (result._points for result in results.values())
    if a.attrs["axes"] != b.attrs["axes"] and all(t["x"].notnull().any() for t in (a, b)):
        raise InputError(
            f"The epochs have different axes: {a.attrs['axes']!r} in the first and "
            f"{b.attrs['axes']!r} in the second. State both in the same axes."
        )
    names = a.get_index("point").intersection(b.get_index("point"), sort=False)
    if not len(names):
        raise InputError(
            f"The epochs have no common points: the first has {listing(a['point'].values)}, and "
            f"the second {listing(b['point'].values)}. Give a point the same name in both."
        )
    x, z = (a[k].to_series()[names] + b[k].to_series()[names] for k in "xz")
    if not (usable := (x.notna() | z.notna()).to_numpy()).any():
        raise InputError(
            f"The common points {listing(names)} have only a height in one epoch and only a "
            "position in the other. Compare networks of the same kind."
        )
    return pd.Index(names[usable], dtype=object)


def _tested(one: Epoch, two: Epoch, names: pd.Index, shared: Mask, same: float) -> Mask:
    """The coordinates that can show a displacement: those that are not fixed in both epochs."""
    if is_mirrored(one, two):
        raise InputError(
            "The second epoch is a mirror image of the first. Check the order of x and y, and the "
            "sense of the angles, in both."
        )
    held = shared & one.fixed & two.fixed
    if (changed := (held & (np.abs(two.places - one.places) > same)).any(axis=1)).any():
        raise InputError(
            f"The epochs fix {listing(names[changed])} at different coordinates, which would "
            "look like a movement of the other points. Fix the same coordinates in both, or "
            "leave one epoch free."
        )
    if not (shared & ~held).any():
        raise InputError(
            f"All common points are fixed in both epochs ({listing(names)}), so none can show a "
            "displacement. Leave the epochs free, or give the other points the same names."
        )
    return np.asarray(shared & ~held)


def _reference(reference: PointNames | None, names: pd.Index) -> Mask:
    if reference is None:
        return np.ones(len(names), dtype=bool)
    single = isinstance(reference, str) or not isinstance(reference, Iterable)
    given: Any = reference.values if isinstance(reference, xr.DataArray) else reference
    wanted = [point_name(name) for name in ([reference] if single else given)]
    if not wanted:
        raise InputError("reference= names no point. Name some, or leave it out.")
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(
            f"These reference points are not in both epochs: {listing(unknown)}. "
            f"{suggestion(unknown[0], names)}"
        )
    return np.asarray(names.isin(wanted))


def _variance(results: Results, scale: str | None) -> tuple[Variance, list[str]]:
    """The variance of unit weight to test with, and a note if the choice needs one."""
    dof, pvv = sum(r.dof for r in results.values()), sum(r.pvv for r in results.values())
    scales, stated = {result.scale for result in results.values()}, Variance(1.0, np.inf)
    if scale == "apriori" or (scale is None and scales == {"apriori"}):
        return stated, []
    if scale is None and len(scales) > 1:
        return stated, ["One epoch is on the a priori scale, so the comparison is too."]
    if dof and pvv > _NO_SCATTER * dof:
        return Variance(pvv / dof, dof), []
    if scale is None:
        return stated, ["The epochs have no residuals, so the stated precision is used."]
    raise InputError('The epochs have no residuals to estimate a variance. Take scale="apriori".')


def _require_datum(both: Differences, reference: Mask, names: pd.Index, overall: Step) -> None:
    if not overall.dof:
        raise InputError(
            f"The epochs have too few common points ({listing(names)}): the datum takes up any "
            "movement of them. Observe more points in both, or fix the same control in both."
        )
    if both.rank(reference) < both.defect.shape[1]:
        raise InputError(
            f"The reference points {listing(names[reference])} cannot hold the datum: the network "
            "could still shift or turn about them. Name more, and in space not all in one line."
        )


def _require_stable(steps: list[Step], last: pd.Index) -> None:
    if not steps[-1].congruent:
        raise AdjustmentError(
            f"No stable set of points was found: even {listing(last)} did not keep their places "
            f"(T = {steps[-1].statistic:.2f}, over {steps[-1].critical:.2f}). Name other "
            "reference points, and check the names, the stated precision and the scale of the "
            "distances in both epochs."
        )


def _points(
    both: Differences, first: Epoch, shared: Mask, base: Mask, variance: Variance, level: float
) -> xr.Dataset:
    shifts, cofactors, forms, dof = tests.displacements(both, base)
    errors = np.sqrt(variance.value * np.maximum(np.einsum("pii->pi", cofactors), 0))
    columns: dict[str, Any] = {}
    for prefix, values in (("", first.places), ("d", shifts), ("s", errors)):
        columns |= zip([prefix + k for k in "xyz"], np.where(shared, values, np.nan).T, strict=True)
    statistic = forms / np.where(dof > 0, dof * variance.value, np.nan)
    critical = variance.critical(dof, level)
    columns["covariance_xy"] = np.where(shared[:, 0], variance.value * cofactors[:, 0, 1], np.nan)
    columns |= {"statistic": statistic, "dof": dof, "critical": critical}
    columns["moved"] = (statistic > critical) & ~base
    return xr.Dataset({name: ("point", column) for name, column in columns.items()})


def _figures(results: Results, variance: Variance, overall: Step, level: float) -> dict[str, Any]:
    """The epochs, the test of equal precision, and the congruence test of all common points."""
    epochs = list(results.values())
    ratio = critical = p_value = np.nan
    if all(epoch.dof and epoch.sigma0**2 > _NO_SCATTER for epoch in epochs):
        low, high = sorted(epochs, key=lambda epoch: epoch.sigma0)
        ratio = (high.sigma0 / low.sigma0) ** 2
        critical = special.fdtri(high.dof, low.dof, (1 + level) / 2)
        p_value = min(1.0, 2 * special.fdtrc(high.dof, low.dof, ratio))
    titles = [epoch._description.title.partition("network")[2].strip() for epoch in epochs]
    return {
        "epoch_name": ("epoch", np.array(titles, dtype=object)),
        "epoch_verdict": ("epoch", np.array([epoch.verdict for epoch in epochs], dtype=object)),
        **{
            f"epoch_{name}": ("epoch", [getattr(epoch, name) for epoch in epochs])
            for name in ("pvv", "dof", "sigma0", "defect")
        },
        "precision_statistic": ratio,
        "precision_critical": critical,
        "precision_p_value": p_value,
        "scale": "apriori" if np.isinf(variance.dof) else "aposteriori",
        "variance": variance.value,
        **{f"congruence_{k}": getattr(overall, k) for k in Step._fields[1:-1]},
    }


def _notes(results: Results, names: pd.Index) -> Iterator[str]:
    for which, result in results.items():
        if len(alone := result._points.get_index("point").difference(names, sort=False)):
            yield f"Only in the {which} epoch, and not compared: {listing(alone)}."
        if result.verdict == "failed":
            yield f"The {which} epoch fails its own tests. A blunder can look like a displacement."
