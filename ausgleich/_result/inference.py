"""The members of a result that statisticians ask for: R², the likelihood, and tests of terms."""

from math import inf, log, nan, pi
from typing import Any, Literal

import numpy as np
import xarray as xr

from ausgleich._arrays import EPS, Floats
from ausgleich._errors import InputError
from ausgleich._help import Values
from ausgleich._model.description import Description
from ausgleich._result.by_observation import ByObservation
from ausgleich._result.f_tests import DependentValuesError, FTest, beyond, wald
from ausgleich._result.nesting import fall_of_pvv
from ausgleich._result.noise import EstimatedNoise
from ausgleich._result.quality import NONCENTRALITY
from ausgleich._result.totals import Totals
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._uncertain.value import Uncertain

FIGURES = ("r_squared", "adjusted_r_squared", "log_likelihood", "aic", "bic")
# Wald's F of a whole model needs a dense covariance, which for more unknowns takes too long.
_MOST_TESTED = 2000


class Inference(ByObservation):
    pvv: float
    dof: int
    scale: Literal["apriori", "aposteriori"]
    _description: Description
    _unknowns: AdjustedUnknowns
    _totals: Totals
    _noise: EstimatedNoise | None

    @property
    def r_squared(self) -> float:
        """R² = 1 − [pvv]/T, where T is the [pvv] of a constant alone, or without an intercept Σpy².

        It is NaN unless the observations are one batch of observation equations.
        For counts, deviances take the place of both sums.
        """
        if (deviance := self._totals.deviance) is not None:
            return 1 - deviance.value / deviance.null if deviance.null else nan
        total = self._totals.scatter.total
        constant = self._totals.exact and total * EPS <= self.pvv
        return 1 - self.pvv / total if total and not constant else nan

    @property
    def adjusted_r_squared(self) -> float:
        """R² with each of its two sums divided by its degrees of freedom."""
        free = self._totals.count - (self._totals.scatter.intercept or bool(self._totals.deviance))
        return 1 - (1 - self.r_squared) * free / self.dof if self.dof else nan

    @property
    def log_likelihood(self) -> float:
        """ln L under the normal law, a priori with the stated σ, otherwise with the likeliest.

        Where noise was estimated by the restricted likelihood, it is that one.
        For counts it is Poisson's. A posteriori they follow no law, and it is NaN.
        """
        if self._noise is None or self._noise.of_unknowns is None:
            return self._full_likelihood
        return self._full_likelihood + (self._rank * log(2 * pi) - self._noise.of_unknowns) / 2

    @property
    def _full_likelihood(self) -> float:
        if (deviance := self._totals.deviance) is not None:
            return deviance.saturated - deviance.value / 2 if self._is_sigma_known else nan
        n, log_determinant = self._totals.count, self._totals.log_determinant
        if self._is_sigma_known:
            return -(n * log(2 * pi) - log_determinant + self.pvv) / 2
        if not self.dof or not self.pvv:
            return inf + log_determinant
        return -(n * log(2 * pi * self.pvv / n) + n - log_determinant) / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion −2 ln L + 2k, for k unknowns and parameters of the noise."""
        return -2 * self._full_likelihood + 2 * self._parameters

    @property
    def bic(self) -> float:
        """Schwarz's criterion −2 ln L + k ln n."""
        return -2 * self._full_likelihood + self._parameters * log(max(self._totals.count, 1))

    @property
    def cooks_distance(self) -> xr.DataArray:
        """How far the estimates move without each observation, in their own covariance.

        Over `observation`, without unit. The report lists those over 0.5.
        """
        if "standardized_residuals" not in self._observations.ready:
            self._observations.column("cooks_distance")  # that says why there is none
        return self._over_observations("cooks_distance", self._cooks_distance())

    def coefficients(self) -> xr.Dataset:
        """The table of the unknowns, with a test of each against 0.

        Returns
        -------
        xarray.Dataset
            Over `unknown`: `estimates`, `mean_errors`, their ratio `statistic`, its two-sided
            `p_value`, and the variance inflation factor `vif`.

        Examples
        --------
        >>> data = {"x": [0, 1, 2, 3, 4], "y": [1.1, 2.9, 5.2, 6.8, 9.1]}
        >>> result = ag.fit("y ~ x", data)
        >>> round(result.coefficients()["statistic"].sel(unknown="x").item(), 1)
        33.3
        """
        table = {name: self._unknowns.labelled(name) for name in ("estimates", "mean_errors")}
        return xr.Dataset(table | self._tested_unknowns()).copy(deep=True)

    def anova(self, type: Literal[1, 2] = 1) -> xr.Dataset:
        """The analysis of variance of a ``~`` formula.

        Parameters
        ----------
        type : {1, 2}, default 1
            With 1, each term enters after those before it. With 2, it enters after all the terms
            that do not contain it. Absorbed factors come before all.

        Returns
        -------
        xarray.Dataset
            Over `term`, with "Residuals" last: `dof`, `sum_of_squares`, F as `statistic`, and
            `p_value`.

        Raises
        ------
        InputError
            Without a ``~`` formula, and after ``sandwich=``, ``cluster=`` or ``robust=``.

        Examples
        --------
        >>> data = {"x": [0, 1, 2, 3, 4], "y": [1.1, 2.9, 5.2, 6.8, 9.1]}
        >>> result = ag.fit("y ~ x", data)
        >>> result.anova()["sum_of_squares"].to_series().round(3).to_dict()
        {'x': 39.601, 'Residuals': 0.107}
        """
        terms = self._description.terms
        if terms is None:
            raise InputError(
                'anova needs the terms of a formula such as "y ~ x + group". Compare other results '
                "with f_test, or test some unknowns with wald_test."
            )
        self._require_least_squares("anova")
        if type not in (1, 2):
            raise InputError(f"anova has type=1 and type=2, not {type!r}. Or take wald_test.")
        dof, falls = terms.falls(type)
        variance, its_dof = self._unit_variance
        with np.errstate(all="ignore"):
            statistic = np.where(dof > 0, falls / dof / variance, nan)
        columns = {
            "dof": np.append(dof, self.dof).astype(int),
            "sum_of_squares": np.append(falls, self._misfit),
            "statistic": np.append(statistic, nan),
            "p_value": np.append(beyond(statistic, dof, its_dof), nan),
        }
        names = np.array([*terms.names, "Residuals"], dtype=object)
        return xr.Dataset(
            {key: ("term", column) for key, column in columns.items()}, {"term": names}
        )

    def wald_test(self, *values: Uncertain | str | Values) -> FTest:
        """Test whether some values are all 0, with the covariance that is in use.

        Parameters
        ----------
        *values : Uncertain or str
            Values computed from this result, such as ``result["a"] - result["b"]``, or names of
            unknowns. An array counts element by element.

        Returns
        -------
        FTest
            F as `statistic`, the pair `dof`, and `p_value`.

        Raises
        ------
        InputError
            If a value has no mean error, or follows from the others.

        Examples
        --------
        Is the slope 2?

        >>> data = {"x": [0, 1, 2, 3, 4], "y": [1.1, 2.9, 5.2, 6.8, 9.1]}
        >>> result = ag.fit("y ~ x", data)
        >>> test = result.wald_test(result["x"] - 2)
        >>> test.dof, round(test.p_value, 2)
        ((1, 3), 0.88)
        """
        if self._is_untestable:
            raise DependentValuesError("The fit is exact, so there is no error to test against.")
        if any(isinstance(each, list | tuple) and str in map(type, each) for each in values):
            raise InputError('Give the names one by one, as in wald_test("a", "b"), and no list.')
        named = [self._unknowns.named(each) if isinstance(each, str) else each for each in values]
        return wald(named, self._unknowns.errors)

    def f_test(self, smaller: "Inference") -> FTest:
        """Test whether a model that is a special case of this one fits as well.

        Parameters
        ----------
        smaller : Adjustment
            The result of that model, for the same observations and weights.

        Returns
        -------
        FTest
            F as `statistic`, the pair `dof`, and `p_value`. A small `p_value` speaks for the larger
            model.

        Raises
        ------
        InputError
            If the data differ, if the models are not nested, and after ``sandwich=``, ``cluster=``,
            ``robust=`` or estimated noise.

        Examples
        --------
        >>> x, y = [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1]
        >>> test = ag.polynomial(x, y, 2).f_test(ag.polynomial(x, y, 1))
        >>> test.dof, round(test.p_value, 2)
        ((1, 2), 0.75)
        """
        if not isinstance(smaller, Inference):
            raise InputError(f"f_test needs the result of a smaller model, not {smaller!r:.60}.")
        for result in (self, smaller):
            result._require_least_squares("f_test")
            if result._noise is not None and result._noise.shown is not None:
                raise InputError(
                    "f_test needs one covariance for both models, but each estimates its own "
                    "noise. Test the unknowns with wald_test, or compare the aic."
                )
        fall, (variance, its_dof) = fall_of_pvv(smaller, self), self._unit_variance
        count = smaller.dof - self.dof
        with np.errstate(all="ignore"):
            return FTest(float(np.divide(fall / count, variance)), (count, its_dof))

    @property
    def _is_sigma_known(self) -> bool:
        """Estimated noise leaves no factor for σ₀ to estimate."""
        return self.scale == "apriori" or self._noise is not None

    @property
    def _misfit(self) -> float:
        """The sum that the estimates make least."""
        return self.pvv if self._totals.deviance is None else self._totals.deviance.value

    @property
    def _rank(self) -> int:
        return self._totals.count - self.dof

    @property
    def _parameters(self) -> int:
        if self._noise is not None:
            return self._rank + self._noise.count
        return self._rank + (self.scale == "aposteriori")

    @property
    def _unit_variance(self) -> tuple[float, float]:
        """σ², and its degrees of freedom."""
        variance = nan if self._is_untestable else self._unknowns.unit_error**2
        return variance, inf if self.scale == "apriori" else self.dof

    @property
    def _is_untestable(self) -> bool:
        """Mean errors from residuals that are mere rounding would make any rounding significant."""
        return self._totals.exact and self._unknowns.dof < inf

    def _require_least_squares(self, member: str) -> None:
        name = self._unknowns.covariance.name
        if name or "robust_factors" in self._observations.ready:
            raise InputError(
                f"{member} compares sums of squares, which is no test where the mean errors are "
                f"from {name or 'a robust fit'}. Test the unknowns with wald_test, as in "
                'result.wald_test(result["group"]).'
            )

    def _cooks_distance(self) -> Floats:
        """τ²(1 − r)/(u·r), in a form that holds for correlated observations too."""
        tests, effects = map(self._observations.column, ("standardized_residuals", "bias_effect"))
        with np.errstate(all="ignore"):
            return np.asarray((tests * effects / NONCENTRALITY) ** 2 / self._rank)

    def _tested_unknowns(self) -> dict[str, Any]:
        unknowns, inflation = self._unknowns, np.full(len(self._unknowns.place), nan)
        errors, spreads = unknowns.mean_errors, self._totals.scatter.spreads
        with np.errstate(all="ignore"):
            statistic = np.where(
                unknowns.fixed | self._is_untestable, nan, unknowns.estimates / errors
            )
        if spreads is not None:
            inflation[~unknowns.fixed] = spreads * unknowns.diagonal[~unknowns.fixed]
        columns = {
            "statistic": statistic,
            "p_value": beyond(statistic**2, 1, unknowns.dof),
            "vif": np.where(_varies(inflation) & ~unknowns.pinned, inflation, nan),
        }
        return {name: ("unknown", column) for name, column in columns.items()}

    def _model_test(self) -> FTest:
        """Whether the terms of a formula explain anything, beyond intercept or absorbed factors."""
        terms, scatter = self._description.terms, self._totals.scatter
        assert terms is not None
        count = self._rank - (terms.absorbed or scatter.intercept)
        deviance = self._totals.deviance  # of counts, which no model of 0 can give
        count += int(self._unknowns.pinned.sum())  # one that empty bins hold was free to move
        if not self._unknowns.covariance.name and (deviance is None or scatter.intercept):
            total = deviance.null if deviance else terms.within or scatter.total
            fall, (variance, its_dof) = max(total - self._misfit, 0), self._unit_variance
            with np.errstate(all="ignore"):
                statistic = np.divide(fall, count * variance) if count else nan
            return FTest(float(statistic), (count, its_dof))
        try:
            if 0 < count <= _MOST_TESTED:
                return self.wald_test(*terms.names)
        except DependentValuesError:
            pass
        return FTest(nan, (count, self._unknowns.dof))

    def _figures(self) -> dict[str, Any]:
        """The variables that these members add to the Dataset."""
        variables = {name: getattr(self, name) for name in FIGURES} | self._tested_unknowns()
        if (deviance := self._totals.deviance) is not None:
            variables |= {"deviance": deviance.value, "expected_deviance": deviance.mean}
        if (terms := self._description.terms) is None:
            return variables
        test = self._model_test()
        variables |= {
            "f_statistic": test.statistic,
            "f_dof": ("f_side", np.array(test.dof, dtype=float)),
            "f_p_value": test.p_value,
        }
        if terms.absorbed:
            variables["within_r_squared"] = 1 - self.pvv / terms.within if terms.within else nan
        if not self._unknowns.covariance.name:
            variables |= {f"anova_{name}": column for name, column in self.anova().items()}
        return variables


def _varies(inflation: Floats) -> Any:
    """A constant column, such as the intercept's, has no spread but for rounding."""
    return inflation > EPS
