"""Containers × arguments × entry points: each gives what plain arrays give. Simulated data."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.input.containers import ASTROPY, IN_PINT, PINT, PLAIN, chunked, in_xarray

pytestmark = pytest.mark.filterwarnings("error::ausgleich.AdjustmentWarning")

RANDOM = np.random.default_rng(1)
N = 8
X = np.sort(RANDOM.uniform(1, 5, N))
SIGMA = RANDOM.uniform(0.5, 1, N)
DATA = {
    "x": X,
    "design": np.column_stack([X**0, X]),
    "y": 1 + 0.2 * X + RANDOM.normal(0, 0.3, N),
    "sigma": SIGMA,
    "weight": SIGMA**-2,
    "sigma_x": SIGMA[::-1] / 10,
    "covariance": np.outer(SIGMA, SIGMA) * 0.3 ** np.abs(np.subtract.outer(X, X)),
}
LABELS = pd.Index(10 * np.arange(N) + 5, name="k")


def line(x, a, b):
    return a + b * x


def model(x, y, **precision):
    model = ag.Model()
    model.observe("y", line, x, model.unknown("a"), model.unknown("b"), observed=y, **precision)
    return ag.adjust(model)


def conditions(x, y, **precision):
    model = ag.Model()
    arguments = x, model.unknown("a"), model.unknown("b"), model.measured("y", y, **precision)
    model.condition("line", lambda x, a, b, y: a + b * x - y, *arguments)
    return ag.adjust(model)


def accessor(y, **precision):
    y = y if isinstance(y, xr.DataArray) else in_xarray(y)
    return y.ausgleich.polynomial("k", 0, **precision).compute()


def normal_equations(design, y, **precision):
    return ag.NormalEquations.from_observations(design, y, **precision).solve()


DOORS = {
    "linear": (
        lambda design, y, **p: ag.linear(design, y, **p),
        "design y sigma weight covariance",
    ),
    "fit": (lambda x, y, **p: ag.fit(line, x, y, **p), "x y sigma weight covariance"),
    "formula": (lambda x, y, **p: ag.fit("y = a + b*x", {"x": x, "y": y}, **p), "x y sigma"),
    "both": (lambda x, y, **p: ag.fit(line, x, y, sigma=1, **p), "x y sigma_x"),
    "polynomial": (lambda x, y, **p: ag.polynomial(x, y, 1, **p), "x y sigma covariance"),
    "mean": (lambda y, **p: ag.mean(y, **p), "y sigma weight covariance"),
    "Model": (model, "x y sigma weight covariance"),
    "conditions": (conditions, "x y sigma"),
    "NormalEquations": (normal_equations, "design y sigma covariance"),
    "accessor": (accessor, "y sigma weight"),
    "series": (lambda y, **p: ag.stats.series(y, **p).mean, "y sigma weight"),
    "correlation": (lambda x, y: ag.stats.correlation(x, y).coefficient, "x y"),
    "means": (lambda x, y: ag.stats.means({"y": y, "x": x}), "x y"),
    "chi_square": (
        lambda x, y, sigma=1: ag.stats.chi_square(y, x, sigma=sigma).statistic,
        "x y sigma",
    ),
}
CELLS = [(door, argument) for door, (_, names) in DOORS.items() for argument in names.split()]


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def figures(door, inputs):
    result = DOORS[door][0](**inputs)
    if isinstance(result, float):
        return [result]
    if isinstance(result, ag.Uncertain):
        return np.append(result.value, result.mean_error)
    return np.hstack([result.estimates, result.mean_errors, result.missing])


def plain(door, argument, gap=True):
    """The inputs of a door, with a gap in the argument."""
    names = {"x", "design", "y"}.intersection(DOORS[door][1].split()) | {argument}
    inputs = {name: DATA[name].copy() for name in names}
    if gap:
        inputs[argument][(2,) * inputs[argument].ndim if argument == "covariance" else 2] = np.nan
    return inputs


@pytest.mark.parametrize(("door", "argument"), CELLS)
def test_a_gap_is_a_gap_in_every_container(door, argument):
    inputs = plain(door, argument)
    expected = figures(door, inputs)
    for name, container in PLAIN.items():
        if (door, argument) == ("accessor", "y") and not ("xarray" in name and "var" not in name):
            continue  # its data are a DataArray
        if (argument == "y" or door == "means") and "percent" in name:
            continue  # the result is then in per cent
        found = figures(door, inputs | {argument: container(inputs[argument])})
        assert_allclose(found, expected, 1e-7, err_msg=name)


@pytest.mark.parametrize(
    ("door", "argument"),
    [("linear", "design"), ("linear", "sigma"), ("fit", "x"), ("linear", "y")],
)
def test_and_beside_a_dask_array(door, argument):
    inputs = plain(door, argument)
    expected, lazy = figures(door, inputs), "design" if argument == "y" else "y"
    inputs[lazy] = chunked(inputs[lazy])
    for name, container in PLAIN.items():
        if argument != "y" or "percent" not in name:
            found = figures(door, inputs | {argument: container(inputs[argument])})
            assert_allclose(found, expected, 1e-7, err_msg=name)


def labelled(values, library, order=slice(None)):
    if values.shape == (N, N):
        table = pd.DataFrame(values, LABELS, LABELS.rename("k2")).iloc[order, order]
    else:
        table = (pd.Series if values.ndim == 1 else pd.DataFrame)(values, LABELS).iloc[order]
    return table if library == "pandas" else xr.DataArray(table)


@pytest.mark.parametrize(("door", "argument"), [cell for cell in CELLS if cell[1] != "y"])
def test_labels_are_matched_and_one_that_is_lacking_is_a_gap(door, argument):
    expected = figures(door, plain(door, argument))
    inputs, order = plain(door, argument, gap=False), [5, 0, 7, 3, 1, 6, 4]
    y = labelled(inputs["y"], "xarray")
    lazy = [y.chunk(3)] * (argument not in ("covariance", "sigma_x"))
    for observed in [y, *lazy, *[y.to_series()] * (door != "accessor")]:
        for library in ("pandas", "xarray"):
            given = {"y": observed, argument: labelled(inputs[argument], library, order)}
            assert_allclose(figures(door, inputs | given), expected, 1e-7, err_msg=library)


IN_UNITS = [
    cell
    for cell in CELLS
    if cell[1] in ("x", "y", "sigma", "sigma_x", "covariance")
    and cell[0] not in ("accessor", "means", "correlation")
]


@pytest.mark.parametrize(("door", "argument"), IN_UNITS)
def test_a_unit_is_converted_in_every_container(door, argument):
    inputs = plain(door, argument)
    expected, power = figures(door, inputs), 1 + (argument == "covariance")
    for containers, quantity in ((ASTROPY, ASTROPY["Quantity"]), (IN_PINT, PINT.Quantity)):
        for name, container in containers.items():
            if argument == "y":
                given = {"y": container(inputs["y"], "m")}
                given |= {"x": quantity(100 * inputs["x"], "cm")} if "x" in inputs else {}
            else:
                other = container(100**power * inputs[argument], f"cm**{power}")
                given = {"y": quantity(inputs["y"], "m"), argument: other}
            assert_allclose(figures(door, inputs | given), expected, 1e-7, err_msg=name)


@pytest.mark.parametrize("name", [*ASTROPY, *IN_PINT])
def test_where_no_unit_can_be_used_it_is_refused(name):
    metres, y = (ASTROPY | IN_PINT)[name], DATA["y"]
    two = metres(np.array([0.0, 1.0]), "m")
    calls = [
        lambda: ag.linear(metres(DATA["design"], "m"), y),
        lambda: ag.linear(metres(DATA["design"], "m"), chunked(y)),
        lambda: ag.fit(line, X, y, sigma=metres(SIGMA, "m")),
        lambda: ag.fit(line, X, chunked(y), sigma=metres(SIGMA, "m")),
        lambda: ag.fit(line, X, y, two),
        lambda: ag.fit(line, X, y, bounds={"a": two}),
        lambda: ag.mean(y, weight=metres(SIGMA, "m")),
        lambda: ag.polynomial(X, y, 1).predict(two),
        lambda: ag.linear(DATA["design"], y).predict(two),
        lambda: ag.Model().unknown("h", two),
        lambda: ag.NormalEquations.from_matrix(np.eye(2), two, count=3),
        lambda: ag.NormalEquations.from_matrix(metres(np.eye(2), "m"), [1, 2], count=3),
        lambda: ag.uncertain(two, 0.1),
        lambda: ag.uncertain([1, 2], two),
        lambda: accessor(y, sigma=metres(SIGMA, "m")),
    ]
    for call in calls:
        with pytest.raises(ag.InputError, match="unit"):
            call()


@pytest.mark.parametrize("name", PLAIN)
def test_starts_bounds_new_points_and_uncertain_values(name):
    container, y, new = PLAIN[name], DATA["y"], np.array([1.0, np.nan, 3.0])

    def square(x, a, b):
        return a**2 + b * x

    assert ag.fit(square, X, y, container(np.array([-1.0, 0])))["a"].value < 0
    limits = {"b": container(np.array([2.0, 3]))}
    with pytest.warns(ag.AdjustmentWarning, match="bound"):
        assert ag.fit(line, X, y, bounds=limits)["b"].value == pytest.approx(2)
    with pytest.raises(ag.InputError, match="start"):
        ag.fit(square, X, y, container(new[:2]))
    expected = np.polyval(np.polyfit(X, y, 1), new)
    for result in (ag.fit(line, X, y), ag.polynomial(X, y, 1)):
        assert_allclose(result.predict(container(new)).value, expected)
    rows = container(np.column_stack([new**0, new]))
    assert_allclose(ag.linear(DATA["design"], y).predict(rows).value, expected)
    assert_allclose((ag.uncertain(2.0, 0.1) * container(new)).mean_error, 0.1 * new)
    assert_allclose(ag.uncertain(new, container(new)).mean_error, new)
    if "percent" not in name:
        assert_allclose(ag.uncertain(container(new), 0.1).value, new)
