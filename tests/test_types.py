"""A user's mypy lets right calls pass, and finds wrong ones."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

RIGHT = """
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import ausgleich as ag

x, y = np.arange(6.0), [1.0, 3.4, 4.6, 7.3, 8.8, 11.1]
keys = ["a", "a", "b", "b", "c", "c"]
table = pd.DataFrame({"x": x, "y": y, "key": keys})
data = xr.DataArray(y, {"x": x})
sigma: Sequence[float] = [0.1] * 6
parts = [ag.noise.White(), ag.noise.Shared(keys)]
limits = {"a": (0, None), "b": (0.0, 5.0)}

ag.mean(y, sigma=sigma, robust="huber")
ag.mean(data, sigma=np.float32(0.1), robust=("tukey", 4))
ag.mean(table["y"], noise=parts, likelihood="full")
ag.mean(ag.uncertain(y, 0.1))
ag.polynomial(range(6), tuple(y), 1, sandwich=("newey-west", 1))
ag.polynomial(pd.date_range("2020", periods=6), y, 1, time_unit="days", epoch=date(2020, 1, 1))
ag.linear(sparse.eye(6, 2), y, names=["a", "b"], covariance=np.eye(6))
ag.fit("y ~ x", table, cluster="key")
ag.fit("y = a + b*x", data.to_dataset(name="y"), start={"a": 1}, bounds=limits)
line = ag.fit("a + b*x", {"x": x}, y, [1, 2], sigma=0.1)
ag.fit(lambda x, a, b: a + b * x, x, y, line, sigma=0.1, sigma_x=0.1)
ag.profile(line, "b", 0.9)
model = ag.Model()
h = model.unknown("h", labels=["A", "B"])
model.observe("rise", np.subtract, h["B"], h["A"], observed=1.5, sigma=0.01)
ag.adjust(model, datum=[h["A"]], scale="apriori")
ag.NormalEquations.from_matrix([[2.0]], {"x0": 1.0}, count=2).solve(datum="free")
"""
WRONG = """
ag.polynomial(x, y, degree="two")
ag.polynomial("x", y, 1)
ag.mean(y, robust="hubber")
ag.mean(y, sandwich="HC9")
ag.mean(y, scale="a priori")
ag.mean(y, sigma="0.1")
ag.mean(y, sigmas=0.1)
ag.mean(y, noise=0.1)
ag.mean(y, noise=ag.noise.White)
ag.mean(y, cluster=3)
ag.linear(None, y)
ag.fit(x, y)
ag.fit("a*x", x, y, bounds={"a": 0})
ag.adjust(line)
ag.load(3)
ag.noise.GaussMarkov(1.0)
model.unknown("k", start="one")
model.fix("h")
"""


def test_the_right_calls_run():
    program = {}
    exec(RIGHT, program)
    assert program["line"].dof == 4


def test_mypy_finds_the_wrong_calls_and_no_others(tmp_path):
    pytest.importorskip("mypy")
    program = tmp_path / "program.py"
    program.write_text(RIGHT + WRONG, encoding="utf-8")
    # From the checkout, mypy uses the project's settings and the cache of an earlier run.
    command = [sys.executable, "-m", "mypy", str(program)]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    lines = (RIGHT + WRONG).splitlines()
    found = {lines[int(n) - 1] for n in re.findall(r"program\.py:(\d+): error", run.stdout)}
    assert found == set(WRONG.strip().splitlines()), run.stdout + run.stderr
