"""A finished model: everything the solver needs, and nothing that can still change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ausgleich._algebra.twofold import Twofold
from ausgleich._model.observations import Observations
from ausgleich._model.relation import Relation
from ausgleich._model.variables import Catalogue
from ausgleich._uncertain.value import Uncertain

# Gives the fitted values at new x from the unknowns as solved for: with errors, and to 30 digits.
Predictor = Callable[[Any, Uncertain, Twofold], Uncertain]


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
    predictor: Predictor | None = None
