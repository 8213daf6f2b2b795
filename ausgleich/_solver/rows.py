"""The equations of a model's batches, one after the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, Mask
from ausgleich._input.labels import Frame
from ausgleich._model.relation import Columns, Derivatives, Relation, Tangent, assemble

# The least trustworthy kind of derivative in a model is the one to report.
_BY_TRUST: tuple[Derivatives, ...] = ("exact", "given", "differences")


@dataclass(frozen=True, eq=False)
class Part:
    """relation(variables) − observed, which is zero for a condition."""

    name: str
    frame: Frame
    relation: Relation
    weights: Floats  # 0 for a row that is not in use
    observed: Floats | float = 0.0
    period: Floats | None = None

    def misfit(self, computed: Floats) -> Floats:
        """For angles, the shorter way round."""
        v = computed - self.observed
        return v if self.period is None else v - self.period * np.round(v / self.period)


class Parts:
    """Evaluates the parts as functions of all the variables."""

    def __init__(self, parts: Sequence[Part], variables: Floats, columns: Columns) -> None:
        self.parts, self._columns = parts, columns
        self.used = (_joined([part.weights for part in parts]) if parts else np.empty(0)) > 0
        self._evaluators = [
            part.relation.evaluator(variables, columns, part.weights) for part in parts
        ]

    def values(self, variables: Floats) -> Floats:
        pairs = zip(self.parts, self._evaluators, strict=True)
        return np.asarray(_joined([part.misfit(each.values(variables)) for part, each in pairs]))

    def tangent(self, variables: Floats) -> Tangent:
        tangents = []
        for part, evaluator in zip(self.parts, self._evaluators, strict=True):
            values, jacobian, derivatives, linear, error, rounding = evaluator.tangent(variables)
            linear = linear and part.period is None
            tangents.append(
                Tangent(part.misfit(values), jacobian, derivatives, linear, error, rounding)
            )
        if not tangents:
            return Tangent(np.empty(0), assemble([], 0, self._columns))
        if len(tangents) == 1:
            return tangents[0]
        values, jacobian = (
            _joined([t.values for t in tangents]),
            _joined([t.jacobian for t in tangents]),
        )
        return with_traits(values, jacobian, tangents)

    def verify(self, variables: Floats) -> float:
        return max((evaluator.verify(variables) for evaluator in self._evaluators), default=0.0)

    def split(self, mask: Mask) -> list[tuple[Part, Mask]]:
        """The parts in which a mask over all rows is set, each with its share of the mask."""
        shares = np.split(mask, np.cumsum([part.frame.size for part in self.parts]))
        return [(part, own) for part, own in zip(self.parts, shares, strict=False) if own.any()]


def with_traits(values: Floats, jacobian: Any, tangents: Sequence[Tangent]) -> Tangent:
    """A tangent that is no better than the worst of those it comes from."""
    return Tangent(
        values,
        jacobian,
        derivatives=max((t.derivatives for t in tangents), key=_BY_TRUST.index),
        linear=all(t.linear for t in tangents),
        error=max(t.error for t in tangents),
        rounding=max(t.rounding for t in tangents),
    )


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return (
        sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.concatenate(parts)
    )
