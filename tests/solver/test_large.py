"""The way of large sparse models ends where the ordinary road does. The data are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich._solver import iteration, large, solve
from tests.reference.graphs import CAMERA, bundle, image, simulated_bundle

pytestmark = pytest.mark.filterwarnings("ignore:The residuals")
POINTS = 700
INVARIANT = [f"{name}[{k}]" for name in ("f", "k1") for k in range(6)]


def ordinary(monkeypatch, model, **options):
    with monkeypatch.context() as patch:
        patch.setattr(iteration, "LARGE", np.inf)
        patch.setattr(solve, "LARGE", np.inf)
        return ag.adjust(model, **options)


def assert_same(result, expected, names=slice(None), within=1e-4):
    errors = expected.mean_errors.loc[names]
    assert (
        abs(result.estimates.loc[names] - expected.estimates.loc[names]) <= within * errors
    ).all()
    assert_allclose(result.mean_errors.loc[names], errors, within)


@pytest.fixture
def calls(monkeypatch):
    """The names of the parts of the way that were taken."""
    taken = []

    def note(name, function):
        monkeypatch.setattr(large, name, lambda *given: taken.append(name) or function(*given))

    for name in ("_damped_steps", "_towards_datum", "_full_steps"):
        note(name, getattr(large, name))
    return taken


def test_a_free_bundle(monkeypatch, calls):
    model = bundle(*simulated_bundle(POINTS, 0))
    result, expected = ag.adjust(model, datum="free"), ordinary(monkeypatch, model, datum="free")
    assert calls == ["_full_steps"]
    assert (result.defect, result.dof, result.undetermined) == (7, expected.dof, ())
    assert_same(result, expected)
    assert_allclose(result.redundancy, expected.redundancy, atol=1e-6)
    assert_same(ag.adjust(model, datum="free", tolerance=1e-10), expected, within=1e-8)


def test_damped_steps_end_in_the_same_datum(monkeypatch, calls):
    *seen, cameras, points = simulated_bundle(POINTS, 0)
    points[::3] *= 3
    model = bundle(*seen, cameras, points)
    result = ag.adjust(model, datum="free")
    assert {"_damped_steps", "_towards_datum"} <= set(calls)
    assert_same(
        result, ordinary(monkeypatch, bundle(*simulated_bundle(POINTS, 0)), datum="free"), INVARIANT
    )
    # No shift brings the points and the cameras nearer to their starts.
    w, moved = (
        np.column_stack([result[n].value for n in names])
        for names in (("wx", "wy", "wz"), ("tx", "ty", "tz"))
    )
    of_points = (np.column_stack([result[name].value for name in "XYZ"]) - points).sum(axis=0)
    of_cameras = np.einsum("kij,ki->j", ag.rotation_matrix(w), moved - cameras[:, 3:6])
    assert_allclose(of_points, of_cameras, atol=1e-4)


def by_inverse_depth(count, camera, point, observed, cameras, points):
    """The points from `count` on are (a, b, −1)/nearness. They are at infinity on its bound 0."""
    model, far = ag.Model(), point >= count
    own = [model.unknown(name, start) for name, start in zip(CAMERA, cameras.T, strict=True)]
    xyz = [model.unknown(name, points[:count, k]) for k, name in enumerate("XYZ")]
    near = [each[camera[~far]] for each in own] + [each[point[~far]] for each in xyz]
    model.observe("near", image, *near, observed=observed[~far], sigma=1.0)

    def far_image(wx, wy, wz, tx, ty, tz, f, k1, k2, a, b, nearness):
        return image(wx, wy, wz, tx * nearness, ty * nearness, tz * nearness, f, k1, k2, a, b, -1)

    x, y, z = points[count:].T
    rays = model.unknown("a", -x / z), model.unknown("b", -y / z)
    rays += (model.unknown("nearness", -1 / z, bounds=(0, None)),)
    rays = [each[camera[far]] for each in own] + [each[point[far] - count] for each in rays]
    model.observe("far", far_image, *rays, observed=observed[far], sigma=1.0)
    return model


@pytest.mark.filterwarnings("ignore:On a bound", "ignore:The observations do not")
@pytest.mark.parametrize(("count", "diverging"), [(POINTS, 1), (POINTS, 5), (POINTS, 30), (100, 3)])
def test_points_that_recede_are_named_and_keep_their_directions(count, diverging):
    given, near = simulated_bundle(count, diverging), count - diverging
    with pytest.warns(ag.AdjustmentWarning, match="Undetermined"):
        result = ag.adjust(bundle(*given), datum="free")
    expected = ag.adjust(by_inverse_depth(near, *given), datum="free")
    far = near + np.flatnonzero(expected["nearness"].value == 0)
    assert result.undetermined == tuple(f"{name}[{k}]" for name in "XYZ" for k in far)
    assert np.count_nonzero(np.isnan(result.mean_errors)) == 3 * len(far)
    assert "The datum leaves out" in result.report()
    assert (result.defect, result.dof) == (7, expected.dof)
    assert_allclose(result.pvv, expected.pvv, 1e-9)
    assert_same(result, expected, INVARIANT)


def test_a_point_that_is_only_far_is_determined():
    camera, point, observed, cameras, points = simulated_bundle(POINTS, 1)
    known = ag.adjust(
        bundle(camera[:-4], point[:-4], observed[:-4], cameras, points[:-1]), datum="free"
    )
    own = [known[name].value[camera[-4:]] for name in CAMERA]
    observed[-4:] = np.column_stack(image(*own, *(30 * points[0])))
    points[-1] = points[0]
    result = ag.adjust(bundle(camera, point, observed, cameras, points), datum="free")
    assert result.undetermined == ()
    assert_allclose(result.pvv, known.pvv, 1e-9)


@pytest.mark.filterwarnings("ignore:Undetermined")
def test_a_robust_fit_goes_on_from_points_at_infinity():
    result = ag.adjust(bundle(*simulated_bundle(POINTS, 2)), datum="free", robust=("huber", 3.0))
    assert len(result.undetermined) == 6


@pytest.mark.parametrize("receding", [0, 3])
def test_a_true_rank_defect_still_raises(receding):
    with pytest.raises(ag.RankDefectError) as caught:
        ag.adjust(bundle(*simulated_bundle(POINTS, receding)))
    assert caught.value.defect == 7


def test_max_iterations_holds():
    with pytest.raises(ag.ConvergenceError, match="after 2 iterations"):
        ag.adjust(bundle(*simulated_bundle(POINTS, 3)), datum="free", max_iterations=2)
