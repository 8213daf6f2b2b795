"""Unknowns of the shape (n, k), against the same models written with one vector for each column."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag

NAMES, AXES = list("ABCD"), ["x", "y"]
TRUE = np.array([[0.0, 0.0], [10.0, 1.0], [9.0, 8.0], [-1.0, 7.0]])
START = TRUE + np.array([[0.1, -0.2], [0.3, 0.1], [-0.2, 0.2], [0.1, 0.3]])
FROM, TO = list("AAABBC"), list("BCDCDD")
STEPS = TRUE[list(map(NAMES.index, TO))] - TRUE[list(map(NAMES.index, FROM))]
POLAR = np.column_stack([np.hypot(*STEPS.T), np.arctan2(*STEPS.T[::-1])])
POLAR += np.random.default_rng(0).normal(0, [0.02, 0.003], POLAR.shape)
SEEN = {"observed": POLAR, "sigma": [[0.02, 0.003]], "period": [[None, 2 * np.pi]]}
# Where the elements x[A] … x[D], y[A] … y[D] lie among p[A,x], p[A,y], …
ORDER = np.arange(8).reshape(2, 4).T.ravel()


def polar(dx, dy):
    return np.hypot(dx, dy), np.arctan2(dy, dx)


def sighted(a, b):
    return polar(*(b - a).T)


def by_rows(function=sighted, start=START, jacobian=None, **declared):
    model = ag.Model()
    p = model.unknown("p", start, **{"labels": NAMES, "components": AXES} | declared)
    model.observe("sight", function, p[FROM], p[TO], jacobian=jacobian, **SEEN)
    return model, p


def by_columns(bounds=(None, None)):
    model = ag.Model()
    x, y = (model.unknown(AXES[k], START[:, k], labels=NAMES, bounds=bounds[k]) for k in (0, 1))
    ends = x[FROM], y[FROM], x[TO], y[TO]
    model.observe("sight", lambda xa, ya, xb, yb: polar(xb - xa, yb - ya), *ends, **SEEN)
    return model, x, y


def assert_same(result, flat, tolerance=1e-8):
    assert result.dof == flat.dof
    assert_allclose(result.pvv, flat.pvv, rtol=tolerance)
    assert_allclose(result.estimates, flat.estimates[ORDER], atol=tolerance)
    assert_allclose(result.mean_errors, flat.mean_errors[ORDER], atol=tolerance)


@pytest.fixture(scope="module")
def flat():
    model, x, y = by_columns()
    model.fix(x["A"], 1.0)
    model.fix(y["A"], 2.0)
    return ag.adjust(model)


def held(**how):
    model, p = by_rows(**how)
    model.fix(p["A"], [1.0, 2.0])
    return model


@pytest.fixture(scope="module")
def result():
    return ag.adjust(held())


def test_rows_and_components_are_numbered_by_default():
    model = ag.Model()
    p = model.unknown("p", np.zeros((3, 2)))
    model.observe("d", lambda a, b: b - a, p[[0, 1]], p[[1, 2]], observed=[[1, 2], [3, 4]], sigma=1)
    model.fix(p[0])
    result = ag.adjust(model)
    assert result.estimates["unknown"].values.tolist()[:3] == ["p[0,0]", "p[0,1]", "p[1,0]"]
    assert_allclose(result["p"].value, [[0, 0], [1, 2], [4, 6]])
    assert_allclose(result["p"][1:, -1].mean_error, [1, np.sqrt(2)])


def test_rows_give_what_a_vector_for_each_column_gives(result, flat):
    assert_same(result, flat)
    assert result.derivatives == flat.derivatives
    assert_allclose(result.redundancy, flat.redundancy, atol=1e-9)
    assert "p[B,y]" in str(result)


def test_a_function_that_refuses_dual_numbers_is_differenced(flat):
    result = ag.adjust(held(function=lambda a, b: sighted(np.array(a, float), np.array(b, float))))
    assert result.derivatives != flat.derivatives
    assert_same(result, flat, 1e-6)


def test_a_jacobian_has_a_last_axis_for_the_components(flat):
    def jacobian(a, b):
        d = b - a
        s = np.hypot(*d.T)[:, None]
        block = np.stack([d / s, d[:, ::-1] * [-1, 1] / s**2], axis=1)
        return -block, block

    assert_same(ag.adjust(held(jacobian=jacobian)), flat)


@pytest.mark.parametrize(
    ("select", "expected"),
    [
        (lambda p: p, START),
        (lambda p: p["B"], START[1]),
        (lambda p: p["B", "y"], START[1, 1]),
        (lambda p: p["B", ["y", "x"]], START[1, ::-1]),
        (lambda p: p[:, "y"], START[:, 1]),
        (lambda p: p[list("DCAA"), "x"], START[[3, 2, 0, 0], 0]),
        (lambda p: p[list("DCAA"), ["y"]], START[[3, 2, 0, 0], 1:]),
        (lambda p: p.at[::-1], START[::-1]),
        (lambda p: p.at[-1, :1], START[-1, :1]),
        (lambda p: p.at[:, 0], START[:, 0]),
    ],
)
def test_what_a_function_receives(select, expected):
    model, received = ag.Model(), []
    p, c = model.unknown("p", START, labels=NAMES, components=AXES), model.unknown("c")

    def function(part, c):
        received.extend([part] if isinstance(part, np.ndarray | float) else [])
        return np.array(c, float) + np.zeros(4)

    model.observe("o", function, select(p), c, observed=np.ones(4))
    model.fix(p)
    ag.adjust(model)
    assert_array_equal(received[0], expected, strict=True)


def test_tuples_may_label_the_rows():
    model = ag.Model()
    p = model.unknown("p", labels=[("A", 1), ("A", 2)], components=AXES)
    model.observe("o", lambda p: p, p[:], observed=[[1, 2], [3, 4]], sigma=1)
    model.fix(p["A", 2], [5, 6])
    model.fix(p[("A", 1), "y"], 7)
    assert_allclose(ag.adjust(model)["p"].value, [[1, 7], [5, 6]])


TABLE = pd.DataFrame(START, NAMES, AXES)


@pytest.mark.parametrize(
    ("start", "declared"),
    [
        (TABLE, {"labels": None, "components": None}),
        (TABLE.iloc[::-1, ::-1], {}),
        (xr.DataArray(TABLE, dims=["point", "axis"]), {"labels": None, "components": None}),
        (xr.DataArray(TABLE.iloc[::-1, ::-1], dims=["point", "component"]), {}),
        (START.tolist(), {}),
    ],
)
def test_a_labelled_start_names_the_elements_or_is_matched_with_them(start, declared, result):
    model, p = by_rows(start=start, **declared)
    model.fix(p)
    estimates = ag.adjust(model).estimates
    assert_array_equal(estimates["unknown"], result.estimates["unknown"])
    assert_array_equal(estimates, START.ravel())


@pytest.mark.parametrize(
    ("select", "value", "expected"),
    [
        (lambda p: p["B"], None, {"B,x": 10.3, "B,y": 1.1}),
        (lambda p: p["B"], pd.Series({"y": 2, "x": 9}), {"B,x": 9, "B,y": 2}),
        (
            lambda p: p[["B", "A"]],
            TABLE.iloc[:, ::-1].round(),
            {"A,x": 0, "A,y": 0, "B,x": 10, "B,y": 1},
        ),
        (lambda p: p[["B", "A"]], [[9, 1], [0, 2]], {"A,x": 0, "A,y": 2, "B,x": 9, "B,y": 1}),
        (lambda p: p[["C", "B"], "x"], pd.Series({"B": 10, "C": 9}), {"B,x": 10, "C,x": 9}),
        (lambda p: p.at[:, 1], TRUE[:, 1], {"A,y": 0, "B,y": 1, "C,y": 8, "D,y": 7}),
        (lambda p: p["D", "y"], 7, {"D,y": 7}),
    ],
)
def test_any_part_can_be_fixed(select, value, expected):
    model, p = by_rows()
    model.fix(select(p), value)
    table = ag.adjust(model, datum="free").to_dataset()
    fixed = table["estimates"][table["fixed"]].to_series().to_dict()
    assert fixed == pytest.approx({f"p[{name}]": each for name, each in expected.items()})


@pytest.mark.parametrize("upper", [[10.5, None], pd.Series({"y": np.inf, "x": 10.5})])
def test_bounds_of_one_component(upper):
    result = ag.adjust(held(bounds=(None, upper)))
    model, x, y = by_columns(bounds=((None, 10.5), None))
    model.fix(x["A"], 1.0)
    model.fix(y["A"], 2.0)
    assert "p[B,x]" in result.at_bound
    assert_same(result, ag.adjust(model))


def test_a_datum_of_some_rows():
    flat, x, y = by_columns()
    expected = ag.adjust(flat, datum=[x[["A", "C"]], y[["A", "C"]]])
    model, p = by_rows()
    for datum in (p[["A", "C"]], ["p[A]", "p[C]"], [p["A"], "p[C,x]", p["C", "y"]]):
        assert_same(ag.adjust(model, datum=datum), expected)
    assert_same(ag.adjust(model, datum=p), ag.adjust(flat, datum="free"))


def test_a_datum_for_one_component_is_no_doubt():
    model, p = by_rows()
    model.fix(p["A", "x"])
    result = ag.adjust(model, datum="free")
    assert not result.warnings
    assert "Only the datum settles p[:,y]." in str(result)


def test_a_condition_on_rows():
    (model, p), (flat, x, y) = by_rows(), by_columns()
    model.condition("centred", lambda p: p.sum(axis=0), p)
    model.condition("base", lambda a, b: np.linalg.norm(b - a) - 10, p["A"], p["B"])
    flat.condition("centred", lambda x, y: np.stack([x.sum(), y.sum()]), x, y)
    flat.condition("base", lambda x, y: np.hypot(x[1] - x[0], y[1] - y[0]) - 10, x, y)
    assert_same(ag.adjust(model), ag.adjust(flat))


def test_measured_rows_are_selected_by_their_components_too():
    model = ag.Model()
    p = model.unknown("p", labels=NAMES, components=AXES)
    q = model.measured("q", TABLE, sigma=0.1)
    model.condition("swapped", lambda p, q: p - q, p[NAMES], q[NAMES, ["y", "x"]])
    assert_allclose(ag.adjust(model)["p"].value, START[:, ::-1])


@pytest.mark.parametrize("saved", [False, True])
def test_the_result_is_indexed_by_label(result, flat, saved, tmp_path):
    if saved:
        result.save(tmp_path / "result.nc")
        result = ag.load(tmp_path / "result.nc")
    p = result["p"]
    assert (p.shape, list(p.labels), list(p.components)) == ((4, 2), NAMES, AXES)
    for element in (p["B", "y"], p["B"]["y"], p[:, "y"]["B"], result["p[B]"]["y"], p.at[1, 1]):
        assert element == result["p[B,y]"] == result["p[B, y]"] == result["p[:,y]"]["B"]
    assert_allclose(p["B", "y"].mean_error, flat["y[B]"].mean_error)
    sides = p[["B", "C"]] - p[["C", "D"]]
    assert_allclose(sides[1, "x"].mean_error, (flat["x[C]"] - flat["x[D]"]).mean_error)
    assert_allclose((p - p["B"])["C", "x"].value, (flat["x[C]"] - flat["x[B]"]).value)
    names = ["x[B]", "y[B]", "x[C]"]
    assert_allclose(result.covariance(["p[B]", "p[C,x]"]), flat.covariance(names))
    assert_allclose(result.cofactors("p[:,y]"), flat.cofactors("y"))
    assert_allclose(ag.covariance(p), result.covariance("p"), atol=1e-15)
    assert repr(p).count("B: ") == 1


def test_results_in_different_orders_meet_by_label(result):
    model = ag.Model()
    q = model.unknown("q", labels=NAMES[::-1], components=AXES[::-1])
    model.observe("prior", lambda q: q, q[NAMES[1:], AXES], observed=result["p"][NAMES[1:]])
    model.fix(q["A"], [2, 1])
    p, q = result["p"], ag.adjust(model)["q"]
    assert_allclose(q["C", "x"].mean_error, p["C", "x"].mean_error)
    assert_allclose((q - p).value, 0, atol=1e-12)
    assert_allclose(np.hstack([p, q]).value, np.hstack([p.value, p.value[:, ::-1]]))
    assert_allclose(np.vstack([p, q]).value, np.vstack([p.value, p.value[::-1]]))
    assert_allclose((p - pd.Series({"y": 2, "x": 1}))["A"].value, 0)
    assert abs(ag.monte_carlo(lambda p, q: (p - q)[0, 0], p, q, samples=100).samples).max() < 1e-12


def test_start_profile_and_elimination_know_the_names(result, flat):
    assert ag.adjust(held(), start=result).iterations < result.iterations
    assert_allclose(ag.profile(result, "p[C,y]"), ag.profile(flat, "y[C]"))
    model = held()
    c = model.unknown("c")
    model.observe("c", lambda c: c + np.zeros(2), c, observed=[1, 3], sigma=1)
    whole = ag.adjust(model)
    normal = ag.NormalEquations.from_result(whole)
    assert normal.eliminate("p").names == ("c",)
    part = normal.eliminate(["p[B]", "p[D]"]).solve()
    assert_allclose(part.covariance(), whole.covariance(["p[C]", "c"]), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, p: m.unknown("q", np.zeros((2, 2, 2))), "reshape"),
        (lambda m, p: m.unknown("q", [0, 0], components=AXES), "no rows"),
        (lambda m, p: m.unknown("q", START, components=list("xyz")), "4 rows of 3"),
        (lambda m, p: m.unknown("q", START, components=["x", "x"]), "repeat x"),
        (lambda m, p: m.unknown("q", TABLE[:3], labels=NAMES), "missing or infinite in row D"),
        (lambda m, p: m.unknown("q", np.zeros((0, 2))), "0 elements"),
        (lambda m, p: m.unknown("q", START, bounds=([0, 0, 0], None)), "4 rows of 2"),
        (lambda m, p: m.fix(p["A"], [1, 2, 3]), "2 elements"),
        (lambda m, p: p["x"], r"p\[:, 'x'\]"),
        (lambda m, p: p["A", "z"], "no label 'z'"),
        (lambda m, p: p["A", "x", 0], "rows and then components"),
        (lambda m, p: p.at[0, 2], "positions"),
        (lambda m, p: ag.adjust(held())["p[E]"], "no unknown"),
        (lambda m, p: ag.adjust(held()).multipliers("p[B]"), "several elements"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ag.InputError, match=message):
        call(*by_rows())
