"""Derivatives of a batch: found, differenced or given, and never wrong in silence."""

import numpy as np
import pytest

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.samples import DECAY, X, curve_solution

GROUP = np.arange(len(X)) % 3


def plain(function):
    return function


def black_box(function):
    return lambda *arguments: function(*(np.asarray(each, dtype=float) for each in arguments))


def curves(amplitude, t, damping, trend):
    return amplitude * np.exp(-damping * t) + trend[0] + trend[1] * t


def curves_jacobian(amplitude, t, damping, trend):
    decline = np.exp(-damping * t)
    return decline, -amplitude * t * decline, np.column_stack([np.ones_like(t), t])


def adjust_curves(function, **options):
    """One unknown of each kind: indexed, scalar, and a whole vector."""
    model = ag.Model()
    amplitude = model.unknown("amplitude", start=np.full(3, 2.0))
    damping = model.unknown("damping", start=1.0)
    trend = model.unknown("trend", start=np.zeros(2))
    arguments = amplitude[GROUP], X, damping, trend
    model.observe("curves", function, *arguments, observed=DECAY, **options)
    return ag.adjust(model)


@pytest.fixture(scope="module")
def expected():
    def flat(t, *x):
        return curves(np.array(x[:3])[GROUP], t, x[3], x[4:])

    return curve_solution(flat, X, DECAY, [2.5, 2.5, 2.5, 0.8, 0, 0])


def test_numpy_code_is_differentiated_exactly(expected):
    result = adjust_curves(curves)

    assert result.derivatives == "exact"
    assert_agrees(result, expected, rtol=1e-7)


def test_a_black_box_is_differenced(expected):
    result = adjust_curves(black_box(curves))

    assert result.derivatives == "differences"
    assert_agrees(result, expected, rtol=1e-5)


@pytest.mark.parametrize("wrap", [plain, black_box])
def test_a_jacobian_gives_one_array_for_each_unknown_argument(expected, wrap):
    assert_agrees(adjust_curves(wrap(curves), jacobian=curves_jacobian), expected, rtol=1e-7)


@pytest.mark.parametrize("wrap", [plain, black_box])
@pytest.mark.parametrize(("position", "name"), list(enumerate(["amplitude", "damping", "trend"])))
def test_a_jacobian_that_disagrees_is_refused_by_name(wrap, position, name):
    def mistaken(*arguments):
        parts = list(curves_jacobian(*arguments))
        parts[position] = -parts[position]
        return parts

    with pytest.raises(ag.InputError, match=name):
        adjust_curves(wrap(curves), jacobian=mistaken)


MIXERS = {
    "running sum": np.cumsum,
    "reversal": lambda a: a[::-1],
    "roll": lambda a: a + 0.5 * np.roll(a, 1),
    "mean": lambda a: a + a.mean(),
    "first row": lambda a: a + a[0],
    "matrix": lambda a: np.tri(6) @ a,
}


@pytest.mark.parametrize("wrap", [plain, black_box])
@pytest.mark.parametrize("start", [np.zeros(3), np.arange(1.0, 4.0)], ids=["zeros", "distinct"])
@pytest.mark.parametrize("mixer", MIXERS)
def test_a_function_that_mixes_the_rows_of_an_indexed_unknown_is_refused(mixer, start, wrap):
    model = ag.Model()
    h = model.unknown("h", start=start)
    with pytest.raises(ag.InputError, match="tangle"):
        model.observe("tangle", wrap(MIXERS[mixer]), h[GROUP[:6]], observed=DECAY[:6])
        ag.adjust(model)


@pytest.mark.parametrize("wrap", [plain, black_box])
def test_mixing_the_rows_of_constant_data_is_harmless(wrap):
    model = ag.Model()
    h = model.unknown("h", start=np.zeros(3))
    model.observe("centred", wrap(lambda h, x: h + x - x.mean()), h[GROUP], X, observed=DECAY)
    expected = ag.linear(np.eye(3)[GROUP], DECAY - X + X.mean())
    assert_agrees(ag.adjust(model), expected, rtol=1e-7)


def wave(t, amplitude, phase, level):
    return level + amplitude * np.sin(t + phase) * np.cos(phase)


def wave_jacobian(t, amplitude, phase, level):
    by_phase = amplitude * np.cos(t + 2 * phase)
    return (np.sin(t + 2 * phase) + np.sin(t)) / 2, by_phase, np.ones_like(t)


NEARLY_NO_EFFECT = [[1e-13, 0.3, 1], [1e-9, 0.3, 1e3], [1, np.pi / 2, 1], [1e-20, np.pi / 2, 0]]


@pytest.mark.parametrize("wrap", [plain, black_box])
@pytest.mark.parametrize("start", NEARLY_NO_EFFECT, ids=str)
def test_rounding_in_a_column_that_nearly_vanishes_is_no_fault_of_the_jacobian(start, wrap):
    y = wave(X, 2, 0.4, 1) + DECAY / 100
    result = ag.fit(wrap(wave), X, y, start, jacobian=wave_jacobian)
    assert result.pvv == pytest.approx(ag.fit(wave, X, y, [2, 0.4, 1]).pvv)


@pytest.mark.parametrize("wrap", [plain, black_box])
@pytest.mark.parametrize("start", NEARLY_NO_EFFECT, ids=str)
def test_a_wrong_column_is_refused_even_if_it_nearly_vanishes_at_the_start(start, wrap):
    def mistaken(*arguments):
        return tuple(np.array(wave_jacobian(*arguments)) * [[1], [1.01], [1]])

    with pytest.raises(ag.InputError, match=r"by (phase|p1)"):
        ag.fit(wrap(wave), X, wave(X, 2, 0.4, 1), start, jacobian=mistaken)


def test_a_jacobian_is_judged_under_the_weights():
    t = np.arange(25.0)

    def cut_short(t, k):
        return np.where(t < 17, -t * np.exp(-k * t), 0)

    with pytest.raises(ag.InputError, match="by k"):
        ag.fit(lambda t, k: np.exp(-k * t), t, np.exp(-t), 1, sigma=np.exp(-t), jacobian=cut_short)


@pytest.mark.parametrize("blend", [0, 0.5])
def test_a_slight_fault_is_named_where_the_unknowns_are_alike(blend):
    t = 2460000 + np.arange(20.0)

    def jacobian(t, w, p):
        return (t + blend * (t.mean() - t)) * np.cos(w * t + p), np.cos(w * t + p)

    y = np.sin(0.5 * t + 0.3) + np.random.default_rng(0).normal(0, 0.05, 20)
    result = ag.fit(lambda t, w, p: np.sin(w * t + p), t, y, [0.5, 0.3], jacobian=jacobian)
    assert any("jacobian is off" in each for each in result.warnings) == bool(blend)
