"""Published bundles and pose graphs, against the minima and marginals that Ceres gives."""

import json

import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.data import locate
from tests.reference.graphs import model_of

pytestmark = pytest.mark.filterwarnings("ignore:The residuals")


def problem(name):
    expected = json.loads(locate("graphs/expected.json").read_text())["problems"][name]
    return model_of(locate(f"graphs/{expected['file']}")), expected


@pytest.mark.parametrize(("name", "axes"), [("intel.g2o", "xyt"), ("sphere2500.g2o", "xyz")])
def test_pose_graph(name, axes):
    model, expected = problem(name)
    result = ag.adjust(model)
    assert_allclose(result.pvv, expected["final_pvv"], 1e-10)
    for pose, marginal in expected["marginals"].items():
        names = [f"{axis}[{pose}]" for axis in axes]
        misses = (result.estimates.loc[names] - marginal["value"]) / marginal["sigma"]
        assert_allclose(misses, 0, atol=1e-5)
        assert_allclose(result.mean_errors.loc[names], marginal["sigma"], 1e-6)


def test_trafalgar():
    model, expected = problem("trafalgar-21.txt")
    result = ag.adjust(model, datum="free")
    assert result.defect == 7
    assert_allclose(result.pvv, expected["final_pvv"], 1e-10)
    for camera, marginal in expected["marginals"].items():
        f, k1 = result[f"f[{camera}]"], result[f"k1[{camera}]"]
        assert_allclose(f.value, marginal["f"], atol=1e-5 * marginal["sigma_f"], rtol=0)
        sigmas = marginal["sigma_f"], marginal["sigma_k1"]
        assert_allclose([f.mean_error, k1.mean_error], sigmas, 1e-6)


def test_ladybug():
    model, expected = problem("ladybug-49.txt")
    with pytest.warns(ag.AdjustmentWarning, match="Undetermined"):
        result = ag.adjust(model, datum="free")
    assert result.pvv < expected["ceres_default"]["final_pvv"]
    far = abs(result.estimates) > 1e9
    assert result.undetermined == tuple(result.estimates.unknown.values[far])
    assert (result.mean_errors.isnull() == far).all() and result.defect == 7
