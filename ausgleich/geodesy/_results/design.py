"""The result of a design: a network's precision and reliability, with nothing measured."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._errors import InputError
from ausgleich._report.document import Document
from ausgleich._report.quality import Tests
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import RecordedObservations
from ausgleich.geodesy._adjusting.control import untested
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._adjusting.verdict import Verdict
from ausgleich.geodesy._results.datasets import network_result
from ausgleich.geodesy._results.design_report import design_document
from ausgleich.geodesy._results.map import draw_map
from ausgleich.geodesy._results.result import NetworkAdjustment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VERDICT = Verdict("unchecked", ("This is a plan: it has no σ₀, no residuals and no tests.",))
_OF_MEASUREMENTS = ("observed", "adjusted", "residuals", "standardized_residuals")
_OF_THE_PLAN = (
    *("adjusted_mean_errors", "redundancy", "detectable_bias", "bias_effect"),
    *("robust_factors", "observation_weights"),
)


@dataclass(frozen=True, eq=False, repr=False)
class NetworkDesign(NetworkAdjustment):
    """The `NetworkAdjustment` of a plan. Whatever needs measured values is NaN."""

    _KIND: ClassVar[str] = "network_design"

    def global_test(self, level: float = 0.95) -> NoReturn:
        """Refused: a plan has no residuals."""
        raise InputError("A design has no residuals to test. Measure the network, and adjust it.")

    def outliers(self, level: float | None = None) -> NoReturn:
        """Refused: a plan has no residuals."""
        self.global_test()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """A map of the planned observations, with the ellipses to be expected."""
        heights = self._points["z"]
        usual = float(heights.mean()) if heights.notnull().any() else 0.0
        unknown = heights.isnull() & self._points["sz"].notnull()
        points = self._points.assign(z=heights.where(~unknown, usual))
        return draw_map(points, self.observations, ax)

    def _tests(self, level: float | None = None) -> Tests:
        return Tests(self._level, np.nan, np.empty(0, dtype=np.intp), np.nan)

    def _document(self, dataset: xr.Dataset, tests: Tests | None) -> Document:
        tables = self._points, self.observations
        return design_document(dataset, *tables, self.relative_ellipses, self.left_out)


def design_result(
    stated: Stated, result: Adjustment, warnings: list[str], without_height: pd.Index
) -> NetworkDesign:
    """The design, from the adjustment of the values that the rough coordinates give."""
    whole = network_result(stated, result, warnings, untested([]), _VERDICT)
    own = whole._observations
    columns = {name: own.column(name) for name in _OF_THE_PLAN}
    columns |= {name: np.full(len(stated.rows), np.nan) for name in _OF_MEASUREMENTS}
    why = "A design has no measured values. Measure the network, and adjust it."
    title = whole._description.title.replace("Adjustment", "Design", 1)
    points, orientations = whole._points, whole._orientations
    members: dict[str, Any] = {field.name: getattr(whole, field.name) for field in fields(whole)}
    members |= {
        "sigma0": np.nan,
        "pvv": np.nan,
        "iterations": 0,
        "_description": replace(whole._description, title=title),
        "_observations": RecordedObservations(own.frames, columns, why, own.removed),
        "_points": points.assign(z=points["z"].where(~points["point"].isin(without_height))),
        "_orientations": orientations.assign(orientation=orientations["orientation"] * np.nan),
    }
    return NetworkDesign(**members)
