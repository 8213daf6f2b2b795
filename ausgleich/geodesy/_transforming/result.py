"""`Transformation`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._help import Columns, Numbers, Values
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
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Transformation(Adjustment):
    """The result of `transform`, an `Adjustment` of target = shift + matrix·source.

    Its unknowns are `centre`, where the centroid of the common points comes to lie, and either
    `turn` (in radians) with any `scale_factor`, or the elements of an affine `matrix`.

    Attributes
    ----------
    matrix : ndarray of shape (k, k)
        The turn and scale, where k is 2 in the plane and 3 in space.
    shift : ndarray of shape (k,)
        Where the source's origin comes to lie.
    points : xarray.Dataset
        Each point of the source carried over, with the residuals and tests of the common ones.

    Examples
    --------
    >>> site = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "P": (50, 20)}
    >>> grid = {"A": (500.002, 800.0), "B": (499.999, 900.001), "C": (400.0, 899.998)}
    >>> result = ag.geodesy.transform(site, grid, sigma=0.002)
    >>> result.shift.round(2).tolist(), round(result["turn"].value, 3)
    ([500.0, 800.0], 1.571)
    """

    _points: xr.Dataset

    _KIND: ClassVar[str] = "transformation"

    @property
    def matrix(self) -> Floats:
        """The matrix, of shape (2, 2) or (3, 3), without unit. It turns points, not the frame."""
        return np.array([[each.value for each in row] for row in self._rows()])

    @property
    def shift(self) -> Floats:
        """Where the source's origin comes to lie, of shape (2,) or (3,), in the target's unit.

        `apply` of the origin gives it with its mean errors.
        """
        return np.asarray(self["centre"].value - self.matrix @ self._centroid)

    @property
    def points(self) -> xr.Dataset:
        """A Dataset over `point` of the source's points, carried over, in the target's unit.

        It has `x`, `y`, `z`, their mean errors `sx`, `sy`, `sz`, and `dx`, `dy`, `dz`, which are
        carried over minus target. In the plane there is no z. Without a `common` point, [pvv] would
        fall by its `statistic`, with `dof` degrees of freedom. `p_value` and `suspect` test that.
        """
        return self._points.drop_vars(["centroid", "headings"]).copy(deep=True)

    def apply(
        self, points: Values | Columns, *, sigma: Numbers | Columns | None = None
    ) -> Uncertain:
        """Carry points from the source system to the target system.

        Parameters
        ----------
        points : array of shape (k,) or (n, k), table or Uncertain
            One point, or a row for each, with the source's k coordinates and in its unit. They
            count as independent of the common points.
        sigma : float, array or table, optional
            Their own mean errors in that unit: one for all, or one for each point, axis or
            coordinate. Without it, plain numbers are exact.

        Returns
        -------
        Uncertain
            Of shape (k,) or (n, k), in the order given, with all correlations.

        Raises
        ------
        InputError
            If the points have other coordinates than the source, or are `Uncertain` beside `sigma`.

        Examples
        --------
        >>> site = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "P": (50, 20)}
        >>> grid = {"A": (500.002, 800.0), "B": (499.999, 900.001), "C": (400.0, 899.998)}
        >>> result = ag.geodesy.transform(site, grid, sigma=0.002)
        >>> result.apply([10, 30]).value.round(2).tolist()
        [470.0, 810.0]
        """
        own = as_uncertain(points) if holds_uncertain(points) else None
        if own is not None and sigma is not None:
            raise InputError("The points are Uncertain, and have their errors. Leave sigma out.")
        plain: Any = points if own is None else own.value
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

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the points in the target system, with the residuals as arrows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` writes the picture to a file.

        Examples
        --------
        >>> site = {"A": (0, 0), "B": (100, 0), "C": (100, 100), "P": (50, 20)}
        >>> grid = {"A": (500.002, 800.0), "B": (499.999, 900.001), "C": (400.0, 899.998)}
        >>> result = ag.geodesy.transform(site, grid, sigma=0.002)
        >>> result.plot().savefig("residuals.png")
        """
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
