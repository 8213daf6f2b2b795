"""Each mistake in a regression gets an error that names its culprit."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest

import ausgleich as ag
from tests.regression.textbook import design, table

DATA = table(9)


def refused(*words):
    """An InputError whose message has all these words."""
    pattern = "(?s)" + "".join(f"(?=.*{re.escape(word)})" for word in words)
    return pytest.raises(ag.InputError, match=pattern)


def test_a_factor_with_one_level():
    with refused("site", "Bonn", "level"):
        ag.fit("y ~ x + site", DATA.assign(site="Bonn"))
    with refused("yes", "level"):
        ag.fit("y ~ x + b", DATA.assign(x=DATA.x.where(DATA.b == "yes")))


@pytest.mark.parametrize(("a", "c"), [("r", "S"), ("p", "S"), ("p", "E")])
def test_an_empty_cell_is_named_even_at_a_first_level(a, c):
    with refused(f"a[{a}]:c[{c}]") as caught:
        ag.fit("y ~ a * c", DATA[(DATA.a != a) | (DATA.c != c)])
    assert isinstance(caught.value, ag.RankDefectError)


@pytest.mark.parametrize("power", ["x^2", "x**2"])
def test_a_bare_power(power):
    with pytest.raises(ag.InputError, match=r"I\(x(\^|\*\*)2\)"):
        ag.fit(f"y ~ z + {power}", DATA)


@pytest.mark.parametrize("formula", ["y ~ price", "price ~ x", "y ~ log(price)", "y ~ price | a"])
@pytest.mark.parametrize("typo", ["12.3.4", "1O.5", "7,25"])
def test_numbers_with_one_typo_do_not_become_a_factor(formula, typo):
    data = table(9, 500)
    data["price"] = data.u.map("{:.4f}".format)
    data.loc[321, "price"] = typo
    with refused("price", typo):
        ag.fit(formula, data)


def test_such_a_column_can_be_declared_a_factor():
    data = DATA.assign(room=np.resize(["101", "102", "103", "104", "104a"], len(DATA)))
    assert ag.fit("y ~ factor(room)", data).dof == len(data) - 5


@pytest.mark.parametrize(
    "size",
    [
        np.sqrt(DATA.firm),
        np.sqrt(DATA.firm) + np.log(DATA.year),
        1e9 + DATA.firm / 3,
        1e-9 * np.sqrt(DATA.year),
        0.1,
    ],
    ids=["one factor", "both", "large", "small", "constant"],
)
def test_a_regressor_that_the_absorbed_factors_explain(size):
    with refused("size", "absorbed") as caught:
        ag.fit("y ~ x + size | firm + year", DATA.assign(size=size), weight=DATA.w)
    assert isinstance(caught.value, ag.RankDefectError)
    assert caught.value.unknowns == ("size",)


@pytest.mark.parametrize(("bar", "shift"), [("", 0), ("| firm", np.sqrt(DATA.firm))])
def test_collinear_columns_are_not_dropped(bar, shift):
    with pytest.raises(ag.RankDefectError) as caught:
        ag.fit(f"y ~ x + z + twice {bar}", DATA.assign(twice=2 * DATA.x + shift))
    assert set(caught.value.unknowns) == {"x", "twice"}


@pytest.mark.parametrize("formula", ["y ~ x + c", "y ~ x | c"])
def test_a_new_level_in_a_prediction(formula):
    result = ag.fit(formula, DATA)
    with refused("NNW"):
        result.predict({"x": [0, 1], "c": ["N", "NNW"]})
    with refused("c"):
        result.predict({"x": [0, 1]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": np.ones(len(DATA))}, ["cluster"]),
        ({"cluster": ["firm", np.ones(len(DATA))]}, ["cluster"]),
        ({"cluster": "b", "weight": 1.0 * (DATA.b == "no")}, ["cluster"]),
        ({"cluster": "frim"}, ["frim"]),
        ({"cluster": [1, 2, 1, 2]}, ["cluster", "4"]),
        ({"cluster": ["firm", "year", "a"]}, ["cluster"]),
        ({"cluster": "firm", "sandwich": "HC3"}, ["cluster", "sandwich"]),
        ({"sandwich": "HC5"}, ["HC5", "HC4"]),
        ({"sandwich": "newey-west"}, ["lags"]),
        ({"sandwich": ("newey-west", -1)}, ["lags"]),
        ({"sandwich": ("newey-west", 1.5)}, ["lags"]),
        ({"sandwich": "HC1", "robust": "huber"}, ["robust"]),
        ({"cluster": "firm", "robust": "huber"}, ["robust"]),
        ({"sigma_x": 0.1}, ["sigma_x"]),
    ],
    ids=lambda value: " ".join(value),
)
def test_options_that_cannot_serve(options, words):
    with refused(*words):
        ag.fit("y ~ x", DATA, **options)


def test_a_sandwich_needs_the_rows_in_memory():
    da = pytest.importorskip("dask.array")
    A, y = design(DATA.x), DATA.y.to_numpy()
    with refused("sandwich"):
        ag.linear(da.from_array(A), da.from_array(y), sandwich="HC1")
    with refused("sandwich"):
        ag.NormalEquations.from_observations(A, y).solve(sandwich="HC1")


def test_a_network_takes_no_sandwich():
    network = ag.geodesy.Network()
    network.point("A", z=0.0, fixed=True)
    for value in (1.001, 1.002, 0.999):
        network.height_difference("A", "B", value, sigma=0.001)
    with refused("sandwich"):
        network.adjust(sandwich="HC1")


@pytest.mark.parametrize(
    "smaller",
    [
        lambda: ag.fit("y ~ x", table(10)),
        lambda: ag.fit("y ~ x", DATA[1:]),
        lambda: ag.fit("y ~ x", DATA.assign(x=DATA.x.where(DATA.index != 3))),
        lambda: ag.fit("u ~ x", DATA),
        lambda: ag.fit("y ~ x", DATA, weight=DATA.w),
        lambda: ag.fit("y ~ x", DATA, sigma=1),
        lambda: ag.fit("y ~ x + z + u", DATA),
        lambda: ag.fit("y ~ x + u", DATA),
        lambda: "y ~ x",
    ],
    ids=["table", "rows", "gap", "left side", "weights", "scale", "larger", "as large", "text"],
)
def test_results_that_f_test_cannot_compare(smaller):
    result, smaller = ag.fit("y ~ x + z", DATA), smaller()
    with pytest.raises(ag.InputError):
        result.f_test(smaller)


def test_a_smaller_model_that_fits_better_is_not_nested():
    with refused("fits better"):
        ag.fit("y ~ u + w", DATA).f_test(ag.fit("y ~ z", DATA))


def test_values_that_wald_test_cannot_use():
    result = ag.fit("y ~ x + z", DATA)
    for values in ([], [1.0], [result["x"], 2 * result["x"]], [0 * result["x"]]):
        with pytest.raises(ag.InputError):
            result.wald_test(*values)
    with refused("one by one"):
        result.wald_test(["x", "z"])


def test_anova_needs_terms_and_a_type():
    with refused("~"):
        ag.polynomial(DATA.x, DATA.y, 2).anova()
    with refused("type", "3"):
        ag.fit("y ~ x", DATA).anova(type=3)


@pytest.mark.parametrize(
    ("formula", "word"),
    [
        ("y ~ x + height", "height"),
        ("y ~ x | frim", "frim"),
        ("c ~ x", "c"),
        ("y ~ log(c)", "c"),
        ("y ~ log(x)", "log(x)"),
        ("y ~ spline(x)", "spline"),
        ("y ~ x:x", "I(x^2)"),
        ("y ~ 2*x", "I("),
        ("y ~", "missing"),
        ("y ~ x +", "missing"),
        ("y ~ x |", "missing"),
        ("y ~ x ~ z", "~"),
        ("y ~ x | a | b", "|"),
        ("y ~ (x + z", "never closed"),
        ("y ~ 0", "0"),
        ("y ~ I(x + 1/0)", "comes to inf"),
        ("y ~ I(x^2000)", "limit of ±1000"),
        ("y ~ " + "(" * 51 + "x" + ")" * 51, "50 deep"),
        ("y ~ " + "(" * 30 + "abs(" * 30 + "x" + ")" * 60, "50 deep"),
        ("y ~ " + "(" * 4000 + "x" + ")" * 4000, "50 deep"),
        ("y ~ " + "x + " * 2500 + "x", "limit is 10000"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_in_the_formula(formula, word):
    with refused(word):
        ag.fit(formula, DATA)


def test_a_long_formula_within_the_limits_is_read():
    for sign, count in {"+": 3, ":": 2, "*": 4}.items():
        assert ag.fit("y ~ " + f"x{sign}z{sign}" * 2000 + "x", DATA).dof == len(DATA) - count


def test_a_product_of_very_many_terms_is_refused():
    columns = {f"x{power}": DATA.u**power for power in range(1, 41)}
    with refused("terms"):
        ag.fit("y ~ " + " * ".join(columns), DATA.assign(**columns))


@pytest.mark.parametrize("form", ["y ~ {}", "y ~ I({})", "{} ~ x", "y ~ x | {}", "y ~ factor({})"])
@pytest.mark.parametrize("code", ["open('made', 'w')", "x.to_csv('made')", "`open('made', 'w')`"])
def test_a_formula_is_never_run_as_code(form, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ag.InputError):
        ag.fit(form.format(code), DATA)
    assert not list(tmp_path.iterdir())


def test_any_text_gives_a_result_or_one_of_our_errors():
    chance, data, fitted = random.Random(1), DATA[["y", "x", "z", "a", "b"]], 0
    pieces = [*"xxzzaabb+++-*:/|()01.^,~`", "I(", "log(", "factor("]
    for _ in range(1500):
        formula = "y ~ " + " ".join(chance.choices(pieces, k=chance.choice([1, 3, 3, 4, 5])))
        with suppress(ag.AdjustmentError):
            assert np.isfinite(ag.fit(formula, data).pvv), formula
            fitted += 1
    assert fitted > 50
