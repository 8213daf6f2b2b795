"""The figures of R, with its package sandwich, and NIST's certified analyses of variance."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import ausgleich as ag
from tests.reference.agreement import unknowns
from tests.reference.data import locate
from tests.regression.textbook import close

FORMULAS = {
    "warpbreaks": "breaks ~ wool * tension",
    "warpbreaks_LMH": "breaks ~ wool * tension",
    "mtcars_factors": "mpg ~ wt + factor(cyl) * factor(am)",
    "mtcars_influence": "mpg ~ disp + hp + wt",
    "mtcars_no_intercept": "mpg ~ 0 + wt",
    "mtcars_weighted": "mpg ~ wt + hp",
    "public_schools": "expenditure ~ income + I(income^2)",
    "investment": "RealInv ~ RealGNP + RealInt",
    "petersen": "y ~ x",
}
each_case = pytest.mark.parametrize("case", FORMULAS)


def numbers(column):
    """Rounded correctly, which `read_csv` does not promise in every version of pandas."""
    if column.str.contains("[A-DF-Z]", na=False).any():
        return column
    return column.map(int if column.str.fullmatch(r"\d+", na=False).all() else float)


def read(case):
    entry = json.loads(locate("regression/expected.json").read_text(encoding="utf-8"))[case]
    data = pd.read_csv(locate(f"regression/{entry['data']}"), dtype=str).apply(numbers)
    return data, entry["values"]


def fitted(case, **options):
    data, expected = read(case)
    if case == "warpbreaks_LMH":
        data["tension"] = pd.Categorical(data.tension, ["L", "M", "H"])
    if case == "mtcars_weighted":
        options["weight"] = 1 / data.disp
    return ag.fit(FORMULAS[case], data, **options), expected


@each_case
def test_coefficients(case):
    result, expected = fitted(case)
    names = [re.sub(r"[][]", "", name) for name in unknowns(result)]
    assert names == [name.replace("(Intercept)", "Intercept") for name in expected["names"]]
    found = result.coefficients()
    close(found.estimates, expected["estimates"])
    close(found.mean_errors, expected["mean_errors"])
    close(found.statistic, np.divide(expected["estimates"], expected["mean_errors"]))
    close(found.p_value, expected["p"])


@each_case
def test_figures_of_the_whole_fit(case):
    result, expected = fitted(case)
    assert result.dof == expected["dof"]
    close(
        [result.sigma0, result.r_squared, result.adjusted_r_squared],
        [expected["sigma0"], expected["r2"], expected["r2_adjusted"]],
    )
    close(
        [result.log_likelihood, result.aic, result.bic],
        [expected["loglik"], expected["aic"], expected["bic"]],
    )
    test = result.wald_test(*(result[name] for name in unknowns(result) if name != "Intercept"))
    close([test.statistic, *test.dof], expected["F"])


@each_case
def test_sequential_anova(case):
    result, expected = fitted(case)
    found, expected = result.anova(), expected["anova_sequential"]
    assert found.term.values.tolist() == expected["terms"]
    assert found.dof.values.tolist() == expected["dof"]
    close(found.sum_of_squares, expected["ss"])
    close(found.statistic[:-1], expected["F"][:-1])
    close(found.p_value[:-1], expected["p"][:-1])
    assert np.isnan([found.statistic[-1], found.p_value[-1]]).all()


def test_anova_of_type_2():
    result, expected = fitted("mtcars_factors")
    close(result.anova(type=2).sum_of_squares[:-1], list(expected["anova_type2_ss"].values()))


def test_influence():
    result, expected = fitted("mtcars_influence")
    close(result.coefficients().vif[1:], expected["vif"])
    close(result.cooks_distance, expected["cook"])
    close(1 - result.redundancy, expected["leverage"])
    tau, dof = result.standardized_residuals, result.dof
    close(-tau * np.sqrt((dof - 1) / (dof - tau**2)), expected["studentized"])


@pytest.mark.parametrize(
    ("case", "key", "options"),
    [
        *[("public_schools", f"HC{kind}", {"sandwich": f"HC{kind}"}) for kind in range(5)],
        ("mtcars_weighted", "HC3", {"sandwich": "HC3"}),
        ("investment", "newey_west_4", {"sandwich": ("newey-west", 4)}),
        ("petersen", "HC1", {"sandwich": "HC1"}),
        ("petersen", "firm", {"cluster": "firm"}),
        ("petersen", "year", {"cluster": "year"}),
        ("petersen", "firm_and_year", {"cluster": ["firm", "year"]}),
    ],
)
def test_sandwiches(case, key, options):
    result, expected = fitted(case, **options)
    close(result.estimates, expected["estimates"])
    close(result.mean_errors, expected[key])


def test_durbin_watson():
    result, expected = fitted("investment")
    v = result.residuals.dropna("observation").values
    close(np.sum(np.diff(v) ** 2) / (v @ v), expected["durbin_watson"])


def test_absorbed_factors():
    data, expected = read("petersen_absorbed")
    result = ag.fit("y ~ x | firm + year", data)
    assert unknowns(result) == ["x"]
    assert result.dof == expected["dof"]
    close(result["x"].value, expected["estimate"])
    close(result["x"].mean_error, expected["mean_error"])
    close(result.r_squared, expected["r2"])
    within = re.search(r"within\D*(0\.\d{3,})", result.report(), re.IGNORECASE)[1]
    assert float(within) == round(expected["r2_within"], len(within) - 2)


@pytest.mark.parametrize(
    ("formula", "key"),
    [
        ("y ~ x | firm + year", "firm_nested"),
        ("y ~ x + factor(firm) + factor(year)", "firm_all_levels_counted"),
    ],
)
def test_only_an_absorbed_factor_counts_as_one_unknown_within_its_clusters(formula, key):
    data, expected = read("petersen_absorbed")
    close(ag.fit(formula, data, cluster="firm")["x"].mean_error, expected[key])


@pytest.mark.parametrize("case", ["nist_SiRstv", "nist_AtmWtAg", "nist_SmLs07"])
def test_nist_to_the_limit_of_float64_input(case):
    data, expected = read(case)
    result = ag.fit("y ~ factor(group)", data)
    # The digits are given to one decimal.
    limit = 10 ** -(expected["digits_of_F"]["exact arithmetic on float64 input"] - 0.05)
    for found in (result.anova(), result.anova(type=2)):
        assert found.dof.values.tolist() == expected["dof"]
        close(found.statistic[0], expected["F"], limit)
        # The errors of the two sums partly cancel in F, so each may have a digit less.
        close(found.sum_of_squares, expected["ss"], 10 * limit)
    close(result.r_squared, expected["r2"], limit)
    close(result.f_test(ag.fit("y ~ 1", data)).statistic, expected["F"], limit)
