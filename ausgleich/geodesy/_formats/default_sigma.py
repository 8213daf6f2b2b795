"""`sigma=` of `read_network`: mean errors, by kind, for the observations that state none."""

import re
from collections.abc import Mapping
from math import inf, isnan, sqrt
from numbers import Real
from typing import NamedTuple

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._notation.unit_words import LENGTH_OR_ANGLE, METRE, UNITS
from ausgleich.geodesy._formats.table_sheet import LARGEST_BARE_SIGMA
from ausgleich.geodesy._formats.table_words import KINDS, plain
from ausgleich.geodesy._survey.checks import describe, fault, is_measured
from ausgleich.geodesy._survey.records import (
    ANGLES,
    OF_ONE_POINT,
    Kind,
    Observation,
    Planned,
    Survey,
)

_NUMBER = r"(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?"
_SIGMA = re.compile(
    rf"(?P<size>{_NUMBER}) ?(?P<unit>{LENGTH_OR_ANGLE})?"
    rf"(?: ?\+ ?(?P<ppm>{_NUMBER}) ?ppm|(?P<per_km> ?/ ?(?:√ ?km|km|sqrt\(km\))))?"
)
_WORDS: dict[str, Kind] = KINDS | {kind: kind for kind in OF_ONE_POINT}
_PPM = 1e-6
_DISTANCES = ("distance", "slope_distance")
# A kind without a σ of its own takes that of the same reading under another name.
_SAME_READING: dict[Kind, Kind] = {
    "slope_distance": "distance",
    "distance": "slope_distance",
    "azimuth": "direction",
}


class _Sigma(NamedTuple):
    size: float  # in metres or radians
    ppm: float
    per_km: bool
    text: str

    def given_to(self, one: Observation) -> Observation:
        if not isnan(one.value):
            return one._replace(sigma=self._constant(one) + self.ppm * _PPM * abs(one.value))
        return one._replace(planned=Planned(self._constant(one), self.ppm * _PPM * 1000))

    def _constant(self, one: Observation) -> float:
        if one.kind == "height_difference" and one.km > 0:
            return self.size * sqrt(one.km)
        if self.per_km:
            raise fault(
                one.where,
                f"{describe(one)} has no length, which σ = {self.text} needs. Give it one in km.",
            )
        return self.size


def supply_sigma(survey: Survey, sigma: Mapping[str, float | str] | None) -> None:
    """Give each observation without a σ that of its kind, and refuse one that is left without."""
    given = _by_kind({} if sigma is None else sigma, survey.conventions.angle_unit)
    used: dict[Kind, str] = {}
    lacking: dict[Kind, Observation] = {}
    is_plan = not is_measured(survey)
    for number, one in enumerate(survey.observations):
        if isnan(one.sigma) and (not isnan(one.value) or (is_plan and _is_open(one.planned))):
            kind = one.kind if one.kind in given else _SAME_READING.get(one.kind, one.kind)
            if kind in given:
                survey.observations[number] = given[kind].given_to(one)
                is_of_km = kind == "height_difference" and one.km > 0 and not given[kind].per_km
                used[kind] = given[kind].text + " for 1 km" * is_of_km
            elif not is_plan:
                lacking.setdefault(one.kind, one)
    if lacking:
        raise _no_sigma(lacking)
    if used:
        told = "; ".join(f"{kind.replace('_', ' ')} {text}" for kind, text in used.items())
        survey.notes.append(f"σ where the file states none: {told}.")
    if idle := [kind for kind in given if kind not in used]:
        survey.warnings.append(
            f"The sigma given for {listing(idle)} is not used: no such observation lacks a σ."
        )


def _is_open(planned: Planned | None) -> bool:
    return planned is None or (isnan(planned.constant) and not planned.fault)


def _example(kind: Kind) -> str:
    return "1 mgon" if kind in ANGLES else "1 mm + 1 ppm" if kind in _DISTANCES else "1 mm"


def _no_sigma(lacking: dict[Kind, Observation]) -> InputError:
    first = next(iter(lacking.values()))
    python = ", ".join(f'"{kind}": "{_example(kind)}"' for kind in lacking)
    command = " ".join(f"--sigma {kind}={_example(kind).replace(' ', '')}" for kind in lacking)
    of_km = " That of a levelling line is for 1 km." * any(o.km > 0 for o in lacking.values())
    return fault(
        first.where,
        f"{describe(first)} has no σ. Give one for each kind, with your instrument's figures: "
        f"sigma={{{python}}}, or in the command {command}.{of_km}",
    )


def _by_kind(sigma: Mapping[str, float | str], angle_unit: str) -> dict[Kind, _Sigma]:
    if not isinstance(sigma, Mapping):
        raise InputError(
            f"sigma is {sigma!r:.40}. Give one for each kind of observation, as in "
            '{"direction": "1 mgon", "distance": "1 mm + 1 ppm"}.'
        )
    given: dict[Kind, _Sigma] = {}
    for word, value in sigma.items():
        if (kind := _WORDS.get(plain(str(word)))) is None:
            remedy = suggestion(plain(str(word)), dict.fromkeys(_WORDS.values()))
            raise InputError(f"sigma: {word!r:.40} is no kind of observation. {remedy}")
        if kind in given:
            raise InputError(f"sigma is given twice for {kind}. Keep only one.")
        given[kind] = _parsed(kind, value, angle_unit)
    return given


def _parsed(kind: Kind, value: object, angle_unit: str) -> _Sigma:
    def refusal(cause: str) -> InputError:
        example = _example(kind)
        return InputError(f"sigma for {kind} is {value!r:.40}, {cause}. Write it like {example!r}.")

    text = " ".join(str(value).lower().split())
    if not isinstance(value, str | Real) or not (found := _SIGMA.fullmatch(text)):
        raise refusal("which is not a positive number with a known unit")
    size, ppm = (float((found[part] or "0").replace(",", ".")) for part in ("size", "ppm"))
    is_in_degrees = angle_unit == "dms" or kind in OF_ONE_POINT
    own = "m" if kind not in ANGLES else "degrees" if is_in_degrees else angle_unit
    unit = UNITS.get(found["unit"] or own, METRE)
    if not found["unit"] and size > LARGEST_BARE_SIGMA:
        raise refusal("which without a unit may be meant in mm, mgon or seconds")
    if unit.is_angle != (kind in ANGLES):
        raise refusal(f"but must be {'an angle' if kind in ANGLES else 'a length'}")
    if (found["ppm"] and kind not in _DISTANCES) or (
        found["per_km"] and kind != "height_difference"
    ):
        raise refusal("but ppm is only for distances, and /√km only for height differences")
    if not 0 < size + ppm < inf:
        raise refusal("but must be positive and finite")
    shown = text if found["unit"] else f"{size:g} {own}{text[found.end('size') :]}"
    return _Sigma(size * unit.size, ppm, bool(found["per_km"]), shown)
