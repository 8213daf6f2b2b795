"""Functions of many short rows: their Jacobians, their cost, and the warning about differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ausgleich as ag
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import jacobians
from ausgleich._input.labels import Frame
from ausgleich._model.differentiation import Duals
from ausgleich._model.function import Argument, Function
from ausgleich._model.relation import Columns
from tests.benchmarks import linearisation
from tests.benchmarks.timing import peak_memory

AHEAD = 5 * np.eye(6)[5]  # this keeps the points away from the plane of the camera


def matrices(p):
    return 3 * np.eye(3) + p[:, :3, None] * p[:, None, 3:]


def unstacked(p, q):
    x, y, *_, z = p.T
    return np.array_split(q, 4, axis=1)[1] * np.column_stack([x * y, z])


# Each takes two arrays of the shape (rows, 6). Complex steps work on all but the first two.
FUNCTIONS = {
    "bundle": lambda p, q: linearisation.project(np.hstack([p + AHEAD, q[:, 3:]]), q[:, :3]),
    "pose graph": linearisation.between,
    "in columns": linearisation.by_columns(linearisation.between_vectors),
    "cross": lambda p, q: np.cross(p[:, :3], np.cross(q[:, 3:], p[:, 3:])),
    "einsum": lambda p, q: np.einsum("...i,...ij,...j->...j", p[:, 3:], matrices(q), q[:, :3]),
    "matmul": lambda p, q: (matrices(p) @ matrices(q).mT @ matrices(p)).reshape(len(p), 9),
    "solve": lambda p, q: np.linalg.solve(matrices(p), q.reshape(-1, 3, 2)).swapaxes(1, 2)[:, 0],
    "inverse": lambda p, q: np.linalg.inv(matrices(p * q)).trace(0, 1, 2)[:, None],
    "determinant": lambda p, q: np.linalg.det(matrices(p) - matrices(q).mT + np.eye(3))[:, None],
    "unstacked": unstacked,
    "constant pieces": lambda p, q: np.hstack([p[:, :2], np.ones((len(p), 1)), q]) ** 2,
    "two axes": lambda p, q: (p[:, None] * q[..., None])[:, :2].sum((1, 2), keepdims=True)[:, 0],
    "rows last": lambda p, q: (np.vstack([p.T[:2], q.T[0]]) * q.T[3:]).cumsum(0).T,
    "running sum joined": lambda p, q: np.stack([p.cumsum(1), p * q], 1).sum(1),
}


def linearised(function, indices, count, fixed=0):
    """The duals of a function of indexed rows, where the first variables are fixed."""
    shape = function(*(np.cos(index) for index in indices)).shape
    arguments = tuple(Argument("p", index, True) for index in indices)
    stated = Function("it", function, arguments, Frame.of(None, shape))
    columns = Columns(np.maximum(np.arange(count) - fixed, -1), count - fixed, True)
    return Duals(stated, list(stated.variables), columns)


def pairs(rows, poses):
    """Some rows have the same pose twice."""
    return 6 * np.random.default_rng(0).integers(poses, size=(2, rows, 1)) + np.arange(6)


def reference(name, indices, x):
    def along(step):
        return FUNCTIONS[name](*(x + step)[indices]).ravel()

    if name not in ("bundle", "pose graph"):
        return np.transpose([along(1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))])
    weights = {1: 45 / 60, 2: -9 / 60, 3: 1 / 60}  # central differences of the sixth order
    columns = [
        sum(w * (along(k * step) - along(-k * step)) for k, w in weights.items()) / 0.004
        for step in 0.004 * np.eye(len(x))
    ]
    return np.transpose(columns)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_jacobians_are_exact_at_each_call(name):
    indices = pairs(20, 4)
    duals = linearised(FUNCTIONS[name], indices, 24, fixed=2)
    for x in np.random.default_rng(1).uniform(-1, 1, (3, 24)):
        values, jacobian, linear = duals(x)
        assert_allclose(values, FUNCTIONS[name](*x[indices]).ravel(), atol=1e-13)
        assert_allclose(jacobian.toarray(), reference(name, indices, x)[:, 2:], atol=1e-11)
        assert not linear
        jacobian.indices[:] = 0  # the caller may do with it as it likes


@pytest.mark.parametrize("name", FUNCTIONS)
def test_uncertain_values_get_the_same_derivatives(name):
    indices, x = pairs(5, 3), np.sin(np.arange(18.0))
    value, slopes, _ = parts(FUNCTIONS[name](*ag.uncertain(x, 0.1)[indices]))
    (jacobian,) = jacobians(slopes, value.shape).values()
    assert_allclose(jacobian.toarray(), reference(name, indices, x), atol=1e-11)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_memory_grows_with_the_rows(name):
    def peak(rows):
        duals = linearised(FUNCTIONS[name], pairs(rows, rows), 6 * rows)
        return peak_memory(lambda: duals(np.sin(np.arange(6.0 * rows))))

    assert peak(1600) < 5 * peak(400)


def test_the_pattern_follows_a_dependence_that_changes():
    indices = pairs(20, 4)[:1]
    duals = linearised(lambda p: p.max(axis=1) ** 2, indices, 24)
    first, second = np.random.default_rng(2).normal(size=(2, 24))
    for x in (first, 2 * first, 3 * first, second, 2 * second, first):
        chosen = indices[0][np.arange(20), x[indices[0]].argmax(1)]
        assert_allclose(duals(x)[1].toarray(), 2 * x * np.eye(24)[chosen])


def test_rows_that_begin_to_mix_are_refused():
    duals = linearised(lambda p: np.where(p > 5, p[::-1], p) ** 2, pairs(20, 4)[:1], 24)
    for level in (1.0, 2.0, 3.0):
        assert duals(np.full(24, level))[1].sum() == 2 * level * 120
    with pytest.raises(ag.InputError, match="row"):
        duals(np.full(24, 6.0))


def test_a_piece_has_no_entries_for_the_unknowns_of_another():
    indices = np.arange(240).reshape(2, 20, 6)
    duals = linearised(lambda p, q: np.sqrt(np.hstack([p, q]) + 1), indices, 240)
    x = np.append(-1.0, np.zeros(239))  # the infinite slope must stay in its place
    with np.errstate(all="ignore"):
        for _ in range(2):
            assert sorted(duals(x)[1].data) == [0.5] * 239 + [np.inf]


def test_a_singular_matrix_has_the_derivatives_of_its_determinant():
    matrix = np.array([[1.0, 2, 3], [2, 4, 6], [1, 0, 5]])
    _, slopes, _ = parts(np.linalg.det(ag.uncertain(matrix, 1.0)))
    cofactors = np.cross(matrix[[1, 2, 0]], matrix[[2, 0, 1]])
    (jacobian,) = jacobians(slopes, ()).values()
    assert_allclose(jacobian.toarray().reshape(3, 3), cofactors, atol=1e-13)


def turns(function, rows):
    """Simulated rotations, each seen on two axes."""
    true = np.random.default_rng(3).uniform(-1, 1, (rows, 3))
    model = ag.Model()
    vectors = model.unknown("w", true + 0.01)[np.arange(rows)]
    observed = Rotation.from_rotvec(true).as_matrix()[:, :2].reshape(rows, 6)
    model.observe("axes", function, vectors, observed=observed, sigma=0.1)
    result = ag.adjust(model)
    assert_allclose(result.estimates, true.ravel(), atol=1e-8)
    return result


def by_duals(w):
    return ag.rotation_matrix(w)[:, :2].reshape(-1, 6)


def by_scipy(w):
    return Rotation.from_rotvec(w).as_matrix()[:, :2].reshape(-1, 6)


def by_sorting(w):
    return by_duals(w) + 0 * np.sort(w)[:, :1]


def by_assignment(w):
    axes = np.zeros((len(w), 6))
    axes[:] = by_duals(w)
    return axes


def by_type(w):
    return by_duals(w) + (0 if isinstance(w, np.ndarray) else 1)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (by_scipy, r"line \d+ of test_rows.py: `return Rotation.from_rotvec"),
        (by_sorting, "numpy.sort would lose the derivatives, in line"),
        (by_assignment, r"conversion to a plain array .* `axes\[:\] = by_duals"),
        (by_type, "other values on dual numbers"),
    ],
)
def test_a_large_model_says_once_why_it_gets_differences(function, cause):
    with pytest.warns(ag.AdjustmentWarning, match=f"The function of 'axes' .*{cause}") as caught:
        result = turns(function, 40)
    assert len(caught) == len(result.warnings) == 1
    assert result.derivatives == "differences"


def test_a_small_model_gets_differences_quietly():
    result = turns(by_scipy, 5)
    assert (result.derivatives, result.warnings) == ("differences", ())


def test_a_result_of_many_rows_can_be_pickled():
    result = turns(by_duals, 40)
    assert (result.derivatives, result.warnings) == ("exact", ())
    assert_allclose(pickle.loads(pickle.dumps(result)).mean_errors, result.mean_errors)
