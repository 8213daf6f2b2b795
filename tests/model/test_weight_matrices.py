"""A weight matrix for each row, against the textbook's formulas; and a period for one column."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import ausgleich as ag

ROWS = 12
random = np.random.default_rng(3)
DESIGN, ROOTS = random.normal(size=(ROWS, 3, 4)), random.normal(size=(ROWS, 3, 3))
OBSERVED = DESIGN @ [1, 2, 3, 4] + np.linalg.solve(ROOTS, random.normal(size=(ROWS, 3, 1)))[..., 0]
RANKS = np.arange(ROWS) % 4
FEWER_ROOTS = ROOTS * (np.arange(3) < RANKS[:, None])[..., None]
REGULAR, SINGULAR = (roots.swapaxes(1, 2) @ roots for roots in (ROOTS, FEWER_ROOTS))


def stated(observed=OBSERVED, design=DESIGN, **precision):
    model = ag.Model()
    x = model.unknown("x", np.zeros(design.shape[-1]))
    flat = design.reshape(-1, design.shape[-1])
    model.observe("o", lambda x: (flat @ x).reshape(-1, 3), x, observed=observed, **precision)
    return model


def assert_same(result, other, members=("estimates", "mean_errors", "pvv", "dof")):
    for member in members:
        assert_allclose(
            getattr(result, member), getattr(other, member), 1e-7, 1e-10, err_msg=member
        )


@pytest.mark.parametrize(("weight", "roots"), [(REGULAR, ROOTS), (SINGULAR, FEWER_ROOTS)])
def test_the_textbook(weight, roots, tmp_path):
    result = ag.adjust(stated(weight=weight))
    a, p, y = DESIGN.reshape(-1, 4), block_diag(*weight), OBSERVED.ravel()
    q = np.linalg.inv(a.T @ p @ a)
    v = a @ q @ a.T @ p @ y - y
    ranks = np.linalg.matrix_rank(roots)
    sigma0 = np.sqrt(v @ p @ v / (ranks.sum() - 4))
    result.save(tmp_path / "result.nc")
    for each in (result, ag.load(tmp_path / "result.nc")):
        assert (each.dof, each.scale) == (ranks.sum() - 4, "aposteriori")
        assert_allclose(each.covariance(), sigma0**2 * q)
        assert_allclose(each.residuals, v)
        assert_allclose(each.adjusted_mean_errors, sigma0 * np.sqrt(np.diag(a @ q @ a.T)))
        with np.errstate(invalid="ignore"):
            w = p @ v / np.sqrt(np.diag(p - p @ a @ q @ a.T @ p)) / sigma0
        assert_allclose(each.standardized_residuals, w)
        taken = np.diag(a @ q @ a.T @ p).reshape(-1, 3)
        redundancy = each.batch("o")["redundancy"].values
        assert_allclose(redundancy.sum(axis=1), ranks - taken.sum(axis=1), atol=1e-12)
        assert_allclose(redundancy[ranks == 3], 1 - taken[ranks == 3])
        assert "σ₀" in str(each)


def test_the_likelihood_is_that_of_the_normal_law_or_nan():
    result = ag.adjust(stated(weight=REGULAR))
    covariance = np.linalg.inv(block_diag(*REGULAR)) * result.pvv / OBSERVED.size
    assert_allclose(
        result.log_likelihood, multivariate_normal.logpdf(result.residuals, cov=covariance)
    )
    assert np.isnan(ag.adjust(stated(weight=SINGULAR)).log_likelihood)


def test_diagonal_matrices_are_plain_weights_even_with_zeros_and_far_apart():
    weights = np.tile([1e12, 1.0, 1e-12], (ROWS, 1))
    weights[::2, 1] = 0
    data = OBSERVED / [1e6, 1, 1e-6], DESIGN / np.array([1e6, 1, 1e-6])[:, None]
    members = ("estimates", "dof", "log_likelihood", "redundancy", "standardized_residuals")
    result = ag.adjust(stated(*data, weight=weights[:, None] * np.eye(3)))
    assert_same(result, ag.adjust(stated(*data, weight=weights)), members)


def test_rounding_in_a_projector_adds_no_degree_of_freedom():
    angles = np.r_[np.random.default_rng(0).uniform(0, 7, 2000), np.geomspace(1e-5, 1, 50)]
    along = np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.vstack([along, [[np.cos(np.pi / 2), 1], [1, 1.3e-9]]])
    across = along[:, ::-1] * [1, -1]
    observed = np.random.default_rng(1).normal(size=along.shape)
    model = ag.Model()
    x = model.unknown("x", [0.0, 0.0])
    weight = np.eye(2) - along[:, :, None] * along[:, None, :]
    model.observe("line", lambda x: x + 0 * along, x, observed=observed, weight=weight)
    assert_same(ag.adjust(model), ag.linear(across, (across * observed).sum(axis=1)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"snoop": 0.99},
        {"robust": "huber"},
        {"variance_components": True},
        {"cluster": np.arange(ROWS)},
    ],
)
def test_regular_matrices_are_inverse_covariances_also_with_gaps(options):
    observed = OBSERVED.copy()
    observed[1, 0] = observed[4, 1:] = observed[7] = np.nan
    observed[9, 2] += 30
    members = ("estimates", "mean_errors", "dof", "missing", "redundancy", "log_likelihood")
    members += ("standardized_residuals", "detectable_bias", "removed", "r_squared")
    result, other = (
        ag.adjust(stated(observed, **precision), scale="aposteriori", **options)
        for precision in ({"weight": REGULAR}, {"covariance": np.linalg.inv(REGULAR)})
    )
    assert bool(result.removed) == ("snoop" in options)
    assert_same(result, other, members)


@pytest.mark.parametrize("place", [(1, 0), (2, 1), (3, 2)])
def test_a_gap_under_a_singular_matrix_is_an_unknown_of_its_own(place):
    observed, extra = OBSERVED.copy(), np.zeros((ROWS, 3, 1))
    observed[place], extra[place] = np.nan, 1
    result = ag.adjust(stated(observed, weight=SINGULAR))
    other = ag.adjust(stated(design=np.dstack([DESIGN, extra]), weight=SINGULAR))
    assert_same(result, other, ("pvv", "dof"))
    assert_allclose(result.covariance(), other.covariance()[:4, :4])
    assert_allclose(result.redundancy.sum(), result.dof)


def test_snooping_under_singular_matrices():
    observed = OBSERVED.copy()
    observed[7, 1] += 50
    result = ag.adjust(stated(observed, weight=SINGULAR), snoop=0.99, scale="apriori")
    assert result.removed == (22,)
    observed[7, 1] = np.nan
    assert_same(result, ag.adjust(stated(observed, weight=SINGULAR), scale="apriori"))


@pytest.mark.parametrize(
    "options", [{"robust": "huber"}, {"variance_components": True}, {"sandwich": "HC0"}]
)
def test_what_needs_variances_refuses_singular_matrices(options):
    with pytest.raises(ag.InputError, match="matrix of 'o' is singular in rows 1, 2, 5"):
        ag.adjust(stated(weight=SINGULAR), **options)


def test_beside_other_batches_and_as_measured_values():
    flat = DESIGN.reshape(-1, 4)

    def adjusted(measured, **precision):
        model = ag.Model()
        x = model.unknown("x", np.zeros(4))
        model.observe("prior", lambda x: x, x, observed=np.ones(4), covariance=np.eye(4) + 1)
        for name in ("first", "second"):
            if measured:
                y = model.measured(name, OBSERVED, **precision)
                model.condition(name, lambda x, y: flat @ x - y.reshape(-1), x, y)
            else:
                function = lambda x: (flat @ x).reshape(-1, 3)  # noqa: E731
                model.observe(name, function, x, observed=OBSERVED, **precision)
        return ag.adjust(model, scale="apriori")

    expected = adjusted(False, covariance=np.linalg.inv(REGULAR))
    for measured in (False, True):
        assert_same(
            adjusted(measured, weight=REGULAR), expected, ("estimates", "pvv", "redundancy")
        )


def test_one_matrix_for_all_rows_and_labelled_matrices():
    each = ag.adjust(stated(weight=REGULAR[[0] * ROWS]))
    assert_same(ag.adjust(stated(weight=REGULAR[:1])), each)
    assert_same(ag.adjust(stated(covariance=np.linalg.inv(REGULAR[:1])), scale=each.scale), each)
    labels = {"edge": np.arange(ROWS) + 10}
    observed = xr.DataArray(OBSERVED, labels, ["edge", "i"])
    weight = xr.DataArray(SINGULAR, labels, ["edge", "i", "j"])[:0:-1]
    assert_same(ag.adjust(stated(observed, weight=weight)), ag.adjust(stated(weight=SINGULAR)))


@pytest.mark.parametrize("chunked", [False, True])
def test_fit_takes_them_too(chunked):
    def curve(t, a, b):
        return a * t[:, None] ** np.arange(3) + b

    t = np.linspace(1, 2, ROWS)
    design = np.dstack([curve(t, 1, 0), curve(t, 0, 1)])
    y = pytest.importorskip("dask.array").from_array(OBSERVED, 5) if chunked else OBSERVED
    result = ag.fit(curve, t, y, [1, 1], weight=SINGULAR)
    assert_same(result, ag.adjust(stated(design=design, weight=SINGULAR)))


def test_a_sparse_chain_equals_the_one_whitened_by_hand():
    count, random = 400, np.random.default_rng(0)
    i = np.r_[0 : count - 1, 0 : count - 7]
    j = np.r_[1:count, 7:count]
    roots, observed = random.normal(size=(len(i), 2, 2)) + 3 * np.eye(2), np.ones((len(i), 2))
    roots[count:, 1] = 0
    model, flat = ag.Model(), ag.Model()
    p = model.unknown("p", np.zeros((count, 2)))
    weight = roots.swapaxes(1, 2) @ roots
    model.observe("d", lambda a, b: b - a, p[i], p[j], observed=observed, weight=weight)
    model.fix(p[0])
    x = flat.unknown("x", np.zeros(2 * count))
    for k, rows in enumerate((slice(None), slice(count))):
        w, ends = roots[rows, k], [x[2 * end[rows] + axis] for end in (i, j) for axis in (0, 1)]
        whitened = lambda u, v, xa, ya, xb, yb: u * (xb - xa) + v * (yb - ya)  # noqa: E731
        flat.observe(f"d{k}", whitened, *w.T, *ends, observed=w.sum(axis=1))
    flat.fix(x[[0, 1]])
    result = ag.adjust(model)
    assert_same(result, ag.adjust(flat))
    assert_allclose(result.redundancy.sum(), result.dof)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "negative eigenvalue in row 5"),
        ([[0, 1, 0], [1, 0, 0], [0, 0, 0]], "negative eigenvalue in row 5"),
        (np.diag([1e6, -1e-3, 1]), "negative eigenvalue in row 5"),
        (np.triu(np.ones((3, 3))), "not symmetric in row 5"),
        (np.diag([1, np.inf, 1]), "infinite in row 5"),
        (np.where(np.eye(3), 1, np.nan), "not finite in row 5"),
    ],
)
def test_a_faulty_matrix_is_refused_by_row(block, message):
    weight = REGULAR.copy()
    weight[5] = block
    with pytest.raises(ag.InputError, match=message):
        stated(weight=weight)


@pytest.mark.parametrize("weight", [REGULAR[:5], REGULAR[:, :2, :2], REGULAR[0]])
def test_a_wrong_shape_is_told_the_right_one(weight):
    with pytest.raises(ag.InputError, match=r"\(1, 3, 3\)"):
        stated(weight=weight)


@pytest.mark.parametrize("period", [[[None, 360]], [[np.inf, 360]], np.array([[None, 360]] * 2)])
def test_a_period_for_one_column(period):
    model = ag.Model()
    x = model.unknown("x", [0.0, 0.0])
    observed = [[500, 359], [502, 1]]
    model.observe("o", lambda x: x + np.zeros((2, 2)), x, observed=observed, sigma=1, period=period)
    assert_allclose(ag.adjust(model).estimates, [501, 0], atol=1e-12)


@pytest.mark.parametrize("period", [0, -np.inf, np.nan])
def test_no_other_value_stands_for_no_period(period):
    with pytest.raises(ag.InputError, match="no full circle"):
        stated(period=[[None, period, 360]])
