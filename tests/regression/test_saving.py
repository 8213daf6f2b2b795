"""A saved or pickled regression answers as the original does, and has the same report."""

import pickle
import re

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import ausgleich as ag
from tests.regression.textbook import (
    Regression,
    assert_figures,
    assert_test,
    close,
    close_in_scale,
    design,
    table,
    wald,
)

DATA = table(8, gaps=True).dropna(subset=["z"])
FULL = table(8)
A = design(FULL.x, FULL.z)


@pytest.fixture(params=["file", "file twice", "pickle"])
def again(request, tmp_path):
    def through_a_file(result):
        result.save(tmp_path / "result.nc")
        return ag.load(tmp_path / "result.nc")

    return {
        "file": through_a_file,
        "file twice": lambda result: through_a_file(through_a_file(result)),
        "pickle": lambda result: pickle.loads(pickle.dumps(result)),
    }[request.param]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x * a + log(u) + factor(year)", {"weight": DATA.w}),
        ("y ~ x + a / b", {"sigma": 2.0}),
        ("y ~ x + a", {"sandwich": "HC3"}),
        ("y ~ x + z", {"sandwich": ("newey-west", 2)}),
        ("y ~ x + z", {"cluster": ["firm", "year"]}),
        ("y ~ x + a | firm + year", {}),
        ("y ~ x + z | firm", {"cluster": "firm"}),
    ],
)
def test_a_regression_keeps_everything(again, formula, options):
    result = ag.fit(formula, DATA, **options)
    copy = again(result)
    assert_figures(copy, result, rtol=1e-14)
    assert copy.report() == result.report()
    xr.testing.assert_allclose(copy.to_dataset(), result.to_dataset(), rtol=1e-12)
    xr.testing.assert_allclose(copy.coefficients(), result.coefficients(), rtol=1e-12)
    xr.testing.assert_allclose(copy.intervals(), result.intervals(), rtol=1e-12)
    close_in_scale(copy.covariance(), result.covariance(), 1e-12)
    test = result.wald_test(result["x"] - 1)
    assert_test(copy.wald_test(copy["x"] - 1), test.statistic, test.dof)
    for member in ("value", "mean_error", "dof"):
        close(*(getattr(each.predict(FULL.head()), member) for each in (copy, result)))

    if options.keys() & {"sandwich", "cluster"}:
        with pytest.raises(ag.InputError, match="wald_test"):
            copy.anova()
    else:
        for kind in (1, 2):
            xr.testing.assert_allclose(copy.anova(kind), result.anova(kind), rtol=1e-12)


def test_linear_predicts_with_its_sandwich(again):
    copy = again(ag.linear(A, FULL.y, cluster=FULL.firm))
    expected = Regression(A, FULL.y)
    assert_figures(copy, expected)
    predicted = copy.predict(A[:3])
    close(predicted.value, A[:3] @ expected.estimates)
    close_in_scale(ag.covariance(predicted), A[:3] @ expected.clustered(FULL.firm) @ A[:3].T)


@pytest.mark.parametrize("keys", [["firm"], ["firm", "year"], []], ids=str)
def test_a_sparse_design_keeps_its_sandwich(again, keys):
    data, random = table(8, 600), np.random.default_rng(0)
    matrix = sparse.random_array((600, 250), density=0.02, rng=random, format="csr")
    matrix += sparse.eye_array(600, 250)
    expected = Regression(matrix.toarray(), data.y)
    if keys:
        result = ag.linear(matrix, data.y, cluster=[data[key] for key in keys])
        C = expected.clustered(*(data[key] for key in keys))
    else:
        result, C = ag.linear(matrix, data.y, sandwich="HC3"), expected.sandwich("HC3")
    close_in_scale(result.covariance(), C)
    close_in_scale(again(result).covariance(), C)


def test_a_polynomial_keeps_its_sandwich(again):
    copy = again(ag.polynomial(FULL.z, FULL.y, 2, sandwich="HC2"))
    expected = Regression(design(FULL.z, FULL.z**2), FULL.y)
    close(copy.covariance(), expected.sandwich("HC2"))
    close(copy.coefficients().vif[1:], expected.vif[1:])


def test_copies_can_be_compared(again):
    full, small = ag.fit("y ~ x + z", FULL), ag.fit("y ~ x", FULL)
    test = full.f_test(small)
    assert_test(again(full).f_test(again(small)), test.statistic, test.dof)


def test_a_copy_still_refuses_a_new_level(again):
    with pytest.raises(ag.InputError, match="other"):
        again(ag.fit("y ~ a", DATA)).predict({"a": ["other"]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sandwich": "HC3"}, "HC3"),
        ({"sandwich": ("newey-west", 4)}, "Newey.West.*4"),
        ({"cluster": "firm"}, "(?i)cluster.*firm|firm.*cluster"),
    ],
)
def test_the_report_names_the_sandwich(again, options, words):
    assert re.search(words, again(ag.fit("y ~ x", FULL, **options)).report())


def shows(text, value):
    """Whether the text has this value, correctly rounded to three digits or more."""
    for number in re.findall(r"-?\d+\.\d+(?:e[-+]?\d+)?", text):
        digits = len(number.partition("e")[0].replace(".", "").lstrip("-0"))
        if digits >= 3 and float(number) == float(f"{value:.{digits}g}"):
            return True
    return False


@pytest.mark.parametrize("sandwich", [None, "HC3"])
def test_the_report_has_t_r_squared_and_f(sandwich):
    report, expected = ag.fit("y ~ x + z", FULL, sandwich=sandwich).report(), Regression(A, FULL.y)
    C = expected.sandwich(sandwich) if sandwich else expected.covariance
    row = re.search(r"^ *z .*", report, re.MULTILINE)[0]
    assert shows(row, expected.estimates[2] / np.sqrt(C[2, 2]))
    assert shows(report, expected.r_squared)
    assert shows(report, expected.adjusted_r_squared)
    assert shows(report, wald(expected.estimates[1:], C[1:, 1:]))
