"""What a plot of a fit needs beyond the result's Dataset: the x, the curve, and the noise."""

from collections.abc import Callable
from contextlib import suppress
from math import prod
from typing import Any
from warnings import catch_warnings

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import AdjustmentWarning
from ausgleich._model.description import Abscissa, Description
from ausgleich._model.design import ChangedDesignError
from ausgleich._result.noise import EstimatedNoise
from ausgleich._result.noise_sketch import noise_sketch
from ausgleich._result.observations import AdjustedObservations, ObservationResults
from ausgleich._uncertain.value import Uncertain

# This number of points makes a smooth curve.
_ALONG = 400
# This number of the data check it.
_CHECKS = 20
# The curve must pass through the adjusted values to this share of their range.
_SAME = 1e-6


def sketch_of(
    description: Description, observations: ObservationResults, predict: Callable[[Any], Uncertain]
) -> xr.Dataset:
    abscissa, series = description.abscissa, description.series
    if abscissa is None:
        kind = "regression" if description.terms else "series" if series else "general"
        return xr.Dataset(attrs={"kind": kind, "xlabel": "", "ylabel": series})
    count, adjusted = len(abscissa.values), observations.column("adjusted")
    # With errors in x, the adjusted x come before the adjusted y.
    shape = list(observations.frames.values())[-1].shape  # complex points have two parts
    size, along = prod(shape), ("along", "part")[: len(shape)]
    x = adjusted[:count] if len(adjusted) > size else abscissa.values
    y = adjusted[-size:].reshape(shape)
    known = np.flatnonzero(np.isfinite(x + y.reshape(count, -1).sum(axis=1)))
    known = known[np.argsort(x[known])]
    curve = _between(abscissa, x[known], y[known], predict)
    if curve is None:
        errors = observations.column("adjusted_mean_errors")[-size:].reshape(shape)
        curve = x[known], y[known], errors[known]
    variables = {
        "x": ("point", abscissa.shown(abscissa.values)),
        "curve_x": ("along", abscissa.shown(curve[0])),
        "curve": (along, curve[1]),
        "curve_error": (along, curve[2]),
    }
    attrs = {"kind": "curve", "xlabel": abscissa.name, "ylabel": abscissa.of}
    return xr.Dataset(variables, attrs=attrs)


def with_noise(
    sketch: xr.Dataset,
    observations: ObservationResults,
    noise: EstimatedNoise | None,
    components: xr.Dataset | None,
) -> xr.Dataset:
    """The sketch with the panels of the noise, if that has parts in time."""
    if noise is not None and isinstance(observations, AdjustedObservations):
        # The caller may have overwritten the design since. The rest can still be drawn and saved.
        with suppress(ChangedDesignError):
            return sketch.assign(noise_sketch(observations, noise.table, components))
    return sketch


def _between(
    abscissa: Abscissa, x: Floats, y: Floats, predict: Callable[[Any], Uncertain]
) -> tuple[Floats, Floats, Floats] | None:
    """The curve on a fine grid, unless the function has a meaning only at the data's own x."""
    grid = np.linspace(x[0], x[-1], _ALONG)
    checked = np.linspace(0, len(x) - 1, _CHECKS).astype(int)
    asked = abscissa.shown(np.concatenate([grid, x[checked]]))
    for given in (asked, {abscissa.name: asked}):
        # The function may raise anything on an x that it was not made for.
        with suppress(Exception), catch_warnings(action="ignore", category=AdjustmentWarning):
            curve = predict(given)
            values = curve.value
            if np.abs(values[_ALONG:] - y[checked]).max() <= _SAME * (np.ptp(y) or np.abs(y).max()):
                return grid, values[:_ALONG], curve.mean_error[:_ALONG]
    return None
