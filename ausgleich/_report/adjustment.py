"""What the report of an adjustment says."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ausgleich._report import quality, regression
from ausgleich._report.digits import beside_error, in_full, quoted, rounded
from ausgleich._report.document import Column, Document, Section, Table, counted
from ausgleich._report.observations import largest_residuals, missing_observations

# Nobody reads a table of more than a few pages.
_MOST_UNKNOWNS = 200
# A longer table is cut to this sample, which fits a screen.
_SAMPLE_OF_UNKNOWNS = 20
# Pairs grow with the square of the unknowns, and only the strongest matter.
_MOST_CORRELATIONS = 10
# Correlations are shown to this many decimals, and to more where they would read as ±1.
_CORRELATION_DECIMALS = 4

_DERIVATIVES = {
    "exact": "exact derivatives",
    "differences": "derivatives by differences",
    "given": "the given derivatives",
}


def describe(
    dataset: xr.Dataset, correlations: Sequence[tuple[str, str, float]], tests: quality.Tests | None
) -> Document:
    """The report of a result's Dataset and its strong correlations, strongest first."""
    return Document(
        warnings=dataset["warnings"].values.tolist(),
        title=dataset.attrs["title"],
        notes=dataset["notes"].values.tolist(),
        sections=[
            unknowns(dataset),
            quality.noise(dataset),
            precision(dataset),
            regression.analysis_of_variance(dataset),
            quality.variance_components(dataset),
            quality.tests(dataset, tests),
            quality.removed(dataset),
            quality.robust_factors(dataset),
            missing_observations(dataset),
            strong_correlations(correlations),
            regression.influential(dataset),
            largest_residuals(dataset),
        ],
    )


def unknowns(dataset: xr.Dataset) -> Section:
    """Every unknown with its mean error and weight, or the first of very many."""
    count, table = dataset.sizes["unknown"], _table_of_unknowns
    if regression.is_regression(dataset):
        table = regression.table_of_coefficients
    if count <= _MOST_UNKNOWNS:
        return Section("Unknowns", [table(dataset)] if count else [])
    sample = dataset.isel(unknown=slice(_SAMPLE_OF_UNKNOWNS))
    extent = f"These are the first {_SAMPLE_OF_UNKNOWNS} of {counted(count, 'unknown')}."
    return Section("Unknowns", [table(sample), extent, *_range_of_errors(dataset)])


def precision(dataset: xr.Dataset) -> Section:
    """σ₀ and what it comes from, the scale of the mean errors, and how the solution was found."""
    dof, defect = int(dataset["dof"]), int(dataset["defect"])
    sigma0 = (
        f"σ₀ = {rounded(float(dataset['sigma0']))} (mean error of unit weight)"
        if dof
        else "σ₀ cannot be estimated: no observation is redundant, so the residuals tell nothing."
    )
    iterations = counted(int(dataset["iterations"]), "iteration")
    sentences = [
        sigma0,
        f"[pvv] = {rounded(float(dataset['pvv']))} (weighted sum of squared residuals)",
        *([f"deviance = {rounded(float(dataset['deviance']))}"] if "deviance" in dataset else []),
        f"dof = {dof:,} (degrees of freedom)",
        *([f"defect = {defect:,} (settled by the datum)"] if defect else []),
        *regression.figures(dataset),
        _scale_in_words(dataset),
        f"Solved in {iterations} with {_DERIVATIVES[dataset['derivatives'].item()]}.",
    ]
    return Section("Precision", sentences)


def strong_correlations(correlations: Sequence[tuple[str, str, float]]) -> Section:
    """The strongest of the given pairs."""
    shown = correlations[:_MOST_CORRELATIONS]
    pairs = Column("unknowns", [f"{one}, {other}" for one, other, _ in shown], numeric=False)
    coefficients = Column("correlation", [_coefficient(r) for _, _, r in shown])
    parts: list[str | Table] = [Table([pairs, coefficients])] if shown else []
    if rest := len(correlations) - len(shown):
        parts.append(f"Not shown: {counted(rest, 'weaker pair')}.")
    return Section("Strong correlations", parts)


def _table_of_unknowns(dataset: xr.Dataset) -> Table:
    estimates, errors = dataset["estimates"].values, dataset["mean_errors"].values
    fixed = dataset["fixed"].values

    def column(heading: str, values: Sequence[float], if_fixed: str = "") -> Column:
        pairs = zip(values, fixed, strict=True)
        return Column(heading, [if_fixed if held else rounded(value) for value, held in pairs])

    by_residuals = []
    place = errors
    own = {"covariance_name", "noise_estimates", "deviance"} & {*dataset}
    if quality.is_apriori(dataset) and int(dataset["dof"]) and not own:
        scaled = float(dataset["sigma0"]) * errors
        by_residuals = [column("by residuals", scaled.tolist())]
        # The smaller of the two mean errors sets the last place of the estimate.
        place = np.where(scaled > 0, np.minimum(errors, scaled), errors)
    columns = [
        Column("unknown", dataset["unknown"].values.tolist(), numeric=False),
        Column("estimate", list(map(beside_error, estimates, place))),
        column("mean error", errors.tolist(), if_fixed="fixed"),
        *by_residuals,
        column("weight", dataset["weights"].values.tolist()),
        Column("quoted", list(map(quoted, estimates, errors))),
    ]
    return Table(columns)


def _range_of_errors(dataset: xr.Dataset) -> list[str]:
    errors = dataset["mean_errors"].values
    known = np.flatnonzero(np.isfinite(errors) & ~dataset["fixed"].values)
    if not known.size:
        return []
    least, most = (
        f"{rounded(errors[position])} ({dataset['unknown'][position].item()})"
        for position in (known[errors[known].argmin()], known[errors[known].argmax()])
    )
    return [f"The mean errors range from {least} to {most}."]


def _scale_in_words(dataset: xr.Dataset) -> str:
    redundant = int(dataset["dof"]) > 0
    if "covariance_name" in dataset:
        return f"Mean errors are from {dataset['covariance_name'].item()}."
    if quality.is_apriori(dataset) and "noise_estimates" in dataset:
        return "Mean errors follow from the estimated noise, and any stated precision."
    if quality.is_apriori(dataset) and "deviance" in dataset:
        return "Mean errors are a priori: for the counts they follow from Poisson's law alone."
    if quality.is_apriori(dataset):
        stated = "Mean errors are a priori: they follow from the stated precision alone."
        scaled = ' Those "by residuals" are σ₀ times as large; σ₀ is near 1 if the two agree.'
        return stated + scaled if redundant and not regression.is_regression(dataset) else stated
    if redundant:
        return "Mean errors are a posteriori: scaled by σ₀, from the scatter of the residuals."
    return (
        "Mean errors are a posteriori, so without σ₀ there are none. "
        "State the precision of the observations (sigma), and take the scale apriori."
    )


def _coefficient(r: float) -> str:
    if abs(round(r, _CORRELATION_DECIMALS)) < 1:
        return f"{r:.{_CORRELATION_DECIMALS}f}"
    return in_full(round(r, 2 * _CORRELATION_DECIMALS))
