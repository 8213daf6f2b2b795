"""`Transformation`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._report.document import Document
from ausgleich._report.quality import Tests
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.saving import nested, restored_members, unnested
from ausgleich._uncertain.creation import as_uncertain, holds_uncertain
from ausgleich._uncertain.value import Uncertain
from ausgleich.geodesy._transforming.arrows import draw_residuals
from ausgleich.geodesy._transforming.mapping import mapped, matrix_rows
from ausgleich.geodesy._transforming.points import read_points, require_same_order, require_sigmas
from ausgleich.geodesy._transforming.report import transformation_document

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Transformation(Adjustment):
    """An `Adjustment` of target = shift + matrix·source.

    Its unknowns are `centre`, where the centroid of the common points comes to lie, and either
    `turn` (in radians) with any `scale_factor`, or the elements of an affine `matrix`.
    """

    _points: xr.Dataset

    _KIND: ClassVar[str] = "transformation"

    @property
    def matrix(self) -> Floats:
        """M, of shape (2, 2) or (3, 3). It turns the points, not the frame."""
        return np.array([[each.value for each in row] for row in self._rows()])

    @property
    def shift(self) -> Floats:
        """Where the source's origin comes to lie. `apply` gives it with its mean errors."""
        return np.asarray(self["centre"].value - self.matrix @ self._centroid)

    @property
    def points(self) -> xr.Dataset:
        """Over `point`: x y z carried over, sx sy sz, and dx dy dz = carried over − target.

        Without a `common` point, [pvv] would fall by its `statistic`, which has `dof` degrees of
        freedom. `p_value` and `suspect` are its test.
        """
        return self._points.drop_vars(["centroid", "headings"]).copy(deep=True)

    def apply(self, points: Any, *, sigma: Any = None) -> Uncertain:
        """Carry points from the source to the target.

        Parameters
        ----------
        points : array, table or Uncertain
            One point, or a row for each. They count as independent of the common points.
        sigma : float or array, optional
            Their own mean errors. Without it, plain numbers are exact.

        Returns
        -------
        Uncertain
            A row for each point, in the order given, with all correlations.
        """
        own = as_uncertain(points) if holds_uncertain(points) else None
        if own is not None and sigma is not None:
            raise InputError("The points are Uncertain, and have their errors. Leave sigma out.")
        plain = points if own is None else own.value
        listed = isinstance(plain, list | tuple) and len(plain) and np.isscalar(plain[0])
        single = listed or getattr(plain, "ndim", 0) == 1
        if single:
            plain = plain.to_frame().T if isinstance(plain, pd.Series) else [plain]
        read = read_points(plain, "points", sigma)
        if (k := read.values.shape[1]) != len(self._centroid):
            raise InputError(
                f"The points have {k} coordinates. Give {len(self._centroid)}, as in the source."
            )
        require_same_order(tuple(self._points["headings"].values), read.headings, "the points")
        require_sigmas(read, read.complete, "sigma")
        carried = self._carried(read.values if own is None else own.reshape(-1, k), read.sigmas)
        return carried[0] if single else carried

    def plot(self, ax: Any = None) -> "Figure":
        """The points in the target system, with the residuals as arrows."""
        return draw_residuals(self.points, ax)

    @property
    def _kind(self) -> str:
        return str(self._points.attrs["kind"])

    @property
    def _level(self) -> float:
        return float(self._points.attrs["level"])

    @property
    def _centroid(self) -> Floats:
        return self._points["centroid"].values

    def _rows(self) -> list[list[Uncertain]]:
        unknowns = [self[each.name] for each in self._unknowns.catalogue.variables[1:]]
        by_position = [each.at if each.ndim else each for each in unknowns]
        return matrix_rows(self._kind, len(self._centroid), by_position)

    def _carried(self, x: Any, sigmas: Floats | None = None) -> Uncertain:
        if sigmas is not None:  # σ₀ rescales them if it rescales those of the common points
            weights = np.where(np.isnan(x), 1.0, sigmas).ravel() ** -2.0
            x = x + self._unknowns.noise(weights, x.shape, self._totals.absolute)
        columns = [x[:, axis] for axis in range(x.shape[1])]
        carried = mapped(self._rows(), self["centre"].at, self._centroid, columns)
        return as_uncertain(np.stack(carried, axis=1))

    def _saved(self) -> xr.Dataset:
        parts = [super()._saved(), nested("points", self._points)]
        return xr.merge(parts, compat="override", join="exact", combine_attrs="no_conflicts")

    @classmethod
    def _restored(cls, saved: xr.Dataset) -> Self:
        return cls(**restored_members(saved), _points=unnested("points", saved))

    def _document(self, dataset: xr.Dataset, tests: Tests | None) -> Document:
        shift = self.apply(np.zeros(len(self._centroid)))
        return transformation_document(self, dataset, tests, self.points, self.matrix, shift)
