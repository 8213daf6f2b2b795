"""What a report says about tests, and about weights that the adjustment has changed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ausgleich._arrays import Indices
from ausgleich._report.digits import beside_error, rounded
from ausgleich._report.document import Column, Section, Table, counted
from ausgleich._report.observations import observation_table

# More than this are a fault of the model or of the weights, not of single observations.
_MOST_LISTED = 20
# A robust factor under this has taken most of an observation's weight.
LOW_FACTOR = 0.5


@dataclass(frozen=True, eq=False)
class Tests:
    """The global test's p, and the suspects with their critical value, at one level."""

    level: float
    p_value: float
    suspects: Indices
    critical: float


def is_apriori(dataset: xr.Dataset) -> bool:
    return bool(dataset["scale"].item() == "apriori")


def tests(dataset: xr.Dataset, found: Tests | None) -> Section:
    if found is None or not int(dataset["dof"]) or "robust_factors" in dataset:
        return Section("Tests", [])
    parts: list[str | Table] = []
    apriori = is_apriori(dataset)
    if apriori and "deviance" in dataset:
        parts.append(_test_of_deviance(dataset, found))
    elif apriori and not {"variance_components", "likelihood"} & {*dataset}:  # they fit [pvv]
        verdict = "the residuals agree with the stated precision"
        if found.p_value < 1 - found.level:
            verdict = "FAILED: the residuals are larger than the stated precision allows"
        elif found.p_value > found.level:
            verdict = "passed, but the residuals are smaller than the stated precision suggests"
        parts.append(f"Global χ² test, p = {found.p_value:.3g}: {verdict}.")
    if np.isfinite(found.critical):
        test = "Baarda's w" if apriori else "Pope's τ"
        count = counted(len(found.suspects), "suspect") if len(found.suspects) else "no suspect"
        parts.append(f"Outlier test ({test}, critical value {found.critical:.2f}): {count}.")
    parts += _listed(dataset, found.suspects)
    return Section(f"Tests at {100 * found.level:g} %", parts)


def _test_of_deviance(dataset: xr.Dataset, found: Tests) -> str:
    if np.isnan(found.p_value):
        return "The counts are too few for a test of the deviance."
    verdict = "the counts agree with Poisson's law"
    if found.p_value < 1 - found.level:
        verdict = "FAILED: the counts scatter more than Poisson's law allows"
    elif found.p_value > found.level:
        verdict = "passed, but the counts scatter less than Poisson's law suggests"
    expected = rounded(float(dataset["expected_deviance"]))
    return f"Test of the deviance ({expected} expected), p = {found.p_value:.3g}: {verdict}."


def removed(dataset: xr.Dataset) -> Section:
    places = dataset["removed"].values if "removed" in dataset else np.empty(0, dtype=np.intp)
    return Section("Removed by data snooping, in this order", _listed(dataset, places))


def robust_factors(dataset: xr.Dataset) -> Section:
    factors = dataset["robust_factors"].values if "robust_factors" in dataset else np.empty(0)
    low = np.flatnonzero(factors < LOW_FACTOR)
    return Section("Lowest robust factors", _listed(dataset, low[np.argsort(factors[low])]))


def variance_components(dataset: xr.Dataset) -> Section:
    heading = "Variance components"
    if "variance_components" not in dataset:
        return Section(heading, [])
    components = dataset["variance_components"]
    variances, errors, redundancy = components.values.T
    columns = [
        Column("batch", components["variance_of"].values.tolist(), numeric=False),
        Column("variance factor", list(map(rounded, variances))),
        Column("mean error", list(map(rounded, errors))),
        Column("factor on σ", list(map(rounded, np.sqrt(variances)))),
        Column("redundancy", [f"{r:.2f}" for r in redundancy]),
    ]
    return Section(heading, [Table(columns), "The results use the precision times these factors."])


def noise(dataset: xr.Dataset) -> Section:
    if "noise_estimates" not in dataset:
        return Section("Noise", [])
    estimates, errors = dataset["noise_estimates"].values, dataset["noise_mean_errors"].values
    pairs = zip(errors, dataset["noise_at_bound"].values, strict=True)
    columns = [
        Column("parameter", dataset["parameter"].values.tolist(), numeric=False),
        Column(
            "estimate",
            [
                "n/a" if np.isnan(x) else beside_error(x, e)
                for x, e in zip(estimates, errors, strict=True)
            ],
        ),
        Column("mean error", ["on its bound" if bound else rounded(e) for e, bound in pairs]),
    ]
    if len(set(batches := dataset["noise_batch"].values.tolist())) > 1:
        columns.append(Column("batch", batches, numeric=False))
    heading = f"Noise, by the {dataset['likelihood'].item()} likelihood"
    return Section(heading, [Table(columns), "The mean errors of the unknowns take it as known."])


def _listed(dataset: xr.Dataset, places: Indices) -> list[str | Table]:
    return first_rows(places, _MOST_LISTED, lambda shown: observation_table(dataset, shown))


def first_rows(places: Indices, most: int, table: Callable[[Indices], Table]) -> list[str | Table]:
    """A table of the first of some places, and a count of the rest."""
    rest = [f"Not shown: {len(places) - most:,} more."] if len(places) > most else []
    return [table(places[:most]), *rest] if len(places) else []
