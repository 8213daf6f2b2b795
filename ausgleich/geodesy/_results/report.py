"""What the report of a network says."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from math import isinf, sqrt

import numpy as np
import xarray as xr
from scipy import special

from ausgleich._arrays import Floats, Indices
from ausgleich._report import quality
from ausgleich._report.adjustment import precision
from ausgleich._report.document import Column, Document, Section, Table, counted
from ausgleich.geodesy._adjusting.verdict import Verdict
from ausgleich.geodesy._results import report_tables as tables
from ausgleich.geodesy._survey.records import LeftOut

Parts = list[str | Table]

# About eighty printed pages: the longest table that is shown whole.
_MOST_ROWS = 4000
# Of a longer table, one page of the worst rows is shown.
_WORST_ROWS = 50
# A plane network has several lines to a point, so beyond this they would outgrow a table.
_MOST_POINTS_FOR_PAIRS = 1000

_CONTROL_LEGEND = (
    "If one fixed point alone were freed, it would move by these amounts, and [pvv] would fall by "
    "the statistic. For a sound point that is χ², with dof degrees of freedom."
)
_ON_EARTH_LEGEND = (
    "x and y are in the grid, and z is the height over the geoid. Mean errors and ellipses lie in "
    "each point's horizon, with true north. Below, h is the height over the ellipsoid, and X, Y "
    "and Z are geocentric."
)
_OBSERVATION_LEGEND = (
    "Values are in the first of the units; σ, the residual v = adjusted − observed and the least "
    "detectable bias are in the second. r is the redundancy number, and test the standardized "
    "residual; an observation without one is checked by no other."
)


def network_document(
    dataset: xr.Dataset,
    tests: quality.Tests | None,
    points: xr.Dataset,
    orientations: xr.Dataset,
    observations: xr.Dataset,
    control: xr.Dataset,
    relative: Callable[[], xr.Dataset],
    left_out: Sequence[LeftOut],
    dof: float,  # of the mean errors
    closures: Sequence[Section] = (),
) -> Document:
    """The report of a network: the verdict, what went wrong, the results, every observation."""
    removed = _singled_out(observations, dataset["removed"].values)
    verdict = Verdict(dataset["verdict"].item(), tuple(dataset["reasons"].values.tolist()))
    return Document(
        verdict=verdict.lines,
        warnings=[each for each in dataset["warnings"].values.tolist() if each != str(verdict)],
        title=dataset.attrs["title"],
        notes=dataset["notes"].values.tolist(),
        sections=[
            left_out_section(left_out),
            counts_section(dataset, points, observations),
            *closures,
            precision(dataset),
            quality.variance_components(dataset),
            _tests(dataset, tests, observations),
            _control(control),
            Section("Removed by data snooping, in this order", removed),
            _robust_factors(observations),
            coordinates_section(points, dof),
            _orientations(orientations, points.attrs["angle_unit"]),
            relative_ellipses_section(points, relative),
            _observations(observations),
        ],
    )


def left_out_section(left_out: Sequence[LeftOut]) -> Section:
    shown = left_out if len(left_out) <= _MOST_ROWS else left_out[:_WORST_ROWS]
    parts: Parts = [tables.left_out_table(shown)] if shown else []
    if len(shown) < len(left_out):
        parts.append(f"These are the first {len(shown)} of {len(left_out):,}; JSON holds all.")
    return Section("Left out", parts)


def counts_section(dataset: xr.Dataset, points: xr.Dataset, observations: xr.Dataset) -> Section:
    fixed, datum = (int((points[role] != "").sum()) for role in ("fixed", "datum"))
    roles = f"{fixed:,} fixed" + (f", {datum:,} in the datum" if datum else "")
    size = [
        f"{counted(points.sizes['point'], 'point')} ({roles})",
        counted(observations.sizes["observation"], "observation"),
        counted(int((~dataset["fixed"]).sum()), "unknown"),
    ]
    kinds, redundancy = observations["kind"].values, observations["redundancy"].values
    counts = Counter(kinds.tolist())
    columns = [
        Column("kind", list(map(tables.in_words, counts)), numeric=False),
        Column("count", list(map(str, counts.values()))),
        Column("redundancy", [f"{np.nansum(redundancy[kinds == kind]):z.2f}" for kind in counts]),
    ]
    return Section("Network", [f"{', '.join(size)}.", Table(columns)])


def _tests(dataset: xr.Dataset, tests: quality.Tests | None, observations: xr.Dataset) -> Section:
    """The general verdicts, with the suspects under their station names."""
    general = quality.tests(dataset, tests)
    if tests is None or not int(dataset["dof"]) or "robust_factors" in dataset:
        return general
    verdicts = takewhile(lambda part: isinstance(part, str), general.parts)
    suspects = _singled_out(observations, tests.suspects)
    return replace(general, parts=[*_sigma0_range(dataset, tests.level), *verdicts, *suspects])


def _sigma0_range(dataset: xr.Dataset, level: float) -> Parts:
    """In place of the global test: a network states its precision even if σ₀ then rescales it."""
    if quality.is_apriori(dataset) or "variance_components" in dataset:
        return []
    dof = int(dataset["dof"])
    low, high = np.sqrt(special.chdtri(dof, [(1 + level) / 2, (1 - level) / 2]) / dof)
    sigma0 = float(dataset["sigma0"])
    place = "ABOVE" if sigma0 > high else "below" if sigma0 < low else "within"
    return [f"σ₀ is {place} the range {low:.3f} to {high:.3f} that the stated precision allows."]


def _control(control: xr.Dataset) -> Section:
    tested = control.isel(point=control["dof"].values > 0)
    falls = tested["statistic"].values
    parts = all_or_worst(tested, falls, tables.control_table, "JSON holds all")
    return Section("Control", [*parts, _CONTROL_LEGEND] if parts else [])


def _robust_factors(observations: xr.Dataset) -> Section:
    factors = observations["robust_factors"].values
    lowered = np.argsort(factors, kind="stable")[: np.count_nonzero(factors < 1)]
    return Section("Lowest robust factors", _singled_out(observations, lowered))


def coordinates_section(points: xr.Dataset, dof: float) -> Section:
    errors = np.nansum([points[name].values ** 2 for name in ("sx", "sy", "sz")], axis=0)
    parts = all_or_worst(points, errors, tables.coordinate_table, "JSON and CSV hold all")
    if (points["major"] > 0).any():
        level, sense = points.attrs["level"], "" if points.attrs["clockwise"] else "counter-"
        x, y = (tables.COMPASS[letter] for letter in points.attrs["axes"])
        parts.append(
            f"x points {x} and y {y}. The standard ellipse has the semi-axes a and b, and θ is the "
            f"bearing of a, {sense}clockwise from north. Multiply a and b by "
            f"{_ellipse_factor(dof, level):.2f} for {100 * level:g} % confidence."
        )
    if "crs" in points.attrs:
        parts.append(_ON_EARTH_LEGEND)
        parts += all_or_worst(points, errors, tables.position_table, "JSON and CSV hold all")
    return Section("Coordinates", parts)


def _ellipse_factor(dof: float, level: float) -> float:
    """√χ²(2), or √(2F(2, dof)) where the mean errors came from the residuals."""
    if isinf(dof):
        return sqrt(special.chdtri(2, 1 - level))
    return sqrt(2 * special.fdtri(2, dof, level))


def _orientations(orientations: xr.Dataset, unit: str) -> Section:
    table = partial(tables.orientation_table, unit=unit)
    errors = orientations["mean_error"].values
    return Section("Orientations", all_or_worst(orientations, errors, table, "JSON holds all"))


def relative_ellipses_section(points: xr.Dataset, relative: Callable[[], xr.Dataset]) -> Section:
    heading, remedy = "Relative ellipses", "relative_ellipses() gives all"
    if not (points["major"] > 0).any():
        return Section(heading, [])
    if int(points["major"].count()) > _MOST_POINTS_FOR_PAIRS:
        return Section(heading, [f"There are too many to list; {remedy}."])
    pairs = relative()
    pairs = pairs.isel(pair=pairs["major"].values > 0)
    table = partial(tables.ellipse_table, unit=points.attrs["angle_unit"])
    return Section(heading, all_or_worst(pairs, pairs["major"].values, table, remedy))


def _observations(observations: xr.Dataset) -> Section:
    as_typed = observations.isel(observation=np.argsort(observations["number"].values))
    sizes = np.abs(as_typed["standardized_residuals"].values)
    parts = all_or_worst(as_typed, sizes, tables.observation_table, "JSON and CSV hold all")
    return Section("Observations", [*parts, _OBSERVATION_LEGEND])


def all_or_worst(
    rows: xr.Dataset, badness: Floats, table: Callable[[xr.Dataset], Table], remedy: str
) -> Parts:
    """A table of all the rows or, of very many, of the worst."""
    if len(badness) <= _MOST_ROWS:
        return [table(rows)] if len(badness) else []
    (dimension,) = rows.sizes
    worst = np.argsort(-badness, kind="stable")[:_WORST_ROWS]
    extent = f"These are the worst {_WORST_ROWS} of {len(badness):,}; {remedy}."
    return [table(rows.isel({dimension: worst})), extent]


def _singled_out(observations: xr.Dataset, places: Indices) -> Parts:
    """The first few of some observations, each with the place where it was read."""

    def table(shown: Indices) -> Table:
        return tables.observation_table(observations.isel(observation=shown), with_source=True)

    return quality.first_rows(places, _WORST_ROWS, table)
