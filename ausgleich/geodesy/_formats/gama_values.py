"""The values in gama-local XML: names, numbers, angles, roles, and banded matrices."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from math import inf, nan

import numpy as np
from scipy import sparse

from ausgleich._arrays import Sparse
from ausgleich._errors import suggestion
from ausgleich._notation.unit_words import PER_UNIT, UNITS
from ausgleich.geodesy._formats.xml_events import Fault
from ausgleich.geodesy._survey.records import Role

Attributes = Mapping[str, str]

MILLIMETRE = UNITS["mm"].size
# A stdev is in mm, cc or arcseconds, as its value is in metres, gon or degrees.
STDEV_UNIT = {"m": MILLIMETRE, "gon": UNITS["cc"].size, "dms": UNITS["arcsec"].size}

_DMS = re.compile(r"\s*([-+]?)(\d{1,9})-(\d{1,9})-(\d+\.?\d*)\s*")
# A name recurs in the sights of its neighbours, and these stand near it in the file.
_NAMES_KEPT = 4096
_PARTS = ("xy", "z", "xyz", "XY", "Z", "XYZ", "XYz", "xyZ")


def name(attributes: Attributes, key: str, default: str = "") -> str:
    """A point's name, with its blanks collapsed."""
    text = _collapsed(attributes.get(key, default))
    if not text:
        raise Fault(f'{key!r} names no point. Give {key}="…" the name of one.')
    return text


def number(attributes: Attributes, key: str, default: float | None = None) -> float:
    """A finite number, which is required unless it has a default."""
    if key in attributes:
        return _finite(attributes[key], key)
    if default is None:
        raise absent(key)
    return default


def positive(attributes: Attributes, key: str, default: float) -> float:
    value = number(attributes, key, default)
    if value <= 0:
        raise Fault(f"{key} is {value:g}. Give a positive number.")
    return value


def angle(attributes: Attributes, key: str) -> tuple[float, str]:
    """The angle in radians, and the unit in which it is written."""
    if (text := attributes.get(key)) is None:
        raise absent(key)
    if "-" not in text or not (dms := _DMS.fullmatch(text)):
        return _finite(text, key, "123.4567 (gon) or 111-06-39.7") / PER_UNIT["gon"], "gon"
    degrees, minutes, seconds = map(float, dms.groups()[1:])
    # Programs that round without carrying write exactly 60 seconds.
    if minutes >= 60 or seconds > 60:
        raise Fault(f"{key} is {text!r:.40}, with too many minutes or seconds. Correct it.")
    size = (degrees + minutes / 60 + seconds / 3600) / PER_UNIT["dms"]
    return -size if dms[1] == "-" else size, "dms"


def choice(attributes: Attributes, key: str, choices: Collection[str], default: str = "") -> str:
    text = attributes.get(key, "").strip()
    if text and text not in choices:
        raise Fault(f"{key} cannot be {text!r:.40}. {suggestion(text.lower(), choices)}")
    return text or default


def roles(attributes: Attributes) -> tuple[Role | None, Role | None]:
    """What a <point> says of its x and y, and of its z."""
    fixed, adjusted = choice(attributes, "fix", _PARTS).lower(), choice(attributes, "adj", _PARTS)

    def role(axis: str) -> Role | None:
        if axis in fixed:
            return "fixed"
        if axis.upper() in adjusted:
            return "datum"
        return "adjusted" if axis in adjusted else None

    return role("x"), role("z")


def distance_terms(attributes: Attributes, key: str) -> tuple[float, float, float]:
    """a, b and c of the default stdev a + b·D^c of a distance."""
    terms = [_finite(word, key) for word in attributes.get(key, "").split()]
    if len(terms) > 3 or any(term < 0 for term in terms):
        raise Fault(f'{key} is {attributes[key]!r:.40}. Give "a b c" of a + b·D^c, none negative.')
    a, b, c = *terms, *(nan, 0.0, 1.0)[len(terms) :]
    return a, b, c


def band_width(attributes: Attributes, count: int) -> int:
    """The band of a <cov-mat> that is to cover `count` observations."""
    dim, band = number(attributes, "dim"), number(attributes, "band")
    if dim != count:
        raise Fault(
            f"<cov-mat> has dim={dim:g}, but follows {count} observed numbers. "
            "Give it one row for each, and put it last."
        )
    if not (band.is_integer() and 0 <= band < dim):
        raise Fault(f"<cov-mat> has band={band:g}. Give a whole number from 0 to dim − 1.")
    return int(band)


def banded(text: str, band: int, units: list[float]) -> Sparse:
    """The covariance whose upper band is listed by rows, each row in the unit given for it."""
    dim = len(units)
    values = np.array([_finite(word, "an entry of <cov-mat>") for word in text.split()])
    lengths = np.minimum(band + 1, dim - np.arange(dim))
    if len(values) != lengths.sum():
        raise Fault(
            f"<cov-mat> has {len(values)} numbers, but dim={dim} and band={band} call for "
            f"{lengths.sum()}. List the upper band by rows, each from its diagonal."
        )
    rows = np.repeat(np.arange(dim), lengths)
    columns = rows + np.arange(len(values)) - (lengths.cumsum() - lengths)[rows]
    values *= np.take(units, rows) * np.take(units, columns)
    upper = sparse.csr_array((values, (rows, columns)), shape=(dim, dim))
    return upper + sparse.triu(upper, 1).T


@lru_cache(maxsize=_NAMES_KEPT)
def _collapsed(text: str) -> str:
    return " ".join(text.split())


def _finite(text: str, what: str, example: str = "123.456") -> float:
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not -inf < value < inf or "_" in text:
        raise Fault(f"{what} is {text!r:.40}, which is not a number. Write it like {example}.")
    return value


def absent(key: str) -> Fault:
    return Fault(f'the attribute {key!r} is missing. Add {key}="…".')
