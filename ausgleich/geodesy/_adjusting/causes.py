"""What else could explain the misclosures: another observation, a fixed point, or the axes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import AdjustmentError, listing
from ausgleich._result.origin import origin_of
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.blunders import HALF_A_SHOT, TIED, is_clean, misfit, missing
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.control import Freed, control_of, most_suspect, with_freed
from ausgleich.geodesy._adjusting.locating import located, relocated
from ausgleich.geodesy._adjusting.trial import GROSS, SIGNIFICANT, Trial, attempt
from ausgleich.geodesy._survey.checks import describe
from ausgleich.geodesy._survey.sights import Sights

# Finding a blunder's rivals takes an adjustment, so only this number are looked into.
_MOST_RETRIED = 10
# Fixed points are freed on trial until the adjustments have covered this number of observations.
_FREED_OBSERVATIONS = 20_000
# Up to this number of metres, the linearised shift of a freed point is right to a millimetre on
# sights of 10 m and more.
_LINEAR_SHIFT = 0.1
# The other sense of angles is the cause if it divides [pvv] by at least this.
_FAR_BETTER = 100.0


def doubts_about_blunders(choice: Choice, trial: Trial, options: Options) -> Iterator[str]:
    """Warnings where it is not certain that the right observations were left out."""
    sights, kept, blamed = choice.sights, trial.stated.choice.kept, trial.blamed

    def named(rows: Mask) -> str:
        """Several readings of one shot have one name."""
        numbers = np.flatnonzero(rows)
        _, first, counts = np.unique(sights.shots[numbers], return_index=True, return_counts=True)
        shots = zip((sights.records[k] for k in numbers[first]), counts, strict=True)
        return listing(describe(one) if n == 1 else f"the shot {one.label}" for one, n in shots)

    for count, number in enumerate(np.unique(sights.shots[blamed])):
        shot = sights.shots == number
        target, left = sights.target[number], shot & blamed
        others = kept & ~shot & (sights.ends == target).any(axis=0)
        twice = sights.to_details[number] and len(np.unique(sights.shots[others])) == 1
        if not twice:
            lone = left.sum() == 1 and count < _MOST_RETRIED
            others = _rivals(choice, trial, blamed & ~left, left, options) if lone else left & False
        if others.any():
            yield (
                f"The observations cannot tell whether {named(left)}, which is left out, is the "
                f"blunder, or else {named(others)}. If one of those, the coordinates are wrong."
                + f" The name {sights.names[target]} may stand for two points."
                * bool(twice)
            )
        elif (unchecked := shot & kept & ~_checked(trial)).any():
            yield (
                f"Nothing checks {named(unchecked)}, which was read together with a gross blunder, "
                f"{named(left)}. If the target was mistaken, all that rests on it is wrong."
            )
    if len(trial.blunders) > max(trial.result.dof, 1):
        yield (
            f"More observations are left out as gross than are left to check the others: "
            f"{named(blamed)}. Look for mistaken or swapped names."
        )


def _checked(trial: Trial) -> Mask:
    checked = np.zeros(len(trial.stated.choice.kept), dtype=bool)
    checked[trial.stated.rows] = trial.result._values("redundancy") > 0
    return checked


def _rivals(choice: Choice, trial: Trial, absent: Mask, blunder: Mask, options: Options) -> Mask:
    """The kept observations that would explain a blunder's misclosure just as well."""
    with suppress(AdjustmentError):
        tests = attempt(choice.without(absent, lambda _: ""), trial.start, options).misses[1]
        return np.asarray((np.abs(tests - tests[blunder]) < TIED * tests[blunder]) & ~blunder)
    return blunder & False


def mirror_image(choice: Choice, start: Floats, trial: Trial | None, options: Options) -> str:
    """A sentence, if the observations fit far better where the given coordinates are mirrored."""
    sights, survey = choice.sights, choice.sights.survey
    if not (choice.kept & sights.of_kind("direction", "angle", "azimuth")).any():
        return ""
    clean = trial and not trial.blunders and is_clean(choice, trial)
    if trial and clean and trial.result.pvv < _FAR_BETTER * max(trial.result.dof, 1):
        return ""
    axes, clockwise = survey.conventions.axes, survey.conventions.clockwise
    sense = "counter-clockwise" if clockwise else "clockwise"
    # Only an azimuth tells these two apart.
    versions = [
        replace(survey.conventions, axes=axes[::-1]),
        replace(survey.conventions, clockwise=not clockwise),
    ]
    for conventions in versions[: 1 + sights.of_kind("azimuth").any()]:
        mirrored = replace(choice, sights=sights.with_conventions(conventions))
        start = relocated(mirrored, start, choice.used)
        if trial and not _is_promising(mirrored, start, trial):
            continue
        with suppress(AdjustmentError):
            other = attempt(mirrored, start, options)
            whole = (other.stated.choice.kept == choice.kept).all() and not other.strained.any()
            same_rows = trial and (trial.stated.choice.kept == choice.kept).all()
            to_beat = trial.result.pvv if trial and same_rows else np.inf
            if whole and other.result.dof and _FAR_BETTER * other.result.pvv < to_beat:
                return (
                    "The given coordinates are a mirror image of what was observed: all "
                    f"observations fit (σ₀ = {other.result.sigma0:.3g}) if x and y are swapped, or "
                    f"if angles run {sense}. Check the axes, which are now {axes!r}."
                )
    return ""


