"""What `help()` and an editor show of each public name: a full docstring, and real types."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import ausgleich as ag
from ausgleich._result.f_tests import FTest
from ausgleich._uncertain.simulation import Simulation

EXAMPLES = Path(__file__).parents[1] / "examples"


def members(title, kind):
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        if not name.startswith("_") and owner.__module__.startswith("ausgleich"):
            member = getattr(kind, name)
            if inspect.isroutine(member) or isinstance(member, property):
                yield f"{title}.{name}", member


def public_names():
    """Each once, under the first name that leads to it."""
    found = {}
    for module in (ag, ag.noise, ag.stats, ag.geodesy):
        for name in module.__all__:
            title, thing = f"{module.__name__}.{name}", getattr(module, name)
            if callable(thing):
                found.setdefault(thing, title.removeprefix("ausgleich."))
            if inspect.isclass(thing):
                for path, member in members(found[thing], thing):
                    found.setdefault(member, path)
    for kind in (FTest, Simulation):  # returned to users, but not exported
        found.setdefault(kind, kind.__name__)
        found |= {member: path for path, member in members(kind.__name__, kind)}
    for path, member in members("accessor", type(xr.DataArray(0).ausgleich)):
        found.setdefault(member, path)
    found[type(ag.Model().unknown("a"))] = "Variable"
    return {name: thing for thing, name in found.items()}


PUBLIC = public_names()
# A cached property passes for a routine, but cannot be called.
CALLABLES = [name for name, thing in PUBLIC.items() if callable(thing)]
FUNCTIONS = [name for name in CALLABLES if not inspect.isclass(PUBLIC[name])]
# The other classes are results and errors, which users do not make themselves.
MADE_BY_USERS = ["Model", "geodesy.Network", *(f"noise.{name}" for name in ag.noise.__all__)]


def sections(name):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(PUBLIC[name]) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def parameters(name):
    return [p for p in inspect.signature(PUBLIC[name]).parameters.values() if p.name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_has_a_finished_text(name):
    text = PUBLIC[name].__doc__
    assert text
    assert not re.findall(r"^ *\{\w+\}$", text, flags=re.M)


@pytest.mark.parametrize("name", FUNCTIONS + MADE_BY_USERS)
def test_explains_exactly_its_parameters(name):
    heads = re.findall(r"^(\S.*?)(?: :.*)?\n +\S", sections(name).get("Parameters", ""), flags=re.M)
    explained = [word.strip("\\* ") for head in heads for word in head.split(",")]
    assert sorted(explained) == sorted(p.name for p in parameters(name))


@pytest.mark.parametrize("name", FUNCTIONS + MADE_BY_USERS)
def test_parameters_have_real_types(name):
    def vague(p):
        words = re.sub(r"\[.*\]|typing\.|<class |['>]", "", str(p.annotation)).split(" | ")
        return p.annotation is p.empty or "Any" in words or "Optional[Any]" in str(p.annotation)

    assert not [p.name for p in parameters(name) if vague(p)]
    assert not [p.name for p in parameters(name) if (p.name, p.kind) == ("options", p.VAR_KEYWORD)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_says_what_it_returns(name):
    returned = inspect.signature(PUBLIC[name]).return_annotation
    assert returned in (None, "None") or "Returns" in sections(name)


@pytest.mark.parametrize("name", CALLABLES)
def test_has_an_example(name):
    assert ">>>" in sections(name).get("Examples", "")


@pytest.mark.parametrize(
    "name", [n for n, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]
)
def test_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    text = PUBLIC[name].__doc__
    if "examples" in text:
        shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(text, {"np": np, "ag": ag}, name, None, 0)
    told = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed = runner.run(example, out=told.append).failed
    plt.close("all")
    assert not failed, "".join(told)
