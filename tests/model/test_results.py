"""What an adjusted model tells: matrices by name, batches, a Dataset, and a new start."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution
from tests.reference.samples import DECAY, X, decay, decay_solution

# A gauge with a zero error reads three heights; a staff then gives each sum and difference.
NAMES = ["zero", "h[A]", "h[B]", "h[C]"]
READINGS = [1.12, 2.09, 4.11]
PAIRS = np.array([[3.01, 0.98], [5.97, 2.02]])
DESIGN = [
    [1, 1, 0, 0],
    [1, 0, 1, 0],
    [1, 0, 0, 1],
    [0, 1, 1, 0],
    [0, -1, 1, 0],
    [0, 0, 1, 1],
    [0, 0, -1, 1],
]
EXPECTED = Solution(DESIGN, [*READINGS, *PAIRS.ravel()], weight=[1, 2, 3, 4, 4, 4, 4])


@pytest.fixture
def model():
    model = ag.Model()
    zero = model.unknown("zero", start=0.0)
    h = model.unknown("h", start=0.0, labels=["A", "B", "C"])
    model.observe("gauge", np.add, zero, h[["A", "B", "C"]], observed=READINGS, weight=[1, 2, 3])
    model.observe(
        "staff",
        lambda a, b: (a + b, b - a),
        h[["A", "B"]],
        h[["B", "C"]],
        observed=PAIRS,
        weight=4,
        labels=["AB", "BC"],
    )
    return model


@pytest.fixture
def result(model):
    return ag.adjust(model)


def test_the_matrices_are_labelled_on_both_sides(result):
    for matrix in (result.cofactors(), result.covariance(), result.correlation()):
        assert matrix.dims == ("unknown", "unknown_2")
        assert_array_equal(matrix["unknown"], NAMES)
        assert_array_equal(matrix["unknown_2"], NAMES)


def test_the_matrices_equal_exact_fractions(result):
    errors = EXPECTED.mean_errors
    assert_allclose(result.cofactors(), EXPECTED.cofactors)
    assert_allclose(result.covariance(), EXPECTED.covariance)
    assert_allclose(result.correlation(), EXPECTED.covariance / np.outer(errors, errors))


@pytest.mark.parametrize(
    ("names", "positions"), [("h", [1, 2, 3]), (["h[C]", "zero"], [3, 0]), (["h[B]"], [2])], ids=str
)
def test_names_select_a_part_of_the_matrix(result, names, positions):
    part = result.cofactors(names)

    assert_array_equal(part["unknown"], np.take(NAMES, positions))
    assert_allclose(part, EXPECTED.cofactors[np.ix_(positions, positions)])


@pytest.mark.parametrize(("position", "name"), list(enumerate(NAMES)))
def test_multipliers_run_over_all_batches(result, position, name):
    assert result.multipliers(name).dims == ("observation",)
    assert_allclose(result.multipliers(name), EXPECTED.multipliers(position), atol=1e-14)


@pytest.mark.parametrize("member", ["cofactors", "multipliers", "batch"])
def test_a_name_that_does_not_exist_is_named(result, member):
    with pytest.raises(ag.InputError, match="nowhere"):
        getattr(result, member)("nowhere")


def test_a_fixed_unknown_has_no_cofactors(model):
    drift = model.unknown("drift", start=1.0)
    model.fix(drift, 0.0)
    assert_allclose(ag.adjust(model).cofactors(), np.pad(EXPECTED.cofactors, (0, 1)))


def test_observations_run_by_batch_row_and_column(result):
    residuals = result.residuals

    assert_allclose(residuals, EXPECTED.residuals)
    assert_array_equal(residuals["observation"], range(7))
    assert_array_equal(residuals["batch"], 3 * ["gauge"] + 4 * ["staff"])
    assert_array_equal(residuals["row"][3:], ["AB", "AB", "BC", "BC"])
    assert_array_equal(residuals["component"][3:], [0, 1, 0, 1])


def test_a_batch_comes_back_in_its_own_shape_and_labels(result):
    staff = result.batch("staff")

    assert isinstance(staff, xr.Dataset)
    assert_array_equal(staff["observed"], PAIRS)
    assert_allclose(staff["residuals"], EXPECTED.residuals[3:].reshape(2, 2))
    assert_allclose(staff["adjusted"], staff["observed"] + staff["residuals"])
    assert_array_equal(staff[staff["residuals"].dims[0]], ["AB", "BC"])
    assert result.batch("gauge")["residuals"].shape == (3,)


@pytest.mark.parametrize(
    "member",
    ["estimates", "weights", "mean_errors", "observed", "adjusted", "residuals", "pvv", "dof"],
)
def test_the_dataset_has_the_members_as_variables(result, member):
    assert_array_equal(result.to_dataset()[member], getattr(result, member))


def test_the_report_lists_every_unknown(result):
    assert str(result) == result.report()
    assert all(name in result.report() for name in NAMES)


class TestAdjustingAgain:
    def decay_model(self):
        model = ag.Model()
        a, k = model.unknown("a", start=10.0), model.unknown("k", start=3.0)
        model.observe("counts", decay, X, a, k, observed=DECAY)
        return model

    def test_adjust_leaves_the_model_as_it_was(self):
        model = self.decay_model()
        first, second = ag.adjust(model), ag.adjust(model)

        assert second.iterations == first.iterations
        assert_array_equal(second.estimates, first.estimates)

    def test_an_earlier_result_is_a_better_start(self):
        model = self.decay_model()
        first = ag.adjust(model)

        second = ag.adjust(model, start=first)

        assert second.iterations <= 2 < first.iterations
        assert_agrees(second, decay_solution(), rtol=1e-8)

    def test_a_model_may_grow_without_changing_an_earlier_result(self, model, result):
        extra = model.unknown("extra", start=np.zeros(1))
        model.observe("more", lambda e: e, extra[[0, 0]], observed=[1.0, 3.0])

        grown = ag.adjust(model, start=result)

        assert_allclose(grown.estimates, [*EXPECTED.estimates, 2])
        assert_agrees(result, EXPECTED)
        assert_allclose(result.multipliers("zero"), EXPECTED.multipliers(0), atol=1e-14)
