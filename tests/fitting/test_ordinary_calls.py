"""Calls as users of curve_fit and lmfit write them. The data are simulated."""

import subprocess
import sys
from functools import partial

import lmfit
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.optimize import Bounds, curve_fit
from uncertainties import correlated_values, ufloat, unumpy

import ausgleich as ag
from tests.input.containers import chunked

pytestmark = pytest.mark.filterwarnings("error::ausgleich.AdjustmentWarning")

T = np.linspace(0, 4, 20)
Y = np.exp(-0.5 * T)
NOISY = Y + np.random.default_rng(1).normal(0, 0.01, 20)
GAPPED = np.where(np.arange(20) == 3, np.nan, T)


def decay(t, k):
    return np.exp(-k * t)


def repeated(t, k, n):
    return sum(np.exp(-k * t) / n for _ in range(n))


def same(result, expected):
    assert result["k"].value == approx(expected["k"].value, rel=1e-7)
    assert result["k"].mean_error == approx(expected["k"].mean_error, rel=1e-5)
    assert result.dof == expected.dof


CONSTANTS = [
    (repeated, 2, True),
    (lambda t, k, n: [t, decay(t, k)][n - 1], np.int64(2), True),
    (lambda t, k, n: decay(t, k) if n is True else t, True, True),
    (lambda t, k, n: getattr(np, n)(-k * t), "exp", False),
    (lambda t, k, n: decay(t, k) if n is None else t, None, False),
    (lambda t, k, n: n(-k * t), np.exp, False),
    (lambda t, k, n: decay(np.polyval(n, t), k), np.array([1.0, 0.0]), False),
    (lambda t, k, n: decay(t, k * len(n)), [7], False),
    (lambda t, k, *, n={}: decay(t, k * n["rate"]), {"rate": 1}, False),
    (lambda t, k, n: decay(np.minimum(t, n), k), np.inf, False),
]


class TestConstants:
    @pytest.mark.parametrize(("function", "value", "listed"), CONSTANTS)
    def test_any_type_serves_in_fit_predict_and_profile(self, function, value, listed):
        result, plain = ag.fit(function, T, NOISY, [1], fixed={"n": value}), ag.fit(decay, T, NOISY)
        same(result, plain)
        assert list(result.estimates["unknown"].values) == ["k", "n"][: 1 + listed]
        assert result.derivatives == "exact"
        assert result.predict(5.0).mean_error == approx(plain.predict(5.0).mean_error)
        assert ag.profile(result, "k").values == approx(ag.profile(plain, "k").values)

    @pytest.mark.parametrize(("function", "value", "listed"), CONSTANTS)
    def test_any_type_serves_the_accessor_and_the_search(self, function, value, listed):
        data = xr.DataArray([Y, Y**2, Y**3], {"t": T}, ("pixel", "t"))
        result = data.ausgleich.fit(function, "t", {"k": 1}, fixed={"n": value})
        assert result.estimates.sel(unknown="k").values == approx([0.5, 1, 1.5])
        assert ag.fit(function, T, Y, fixed={"n": value})["k"].value == approx(0.5)

    def test_the_accessor_takes_one_for_each_series_or_for_each_point(self):
        data = xr.DataArray([Y + T, Y + T], {"t": T}, ("pixel", "t"))
        fixed = {"n": xr.DataArray([2, 3], dims="pixel"), "base": data["t"][::-1]}
        result = data.ausgleich.fit(
            lambda t, k, n, base: repeated(t, k, n) + base, "t", {"k": 1}, fixed=fixed
        )
        assert result.estimates.values == approx(np.array([[0.5, 2], [0.5, 3]]))

    def test_an_integer_stays_a_float_where_that_works(self):
        def filled(t, k, c):
            values = np.full(len(t), c)
            values[:] = c + decay(t, k)
            return values

        assert ag.fit(filled, T, Y + 1, [1], fixed={"c": 1})["k"].value == approx(0.5)

    @pytest.mark.parametrize("model", ["exp(-k*x) + base", lambda x, k, base: decay(x, k) + base])
    def test_a_value_for_each_row_beside_a_gap(self, model):
        result = ag.fit(model, GAPPED, Y + T**2, {"k": 1}, fixed={"base": T**2})
        assert (result["k"].value, result.missing) == (approx(0.5), 1)
        with pytest.raises(ag.InputError, match="another order"):
            ag.fit(model, T, pd.Series(Y), {"k": 1}, fixed={"base": pd.Series(T)[::-1]})

    def test_with_errors_in_x_a_jacobian_and_dask(self):
        def slopes(t, k, form):
            return (-t * form(-k * t))[:, None]

        fit = partial(ag.fit, lambda t, k, form: form(-k * t), start=[1], fixed={"form": np.exp})
        same(fit(T, NOISY, jacobian=slopes), ag.fit(decay, T, NOISY))
        same(fit(chunked(T), chunked(NOISY)), ag.fit(decay, T, NOISY))
        errors = {"sigma": 0.01, "sigma_x": 0.02}
        same(fit(T, NOISY, **errors), ag.fit(decay, T, NOISY, [1], **errors))

    @pytest.mark.parametrize("value", ["2", None, np.nan, ag.uncertain(2.0, 0.1), np.exp])
    def test_a_formula_takes_only_numbers(self, value):
        with pytest.raises(ag.InputError, match="fixed n"):
            ag.fit("n * exp(-k*x)", T, Y, {"k": 1}, fixed={"n": value})


