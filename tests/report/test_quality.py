"""What the report says of tests, and of weights that the adjustment has changed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ausgleich as ag

GOOD = pd.Series([10.1, 9.9, 10.0, 10.2, 9.8], list("abcde"))
FAULTY = pd.concat([GOOD, pd.Series({"slip": 13.0})])


def section(result, heading):
    """The paragraph under a heading, on one line; empty if there is none."""
    paragraphs = (p for p in result.report().split("\n\n") if p.startswith(heading))
    return " ".join(next(paragraphs, "").split())


@pytest.mark.parametrize(
    ("sigma", "verdict"),
    [(0.15, "the residuals agree"), (0.05, "FAILED"), (5, "passed, but the residuals are smaller")],
)
def test_the_verdict_of_the_global_test(sigma, verdict):
    p = stats.chi2.sf(0.1 / sigma**2, 4)
    assert f"p = {p:.3g}: {verdict}" in section(ag.mean(GOOD, sigma=sigma), "Tests at 95 %")


def test_relative_weights_get_tau_and_no_global_test():
    tests = section(ag.mean(GOOD), "Tests")
    assert "Pope's τ" in tests
    assert "no suspect" in tests
    assert "Global" not in tests


def test_a_suspect_is_listed_with_its_redundancy_and_test_value():
    tests = section(ag.mean(FAULTY, sigma=0.5), "Tests")
    critical, w = stats.norm.ppf((1 + 0.95 ** (1 / 6)) / 2), -2.5 / 0.5 / np.sqrt(5 / 6)
    assert f"Baarda's w, critical value {critical:.2f}): 1 suspect" in tests
    assert "slip" in tests
    assert tests.endswith(f"0.83 {w:.2f}")


def test_a_long_list_of_suspects_is_cut():
    assert "Not shown: 10 more" in section(ag.mean([1, -1] * 15, sigma=0.01), "Tests")


def test_without_redundancy_nothing_is_tested():
    assert not section(ag.mean([1.0], sigma=0.1), "Tests")


def test_what_snooping_removed_is_named_and_no_longer_suspect():
    result = ag.mean(FAULTY, sigma=0.15, snoop=0.95)
    assert "slip" in section(result, "Removed by data snooping")
    assert "no suspect" in section(result, "Tests")
    assert not section(result, "Missing")


def test_a_robust_fit_names_its_method_and_low_factors_and_has_no_tests():
    result = ag.mean(FAULTY, robust="tukey")
    assert "tukey, constant 4.685" in result.report()
    assert "slip" in section(result, "Lowest robust factors")
    assert not section(result, "Tests")


def test_variance_components_are_listed():
    result = ag.mean(GOOD, sigma=0.1, variance_components=True)
    figures = f"2.5000 {2.5 * np.sqrt(2 / 4):.4f} {np.sqrt(2.5):.4f} 4.00"
    assert figures in section(result, "Variance components")


def test_a_precision_estimated_from_the_residuals_is_not_said_to_be_confirmed_by_them():
    result = ag.mean(GOOD, sigma=0.001, variance_components=True)
    assert "agree with the stated precision" not in section(result, "Tests")
