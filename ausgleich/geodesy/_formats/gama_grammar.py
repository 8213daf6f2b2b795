"""Which elements and attributes gama-local XML has, and where they may stand."""

from collections.abc import Mapping
from typing import NamedTuple

from ausgleich._errors import suggestion
from ausgleich.geodesy._formats.xml_events import Fault
from ausgleich.geodesy._survey.records import Kind

DOCUMENT = ""
# The elements inside <obs>, and the attribute of <points-observations> with their default σ.
SIGHTS: dict[str, tuple[Kind, str]] = {
    "direction": ("direction", "direction-stdev"),
    "distance": ("distance", "distance-stdev"),
    "angle": ("angle", "angle-stdev"),
    "s-distance": ("slope_distance", "distance-stdev"),
    "z-angle": ("zenith_angle", "zenith-angle-stdev"),
    "azimuth": ("azimuth", "azimuth-stdev"),
}
# Each of these holds observations that may share a covariance.
BLOCKS = ("obs", "height-differences", "vectors", "coordinates")
# These steer Gama's own computation and listing, and change no result.
_FOR_GAMA_ONLY = (
    *("algorithm", "cov-band", "language", "encoding"),
    *("update-constrained-coordinates", "orientation"),
)


class _Rule(NamedTuple):
    attributes: frozenset[str]
    children: tuple[str, ...]


def _rule(attributes: str, *children: str) -> _Rule:
    return _Rule(frozenset(attributes.split()), children)


_ROOT = _rule("xmlns version xmlns:xsi xsi:schemaLocation xsi:noNamespaceSchemaLocation", "network")
_RULES = {
    DOCUMENT: _rule("", "gama-local", "gama-xml"),
    "gama-local": _ROOT,
    "gama-xml": _ROOT,
    "network": _rule("axes-xy angles epoch", "description", "parameters", "points-observations"),
    "description": _rule(""),
    "parameters": _rule(
        "sigma-apr conf-pr tol-abs sigma-act algorithm cov-band angular angles latitude ellipsoid "
        "language encoding update-constrained-coordinates"
    ),
    "points-observations": _rule(" ".join(stdev for _, stdev in SIGHTS.values()), "point", *BLOCKS),
    "point": _rule("id x y z fix adj"),
    "obs": _rule("from orientation from_dh", *SIGHTS, "cov-mat"),
    **dict.fromkeys(SIGHTS, _rule("from to val stdev from_dh to_dh extern")),
    "direction": _rule("to val stdev from_dh to_dh extern"),
    "angle": _rule("from bs fs to rs val stdev from_dh bs_dh fs_dh extern"),
    "height-differences": _rule("", "dh", "cov-mat"),
    "dh": _rule("from to val stdev dist extern"),
    "vectors": _rule("", "vec", "cov-mat"),
    "vec": _rule("from to dx dy dz from_dh to_dh extern"),
    "coordinates": _rule("extern", "point", "cov-mat"),
    "cov-mat": _rule("dim band"),
}


def check(element: str, attributes: Mapping[str, str], parent: str) -> None:
    """Refuse an element that does not belong in its parent, and attributes that it cannot have."""
    if element not in _RULES[parent].children:
        raise Fault(_misplaced(element, parent))
    known = _RULES[element].attributes
    if not known.issuperset(attributes):
        unknown = next(name for name in attributes if name not in known)
        remedy = suggestion(unknown.lower(), sorted(known)) if known else "Remove it."
        raise Fault(f"<{element}> has no attribute {unknown!r}. {remedy}")


def without_effect(element: str, attributes: Mapping[str, str]) -> list[str]:
    """The attributes that the format allows, but that cannot change the result."""
    idle = [name for name in attributes if name in _FOR_GAMA_ONLY]
    if set(attributes.get("fix", "").strip().lower()) & set(attributes.get("adj", "").lower()):
        idle.append("adj beside fix")
    if element in SIGHTS and element not in ("s-distance", "z-angle"):
        idle += [f"{name} of <{element}>" for name in attributes if name.endswith("_dh")]
    return idle


def _misplaced(element: str, parent: str) -> str:
    if parent == DOCUMENT:
        return f"the file begins with <{element}>. Give a network that begins with <gama-local>."
    if not (children := _RULES[parent].children):
        return f"<{parent}> cannot hold <{element}>. Close <{parent}> before it."
    if homes := [name for name, rule in _RULES.items() if name and element in rule.children]:
        return f"<{element}> cannot stand in <{parent}>. Move it into <{homes[0]}>."
    return f"there is no element <{element}> in <{parent}>. {suggestion(element.lower(), children)}"
