"""Errors in x, fixed and bounded unknowns, and gross errors, from the command line."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich._cli import main

X, Z = np.arange(7.0), np.array([1.0, 0, 0, 1, 0, 1, 1])
Y = np.array([1.1, 2.9, 5.0, 7.2, 8.8, 11.1, 12.9])
READINGS = [10.1, 9.9, 13.0, 10.0, 10.2, 9.8, 10.0]
LINE = "y = a + b*x"


@pytest.fixture
def run(tmp_path, capsys):
    """Run a command on the table; its JSON, or its complaint about bad input."""
    path = tmp_path / "data.csv"
    table = np.column_stack([X, Y, Z, np.full(7, 0.1), READINGS])
    np.savetxt(path, table, "%g", ",", header="x,y,z,sx,reading", comments="")

    def run(command, *arguments, code=0):
        found = main([command, str(path), *arguments, "--json"])
        out, err = capsys.readouterr()
        assert found == code, err
        return err if code else json.loads(out)

    return run


def estimates(content):
    return [unknown["estimate"] for unknown in content["unknowns"].values()]


@pytest.mark.parametrize("sigma_x", ["0.1", "sx", "x=0.1", "x=sx"])
def test_equal_errors_in_both_variables_give_the_principal_axis(run, sigma_x):
    dx, dy = np.linalg.eigh(np.cov(X, Y))[1][:, -1]
    assert_allclose(estimates(run("fit", LINE, "--sigma", "0.1", "--sigma-x", sigma_x))[1], dy / dx)


def test_errors_in_several_variables(run):
    plane = "y = a + b*x + c*z"
    content = run("fit", plane, "--sigma", "0.1", "--sigma-x", "z=0.2", "--sigma-x", "x=sx")
    expected = ag.fit(plane, {"x": X, "y": Y, "z": Z}, sigma=0.1, sigma_x={"x": 0.1, "z": 0.2})
    assert_allclose(estimates(content), expected.estimates)


def test_a_fixed_unknown(run):
    content = run("fit", LINE, "--fix", "a=1")
    assert_allclose(estimates(content), [1, X @ (Y - 1) / (X @ X)])
    assert content["dof"] == 6


@pytest.mark.parametrize(("limits", "b"), [("b=-1:1.5", 1.5), ("b=:1.5", 1.5), ("b=3:", 3)])
def test_an_unknown_on_its_bound_is_flagged(run, limits, b):
    content = run("fit", LINE, "--bounds", limits, "a=-inf:100")
    assert_allclose(estimates(content), [np.mean(Y - b * X), b])
    assert (content["at_bound"], content["removed"]) == (["b"], [])


@pytest.mark.parametrize("command", [("mean", "reading"), ("fit", "reading = m")], ids=min)
class TestGrossErrors:
    def test_snooping_names_the_line_of_the_file(self, run, command):
        content = run(*command, "--snoop", "0.95")
        assert (content["removed"], content["at_bound"], content["dof"]) == ([4], [], 5)
        assert_allclose(estimates(content), 10)

    def test_l1_gives_the_median(self, run, command):
        assert_allclose(estimates(run(*command, "--robust", "l1")), np.median(READINGS))

    def test_a_huge_constant_gives_least_squares(self, run, command):
        assert_allclose(estimates(run(*command, "--robust", "huber:1e3")), np.mean(READINGS))


def test_the_classical_measures_leave_out_what_was_removed(run):
    content = run("mean", "reading", "--snoop", "0.95")
    assert_allclose(content["probable_error"], 0.67449 * np.sqrt(0.1 / 5), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fix a", "NAME=NUMBER"),
        ("--fix a=1 a=2", "--fix gives 'a' twice"),
        ("--fix q=1", "q"),
        ("--bounds a=1", "NAME=LOW:HIGH"),
        ("--bounds a=:", "NAME=LOW:HIGH"),
        ("--bounds a=0:high", "NAME=LOW:HIGH"),
        ("--bounds a=2:1", "bound"),
        ("--bounds a=nan:1", "bound"),
        ("--sigma 1 --sigma-x nothing", "--sigma-x"),
        ("--sigma 1 --sigma-x 1 --sigma-x 2", "name the variable"),
        ("--robust hubert", "huber"),
        ("--robust huber:wide", "NAME:NUMBER"),
        ("--snoop 95", "level"),
        ("--robust huber --snoop 0.95", "not allowed with"),
    ],
)
def test_bad_options_are_explained(run, options, message):
    assert message in run("fit", LINE, *options.split(), code=2)
