"""The checks on conventions, observations and covariances, whichever way they come in."""

from collections.abc import Sequence
from math import degrees, inf, isnan

import numpy as np

from ausgleich._arrays import Floats, Matrix
from ausgleich._errors import InputError, suggestion
from ausgleich._input.labels import Frame
from ausgleich._notation.unit_words import ANGLE_UNITS, PER_UNIT
from ausgleich._weights.correlation import plainly_definite
from ausgleich._weights.precision import stated_precision
from ausgleich._weights.weighting import dependent_rows
from ausgleich.geodesy._survey.records import AXES, Dimension, Observation, Point, Survey

_CONVENTIONS = {"axes": AXES, "angle_unit": ANGLE_UNITS}
_AXES_OF: dict[Dimension, str] = {"plane": "xy", "height": "z"}


def fault(where: str, message: str) -> InputError:
    return InputError(f"{where}: {message}" if where else message[0].upper() + message[1:])


def describe(observation: Observation) -> str:
    return f"the {observation.kind.replace('_', ' ')} {observation.label}"


def require_convention(option: str, value: str) -> None:
    known = _CONVENTIONS[option]
    if value not in known:
        raise InputError(f"There is no {option}={value!r}. {suggestion(value, known)}")


def declare(survey: Survey, name: str, point: Point, where: str = "") -> None:
    """Add a point, or state it anew. The last statement holds, with a warning if it was fixed."""
    earlier, survey.points[name] = survey.points.get(name), point
    if earlier is None:
        return
    for dimension, axes in _AXES_OF.items():
        old, new = (_stated(each, dimension) for each in (earlier, point))
        before, now = earlier.role(dimension), point.role(dimension)
        is_fixed = before == "fixed" or (before, now) == ("unused", "fixed")
        is_fixed |= bool(earlier.partly_fixed) and dimension == "plane"
        if is_fixed and None not in old[1] and old != new:
            old_text, new_text = (" ".join(f"{v:.12g}" for v in each[1]) for each in (old, new))
            other = f"{new[0]} = " * (new[0] != old[0])
            complaint = (
                f"the fixed point {name} is given twice, with {old[0]} = {old_text} and then "
                f"{other}{new_text}. The last is taken: keep only the right one."
            )
            warn_of(survey, where, complaint)
        elif before == "fixed" != now:
            complaint = f"the point {name} is first fixed in {axes}, then freed. It is adjusted."
            warn_of(survey, where, complaint)


def _stated(point: Point, dimension: Dimension) -> tuple[str, list[float | None]]:
    """What a point's coordinates are called, and their values as users give them."""
    if dimension == "height":
        word = "z" if point.ellipsoidal_height is None else "ellipsoidal_height"
        return word, [getattr(point, word)]
    if point.latitude is None or point.longitude is None:
        return "xy", [point.x, point.y]
    return "latitude and longitude", [degrees(point.latitude), degrees(point.longitude)]


def warn_of(survey: Survey, where: str, message: str) -> None:
    survey.warnings.append(str(fault(where, message)))


def fixed_and_free(name: str, axes: str) -> str:
    return f"the point {name} is both fixed and free in {axes}. It is taken as fixed."


def unapplied_heights(named: str) -> str:
    return (
        f"the instrument and target heights of {named} are not applied: a height difference or a "
        "vector must run from mark to mark. If it does not, add the instrument's height to its z "
        "and subtract the target's."
    )


def require_flag(option: str, value: object) -> None:
    if value not in (True, False):
        raise InputError(f"{option} is {value!r:.40}. Give True or False.")


def add(survey: Survey, observation: Observation) -> int:
    """Add an observation, and give its number."""
    value, sigma, points = observation.value, observation.sigma, observation.points
    if sigma <= 0 or sigma == inf:
        cause = f"has a σ of {sigma * PER_UNIT[observation.unit]:g}. Give it a positive one."
    elif abs(value) == inf or not abs(observation.rise) < inf:
        cause = "is not finite. Correct it."
    elif value <= 0 and observation.kind in ("distance", "slope_distance"):
        cause = f"is {value:g}. A distance must be positive."
    elif len(set(points)) < len(points):
        cause = "names a point twice. Correct the names."
    else:
        survey.observations.append(observation)
        return len(survey.observations) - 1
    raise fault(observation.where, f"{describe(observation)} {cause}")


def correlate(survey: Survey, numbers: Sequence[int], covariance: Matrix, where: str = "") -> None:
    """Give some observations a covariance, in metres and radians, in place of their sigmas."""
    observations = survey.observations
    sigmas, correlation = plainly_definite(covariance, len(numbers)) or _examined(
        [observations[number].label for number in numbers], covariance, where
    )
    for number, sigma in zip(numbers, sigmas.tolist(), strict=True):
        observations[number] = observations[number].with_sigma(sigma)
    if correlation is not None:
        survey.correlations.add(numbers, correlation)


def _examined(labels: list[str], covariance: Matrix, where: str) -> tuple[Floats, Matrix | None]:
    """The sigmas and the correlation of any covariance, or an error that names the culprits."""
    frame = Frame.named(labels)
    try:
        none_missing = np.zeros(len(labels), dtype=bool)
        precision = stated_precision(frame, none_missing, "", None, None, covariance)
        frame.refuse(np.isnan(precision.weights), "covariance is not finite", "Complete it.")
        frame.refuse(
            dependent_rows(precision),
            "covariance is not positive definite: it leaves no variance",
            "Check that its correlations lie within ±1, and can all hold at once.",
        )
    except InputError as error:
        raise fault(where, f"the {error}") from error
    return precision.weights**-0.5, precision.correlation


def require_precision(survey: Survey) -> None:
    for observation in survey.observations:
        if isnan(observation.sigma) and not isnan(observation.value):
            complaint = f"{describe(observation)} has no σ. Give it one, or a covariance."
            raise fault(observation.where, complaint)


def is_measured(survey: Survey) -> bool:
    """Whether any observation has a value. Observed coordinates have theirs in a plan too."""
    return any(one.kind != "coordinate" and not isnan(one.value) for one in survey.observations)


def require_values(survey: Survey) -> None:
    if any(one.kind != "coordinate" for one in survey.observations) and not is_measured(survey):
        raise InputError(
            f"Nothing is left to adjust: no observation of {survey.source or 'the network'} has a "
            "value. If it is a plan, design() or --design gives the precision to be expected. "
            "Otherwise add the values."
        )
