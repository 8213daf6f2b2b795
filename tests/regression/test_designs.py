"""What a `~` formula means: its columns and their names, against designs built here."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ausgleich as ag
from tests.benchmarks.timing import peak_memory
from tests.reference import exact
from tests.reference.agreement import assert_agrees, unknowns
from tests.regression.textbook import (
    Regression,
    assert_figures,
    close,
    close_in_scale,
    design,
    dummies,
    table,
)

DATA = table()


def column(name, data):
    """The column that a name such as `a[q]:x` stands for."""
    values = np.ones(len(data))
    for part in name.split(":") if name != "Intercept" else ():
        variable, _, level = part.removesuffix("]").partition("[")
        values = values * (data[variable] == level if level else data[variable])
    return values


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("1", "Intercept"),
        ("x + a", "Intercept x a[q] a[r]"),
        ("x + x + 1", "Intercept x"),
        ("x:z + z:x + x", "Intercept x x:z"),
        ("x:b + z + x", "Intercept z x x:b[yes]"),
        ("a * b", "Intercept a[q] a[r] b[yes] a[q]:b[yes] a[r]:b[yes]"),
        ("a / b", "Intercept a[q] a[r] a[p]:b[yes] a[q]:b[yes] a[r]:b[yes]"),
        ("b / x", "Intercept b[yes] b[no]:x b[yes]:x"),
        ("x:b", "Intercept x:b[no] x:b[yes]"),
        ("0 + x + a + b", "x a[p] a[q] a[r] b[yes]"),
        ("a - 1", "a[p] a[q] a[r]"),
        ("-1 + x", "x"),
        ("x + 0", "x"),
        ("0 + b:a", "b[no]:a[p] b[yes]:a[p] b[no]:a[q] b[yes]:a[q] b[no]:a[r] b[yes]:a[r]"),
        ("x * z * u - x:z:u - z:u", "Intercept x z u x:z x:u"),
        ("(x + z):u", "Intercept x:u z:u"),
        ("(x + z) / u", "Intercept x z x:z:u"),
        ("x + z:u * b", "Intercept x b[yes] z:u z:u:b[yes]"),
        (
            "a * c",
            "Intercept a[q] a[r] c[N] c[S] c[W] "
            "a[q]:c[N] a[r]:c[N] a[q]:c[S] a[r]:c[S] a[q]:c[W] a[r]:c[W]",
        ),
    ],
)
def test_columns_and_their_order(right, names):
    result, names = ag.fit(f"y ~ {right}", DATA), names.split()
    assert unknowns(result) == names
    A = np.column_stack([column(name, DATA) for name in names])
    expected = Regression(A, DATA.y, centred="Intercept" in names)
    assert_agrees(result, expected)
    assert_figures(result, expected)
    close_in_scale(result.predict(DATA.tail(3)).value, A[-3:] @ expected.estimates)


def test_arithmetic_holds_inside_functions():
    result = ag.fit("log(u + 1) ~ I(x^2) + I(x + z) + sqrt(u*w) + I(-x/2)", DATA)
    x, z, u, w = DATA.x, DATA.z, DATA.u, DATA.w
    assert_agrees(result, Regression(design(x**2, x + z, np.sqrt(u * w), -x / 2), np.log(u + 1)))
    assert unknowns(result)[1] == "I(x^2)"


def test_a_dot_is_every_other_column_and_may_be_part_of_a_name():
    data = DATA[["x", "y", "b", "z"]].rename(columns={"x": "Sepal.Length", "z": "T (°C)"})
    expected = Regression(design(DATA.x, dummies(DATA.b), DATA.z), DATA.y)
    assert_agrees(ag.fit("y ~ .", data), expected)
    assert_agrees(ag.fit("y ~ Sepal.Length + b + `T (°C)`", data), expected)
    assert unknowns(ag.fit("y ~ . - b - `T (°C)`", data)) == ["Intercept", "Sepal.Length"]


def test_levels_keep_the_order_of_a_categorical_and_are_otherwise_sorted():
    dose = np.resize([10, 2, 33], len(DATA))
    data = DATA.assign(dose=dose, k=pd.Categorical(dose, [33, 7, 10, 2]), up=DATA.x > 0)
    assert unknowns(ag.fit("y ~ factor(dose)", data))[1:] == [
        "factor(dose)[10]",
        "factor(dose)[33]",
    ]
    assert unknowns(ag.fit("y ~ k", data))[1:] == ["k[10]", "k[2]"]
    assert unknowns(ag.fit("y ~ up", data))[1:] == ["up[True]"]
    assert unknowns(ag.fit("y ~ dose", data))[1:] == ["dose"]
    assert_agrees(ag.fit("y ~ C(dose)", data), Regression(design(dummies(dose)), data.y))


@pytest.mark.parametrize("gap", ["y", "x", "w"])
def test_a_level_that_has_only_incomplete_rows_is_dropped(gap):
    data = DATA.assign(**{gap: DATA[gap].where(DATA.a != "p")})
    result = ag.fit("y ~ x + a", data, weight=data.w)
    assert unknowns(result) == ["Intercept", "x", "a[r]"]
    rest = data.dropna()
    assert_agrees(result, Regression(design(rest.x, rest.a == "r"), rest.y, weight=rest.w))
    assert result.missing == len(data) - len(rest)


def test_a_gap_in_a_column_that_is_not_used_costs_no_row():
    assert ag.fit("y ~ x", DATA.assign(z=np.nan, a=None)).missing == 0


def test_nesting_takes_the_cells_that_occur():
    data = DATA.assign(plot=DATA.a + DATA.b)
    result = ag.fit("y ~ a / plot", data)
    assert_figures(result, Regression(dummies(data["plot"], 0), data.y))
    assert result.anova().dof.values.tolist() == [2, 3, len(data) - 6]


def test_a_term_is_selected_without_its_interactions():
    result = ag.fit("y ~ a * b", DATA)
    close(result["a"].value, result.estimates.sel(unknown=["a[q]", "a[r]"]))
    close(result["a:b"].mean_error, result.mean_errors[-2:])
    close(result["a[r]:b[yes]"].value, result.estimates[-1])


def test_a_prediction_from_a_missing_value_is_missing():
    new = {"x": [1.0, np.nan, 1.0], "a": ["q", "q", None]}
    result = ag.fit("y ~ x + a", DATA)
    found = result.predict(new).value
    close(found[0], result.estimates[:3].sum())
    assert np.isnan(found[1:]).all()


def test_a_prediction_goes_by_the_names_of_levels():
    result = ag.fit("y ~ a + factor(year)", DATA)
    new = pd.DataFrame({"a": pd.Categorical(["r"], ["r", "other", "q"]), "year": [2003.0]})
    expected = result["Intercept"] + result["a[r]"] + result["factor(year)[2003]"]
    close(result.predict(new).value, expected.value)
    close(result.predict(new).mean_error, expected.mean_error)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_sums_of_squares_against_exact_fractions(offset):
    data = DATA.assign(y=DATA.y + offset)
    a, x = dummies(data.a), data.x.to_numpy()[:, None]

    def pvv(*columns):
        A = np.column_stack([np.ones(len(data)), *columns])
        return exact.Solution(A, data.y, weight=data.w.round(1)).pvv

    none, only_x, only_a, both, full = pvv(), pvv(x), pvv(a), pvv(x, a), pvv(x, a, x * a)
    result = ag.fit("y ~ x * a", data, weight=data.w.round(1))
    last = [only_x - both, both - full, full]
    close(result.anova().sum_of_squares, [none - only_x, *last])
    close(result.anova(type=2).sum_of_squares, [only_a - both, *last])
    close(result.r_squared, 1 - full / none)


def as_astropy(data):
    return pytest.importorskip("astropy.table").Table.from_pandas(data)


CONTAINERS = {
    "lists": lambda data: data.astype(object).where(data.notna(), None).to_dict("list"),
    "lists with NaN": lambda data: data.to_dict("list"),
    "arrays": lambda data: {name: data[name].to_numpy() for name in data},
    "shuffled": lambda data: data.sample(frac=1, random_state=0),
    "text labels": lambda data: data.set_axis([f"row {i}" for i in data.index[::-1]]),
    "repeated labels": lambda data: data.set_axis(data.index % 10),
    "series in their own orders": lambda data: {
        name: data[name].sample(frac=1, random_state=seed) for seed, name in enumerate(data)
    },
    "categorical": lambda data: data.astype({"a": "category", "firm": "category"}),
    "nullable": lambda data: data.convert_dtypes(),
    "objects": lambda data: data.astype(object),
    "xarray": xr.Dataset.from_dataframe,
    "records": lambda data: data.to_records(index=False),
    "astropy": as_astropy,
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("formula", ["y ~ x + a", "y ~ x | a"])
def test_every_kind_of_table(container, formula):
    data = table(1, gaps=True)
    used = data.dropna(subset=["y", "x", "a"])
    A = design(used.x, dummies(used.a))
    expected = Regression(A, used.y)
    result = ag.fit(formula, CONTAINERS[container](data), cluster="firm")
    assert_figures(result, expected)
    assert result.missing == len(data) - len(used)
    close(result["x"].value, expected.estimates[1])
    close(result["x"].mean_error ** 2, expected.clustered(used.firm)[1, 1])
    found = result.predict(CONTAINERS[container](used.head(5))).value
    close(np.sort(found), np.sort(A[:5] @ expected.estimates))


def test_the_table_is_not_changed():
    data = table(1, gaps=True)
    ag.fit("y ~ x * a | year", data, weight=data.w, cluster="firm").report()
    pd.testing.assert_frame_equal(data, table(1, gaps=True))


@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ x | g"])
@pytest.mark.parametrize("options", [{}, {"sandwich": "HC3"}, {"cluster": "k"}], ids=str)
def test_thousands_of_levels_stay_sparse(formula, options):
    rows, levels = 20_000, 2000
    random = np.random.default_rng(2)
    data = pd.DataFrame({"g": [f"g{i % levels}" for i in range(rows)]})
    data = data.assign(x=random.normal(size=rows), k=random.integers(40, size=rows))
    data["y"] = data.x + random.normal(size=rows)
    within = data[["x", "y"]] - data.groupby("g")[["x", "y"]].transform("mean")
    slope = within.x @ within.y / (within.x @ within.x)

    def run():
        result = ag.fit(formula, data, **options)
        close(result["x"].value, slope)
        close(result.pvv, np.sum((within.y - slope * within.x) ** 2))
        assert np.isfinite(result.coefficients().mean_errors).all()
        assert np.isfinite(result.cooks_distance).all()
        assert np.isfinite(result.predict(data.head()).mean_error).all()
        if not options:
            close(result.anova(type=2).sum_of_squares.sel(term="x"), slope * within.x @ within.y)

    dense_design = 8 * rows * levels
    assert peak_memory(run) < dense_design / 4
