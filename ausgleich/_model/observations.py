"""A batch's observed values with their precision."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._algebra.symmetric import block_diagonal
from ausgleich._arrays import Floats, Mask
from ausgleich._derivatives.dual import parts
from ausgleich._errors import InputError
from ausgleich._input.arrays import is_plain, numbers
from ausgleich._input.containers import holds_ufloats, loaded, unit_of
from ausgleich._input.data import observed_values
from ausgleich._input.doubts import about_plain_numbers, about_square_weights, about_wrapping
from ausgleich._input.labels import Frame, is_labelled
from ausgleich._model.complex_parts import for_both_parts, frame_of_parts, split
from ausgleich._uncertain.creation import as_uncertain, holds_uncertain, sparse_covariance
from ausgleich._uncertain.foreign import from_foreign, rejoined
from ausgleich._uncertain.value import Uncertain
from ausgleich._weights.correlation import correlation_matrix
from ausgleich._weights.noise.parts import Part
from ausgleich._weights.precision import Precision, elementwise, stated_precision


@dataclass(frozen=True, eq=False)
class Observations:
    """The values, flat, with their precision. What is missing has weight 0."""

    name: str
    frame: Frame
    values: Floats
    precision: Precision
    missing: Mask
    absolute: bool  # stated as sigma or covariance, rather than as relative weights
    uncertain: Uncertain | None = None  # which may be correlated with other batches
    doubts: tuple[str, ...] = ()  # about how they were given
    stated: bool = True  # some precision was given; otherwise the weights are ones
    noise: tuple[Part, ...] = ()  # the parts that are estimated, and add to what was stated
    counted: bool = False  # the variance of each is its fitted value

    @property
    def has_noise(self) -> bool:
        return self.counted or bool(self.noise)

    def without(self, gaps: Mask) -> "Observations":
        """With more observations missing."""
        if not gaps.any():
            return self
        precision = replace(self.precision, weights=np.where(gaps, 0.0, self.precision.weights))
        return replace(self, missing=self.missing | gaps, precision=precision)


@dataclass(frozen=True, eq=False)
class Observed:
    """Observed values whose frame is known, while the other inputs are still to be read."""

    values: Floats
    frame: Frame
    key: Frame  # what labelled inputs are matched with: `labels=` only names the rows
    uncertain: Uncertain | None
    given_unit: Any = None  # before they were converted to the frame's
    doubts: tuple[str, ...] = ()
    # Of complex observations. The values are then their real parts, and the frame has one place
    # for each; only `weighted` makes two observations of it.
    imaginary: Floats | None = None

    def weighted(
        self,
        name: str,
        gaps: Iterable[Mask | None] = (),
        owner: str = "",
        *,
        sigma: Any,
        weight: Any,
        covariance: Any,
    ) -> Observations:
        """Add the precision. `gaps` are the observations that lack some other input."""
        doubts = self.doubts
        if self.given_unit is not None:
            beside = {"sigma": sigma, "covariance": covariance}
            what = f"The batch {name!r}"
            doubts += about_plain_numbers(self.given_unit, self.frame.unit, what, beside)
        if self.uncertain is not None:
            if any(each is not None for each in (sigma, weight, covariance)):
                raise InputError(
                    f"The observations{owner} are Uncertain, and bring their own covariance. "
                    "Leave the precision out, or pass their .value."
                )
            covariance = sparse_covariance(self.uncertain)
        missing = np.isnan(self.values)
        for gap in gaps:
            missing = missing if gap is None else missing | gap
        values, frame, key = self.values, self.frame, self.key
        if self.imaginary is not None:
            sigma = for_both_parts(sigma, key, f"sigma{owner}", key.unit)
            weight = for_both_parts(weight, key, f"weight{owner}", None)
            values = np.column_stack([values, self.imaginary]).ravel()
            missing = (missing | np.isnan(self.imaginary)).repeat(2)
            frame, key = frame_of_parts(frame), frame_of_parts(key)
        if sigma is None and covariance is None and _are_matrices(weight, key):
            from ausgleich._weights.matrices import from_weight_matrices

            stated, about_rank = from_weight_matrices(weight, key, missing, f"weight{owner}")
            doubts += about_rank
        else:
            stated = stated_precision(key, missing, owner, sigma, weight, covariance)
            if weight is not None and len(key.shape) == 2 and self.imaginary is None:
                doubts += about_square_weights(weight, key.shape, f"weight{owner}")
        missing = np.isnan(stated.weights)
        stated.weights[missing] = 0.0
        absolute = sigma is not None or covariance is not None
        given = absolute or weight is not None
        return Observations(
            name, frame, values, stated, missing, absolute, self.uncertain, doubts, given
        )


def _are_matrices(weight: Any, frame: Frame) -> bool:
    """Whether the weights of rows (n, k) have one axis more, as (n, k, k) has."""
    if weight is None or len(frame.shape) != 2:
        return False
    shape = weight.shape if hasattr(weight, "shape") else numbers(weight, "weight").shape
    rows_last = getattr(weight, "dims", ())[2:] == frame.dims[:1]
    return len(shape) == 3 and (shape[2] > 1 or rows_last)


def read_observed(observed: Any, what: str, **how: Any) -> Observed:
    """Read plain or uncertain values; `how` is as for `observed_values`."""
    if is_plain(observed):
        values, frame = observed_values(observed, what, **how)
        return Observed(values, frame, frame, None)
    observed, uncertain = loaded(observed), None
    if holds_uncertain(observed):
        uncertain = as_uncertain(observed)
        observed = uncertain.value
        if uncertain.ndim == 2 and any(
            labels is not None for labels in (uncertain.labels, uncertain.components)
        ):
            observed = pd.DataFrame(observed, uncertain.labels, uncertain.components)
        elif uncertain.labels is not None:
            observed = pd.Series(observed, uncertain.labels)
    elif holds_ufloats(observed):
        observed, uncertain = from_foreign(observed, what)
    values, frame = observed_values(observed, what, **how)
    renamed = how.get("labels") is not None and is_labelled(observed)
    key = replace(Frame.of(observed, frame.shape), unit=frame.unit) if renamed else frame
    doubts = () if frame.unit is None else about_wrapping(observed, values, frame.unit, what)
    return Observed(values, frame, key, uncertain, unit_of(observed), doubts)


def read_real_or_complex(observed: Any, what: str, **how: Any) -> Observed:
    """The same, for the observations of a function, which may be complex."""
    if (
        is_plain(observed)
        or holds_uncertain(observed := loaded(observed))
        or holds_ufloats(observed)
    ):
        return read_observed(observed, what, **how)
    if (both := split(observed, what)) is None:
        return read_observed(observed, what, **how)
    real, imaginary = (read_observed(part, what, **how) for part in both)
    return replace(real, imaginary=imaginary.values)


def read_period(period: Any, frame: Frame, what: str) -> Floats | None:
    """The period of each observation, with inf for one that has none. None if none has one."""
    periods = elementwise(_inf_for_none(period), frame, what, frame.unit)
    remedy = "Give one, such as 360, or inf for an observation that has none."
    frame.refuse(~(periods > 0), f"{what} is no full circle", remedy)
    return periods if np.isfinite(periods).any() else None


def _inf_for_none(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_inf_for_none(each) for each in value]
    return np.inf if value is None else value


def joint_precision(batches: Sequence[Observations]) -> Precision:
    """The precision of all the batches, one after the other."""
    if len(batches) == 1:
        return batches[0].precision
    weights = np.concatenate([batch.precision.weights for batch in batches])
    firsts = accumulate((batch.frame.size for batch in batches), initial=0)
    matrices = tuple(
        each._replace(first=first)
        for batch, first in zip(batches, firsts, strict=False)
        for each in batch.precision.matrices
    )
    pairs = zip(batches, rejoined([batch.uncertain for batch in batches]), strict=True)
    batches = [replace(batch, uncertain=uncertain) for batch, uncertain in pairs]
    if _share_errors(batches):
        return Precision(weights, _joint_correlation(batches), matrices=matrices)
    if all(batch.precision.correlation is None for batch in batches):
        return Precision(weights, matrices=matrices)
    return Precision(weights, block_diagonal(list(map(_correlation, batches))), matrices=matrices)


def _correlation(batch: Observations) -> Any:
    stated = batch.precision.correlation
    return sparse.eye_array(batch.frame.size) if stated is None else stated


def _share_errors(batches: Sequence[Observations]) -> bool:
    sources = [{origin.source for origin in parts(batch.uncertain)[1]} for batch in batches]
    return sum(map(len, sources)) > len(set().union(*sources))


def _joint_correlation(batches: Sequence[Observations]) -> Any:
    """The correlation within the batches, and between those made of the same uncertain values."""
    values = [as_uncertain(b.values) if b.uncertain is None else b.uncertain for b in batches]
    covariance = sparse_covariance(*values)
    missing = np.concatenate([batch.missing for batch in batches])
    sigmas = np.where(missing, 0.0, np.sqrt(covariance.diagonal()))
    shared = correlation_matrix(covariance, sigmas, Frame.of(None, sigmas.shape), "The covariance")
    own = [
        _correlation(b) if b.uncertain is None else sparse.eye_array(b.frame.size) for b in batches
    ]
    stated = block_diagonal(own)
    return stated if shared is None else stated + shared - sparse.eye_array(len(sigmas))
