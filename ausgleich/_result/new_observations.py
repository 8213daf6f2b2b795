"""The precision of the new observations for which `predict` gives a band."""

from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._result.noise import EstimatedNoise
from ausgleich._weights.precision import elementwise, stated_precision


def new_weights(
    x: Any,
    frame: Frame,
    sigma: Any,
    weight: Any,
    components: xr.Dataset | None,
    noise: EstimatedNoise | None,
) -> Floats:
    """What is stated, times the last batch's variance component, plus the estimated noise."""
    factor = 1.0 if components is None else components["estimates"].values[-1]
    if noise is None or noise.shown is None:
        weights = stated_precision(
            frame, np.zeros(frame.size, bool), "", sigma, weight, None
        ).weights
        frame.refuse(weights == 0, "weight is zero", "Give a positive weight.")
        return np.asarray(weights / factor)
    if weight is not None:
        raise InputError(
            "The estimated noise is absolute, so a new observation takes no weight=. Give the "
            "sigma= that would be stated for it, or sigma=0 for the noise alone."
        )
    sigmas = elementwise(sigma, frame, "sigma", frame.unit)
    frame.refuse(
        (sigmas < 0) | np.isinf(sigmas), "sigma is negative or infinite", "Give 0 or more."
    )
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (factor * sigmas**2 + noise.new_variances(x, frame)))
