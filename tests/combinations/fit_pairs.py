"""One simulated problem, stated with any two options and in any of the ways to run it.

`pair` chooses the data and the call. `on` holds those of the pair that are switched on; each
of the others is replaced by its plain counterpart.
"""

import contextlib
import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import ausgleich as ag
from ausgleich._cli import main

COUNT, SIGMA, BLUNDER = 48, 8.0, 20
# Each part of the noise as the command spells it, and how it is made from a table.
PARTS = {
    "White": ("white", lambda table: ag.noise.White()),
    "Shared": ("shared:site", lambda table: ag.noise.Shared(table["site"])),
    "GaussMarkov": ("gauss-markov:t", lambda table: ag.noise.GaussMarkov(table["t"])),
    "PowerLaw": ("power-law:t:-1", lambda table: ag.noise.PowerLaw(table["t"], index=-1)),
    "Poisson": ("poisson", lambda table: ag.noise.Poisson()),
}
KEYWORDS = {
    "sandwich": "HC3",
    "likelihood": "full",
    "robust": "huber",
    "snoop": 0.999,
    "variance_components": True,
    "datum": "free",
}
# The calls in which a thing can be written, the most usual first. All others suit every call.
CALLS = {
    "~": ["regression"],
    "absorbed": ["regression"],
    "no starts": ["curve"],
    "rows": ["model"],
    "Helmert": ["model"],
    "sparse N": ["sums"],
    "weight matrices": ["model", "regression", "curve", "sums"],
    "accessor": ["curve", "regression"],
    "command": ["curve", "regression"],
}
_ANY = ["curve", "regression", "model", "sums"]
_NOISY = {*PARTS, "likelihood", "variance_components"}
_CHANGE_THE_DATA = _NOISY | {"robust", "snoop", "datum", "complex", "weight matrices"}


class NoSuchOptionError(Exception):
    """The two cannot be written in one call."""


