"""A finished model: everything the solver needs, and nothing that can still change."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ausgleich._algebra.twofold import Twofold
from ausgleich._arrays import Floats, Mask
from ausgleich._input.labels import Frame
from ausgleich._input.precision import Precision, stated_precision
from ausgleich._model.relation import Relation
from ausgleich._model.variables import Catalogue


@dataclass(frozen=True, eq=False)
class Observations:
    """A batch's observed values, flat, with their precision. What is missing has weight 0."""

    name: str
    frame: Frame
    values: Floats
    precision: Precision
    missing: Mask
    absolute: bool  # stated as sigma or covariance, rather than as relative weights


def observations(
    name: str,
    values: Floats,
    frame: Frame,
    gaps: list[Mask | None],
    owner: str = "",
    *,
    sigma: Any,
    weight: Any,
    covariance: Any,
    matched_by: Frame | None = None,
) -> Observations:
    """Join values and precision.

    `gaps` are the observations that lack some other input. A labelled precision is aligned with
    the frame, unless it is `matched_by` another.
    """
    missing = np.logical_or.reduce([np.isnan(values), *(gap for gap in gaps if gap is not None)])
    stated = stated_precision(matched_by or frame, missing, owner, sigma, weight, covariance)
    missing = np.isnan(stated.weights)
    precision = Precision(np.where(missing, 0.0, stated.weights), stated.correlation)
    absolute = sigma is not None or covariance is not None
    return Observations(name, frame, values, precision, missing, absolute)


@dataclass(frozen=True, eq=False)
class Batch:
    """Observation equations: relation(x) = observed + v."""

    observations: Observations
    relation: Relation
    period: float | None = None


@dataclass(frozen=True, eq=False)
class Statement:
    """What to adjust."""

    title: str
    unknowns: Catalogue
    batches: tuple[Batch, ...]
    fixed: dict[int, float] = field(default_factory=dict)  # values by column
    notes: tuple[str, ...] = ()
    # Where the equations are stated in better-conditioned unknowns y: the user's are transform·y.
    transform: Twofold | None = None