class TestVariablesByName:
    TABLE = {"u": T / 4, "v": T * 3 / 4, "y": NOISY, "note": GAPPED}  # noqa: RUF012

    @pytest.mark.parametrize("kind", [dict, pd.DataFrame])
    @pytest.mark.parametrize("start", [None, [1], {"k": 1}])
    @pytest.mark.parametrize(
        "function", [lambda u, v, k: decay(u + v, k), lambda v, k, *, u=0: decay(u + v, k)]
    )
    def test_columns_meet_parameters(self, function, start, kind):
        result = ag.fit(function, kind(self.TABLE), "y", start)
        same(result, ag.fit(decay, T, NOISY))
        assert result.predict({"v": 2, "u": 1}).value == approx(np.exp(-3 * result["k"].value))

    def test_as_lmfit_does(self):
        def model(k, u, v):
            return decay(u + v**2, k)

        variables = {"u": T, "v": T / 10}
        theirs = lmfit.Model(model, independent_vars=["u", "v"]).fit(NOISY, k=1, **variables)
        ours = ag.fit(model, variables, NOISY, {"k": 1})
        assert ours["k"].mean_error == approx(theirs.params["k"].stderr, rel=1e-4)
        assert "model(u, v, k)" in ours.report()

    def test_a_single_column_predicts_from_an_array(self):
        result = ag.fit(decay, pd.DataFrame({"t": T, "y": Y, "k": T}), "y", {"k": 1})
        assert result.predict([2.0]).value == approx([np.exp(-1)])

    @pytest.mark.parametrize("kind", [dict, pd.DataFrame])
    @pytest.mark.parametrize("start", [[1], {"k": 1}])
    def test_the_whole_table_may_have_the_name_of_a_column(self, kind, start):
        table = kind(self.TABLE | {"k": T})
        result = ag.fit(lambda u, k: decay(u["u"] + u["v"], k), table, "y", start)
        same(result, ag.fit(decay, T, NOISY))

    def test_a_slip_in_the_function_shows(self):
        with pytest.raises(AttributeError, match="expo"):
            ag.fit(lambda u, v, k: np.expo(u + v), self.TABLE, "y", [1])


