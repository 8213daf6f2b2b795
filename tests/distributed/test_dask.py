"""`linear` and `fit` on Dask arrays, against the same data in memory and certified values."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference import exact, nist
from tests.reference.agreement import assert_agrees, unknowns
from tests.reference.nist import digits

RANDOM = np.random.default_rng(0)
T = np.linspace(0, 6, 120)
Y = 5 * np.exp(-0.7 * T) + 1 + RANDOM.normal(0, 0.05, 120)
SIGMA = RANDOM.uniform(0.03, 0.1, 120)
START = {"a": 4, "k": 1, "c": 0}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def linear(t, y, **options):
    return ag.linear(t[:, None] ** np.arange(3), y, **options)


def fit(t, y, **options):
    return ag.fit(decay, t, y, start=START, **options)


def formula(t, y, **options):
    return ag.fit("a * exp(-k * t) + c", {"t": t}, y, start=START, **options)


def lazy(values, chunks=40):
    return da.from_array(values, chunks)


each_adjustment = pytest.mark.parametrize("adjust", [linear, fit])


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("adjust", [linear, fit, formula])
@pytest.mark.parametrize("kind", ["sigma", "weight"])
@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_blocks_give_what_memory_gives(adjust, kind, scheduler):
    with dask.config.set(scheduler=scheduler):
        result = adjust(lazy(T), lazy(Y), **{kind: lazy(SIGMA)})

    assert_agrees(result, adjust(T, Y, **{kind: SIGMA}))


@each_adjustment
def test_chunks_may_be_unequal_empty_or_unlike_and_some_inputs_in_memory(adjust):
    result = adjust(lazy(T, ((1, 0, 2, 100, 17),)), lazy(Y, 50), sigma=SIGMA)
    assert_agrees(result, adjust(T, Y, sigma=SIGMA))


@each_adjustment
@pytest.mark.parametrize(
    "gaps", [np.s_[::7], np.s_[:40], np.s_[40:80]], ids=["some", "first block", "middle block"]
)
def test_gaps_are_left_out_and_counted(adjust, gaps):
    t, y = T.copy(), Y.copy()
    t[100], y[gaps] = np.nan, np.nan
    result, expected = adjust(lazy(t), lazy(y)), adjust(t, y)

    assert_agrees(result, expected)
    assert result.missing == expected.missing
    assert_allclose(result.residuals, expected.residuals, atol=1e-10)


@pytest.mark.parametrize("options", [{"fixed": {"c": 1}}, {"bounds": {"k": (0.8, None)}}])
def test_unknowns_are_fixed_or_bounded(options):
    result, expected = fit(lazy(T), lazy(Y), **options), fit(T, Y, **options)

    assert_allclose(result.estimates, expected.estimates, 1e-10)
    assert_allclose(result.mean_errors, expected.mean_errors, 1e-10)
    assert (result.dof, result.at_bound) == (expected.dof, expected.at_bound)


def test_a_labelled_design_names_the_unknowns():
    design = xr.DataArray([T**0, T], {"term": ["offset", "slope"], "t": T})
    result = ag.linear(design.chunk(t=50, term=1), xr.DataArray(Y, {"t": T}).chunk(40))

    assert unknowns(result) == ["offset", "slope"]
    assert_agrees(result, ag.polynomial(T, Y, 1))


@pytest.mark.parametrize("name", ["Filip", "Longley", "Wampler3", "Wampler4", "Wampler5"])
def test_ill_conditioned_designs_get_their_further_passes(name):
    problem = nist.read_linear(name)
    design = nist.design(name, problem.x)
    # Filip's rounded powers hold only 7 of the certified digits.
    expected = exact.Solution(design, problem.y) if name == "Filip" else problem

    result = ag.linear(lazy(design, (9, -1)), lazy(problem.y, 9))

    assert digits(result.estimates, expected.estimates) >= 13
    assert digits(result.mean_errors, expected.mean_errors) >= (7 if name == "Filip" else 12)


@pytest.mark.parametrize("name", ["Misra1a", "Thurber", "Nelson", "Rat43", "Lanczos3"])
def test_nonlinear_sets_have_8_digits_from_the_far_start(name):
    problem = nist.read_nonlinear(name)
    size = len(problem.y) // 2 + 1

    result = ag.fit(
        nist.MODELS[name], lazy(problem.x, size), lazy(problem.y, size), start=problem.starts[0]
    )

    assert digits(result.estimates, problem.estimates) >= 8
    assert digits(result.mean_errors, problem.mean_errors) >= 8


@each_adjustment
def test_residuals_are_lazy_and_the_report_reads_no_data(adjust):
    result, expected = adjust(lazy(T), lazy(Y)), adjust(T, Y)

    computes = []
    with Callback(start=computes.append):
        columns = [result.observed, result.adjusted, result.residuals]
        result.report()

    assert not computes
    assert all(column.chunks == ((40, 40, 40),) for column in columns)
    assert_allclose(columns, [Y, expected.adjusted, expected.residuals], atol=1e-10)


@each_adjustment
@pytest.mark.parametrize("member", ["redundancy", "standardized_residuals", "detectable_bias"])
def test_other_members_say_why_they_are_not_there(adjust, member):
    result = adjust(lazy(T), lazy(Y))
    with pytest.raises(ag.AdjustmentError, match="Dask"):
        getattr(result, member)


@each_adjustment
@pytest.mark.parametrize(
    ("culprit", "value"), [("t", np.inf), ("y", np.inf), ("sigma", 0), ("sigma", -1)]
)
def test_an_error_names_the_row_among_all_blocks(adjust, culprit, value):
    inputs = {"t": T.copy(), "y": Y.copy(), "sigma": SIGMA.copy()}
    inputs[culprit][97] = value

    with pytest.raises(ag.InputError, match=r"\b97\b"):
        adjust(**{name: lazy(values) for name, values in inputs.items()})


@each_adjustment
@pytest.mark.parametrize("option", [{"covariance": np.eye(120)}, {"robust": "huber"}])
def test_options_that_need_all_rows_at_once_are_refused(adjust, option):
    with pytest.raises(ag.InputError, match="Dask"):
        adjust(lazy(T), lazy(Y), **option)


def test_a_function_that_mixes_rows_is_refused():
    with pytest.raises(ag.InputError, match="mixes its rows"):
        ag.fit(lambda t, a, b: a + b * (t - t.mean()), lazy(T), lazy(Y), start=[1, 1])


def test_a_rank_defect_names_its_unknowns():
    with pytest.raises(ag.RankDefectError, match="twice"):
        ag.linear(lazy(np.column_stack([T**0, T, 2 * T])), lazy(Y), names=["one", "once", "twice"])
