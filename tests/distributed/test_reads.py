"""How often the blocks of Dask arrays are read, and that few reads cost no digits."""

from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference import exact, nist
from tests.reference.agreement import assert_agrees
from tests.reference.nist import digits

RANDOM = np.random.default_rng(0)
T = np.linspace(1, 2, 60)
NOISE = RANDOM.normal(0, 0.1, 60)
SIGMA = RANDOM.uniform(0.05, 0.2, 60)
LINE = T[:, None] ** np.arange(2)


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


class Source:
    """Columns that lie side by side in three blocks, whose reads are counted."""

    def __init__(self, *columns):
        self.reads = reads = Counter()
        parts = np.array_split(np.column_stack(columns), 3)

        def read(k):
            reads[k] += 1
            return parts[k]

        blocks = [da.from_delayed(dask.delayed(read)(k), parts[k].shape, float) for k in range(3)]
        self.table = da.concatenate(blocks)

    def counts(self):
        return [self.reads[k] for k in range(3)]


def adjusted(design, observed, sigma, **options):
    source = Source(design, observed, sigma)
    table = source.table
    result = ag.linear(table[:, :-2], table[:, -2], sigma=table[:, -1], **options)
    assert np.isfinite([*result.mean_errors, result.sigma0, result.r_squared]).all()
    result.report()
    return result, source.counts()


def test_a_well_conditioned_design_is_read_once():
    observed = np.where(np.arange(60) % 7, 1 + T + NOISE, np.nan)
    result, reads = adjusted(LINE, observed, SIGMA)
    used = np.isfinite(observed)

    assert reads == [1, 1, 1]
    assert_agrees(result, exact.Solution(LINE[used], observed[used], sigma=SIGMA[used]), 1e-14)
    assert_allclose(result.r_squared, ag.linear(LINE, observed, sigma=SIGMA).r_squared, 1e-14)


@pytest.mark.parametrize("degree", [2, 4, 6, 8, 10, 12])
@pytest.mark.parametrize("offset", [0, 1e12])
def test_any_condition_keeps_its_digits_in_two_reads(degree, offset):
    """The columns have sizes up to 10⁴⁸, and the weights, which are exact, differ by 10¹²."""
    design = (1e4 * T[:, None]) ** np.arange(degree + 1)
    observed, sigma = offset + np.sin(T) + NOISE, 2.0 ** np.resize([-10, 0, 3, 10], 60)
    design[::11, 1] = np.nan
    used = np.isfinite(design[:, 1])
    result, reads = adjusted(design, observed, sigma)
    expected = exact.Solution(design[used], observed[used], sigma=sigma[used])

    assert max(reads) <= 2
    assert_agrees(result, expected, 1e-13)


@pytest.mark.parametrize(
    "name", ["Norris", "Pontius", "NoInt1", "Filip", "Longley", *(f"Wampler{k}" for k in "12345")]
)
def test_nist_sets_have_the_digits_of_their_exact_solution(name):
    problem = nist.read_linear(name)
    design = nist.design(name, problem.x)
    source, expected = Source(design, problem.y), exact.Solution(design, problem.y)
    result = ag.linear(source.table[:, :-1], source.table[:, -1])

    assert max(source.counts()) <= 2
    assert digits(result.estimates, expected.estimates) >= 14.5
    assert digits(result.weights, expected.weights) >= 13.5
    assert_allclose(result.pvv, expected.pvv, 1e-14, 1e-40 * problem.y @ problem.y)


@pytest.mark.parametrize("repeated", [T / 3, 0 * T, 0.1 + 0.7 * T])
def test_a_rank_defect_is_named_or_settled_in_two_reads(repeated):
    design, observed = np.column_stack([LINE, repeated]), 1 + T + NOISE
    result, reads = adjusted(design, observed, SIGMA, datum="free")
    inverse = np.linalg.pinv(design / SIGMA[:, None], 1e-12)

    assert max(reads) <= 2
    assert (result.defect, result.dof) == (1, 58)
    assert_allclose(result.estimates, inverse @ (observed / SIGMA), 1e-12, 1e-14)
    assert_allclose(result.cofactors(), inverse @ inverse.T, 1e-12, 1e-14)
    with pytest.raises(ag.RankDefectError, match="x2"):
        adjusted(design, observed, SIGMA)


def test_a_column_that_almost_repeats_another_is_no_defect():
    design = np.column_stack([LINE, T + 1e-13 * NOISE])
    result, _ = adjusted(design, np.sin(9 * T), np.ones(60))
    assert_agrees(result, exact.Solution(design, np.sin(9 * T), sigma=np.ones(60)), 1e-13)


@pytest.mark.parametrize("labelled", [False, True])
def test_polynomial_and_mean_load_a_shared_source_once(labelled):
    source = Source(T, T + NOISE, SIGMA)
    t, y, sigma = (xr.DataArray(c, dims="row") if labelled else c for c in source.table.T)

    assert_agrees(ag.polynomial(t, y, 1, sigma=sigma), ag.polynomial(T, T + NOISE, 1, sigma=SIGMA))
    assert source.counts() == [1, 1, 1]
    assert_agrees(ag.mean(y, sigma=sigma), ag.mean(T + NOISE, sigma=SIGMA))
    assert source.counts() == [2, 2, 2]


def test_fit_reads_a_shared_source_once_in_each_pass():
    source, passes = Source(T, 5 * np.exp(-T) + NOISE, SIGMA), []
    t, y, sigma = source.table.T
    with Callback(start=passes.append):
        ag.fit("a * exp(-k * t)", {"t": t}, y, {"a": 4, "k": 1}, sigma=sigma)

    # One look at the first block alone comes before the passes.
    assert source.counts() == [len(passes), len(passes) - 1, len(passes) - 1]
