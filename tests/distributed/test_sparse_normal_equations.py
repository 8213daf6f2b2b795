"""Sparse normal equations on simulated networks, against `linear` on the stacked design."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from ausgleich import NormalEquations, _arrays
from tests.reference.agreement import assert_agrees

SIDE = 36
SIZE = SIDE**2


def steps(size):
    return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)


def grid(side):
    """Height differences along the rows and the columns of a square."""
    unit = sparse.eye_array(side)
    return sparse.vstack([sparse.kron(unit, steps(side)), sparse.kron(steps(side), unit)], "csr")


class Survey:
    """Heights of about 1000 m, observed to 1 mm or so."""

    def __init__(self, design, size=1000.0):
        random = np.random.default_rng(0)
        self.design = sparse.csr_array(design)
        rows, columns = design.shape
        self.true = size * random.uniform(1, 2, columns)
        self.sigma = random.uniform(0.5e-3, 2e-3, rows)
        self.observed = self.design @ self.true + random.normal(0, self.sigma)
        self.names = np.array([f"h[{k}]" for k in range(columns)])

    def system(self, rows=slice(None), **options):
        """With only the unknowns that these rows have."""
        design = self.design[rows]
        seen = np.unique(design.indices)
        given = {"names": self.names[seen], "sigma": self.sigma[rows]} | options
        return NormalEquations.from_observations(design[:, seen], self.observed[rows], **given)

    def whole(self, **options):
        return ag.linear(self.design, self.observed, names=self.names, sigma=self.sigma, **options)


def assert_same(result, expected, rtol=1e-9):
    names = result.estimates["unknown"].values
    assert_allclose(result.estimates, expected.estimates.loc[names], 1e-12, 1e-9)
    assert_allclose(result.mean_errors, expected.mean_errors.loc[names], rtol)
    assert_allclose(result.pvv, expected.pvv, 1e-8)
    assert (result.dof, result.warnings) == (expected.dof, ())


TIED = Survey(sparse.vstack([sparse.eye_array(1, SIZE), grid(SIDE)]))
FREE = Survey(grid(SIDE))


@pytest.fixture(autouse=True)
def _no_room_for_dense_sums(monkeypatch):
    """200 MB: whatever turns dense with a thousand unknowns is refused."""
    monkeypatch.setattr(_arrays, "_memory", lambda: 2e8)


def test_a_sparse_design_gives_what_linear_gives():
    system, weighted = TIED.system(origin=TIED.true), TIED.design / TIED.sigma[:, None]
    result, expected = system.solve(), TIED.whole()

    assert_same(result, expected)
    assert_allclose(system.matrix, (weighted.T @ weighted).toarray(), 1e-14)
    assert_allclose(result.covariance(TIED.names[::400]), expected.covariance(TIED.names[::400]))
    assert "h[0]" in result.report()


def test_gaps_and_correlations_are_taken():
    count = len(TIED.sigma)
    observed = np.where(np.arange(count) % 97 == 5, np.nan, TIED.observed)
    pair = np.array([[2e-6, 1e-6], [1e-6, 3e-6]])
    covariance = sparse.block_diag([[[1e-6]], *[pair] * (count // 2)], "csr")
    for precision in {"sigma": TIED.sigma}, {"covariance": covariance}:
        result = NormalEquations.from_observations(TIED.design, observed, **precision).solve()
        assert_same(result, ag.linear(TIED.design, observed, **precision))
        assert result.missing == 26


@pytest.mark.parametrize("parts", [2, 15])
def test_campaigns_add_up_and_subtract_whether_each_is_dense_or_sparse(parts):
    rows = np.array_split(np.arange(len(TIED.sigma)), parts)
    extra = Survey(sparse.hstack([grid(SIDE), np.ones((2520, 1))])).system(slice(900))
    total = sum(map(TIED.system, rows))

    assert_same(total.solve(), TIED.whole())
    assert_same((total + extra - extra).solve(), TIED.whole())
    with pytest.raises(ag.InputError, match="not a part of the other"):
        total - TIED.system(slice(1500), sigma=1e-4)


@pytest.mark.parametrize("datum", ["free", ["h[3]", "h[700]"]])
def test_a_free_network_takes_a_datum(datum):
    result = FREE.system().solve(datum=datum)

    assert_same(result, FREE.whole(datum=datum))
    assert result.defect == 1
    with pytest.raises(ag.RankDefectError, match=r"h\["):
        FREE.system().solve()


GONE = {
    "scattered": np.arange(SIZE) % 7 == 3,
    "one connected part": np.arange(SIZE) < 700,
    "all but a few": np.arange(SIZE) % 100 > 0,
    "parts of all sizes": np.random.default_rng(0).random(SIZE) < 0.55,
}


@pytest.mark.parametrize("kind", GONE)
def test_eliminated_unknowns_keep_their_effect_and_a_defect(kind):
    gone, kept = TIED.names[GONE[kind]], list(TIED.names[~GONE[kind]])
    assert_same(TIED.system().eliminate(gone).solve(), TIED.whole())
    assert_same(FREE.system().eliminate(gone).solve(datum="free"), FREE.whole(datum=kept))


def test_eliminated_blocks_count_their_rank():
    """Each group of six observations has a bias and a drift, and a second bias that is the same."""
    own = sparse.kron(sparse.eye_array(420), np.column_stack([[1] * 6, np.arange(6) / 7, [3] * 6]))
    design = sparse.hstack(
        [sparse.vstack([sparse.eye_array(SIZE), grid(SIDE)]), _below(own)], "csr"
    )
    survey = Survey(design)
    determined = np.append(np.arange(SIZE), SIZE + np.flatnonzero(np.arange(1260) % 3 < 2))
    given = {"names": survey.names[determined], "sigma": survey.sigma}

    result = survey.system().eliminate(survey.names[SIZE:]).solve()

    assert_same(result, ag.linear(design[:, determined], survey.observed, **given))


def _below(columns):
    return sparse.vstack([sparse.csr_array((SIZE, columns.shape[1])), columns])


def test_an_unknown_that_the_eliminated_ones_explain_is_undetermined():
    survey = Survey(sparse.hstack([TIED.design, TIED.design[:, [5]] / 4]))
    with pytest.raises(ag.RankDefectError, match=rf"h\[{SIZE}\]"):
        survey.system().eliminate("h[5]").solve()


def test_pvv_is_kept_when_observations_are_1e8_times_their_residuals():
    """Whole numbers are added without rounding, and change no residual."""
    noise = np.round(np.random.default_rng(1).normal(0, 2**10, len(TIED.sigma))) / 2**10
    observed = TIED.design @ np.round(1e5 * TIED.true) + noise
    system = NormalEquations.from_observations(TIED.design, observed, names=TIED.names)

    for each in system, system.eliminate(TIED.names[:700]):
        assert_allclose(each.solve().pvv, ag.linear(TIED.design, noise).pvv, 1e-9)


def foreign(survey, **changes):
    design = sparse.csr_array(survey.design / survey.sigma[:, None])
    l = (survey.observed - survey.design @ survey.true) / survey.sigma
    given = {"matrix": sparse.coo_matrix(design.T @ design), "rhs": design.T @ l, "pll": l @ l}
    given |= {"count": len(l), "names": survey.names, "origin": survey.true}
    return NormalEquations.from_matrix(**given | changes)


def test_a_sparse_matrix_is_taken_with_its_defect():
    tied, free = Survey(TIED.design, 0.01), Survey(FREE.design, 0.01)
    assert_same(foreign(tied).solve(), tied.whole())
    assert_same(foreign(tied).eliminate(tied.names[:700]).solve(), tied.whole())
    assert np.isnan(foreign(tied, pll=None).eliminate("h[1]").solve().sigma0)
    for system in foreign(free), foreign(free).eliminate(free.names[:700]):
        result = system.solve(datum="free")
        assert result.defect == 1
        assert_allclose(
            result.mean_errors, free.whole(datum=system.names).mean_errors[-len(system.names) :]
        )


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        (
            "semi-definite",
            {"matrix": sparse.diags_array([1.0, 1.9, 1], offsets=[-1, 0, 1], shape=(SIZE, SIZE))},
        ),
        ("symmetric", {"matrix": sparse.triu(TIED.design.T @ TIED.design), "pll": None}),
        ("semi-definite", {"pll": 1.0}),
        ("finite", {"matrix": sparse.eye_array(SIZE) * np.nan}),
        ("shape", {"matrix": sparse.eye_array(SIZE + 1)}),
    ],
)
def test_a_sparse_matrix_that_no_observations_give_is_refused(message, changes):
    with pytest.raises(ag.InputError, match=message):
        foreign(TIED, **changes)


def test_a_system_and_its_solution_are_saved_sparse(tmp_path):
    system = FREE.system(origin=FREE.true).eliminate(FREE.names[::7])
    result, some = system.solve(datum="free"), list(system.names[::300])
    system.save(tmp_path / "system.nc")
    result.save(tmp_path / "first.nc")
    ag.load(tmp_path / "first.nc").save(tmp_path / "result.nc")

    assert_agrees(ag.load(tmp_path / "system.nc").solve(datum="free"), result, rtol=0)
    assert_allclose(
        ag.load(tmp_path / "result.nc").covariance(some), result.covariance(some), 1e-10
    )
    file = xr.load_dataset(tmp_path / "system.nc")
    parts = (file[f"matrix_{part}"].values for part in ("values", "columns", "row_starts"))
    assert (sparse.csr_array(tuple(parts)).toarray() == system.matrix).all()
    assert (tmp_path / "result.nc").stat().st_size < 1e6


def chain(size, weak):
    """A line of levelling from a bench mark of small weight: the variances add up along it."""
    weights = np.append(weak, np.random.default_rng(0).uniform(1, 2, size - 1))
    design = sparse.vstack([sparse.eye_array(1, size), steps(size)])
    system = NormalEquations.from_observations(design, np.ones(size), sigma=weights**-0.5)
    return system, np.cumsum(1 / weights) ** 0.5


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
def test_mean_errors_have_six_digits_or_a_warning_or_are_refused():
    outcomes = set()
    for weak in 10.0 ** -np.arange(0, 20, 1.5):
        system, expected = chain(2000, weak)
        try:
            result = system.solve()
        except ag.AdjustmentError as error:
            outcomes.add("refused" if "ill-conditioned" in str(error) else str(error))
            continue
        warned = any("ill-conditioned" in each for each in result.warnings)
        outcomes.add("warned" if warned else "silent")
        assert_allclose(result.mean_errors, expected, 1e-2 if warned else 1e-6)
        assert_allclose(result.estimates, np.arange(1, 2001), 1e-12)
    assert outcomes == {"silent", "warned", "refused"}


def test_an_ill_conditioned_system_is_solved_dense_where_memory_allows():
    system, expected = chain(510, 1e-15)
    assert_allclose(system.solve().mean_errors, expected, 1e-9)


def test_memory_is_linear_and_the_dense_matrix_is_refused():
    tracemalloc.start()
    system, expected = chain(20_000, 1.0)
    result = system.eliminate(system.names[::2]).solve()
    errors, peak = result.mean_errors, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert_allclose(errors, expected[1::2], 1e-6)
    assert peak < 5000 * len(expected)
    with pytest.raises(ag.InputError, match="Eliminate some unknowns"):
        _ = system.matrix


def test_very_unequal_weights_survive_two_eliminations():
    """Along a simulated line, the last point has the sum of all the rises and their variances."""
    random, count = np.random.default_rng(2), 600
    sigma = 10 ** random.uniform(-4, 4, count)
    line, rises = sparse.eye_array(count) - sparse.eye_array(count, k=-1), random.normal(0, sigma)
    system = ag.NormalEquations.from_observations(line, rises, sigma=sigma)
    system = system.eliminate(system.names[20:-1:9])
    result = system.eliminate(system.names[1:-1]).solve()
    assert result.dof == 0
    assert result.estimates.values[-1] == pytest.approx(rises.sum(), rel=1e-7)
    assert result.mean_errors.values[-1] == pytest.approx(np.linalg.norm(sigma), rel=1e-7)


def test_observations_too_small_to_square_are_refused_on_dask_too():
    da = pytest.importorskip("dask.array")
    observed = da.from_array(np.array([1.0, 2.0, 4.0, 3.0]) * 1e-170, 2)
    with pytest.raises(ag.InputError, match="leave the range"):
        ag.linear(da.ones((4, 1), chunks=2), observed)
