"""The functions of a complex dual number that are not analytic.

The sources are real, so the slopes of z are those of its real part plus i times those of its
imaginary part. Analytic functions obey the usual chain rule. A real dual always has real slopes.
"""

from typing import Any

import numpy as np

from ausgleich._derivatives.dual import FUNCTIONS, Dual, parts
from ausgleich._derivatives.slopes import Origin, Slopes


def _real_slopes(slopes: Slopes, partial: Any = 1.0) -> Slopes:
    """The real part of partial·slopes."""
    found: Slopes = {}
    for origin, factor in slopes.items():
        product, matrix = partial * factor, origin.matrix
        if matrix is None or matrix.dtype.kind != "c":
            found[origin] = np.real(product)
        else:  # a sum of complex terms
            found[Origin(origin.source, origin.index, matrix.real)] = np.real(product)
            found[Origin(origin.source, origin.index, matrix.imag)] = -np.imag(product)
    return found


def _real(z: Dual) -> Any:
    value, slopes, linear = parts(z)
    if not np.iscomplexobj(value):
        return z
    return z._derived(type(z)(value.real, _real_slopes(slopes), linear))


def _imag(z: Dual) -> Any:
    value, slopes, linear = parts(z)
    if not np.iscomplexobj(value):
        return np.imag(value)
    return z._derived(type(z)(value.imag, _real_slopes(slopes, -1j), linear))


def _conjugate(z: Dual) -> Any:
    _, slopes, linear = parts(_real(z) - 1j * _imag(z))
    return type(z)(np.conj(parts(z)[0]), slopes, linear)  # this keeps the sign of a zero


def _absolute(z: Dual) -> Any:
    value, slopes, _ = parts(z)
    size = np.abs(value)
    return type(z)(size, _real_slopes(slopes, np.conj(value) / size), False)


def _angle(z: Dual, deg: bool = False) -> Any:
    angle = np.arctan2(_imag(z), _real(z))
    return np.degrees(angle) if deg else angle


def interleaved(z: Any) -> Any:
    """Real, imaginary, real, … along the last axis, for a function of scalar sources.

    Unlike indexing, this keeps the origins, by which a stack of series finds its columns.
    """
    value, slopes, linear = parts(z)

    def flat(array: Any) -> Any:
        return np.ascontiguousarray(np.broadcast_to(array, np.shape(value)), complex).view(float)

    if not isinstance(z, Dual):
        return flat(value)
    if any(np.ndim(origin.index) or origin.matrix is not None for origin in slopes):
        z._refuse("Interleaving after elements were moved")
    return type(z)(flat(value), {origin: flat(f) for origin, f in slopes.items()}, linear)


FUNCTIONS.update({np.real: _real, np.imag: _imag, np.angle: _angle})
# These two are ufuncs, and come here only with a complex argument.
FUNCTIONS.update({np.conjugate: _conjugate, np.absolute: _absolute})
