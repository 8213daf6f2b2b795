import json

import pytest

from ausgleich._cli import main


@pytest.fixture
def propagate(capsys):
    def run(*arguments):
        assert main(["propagate", *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_the_pendulum(propagate):
    content = propagate("g = 4*pi**2*l/T**2", "l=2.5580(20)", "T = 3.210 +- 0.010")
    figures = [content[name] for name in ("value", "mean_error", "maximum_error")]
    assert figures == pytest.approx([9.8005447, 0.0615415, 0.0687252], abs=1e-7)
    assert content["unknowns"]["g"]["estimate"] == content["value"]
    assert list(content["budget"]) == ["T", "l"]
    assert content["budget"]["T"]["sensitivity"] == pytest.approx(-2 * 9.8005447 / 3.21)


def test_the_side_of_a_triangle(propagate):
    content = propagate("c*sin(a)/sin(g)", "c=100", "a=68°15′32″ ± 8″", "g=57°42′18″ ± 8″")
    side = content["unknowns"]["result"]
    assert side["mean_error"] / side["estimate"] == pytest.approx(2.8985586e-5)


def test_a_vanishing_derivative_gets_a_warning(propagate):
    assert "'x'" in propagate("x**2", "x=0(1)")["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["a*b", "a=1(1)"], "no value for 'b'"),
        (["a", "a=1(1)", "b=2"], "does not use 'b'"),
        (["a", "a=1(1)", "a=2"], "twice"),
        (["a", "1(1)"], "NAME=VALUE"),
        (["a", "a=one"], "The input 'a'"),
        (["a", "a=nan"], "not finite"),
        (["a", "a=1"], "No input has an uncertainty"),
        (["2*y = a", "a=1(1)"], "left side"),
        (["log(a)", "a=-1(1)"], "log"),
    ],
)
def test_bad_input_is_named(arguments, complaint, capsys):
    assert main(["propagate", *arguments]) == 2
    assert complaint in capsys.readouterr().err