class TestMembersOfASeries:
    @pytest.mark.parametrize(
        "read", [lambda t: t.values, lambda t: t.to_numpy(), lambda t: t.where(t >= 0, 0)]
    )
    @pytest.mark.parametrize("kind", [pd.Series, pd.Index, xr.DataArray])
    def test_the_function_gets_what_it_asks_for(self, read, kind):
        result = ag.fit(lambda t, k: decay(read(t), k), kind(GAPPED), NOISY)
        plain = ag.fit(decay, GAPPED, NOISY)
        same(result, plain)
        assert result.predict(5.0).mean_error == approx(plain.predict(5.0).mean_error)

    def test_the_labels_are_those_of_the_observations(self):
        x, y = pd.Series(T / 2, T / 2)[::-1], pd.Series(Y, T / 2)
        result = ag.fit(lambda x, k: decay(x.values + x.index.values, k), x, y, [1])
        assert result["k"].value == approx(0.5)

    def test_a_tuple_of_them(self):
        x = pd.Series(T / 4), pd.Series(T * 3 / 4)
        result = ag.fit(lambda x, k: decay(x[0].values + x[1].values, k), x, Y, [1])
        assert result["k"].value == approx(0.5)

    def test_columns_by_name_and_dates(self):
        table = pd.DataFrame({"day": pd.date_range("2021-01-01", periods=20), "u": T})
        y = np.exp(-0.5 * (T + np.arange(1, 21)))
        result = ag.fit(lambda day, u, k: decay(day.dt.day.values + u.values, k), table, y, [1])
        assert result["k"].value == approx(0.5)
        assert "counted" not in result.report()

    def test_what_the_function_changes_is_its_own(self):
        def shifting(t, k):
            t.iloc[:] = t.values - 1
            return decay(t.values, k)

        x = pd.Series(T + 1)
        assert ag.fit(shifting, x, Y, [1])["k"].value == approx(0.5)
        assert x.tolist() == (T + 1).tolist()

    def test_errors_in_x_need_an_array(self):
        with pytest.raises(ag.InputError, match="plain array"):
            ag.fit(lambda t, k: decay(t.values, k), pd.Series(T), Y, [1], sigma=1, sigma_x=1)


class TestASingleY:
    def test_misclosures_against_lstsq(self):
        right = np.linalg.lstsq(np.column_stack([T**2, T]), NOISY)[0]
        for x in (T, pd.Series(T), None):
            result = ag.fit(lambda _, a, b: a * T**2 + b * T - NOISY, x, 0, [1, 1])
            assert (result.estimates.values, result.dof) == (approx(right), 18)
            assert "nan" not in result.report()

    def test_tables_formulas_and_dask(self):
        table, plain = {"t": T, "z": NOISY}, ag.fit(decay, T, NOISY)
        same(ag.fit("exp(-k*t) - z + 1", table, 1), plain)
        same(ag.fit(lambda t, z, k: decay(t, k) - z, table, 0), plain)
        same(ag.fit(lambda d, k: decay(d["t"], k) - d["z"], table, 0.0), plain)
        same(ag.fit("exp(-k*t) - z", {"t": chunked(T), "z": NOISY}, 0, {"k": 1}), plain)

    def test_complex_misclosures(self):
        table = {"w": T, "z": 1 / (1 + 0.5j * T)}
        result = ag.fit(lambda w, z, k: 1 / (1 + 1j * w * k) - z, table, 0j, [1])
        assert (result["k"].value, result.dof) == (approx(0.5), 39)

    def test_a_single_value_stays_one_observation(self):
        result = ag.fit(lambda t, a: a * t.sum(), T, 80.0, sigma=1)
        assert (result["a"].value, result.dof) == (approx(2), 0)


