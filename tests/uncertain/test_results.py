"""Uncertain values that come out of adjustments, and go into them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import ausgleich as ag

T = np.array(
    [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.01, 26.511]
)
B = -np.array([171, 169, 166, 159, 164, 165, 156, 157, 159, 161, 160]) / 1000
AT_30 = [-0.149376812732, 0.004138595753]


def black_box(t, y1, y2):
    return [float(y1) + float(y2) * (each - 20) for each in t]


@pytest.mark.parametrize(
    "predict",
    [
        lambda: ag.fit("y1 + y2*(t - 20)", {"t": T}, B).predict(30),
        lambda: ag.fit("b = y1 + y2*(t - 20)", {"t": T, "b": B}).predict({"t": [0, 30]})[1],
        lambda: ag.fit(black_box, T, B, [0, 0]).predict(30),
        lambda: ag.polynomial(T, B, 1).predict(30),
        lambda: ag.linear(np.vander(T, 2), B).predict([30, 1]),
        lambda: ag.linear(pd.DataFrame({"c": 1, "t": T}), B).predict(pd.Series({"t": 30, "c": 1})),
        lambda: (result := ag.polynomial(T, B, 1))["c0"] + 30 * result["c1"],
    ],
)
def test_the_thermometer_at_30_degrees(predict):
    b = predict()
    assert_allclose([b.value, b.mean_error, b.dof], [*AT_30, 9], 1e-8)


def test_a_new_observation_adds_its_own_error_but_no_dof():
    result = ag.polynomial(T, B, 1)
    new = result.predict(30, weight=1)
    error = np.hypot(AT_30[1], result.sigma0)
    assert_allclose(new.interval(), stats.t.interval(0.95, 9, AT_30[0], error), 1e-9)
    rescaled = ag.polynomial(T, B, 1, sigma=0.1, scale="aposteriori").predict(30, sigma=0.1)
    assert_allclose(rescaled.interval(), new.interval())
    assert result.predict(30, sigma=0.01).mean_error == approx(np.hypot(AT_30[1], 0.01))


@pytest.mark.parametrize("fit", [lambda: ag.polynomial(T, B, 1), lambda: ag.fit("c0 + c1*x", T, B)])
def test_an_uncertain_x_is_propagated(fit):
    result, x = fit(), ag.uncertain([22.0, 30.0], 2)
    assert_allclose(
        ag.covariance(result.predict(x), x), ag.covariance(result["c0"] + result["c1"] * x, x)
    )
    assert result["c0"].maximum_error == approx(result.mean_errors.values[0])


def test_a_polynomial_far_from_the_origin_predicts_as_well_as_near_it():
    steps = np.arange(11.0)
    near, far = (ag.polynomial(shift + steps, B, 3).predict(shift + steps) for shift in (0, 1e12))
    assert_allclose([far.value, far.mean_error], [near.value, near.mean_error], 1e-12)


def test_dates_are_predicted_on_the_axis_of_the_fit():
    dates = pd.date_range("2020-01-01", periods=11)
    by_date = ag.polynomial(dates, B, 1).predict("2020-01-31")
    assert by_date.value == approx(ag.polynomial(np.arange(11), B, 1).predict(30).value)


def levelling(observed, sigma):
    model = ag.Model()
    h = model.unknown("h", labels=["A", "B", "C"])
    model.fix(h["A"], 100)
    rounds = len(observed) // 3
    ends = h[list("ABC") * rounds], h[list("BCA") * rounds]
    model.observe("dh", lambda a, b: b - a, *ends, observed=observed, sigma=sigma)
    return model, h


def test_vectors_are_indexed_by_label_and_fixed_elements_are_exact():
    result = ag.adjust(levelling([1.2, 0.5, -1.71], 0.003)[0])
    h = result["h"]
    assert h["B"] == result["h[B]"] == h.at[1]
    assert (h["A"].mean_error, h["B"].dof) == (0, np.inf)
    assert (h["C"] - h["B"]).mean_error == approx(0.003 * (2 / 3) ** 0.5)


@pytest.mark.parametrize("separately", [False, True])
def test_an_earlier_result_as_a_prior_equals_the_joint_adjustment(separately):
    first, second = [1.2, 0.5, -1.71], [1.21, 0.49, -1.69]
    prior = ag.adjust(levelling(first, 0.003)[0])["h"]
    model, h = levelling(second, 0.003)
    for labels in (["B"], ["C"]) if separately else (["B", "C"],):
        model.observe(f"prior {labels}", lambda h: h, h[labels], observed=prior[labels])
    stepwise, joint = ag.adjust(model), ag.adjust(levelling(first + second, 0.003)[0])
    assert_allclose(stepwise.estimates, joint.estimates, 1e-14)
    assert_allclose(stepwise.covariance(), joint.covariance(), 1e-12)


def test_uncertain_observations_bring_their_covariance():
    y = ag.uncertain(B, 0.003) + ag.uncertain(0, 0.01)
    stated = ag.polynomial(T, B, 1, covariance=0.003**2 * np.eye(11) + 0.01**2)
    assert_allclose(ag.polynomial(T, list(y), 1).mean_errors, stated.mean_errors)
    with pytest.raises(ag.InputError, match="Uncertain"):
        ag.polynomial(y, T, 1)


def test_a_result_survives_pickling_without_its_function():
    result = ag.fit(lambda t, a: a * t, T, B)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.report() == result.report()
    assert (pickle.loads(pickle.dumps(result["a"])) - copy["a"]).mean_error == 0
    with pytest.raises(ag.InputError, match="predict"):
        copy.predict(1)


def test_a_new_observation_takes_the_variance_component_too():
    estimated = ag.polynomial(T, B, 1, sigma=1, variance_components=True).predict(30, sigma=1)
    assert estimated.mean_error == approx(ag.polynomial(T, B, 1).predict(30, weight=1).mean_error)


def test_an_unknown_that_its_bound_holds_is_not_passed_on_as_exact():
    result = ag.fit("a + b*x", T, B, bounds={"b": (None, 0)})
    assert np.isnan(result["b"].mean_error)
    assert result.predict(30).mean_error == approx(result["a"].mean_error)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: ag.Uncertain(9.8, 0.1),
        lambda: ag.fit("log(y) = a + b*x", {"x": T}, -B),
        lambda: ag.profile(ag.fit("a + b*x", T, B), "b", scale="apriori"),
    ],
)
def test_what_would_be_ignored_is_refused(mistake):
    with pytest.raises(ag.InputError):
        mistake()
