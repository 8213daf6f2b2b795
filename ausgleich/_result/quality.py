"""How well each observation is checked by the others, after Baarda and Pope."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Factor
from ausgleich._arrays import Floats, Indices
from ausgleich._input.level import confidence
from ausgleich._model.design import Design
from ausgleich._weights.weighting import Leverage, Weighting

# δ₀: the bias, in mean errors of its estimate, that a test at 0.1 % finds four times in five.
NONCENTRALITY = 4.1321479651
# With less than this share of its weight in its residual, an observation is checked by nothing.
_UNCHECKED = 1e-9


@dataclass(frozen=True, eq=False)
class Quality:
    """Each measure is computed when it is first asked for."""

    weighting: Weighting
    design: Design
    factor: Factor
    residuals: Floats
    exact: bool  # the residuals are mere rounding

    @cached_property
    def _leverage(self) -> Leverage:
        self.design.require_unchanged()
        with np.errstate(all="ignore"):
            return self.weighting.leverage(rounded(self.design.matrix), self.factor)

    @cached_property
    def _test_weights(self) -> Floats:
        """diag(PQᵥᵥP), the weight with which a bias in each observation could be estimated."""
        weights = self._leverage.weights
        left = weights - self._leverage.absorbed
        return np.where(left > max(_UNCHECKED, self.factor.error) * weights, left, 0.0)

    @property
    def redundancy(self) -> Floats:
        """diag(QᵥᵥP)."""
        return np.where(self._test_weights > 0, self._leverage.redundancy, 0.0)

    @property
    def cofactors(self) -> Floats:
        """Those of the adjusted observations."""
        return self._leverage.cofactors

    @property
    def pvv_shares(self) -> Floats:
        return np.asarray(self.residuals * self.weighting.weighted_residuals(self.residuals))

    def standardized(self, unit_error: float, scale: str) -> Floats:
        """(Pv)/(σ√diag(PQᵥᵥP)); NaN for an observation that nothing checks."""
        checked = self._test_weights > 0
        if self.exact and scale == "aposteriori":  # 0/0, but for rounding
            return np.where(checked, 0.0, np.nan)
        with np.errstate(all="ignore"):
            weighted = self.weighting.weighted_residuals(self.residuals)
            return np.where(checked, weighted / (unit_error * np.sqrt(self._test_weights)), np.nan)

    def detectable_bias(self, unit_error: float) -> Floats:
        with np.errstate(all="ignore"):
            bias = NONCENTRALITY * unit_error / np.sqrt(self._test_weights)
        return np.where(self._test_weights > 0, bias, np.inf)

    @property
    def bias_effect(self) -> Floats:
        """The most that the detectable bias moves any function of the unknowns, in mean errors."""
        absorbed = np.maximum(np.nan_to_num(self._leverage.absorbed), 0)
        with np.errstate(all="ignore"):
            effect = NONCENTRALITY * np.sqrt(absorbed / self._test_weights)
        return np.where(absorbed > 0, effect, 0)

    def multipliers(self, cofactors: Floats) -> Floats:
        """PA·q, for a column q of the cofactor matrix."""
        self.design.require_unchanged()
        with np.errstate(invalid="ignore"):
            return np.asarray(self.weighting.influence(rounded(self.design.matrix) @ cofactors))


def suspects(standardized: Floats, level: float, dof: int | None) -> tuple[Indices, float]:
    """The observations beyond the critical value, the worst first, and that value.

    The level holds for the whole set (Šidák). With `dof`, σ₀ came from the same residuals, and the
    test is Pope's τ rather than Baarda's w.
    """
    from scipy.special import ndtri, stdtrit

    sizes = np.abs(standardized)
    tested = max(1, int(np.count_nonzero(np.isfinite(sizes))))
    tail = -np.expm1(np.log(confidence(level)) / tested) / 2
    critical = float(-ndtri(tail))
    if dof is not None:
        t = -stdtrit(dof - 1, tail) if dof > 1 else np.nan
        critical = float(t * np.sqrt(dof / (dof - 1 + t * t)))
    found = np.flatnonzero(sizes > critical)
    return found[np.argsort(-sizes[found], kind="stable")], critical
