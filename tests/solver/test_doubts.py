"""What is in doubt is heard by a script, once; and sound data pass in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import ausgleich as ag
from tests.reference.samples import decay

T = np.linspace(0, 4, 200)


def by_model(y, **precision):
    model = ag.Model()
    level = model.unknown("level")
    model.observe("y", lambda level: level + 0 * T, level, observed=y, **precision)
    return ag.adjust(model)


def summed(y, **precision):
    return ag.NormalEquations.from_observations(np.ones((200, 1)), y, **precision).solve()


DOORS = {
    "mean": ag.mean,
    "linear": lambda y, **how: ag.linear(np.vander(T, 2), y, **how),
    "polynomial": lambda y, **how: ag.polynomial(T, y, 2, **how),
    "fit": lambda y, **how: ag.fit(decay, T, y + decay(T, 500, 1), [400, 1], **how),
    "errors in x": lambda y, **how: ag.fit("a + b*x", T, y + T, sigma_x=0.01, **how),
    "model": by_model,
    "sums": summed,
}


def white(seed, count=200):
    return np.random.default_rng(seed).normal(size=count)


def remembering(seed, count=200, memory=0.8):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white(seed, count))


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("door", DOORS)
def test_too_large_a_pvv_is_issued_once_from_the_callers_line(door):
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = DOORS[door](white(0), sigma=0.3)
    assert [str(each.message) for each in heard] == list(result.warnings)
    assert [(each.category, each.filename) for each in heard] == [(ag.AdjustmentWarning, __file__)]
    assert says(result, "far larger than the stated precision")


@pytest.mark.parametrize(
    "how", [{"sigma": 3}, {"weight": 9}, {"sigma": 0.3, "scale": "aposteriori"}], ids=str
)
def test_mean_errors_that_are_not_too_small_are_not_doubted(how):
    assert ag.mean(white(0), **how).warnings == ()


def test_sound_data_are_doubted_in_under_one_fit_of_a_hundred():
    doubted = 0
    for seed in range(1000):
        random = np.random.default_rng(seed)
        count = random.choice([6, 15, 50, 120, 1000])
        x, sigma = random.random(count), random.uniform(0.1, 1, count) ** random.choice([0, 3])
        stated = sigma if seed % 2 else None  # unequal precision is often not stated
        errors = random.normal(size=count) if seed % 2 else random.standard_t(3, count)
        result = ag.linear(np.vander(x, 2), sigma * errors, sigma=stated)
        doubted += bool(result.warnings)
    assert doubted < 10


@pytest.mark.parametrize("door", [door for door in DOORS if door != "sums"])
def test_serial_correlation_is_named(door):
    assert says(DOORS[door](remembering(0), sigma=1), "serial correlation")


def test_it_is_found_along_x_in_shuffled_rows_with_gaps():
    y, order = np.where(white(1) > 1, np.nan, remembering(0)), np.argsort(white(2))
    assert says(ag.polynomial(T[order], y[order], 1), "serial correlation")


@pytest.mark.parametrize("seed", range(5))
def test_weak_flicker_under_white_noise_is_found_though_neighbours_hardly_show_it(seed):
    spectrum = np.fft.rfft(white(seed, 5000)) / np.sqrt(np.arange(1, 2502))
    flicker = np.fft.irfft(spectrum)
    y = 0.45 * flicker / flicker.std() + white(seed + 10, 5000)
    assert says(ag.polynomial(np.arange(5000), y, 1), "in a row")


def test_a_correlation_that_was_stated_is_no_doubt():
    covariance = toeplitz(0.8 ** np.arange(200))
    assert ag.polynomial(T, remembering(0), 1, covariance=covariance).warnings == ()


def test_values_listed_by_size_are_not_a_series():
    assert ag.mean(np.sort(white(0).round(1))).warnings == ()


def test_the_equal_residuals_of_a_levelling_line_are_not_a_series():
    steps = np.eye(101, 100) - np.eye(101, 100, -1)
    assert ag.linear(steps, white(0, 101), sigma=1).warnings == ()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_unknowns_that_only_the_datum_settles_are_named_and_no_others(unit):
    year = np.arange(200) % 20
    design = np.column_stack([white(0), unit * (year >= 8), np.eye(20)[year]])
    names = ["price", "reform", *(f"year{k}" for k in range(20))]
    (warning,) = ag.linear(design, white(1), names=names, datum="free").warnings
    assert f"determine {', '.join([names[1], *names[10:]])}." in warning


def test_a_product_of_unknowns_is_named_under_a_datum():
    y = decay(T, 2, 1) + white(0) / 100
    result = ag.fit(lambda t, a, b, k: decay(t, a * b, k), T, y, [1, 1, 1], datum="free")
    assert says(result, "do not determine a, b.")


def test_the_datum_of_a_free_network_is_a_note():
    model = ag.Model()
    h = model.unknown("h", np.zeros(3))
    model.observe("dh", np.subtract, h[[1, 2, 0]], h[[0, 1, 2]], observed=[1, 2, -3.01])
    result = ag.adjust(model, datum="free")
    assert result.warnings == ()
    assert "Only the datum settles h." in result.report()


def test_a_datum_that_is_not_needed_is_remarked_on():
    assert "datum has no effect" in ag.mean(white(0), datum="free").report()


def test_a_dummy_for_every_group_beside_the_intercept_is_named():
    design = np.column_stack([np.ones(200), T < 2, T >= 2])
    result = ag.linear(design, white(0), names=["one", "early", "late"], datum="free")
    assert says(result, "do not determine one, early, late.")


def test_a_plain_x_to_predict_at_is_doubted_after_a_converted_one(tmp_path):
    units = pytest.importorskip("astropy.units")
    result = ag.polynomial(T * units.cm, white(0) * units.m, 1)
    with pytest.warns(ag.AdjustmentWarning, match="from cm to m"):
        plain = result.predict(0.02)
    with warnings.catch_warnings(action="error", category=ag.AdjustmentWarning):
        assert result.predict(2 * units.cm).value == pytest.approx(plain.value)
        result.save(tmp_path / "line.nc")


def test_labels_that_plain_measured_values_cannot_match_are_doubted():
    x = pd.Series([0.0, 1, 2], list("abc"))
    model = ag.Model()
    y = model.measured("y", [0.1, 1, 2.1], sigma=(x + 1)[::-1])
    model.condition("line", lambda y, x, a: a * x - y, y, x, model.unknown("a"))
    assert says(ag.adjust(model), "paired by position")


def test_errors_in_x_do_not_pass_for_serial_correlation():
    """In the order of the observed x, the misclosures at both ends would all have one sign."""
    random, true = np.random.default_rng(0), np.linspace(0, 10, 10_000)
    x, y = random.normal(true, 0.3), random.normal(5 - 0.5 * true, 0.1)
    assert not ag.fit("a + b*x", x, y, {"a": 1, "b": -1}, sigma_x=0.3, sigma=0.1).warnings
    order, bent = random.permutation(len(x)), y + 0.01 * (true - 5) ** 2
    with pytest.warns(ag.AdjustmentWarning, match="serial correlation"):
        ag.fit("a + b*x", x[order], bent[order], {"a": 1, "b": -1}, sigma_x=0.3, sigma=0.1)
