"""A defect is named; a weak but determined problem is solved, and gives its closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from tests.reference.networks import height_design, line, star
from tests.sparse.problems import FIRST, RISES, SECOND, distance, levelling, rise, trilateration

pytestmark = pytest.mark.usefixtures("either_order")

# The sparse path promises six digits of every cofactor.
SIX_DIGITS = 1e-6
WEIGHTS = {"long": np.ones(100_000), "stiff": np.tile([1, 1e12], 1000)}


def refusal(model):
    with pytest.raises(ag.RankDefectError) as caught:
        ag.adjust(model)
    return caught.value


def test_a_net_without_a_datum_is_told_to_choose_one():
    error = refusal(trilateration(fixed=False)[0])
    assert error.defect == 3
    assert 'datum="free"' in str(error)


def test_an_unobserved_unknown_is_named():
    model, _ = levelling()
    model.unknown("forgotten")
    error = refusal(model)
    assert error.unknowns == ("forgotten",)
    assert "no observation depends on forgotten" in str(error)


def test_a_disconnected_part_is_named():
    model, _ = levelling()
    island = model.unknown("island", start=np.zeros(144))
    model.observe("island net", rise, island[FIRST], island[SECOND], observed=RISES, sigma=0.02)
    error = refusal(model)
    assert error.defect == 1
    assert error.unknowns == tuple(f"island[{k}]" for k in range(144))


@pytest.mark.parametrize("count", [1, 1000])
def test_points_that_dangle_from_one_distance_are_named(count):
    random, loose = np.random.default_rng(4), np.arange(count)
    model, x, y = trilateration()
    u = model.unknown("u", start=random.uniform(1200, 1500, count))
    v = model.unknown("v", start=random.uniform(1200, 1500, count))
    ends = x[loose % 144], y[loose % 144], u[loose], v[loose]
    model.observe("rays", distance, *ends, observed=np.full(count, 1200.0), sigma=0.02)
    error = refusal(model)
    assert error.defect == count
    assert set(error.unknowns) == {f"{name}[{k}]" for name in "uv" for k in loose}
    assert len(str(error)) < 600


@pytest.mark.parametrize("weight", WEIGHTS.values(), ids=WEIGHTS)
def test_variances_add_up_along_a_line(weight):
    observed = np.random.default_rng(5).uniform(1, 2, len(weight))
    result = ag.linear(line(len(weight)), observed, weight=weight, scale="apriori")
    assert_allclose(result.estimates, observed.cumsum(), rtol=1e-9)
    assert_allclose(result.mean_errors**2, np.cumsum(1 / weight), rtol=SIX_DIGITS)
    assert_allclose(result.redundancy, 0, atol=SIX_DIGITS)


@pytest.mark.parametrize("weight", WEIGHTS.values(), ids=WEIGHTS)
def test_a_loop_shares_its_misclosure_by_the_variances(weight):
    points, q = np.arange(len(weight)), 1 / weight
    observed = np.random.default_rng(6).normal(0, np.sqrt(q))
    design = height_design(points, np.roll(points, -1))[:, 1:]
    result = ag.linear(design, observed, weight=weight, scale="apriori")
    there, back, share = q.cumsum()[:-1], q[::-1].cumsum()[-2::-1], q / q.sum()
    assert_allclose(result.estimates, np.cumsum(observed - share * observed.sum())[:-1], atol=1e-9)
    assert_allclose(result.mean_errors**2, there * back / q.sum(), rtol=SIX_DIGITS)
    assert_allclose(result.redundancy, share, rtol=0, atol=SIX_DIGITS)


def test_the_centre_of_a_star_does_not_fill_the_factor():
    result = ag.linear(star(20_000), np.ones(40_001), sigma=1.0)
    assert_allclose(result.mean_errors**2, np.append(1.0, np.full(20_000, 1.5)), rtol=1e-9)


def test_an_offset_shared_by_all_rows_does_not_fill_the_factor():
    """Each line is levelled there and back, so the offset is the mean of all observations."""
    count = 20_000
    design = sparse.hstack([sparse.vstack([line(count), -line(count)]), np.ones((2 * count, 1))])
    result = ag.linear(design, np.ones(2 * count), sigma=1.0)
    variances = np.append(np.arange(1, count + 1) / 2, 1 / (2 * count))
    assert_allclose(result.mean_errors**2, variances, rtol=SIX_DIGITS)
