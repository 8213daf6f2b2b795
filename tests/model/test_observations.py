"""Batches of observation equations: their arguments, columns, periods and precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution
from tests.reference.samples import COVARIANCE, DECAY, DESIGN, LINE, SIGMA, WEIGHT, X

GROUP = np.arange(len(X)) % 3


@pytest.fixture
def model():
    return ag.Model()


def test_a_whole_unknown_may_be_used_in_any_way(model):
    c = model.unknown("c", start=np.zeros(2))
    model.observe("sums", lambda c, x: np.cumsum(c[0] + c[1] * x), c, X, observed=LINE)
    assert_agrees(ag.adjust(model), Solution(np.cumsum(DESIGN, axis=0), LINE))


def test_an_indexed_unknown_gives_each_row_its_own_element(model):
    offset = model.unknown("offset", start=np.zeros(3))
    slope = model.unknown("slope", start=0.0)
    model.observe("lines", lambda a, b, x: a + b * x, offset[GROUP], slope, X, observed=LINE)
    assert_agrees(ag.adjust(model), Solution(np.column_stack([np.eye(3)[GROUP], X]), LINE))


def test_an_element_that_enters_a_row_twice_counts_twice(model):
    mass = model.unknown("mass", start=np.zeros(2))
    left, right, observed = mass[[0, 0, 1]], mass[[0, 1, 1]], [2.0, 3.1, 4.0]
    model.observe("pairs", lambda a, b: a + b, left, right, observed=observed)
    assert_agrees(ag.adjust(model), Solution([[2, 0], [1, 1], [0, 2]], observed))


def test_a_gap_in_constant_data_leaves_its_row_out(model):
    slope = model.unknown("slope", start=0.0)
    model.observe("line", lambda b, x: b * x, slope, np.where(X == 1, np.nan, X), observed=LINE)

    result = ag.adjust(model)

    assert result.missing == 1
    assert_agrees(result, Solution(X[X != 1, None], LINE[X != 1]))


class TestColumns:
    """Each row sees a + b·x and a − b·x."""

    observed = np.column_stack([LINE, DECAY])
    design = np.stack([DESIGN, DESIGN * [1, -1]], axis=1).reshape(-1, 2)
    blocks = SIGMA[:, None, None] ** 2 * np.array([[1.0, 0.9], [0.9, 4.0]])

    def adjust(self, observed, **precision):
        model = ag.Model()
        a, b = model.unknown("a", start=0.0), model.unknown("b", start=0.0)
        model.observe(
            "pairs", lambda a, b, x: (a + b * x, a - b * x), a, b, X, observed=observed, **precision
        )
        return ag.adjust(model)

    def test_a_tuple_is_observed_row_by_row(self):
        sigma = np.column_stack([SIGMA, WEIGHT])
        expected = Solution(self.design, self.observed.ravel(), sigma=sigma.ravel())

        result = self.adjust(self.observed, sigma=sigma)

        assert_agrees(result, expected)
        assert_allclose(result.residuals, expected.residuals)

    def test_blocks_correlate_the_columns_of_a_row(self):
        expected = Solution(self.design, self.observed.ravel(), covariance=block_diag(*self.blocks))
        assert_agrees(self.adjust(self.observed, covariance=self.blocks), expected)

    def test_a_gap_in_one_column_keeps_the_other(self):
        observed = self.observed.copy()
        observed[0, 0] = np.nan
        covariance = block_diag(*self.blocks)[1:, 1:]

        result = self.adjust(observed, covariance=self.blocks)

        assert result.missing == 1
        assert_agrees(
            result, Solution(self.design[1:], observed.ravel()[1:], covariance=covariance)
        )

    def test_the_function_must_return_as_many_columns_as_are_observed(self):
        with pytest.raises(ag.InputError, match="pairs"):
            self.adjust(np.column_stack([LINE, LINE, LINE]))


@pytest.mark.parametrize("start", [0.0, 350.0])
def test_a_period_wraps_angles_across_north(model, start):
    bearing = model.unknown("bearing", start=[start])
    observed = [359.8, 0.1, 0.4]
    model.observe("compass", lambda a: a, bearing[[0, 0, 0]], observed=observed, period=360)

    result = ag.adjust(model)

    assert_allclose(result.estimates % 360, [0.1])
    assert_allclose(result.residuals, [0.3, 0, -0.3], atol=1e-12)


def test_labels_name_the_rows(model):
    slope = model.unknown("slope", start=0.0)
    labels = ["dawn", "noon", "dusk"]
    model.observe("day", lambda b, x: b * x, slope, [1, 2, 3], observed=[1, 2, 4], labels=labels)
    assert_array_equal(ag.adjust(model).residuals["observation"], labels)


def test_a_bad_value_is_named_by_batch_and_label(model):
    h = model.unknown("h", start=np.zeros(2))
    with pytest.raises(ag.InputError, match="dusk") as caught:
        model.observe(
            "gauge", lambda h: h, h[[0, 1]], observed=[1, 2], sigma=[1, 0], labels=["dawn", "dusk"]
        )
        ag.adjust(model)
    assert "gauge" in str(caught.value)


def test_an_index_of_another_length_is_refused(model):
    h = model.unknown("h", start=np.zeros(2))
    with pytest.raises(ag.InputError, match="gauge"):
        model.observe("gauge", lambda h: h, h[[0, 1]], observed=[1, 2, 3])
        ag.adjust(model)


def test_a_batch_is_named_once(model):
    h = model.unknown("h", start=np.zeros(2))
    model.observe("gauge", lambda h: h, h[[0, 1]], observed=[1, 2])
    with pytest.raises(ag.InputError, match="gauge"):
        model.observe("gauge", lambda h: h, h[[0, 1]], observed=[1, 2])


class TestSeveralBatches:
    def halves(self, first, second):
        model = ag.Model()
        c = model.unknown("c", start=np.zeros(2))
        model.observe("early", lambda c, A: A @ c, c, DESIGN[:10], observed=LINE[:10], **first)
        model.observe("late", lambda c, A: A @ c, c, DESIGN[10:], observed=LINE[10:], **second)
        return model

    def test_each_has_its_own_precision(self):
        model = self.halves({"covariance": COVARIANCE[:10, :10]}, {"sigma": SIGMA[10:]})
        covariance = block_diag(COVARIANCE[:10, :10], np.diag(SIGMA[10:] ** 2))
        assert_agrees(ag.adjust(model), Solution(DESIGN, LINE, covariance=covariance))

    @pytest.mark.parametrize("relative", [{"weight": 4}, {}], ids=["weight", "nothing"])
    def test_absolute_and_relative_precision_do_not_mix_unasked(self, relative):
        with pytest.raises(ag.InputError, match="scale"):
            ag.adjust(self.halves({"sigma": 0.25}, relative))

    def test_they_mix_once_the_scale_is_named(self):
        model = self.halves({"sigma": 0.25}, {"weight": 4})
        sigma = np.repeat([0.25, 0.5], 10)

        assert_agrees(ag.adjust(model, scale="apriori"), Solution(DESIGN, LINE, sigma=sigma))
        assert_agrees(
            ag.adjust(model, scale="aposteriori"), Solution(DESIGN, LINE, weight=sigma**-2)
        )