class TestUncertaintiesAsY:
    @pytest.mark.parametrize("kind", [np.array, list, pd.Series, xr.DataArray])
    def test_correlations_against_curve_fit(self, kind):
        covariance = 1e-4 * (np.eye(20) + 0.8 ** abs(np.subtract.outer(T, T)))
        y = kind(np.array(correlated_values(NOISY, covariance)))
        value, variance = curve_fit(
            decay, T, NOISY, [1], covariance, absolute_sigma=True, ftol=1e-15, xtol=1e-15
        )
        k = ag.fit(decay, T, y)["k"]
        assert (k.value, k.mean_error) == approx((value[0], variance[0, 0] ** 0.5), rel=1e-6)

    def test_a_common_error_does_not_average_out_even_between_batches(self):
        y = np.insert(unumpy.uarray([1, 2, 3, 4], 0.6) + ufloat(0, 0.4), 2, np.nan)
        model = ag.Model()
        a = model.unknown("a")
        for name, part in {"first": y[:2], "second": y[2:]}.items():
            model.observe(name, lambda a: a, a, observed=part)
        results = ag.mean(y), ag.adjust(model), ag.fit("y ~ 1", pd.DataFrame({"y": y}))
        for result in results:
            assert (result.estimates.item(), result.mean_errors.item()) == approx((2.5, 0.5))

    def test_a_second_precision_and_dask_are_refused(self):
        y = unumpy.uarray(NOISY, 0.01)
        with pytest.raises(ag.InputError, match="own covariance"):
            ag.fit(decay, T, y, sigma=1)
        with pytest.raises(ag.InputError, match="correlations"):
            ag.fit(decay, chunked(T), y, [1])

    def test_the_package_is_not_imported(self):
        code = "import sys, ausgleich; ausgleich.mean([1, 2]); exit('uncertainties' in sys.modules)"
        assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


class TestOtherSpellings:
    @pytest.mark.parametrize(
        ("theirs", "ours"),
        [
            *[("p0", "start="), ("absolute_sigma", "scale="), ("maxfev", "max_iterations=")],
            *[("jac", "jacobian="), ("method", "Leave it out"), ("weights", "squared")],
            *[("params", "fixed="), ("nan_policy", "NaN"), ("loss", "robust="), ("yerr", "sigma=")],
        ],
    )
    def test_a_keyword_gets_ours(self, theirs, ours):
        data = xr.DataArray(Y, {"t": T})
        for call in (partial(ag.fit, decay, T, Y), partial(data.ausgleich.fit, decay, "t")):
            with pytest.raises(TypeError, match=f"{theirs}.*{ours}"):
                call(**{theirs: 1})

    def test_data_as_keywords(self):
        with pytest.raises(TypeError, match=r"xdata.*x="):
            ag.fit(decay, xdata=T, ydata=Y)
        with pytest.raises(TypeError, match=r"'t'.*start="):
            ag.fit(decay, Y, t=T, k=1)

    @pytest.mark.parametrize(
        "bounds", [([-np.inf, 0], [np.inf, 2]), Bounds([-np.inf, 0], [np.inf, 2])]
    )
    def test_bounds_are_translated(self, bounds):
        with pytest.raises(ag.InputError, match=r"'a': \(None, None\), 'k': \(0.0, 2.0\)"):
            ag.fit(lambda t, a, k: a * decay(t, k), T, Y, bounds=bounds)

    def test_the_rules_in_lmfit_parameters_are_not_dropped_in_silence(self):
        with pytest.warns(ag.AdjustmentWarning, match="max of k"):
            ag.fit(decay, T, NOISY, lmfit.create_params(k={"value": 0.2, "max": 0.3}))


@pytest.mark.parametrize("model", ["a*exp(-k*x)", lambda x, a, k: a * np.exp(-k * x)])
@pytest.mark.parametrize("start", [None, [1, 1]])
def test_an_x_with_uncertainties_points_to_sigma_x(model, start):
    x = np.arange(6.0)
    with pytest.raises(ag.InputError, match="sigma_x="):
        ag.fit(model, unumpy.uarray(x, 0.1), np.exp(-x), start)
