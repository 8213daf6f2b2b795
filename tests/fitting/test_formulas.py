"""`fit` with a formula: names that are data, and names that are unknowns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ausgleich as ag
from tests.reference.agreement import assert_agrees, unknowns
from tests.reference.exact import Solution, powers
from tests.reference.samples import DECAY, DESIGN, LINE, SIGMA, START, X, decay_solution

TABLES = {
    "dict": {"x": X, "y": LINE},
    "DataFrame": pd.DataFrame({"x": X, "y": LINE, "remark": "unused text"}),
    "Dataset": xr.Dataset({"x": ("row", X), "y": ("row", LINE)}),
    "Dataset with x as coordinate": xr.Dataset({"y": ("x", LINE)}, coords={"x": X}),
}


def test_a_formula_is_fitted_on_exact_derivatives():
    result = ag.fit("a*exp(-k*t)", {"t": X}, DECAY, start=START, sigma=SIGMA)

    assert unknowns(result) == ["a", "k"]
    assert result.derivatives == "exact"
    assert_agrees(result, decay_solution(sigma=SIGMA), rtol=1e-8)


@pytest.mark.parametrize("kind", TABLES)
def test_an_equation_takes_both_sides_from_a_table(kind):
    result = ag.fit("y = a + b*x", TABLES[kind])

    assert unknowns(result) == ["a", "b"]
    assert_agrees(result, Solution(DESIGN, LINE))


def test_a_gap_in_an_unused_column_drops_no_row():
    result = ag.fit("y = a + b*x", {"x": X, "y": LINE, "other": X * np.nan})
    assert (result.missing, result.dof) == (0, len(X) - 2)


@pytest.mark.parametrize("formula", ["a + b*x + c*x^2", "a + b*x + c*x**2", "a + x*(b + c*x)"])
def test_a_caret_is_a_power_and_binds_like_one(formula):
    assert_agrees(ag.fit(formula, {"x": X}, DECAY), Solution(powers(X, 2), DECAY))


def test_a_formula_linear_in_its_unknowns_needs_no_start():
    design = np.column_stack([np.sin(np.pi * X), np.exp(-X)])
    result = ag.fit("a*sin(pi*x) + b*exp(-x) + 1", {"x": X}, DECAY)
    assert_agrees(result, Solution(design, DECAY - 1))


@pytest.mark.parametrize(
    ("formula", "culprit"), [("y = a*wobble(x)", "wobble"), ("height = a + b*x", "height")]
)
def test_a_name_that_means_nothing_is_refused(formula, culprit):
    with pytest.raises(ag.InputError, match=culprit):
        ag.fit(formula, TABLES["dict"])


@pytest.mark.parametrize(
    "formula", ["y = a + * x", "y = a*(x", "", "y = a*x.real", "y = a*len('text')", "y = a; x"]
)
def test_anything_but_arithmetic_is_refused(formula):
    with pytest.raises(ag.InputError):
        ag.fit(formula, TABLES["dict"])
