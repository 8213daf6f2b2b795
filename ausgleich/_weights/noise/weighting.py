"""The weighting of observations, of which some are series with correlated noise."""

from collections.abc import Sequence
from typing import Any

from scipy import sparse

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import Floats, Matrix
from ausgleich._weights.noise.series import Decorrelated


class SeriesWeights:
    """`rest` is the weighting of the other observations, and gives the series the weight 0."""

    def __init__(self, rest: Any, series: Sequence[Decorrelated]) -> None:
        self._rest, self._series = rest, series
        self.count: int = rest.count + sum(len(each.rows) for each in series)

    def whiten(self, a: Matrix) -> Any:
        return self._with(self._rest.whiten(a), [each.whiten(a) for each in self._series])

    def rows(self, design: Matrix, observed: Floats) -> Rows:
        return Rows(self.whiten(rounded(design)), self.whiten(observed))

    def influence(self, a: Matrix) -> Any:
        return self._with(self._rest.influence(a), [each.influence(a) for each in self._series])

    def weighted_residuals(self, residuals: Floats) -> Any:
        return self.influence(residuals)

    def leverage(self, design: Matrix, factor: Factor) -> Any:
        leverage = self._rest.leverage(design, factor)
        weights, absorbed, redundancy = (column.copy() for column in leverage[:3])
        for each in self._series:
            weighted = each.influence(design)
            weights[each.rows], absorbed[each.rows] = (
                each.factor.diagonal(),
                factor.bilinear(weighted),
            )
            redundancy[each.rows] = 1 - factor.bilinear(design[each.rows], weighted)
        return leverage._replace(weights=weights, absorbed=absorbed, redundancy=redundancy)

    def log_determinant(self) -> float:
        own = sum(each.factor.log_determinant for each in self._series)
        return float(self._rest.log_determinant() - own)

    def _with(self, whole: Matrix, parts: list[Matrix]) -> Matrix:
        for each, part in zip(self._series, parts, strict=True):
            if sparse.issparse(whole):
                entries = sparse.coo_array(part)
                places = each.rows[entries.row], entries.col
                whole = whole + sparse.csr_array((entries.data, places), whole.shape)
            else:
                whole[each.rows] = part
        return whole
