"""The one result type."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices, dense
from ausgleich._errors import InputError, warn
from ausgleich._help import Columns, FilePath, Numbers
from ausgleich._idle_imports import without_idle_imports
from ausgleich._input.labels import Frame
from ausgleich._model.description import Description
from ausgleich._model.design import ChangedDesignError, Design
from ausgleich._model.relation import DerivativeKind
from ausgleich._model.statement import Statement
from ausgleich._report.adjustment import describe
from ausgleich._report.document import Document
from ausgleich._report.html import as_html
from ausgleich._report.plots import draw
from ausgleich._report.quality import Tests
from ausgleich._report.text import as_text
from ausgleich._result.copies import copied
from ausgleich._result.deviance import weights_of_new_counts
from ausgleich._result.inference import Inference
from ausgleich._result.new_observations import new_weights
from ausgleich._result.noise import EstimatedNoise
from ausgleich._result.observations import QUALITY, VALUES, ObservationResults
from ausgleich._result.quality import suspects
from ausgleich._result.saving import nested, restored_members, stored_inference, stored_parts
from ausgleich._result.sketch import sketch_of, with_noise
from ausgleich._result.totals import Totals
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._storage import netcdf
from ausgleich._uncertain.value import Uncertain, coverage
from ausgleich.stats._chi_square import ChiSquareTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Iterable[str] | None
R = TypeVar("R", bound="Adjustment")

_PLAIN = ("sigma0", "pvv", "dof", "defect", "missing", "iterations", "scale", "derivatives")
_BY_UNKNOWN = ("estimates", "weights", "mean_errors", "fixed")
# The level at which the report tests.
_USUAL_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment(Inference):
    """The result of an adjustment or a fit. It cannot be changed; `print` it for the report.

    Every fit returns one, and so do `adjust` and `load`. ``result["a"]`` gives an unknown as an
    `Uncertain`, to compute with. Arrays are `xarray.DataArray` objects, with the dimension
    `unknown` (of length u) or `observation` (of length n). "Mean error" means standard deviation.

    Attributes
    ----------
    sigma0 : float
        σ₀ = √([pvv]/dof), the mean error of unit weight by the residuals; NaN if `dof` is 0. With
        `sigma` or `covariance` it has no unit, and should be near 1. If no precision was given, it
        is the mean error of one observation.
    pvv : float
        [pvv], the weighted sum of the squared residuals. With `sigma` this is χ².
    dof : int
        The degrees of freedom.
    defect : int
        The rank defect that the datum removed.
    missing : int
        How many observations were left out because some input of theirs is missing.
    iterations : int
        How many steps the solver took.
    scale : {"apriori", "aposteriori"}
        Whether the mean errors follow from the stated precision alone, or are scaled by σ₀.
    derivatives : {"exact", "differences", "given"}
        How the derivatives were found. "given" stands for ``jacobian=``.
    warnings : tuple of str
        What puts the numbers in doubt. Each was also issued as an `AdjustmentWarning`.
    at_bound : tuple of str
        The unknowns, and the parameters of the noise, that ended on a bound.
    undetermined : tuple of str
        The unknowns that have no effect at the minimum, and so no mean error.

    Examples
    --------
    >>> design = [[1, 0], [0, 1], [1, 1]]
    >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
    >>> result["a"], result["a"] + result["b"]
    (1.10 ± 0.16, 3.20 ± 0.16)
    >>> result.residuals.values.round(3)
    array([ 0.1,  0.1, -0.1])
    >>> round(result.sigma0, 3), result.dof
    (0.866, 1)
    """

    sigma0: float
    pvv: float
    dof: int
    defect: int
    missing: int
    iterations: int
    scale: Literal["apriori", "aposteriori"]
    derivatives: DerivativeKind
    warnings: tuple[str, ...]
    at_bound: tuple[str, ...]
    undetermined: tuple[str, ...]

    _description: Description
    _unknowns: AdjustedUnknowns
    _observations: ObservationResults
    _totals: Totals
    _noise: EstimatedNoise | None
    _components: xr.Dataset | None
    _statement: Statement | None
    _sketch: xr.Dataset | None  # of a saved result, which has no statement to draw from

    _KIND: ClassVar[str] = "adjustment"

    __iter__ = None  # indexing is by name

    @property
    def estimates(self) -> xr.DataArray:
        """The best values of the unknowns, over `unknown`, each in its own unit."""
        return self._unknowns.labelled("estimates")

    @property
    def weights(self) -> xr.DataArray:
        """The weights 1/Qᵢᵢ of the estimates, over `unknown`. Q is the matrix of `cofactors`."""
        return self._unknowns.labelled("weights")

    @property
    def mean_errors(self) -> xr.DataArray:
        """The standard deviations of the estimates, over `unknown`, each in its unknown's unit.

        They are on the `scale` in use: 0 for a fixed unknown, and NaN for one on its bound.
        """
        return self._unknowns.labelled("mean_errors")

    def __getitem__(self, name: str) -> Uncertain:
        """An unknown, a vector of them or one element, as in result["h[B]"], for computing with."""
        declared = [variable.name for variable in self._unknowns.catalogue.variables]
        is_batch = name in list(self._observations.frames)
        if is_batch and name not in [*declared, *self._unknowns.catalogue.names]:
            raise InputError(
                f"{name!r} is a batch of observations, not an unknown. Its adjusted values and "
                f"their mean errors are in result.batch({name!r})."
            )
        if (noise := self.noise) is not None and name in list(noise["parameter"].values):
            raise InputError(
                f"{name} is no unknown, but a parameter of the noise: see result.noise."
            )
        return self._unknowns.named(name)

    def predict(
        self,
        x: Numbers | Columns | date | str,
        *,
        sigma: Numbers | None = None,
        weight: Numbers | None = None,
    ) -> Uncertain:
        """The fitted curve at x, with its mean error.

        With `sigma` or `weight` it is a new observation at x: its own error is included, and so
        is the estimated noise.

        Parameters
        ----------
        x : float, array or table
            Where to compute the curve, in the form and the unit of the x that was fitted. After
            `linear` it is rows of a design, of shape (m, u). After a ``~`` formula it is a table
            with the formula's columns.
        sigma : float or array, optional
            The mean error of a new observation, in its unit: one for all, or one for each. If σ₀
            has rescaled the `sigma` of the fit, it rescales this one too. After a fit with
            `noise`, 0 gives the estimated noise alone.
        weight : float or array, optional
            Its relative weight, in place of `sigma`. After a fit of counts, 1 stands for a new
            count, whose variance is the curve.

        Returns
        -------
        Uncertain
            One value for each x, in the unit of the observations, correlated with the unknowns.

        Raises
        ------
        InputError
            If x does not suit the curve, or the result has no curve. That of a `Model` has none,
            and a Python function is lost by saving or pickling.

        Examples
        --------
        >>> result = ag.polynomial([0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1], 1, sigma=0.2)
        >>> result.predict([2, 5])
        [5.020 ± 0.089, 10.99 ± 0.21]
        >>> result.predict(5, sigma=0.2)
        10.99 ± 0.29
        """
        if self._description.predictor is None:
            raise InputError(
                "predict needs the curve of a fit, polynomial or linear, and this result has none "
                "(a saved or pickled curve loses its function). Compute with result[name] instead."
            )
        curve = self._description.predictor(x, self._unknowns.as_solved(), self._unknowns.solved)
        if sigma is None and weight is None:
            return curve
        unit = self._statement and self._statement.observed[-1].frame.unit
        frame = Frame.of(x, curve.shape or (1,), unit)
        weights = new_weights(x, frame, sigma, weight, self._components, self._noise)
        if self._totals.deviance is not None and sigma is None:
            weights = weights_of_new_counts(weights, np.ravel(curve.value), frame)
        # Where σ₀ rescales the sigma of the old observations, it rescales that of a new one too.
        relative = sigma is None or self._totals.absolute
        observed: Uncertain = curve + self._unknowns.noise(weights, curve.shape, relative)
        return observed

    def cofactors(self, names: Names = None) -> xr.DataArray:
        """The cofactor matrix Q = N⁻¹, the inverse of the normal matrix: Gauss's [αα], [αβ], …

        Parameters
        ----------
        names : str or list of str, optional
            The k unknowns, by default all. ``"h"`` stands for all its elements, ``"h[B]"`` for one.

        Returns
        -------
        xarray.DataArray
            Of shape (k, k), over `unknown` and `unknown_2`. It is never scaled by σ₀.

        Raises
        ------
        InputError
            If there is no such unknown, or the matrix is too large for the memory.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.cofactors().values.round(4).tolist()
        [[0.0267, -0.0133], [-0.0133, 0.0267]]
        """
        return self._over_pairs("cofactors", self._unknowns.cofactors, names)

    def covariance(self, names: Names = None) -> xr.DataArray:
        """The covariance of the estimates, on the `scale` in use.

        It is Q a priori and σ₀²Q a posteriori, unless the mean errors come from ``sandwich=``,
        ``cluster=`` or ``robust=``.

        Parameters
        ----------
        names : str or list of str, optional
            The k unknowns, by default all. ``"h"`` stands for all its elements, ``"h[B]"`` for one.

        Returns
        -------
        xarray.DataArray
            Of shape (k, k), over `unknown` and `unknown_2`. The unit of an element is the product
            of the units of its two unknowns.

        Raises
        ------
        InputError
            If there is no such unknown, or the matrix is too large for the memory.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.covariance(["a", "b"]).values.round(4).tolist()
        [[0.0267, -0.0133], [-0.0133, 0.0267]]
        """
        return self._over_pairs("covariance", self._unknowns.covariances, names)

    def correlation(self, names: Names = None) -> xr.DataArray:
        """The correlation coefficients of the estimates.

        Parameters
        ----------
        names : str or list of str, optional
            The k unknowns, by default all. ``"h"`` stands for all its elements, ``"h[B]"`` for one.

        Returns
        -------
        xarray.DataArray
            Of shape (k, k), over `unknown` and `unknown_2`, between −1 and 1.

        Raises
        ------
        InputError
            If there is no such unknown, or the matrix is too large for the memory.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> round(result.correlation().sel(unknown="a", unknown_2="b").item(), 3)
        -0.5
        """
        return self._over_pairs("correlation", self._unknowns.correlation, names)

    def multipliers(self, name: str) -> xr.DataArray:
        """Gauss's α for one unknown: by how much each observation moves its estimate.

        Parameters
        ----------
        name : str
            A single unknown, such as ``"a"`` or ``"h[B]"``.

        Returns
        -------
        xarray.DataArray
            Over `observation`: the change of the estimate for a change of 1 in that observation.

        Raises
        ------
        InputError
            If the name is not that of one unknown, or the result no longer has its design, as after
            `load`.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.multipliers("a").values.round(3).tolist()
        [0.667, -0.333, 0.333]
        """
        positions = np.array([self._unknowns.catalogue.position(name)])
        column = self._unknowns.factor.solve(dense(self._unknowns.rows(positions))[0])
        return self._over_observations("multipliers", self._observations.multipliers(column))

    @property
    def variance_components(self) -> xr.Dataset | None:
        """The variance factors that ``variance_components=`` found, or None without it.

        A Dataset over `batch`, with `estimates`, `mean_errors` and `redundancy`. They have no unit.
        """
        return None if self._components is None else self._components.copy(deep=True)

    @property
    def noise(self) -> xr.Dataset | None:
        """The parameters that ``noise=`` found, or None if there are none.

        A Dataset over `parameter`, with `estimates`, `mean_errors`, `at_bound` and `batch`.
        """
        return None if self._noise is None else self._noise.shown

    @without_idle_imports()
    def intervals(self, level: float = _USUAL_LEVEL) -> xr.DataArray:
        """The confidence interval of each unknown.

        It follows the normal law on the a priori scale, and otherwise Student's.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        xarray.DataArray
            Of shape (u, 2), over `unknown` and `side` ("lower", "upper"), in each unknown's unit.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.intervals(0.99).sel(unknown="a").values.round(2).tolist()
        [0.68, 1.52]
        """
        errors = self._unknowns.mean_errors
        half = np.where(errors == 0, 0.0, coverage(level, self._unknowns.dof) * errors)
        limits = self._unknowns.estimates[:, None] + np.outer(half, [-1, 1])
        labels = [("unknown", self._unknowns.catalogue.names), ("side", ["lower", "upper"])]
        return xr.DataArray(limits, labels, name="intervals")

    def global_test(self, level: float = _USUAL_LEVEL) -> ChiSquareTest:
        """Test whether [pvv] is as small as the stated precision lets one expect.

        The test has a meaning only if that precision is absolute, as `sigma` is. For counts the
        statistic is the deviance.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        ausgleich.stats.ChiSquareTest
            With `statistic`, `dof`, `reduced`, `p_value` and `passed`.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> test = result.global_test()
        >>> round(test.statistic, 2), round(test.p_value, 2), test.passed
        (0.75, 0.39, True)
        """
        if (deviance := self._totals.deviance) is not None:
            return deviance.test(self.dof, level)
        return ChiSquareTest(self.pvv, self.dof, level)

    @without_idle_imports()
    def outliers(self, level: float | None = None) -> xr.Dataset:
        """The observations whose standardized residuals are too large, the worst first.

        Parameters
        ----------
        level : float, optional
            The confidence level, which holds for all the observations together. By default it is
            that of the report: 0.95, or a network's own.

        Returns
        -------
        xarray.Dataset
            Over `observation`, and empty if none is suspect: `observed`, `adjusted`, `residuals`,
            `adjusted_mean_errors`, `redundancy`, `standardized_residuals`, `detectable_bias` and
            `bias_effect`. The limit is the attribute `critical_value`.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1, or the result has no standardized residuals.

        Examples
        --------
        >>> result = ag.mean([10.0, 10.1, 9.9, 10.0, 10.35, 10.0], sigma=0.1)
        >>> result.outliers()["observed"].values.tolist()
        [10.35]
        """
        tests = self._tests(level)
        table = xr.Dataset({name: self._over_observations(name) for name in VALUES + QUALITY})
        return table.isel(observation=tests.suspects).assign_attrs(critical_value=tests.critical)

    @without_idle_imports()
    def to_dataset(self) -> xr.Dataset:
        """The result's members as the variables of one Dataset.

        Returns
        -------
        xarray.Dataset
            A copy, with the single figures and the arrays over `unknown` and `observation`. For the
            matrices, call `cofactors` or `covariance`.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.to_dataset()["estimates"].to_series().round(2).to_dict()
        {'a': 1.1, 'b': 2.1}
        """
        return copied(self._dataset(self._observations.ready))

    def report(self) -> str:
        """The adjustment as text, warnings first. ``print(result)`` shows the same.

        Returns
        -------
        str
            The unknowns with their mean errors, σ₀, the tests, and the largest residuals.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> "mean error" in result.report()
        True
        """
        return as_text(self._described())

    def plot(self) -> "Figure":
        """Draw the data with the fitted curve and its residuals, or a histogram for a series.

        Noise in time adds the residuals' spectrum or autocorrelation, beside that of the noise.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.

        Examples
        --------
        >>> result = ag.polynomial([0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1], 1, sigma=0.2)
        >>> result.plot().savefig("line.png")
        """
        return draw(self._dataset(self._observations.ready), self._sketched())

    def save(self, path: FilePath) -> None:
        """Write the result to a NetCDF file, which `ausgleich.load` and plain xarray open.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> design = [[1, 0], [0, 1], [1, 1]]
        >>> result = ag.linear(design, [1.0, 2.0, 3.3], names=["a", "b"], sigma=0.2)
        >>> result.save("result.nc")
        >>> ag.load("result.nc")["a"]
        1.10 ± 0.16
        """
        netcdf.write(self._saved(), path, self._KIND)

    def _repr_html_(self) -> str:
        return as_html(self._described())

    def __repr__(self) -> str:
        return self.report()

    def __deepcopy__(self, memo: Any) -> "Adjustment":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A result can travel to another process even where its function cannot."""
        batches = () if self._statement is None else self._statement.batches
        if self._statement is None or (batches and isinstance(batches[0].relation, Design)):
            return vars(self)
        description = replace(self._description, predictor=None, abscissa=None)
        return vars(self) | {"_statement": None, "_description": description}

    @property
    def _level(self) -> float:
        return _USUAL_LEVEL

    def _sketched(self) -> xr.Dataset:
        if self._sketch is not None:
            return self._sketch
        sketch = sketch_of(self._description, self._observations, self.predict)
        return with_noise(sketch, self._observations, self._noise, self._components)

    def _saved(self) -> xr.Dataset:
        ready = self._observations.ready
        stored = stored_parts(self._unknowns, self._observations.frames if ready else {})
        parts = [self._dataset(ready), stored, nested("sketch", self._sketched())]
        parts.append(stored_inference(self._totals, self._description, self._unknowns))
        parts += [] if self._noise is None else [nested("estimated", self._noise.stored())]
        return xr.merge(parts, compat="override", join="exact", combine_attrs="no_conflicts")

    @classmethod
    def _restored(cls, saved: xr.Dataset) -> Self:
        return cls(**restored_members(saved))

    @without_idle_imports()
    def _described(self) -> Document:
        ready = self._observations.ready
        try:
            return self._document(self._dataset(ready), self._tests() if ready else None)
        except ChangedDesignError as error:
            plain = with_notes(
                replace(self, _totals=replace(self._totals, series=None)), [str(error)]
            )
            return self._document(plain._dataset([n for n in ready if n not in QUALITY]), None)

    def _document(self, dataset: xr.Dataset, tests: Tests | None) -> Document:
        # A regression shows the variance inflation instead.
        pairs = [] if self._description.terms else self._unknowns.strong_correlations()
        return describe(dataset, pairs, tests)

    def _tests(self, level: float | None = None) -> Tests:
        level = self._level if level is None else level
        dof = None if self.scale == "apriori" else self.dof
        found = suspects(self._observations.column("standardized_residuals"), level, dof)
        return Tests(level, self.global_test(level).p_value, *found)

    def _dataset(self, by_observation: Iterable[str]) -> xr.Dataset:
        variables: dict[str, Any] = {name: getattr(self, name) for name in _PLAIN}
        variables |= {name: self._unknowns.labelled(name) for name in _BY_UNKNOWN}
        variables |= {name: self._over_observations(name) for name in by_observation}
        if "standardized_residuals" in variables:
            variables["cooks_distance"] = "observation", self._cooks_distance()
        names = self._unknowns.catalogue.names
        variables |= self._figures() | {
            "at_bound": ("unknown", names.isin(self.at_bound)),
            "undetermined": ("unknown", names.isin(self.undetermined)),
            "removed": ("removal", self._observations.removed),
            "warnings": ("warning", np.array(self.warnings, dtype=object)),
            "notes": ("note", np.array(self._description.notes, dtype=object)),
        }
        if name := self._unknowns.covariance.name:
            variables["covariance_name"] = name
        if self._noise is not None:
            variables |= self._noise.variables()
        if self._components is not None:
            table = self._components.to_dataarray("figure").rename(batch="variance_of")
            variables["variance_components"] = table.T
        return xr.Dataset(variables, attrs={"title": self._description.title})

    @without_idle_imports()
    def _over_pairs(
        self, member: str, compute: Callable[[Indices], Floats], names: Names
    ) -> xr.DataArray:
        positions = self._unknowns.catalogue.positions(names)
        labels = self._unknowns.catalogue.names[positions]
        coordinates = [("unknown", labels), ("unknown_2", labels)]
        return xr.DataArray(compute(positions), coordinates, name=member)


def announced(result: R) -> R:
    """The result, once its warnings are issued. Each public way to a result ends with this."""
    if result.warnings:
        warn(result.warnings)
    return result


def with_warnings(result: R, warnings: Iterable[str]) -> R:
    """The result with more doubts, such as those about how its data were read."""
    return replace(result, warnings=(*warnings, *result.warnings))


def with_notes(result: Adjustment, notes: Iterable[str]) -> Adjustment:
    """The result with more to say in its report, such as how the data were read."""
    return replace(result, _description=result._description.noting(before=notes))
