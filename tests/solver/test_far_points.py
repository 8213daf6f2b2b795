"""Far and loose points in a free network. The data are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag

pytestmark = pytest.mark.filterwarnings("ignore:The residuals")
FAR = 10


def image(camera, point):
    ray = np.einsum("nij,nj->ni", ag.rotation_matrix(camera[:, :3]), point - camera[:, 3:])
    return 1000 * ray[:, :2] / ray[:, 2:]


def scene(count, seed, far=FAR, unseen=None):
    """Six cameras. The last points lie 10⁵ away, and start at about 50."""
    random = np.random.default_rng(seed)
    turns = random.uniform(-0.3, 0.3, (6, 3))
    cameras = np.hstack([turns, -10 * ag.rotation_matrix(turns)[:, 2]])
    points, seen = random.uniform(-3, 3, (count, 3)), random.random((6, count)) < 0.6
    seen[:2] = seen[:, :3] = True
    if unseen:
        seen[unseen] = False
    near = count - far
    points[near:] = 1e5 * (random.uniform(-0.2, 0.2, (far, 3)) + np.array([0, 0, 1]))
    i, j = seen.nonzero()
    observed = image(cameras[i], points[j]) + random.normal(0, 0.5, (len(i), 2))
    cameras += random.normal(0, [0.01] * 3 + [0.1] * 3, cameras.shape)
    points[:near] += random.normal(0, 0.1, (near, 3))
    points[near:] /= 2000
    model = ag.Model()
    c, p = model.unknown("c", cameras), model.unknown("p", points)
    model.observe("image", image, c[i], p[j], observed=observed, sigma=0.5)
    return model, p


@pytest.mark.filterwarnings("ignore:Undetermined")
@pytest.mark.parametrize(("count", "seed"), [(670, 5), (670, 7)])
def test_far_points_do_not_rule_the_datum(count, seed):
    model, p = scene(count, seed)
    free, near = ag.adjust(model, datum="free"), ag.adjust(model, datum=p.at[:-FAR])
    assert_allclose(free.pvv, near.pvv, 1e-8)
    assert free.undetermined == near.undetermined
    assert_allclose(free["p"].value[:-FAR], near["p"].value[:-FAR], atol=0.5)
    assert_allclose(free["c"].mean_error[:, :3], near["c"].mean_error[:, :3], 0.5)
    assert f"and {3 * FAR - 8} more, which have moved" in " ".join(free.report().split())


# One point of this scene is best at 5·10⁷. Whether the iteration stalls there depends on rounding.
AT_THE_EDGE = pytest.mark.xfail(raises=ag.ConvergenceError, strict=False, reason="a known limit")


@pytest.mark.filterwarnings("ignore:Undetermined")
@pytest.mark.parametrize(("count", "seed"), [pytest.param(670, 1, marks=AT_THE_EDGE), (100, 2)])
def test_far_points_are_not_followed_for_long(count, seed):
    result = ag.adjust(scene(count, seed)[0], datum="free", max_iterations=60)
    assert result.defect == 7
    assert (result["p"].value[-FAR:, 2] > 1e3).all()


def test_far_points_do_not_hide_a_rank_defect():
    model, p = scene(100, 1, unseen=np.s_[5, 2:])
    model.fix(p.at[:3], p.start.reshape(-1, 3)[:3])
    with pytest.raises(ag.RankDefectError, match=r"defect 2\): c\[5,0\]"):
        ag.adjust(model, max_iterations=60)


@pytest.mark.parametrize("count", [25, 670])
@pytest.mark.parametrize(
    ("unseen", "names"),
    [
        (np.s_[1:, 20], [f"p[20,{k}]" for k in range(3)]),
        (np.s_[5, 2:], [f"c[5,{k}]" for k in range(6)]),
    ],
)
def test_what_moves_on_its_own_is_named(count, unseen, names):
    with pytest.warns(ag.AdjustmentWarning, match="Only the datum") as caught:
        ag.adjust(scene(count, 1, 0, unseen)[0], datum="free")
    assert any(f"determine {', '.join(names)}. " in str(each.message) for each in caught)


@pytest.mark.parametrize("networks", [2, 20])
def test_separate_networks_of_like_size_are_no_doubt(networks):
    model, k = ag.Model(), np.arange(10 * networks)
    h, ahead = model.unknown("h", np.zeros(len(k))), k - k % 10 + (k + 1) % 10
    observed = np.random.default_rng(0).normal(size=len(k))
    model.observe("rise", lambda a, b: b - a, h[k], h[ahead], observed=observed)
    result = ag.adjust(model, datum="free")
    assert result.defect == networks
    assert not any("Only the datum" in each for each in result.warnings)
