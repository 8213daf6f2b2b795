"""The panels of noise in time, on simulated series. The numbers are read from the picture."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy.linalg import toeplitz

import ausgleich as ag
from ausgleich._result import noise_sketch
from ausgleich._result.in_time import Autocorrelation, Spectrum
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White

pytestmark = pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")

RANDOM = np.random.default_rng(0)
# A grid of 600 with one long gap and many short ones; unsorted, and with some epochs twice.
EPOCHS = np.r_[0, 599, RANDOM.choice(np.r_[:200, 300:600], 500)]
# Irregular times in three groups, some of them repeated.
TIMES, GROUPS = RANDOM.uniform(0, 150, 502).round(1), RANDOM.integers(0, 3, 502)
EYE, SAME_GROUP = np.eye(502), GROUPS[:, None] == GROUPS


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def power_law(index):
    k = np.arange(1, 600)
    h = toeplitz(np.cumprod(np.r_[1, (k - 1 - index / 2) / k]), np.zeros(600))[EPOCHS]
    return h @ h.T


def gauss_markov(time):
    return np.exp(-np.abs(TIMES[:, None] - TIMES) / time) * SAME_GROUP


def errors(covariance, seed=1):
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=502)


def curves(result, panel=-1):
    ax = result.plot().axes[panel]
    found = {line.get_label(): line.get_ydata() for line in ax.lines}
    edge = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    return found | {"low": edge.min().values, "high": edge.max().values}


def share_within_the_band(found):
    return np.mean((found["low"] <= found["residuals"]) & (found["residuals"] <= found["high"]))


def expected_spectrum(covariance, design, whole):
    """Exactly, from dense matrices: the sum over the independent shapes that residuals have."""
    weighted = np.linalg.solve(whole, design).T
    sizes, shapes = np.linalg.eigh(covariance)
    shapes = shapes * np.sqrt(np.maximum(sizes, 0))
    shapes -= design @ np.linalg.solve(weighted @ design, weighted @ shapes)
    return sum(map(Spectrum(EPOCHS, 1.0), shapes.T))


def test_the_spectrum_has_the_level_of_white_noise_and_the_place_of_a_wave():
    epochs = np.unique(EPOCHS)
    spectrum = Spectrum(epochs, 0.5)
    assert sum(map(spectrum, 3 * np.eye(len(epochs)))) == approx(2 * 3**2 * 0.5)
    peak = spectrum.x[spectrum(np.sin(2 * np.pi * 0.12 * 0.5 * epochs)).argmax()]
    assert abs(np.log10(peak / 0.12)) < 1 / 12  # half a band


def test_the_autocorrelation_is_that_of_all_pairs_within_the_groups():
    times, values, sigmas = TIMES.round(), errors(EYE), 1.0 + GROUPS
    measure, v = Autocorrelation(times, GROUPS, sigmas, 3.0), values / sigmas
    lags = np.where(np.triu(SAME_GROUP, 1), np.abs(times[:, None] - times), -1)
    assert measure.x == approx(np.arange(16))
    products = [np.outer(v, v)[lags == lag].mean() for lag in range(16)]
    assert measure(values) == approx(products / np.mean(v**2))


@pytest.mark.parametrize(
    "stated", [0.25 * EYE, 0.25 * (EYE + np.kron(np.eye(251), np.ones((2, 2))))]
)
def test_the_curves_of_a_spectrum_are_those_of_the_dense_covariance(stated, monkeypatch):
    monkeypatch.setattr(noise_sketch, "_MOST_DRAWS", 800)
    y = errors(power_law(-1.4) + stated + EYE + 4 * SAME_GROUP)
    design = np.vander(EPOCHS / 600, 3)
    parts = [PowerLaw(EPOCHS, -1.4), White(GROUPS), Shared(GROUPS)]
    result = ag.linear(design, y, covariance=stated, noise=parts)
    law, *white, shared = result.noise["estimates"].values ** 2
    exact = {
        "power_law": law * power_law(-1.4),
        "white": np.diag(np.array(white)[GROUPS]),
        "shared": shared * SAME_GROUP,
        "stated precision": stated,
    }
    exact["noise model"] = whole = sum(exact.values())
    found = curves(result)
    for name, covariance in exact.items():
        # One frequency scatters by up to √2 of its mean, so this is 4 mean errors of 800 draws.
        assert found[name] == approx(expected_spectrum(covariance, design, whole), rel=0.2)


@pytest.mark.parametrize(
    ("x", "covariance", "part"),
    [
        (EPOCHS, power_law(-1) + EYE, PowerLaw(EPOCHS)),
        (TIMES, 4 * gauss_markov(3.0) + EYE, GaussMarkov(TIMES, GROUPS)),
    ],
)
def test_the_residuals_follow_a_true_model_and_not_one_that_lacks_a_wave(x, covariance, part):
    def fitted(y):
        return curves(ag.polynomial(x, y, 1, noise=[part, White()]))

    # The estimates adapt to the residuals, so somewhat more than 90 % lie within the band.
    shares = [share_within_the_band(fitted(errors(covariance, seed))) for seed in range(5)]
    assert 0.85 < np.mean(shares) < 1
    found = fitted(errors(covariance) + 3 * np.sin(x))
    assert (np.abs(found["residuals"] - found["noise model"]) > found["high"] - found["low"]).any()


def test_the_model_of_an_autocorrelation_is_the_exponential_where_the_fit_takes_up_little():
    times = np.arange(502.0)
    y = errors(np.exp(-np.abs(times[:, None] - times) / 2) + EYE)
    result = ag.linear((-1) ** times[:, None], y, sigma=1, noise=GaussMarkov(times))
    sigma, time = result.noise["estimates"].values
    lags, model = result.plot().axes[-1].lines[1].get_data()
    assert model == approx(sigma**2 / (1 + sigma**2) * np.exp(-lags / time), abs=0.02)


def test_errors_in_x_leave_y_only_its_share_of_the_scatter():
    x = EPOCHS[:200] / 10
    x, y = x + 3 * errors(EYE, 2)[:200], x + errors(power_law(-1) + EYE)[:200]
    result = ag.fit(
        "y = a + b*x", {"x": x, "y": y}, sigma=1, sigma_x=3, noise=PowerLaw(EPOCHS[:200], -1)
    )
    found = curves(result)
    assert np.median(found["residuals"] / found["noise model"]) == approx(1, abs=0.3)


def test_every_way_to_a_fit_has_the_same_panel_also_when_saved(tmp_path):
    y = np.where(np.arange(502) == 7, np.nan, errors(4 * gauss_markov(3.0) + EYE))
    dates = np.datetime64("2020-01-01") + (TIMES * 1440).round().astype("timedelta64[m]")
    table = pd.DataFrame({"x": TIMES, "y": y, "date": dates, "site": GROUPS})
    parts, named = [GaussMarkov(dates, GROUPS), White()], [GaussMarkov("date", "site"), White()]
    first, model = ag.polynomial(TIMES, y, 1, noise=parts), ag.Model()
    a, b = model.unknown("a", 0.0), model.unknown("b", 0.0)
    model.observe("y", lambda a, b, x: a + b * x, a, b, TIMES, observed=y, noise=parts)
    first.save(tmp_path / "a.nc")
    expected = curves(first)
    for result in (
        ag.fit("y ~ x", table, noise=named),
        ag.fit("y = a + b*x", table, noise=named),
        ag.linear(np.vander(TIMES, 2), y, noise=parts),
        pickle.loads(pickle.dumps(ag.adjust(model))),
        ag.load(tmp_path / "a.nc"),
    ):
        found = curves(result)
        assert pyplot.gcf().axes[-1].get_xlabel() == "lag [days]"
        for name in ("residuals", "noise model"):
            assert found[name] == approx(expected[name], abs=1e-3)


def test_each_batch_has_its_panel_and_a_part_of_size_0_keeps_it():
    model = ag.Model()
    a = model.unknown("a", 0.0)
    batches = {
        "plain": (errors(EYE), None),
        "north": (errors(power_law(-1) + EYE), PowerLaw(EPOCHS, -1)),
        "east": (0.1 * errors(EYE, 2), GaussMarkov(TIMES)),
    }
    for name, (y, part) in batches.items():
        model.observe(name, lambda a, x: a + 0 * x, a, TIMES, observed=y, sigma=1, noise=part)
    result = ag.adjust(model)
    *_, north, east = result.plot().axes
    assert [ax.texts[0].get_text() for ax in (north, east)] == ["north", "east"]
    assert (north.get_yscale(), east.get_yscale()) == ("log", "linear")
    assert share_within_the_band(curves(result, -2)) > 0.7
    assert np.abs(curves(result)["noise model"]).max() < 0.02


def test_noise_that_is_not_in_time_adds_no_panel():
    assert len(ag.polynomial(TIMES, errors(EYE), 1, noise=White(GROUPS)).plot().axes) == 2


def test_the_pairs_of_an_autocorrelation_are_not_listed():
    times = np.random.default_rng(0).uniform(0, 1, 50_000)
    tracemalloc.start()
    measure = Autocorrelation(times, np.zeros(50_000, dtype=int), np.ones(50_000), 1.0)
    found, peak = measure(np.ones(50_000)), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == approx(1)
    assert peak < 50 * times.nbytes
