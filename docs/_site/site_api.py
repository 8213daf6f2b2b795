"""The reference: a page for each public name, made from its docstring."""

import inspect
import re
from textwrap import indent

import xarray as xr
from sphinx.ext.napoleon import NumpyDocstring

import ausgleich as ag
from ausgleich._model.variables import Variable
from ausgleich._result.f_tests import FTest
from ausgleich._uncertain.simulation import Simulation

MODULES = (ag, ag.noise, ag.stats, ag.geodesy)
ACCESSOR = "DataArray.ausgleich"
# Classes that users get back but cannot import, by the name on whose page they are described.
RETURNED = {
    "ausgleich.Adjustment": FTest,
    "ausgleich.monte_carlo": Simulation,
    "ausgleich.Model": Variable,
}


def pages(config):
    """The text of each page, by the name of its file."""
    found = {}
    for module in MODULES:
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(getattr(module, name)):
                found[file_name(module.__name__, name)] = page(module, name) + returned(
                    module, name
                )
    return found | {ACCESSOR: accessor_page(config)}


def file_name(module, name):
    """Some systems would take the files of `Series` and `series` for one."""
    return f"{module}.{name}{'-class' if name[0].isupper() else ''}"


def heading(title):
    return f"{title}\n{'=' * len(title)}\n\n"


def page(module, name):
    thing = getattr(module, name)
    text = heading(f"{module.__name__}.{name}".removeprefix("ausgleich."))
    text += f".. currentmodule:: {module.__name__}\n\n"
    if not inspect.isclass(thing):
        return f"{text}.. autofunction:: {name}\n"
    # Only a class that users make themselves explains, and shows, its parameters.
    signature = "" if "\nParameters\n" in (inspect.getdoc(thing) or "") else "()"
    # Members of private bases are shown. Those of a public base are on its own page.
    options = ":members:\n:inherited-members: object, BaseException, tuple\n"
    if ag.Adjustment in thing.__mro__[1:]:
        text += "It also has all the members of :class:`~ausgleich.Adjustment`.\n\n"
        own = thing.__mro__[: thing.__mro__.index(ag.Adjustment)]
        same = [n for n in dir(ag.Adjustment) if not any(n in vars(each) for each in own)]
        options += f":exclude-members: {', '.join(same)}\n"
    return f"{text}.. autoclass:: {name}{signature}\n{indent(options, '   ')}"


def returned(module, name):
    kind = RETURNED.get(f"{module.__name__}.{name}")
    return f"\n.. autoclass:: {kind.__module__}.{kind.__name__}()\n   :members:\n" if kind else ""


def accessor_page(config):
    """Autodoc would name the private class, so the methods are written out under their own path."""
    accessor = xr.DataArray(0).ausgleich

    def described(thing):
        return str(NumpyDocstring(inspect.getdoc(thing), config, what="method"))

    text = f"{heading(ACCESSOR)}{described(accessor)}\n\n"
    for name in dir(accessor):
        if not name.startswith("_"):
            method = getattr(accessor, name)
            parameters = inspect.signature(method).parameters.values()
            plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
            body = indent(described(method), "   ")
            text += f".. py:method:: {ACCESSOR}.{name}{plain}\n\n{body}\n\n"
    return text


def with_links(index):
    """The index of names, in which each name in a table's first column leads to its page."""
    lines, module = [], ""
    for line in index.splitlines():
        if found := re.fullmatch(r"## `(.*)`", line):
            module = found[1]
        elif line.startswith("| `"):
            names, rest = line.split(" | ", 1)
            for name in re.findall(r"`(.*?)`", names):
                file = name if name == ACCESSOR else file_name(module, name)
                names = names.replace(f"`{name}`", f"[`{name}`](generated/{file}.rst)")
            line = f"{names} | {rest}"
        lines.append(line)
    return "\n".join(lines)
