"""The verdict and the control of simulated networks, against adjustments with a point freed."""

import warnings
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich._storage import netcdf
from ausgleich.geodesy import Network
from tests.geodesy.jobs import mesh, traverse


def loop(miss, **options):
    network = Network(**options)
    network.point("A", z=100, fixed=True)
    for station, target, rise in (("A", "B", 1), ("B", "C", 2), ("C", "A", miss - 3)):
        network.height_difference(station, target, rise, sigma=0.001)
    return network


def grid(side, fixed, seed=0):
    """Levelling on flat ground. `fixed` gives the heights that benchmarks are said to have."""
    network, random = Network(), np.random.default_rng(seed)
    for name, z in fixed.items():
        network.point(name, z=z, fixed=True)
    for i, j in product(range(side), range(side - 1)):
        for ends in ((f"{i}-{j}", f"{i}-{j + 1}"), (f"{j}-{i}", f"{j + 1}-{i}")):
            network.height_difference(*ends, random.normal(0, 0.001), sigma=0.001)
    return network


def suspects(result):
    return result.control.point.values[result.control.suspect].tolist()


@pytest.mark.parametrize("scale", ["apriori", "aposteriori"])
def test_a_failed_global_test_is_issued_once_and_opens_the_report(scale):
    with pytest.warns(ag.AdjustmentWarning, match="global test fails") as issued:
        result = loop(0.5).adjust(scale=scale)
    assert (result.verdict, len(issued), len(result.warnings)) == ("failed", 1, 1)
    report = " ".join(result.report().split())
    assert report.startswith(result.warnings[0])
    assert report.count("global test fails") == 1
    page = result._repr_html_()
    assert page.index("Verdict: failed") < page.index("<h1>")


@pytest.mark.parametrize(
    ("sigmas", "level", "verdict", "warned"),
    [
        (0, 0.95, "passed", False),
        (1.9, 0.95, "passed", False),
        (2.1, 0.95, "failed", False),
        (2.1, 0.99, "passed", False),
        (3.4, 0.95, "failed", True),
    ],
)
def test_the_level_decides_the_verdict_and_a_far_smaller_p_the_warning(
    sigmas, level, verdict, warned
):
    result = loop(sigmas * 0.001 * 3**0.5, level=level).adjust()
    assert (result.verdict, bool(result.warnings)) == (verdict, warned)


def test_without_redundancy_nothing_is_checked():
    network = Network()
    network.point("A", z=1, fixed=True)
    network.height_difference("A", "B", 1, sigma=0.001)
    result = network.adjust()
    assert (result.verdict, result.warnings) == ("unchecked", ())
    assert np.isnan(result.control.statistic).all()


def test_clean_networks_fail_no_more_often_than_the_level_says():
    corners = dict.fromkeys(["0-0", "0-3", "3-0", "3-3"], 0)
    results = [grid(4, corners, seed).adjust() for seed in range(40)]
    assert sum(result.verdict == "failed" for result in results) <= 5
    assert not any(result.warnings for result in results)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}, {"variance_components": True}])
def test_a_clean_network_issues_no_warning(options):
    with warnings.catch_warnings(action="error"):
        assert mesh(0, points=5).network().adjust(**options).verdict == "passed"


def test_a_free_network_that_turns_about_a_fixed_point_issues_no_warning():
    job = mesh(0, points=5, fixed=1)
    job.places["P1"] = job.places["P0"] + 100  # a turn does not change its x
    network = Network()
    for name, place in job.places.items():
        network.point(name, place.real, place.imag, fixed=name == "P0")
    for a, b in combinations(job.places, 2):
        network.distance(a, b, abs(job.places[a] - job.places[b]), sigma=0.002)
    result = network.adjust(datum="free")
    assert (result.defect, result.warnings) == (1, ())


def test_the_legs_of_a_long_line_are_not_taken_for_a_series():
    network = Network()
    for k, error in enumerate(np.random.default_rng(0).normal(0, 0.001, 200)):
        network.point(k - k % 10, z=0, fixed=True)
        network.height_difference(k, k + 1, error, sigma=0.001)
    assert network.adjust().warnings == ()


def test_an_observation_as_good_as_stated_is_no_failure_among_better_ones():
    network = Network()
    network.point("A", z=0, fixed=True)
    for rise in [0.00001, -0.00001] * 5 + [0.001]:
        network.height_difference("A", "B", rise, sigma=0.001)
    result = network.adjust()
    assert (result.outliers().sizes["observation"], result.verdict) == (1, "passed")


@pytest.mark.parametrize("options", [{}, {"scale": "apriori"}])
def test_a_blunder_fails_the_outlier_test_and_not_the_control(options):
    job = mesh(1, points=6)
    job.errors["P0", "P4"] = (0, 0.05)
    result = job.network().adjust(**options)
    assert "worst for the distance P0→P4" in result.warnings[0]
    assert not suspects(result)
    assert job.network().adjust(snoop=0.99, **options).verdict == "passed"


