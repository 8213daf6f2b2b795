"""Transformations, against published results, SciPy's minimiser and leaving a point out."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.geodesy import transform
from tests.reference.data import locate

SQUARE = np.array([[0.0, 0], [100, 0], [100, 80], [0, 90], [40, 30]])
LINE = np.outer([0, 1, 2, 5], [10.0, 20, 5])
BOTH = {"sigma": 0.01, "sigma_source": 0.02}


def simulated(k, matrix=None, far=0.0):
    random = np.random.default_rng(k)
    x = random.uniform(-100, 100, (7, k))
    matrix = Rotation.from_rotvec([0, 0, 2]).as_matrix()[:k, :k] if matrix is None else matrix
    return far + random.normal(x, 0.02), random.normal(x @ matrix.T + 50, 0.01) - far


def command(capsys, *words):
    assert main(["transform", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "name, case, words",
    [
        ("fiducials", "similarity", "--sigma 1 --sigma-source 1"),
        ("fiducials", "similarity_target_errors_only", "--sigma 1"),
        ("fiducials", "affine", "--kind affine --sigma 1 --sigma-source 1"),
        ("seven-stations", "similarity", "--sigma 1 --sigma-source 1"),
        (
            "plant-1992-to-1988",
            "computed",
            "--kind rigid --sigma .002 --sigma-source .002 --common 117 201 202 206",
        ),
    ],
)
def test_reference_cases(capsys, name, case, words):
    cases = json.loads(locate("surveying/expected.json").read_text())[f"transformation/{name}"]
    path, expected = locate(f"surveying/transformation/{name}.csv"), cases[case]
    found = command(capsys, path, *words.split(), "--scale", "aposteriori")
    assert_allclose(found["matrix"], expected["matrix"], rtol=0, atol=2e-12)
    assert_allclose(found["shift"], expected["shift"], rtol=0, atol=1e-5)
    assert (found["pvv"], found["dof"]) == (pytest.approx(expected["pvv"]), expected["dof"])
    errors = [u["mean_error"] for key, u in found["unknowns"].items() if "centre" not in key]
    units = [648_000 / np.pi] * 3 + [1e6] if name == "seven-stations" else 1
    assert_allclose(np.multiply(errors, units), expected["mean_errors_aposteriori"], rtol=1e-3)
    for point, xy in cases.get("published_transformed", {}).items():
        assert_allclose([found["points"][point][a] for a in "xy"], xy, rtol=0, atol=2e-6)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("kind", ["rigid", "similarity", "affine"])
@pytest.mark.parametrize("errors", ["source", "target", "both"])
def test_against_a_general_minimiser(k, kind, errors):
    x, y = simulated(k)
    sx, sy = np.random.default_rng(0).uniform(0.01, 0.04, (2, *x.shape))
    sx, sy = sx * (errors != "target"), sy * (errors != "source")

    def matrix(p):
        if kind == "affine":
            return p[k:].reshape(k, k)
        turn = Rotation.from_rotvec([0, 0, p[2]] if k == 2 else p[3:6]).as_matrix()[:k, :k]
        return turn * (p[-1] if kind == "similarity" else 1)

    def whitened(p):
        m = matrix(p)
        c = (m * sx[:, None] ** 2) @ m.T + sy[:, None] ** 2 * np.eye(k)
        return np.linalg.solve(np.linalg.cholesky(c), (p[:k] + x @ m.T - y)[..., None]).ravel()

    start = [0, 0, 2][-1 if k == 2 else 0 :] + [1] * (kind == "similarity")
    if kind == "affine":
        start = Rotation.from_rotvec([0, 0, 2]).as_matrix()[:k, :k].ravel()
    best = least_squares(whitened, [*[50] * k, *start], "3-point", xtol=1e-14, ftol=1e-14)
    stated = {"sigma": sy if sy.any() else None, "sigma_source": sx if sx.any() else None}
    result = transform(x, y, kind=kind, **stated)
    assert_allclose(result.matrix, matrix(best.x), atol=1e-8)
    assert_allclose(result.shift, best.x[:k], atol=1e-6)
    assert result.pvv == pytest.approx(2 * best.cost)
    of_shift = np.diag(np.linalg.inv(best.jac.T @ best.jac))[:k] ** 0.5
    assert_allclose(result.apply([0] * k).mean_error, of_shift, rtol=1e-3)
    without = transform(x, y, kind=kind, common=range(1, 7), **stated)
    assert result.points["statistic"][0] == pytest.approx(result.pvv - without.pvv, rel=2e-3)


@pytest.mark.parametrize("angles", [(0, 0, 0), (180, 0, 0), (30, 90, 40), (90, 0, 180), None])
def test_any_turn_far_from_the_origin(angles):
    k = 3 if angles else 2
    turn = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() if angles else -np.eye(2)
    near, far = (transform(*simulated(k, turn, far), **BOTH) for far in (0, 6e6))
    assert_allclose(far.matrix, turn, atol=5e-4)
    assert_allclose(far.matrix, near.matrix, atol=1e-10)
    assert_allclose(far.points["sx"], near.points["sx"], rtol=1e-6)
    x = simulated(k)[0]
    exact = transform(x, x @ turn.T)
    assert_allclose(exact.matrix, turn, atol=1e-13)
    assert not exact.points["suspect"].any()


def test_a_point_at_the_centroid_has_the_error_of_a_mean_and_its_own():
    result = transform(SQUARE, 2 * SQUARE, sigma=0.01)
    middle, expected = SQUARE.mean(axis=0), (0.01**2 / 5 + 0.06**2) ** 0.5
    assert_allclose(result.apply(middle, sigma=0.03).mean_error, expected)
    assert_allclose(result.apply(ag.uncertain([middle], 0.03)).mean_error, expected)


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
@pytest.mark.parametrize("stated", [{}, BOTH])
def test_a_wrong_point_is_named(stated):
    x, y = simulated(2)
    assert not transform(x, y, **stated).points["suspect"].any()
    y[3] += 0.3
    result = transform(x, y, **stated)
    assert "Suspect, the worst first: 3" in result.report()
    assert_allclose(result.points["dx"], (result.shift + x @ result.matrix.T - y)[:, 0], atol=1e-11)


@pytest.mark.parametrize("k, stated", [(2, {}), (3, BOTH), (3, {"kind": "affine"})])
def test_tables_are_matched_by_name_and_saved_whole(tmp_path, k, stated):
    x, y = simulated(k)
    source = pd.DataFrame(x, range(101, 108), list("xyz"[:k]))
    target = {str(101 + row): y[row] for row in (5, 3, 1, 0, 2, 4)} | {"far": y[6]}
    result = transform(source.iloc[:, ::-1].reset_index(names="id"), target, **stated)
    assert_allclose(result.matrix, transform(x[:6], y[:6], **stated).matrix)
    assert "Only in the target, and not used: far." in result.report()
    result.save(tmp_path / "saved.nc")
    for copy in (ag.load(tmp_path / "saved.nc"), pickle.loads(pickle.dumps(result))):
        assert copy.report() == result.report()
        assert copy.points.identical(result.points)
        assert_allclose(ag.covariance(copy.apply(source)), ag.covariance(result.apply(x)))


def test_labels_count_and_not_their_order():
    x, y = simulated(2)
    sigmas = np.random.default_rng(0).uniform(0.01, 0.03, x.shape)
    source, target = (pd.DataFrame(a, list("abcdefg"), ["x", "y"]) for a in (x, y))
    sigma = pd.DataFrame(sigmas, source.index, ["sx", "sy"]).iloc[::-1, ::-1]
    result = transform(source, target, sigma=sigma, common=set("abcd"))
    plain = transform(x[:4], y[:4], sigma=sigmas[:4])
    assert_allclose(result.apply(source.loc["g", ["y", "x"]]).value, plain.apply(x[6]).value)


def test_the_fewest_points_fit_exactly_and_are_unchecked():
    result = transform(SQUARE[:2], [[5, 5], [5, 205]], sigma=0.01)
    assert_allclose(result.apply([0, 10]).value, [-15, 5])
    assert "unchecked" in result.report() and "on one line" in result.report()


def test_an_affine_matrix_may_mirror():
    result = transform(SQUARE, SQUARE[:, ::-1], kind="affine")
    assert_allclose(result.matrix, [[0, 1], [1, 0]], atol=1e-14)
    assert "mirrors the points" in result.report()


@pytest.mark.parametrize(
    "source, target, stated, message",
    [
        (SQUARE[:1], SQUARE[:1], {}, "Too few"),
        (SQUARE, SQUARE, {"common": []}, "there is none"),
        (SQUARE, 0 * SQUARE + 7, {}, "in one place in the target"),
        (LINE + 6e6, LINE, {}, "collinear"),
        (LINE[:, :2], LINE[:, :2], {"kind": "affine"}, "collinear"),
        (SQUARE[:, [0, 1, 1]], SQUARE[:, [0, 1, 1]], {"kind": "affine"}, "coplanar"),
        (SQUARE, SQUARE[:, ::-1], {}, "mirror image"),
        (simulated(3)[0], simulated(3)[1] * [1, 1, -1], {"kind": "rigid"}, "mirror image"),
        (SQUARE, SQUARE[:4], {}, "matched by row"),
        (SQUARE.T, SQUARE.T, {}, "a row for each point"),
        (SQUARE, SQUARE, {"common": [0, 1, 9]}, "common point 9"),
        (SQUARE, SQUARE, {"sigma": 0}, "zero or negative"),
        (SQUARE, SQUARE, {"kind": "afine"}, "Did you mean 'affine'"),
    ],
)
def test_refusals(source, target, stated, message):
    with pytest.raises(ag.InputError, match=message):
        transform(source, target, **stated)


def test_the_arrows_are_the_residuals_enlarged():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = transform(*simulated(3))
    figure = result.plot()
    level, upright = figure.axes[0].collections
    ratios = [level.U, level.V, upright.V] / result.points[["dx", "dy", "dz"]].to_dataarray().values
    assert_allclose(ratios, ratios[0, 0])
    assert f"× {ratios[0, 0]:,.0f};" in figure.axes[0].get_legend().get_title().get_text()
    pyplot.close(figure)


def test_the_command_converts_units_and_carries_points_over(tmp_path, capsys):
    path, output = tmp_path / "points.csv", tmp_path / "carried.csv"
    path.write_text(
        "Point;x [m];y [m];x2 [m];y2 [m];s [mm]\n"
        "01;0,0;0,0;5,5;5,0;4\n1;10,0;0,0;5,5;15,0;4\nnew;5,0;0,0;;;\n"
    )
    found = command(capsys, path, "--sigma", "s", "--output", output)
    assert list(found["points"]) == ["01", "1", "new"]
    new = pd.read_csv(output, index_col="id").loc["new", ["x", "y", "sx"]]
    assert_allclose(new.astype(float), [5.5, 10, 0.004 / 2**0.5])


def test_point_numbers_taken_for_a_coordinate_are_warned_of():
    east, north = np.random.default_rng(1).uniform(0, 300, (2, 6))
    source = pd.DataFrame({"Nr": range(1, 7), "E": east, "N": north})
    with pytest.warns(ag.AdjustmentWarning, match="points' names"):
        transform(source, source.assign(E=east + 1000), sigma=0.003)
