"""Formulas are read as a mathematician reads them, or refused with the place of the fault."""

import math
import pickle
import random
import re
from contextlib import suppress

import numpy as np
import pytest

from ausgleich._errors import InputError
from ausgleich._formula.formula import match_columns, misspelt, parse_formula


def value(text, **values):
    return parse_formula(text).right.evaluate(values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x", 7),
        ("10 - x - 2", 5),
        ("36/x/2", 6),
        ("1/2*x", 1.5),
        ("-x^2", -9),
        ("-2**2", -4),
        ("2^-x", 0.125),
        ("2^-x*8", 1),
        ("2^x^2", 512),
        ("(1 + x)*-2", -8),
        ("2 × x · x − 1e−1", 17.9),
        (".5 + 5. + 1E2", 105.5),
        ("pi + π", math.tau),
        ("min(x, 2) + max(x, 2)*hypot(x, 4)", 17),
        ("atan2(x, -1) + arctan2(0, 1)", math.atan2(3, -1)),
        ("ln(x) + abs(-x)", math.log(3) + 3),
        ("gammaln(x)", math.log(2)),
        ("expit(x)", 1 / (1 + math.exp(-3))),
        ("sinc(x/2)", -2 / (3 * math.pi)),
        ("j0(x/3)", 0.765197686557966551),
        ("j1(x/3)", 0.440050585744933516),
    ],
)
def test_arithmetic(text, expected):
    assert value(text, x=3) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "name",
    [
        *("exp", "expm1", "log", "log10", "log2", "log1p", "sqrt", "cbrt", "radians", "degrees"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "gamma"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
        *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
    ],
)
def test_functions_agree_with_the_math_module(name):
    x = 1.3 if name.endswith("cosh") else 0.3
    expected = getattr(math, name.replace("arc", "a"))(x)
    assert value(f"{name}(x)", x=x) == pytest.approx(expected, rel=1e-14)


def test_sides_and_their_names():
    formula = parse_formula(" log(y) = gamma*gamma(lambda) + e*`T=1 (°C)` - pi*λ₀*gamma ")
    assert (formula.left.text, formula.left.names) == ("log(y)", ("y",))
    assert formula.right.names == ("gamma", "lambda", "e", "T=1 (°C)", "λ₀")
    assert formula.right.constants == ("pi",)
    assert parse_formula("a*x").left is None


def test_a_value_for_pi_replaces_the_constant():
    assert value("2*pi", pi=3) == 6


def test_python_numbers_follow_the_rules_of_float64():
    with np.errstate(all="ignore"):
        assert value("a/b", a=1, b=0) == np.inf
        assert np.isnan(value("a^b", a=-8.0, b=0.5))


def test_arrays_pass_through_unchanged():
    x = np.array([1.0, 2.0])
    assert value("x + x*x", x=x).tolist() == [2, 6]
    assert x.tolist() == [1, 2]


def test_a_name_without_a_value_is_named():
    with pytest.raises(InputError, match="no value for 'b'"):
        value("a + b", a=1)


def test_the_longest_sum_and_the_deepest_nesting_evaluate():
    assert value("+".join("x" * 5000), x=1) == 5000
    assert value("abs(1 + " * 50 + "x" + ")" * 50, x=1) == 51


def test_a_formula_survives_pickling():
    assert pickle.loads(pickle.dumps(parse_formula("y = 2*x"))).right.evaluate({"x": 4}) == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("y = 2x", "before 'x' at position 6 of the formula. Write a product with *"),
        ("a(b)", "a*(…)"),
        ("(a)(b)", "operator is missing"),
        ("Exp(x)", "Did you mean 'exp'?"),
        ("np.exp(x)", "without its module"),
        ("x²", "x^2"),
        ("1,5*x", "1.5"),
        ("log(x, 10)", "Write log(a)"),
        ("a*(x", "never closed at position 3"),
        ("a*x)", "never opened at position 4"),
        ("y =", "value is missing"),
        ("= x", "value is missing"),
        ("y == x", "second '='"),
        ("`x", "backtick"),
        ("__import__('os')", "Cannot read"),
        ("9^9^9", "limit of ±1000"),
        ("x^(2*600)", "limit of ±1000"),
        ("x + 1/0", "comes to inf"),
        ("1e999", "comes to inf"),
        ("(" * 51 + "x" + ")" * 51, "50 deep"),
        ("-" * 99 + "x", "50 deep"),
        ("x^" * 99 + "x", "50 deep"),
        ("x" * 10_001, "limit is 10000"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_explained(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_formula(text)


def test_the_caret_stands_under_the_fault():
    with pytest.raises(InputError) as caught:
        parse_formula("x + " * 40 + "$ + 1")
    *_, excerpt, caret = str(caught.value).splitlines()
    assert excerpt[caret.index("^")] == "$"


def test_any_text_gives_a_formula_or_an_input_error():
    rng = random.Random(1)
    pieces = [*"xx12+-*/^(()),=.` e²−π\0\n", "**", "exp(", "min(", "1e308", "gamma(", "\ud800"]
    for _ in range(20_000):
        with suppress(InputError), np.errstate(all="ignore"):
            right = parse_formula("".join(rng.choices(pieces, k=rng.randrange(10)))).right
            assert isinstance(right.evaluate(dict.fromkeys(right.names, 0.5)), np.float64)


def test_random_formulas_agree_with_python():
    rng = random.Random(2)

    def term(depth):
        if not depth:
            return rng.choice(["x", "-x", "2.5", "x**2", "2**-x"])
        text = f"{term(depth - 1)} {rng.choice('+-*/')} {term(rng.randrange(depth))}"
        return rng.choice(["{}", "({})", "-({})"]).format(text)

    for _ in range(500):
        text = term(4)
        with suppress(ZeroDivisionError):
            expected = eval(text, {"x": 0.7})
            assert value(text, x=0.7) == pytest.approx(expected, rel=1e-9)


def test_names_match_exactly_or_by_the_one_other_case():
    matches, notes = match_columns(["y", "temp", "k", "ab"], ["y", "Temp", "AB", "Ab"])
    assert matches == {"y": "y", "temp": "Temp"}
    assert notes == ["The name 'temp' is read as the column 'Temp'."]


def test_a_column_matched_exactly_is_not_matched_again():
    assert match_columns(["A", "a", "t"], ["a", "t"]) == ({"a": "a", "t": "t"}, [])


@pytest.mark.parametrize(
    ("name", "column"),
    [("temprature", "temperature"), ("tmie", "time"), ("tmp", "Temp"), ("temp", "Temp (°C)")],
)
def test_a_slip_is_recognised(name, column):
    assert misspelt(name, ["other", column]) == column


@pytest.mark.parametrize("name", ["a", "x0", "y1", "rate", "weight", "temp0", "beta1", "slope"])
def test_a_usual_unknown_is_no_slip(name):
    columns = ["a1", "x", "y2", "date", "height", "temp", "beta2", "slope_error"]
    assert misspelt(name, columns) is None
