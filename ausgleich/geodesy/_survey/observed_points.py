"""Observed positions, from the arguments of `Network.coordinates`."""

from math import isnan
from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich._notation.angles import parse_angle
from ausgleich.geodesy._survey import adding, checks, placing
from ausgleich.geodesy._survey.arguments import one_each, one_number, point_name, state_covariance
from ausgleich.geodesy._survey.placing import Position
from ausgleich.geodesy._survey.records import Survey

# In metres. No position is this precise, but one of 10 m is, if its σ is given in degrees.
_SMALLEST_SIGMA = 1e-4
# In radians: within 0.6 m of a pole, where a σ in metres is no small angle of longitude.
_AT_THE_POLE = np.pi / 2 - 1e-7
_GEOGRAPHIC = ("latitude", "longitude")


def observe_point(
    survey: Survey,
    name: Any,
    position: Position,
    sigma: Any = None,
    covariance: Any = None,
    astronomic: Any = False,
    **more: Any,
) -> list[int]:
    """Add the rows of an observed position: first the horizontal ones, then the height.

    `more` holds further fields of each `Observation`, such as `where`.
    """
    if np.ndim(astronomic):
        position, astronomic = _with_pair(name, position, astronomic), True
    basis = adding.astronomic_basis(survey, astronomic)
    if survey.earth is None:
        placing.require_flat_position(survey, name, position)
        given = {axis: v for axis, v in zip("xyz", position, strict=False) if v is not None}
        if not given or ("x" in given) != ("y" in given):
            raise InputError(f"The coordinates of {name} must be x and y, or z, or all three.")
        return adding.add_components(survey, "coordinate", (name, ""), given, sigma, covariance)
    name = point_name(name)
    given = placing.checked(survey, name, position)
    if basis and not given.keys() & _GEOGRAPHIC:
        raise InputError(f"astronomic=True of {name} needs latitude= or longitude=. Add them.")
    if abs(given.get("latitude", 0.0)) > _AT_THE_POLE:
        raise InputError(
            f"{name} is observed at a pole, where latitude and longitude do not tell how it could "
            "move. Give it as geocentric=, or in a polar grid."
        )
    if not given:
        raise InputError(f"The coordinates of {name} are empty. Give a position or a height.")
    if "geocentric" in given:
        components = dict(zip("xyz", given["geocentric"], strict=True))
        more |= {"basis": "geocentric"}
        ends = name, ""
        return adding.add_components(
            survey, "coordinate", ends, components, sigma, covariance, **more
        )
    placing.geographic(survey, name, given)  # which refuses what lies outside the grid
    if sigma is not None and covariance is not None:
        raise InputError(f"The coordinates of {name} have sigma and covariance. Keep only one.")
    first = len(survey.observations)
    try:
        sigmas = _sigmas(name, given, sigma, bool(basis))
        for word in sigmas:
            _add_row(survey, name, word, given[word], basis, more)
        added = list(range(first, len(survey.observations)))
        if covariance is not None:
            state_covariance(survey, added, covariance)
        else:
            _state_sigmas(survey, added, list(sigmas.values()))
    except InputError:
        del survey.observations[first:]
        raise
    if not basis:
        _doubt_the_unit(survey, added, list(sigmas.values()))
    return added


def _with_pair(name: Any, position: Position, pair: Any) -> Position:
    if np.shape(pair) != (2,) or position.given.keys() & _GEOGRAPHIC:
        raise InputError(
            f"astronomic= of {name} must be True beside latitude= and longitude=, or else the "
            "pair (latitude, longitude)."
        )
    latitude, longitude = pair
    return position._replace(latitude=latitude, longitude=longitude)


def _sigmas(name: str, given: dict[str, Any], sigma: Any, astronomic: bool) -> dict[str, Any]:
    """The σ of each component as it was given, in the order of the rows."""
    words = [w for w in ("x", "y", *_GEOGRAPHIC, "z", "ellipsoidal_height") if w in given]
    sigmas = dict(zip(words, one_each(sigma, len(words)), strict=True))
    lengths = [word for word in words if word not in _GEOGRAPHIC]
    is_shared = astronomic and sigma is not None and not np.ndim(sigma)
    if lengths and (is_shared or any(isinstance(sigmas[word], str) for word in lengths)):
        raise InputError(
            f"The σ of {lengths[-1]} of {name} is an angle. Give a list with a σ for each of "
            f"{', '.join(words)}, and that of a length in metres."
        )
    return sigmas


def _add_row(
    survey: Survey, name: str, word: str, value: float, basis: str, more: dict[str, Any]
) -> None:
    kind: Any = "coordinate"
    if word in _GEOGRAPHIC:
        unit = "dms" if survey.conventions.angle_unit == "dms" else "degrees"
        kind, fields = word, {"unit": unit, "basis": basis}
    elif word == "ellipsoidal_height":
        fields = {"axis": "z", "basis": "ellipsoid"}
    else:
        fields = {"axis": word}
    adding.add(survey, kind, name, "", value, np.nan, **fields, **more)


def _state_sigmas(survey: Survey, added: list[int], sigmas: list[Any]) -> None:
    for number, sigma in zip(added, sigmas, strict=True):
        row = survey.observations[number]
        stated = parse_angle(sigma) if isinstance(sigma, str) else one_number(sigma)
        if stated <= 0 or stated == np.inf:
            raise InputError(f"The σ of {checks.describe(row)} is {sigma}. Give a positive one.")
        if not (isinstance(sigma, str) or isnan(stated)):
            stated /= placing.unit_of_sigma(survey, number)
        survey.observations[number] = row.with_sigma(stated)


def _doubt_the_unit(survey: Survey, added: list[int], sigmas: list[Any]) -> None:
    for number, sigma in zip(added, sigmas, strict=True):
        row = survey.observations[number]
        if row.kind not in _GEOGRAPHIC or isinstance(sigma, str) or isnan(row.sigma):
            continue
        metres = row.sigma * placing.unit_of_sigma(survey, number)
        if metres < _SMALLEST_SIGMA and not np.isclose(metres, _SMALLEST_SIGMA, atol=0):
            complaint = (
                f"the σ of {checks.describe(row)} is {metres:.3g} m, which is very small. A number "
                'is taken in metres. If an angle is meant, give it as text, such as "0.001″".'
            )
            checks.warn_of(survey, row.where, complaint)
            return
