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
    """What `compare` found between two epochs. `print` it for the report."""

    warnings: tuple[str, ...]
    """What puts the comparison, or either epoch, in doubt."""

    _notes: tuple[str, ...]
    _points: xr.Dataset
    _steps: xr.Dataset
    _tests: xr.Dataset

    _KIND: ClassVar[str] = "comparison"

    @property
    def stable(self) -> tuple[str, ...]:
        """The reference points that have kept their places."""
        return tuple(self._points["point"].values[self._points["stable"].values].tolist())

    @property
    def points(self) -> xr.Dataset:
        """Over the common `point`s: the displacement dx dy dz and its mean errors sx sy sz.

        A point that is not among the stable ones has `moved` if its `statistic` exceeds `critical`.
        """
        return self._points.copy(deep=True)

    @property
    def steps(self) -> xr.Dataset:
        """Over `step`: each congruence test of the search, and the point `removed` after it."""
        return self._steps.copy(deep=True)

    @property
    def tests(self) -> xr.Dataset:
        """The epochs' figures, the test of equal precision, and the congruence of all points."""
        return self._tests.copy(deep=True)

    def report(self) -> str:
        """The comparison as text, with what has moved first."""
        return as_text(self._described())

    def plot(self) -> "Figure":
        """A map of the displacements with their confidence ellipses; for heights, bars."""
        return draw_displacements(self._points)

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file, which `ausgleich.load` and plain xarray open."""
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
