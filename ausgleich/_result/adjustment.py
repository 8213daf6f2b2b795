"""The one result type."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices, dense
from ausgleich._errors import InputError, warn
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
    """The immutable result of an adjustment. `print` it for the report."""

    sigma0: float
    """σ₀ = √([pvv]/dof), the mean error of unit weight by the residuals; NaN if dof is 0."""
    pvv: float
    """The weighted sum of the squared residuals."""
    dof: int
    """The degrees of freedom."""
    defect: int
    """The rank defect that the datum removed."""
    missing: int
    """How many observations were left out because some input of theirs is missing."""
    iterations: int
    scale: Literal["apriori", "aposteriori"]
    """Whether mean errors are √[αα], from the stated precision, or σ₀√[αα]."""
    derivatives: DerivativeKind
    """Whether the derivatives are "exact", by "differences", or "given" as jacobian=."""
    warnings: tuple[str, ...]
    """What puts the numbers in doubt. Each was also issued as an `AdjustmentWarning`."""
    at_bound: tuple[str, ...]
    """The unknowns, and the parameters of the noise, that ended on a bound."""
    undetermined: tuple[str, ...]
    """The unknowns that have no effect at the minimum, and so no mean error."""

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
        """The best values of the unknowns."""
        return self._unknowns.labelled("estimates")

    @property
    def weights(self) -> xr.DataArray:
        """The weights 1/[αα] of the estimates."""
        return self._unknowns.labelled("weights")

    @property
    def mean_errors(self) -> xr.DataArray:
        """The standard deviations of the estimates, on the `scale` in use."""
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

    def predict(self, x: Any, *, sigma: Any = None, weight: Any = None) -> Uncertain:
        """The fitted curve at x, with its mean error.

        After `linear`, x is rows of a design, and after a `~` formula it is a table.
        With the `sigma` or the `weight` of a new observation, its own error is included, and so
        is the estimated noise. For that noise alone give sigma=0.
        After a fit of counts, `weight=1` stands for a new count, whose variance is the curve.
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
        """Q = N⁻¹, Gauss's [αα], [αβ], …, for the named unknowns or for all."""
        return self._over_pairs("cofactors", self._unknowns.cofactors, names)

    def covariance(self, names: Names = None) -> xr.DataArray:
        """The covariance of the estimates, on the `scale` in use."""
        return self._over_pairs("covariance", self._unknowns.covariances, names)

    def correlation(self, names: Names = None) -> xr.DataArray:
        """The correlation coefficients of the estimates."""
        return self._over_pairs("correlation", self._unknowns.correlation, names)

    def multipliers(self, name: str) -> xr.DataArray:
        """Gauss's α for one unknown: by how much each observation moves its estimate."""
        positions = np.array([self._unknowns.catalogue.position(name)])
        column = self._unknowns.factor.solve(dense(self._unknowns.rows(positions))[0])
        return self._over_observations("multipliers", self._observations.multipliers(column))

    @property
    def variance_components(self) -> xr.Dataset | None:
        """Over `batch`: the variance factors as `estimates`, `mean_errors` and `redundancy`."""
        return None if self._components is None else self._components.copy(deep=True)

    @property
    def noise(self) -> xr.Dataset | None:
        """Over `parameter`: the `estimates` of noise=, `mean_errors`, `at_bound` and `batch`."""
        return None if self._noise is None else self._noise.shown

    @without_idle_imports()
    def intervals(self, level: float = _USUAL_LEVEL) -> xr.DataArray:
        """The lower and upper limits: normal on the a priori scale, otherwise Student's."""
        errors = self._unknowns.mean_errors
        half = np.where(errors == 0, 0.0, coverage(level, self._unknowns.dof) * errors)
        limits = self._unknowns.estimates[:, None] + np.outer(half, [-1, 1])
        labels = [("unknown", self._unknowns.catalogue.names), ("side", ["lower", "upper"])]
        return xr.DataArray(limits, labels, name="intervals")

    def global_test(self, level: float = _USUAL_LEVEL) -> ChiSquareTest:
        """Whether [pvv] is as small as the stated precision lets one expect.

        For counts the statistic is the deviance.
        """
        if (deviance := self._totals.deviance) is not None:
            return deviance.test(self.dof, level)
        return ChiSquareTest(self.pvv, self.dof, level)

    @without_idle_imports()
    def outliers(self, level: float | None = None) -> xr.Dataset:
        """The suspect observations, the worst first. The level holds for the whole set.

        By default it is that of the report: 0.95, or a network's own.
        """
        tests = self._tests(level)
        table = xr.Dataset({name: self._over_observations(name) for name in VALUES + QUALITY})
        return table.isel(observation=tests.suspects).assign_attrs(critical_value=tests.critical)

    @without_idle_imports()
    def to_dataset(self) -> xr.Dataset:
        """The result's members as the variables of a Dataset."""
        return copied(self._dataset(self._observations.ready))

    def report(self) -> str:
        """The adjustment as text, warnings first."""
        return as_text(self._described())

    def plot(self) -> "Figure":
        """The data with the fitted curve and its residuals, or a histogram for a series.

        Noise in time adds the residuals' spectrum or autocorrelation, beside that of the noise.
        """
        return draw(self._dataset(self._observations.ready), self._sketched())

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file, which `ausgleich.load` and plain xarray open."""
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
