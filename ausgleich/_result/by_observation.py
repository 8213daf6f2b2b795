"""The members of a result that run over its observations."""

from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._idle_imports import without_idle_imports
from ausgleich._result.observations import QUALITY, VALUES, ObservationResults, flat_labels

BY_OBSERVATION = (*VALUES, *QUALITY, "robust_factors")


class ByObservation:
    _observations: ObservationResults

    @property
    def observed(self) -> xr.DataArray:
        """The observations, over `observation`, in their unit; NaN where missing."""
        return self._over_observations("observed")

    @property
    def adjusted(self) -> xr.DataArray:
        """The observations as the estimates give them, over `observation`, in their unit."""
        return self._over_observations("adjusted")

    @property
    def residuals(self) -> xr.DataArray:
        """v = adjusted − observed, over `observation`, in the unit of the observations.

        Many other programs use the opposite sign.
        """
        return self._over_observations("residuals")

    @property
    def adjusted_mean_errors(self) -> xr.DataArray:
        """The mean errors of the adjusted observations, over `observation`, in their unit."""
        return self._over_observations("adjusted_mean_errors")

    @property
    def redundancy(self) -> xr.DataArray:
        """The share of an observation's error that shows in its own residual, over `observation`.

        The shares sum to `dof`. An observation with 0 is checked by no other.
        """
        return self._over_observations("redundancy")

    @property
    def standardized_residuals(self) -> xr.DataArray:
        """Each residual divided by its own mean error, over `observation`, without unit.

        This is Baarda's w, or on the a posteriori scale Pope's τ; NaN where nothing checks.
        """
        return self._over_observations("standardized_residuals")

    @property
    def detectable_bias(self) -> xr.DataArray:
        """The least error that a test of one observation at 0.1 % finds four times in five.

        Over `observation`, in the unit of the observations; infinite where nothing checks.
        """
        return self._over_observations("detectable_bias")

    @property
    def bias_effect(self) -> xr.DataArray:
        """By how many mean errors `detectable_bias` can move the unknowns, over `observation`."""
        return self._over_observations("bias_effect")

    @property
    def robust_factors(self) -> xr.DataArray:
        """What ``robust=`` multiplied each weight by, over `observation`; 1 without it."""
        return self._over_observations("robust_factors")

    @property
    def removed(self) -> tuple[Any, ...]:
        """The `observation` labels of those that ``snoop=`` removed, in the order of removal."""
        places = self._observations.removed
        return tuple(self.observed.get_index("observation")[places].tolist()) if len(places) else ()

    @without_idle_imports()
    def batch(self, name: str) -> xr.Dataset:
        """The results for one batch of observations, in that batch's own shape and labels.

        Parameters
        ----------
        name : str
            The name that the batch was given in `Model.observe` or `Model.measured`.

        Returns
        -------
        xarray.Dataset
            `observed`, `adjusted`, `residuals`, `adjusted_mean_errors`, `redundancy`,
            `standardized_residuals`, `detectable_bias`, `bias_effect` and `robust_factors`.

        Raises
        ------
        InputError
            If there is no such batch.

        Examples
        --------
        >>> model = ag.Model()
        >>> length = model.unknown("length", 10.0)
        >>> _ = model.observe("tape", lambda x: x, length, observed=[10.1, 10.3], sigma=0.1)
        >>> ag.adjust(model).batch("tape")["residuals"].values.round(2).tolist()
        [0.1, -0.1]
        """
        stretch, frame = self._observations.stretch(name), self._observations.frames[name]
        variables = {
            member: (frame.dims, self._values(member)[stretch].reshape(frame.shape))
            for member in BY_OBSERVATION
        }
        labels = {dim: flat_labels(frame.index(axis)) for axis, dim in enumerate(frame.dims)}
        return xr.Dataset(variables, labels)

    def _values(self, member: str) -> Any:
        """A view that cannot be written to, or a Dask array."""
        values = self._observations.column(member)
        if isinstance(values, np.ndarray):
            values = values.view()
            values.flags.writeable = False
        return values

    @without_idle_imports()
    def _over_observations(self, member: str, values: Floats | None = None) -> xr.DataArray:
        values = self._values(member) if values is None else values
        # xarray would copy the labels one by one, which takes longer than a network's adjustment.
        labels = {
            name: (each[0], each[1].copy(), *each[2:]) if isinstance(each, tuple) else each
            for name, each in self._observations.coordinates.items()
        }
        return xr.DataArray(values, dims="observation", name=member).assign_coords(labels)
