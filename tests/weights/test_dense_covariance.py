"""A large dense covariance, against the formulas with its inverse. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag, lapack

import ausgleich as ag
from ausgleich._algebra import symmetric, whitening
from tests.benchmarks.timing import peak_memory

N = 420
T = np.linspace(0, 1, N)
A = np.column_stack([np.ones(N), T, np.sin(9 * T)])


def full(size):
    lags = abs(np.arange(size)[:, None] - np.arange(size))
    sigmas = np.random.default_rng(size).uniform(0.5, 2, size)
    return ((1 + lags) ** -0.5 + np.eye(size)) * np.outer(sigmas, sigmas)


def shuffled(matrix):
    order = np.random.default_rng(1).permutation(len(matrix))
    return matrix[np.ix_(order, order)]


def band(size, width):
    lags = abs(np.arange(size)[:, None] - np.arange(size))
    return np.maximum(1 - lags / width, 0) + np.eye(size)


C = full(N)
Y = A @ [1, 2, 3] + np.linalg.cholesky(C) @ np.random.default_rng(0).normal(size=N)
SHAPES = {
    "full": C,
    "a wide band": band(N, 80),
    "a narrow band": band(N, 3),
    "two blocks": block_diag(full(200), full(220)),
    "shuffled groups": shuffled(block_diag(full(330), full(40), full(3), np.eye(47))),
    "a block and a chain": block_diag(full(110), band(310, 2)),
}


def agrees(result, design, observed, covariance):
    used = ~np.isnan(observed)
    a, l, c = design[used], observed[used], covariance[np.ix_(used, used)]
    p = np.linalg.inv(c)
    q = np.linalg.inv(a.T @ p @ a)
    x = q @ a.T @ p @ l
    v, redundancy = a @ x - l, np.eye(len(l)) - a @ q @ a.T @ p
    assert_allclose(result.estimates, x, rtol=1e-8, atol=1e-10)
    assert_allclose(result.cofactors(), q, rtol=1e-8, atol=1e-12)
    assert result.pvv == pytest.approx(v @ p @ v, rel=1e-10)
    assert_allclose(result.redundancy[used], redundancy.diagonal(), atol=1e-10)
    w = p @ v / np.sqrt((p @ redundancy).diagonal())
    assert_allclose(result.standardized_residuals[used], w, atol=1e-8)
    deviance = v @ p @ v + np.linalg.slogdet(2 * np.pi * c)[1]
    assert result.log_likelihood == pytest.approx(-deviance / 2, rel=1e-10)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("gaps", [[], [0, 130, 419]], ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_estimates_and_quality_are_the_textbooks(shape, gaps, form):
    y, stated = Y.copy(), SHAPES[shape].copy()
    y[gaps] = stated[gaps] = stated[:, gaps] = np.nan
    given = form(stated)
    agrees(ag.linear(A, y, covariance=given, scale="apriori"), A, y, SHAPES[shape])
    np.testing.assert_array_equal(sparse.csr_array(given).toarray(), stated)


@pytest.mark.parametrize("others", [10, 700])
@pytest.mark.parametrize("heights", [3, 130])
def test_a_dense_batch_among_others_with_a_dense_or_sparse_design(heights, others):
    model, one, other = ag.Model(), np.arange(N) % heights, np.arange(others) % heights
    h, z = model.unknown("h", np.zeros(heights)), np.sin(np.arange(others))
    model.observe("plain", lambda h: h, h[other], observed=z, sigma=2.0)
    model.observe("dense", lambda h: h, h[one], observed=Y, covariance=C)
    design, covariance = np.eye(heights)[np.r_[other, one]], block_diag(4 * np.eye(others), C)
    agrees(ag.adjust(model, scale="apriori"), design, np.r_[z, Y], covariance)


def test_labels_uncertain_values_and_saved_files_keep_the_covariance(tmp_path):
    names = [f"p{k}" for k in range(N)]
    table = pd.DataFrame(C, names, names).iloc[::-1, np.random.default_rng(2).permutation(N)]
    labelled = ag.linear(A, pd.Series(Y, names), covariance=table, scale="apriori")
    labelled.save(tmp_path / "result.nc")
    uncertain = ag.linear(A, ag.uncertain(Y, covariance=C), scale="apriori")
    for result in (labelled, uncertain, ag.load(tmp_path / "result.nc")):
        agrees(result, A, Y, C)


def test_the_result_does_not_depend_on_what_the_caller_does_to_the_matrix_later():
    given = C.copy()
    result = ag.linear(A, Y, covariance=given, scale="apriori")
    given[:] = np.nan
    agrees(result, A, Y, C)


def test_a_slight_asymmetry_is_averaged():
    skew = 1e-6 * np.random.default_rng(3).uniform(-1, 1, C.shape)
    agrees(ag.linear(A, Y, covariance=C + skew - skew.T, scale="apriori"), A, Y, C)


@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "not finite"), (np.inf, "not finite"), (0.5, "not symmetric")]
)
@pytest.mark.parametrize("place", [(7, 391), (391, 7), (391, 392)])
def test_one_bad_element_is_found_and_its_row_named(place, value, fault):
    covariance = C.copy()
    covariance[place] += value
    with pytest.raises(ag.InputError, match=rf"{fault}.*\b{place[0]}\b"):
        ag.linear(A, Y, covariance=covariance)


@pytest.mark.parametrize("factor", [1.0, 1.2])
def test_a_row_that_repeats_another_or_exceeds_it_is_named(factor):
    rows = np.where(np.arange(N) == 300, 17, np.arange(N))
    covariance = C[np.ix_(rows, rows)]
    covariance[17, 300] = covariance[300, 17] = factor * C[17, 17]
    with pytest.raises(ag.InputError, match=r"not positive definite.*\b(17|300)\b"):
        ag.linear(A, Y, covariance=covariance)
    y = np.where(np.arange(N) == 300, np.nan, Y)
    agrees(ag.linear(A, y, covariance=covariance, scale="apriori"), A, y, C)


def test_a_dependence_that_no_pivot_shows_in_the_given_order_is_found():
    """Rows 0 and 1 differ by a thousandth of the last row, and by a trace of their own."""
    mixing = np.eye(N)
    mixing[1, [0, 1, -1]] = 1, 2e-7, 1e-3
    covariance = mixing @ C @ mixing.T
    sigmas = np.sqrt(covariance.diagonal())
    assert np.linalg.cholesky(covariance / np.outer(sigmas, sigmas)).diagonal().min() ** 2 > 1e-10
    with pytest.raises(ag.InputError, match=r"not positive definite.*\b[01]\b"):
        ag.linear(A, Y, covariance=covariance)


def test_a_nearly_singular_covariance_is_still_used():
    """The last row repeats the first but for a tiny error, and so says nothing of the unknowns."""
    rows = np.r_[np.arange(N), 0]
    covariance = C[np.ix_(rows, rows)]
    covariance[-1, -1] *= 1 + 1e-11
    result, expected = (
        ag.linear(A[rows], Y[rows], covariance=covariance),
        ag.linear(A, Y, covariance=C),
    )
    assert_allclose(result.estimates, expected.estimates, rtol=1e-7)
    assert_allclose(result.cofactors(), expected.cofactors(), rtol=1e-7)


def two_batches(**options):
    model = ag.Model()
    a, b = model.unknown("a", 1.0), model.unknown("b", 1.0)
    for name, rows in {"one": slice(0, 90), "other": slice(300, 400)}.items():
        line = lambda a, b, rows=rows: a + b * T[rows]  # noqa: E731
        model.observe(name, line, a, b, observed=Y[rows], covariance=C[rows, rows])
    return ag.adjust(model, **options)


def with_blunder(**options):
    return ag.linear(A[::4], (Y + 30 * (T[40] == T))[::4], covariance=C[::4, ::4], **options)


def curve(**options):
    def wave(t, a, b, c, k):
        return a + b * t + c * np.sin(k * t)

    return ag.fit(wave, T[::4], Y[::4], [1, 2, 3, 9], covariance=C[::4, ::4], **options)


JOBS = {
    "nonlinear": curve,
    "errors in x": lambda: curve(sigma_x=0.01),
    "robust": lambda: with_blunder(robust="tukey"),
    "snooping": lambda: with_blunder(snoop=0.999),
    "variance components": lambda: two_batches(variance_components=True),
    "clusters": lambda: ag.linear(
        A, Y, covariance=block_diag(*[full(105)] * 4), cluster=np.arange(N) // 105
    ),
}


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
@pytest.mark.parametrize("job", JOBS)
def test_every_method_agrees_with_the_inversion_that_small_blocks_get(job, monkeypatch):
    result = JOBS[job]()
    for module, name in [(symmetric, "STACKED"), (whitening, "STACKED"), (whitening, "_LARGE")]:
        monkeypatch.setattr(module, name, np.inf)
    monkeypatch.setattr(whitening, "full_group", None)
    expected = JOBS[job]()
    for name in ("estimates", "mean_errors", "redundancy", "standardized_residuals"):
        assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-6, atol=1e-8)


def test_clusters_must_keep_a_dense_block_together():
    with pytest.raises(ag.InputError, match="ties together"):
        ag.linear(A, Y, covariance=C, cluster=np.arange(N) // 105)


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
def test_variance_components_factorise_each_block_once(monkeypatch):
    sizes, dpotrf = [], lapack.dpotrf
    monkeypatch.setattr(lapack, "dpotrf", lambda a, **k: sizes.append(len(a)) or dpotrf(a, **k))
    two_batches(variance_components=True)
    assert [size for size in sizes if size > 2] == [90, 100]


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
def test_the_memory_is_that_of_the_correlation_and_its_factor():
    covariance, y = full(1000), np.random.default_rng(4).normal(size=1000)

    def job():
        return ag.mean(y, covariance=covariance).mean_errors

    job()  # imports take memory too
    assert peak_memory(job) < 2.5 * covariance.nbytes
