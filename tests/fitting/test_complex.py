"""Complex observations, against SciPy on their stacked parts. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize

import ausgleich as ag

W = np.geomspace(1, 1e5, 40)
NOISE = np.random.default_rng(0).normal(size=(40, 2)) @ [1, 1j]
START = [8, 80, 2e-5, 0.9]


def impedance(w, rs, rp, q, n):
    return rs + 1 / (1 / rp + q * (1j * w) ** n)


def impedance_slopes(w, rs, rp, q, n):
    power = (1j * w) ** n
    by_sum = -((1 / rp + q * power) ** -2)
    columns = [
        np.ones_like(w),
        -by_sum / rp**2,
        by_sum * power,
        by_sum * q * power * np.log(1j * w),
    ]
    return np.column_stack(columns)


SIGMA = 0.01 * abs(impedance(W, 10, 100, 3e-5, 0.85))
Z = impedance(W, 10, 100, 3e-5, 0.85) + SIGMA * NOISE


def stacked(z):
    return np.concatenate([z.real, z.imag])


def least_squares(residuals, start, jacobian="3-point"):
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    return optimize.least_squares(
        residuals, start, jacobian, x_scale="jac", diff_step=1e-8, **tight
    ).x


@pytest.fixture(scope="module")
def result():
    return ag.fit(impedance, W, Z, START, sigma=SIGMA)


def assert_same(one, other):
    assert_allclose(one.estimates, other.estimates, rtol=1e-8)
    assert_allclose(one.mean_errors, other.mean_errors, rtol=1e-7)


def test_an_impedance_spectrum(result):
    def jacobian(p):
        return stacked(impedance_slopes(W, *p) / SIGMA[:, None])

    best = least_squares(lambda p: stacked((impedance(W, *p) - Z) / SIGMA), START, jacobian)
    design = jacobian(result.estimates.values)
    assert (result.derivatives, result.dof) == ("exact", 76)
    assert_allclose(result.estimates, best, rtol=1e-7)
    assert_allclose(result.covariance(), np.linalg.inv(design.T @ design), rtol=1e-9)
    residuals = result.batch("y").residuals
    assert_allclose(residuals.sel(component="imag"), (impedance(W, *best) - Z).imag, atol=1e-5)
    assert result.residuals["component"].values[:3].tolist() == ["real", "imag", "real"]


@pytest.mark.parametrize("observe", [lambda s: s, np.abs, np.angle, lambda s: s.imag])
def test_a_resonator_as_a_whole_or_in_one_part(observe):
    def notch(f, f0, loaded, depth, phi):
        return observe(1 - depth * np.exp(1j * phi) / (1 + 2j * loaded * (f / f0 - 1)))

    f, true = 5 + np.linspace(-2e-3, 2e-3, 40), [5, 8000, 0.6, 0.2]
    y = notch(f, *true)
    y = y + 0.003 * (NOISE if np.iscomplexobj(y) else NOISE.real)
    result = ag.fit(notch, f, y, [5.0001, 6000, 0.5, 0])
    best = least_squares(lambda p: stacked(notch(f, *p) - y), true)
    assert result.derivatives == "exact"
    assert_allclose((result.estimates - best) / result.mean_errors, 0, atol=1e-3)


def test_other_ways_to_state_it(result):
    table = pd.DataFrame({"w": W, "z": Z, "s": SIGMA, "unread": np.where(W > 9, np.nan, 1)})
    assert_same(result, ag.fit("z = rs + 1/(1/rp + q*(1j*w)^n)", table, start=START, sigma="s"))
    assert_same(result, ag.fit(impedance, table.w[::-1], table.z, START, sigma=table.s[::-1]))
    assert_same(result, ag.fit(impedance, W, Z, START, sigma=SIGMA, jacobian=impedance_slopes))
    assert_same(result, ag.fit(impedance, W, Z, START, covariance=np.diag(SIGMA.repeat(2) ** 2)))
    assert_same(result, ag.fit(impedance, W, list(Z), START, sigma=np.outer(SIGMA, [1, 1])))
    others = [
        (lambda t, *p: impedance(np.asarray(t["w"]), *p), table),
        (lambda s, *p: impedance(s / 1j, *p), 1j * W),
        (lambda w, *p: [impedance(each, *map(float, p)) for each in w], W),
    ]
    for function, x in others:
        assert_same(result, ag.fit(function, x, Z, START, sigma=SIGMA))


def test_the_starts_are_searched_for(result):
    assert_same(result, ag.fit(impedance, W, Z, sigma=SIGMA))
    assert_same(result, ag.fit(impedance, [np.nan, *W], [0, *Z], sigma=[1, *SIGMA]))


def test_dask_arrays(result):
    da = pytest.importorskip("dask.array")
    w, z, sigma = (da.from_array(each, 15) for each in (W, Z, SIGMA))
    lazy = ag.fit(impedance, w, z, START, sigma=sigma)
    assert_same(result, lazy)
    assert_allclose(lazy.residuals.values.ravel(), result.residuals, atol=1e-6)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("way", ["side by side", "one by one", "gap in x"])
def test_the_accessor_agrees_with_single_fits(way, lazy):
    w, z = W.copy(), np.column_stack([Z, 1.1 * Z, Z + 2])
    z[5, 1], w[9] = complex(np.nan, 1), np.nan if way == "gap in x" else w[9]
    data = xr.DataArray(z, {"w": w}, ["w", "cell"])
    if lazy:
        pytest.importorskip("dask")
        data = data.chunk(cell=2, w=25)
    options = {"sigma": SIGMA, "sandwich": "HC1" if way == "one by one" else None}
    many = data.ausgleich.fit(impedance, "w", START, **options).compute()
    assert many["residuals"].dims == ("w", "cell", "component")
    for k in range(3):
        single = ag.fit(impedance, w, z[:, k], START, **options)
        assert_same(many.isel(cell=k), single)
        assert_allclose(many["residuals"][:, k], single.batch("y").residuals, atol=1e-6)
        assert many["dof"][k] == single.dof


def test_quantities(result):
    units = pytest.importorskip("astropy.units")
    assert_same(result, ag.fit(impedance, W, Z * units.V, START, sigma=1e3 * SIGMA * units.mV))


def test_a_gap_takes_both_parts():
    kept = ~np.isin(np.arange(40), [3, 7, 20, 30])
    w, z = W.copy(), np.ma.array(Z.copy(), mask=np.arange(40) == 30)
    w[3], z[7], z[20] = np.nan, np.nan, complex(1, np.nan)
    expected = ag.fit(impedance, W[kept], Z[kept], START)
    for given in (z, z.tolist(), xr.DataArray(z)):
        assert_same(ag.fit(impedance, w, given, START), expected)


def test_predict_has_a_last_axis_of_two(result):
    w, p = np.array([3.0, 50, 700]), result.estimates.values
    curve, slopes = result.predict(w), impedance_slopes(w, *p).imag
    assert_allclose(curve.value @ [1, 1j], impedance(w, *p))
    variances = np.diag(slopes @ result.covariance().values @ slopes.T)
    assert_allclose(curve.mean_error[:, 1] ** 2, variances)
    assert_allclose(result.predict(50.0).value, curve.value[1], strict=True)
    assert_allclose(result.predict(w, sigma=2).mean_error, np.hypot(curve.mean_error, 2))


def test_the_report_names_the_part_of_an_outlier():
    z = Z + 30j * SIGMA * (np.arange(40) == 11)
    result = ag.fit(impedance, W, z, START, sigma=SIGMA, snoop=0.999)
    assert np.ravel(result.removed).tolist() == [23]
    assert "imag" in str(result)


def test_a_saved_result_plots_both_parts(result, tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result.save(tmp_path / "z.nc")
    for each in (result, ag.load(tmp_path / "z.nc")):
        xr.testing.assert_equal(each.batch("y").residuals, result.batch("y").residuals)
        figure = each.plot()
        for ax, part in zip(figure.axes[::2], (np.real, np.imag), strict=True):
            lines = {line.get_label(): line.get_data() for line in ax.lines}
            assert_allclose(lines["observed"][1], part(Z))
            w, curve = lines["fit"]
            assert_allclose(curve, part(impedance(w, *result.estimates.values)))
        pyplot.close(figure)


def test_a_model_with_indexed_and_whole_unknowns():
    keys, design = np.arange(40) % 2, np.column_stack([np.ones(40), np.exp(1j * W)])
    z = 1j * (keys + 1) + design @ [3, 4] + 0.1 * NOISE
    whole = stacked(np.column_stack([1j * np.eye(2)[keys], design]))
    for jacobian in (None, lambda h, c: (1j, design)):
        model = ag.Model()
        h, c = model.unknown("h", [0, 0]), model.unknown("c", [0, 0])
        function = lambda h, c: 1j * h + design @ c  # noqa: E731
        model.observe("z", function, h[keys], c, observed=z, jacobian=jacobian)
        assert_allclose(ag.adjust(model).estimates, np.linalg.lstsq(whole, stacked(z))[0])


def test_one_value_for_all_rows_and_several_columns():
    model = ag.Model()
    a, b = model.unknown("a"), model.unknown("b")
    model.observe("one", lambda a, b: a + 1j * b, a, b, observed=Z[:20])
    model.observe("two", lambda a, b: a + 1j * b, a, b, observed=Z[20:].reshape(10, 2))
    result = ag.adjust(model)
    assert_allclose(result.estimates.values @ [1, 1j], Z.mean())
    assert result.batch("two").residuals.sel(component="imag").shape == (10, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ag.fit(impedance, W, Z.real, START), "returns complex values"),
        (lambda: ag.fit("a + 1j*b*x", W, Z.real), "returns complex values"),
        (lambda: ag.fit(lambda w, a: (a * w, 1j * a * w), W, np.ones((40, 2)), [1]), "complex"),
        (lambda: ag.fit(lambda w, a: [1j * a * x for x in w], W, Z.real, [1]), "complex"),
        (lambda: ag.fit("a + b*x", W, Z), "returns real values"),
        (lambda: ag.fit(impedance, W, Z, START, sigma=1 + 1j), "sigma holds complex"),
        (lambda: ag.fit(impedance, W, Z, START, sigma=1, sigma_x=1), "sigma_x needs a real y"),
        (lambda: ag.fit("y ~ I(1j*x)", {"x": W, "y": W}), "no complex number"),
        (lambda: ag.fit("y ~ z", {"z": Z, "y": W}), "'z' is complex"),
        (lambda: ag.fit(impedance, W, Z.real), "returns complex values"),
        (lambda: ag.fit("a*exp(-k*x)", W, Z), "returns real values"),
        (lambda: ag.linear(np.ones((40, 1)), Z), "observed holds complex.*Model.observe"),
        (lambda: ag.linear(Z[:, None], W), "design holds complex"),
        (lambda: ag.mean([*Z, None]), "may be complex"),
    ],
)
def test_no_imaginary_part_is_dropped_or_made_up(call, message):
    with pytest.raises(ag.InputError, match=message):
        call()
