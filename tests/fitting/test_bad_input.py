"""Input that cannot be used is refused, and the error names the culprit."""

import numpy as np
import pytest

import ausgleich as ag
from tests.reference.samples import COVARIANCE, DECAY, DESIGN, LINE, SIGMA, START, WEIGHT, X, decay


def in_row_13(values, bad):
    spoilt = values.copy()
    spoilt[13] = bad
    return spoilt


def test_every_error_is_an_adjustment_error_and_bad_input_a_value_error():
    for error in (ag.InputError, ag.RankDefectError, ag.ConvergenceError):
        assert issubclass(error, ag.AdjustmentError)
    assert issubclass(ag.InputError, ValueError)


BAD_ROWS = {
    "infinite observation": lambda: ag.linear(DESIGN, in_row_13(LINE, np.inf)),
    "infinite design": lambda: ag.linear(in_row_13(DESIGN, -np.inf), LINE),
    "infinite x of a polynomial": lambda: ag.polynomial(in_row_13(X, np.inf), LINE, 1),
    "infinite x of a curve": lambda: ag.fit(decay, in_row_13(X, np.inf), DECAY, START),
    "zero sigma": lambda: ag.mean(LINE, sigma=in_row_13(SIGMA, 0)),
    "negative sigma": lambda: ag.mean(LINE, sigma=in_row_13(SIGMA, -1)),
    "infinite sigma": lambda: ag.mean(LINE, sigma=in_row_13(SIGMA, np.inf)),
    "negative weight": lambda: ag.mean(LINE, weight=in_row_13(WEIGHT, -1)),
    "infinite weight": lambda: ag.mean(LINE, weight=in_row_13(WEIGHT, np.inf)),
    "negative variance": lambda: ag.mean(LINE, covariance=np.diag(in_row_13(SIGMA, -1))),
}


@pytest.mark.parametrize("case", BAD_ROWS)
def test_an_impossible_value_is_refused_by_row(case):
    with pytest.raises(ag.InputError, match=r"\b13\b"):
        BAD_ROWS[case]()


BAD_OPTIONS = {
    "short sigma": ({"sigma": SIGMA[:-1]}, "sigma"),
    "short weight": ({"weight": WEIGHT[:-1]}, "weight"),
    "two precisions": ({"sigma": SIGMA, "weight": WEIGHT}, "sigma.*weight|weight.*sigma"),
    "small covariance": ({"covariance": np.eye(3)}, "covariance"),
    "asymmetric covariance": ({"covariance": np.triu(COVARIANCE)}, "covariance"),
    "indefinite covariance": ({"covariance": 2 - np.eye(len(X))}, "covariance"),
    "no such scale": ({"scale": "absolute"}, "absolute"),
    "too few names": ({"names": ["offset"]}, "names"),
    "a name twice": ({"names": ["slope", "slope"]}, "slope"),
}


@pytest.mark.parametrize("case", BAD_OPTIONS)
def test_a_bad_option_is_named(case):
    options, culprit = BAD_OPTIONS[case]
    with pytest.raises(ag.InputError, match=culprit):
        ag.linear(DESIGN, LINE, **options)


BAD_STARTS = {
    "superfluous": ({"amplitude": 1, "damping": 1, "phase": 0}, "phase"),
    "not a number": ({"amplitude": 1, "damping": np.nan}, "damping"),
    "too long": ([1, 1, 1], "start"),
}


@pytest.mark.parametrize("case", BAD_STARTS)
def test_a_bad_start_is_named(case):
    start, culprit = BAD_STARTS[case]
    with pytest.raises(ag.InputError, match=culprit):
        ag.fit(lambda t, amplitude, damping: decay(t, amplitude, damping), X, DECAY, start=start)


def test_fixing_what_is_no_unknown_is_named():
    with pytest.raises(ag.InputError, match="phase"):
        ag.fit(decay, X, DECAY, start=START, fixed={"phase": 0})


def test_a_function_undefined_at_the_start_is_refused_by_row():
    with pytest.raises(ag.AdjustmentError, match=r"\b13\b"):
        ag.fit(lambda x, a: np.log(a * x), in_row_13(X + 1, -1), LINE, start=[1])


@pytest.mark.parametrize("degree", [-1, 1.5])
def test_a_degree_must_be_a_whole_number_from_zero(degree):
    with pytest.raises(ag.InputError, match="degree"):
        ag.polynomial(X, LINE, degree)


UNUSABLE = {
    "design of another length": lambda: ag.linear(DESIGN[:-1], LINE),
    "x of another length": lambda: ag.polynomial(X[:-1], LINE, 1),
    "model of another length": lambda: ag.fit(lambda x, a: a * x[:-1], X, LINE, start=[1]),
    "no observations": lambda: ag.mean([]),
    "text": lambda: ag.mean(["one", "two"]),
    "complex numbers": lambda: ag.mean(LINE + 1j),
}


@pytest.mark.parametrize("case", UNUSABLE)
def test_data_of_the_wrong_shape_or_kind_are_refused(case):
    with pytest.raises(ag.InputError):
        UNUSABLE[case]()