def mirrored_starts(choice: Choice, start: Floats) -> Iterator[str]:
    """With two fixed points or fewer a mirror image fits as well, and only the starts show it."""
    sights, conventions = choice.sights, choice.sights.survey.conventions
    offered = (choice.used & sights.moving)[:, 0] & ~np.isnan(sights.given[:, 0])
    if offered.any() and missing(choice, start, GROSS).any():
        swapped = sights.with_conventions(replace(conventions, axes=conventions.axes[::-1]))
        mirrored = replace(choice, sights=swapped)
        found = located(mirrored, sights.given)
        if not missing(mirrored, np.where(np.isnan(found), start, found), GROSS).any():
            yield (
                f"The starts of {listing(sights.names[offered])} are a mirror image of what was "
                "observed. If the starts are right, the result is mirrored: check the axes, which "
                f"are now {conventions.axes!r}, and whether angles run clockwise."
            )


def _is_promising(choice: Choice, start: Floats, trial: Trial) -> bool:
    """Whether fewer shots miss this start than miss the trial, so an adjustment may help."""
    before = misfit(replace(trial.stated.choice, kept=choice.kept), trial.coordinates)
    return misfit(choice, start) <= max(before - HALF_A_SHOT, 0)


def with_moved_points(
    control: xr.Dataset, choice: Choice, trial: Trial, options: Options, plain: bool
) -> xr.Dataset:
    """The control, with what its linear test cannot see: gross blunders, and large shifts.

    `plain` says that the control was tested under the trial's own weights.
    """
    sights = choice.sights
    blamed = sights.reach(trial.blamed)
    fixed = (sights.roles == "fixed") & choice.used
    counts = (blamed * fixed).sum(axis=1)
    # A single blunder can only be the fault of a point at its end.
    wanted = fixed.any(axis=1) & ((counts > 0) | (len(trial.blunders) > 1))
    order: Indices = np.argsort(-counts, kind="stable")
    most = 1 + _FREED_OBSERVATIONS // len(choice.kept)
    found = {}
    for point in order[wanted[order]][: min(most, _MOST_RETRIED)].tolist():
        other = _freed(choice, trial, point, options)
        allowed = SIGNIFICANT**2 * len(trial.blunders) * np.fmax(trial.result.sigma0**2, 1)
        if other and is_clean(choice, other) and other.result.pvv < trial.result.pvv + allowed:
            found[sights.names[point]] = _movement(sights, other, point)
    if found:
        return with_freed(control.assign(suspect=control["suspect"] & False), found)
    if plain:
        control = _with_true_suspects(control, trial, options, min(most, _MOST_RETRIED))
    far = np.hypot(control["dx"].values, control["dy"].values) > _LINEAR_SHIFT
    for name in control["point"].values[far & control["suspect"].values & plain][:most]:
        point = sights.names.get_loc(name)
        other = _freed(trial.stated.choice, trial, point, options)
        if other and other.result.pvv < trial.result.pvv:
            fall = trial.result.pvv - other.result.pvv
            found[name] = _movement(sights, other, point)._replace(statistic=fall)
    return with_freed(control, found)


def _with_true_suspects(
    control: xr.Dataset, trial: Trial, options: Options, most: int
) -> xr.Dataset:
    """Test the others anew once a point that moves far is really freed.

    A linearised shift leaves some misfit, which would be blamed on correct points.
    """
    rest, named = control, []
    for _ in range(most):
        worst = most_suspect(rest)
        shift = np.nan_to_num([worst[f"d{axis}"].values[:1] for axis in "xyz"])
        if worst.sizes["point"] == rest["suspect"].sum() or np.linalg.norm(shift) <= _LINEAR_SHIFT:
            break
        choice, names = trial.stated.choice, worst["point"].values.tolist()
        other = _freed(choice, trial, choice.sights.names.get_loc(names[0]), options)
        if not other or other.result.pvv >= trial.result.pvv:
            break
        trial = other
        named += names
        rest = control_of(trial.stated, trial.result, origin_of(trial.result)[1], further=True)
    named += rest["point"].values[rest["suspect"].values].tolist()
    return control.assign(suspect=("point", control.indexes["point"].isin(named)))


def _freed(choice: Choice, trial: Trial, point: int, options: Options) -> Trial | None:
    """The adjustment with one fixed point freed, if that leaves everything determined."""
    sights = choice.sights
    held = (sights.roles == "fixed") | (sights.partly_fixed != "")[:, None]
    own = (np.arange(len(sights.names)) == point)[:, None] & held
    freed = replace(choice, sights=sights.with_role(own, "adjusted"))
    start: Floats | None = trial.coordinates
    if (choice.kept != trial.stated.choice.kept).any():
        starts = (relocated(freed, trial.coordinates, anew) for anew in (own, choice.used))
        start = next((each for each in starts if _is_promising(freed, each, trial)), None)
    if start is None:
        return None
    with suppress(AdjustmentError):
        other = attempt(freed, start, options)
        still_used = other.stated.choice.used[own & choice.used].all()
        if still_used and other.result.defect <= trial.result.defect:
            return other
    return None


def _movement(sights: Sights, freed: Trial, point: int) -> Freed:
    columns = freed.stated.columns[point]
    own = sights.fixed_axes[point] & (columns >= 0)
    shift = np.where(own, sights.spans(sights.given, freed.coordinates)[point], np.nan)
    cofactors = freed.result._unknowns.cofactors(columns[own])
    return Freed(shift, float(shift[own] @ np.linalg.solve(cofactors, shift[own])), int(own.sum()))
