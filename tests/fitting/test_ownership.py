"""A result never changes, and the caller's arrays are never changed."""

from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag
from tests.reference.exact import Solution
from tests.reference.samples import COVARIANCE, DECAY, DESIGN, LINE, SIGMA, WEIGHT, X, decay

CALLS = {
    "linear": (ag.linear, DESIGN),
    "polynomial": (lambda x, y, **precision: ag.polynomial(x, y, 2, **precision), X),
    "fit": (lambda x, y, **precision: ag.fit(decay, x, y, [1, 1], **precision), X),
}
PRECISIONS = {"sigma": SIGMA, "weight": WEIGHT, "covariance": COVARIANCE}


@pytest.mark.parametrize("member", ["estimates", "pvv", "residuals"])
def test_members_cannot_be_replaced(member):
    with pytest.raises(AttributeError):
        setattr(ag.linear(DESIGN, LINE), member, 0)


@pytest.mark.parametrize("member", ["estimates", "mean_errors", "residuals", "observed"])
def test_writing_into_a_member_does_not_reach_the_result(member):
    result = ag.linear(DESIGN, LINE)
    before = getattr(result, member).values.copy()

    with suppress(ValueError):  # read-only is as good as a copy
        getattr(result, member).values[:] = 0

    assert_array_equal(getattr(result, member), before)


@pytest.mark.parametrize("kind", PRECISIONS)
@pytest.mark.parametrize("front", CALLS)
class TestTheCallersArrays:
    def test_they_are_left_as_they_were(self, front, kind):
        call, x = CALLS[front]
        originals = [x, np.where(X == 1, np.nan, DECAY), PRECISIONS[kind]]
        given = [np.array(array, order="F") for array in originals]  # LAPACK overwrites these

        call(given[0], given[1], **{kind: given[2]})

        for array, original in zip(given, originals, strict=True):
            assert_array_equal(array, original)
            assert array.flags.writeable

    def test_they_may_be_reused_afterwards(self, front, kind):
        call, x = CALLS[front]
        given = [x.copy(), DECAY.copy(), PRECISIONS[kind].copy()]
        expected = call(x, DECAY, **{kind: PRECISIONS[kind]})
        result = call(given[0], given[1], **{kind: given[2]})

        for array in given:
            array[:] = 7

        first = result.estimates["unknown"].item(0)
        assert_array_equal(result.observed, DECAY)
        assert_allclose(result.residuals, expected.residuals)
        assert_allclose(result.multipliers(first), expected.multipliers(first))


def test_a_small_design_is_copied():
    design = DESIGN.copy()
    result = ag.linear(design, LINE)
    design[:] = 0
    assert_allclose(result.multipliers("x1"), Solution(DESIGN, LINE).multipliers(1))


def test_a_large_design_is_only_referred_to_and_a_change_is_noticed():
    random = np.random.default_rng(0)
    design, observed = random.normal(size=(210_000, 10)), random.normal(size=210_000)
    result = ag.linear(design, observed)
    assert_allclose(result.multipliers("x0").values @ observed, result.estimates[0])

    design[123_457, 3] += 1

    with pytest.raises(ag.AdjustmentError, match="design"):
        result.multipliers("x1")
