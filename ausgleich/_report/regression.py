"""What a report says of R² and the likelihood, and the tables that follow a `~` formula."""

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._report.digits import beside_error, rounded
from ausgleich._report.document import Column, Section, Table
from ausgleich._report.observations import observation_table

# A p under this says no more than that it is tiny: no error law holds that far out.
_LEAST_P = 1e-16
# From this Cook's distance on, one observation moves the estimates by much of their mean errors.
_INFLUENTIAL = 0.5
# Only the worst few are listed.
_MOST_INFLUENTIAL = 5
# R² is shown to this many decimals, and to more where it would read as 1.
_DECIMALS = 4


def is_regression(dataset: xr.Dataset) -> bool:
    return "f_statistic" in dataset


def table_of_coefficients(dataset: xr.Dataset) -> Table:
    estimates, errors = dataset["estimates"].values, dataset["mean_errors"].values
    ratio = "t" if np.isfinite(dataset["f_dof"].values[1]) else "z"
    return Table(
        [
            Column("unknown", dataset["unknown"].values.tolist(), numeric=False),
            Column("estimate", list(map(beside_error, estimates, errors))),
            Column("mean error", list(map(rounded, errors))),
            Column(ratio, _fixed(dataset["statistic"].values, 3)),
            Column("p", list(map(_probability, dataset["p_value"].values))),
            Column("VIF", _fixed(dataset["vif"].values, 2)),
        ]
    )


def figures(dataset: xr.Dataset) -> list[str]:
    """A sentence for each figure that has a meaning."""
    r2, adjusted, log_likelihood, aic, bic = (
        float(dataset.get(name, np.nan))
        for name in ("r_squared", "adjusted_r_squared", "log_likelihood", "aic", "bic")
    )
    sentences = []
    # The R² of a mere mean is 0, and says nothing.
    if np.isfinite(adjusted) and (dataset["vif"].notnull().any() or abs(r2) > 10.0**-_DECIMALS):
        within = dataset.get("within_r_squared")
        rest = "" if within is None else f", within the absorbed levels {_share(float(within))}"
        sentences.append(f"R² = {_share(r2)}, adjusted {_share(adjusted)}{rest}")
    if is_regression(dataset) and dataset["f_dof"].values[0]:
        sentences.append(_model_test(dataset))
    if np.isfinite(log_likelihood):
        kind = "restricted " * ("likelihood" in dataset and dataset["likelihood"].item() != "full")
        sentences.append(f"{kind}ln L = {log_likelihood:.2f}, AIC = {aic:.2f}, BIC = {bic:.2f}")
    return sentences


def analysis_of_variance(dataset: xr.Dataset) -> Section:
    """Where each term has one unknown, the table of the unknowns tests them already."""
    counted = "deviance" in dataset
    heading = f"Analysis of {'deviance' if counted else 'variance'}, each term after those above it"
    if "anova_dof" not in dataset or (dataset["anova_dof"].values[:-1] <= 1).all():
        return Section(heading, [])
    sums = list(map(rounded, dataset["anova_sum_of_squares"].values))
    columns = [
        Column("term", dataset["term"].values.tolist(), numeric=False),
        Column("dof", list(map(str, dataset["anova_dof"].values))),
        Column("deviance" if counted else "sum of squares", sums),
        Column("F", _fixed(dataset["anova_statistic"].values, 3)),
        Column("p", list(map(_probability, dataset["anova_p_value"].values))),
    ]
    return Section(heading, [Table(columns)])


def influential(dataset: xr.Dataset) -> Section:
    heading = f"Influential observations, with Cook's distance over {_INFLUENTIAL:g}"
    distances = dataset["cooks_distance"].values if "cooks_distance" in dataset else np.empty(0)
    places = np.flatnonzero(distances > _INFLUENTIAL)
    # With little redundancy, as in a network, that is true of most observations.
    if not len(places) or int(dataset["dof"]) < 2 * dataset.sizes["unknown"]:
        return Section(heading, [])
    places = places[np.argsort(-distances[places], kind="stable")][:_MOST_INFLUENTIAL]
    cook = Column("Cook", _fixed(distances[places], 2))
    return Section(heading, [Table([*observation_table(dataset, places).columns, cook])])


def _model_test(dataset: xr.Dataset) -> str:
    statistic, (first, second) = float(dataset["f_statistic"]), dataset["f_dof"].values
    whose = "Wald's F" if "covariance_name" in dataset else "F"
    if np.isnan(statistic):
        return f"{whose} is lacking: the fit is exact, or its terms too many or too alike."
    p = _probability(float(dataset["f_p_value"]))
    dof = f"{first:,.0f} and " + (f"{second:,.0f}" if np.isfinite(second) else "∞")
    p = f"p {p}" if p.startswith("<") else f"p = {p}"
    return f"{whose} = {rounded(statistic)} on {dof} degrees of freedom, {p}"


def _share(r_squared: float) -> str:
    if not 0 < 1 - r_squared < 10.0 ** (1 - _DECIMALS):
        return f"{r_squared:z.{_DECIMALS}f}"
    return f"{r_squared:.{min(int(-np.log10(1 - r_squared)) + 2, 15)}f}"


def _probability(p: float) -> str:
    return "" if np.isnan(p) else f"< {_LEAST_P:g}" if p < _LEAST_P else f"{p:#.3g}"


def _fixed(values: Floats, decimals: int) -> list[str]:
    return [
        "" if np.isnan(x) else f"{x:z.{decimals}f}" if abs(x) < 1e6 else f"{x:.3g}" for x in values
    ]
