"""`Comparison`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import xarray as xr

from ausgleich._report.document import Document
from ausgleich._report.html import as_html
from ausgleich._report.text import as_text
from ausgleich._result.saving import nested, unnested
from ausgleich._storage import netcdf
from ausgleich.geodesy._deformation.picture import draw_displacements
from ausgleich.geodesy._deformation.report import comparison_document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("points", "steps", "tests")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found between two epochs. Print it for the report.

    Attributes
    ----------
    stable : tuple of str
        The names of the points that have kept their places.
    points : xarray.Dataset
        The displacement of each common point, with its test.
    steps, tests : xarray.Dataset
        The search for the stable points, and the tests of the epochs as a whole.
    warnings : tuple of str
        What puts the comparison, or either epoch, in doubt.

    Examples
    --------
    >>> first, second = ag.geodesy.Network(), ag.geodesy.Network()
    >>> for network, rise in [(first, 0.512), (second, 0.492)]:
    ...     network.point("A", z=100.0, fixed=True)
    ...     _ = network.height_difference("A", "B", 1.204, sigma=0.001)
    ...     _ = network.height_difference("B", "C", rise, sigma=0.001)
    >>> comparison = ag.geodesy.compare(first, second, scale="apriori")
    >>> comparison.stable
    ('A', 'B')
    """

    warnings: tuple[str, ...]

    _notes: tuple[str, ...]
    _points: xr.Dataset
    _steps: xr.Dataset
    _tests: xr.Dataset

    _KIND: ClassVar[str] = "comparison"

    @property
    def stable(self) -> tuple[str, ...]:
        """The names of the reference points that have kept their places.

        If both epochs are fixed and no `reference` is named, these are all that have not moved.
        """
        return tuple(self._points["point"].values[self._points["stable"].values].tolist())

    @property
    def points(self) -> xr.Dataset:
        """A Dataset over `point` of the displacements of the common points, in metres.

        It has the first epoch's `x`, `y`, `z`, the displacements `dx`, `dy`, `dz`, and their mean
        errors `sx`, `sy`, `sz`. A point that is not `stable` has `moved` if its `statistic`
        exceeds `critical`.
        """
        return self._points.copy(deep=True)

    @property
    def steps(self) -> xr.Dataset:
        """A Dataset over `step`, with each congruence test of the search for stable points.

        It has the number of `points`, their `misfit` and its `dof`, the `statistic` with its
        `critical` value, and the point that was `removed` after the test.
        """
        return self._steps.copy(deep=True)

    @property
    def tests(self) -> xr.Dataset:
        """A Dataset of the tests that concern the epochs as a whole.

        Names that begin with "epoch" hold the figures of each epoch, those with "precision" the
        test of equal precision, and those with "congruence" the test of all common points.
        """
        return self._tests.copy(deep=True)

    def report(self) -> str:
        """Give the comparison as text, with what has moved first.

        Returns
        -------
        str
            The same text that `print` shows.

        Examples
        --------
        >>> first, second = ag.geodesy.Network(), ag.geodesy.Network()
        >>> for network, rise in [(first, 0.512), (second, 0.492)]:
        ...     network.point("A", z=100.0, fixed=True)
        ...     _ = network.height_difference("A", "B", 1.204, sigma=0.001)
        ...     _ = network.height_difference("B", "C", rise, sigma=0.001)
        >>> comparison = ag.geodesy.compare(first, second, scale="apriori")
        >>> print(comparison.report())
        Moved: 1 of 3 common points, tested at 95 %.
          C by 20.0 mm.
        ...
        """
        return as_text(self._described())

    def plot(self) -> "Figure":
        """Draw a map of the displacements with their confidence ellipses; for heights, bars.

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` writes the picture to a file.

        Examples
        --------
        >>> first, second = ag.geodesy.Network(), ag.geodesy.Network()
        >>> for network, rise in [(first, 0.512), (second, 0.492)]:
        ...     network.point("A", z=100.0, fixed=True)
        ...     _ = network.height_difference("A", "B", 1.204, sigma=0.001)
        ...     _ = network.height_difference("B", "C", rise, sigma=0.001)
        >>> comparison = ag.geodesy.compare(first, second, scale="apriori")
        >>> comparison.plot().savefig("displacements.png")
        """
        return draw_displacements(self._points)

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file, which `ausgleich.load` and plain xarray open.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> first, second = ag.geodesy.Network(), ag.geodesy.Network()
        >>> for network, rise in [(first, 0.512), (second, 0.492)]:
        ...     network.point("A", z=100.0, fixed=True)
        ...     _ = network.height_difference("A", "B", 1.204, sigma=0.001)
        ...     _ = network.height_difference("B", "C", rise, sigma=0.001)
        >>> comparison = ag.geodesy.compare(first, second, scale="apriori")
        >>> comparison.save("comparison.nc")
        >>> ag.load("comparison.nc").stable
        ('A', 'B')
        """
        texts = {"warning": self.warnings, "note": self._notes}
        parts = [xr.Dataset({f"{k}s": (k, np.array(v, dtype=object)) for k, v in texts.items()})]
        parts += [nested(name, getattr(self, f"_{name}")) for name in _TABLES]
        netcdf.write(xr.merge(parts, combine_attrs="no_conflicts"), path, self._KIND)

    def __repr__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        return as_html(self._described())

    def _described(self) -> Document:
        tables = self._points, self._steps, self._tests
        return comparison_document(*tables, self.warnings, self._notes)

    @classmethod
    def _restored(cls, saved: xr.Dataset) -> Self:
        warnings, notes = (tuple(saved[name].values.tolist()) for name in ("warnings", "notes"))
        return cls(warnings, notes, *(unnested(name, saved) for name in _TABLES))
