"""Hard problems from poor starts, which need no reference data."""

import pytest

from tests.reference.hard_fits import FORMULAS, simulated


@pytest.mark.parametrize("name", FORMULAS)
def test_the_published_minimum_is_reached(name):
    problem = FORMULAS[name]
    assert problem.adjusted().pvv == pytest.approx(problem.pvv, rel=1e-5, abs=1e-24)


@pytest.mark.parametrize("name", ["thermistor", "growth", "enzyme"])
@pytest.mark.parametrize("seed", range(10))
def test_a_curve_with_one_minimum_is_found_from_afar(name, seed):
    problem = simulated(name, seed)
    assert problem.adjusted(max_iterations=400).pvv == pytest.approx(problem.least(), rel=1e-7)
