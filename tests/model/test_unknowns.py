"""Declaring, selecting and fixing unknowns, shown on a loop of levelling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.agreement import unknowns

# The loop misses by 3 mm, and each of its three equal legs takes a third of that.
RISES = [1.204, 0.511, -1.712]
HEIGHTS = [100.0, 101.203, 101.713]


def level(model, origins, targets):
    model.observe("levelling", lambda a, b: b - a, origins, targets, observed=RISES, sigma=0.002)


@pytest.fixture
def model():
    return ag.Model()


@pytest.fixture
def h(model):
    return model.unknown("h", start=0.0, labels=["A", "B", "C"])


def test_a_loop_shares_its_misclosure_equally(model, h):
    level(model, h[["A", "B", "C"]], h[["B", "C", "A"]])
    model.fix(h["A"], 100.0)

    result = ag.adjust(model)

    assert unknowns(result) == ["h[A]", "h[B]", "h[C]"]
    assert_allclose(result.estimates, HEIGHTS, rtol=1e-13)
    assert_allclose(result.residuals, -0.001)
    assert_allclose(result.mean_errors, 0.002 * np.sqrt([0, 2 / 3, 2 / 3]))
    assert result.pvv == pytest.approx(0.75)
    assert (result.dof, result.defect, result.missing) == (1, 0, 0)


def test_a_loop_with_nothing_fixed_is_undetermined(model, h):
    level(model, h[["A", "B", "C"]], h[["B", "C", "A"]])
    with pytest.raises(ag.RankDefectError) as caught:
        ag.adjust(model)
    assert set(caught.value.unknowns) == {"h[A]", "h[B]", "h[C]"}


def test_a_point_never_observed_is_named(model):
    h = model.unknown("h", start=0.0, labels=["A", "B", "C", "D"])
    level(model, h[["A", "B", "C"]], h[["B", "C", "A"]])
    model.fix(h["A"], 100.0)
    with pytest.raises(ag.RankDefectError) as caught:
        ag.adjust(model)
    assert caught.value.unknowns == ("h[D]",)


def test_brackets_select_by_label_even_where_labels_are_numbers(model):
    h = model.unknown("h", start=0.0, labels=[2, 0, 1])
    level(model, h[[2, 0, 1]], h[[0, 1, 2]])
    model.fix(h[2], 100.0)

    result = ag.adjust(model)

    assert unknowns(result) == ["h[2]", "h[0]", "h[1]"]
    assert_allclose(result.estimates, HEIGHTS)


def test_at_selects_by_position(model):
    h = model.unknown("h", start=0.0, labels=[2, 0, 1])
    level(model, h.at[:], h.at[[1, 2, 0]])
    model.fix(h.at[0], 100.0)
    assert_allclose(ag.adjust(model).estimates, HEIGHTS)


def test_an_array_of_starts_is_labelled_from_zero(model):
    h = model.unknown("h", start=[90.0, 95.0, 99.0])
    level(model, h[np.arange(3)], h[[1, 2, 0]])
    model.fix(h[0], 100.0)

    result = ag.adjust(model)

    assert unknowns(result) == ["h[0]", "h[1]", "h[2]"]
    assert_allclose(result.estimates, HEIGHTS)


def test_several_elements_are_fixed_at_once(model, h):
    level(model, h[["A", "B", "C"]], h[["B", "C", "A"]])
    model.fix(h[["C", "A"]], [101.711, 100.0])

    result = ag.adjust(model)

    assert_allclose(result.estimates, [100.0, (101.204 + 101.200) / 2, 101.711])
    assert result.dof == 2


def test_unknowns_are_listed_in_the_order_declared(model):
    z = model.unknown("z", start=0.0)
    a = model.unknown("a", start=0.0, labels=["north", "east"])
    model.observe("second", lambda a: a, a[["east", "north"]], observed=[1.0, 2.0])
    model.observe("first", lambda z, x: z * x, z, [1.0, 2.0], observed=[3.0, 6.0])

    result = ag.adjust(model)

    assert unknowns(result) == ["z", "a[north]", "a[east]"]
    assert_allclose(result.estimates, [3, 2, 1])


def test_a_label_that_does_not_exist_is_named(h):
    with pytest.raises(ag.InputError, match="Summit"):
        h[["A", "Summit"]]


def test_a_position_is_not_taken_for_a_label(h):
    with pytest.raises(ag.InputError):
        h[0]


def test_a_name_is_declared_once(model):
    model.unknown("drift", start=0.0)
    with pytest.raises(ag.InputError, match="drift"):
        model.unknown("drift", start=1.0)


def test_a_label_is_given_once(model):
    with pytest.raises(ag.InputError, match="Summit"):
        model.unknown("h", start=0.0, labels=["Summit", "Valley", "Summit"])


def test_starts_and_labels_must_be_equally_many(model):
    with pytest.raises(ag.InputError, match="height"):
        model.unknown("height", start=[0.0, 1.0], labels=["A", "B", "C"])


def test_an_unknown_of_another_model_is_refused(model, h):
    stranger = ag.Model().unknown("stranger", start=np.zeros(3))
    with pytest.raises(ag.InputError, match="stranger"):
        level(model, h[["A", "B", "C"]], stranger[[0, 1, 2]])
        ag.adjust(model)
