"""The one result type."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices, dense
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._input.precision import stated_precision
from ausgleich._model.relation import Derivatives
from ausgleich._model.statement import Predictor
from ausgleich._model.variables import Catalogue, Variable, columns_of
from ausgleich._report.text import text_report
from ausgleich._result.observations import AdjustedObservations, flat_labels
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._uncertain.value import Uncertain, labelled

Names = str | Iterable[str] | None

# Building an index takes as long as a small fit, so those of small models are kept for the next.
_MOST_REMEMBERED = 50

_PLAIN = ("sigma0", "pvv", "dof", "defect", "missing", "iterations", "scale", "derivatives")
_BY_UNKNOWN = ("estimates", "weights", "mean_errors", "fixed")
_BY_OBSERVATION = ("observed", "adjusted", "residuals")


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment:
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
    derivatives: Derivatives
    """Whether the derivatives are "exact", by "differences", or "given" as jacobian=."""
    warnings: tuple[str, ...]
    """What to know before using the numbers."""

    _title: str
    _notes: tuple[str, ...]
    _unknowns: AdjustedUnknowns
    _observations: AdjustedObservations
    _predictor: Predictor | None

    __iter__ = None  # indexing is by name

    @property
    def estimates(self) -> xr.DataArray:
        """The best values of the unknowns."""
        return self._over_unknowns("estimates")

    @property
    def weights(self) -> xr.DataArray:
        """The weights 1/[αα] of the estimates."""
        return self._over_unknowns("weights")

    @property
    def mean_errors(self) -> xr.DataArray:
        """The standard deviations of the estimates, on the `scale` in use."""
        return self._over_unknowns("mean_errors")

    def __getitem__(self, name: str) -> Uncertain:
        """An unknown, a vector of them or one element, as in result["h[B]"], for computing with."""
        reference = self._unknowns.catalogue.find(name)
        value = self._unknowns.uncertain(columns_of(reference))
        return labelled(value, reference.labels) if isinstance(reference, Variable) else value

    def predict(self, x: Any, *, sigma: Any = None, weight: Any = None) -> Uncertain:
        """The fitted curve at x, with its mean error; after `linear`, x is rows of a design.

        With the `sigma` or the `weight` of a new observation, its own error is included.
        """
        if self._predictor is None:
            raise InputError(
                "predict needs the curve of a fit, polynomial or linear, and this result has none "
                "(a saved or pickled one loses its function). Compute with result[name] instead."
            )
        curve = self._predictor(x, self._unknowns.as_solved(), self._unknowns.solved)
        if sigma is None and weight is None:
            return curve
        frame = Frame.of(x, curve.shape or (1,), self._observations.batches[0].frame.unit)
        none_missing = np.zeros(frame.size, dtype=bool)
        weights = stated_precision(frame, none_missing, "", sigma, weight, None).weights
        frame.refuse(weights == 0, "weight is zero", "Give a positive weight.")
        # Where σ₀ rescales the sigma of the old observations, it rescales that of a new one too.
        relative = sigma is None or self._observations.batches[0].absolute
        observed: Uncertain = curve + self._unknowns.noise(weights, curve.shape, relative)
        return observed

    def cofactors(self, names: Names = None) -> xr.DataArray:
        """Q = N⁻¹, Gauss's [αα], [αβ], …, for the named unknowns or for all."""
        return self._over_pairs("cofactors", self._unknowns.cofactors, names)

    def covariance(self, names: Names = None) -> xr.DataArray:
        """The covariance of the estimates, on the `scale` in use."""
        return self._over_pairs("covariance", self._unknowns.covariance, names)

    def correlation(self, names: Names = None) -> xr.DataArray:
        """The correlation coefficients of the estimates."""
        return self._over_pairs("correlation", self._unknowns.correlation, names)

    def multipliers(self, name: str) -> xr.DataArray:
        """Gauss's α for one unknown: by how much each observation moves its estimate."""
        positions = self._unknowns.catalogue.positions(name)
        if len(positions) != 1:
            element = self._unknowns.catalogue.names[positions[0]]
            raise InputError(f"{name!r} has several elements. Name one, such as {element!r}.")
        column = self._unknowns.factor.solve(dense(self._unknowns.rows(positions))[0])
        return self._over_observations("multipliers", self._observations.multipliers(column))

    @property
    def observed(self) -> xr.DataArray:
        """The observations; NaN where missing."""
        return self._over_observations("observed")

    @property
    def adjusted(self) -> xr.DataArray:
        """The observations as the estimates give them."""
        return self._over_observations("adjusted")

    @property
    def residuals(self) -> xr.DataArray:
        """v = adjusted − observed."""
        return self._over_observations("residuals")

    def batch(self, name: str) -> xr.Dataset:
        """The results for one batch's observations, in that batch's own shape and labels."""
        frame, stretch = self._observations.stretch(name)
        variables = {
            member: (frame.dims, self._values(member)[stretch].reshape(frame.shape))
            for member in _BY_OBSERVATION
        }
        labels = {dim: flat_labels(frame.index(axis)) for axis, dim in enumerate(frame.dims)}
        return xr.Dataset(variables, labels)

    def to_dataset(self) -> xr.Dataset:
        """The result's members as the variables of a Dataset."""
        variables: dict[str, Any] = {name: getattr(self, name) for name in _PLAIN}
        variables |= {name: self._over_unknowns(name) for name in _BY_UNKNOWN}
        variables |= {name: self._over_observations(name) for name in _BY_OBSERVATION}
        variables |= {
            "observation_weights": ("observation", self._observations.weighting.weights),
            "warnings": ("warning", np.array(self.warnings, dtype=object)),
            "notes": ("note", np.array(self._notes, dtype=object)),
        }
        return xr.Dataset(variables, attrs={"title": self._title}).copy(deep=True)

    def report(self) -> str:
        """The adjustment as text, warnings first."""
        return text_report(self.to_dataset(), self._unknowns.strong_correlations())

    def __repr__(self) -> str:
        return self.report()

    def __deepcopy__(self, memo: Any) -> "Adjustment":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A result can travel to another process even where its function cannot."""
        try:
            pickle.dumps(self._predictor)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_predictor": None}
        return vars(self)

    def _values(self, member: str) -> Floats:
        return _frozen(getattr(self._observations, member))

    def _over_unknowns(self, member: str) -> xr.DataArray:
        values = _frozen(getattr(self._unknowns, member))
        return _blank(self._unknowns.catalogue, member).copy(deep=False, data=values)

    def _over_pairs(
        self, member: str, compute: Callable[[Indices], Floats], names: Names
    ) -> xr.DataArray:
        positions = self._unknowns.catalogue.positions(names)
        labels = self._unknowns.catalogue.names[positions]
        coordinates = [("unknown", labels), ("unknown_2", labels)]
        return xr.DataArray(compute(positions), coordinates, name=member)

    def _over_observations(self, member: str, values: Floats | None = None) -> xr.DataArray:
        values = self._values(member) if values is None else values
        return xr.DataArray(values, self._observations.coordinates, "observation", name=member)


def with_notes(result: Adjustment, notes: Iterable[str]) -> Adjustment:
    """The result with more to say in its report, such as how the data were read."""
    return replace(result, _notes=(*notes, *result._notes))


def _blank(catalogue: Catalogue, member: str) -> xr.DataArray:
    """An array over the unknowns, to be copied with other values."""
    if len(catalogue) > _MOST_REMEMBERED:
        return _labelled(catalogue.names, member)
    return _remembered(tuple(catalogue.each_name()), member)


def _labelled(names: Any, member: str) -> xr.DataArray:
    return xr.DataArray(np.empty(len(names)), [("unknown", names)], name=member)


@lru_cache
def _remembered(names: tuple[str, ...], member: str) -> xr.DataArray:
    return _labelled(np.array(names, dtype=object), member)


def _frozen(values: Floats) -> Floats:
    """A view that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view
