"""Parameters of the noise that end on a bound, and input that is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich.geodesy import Network
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White
from tests.noise.dense import (
    Problem,
    assert_agrees,
    found,
    gauss_markov,
    power_law,
    shared,
    white,
    white_by,
)

N = 60
T, KEYS, ONES = np.arange(N + 0.0), np.arange(N) // 4, np.ones((N, 1))
Y = np.random.default_rng(1).normal(size=N)
TABLE = pd.DataFrame({"y": Y, "t": T, "night": KEYS})


@pytest.mark.parametrize("likelihood", ["restricted", "full"])
@pytest.mark.parametrize(
    "term",
    [white(1), shared(KEYS, 1), gauss_markov(T, 1, 3), power_law(T, 1, -1)],
    ids=lambda term: type(term.part).__name__,
)
def test_data_that_scatter_less_than_stated_show_no_noise(term, likelihood):
    problem, (name, *shape) = Problem(ONES, [term], 9.0, likelihood, Y), term.truth
    with pytest.warns(ag.AdjustmentWarning, match=f"On the bound 0: {name}"):
        result = ag.mean(Y, sigma=3, **problem.options)

    assert result.at_bound == (name,)
    assert_allclose(result.noise["estimates"], [0] + [np.nan] * len(shape))
    assert result.noise["at_bound"].values.tolist() == [True] + [False] * len(shape)
    assert_allclose(result.mean_errors, 3 / np.sqrt(N))
    assert_agrees(result, problem, starts=2)


def test_the_jitter_of_one_instrument_ends_at_zero():
    second = T % 2 == 1
    problem = Problem(ONES, [white_by(1 * second, [1, 1])], 4.0, y=Y * np.where(second, 5, 1))
    result = ag.mean(problem.y, sigma=2, **problem.options)
    assert result.at_bound == ("white.sigma[0]",)
    assert_agrees(result, problem)


def test_groups_with_equal_means_share_no_error():
    y = Y - TABLE.groupby("night")["y"].transform("mean").to_numpy()
    result = ag.mean(y, noise=[Shared(KEYS), White()])
    assert found(result) == pytest.approx({"shared.sigma": 0, "white.sigma": y.std(ddof=1)})


def test_a_smooth_series_has_no_white_noise():
    problem = Problem(ONES, [gauss_markov(T, 1, 10), white(0.1)], y=np.sin(T / 3))
    result = ag.mean(problem.y, **problem.options)
    assert (result.at_bound, found(result)["white.sigma"]) == (("white.sigma",), 0)
    assert_agrees(result, problem)


@pytest.mark.parametrize(
    ("part", "y", "name", "bound", "meaning"),
    [
        (GaussMarkov(T), Y + (-1) ** T, "gauss_markov.time", 0.1, "white noise"),
        (GaussMarkov(T), (T / N) ** 2, "gauss_markov.time", 100 * (N - 1), "wander"),
        (PowerLaw(T), Y + (-1) ** T, "power_law.index", 0, "white noise"),
        (PowerLaw(T), Y.cumsum().cumsum(), "power_law.index", -2, "random walk"),
    ],
    ids=["short time", "long time", "flat spectrum", "steep spectrum"],
)
def test_a_time_or_an_index_ends_on_its_bound(part, y, name, bound, meaning):
    with pytest.warns(ag.AdjustmentWarning, match=f"On a bound: {name}.*{meaning}"):
        result = ag.mean(y, noise=part)
    assert result.at_bound == (name,)
    assert found(result)[name] == pytest.approx(bound)
    assert np.isnan(found(result, "mean_errors")[name])


BAD_PARTS = {
    "two white": ([White(), White()], "white.sigma.*white_2.sigma.* apart"),
    "white in groups and not": ([White(), White(KEYS // 8)], r"white_2.sigma\[0\].* apart"),
    "the same groups twice": ([Shared(KEYS), Shared(-KEYS), White()], "shared_2.sigma.* apart"),
    "groups of one": ([Shared(T), White()], "shared.sigma.*white.sigma.* apart"),
    "a white power law": ([PowerLaw(T, 0), White()], "power_law.sigma.*white.sigma.* apart"),
    "a single group": ([Shared(0 * KEYS), White()], "shared.sigma.* apart from the unknowns"),
    "shared alone": (Shared(KEYS), r"no error of their own.*White\(\)"),
    "markov at repeated times": (GaussMarkov(T // 2), r"no error of their own.*White\(\)"),
    "power law at repeated times": (PowerLaw(T // 2), r"no error of their own.*White\(\)"),
    "one time in each group": ([GaussMarkov(KEYS, KEYS), White()], "two different times"),
    "one epoch": ([PowerLaw(0 * T), White()], "times of PowerLaw are the same"),
    "off the grid": (PowerLaw(T + 0.3 * (T == 17)), "regular grid.*17.*GaussMarkov"),
    "irregular times": (PowerLaw(np.abs(Y).cumsum()), "regular grid"),
    "a stray time": (PowerLaw(np.r_[T[:-1], 20_000]), "20,000 steps.*60 obs.*from 58 to 20000"),
    "too steep": (PowerLaw(T, -2.5), "-2.5.*from -2 to 0"),
    "the other sign": (PowerLaw(T, 1), "flicker noise has -1"),
    "an index that is NaN": (PowerLaw(T, np.nan), "index"),
    "too few times": (GaussMarkov(T[1:]), "t of GaussMarkov.*59"),
    "too few keys": (White(KEYS[1:]), "by of White.*59"),
    "an infinite time": (GaussMarkov(np.r_[T[1:], np.inf]), "t of GaussMarkov is infinite"),
    "times that are words": (GaussMarkov(N * ["noon"]), "t of GaussMarkov"),
    "no times": (GaussMarkov(None), "GaussMarkov needs t"),
    "no keys": ([Shared(None), White()], "Shared needs by"),
    "a column without a table": (GaussMarkov("t"), "column 't'.*no table"),
    "a class": (White, "Add the brackets"),
    "a number": (0.5, "go into sigma="),
    "a word": ("white", r"noise.White\(\)"),
}


@pytest.mark.parametrize("case", BAD_PARTS)
def test_bad_parts_are_refused(case):
    noise, message = BAD_PARTS[case]
    with pytest.raises(ag.InputError, match=message):
        ag.mean(Y, noise=noise)


def test_times_a_little_off_the_grid_are_taken_as_on_it():
    y, rounded = Y.cumsum(), T + np.random.default_rng(2).uniform(-0.04, 0.04, N)
    result, expected = (ag.mean(y, noise=PowerLaw(t, -1)) for t in (rounded, T))
    assert found(result) == pytest.approx(found(expected))


def observing(*columns, **given):
    model = ag.Model()
    a = model.unknown("a")
    for k, y in enumerate(columns):
        model.observe(f"batch {k}", lambda a, y=y: a * np.ones(y.shape), a, observed=y, **given)
    return model


def on_dask_arrays():
    array = pytest.importorskip("dask.array")
    ag.linear(array.from_array(ONES, chunks=20), array.from_array(Y, chunks=20), noise=White())


def in_a_network():
    network = Network()
    network.point("A", z=0, fixed=True)
    for value in Y[:3]:
        network.height_difference("A", "B", value, sigma=1)
    network.adjust(noise=White())


def f_test():
    ag.fit("y ~ t", TABLE, noise=White()).f_test(ag.fit("y ~ 1", TABLE, noise=White()))


BAD_CALLS = {
    "weight": (lambda: ag.mean(Y, weight=1 + T, noise=White()), "sigma= in place of weight="),
    "robust": (lambda: ag.mean(Y, robust="huber", noise=White()), "robust= and noise="),
    "absorbed": (lambda: ag.fit("y ~ t | night", TABLE, noise=White()), "Absorbed factors"),
    "dask": (on_dask_arrays, "noise="),
    "network": (in_a_network, "network takes no noise="),
    "accessor": (
        lambda: xr.DataArray(Y, {"t": T}).ausgleich.polynomial("t", 1, noise=White()),
        "one series at a time",
    ),
    "an unknown for each group": (
        lambda: ag.fit("y ~ factor(night)", TABLE, noise=[Shared("night"), White()]),
        "shared.sigma.* apart from the unknowns",
    ),
    "no such column": (lambda: ag.fit("y ~ t", TABLE, noise=White("nihgt")), "nihgt"),
    "no such likelihood": (lambda: ag.mean(Y, noise=White(), likelihood="best"), "restricted"),
    "a likelihood without noise": (lambda: ag.mean(Y, likelihood="full"), "noise="),
    "no redundancy": (lambda: ag.mean([1.0], noise=White()), "need residuals"),
    "exact data": (lambda: ag.polynomial(T, 2 * T, 1, noise=White()), "need residuals"),
    "for several batches": (lambda: ag.adjust(observing(Y, Y), noise=White()), "batch by batch"),
    "two columns in time": (
        lambda: observing(np.c_[Y, Y], noise=GaussMarkov(T)),
        "each column a batch",
    ),
    "f_test": (f_test, "wald_test"),
    "a new weight": (
        lambda: ag.polynomial(T, Y, 1, noise=White()).predict(1, weight=1),
        "no weight=",
    ),
}


@pytest.mark.parametrize("case", BAD_CALLS)
def test_what_cannot_go_with_noise_is_refused(case):
    call, message = BAD_CALLS[case]
    with pytest.raises(ag.InputError, match=message):
        call()
