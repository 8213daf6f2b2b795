"""What a program can rely on: names, members, parameters and the command's options.

Run as a script, it lists them for the ausgleich that Python finds. With a release on PYTHONPATH,
`python tests/released/surface.py > tests/released/names.txt` renews the list that the tests hold.
"""

import argparse
import dataclasses
import inspect
from importlib import import_module

import numpy as np
import xarray as xr

import ausgleich as ag
from ausgleich import geodesy
from ausgleich._cli import _parser

# A value for each option that the release took as `**options`.
OPTIONS = {
    "scale": "aposteriori",
    "datum": "free",
    "robust": "huber",
    "snoop": 0.99,
    "variance_components": True,
    "max_iterations": 500,
    "tolerance": 1e-9,
    "progress": lambda stage, fraction: None,
}
# Members that operators and built-in functions use.
OPERATORS = {"__getitem__", "__len__", "__iter__", "__add__", "__radd__", "__sub__", "__float__"}


def parameters(path, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD or each.name.startswith("_"):
            continue
        place = "" if each.kind is each.KEYWORD_ONLY else f" at {position}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{path}({each.name}) {each.kind.description}{place}{default}"


def like_numpy(cls, name):
    """The release passed any arguments of these on to NumPy, so `array_calls` tries them."""
    return cls is ag.Uncertain and hasattr(np.ndarray, name)


def array_calls():
    x = ag.uncertain([[1.0, 2.0], [3.0, 4.0]], sigma=0.1)
    keywords = {"axis": 0, "keepdims": True, "dtype": None, "out": None, "order": "F", "b": x}
    positions = [(), (0,), (0, None), (0, None, None), (0, None, True), (0, None, None, True)]
    calls = {f"{key}=": ((), {key: value}) for key, value in keywords.items()}
    calls |= {", ".join(map(str, each)): (each, {}) for each in positions}
    for name in ("sum", "mean", "prod", "min", "max", "cumsum", "dot", "ravel"):
        for text, (arguments, options) in calls.items():
            try:
                shape = getattr(x, name)(*arguments, **options).shape
            except (TypeError, ValueError):
                continue
            yield f"Uncertain.{name}({text}) has the shape {shape}"


def members(path, cls):
    if issubclass(cls, Exception):
        yield from (f"{path} is a {base.__name__}" for base in cls.__mro__[1:-3])
        names = set(vars(cls("")))
    else:
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        names = {*dir(cls), *(field.name for field in fields)}
    for name in sorted(names):
        if name in OPERATORS or not name.startswith("_"):
            member = getattr(cls, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}" + ("()" if is_method else "")
            if is_method and name not in OPERATORS and not like_numpy(cls, name):
                yield from (p for p in parameters(f"{path}.{name}", member) if "(self)" not in p)


def names(module):
    for name in module.__all__:
        path, thing = f"{module.__name__}.{name}", getattr(module, name)
        yield path
        if inspect.ismodule(thing):
            yield from names(import_module(path))
        elif inspect.isclass(thing):
            if thing in (ag.Model, geodesy.Network):  # the others are results
                yield from parameters(path, thing)
            yield from members(path, thing)
        else:
            yield from parameters(path, thing)


def command_options(path, parser):
    position = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from command_options(f"{path} {name}", command)
            continue
        for spelling in action.option_strings or [f"argument {position}"]:
            yield f"{path} {spelling}" + (" (a switch)" if action.nargs == 0 else "")
            yield from (f"{path} {spelling} {choice}" for choice in action.choices or ())
        position += not action.option_strings


def calls_with_options():
    """A small call, on made-up data, of each function that takes `**options`."""
    x = np.arange(8.0)
    y = 1 + 2 * x + [0.1, -0.1, 0.05, 0.0, -0.08, 0.12, -0.04, -0.03]
    design, series = np.vander(x, 2), xr.DataArray(y, {"x": x})

    def line(x, a, b):
        return a + b * x

    model = ag.Model()
    model.observe("y", line, x, model.unknown("a"), model.unknown("b"), observed=y, sigma=0.1)
    network = geodesy.Network()
    network.point("A", z=0.0, fixed=True)
    for value in y - 2 * x:
        network.height_difference("A", "B", value, sigma=0.1)
    normal = ag.NormalEquations.from_observations(design, y, sigma=0.1)
    return {
        "adjust": lambda **o: ag.adjust(model, **o),
        "fit": lambda **o: ag.fit(line, x, y, [0, 1], sigma=0.1, **o),
        "linear": lambda **o: ag.linear(design, y, sigma=0.1, **o),
        "mean": lambda **o: ag.mean(y - 2 * x, sigma=0.1, **o),
        "polynomial": lambda **o: ag.polynomial(x, y, 1, sigma=0.1, **o),
        "profile": lambda **o: ag.profile(model, "b", **o),
        "NormalEquations.solve": normal.solve,
        "Network.adjust": network.adjust,
        "accessor.fit": lambda **o: series.ausgleich.fit(line, "x", [0, 1], sigma=0.1, **o),
        "accessor.polynomial": lambda **o: series.ausgleich.polynomial("x", 1, sigma=0.1, **o),
    }


def accepted_options():
    for name, call in calls_with_options().items():
        for option, value in OPTIONS.items():
            try:
                call(**{option: value})
            except (ag.InputError, TypeError):
                continue
            yield f"{name} accepts {option}"


def surface():
    return [
        *names(ag),
        *members("DataArray.ausgleich", type(xr.DataArray(0).ausgleich)),
        *array_calls(),
        *accepted_options(),
        *command_options("$ ausgleich", _parser()),
    ]


if __name__ == "__main__":
    print("\n".join(surface()))