def command(*words):
    """Run the command, and raise what it complains of."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as e:
        code = main([str(word) for word in words])
    if "unrecognized arguments" in e.getvalue():
        raise NoSuchOptionError
    if code == 2:
        raise ag.InputError(e.getvalue())
    assert code == 0, e.getvalue()


def flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield value if np.ndim(value) == 0 else "matrix"


def call_for(pair):
    lists = [CALLS[name] for name in sorted(pair) if name in CALLS] or [_ANY]
    for call in lists[0]:
        if all(call in each for each in lists):
            return call
    raise NoSuchOptionError


def solved(pair, on, folder):
    call = call_for(pair)
    if "load" in on:
        _solved(call, pair, on if call == "sums" else on - {"load"}, folder).save(folder / "r.nc")
        return ag.load(folder / "r.nc")
    return _solved(call, pair, on, folder)


def _solved(call, pair, on, folder):
    return _once(call, pair & _CHANGE_THE_DATA, on, folder)


@cache
def _once(call, pair, on, folder):
    calls = {"curve": _curve, "regression": _regression, "model": _model, "sums": _sums}
    return calls[call](pair, on, folder)


def _errors(pair, seed):
    """Something for every part of the noise to find, and a blunder where one is looked for."""
    random, t = np.random.default_rng(seed), np.arange(COUNT)
    errors = random.normal(0, SIGMA, COUNT)
    if pair & _NOISY:
        errors = 1.3 * errors + 14 * np.sin(t / 2.1 + seed) + random.normal(0, 9, 8)[t // 6]
    errors[BLUNDER] += 130 * bool(pair & {"robust", "snoop"})
    return errors


def _table():
    t = np.arange(COUNT)
    x, z = t / 12, np.cos(7.0 * t)
    return {"t": 1.0 * t, "x": x, "z": z, "site": t // 6, "g": np.array(list("abc"))[t % 3]}


def _correlated(size):
    """Correlated in runs of six, so that no correlation reaches from one site to another."""
    row = np.arange(size)
    return SIGMA**2 * 0.4 ** np.abs(row - row[:, None]) * (row // 6 == row[:, None] // 6)


def _parts(pair, on):
    if "likelihood" in pair and not pair & set(PARTS):
        return ["Shared" if "variance_components" in pair else "White"]
    return [name for name in PARTS if name in on]


def _options(pair, on, table, size=COUNT):
    options = {name: value for name, value in KEYWORDS.items() if name in on}
    if "weight matrices" in pair:
        weight = np.linalg.inv(_correlated(size))
        options["weight"] = weight if "weight matrices" in on else np.diag(weight).copy()
    if "covariance" in on:
        options["covariance"] = _correlated(size)
    if not {"weight", "covariance"} & set(options) and "Poisson" not in on:
        options["sigma"] = SIGMA
    if parts := _parts(pair, on):
        options["noise"] = [PARTS[name][1](table) for name in parts]
    else:
        options.pop("likelihood", None)  # it is a setting of the noise
    if "cluster" in on:
        options["cluster"] = table["site"]
    if "sigma_x" in on:
        options["sigma_x"] = 0.05
    return options


def _lazy(values):
    return pytest.importorskip("dask.array").from_array(values, chunks=COUNT // 2)


def _fitted(formula, table, start, options, on, folder):
    if "accessor" in on:
        along = {name: ("row", values) for name, values in table.items() if name != "y"}
        data = xr.DataArray([table["y"], table["y"] + 5], along, ("series", "row"))
        return data.ausgleich.fit(formula, "row", start, **options).isel(series=0)
    if "command" in on:
        if "weight matrices" in on:
            raise NoSuchOptionError  # --weight names a column
        pd.DataFrame(table).to_csv(folder / "table.csv", index=False)
        words = [f"--start={name}={value}" for name, value in (start or {}).items()]
        words += [f"--bounds={k}={a}:{b}" for k, (a, b) in options.pop("bounds", {}).items()]
        if options.pop("noise", None):
            words += [f"--noise={PARTS[name][0]}" for name in _parts(on, on)]
        if "cluster" in options:
            options["cluster"] = "site"
        words += [*flags(options), "--output", folder / "command.nc"]
        command("fit", folder / "table.csv", formula, *words)
        return ag.load(folder / "command.nc")
    if "Dask" in on:
        table = table | {name: _lazy(table[name]) for name in ("x", "z", "y")}
    return ag.fit(formula, table, start=start, **options)


def _curve(pair, on, folder):
    table = _table()
    shape = np.exp(-0.3 * table["x"])
    table["y"] = np.round(300 * shape + _errors(pair, 1))
    height, start = "a", {"a": 280.0, "k": 0.25}
    if "datum" in pair:
        height, start = "a + d", start | {"d": 0.0}
    if "complex" in pair:
        parts = np.column_stack([table["y"], np.round(200 * shape + _errors(pair - {"snoop"}, 2))])
        start |= {"b": 180.0}
        if "complex" in on:
            table["y"], height = parts @ [1, 1j], f"{height} + 1j*b"
        else:
            table = {name: np.repeat(column, 2) for name, column in table.items()}
            table |= {"y": parts.ravel(), "second": np.tile([0.0, 1.0], COUNT)}
            height = f"({height}) * (1 - second) + second * b"
    options = _options(pair, on, table, COUNT * (1 + ("complex" in pair)))
    if "bounds" in on:
        options["bounds"] = {"k": (0.01, 0.26)}
    start = None if "no starts" in on else start
    return _fitted(f"y = ({height}) * exp(-k * x)", table, start, options, on, folder)


def _regression(pair, on, folder):
    table = _table()
    levels = {f"g[{level}]": 1.0 * (table["g"] == level) for level in "bc"}
    table["y"] = np.round(100 + 40 * table["x"] + 30 * levels["g[b]"] + _errors(pair, 1))
    if "complex" in pair:
        table["y"] = table["y"] * (1 + 1j)
    terms = {"x": table["x"], "z": table["z"]}
    if "datum" in pair:
        terms["twice"] = table["twice"] = 2 * table["z"]
    options = _options(pair, on, table)
    if "bounds" in on:
        options["bounds"] = {"x": (0, 30)}
    if not on & {"~", "absorbed"}:
        design = pd.DataFrame({"Intercept": np.ones(COUNT)} | terms | levels)
        return ag.linear(design, table["y"], **options)
    formula = f"y ~ {' + '.join(terms)} {'|' if 'absorbed' in on else '+'} g"
    return _fitted(formula, table, None, options, on, folder)


def _model(pair, on, folder):
    """Sums of two points in a plane, of which one is held unless there is a datum."""
    table, row = _table(), np.arange(COUNT)
    first, second = row % 3, 3 + row // 3 % 3
    truth = 60.0 + 10 * np.arange(12).reshape(6, 2)
    errors = np.column_stack([_errors(pair, 1), _errors(pair - {"snoop"}, 2)])
    observed = np.round(truth[first] + truth[second] + errors)
    options = _options(pair, on, table, 2)
    stated = {k: options.pop(k) for k in ("sigma", "weight", "covariance", "noise") if k in options}

    def sums(*ends):
        both = (ends[0] + ends[1]).T if "rows" in on else (ends[0] + ends[1], ends[2] + ends[3])
        return both[0] + 1j * both[1] if "complex" in on else (both[0], both[1])

    def block(rows):
        model = ag.Model()
        bounds = (0, 150) if "bounds" in on else None
        start = np.minimum(truth, 140)
        if "rows" in on:
            p = model.unknown("p", start, components=["u", "v"], bounds=bounds)
            held, arguments = [p[0]], (p[first[rows]], p[second[rows]])
        else:
            p = model.unknown("p", start.ravel(), bounds=bounds)
            held = [p[0], p[1]]
            arguments = [p[2 * end[rows] + axis] for axis in (0, 1) for end in (first, second)]
        for each in held * ("datum" not in pair):
            model.fix(each)

        function = sums
        values = observed[rows] @ [1, 1j] if "complex" in on else observed[rows]
        values = _lazy(values) if "Dask" in on and "Helmert" not in on else values
        given = dict(stated)
        if "Helmert" in on and pair & {"GaussMarkov", "PowerLaw"}:  # these need a single column
            function, arguments, values = np.add, arguments[:2], values[:, 0]
        for name in {"weight", "covariance"} & set(given):
            matrix = given[name] if given[name].ndim == 2 else np.diag(given[name])
            given[name] = np.tile(matrix, (len(rows), 1, 1))
        if "noise" in given:
            own = {name: column[rows] for name, column in table.items()}
            given["noise"] = _options(pair, on, own)["noise"]
        model.observe("sum", function, *arguments, observed=values, **given)
        return model

    if "Helmert" not in on:
        return ag.adjust(block(row), **options)
    build = pytest.importorskip("dask").delayed(block) if "Dask" in on else block
    return ag.adjust([build(row[:24]), build(row[24:])], **options)


def _sums(pair, on, folder):
    """A line that is levelled twice, with enough points for N to stay sparse."""
    size = 520
    line = (sparse.eye_array(size) - sparse.eye_array(size, k=-1)).tocsr()["datum" in pair :]
    design = sparse.vstack([line, line]).tocsr()
    count = design.shape[0]
    observed = np.round(np.random.default_rng(1).normal(100, SIGMA, count))
    observed = observed * (1 + 1j) if "complex" in on else observed
    table = {"t": 1.0 * np.arange(count), "site": np.arange(count) // 6}
    options = _options(pair, on, table, count)
    stated = {k: options.pop(k) for k in ("sigma", "weight", "covariance") if k in options}
    if "bounds" in on:
        options["bounds"] = {"x0": (0, 1)}
    for name, matrix in stated.items():
        if np.ndim(matrix) == 2:
            stated[name] = sparse.block_diag([matrix[:2, :2]] * (count // 2), format="csr")
    observed = _lazy(observed) if "Dask" in on else observed
    if "sparse N" not in on:
        return ag.linear(design, observed, **stated, **options)
    system = ag.NormalEquations.from_observations(design, observed, **stated)
    if "load" in on:
        system.save(folder / "system.nc")
        system = ag.load(folder / "system.nc")
    return system.solve(**options)