@pytest.mark.parametrize("job", [mesh(3, points=6), traverse(3, stations=30, details=1)])
def test_the_control_is_what_freeing_each_point_gives(job):
    def adjusted(job):
        network = job.network()
        network.correlate([0, 1], [[4e-6, 2e-6], [2e-6, 4e-6]])
        return network.adjust()

    result = adjusted(job)
    for name in job.fixed:
        freed = adjusted(replace(job, fixed=[other for other in job.fixed if other != name]))
        row, point = result.control.sel(point=name), freed.points.sel(point=name)
        shift = complex(point.x, point.y) - job.places[name]
        assert_allclose([row.dx, row.dy], [shift.real, shift.imag], atol=2e-5)
        assert_allclose(row.statistic, result.pvv - freed.pvv, atol=2e-3)
        assert row.dof == freed.estimates.size - freed.dof - result.estimates.size + result.dof


@pytest.mark.parametrize(("seed", "metres"), [(0, 0.03), (1, 0.5), (2, 0.5), (3, 5), (0, 100)])
def test_a_moved_point_is_named_with_its_shift(seed, metres):
    job, name, shift = mesh(seed, points=6), f"P{seed}", metres * np.exp(2j * seed + 1j)
    job.given[name] = job.places[name] + shift
    result = job.network().adjust()
    row = result.control.sel(point=name)
    assert (result.verdict, suspects(result)) == ("failed", [name])
    assert abs(complex(row.dx, row.dy) + shift) < 0.005
    assert f"would move: {name} by" in result.warnings[-1]
    assert "used by no observation" not in result.report()


def test_two_fixed_points_share_the_blame():
    job = mesh(0, points=5, fixed=2)
    line = job.places["P1"] - job.places["P0"]
    job.given["P1"] = job.places["P1"] + 0.05 * line / abs(line)
    result = job.network().adjust()
    assert (suspects(result), result.control.dof.values.tolist()) == (["P0", "P1"], [1, 1])


def test_several_moved_benchmarks_are_found_among_hundreds():
    fixed = {f"{i}-{j}": 0 for i, j in product(range(0, 30, 2), repeat=2)}
    result = grid(30, fixed | {"4-4": 0.02, "4-6": -0.01, "20-10": 0.05}).adjust()
    assert suspects(result) == ["4-4", "4-6", "20-10"]


@pytest.mark.parametrize("seed", range(4))
def test_mirrored_control_is_said_to_be_so(seed):
    job = mesh(seed, points=5, fixed=3) if seed % 2 else traverse(seed, details=1)
    job.targets = {"P3": job.targets["P3"]} if seed == 1 else job.targets
    job.given = {name: 1j * job.places[name].conjugate() for name in job.fixed}
    try:
        doubts = job.network().adjust().warnings[-1]
    except ag.AdjustmentError as error:
        doubts = str(error)
    assert "mirror image" in doubts
    assert not job.network(axes="en").adjust().warnings


def test_with_two_fixed_points_mirrored_starts_are_warned_of():
    job = mesh(1, points=5, fixed=2)
    job.given = {name: 1j * place.conjugate() for name, place in job.places.items()}
    assert "starts of P2, P3, P4 are a mirror image" in job.network().adjust().warnings[0]


def as_format_1(result, path):
    """The file without what format 1 did not have."""
    saved = result._saved()
    new = [name for name in saved.variables if name.startswith(("control_", "verdict", "reasons"))]
    netcdf.write(saved.drop_vars(new), path, result._KIND)
    return ag.load(path)


def test_verdict_and_control_are_saved_and_are_found_again_for_format_1(tmp_path):
    job = mesh(0, points=6)
    job.given["P2"] = job.places["P2"] + 0.05
    network = job.network()
    network.directions("P0", {"P1": 7.0, "P4": np.nan}, sigma=0.001)
    result = network.adjust()
    result.save(tmp_path / "new.nc")
    assert result.to_dataset()["verdict"] == "failed"
    for loaded in ag.load(tmp_path / "new.nc"), as_format_1(result, tmp_path / "old.nc"):
        assert loaded.report() == result.report()
        xr.testing.assert_allclose(loaded.control, result.control, atol=1e-8)


def test_format_1_does_not_test_control_whose_correlations_it_lacks(tmp_path):
    network = grid(3, {"0-0": 0, "2-2": 0.05})
    network.correlate([0, 1], [[1e-6, 8e-7], [8e-7, 1e-6]])
    loaded = as_format_1(network.adjust(), tmp_path / "old.nc")
    assert loaded.verdict == "failed"
    assert np.isnan(loaded.control.statistic).all()
    assert "fixed points are not tested" in loaded.report()
