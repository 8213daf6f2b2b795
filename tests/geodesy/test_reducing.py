"""Face two, slope distances in the plane, heights between given positions, and curvature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich.geodesy import Network, read_network
from tests.geodesy.jobs import GON

PLACES = {"A": (0, 0, 100), "B": (0, 120, 104), "C": (90, -30, 95), "P": (60, 80, 112)}


def sight(station, target):
    dx, dy, dz = np.subtract(PLACES[target], PLACES[station])
    zenith = np.arctan2(np.hypot(dx, dy), dz) * GON
    return np.arctan2(dy, dx) * GON % 400, zenith, np.linalg.norm([dx, dy, dz])


def polar(shots, turn=200, axes=3):
    """Shots from A; a small letter is in face two, with its direction larger by `turn`."""
    network, readings = Network(), []
    for name in "ABC":
        network.point(name, *PLACES[name][:axes], fixed=True)
    for shot in shots:
        (direction, zenith, slope), second = sight("A", shot.upper()), shot.islower()
        readings.append((shot.upper(), (direction + 31 + turn * second) % 400))
        network.zenith_angle("A", shot.upper(), 400 - zenith if second else zenith, sigma=0.001)
        network.slope_distance("A", shot.upper(), slope, sigma=0.002)
    network.directions("A", readings, sigma=0.001)
    return network.adjust(scale="apriori")


def place(result, axes="xyz"):
    return [result.points[axis].sel(point="P") for axis in axes]


@pytest.mark.parametrize("turn", [200, 0])
@pytest.mark.parametrize("shots", ["BPpb", "bpPB", "Bbp", "Bcp", "bPC", "bp"])
def test_other_readings_show_whether_face_two_is_reduced(shots, turn):
    result = polar(shots, turn)
    assert_allclose(place(result), PLACES["P"])
    assert (result.warnings, result.left_out) == ((), ())


@pytest.mark.parametrize("shots", ["Bp", "bP"])
def test_face_two_that_nothing_settles_is_kept_with_a_warning(shots):
    result = polar(shots, turn=0)
    assert_allclose(place(result), PLACES["P"])
    assert "face two" in result.warnings[0]


@pytest.mark.parametrize("shots", ["BP", "BPpb"])
def test_a_plane_job_with_slope_distances_equals_the_spatial_one(shots):
    flat, spatial = polar(shots, axes=2), polar(shots)
    assert_allclose(place(flat, "xy"), PLACES["P"][:2])
    assert np.isnan(flat.points.z).all() and not flat.warnings
    assert_allclose(flat.points.major, spatial.points.major, rtol=1e-6)


@pytest.mark.parametrize("as_xml", [False, True])
def test_heights_follow_from_zenith_angles_between_given_positions(as_xml, tmp_path):
    network, xml = Network(), "<gama-local><network><points-observations>"
    for name in "ABP":
        (x, y, z), known = PLACES[name], name != "P"
        network.point(name, x, y, z if known else None, fixed="z" * known)
        role = f'z="{z}" fix="z"' if known else 'adj="z"'
        xml += f'<point id="{name}" x="{x}" y="{y}" {role}/>'
    for name in "AB":
        zenith = sight(name, "P")[1]
        network.zenith_angle(name, "P", zenith, sigma=0.001)
        xml += f'<obs from="{name}"><z-angle to="P" val="{zenith}" stdev="10"/></obs>'
    (tmp_path / "job").write_text(xml + "</points-observations></network></gama-local>")
    result = (read_network(tmp_path / "job") if as_xml else network).adjust()
    assert_allclose(place(result), PLACES["P"])
    assert (result.dof, result.warnings) == (1, ())
    assert "taken as given" in result.report()


@pytest.mark.parametrize(("metres", "warned"), [(190, False), (210, True)])
def test_curvature_is_warned_of_once_it_exceeds_the_mean_error(metres, warned):
    network = Network()  # d/2R is 1 mgon at 200.2 m
    network.point("A", 0, 0, 0, fixed=True)
    network.point("B", metres, 0, fixed=True)
    network.zenith_angle("A", "B", 99, sigma=0.001)
    assert ["curvature" in each for each in network.adjust().warnings] == [True] * warned
