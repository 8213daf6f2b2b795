"""Simulated jobs with faces and heights as field books have them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich.geodesy import Network, read_network
from tests.geodesy.jobs import GON, mesh, traverse


def in_two_faces(job, second, turn):
    """A level job. The shots in `second` are in face two, their directions larger by `turn`."""
    network = Network()
    for name in job.fixed:
        network.point(name, job.places[name].real, job.places[name].imag, fixed=True)
    for station, targets in list(job.targets.items())[1:-1]:
        readings = {}
        for target in targets:
            sight, other = job.places[target] - job.places[station], (station, target) in second
            readings[target] = (np.angle(sight) * GON + 17 + turn * other) % 400
            network.zenith_angle(station, target, 100 + 200 * other, sigma=0.001)
            network.slope_distance(station, target, abs(sight), sigma=0.002)
        network.directions(station, readings, sigma=0.001)
    return network.adjust(scale="apriori")


FORESIGHTS = [("T1", "T2"), ("T3", "T4"), ("T5", "T4")]


@pytest.mark.parametrize("turn", [0, 200])
@pytest.mark.parametrize("seed", range(4))
def test_the_closure_of_a_traverse_shows_whether_face_two_is_reduced(seed, turn):
    job = traverse(seed, details=0)
    result = in_two_faces(job, FORESIGHTS, turn)
    assert (job.off(result), result.warnings, result.left_out) == ([], (), ())


@pytest.mark.parametrize("turn", [0, 200])
def test_a_detail_in_face_two_follows_the_traverse_with_a_warning(turn):
    job = traverse(0, details=1)
    result = in_two_faces(job, [*FORESIGHTS, ("T2", "D2.0")], turn)
    assert job.off(result) == ["D0.0", "D6.0"]  # the ends are no stations
    (warning,) = result.warnings
    assert "direction T2→D2.0, and no other" in warning
    assert ("It is turned" in warning) == bool(turn)


@pytest.mark.parametrize("moved", [{"P1": 0.8}, {"P1": 4j}, {"P1": 4j, "P3": -2}])
@pytest.mark.parametrize("seed", range(3))
def test_a_point_that_moved_far_puts_no_blame_on_sound_ones(seed, moved):
    job = mesh(seed, fixed=6)
    job = replace(job, places={name: place / 8 for name, place in job.places.items()})
    job.given = {name: job.places[name] + shift for name, shift in moved.items()}
    control = job.network().adjust().control
    assert control.point[control.suspect].values.tolist() == list(moved)


@pytest.mark.parametrize("seed", range(3))
def test_no_single_point_of_a_mirror_image_is_suspect(seed):
    job = traverse(seed, details=0, origin=0)
    job.given = {name: job.places[name].conjugate() for name in job.fixed}
    result = job.network(max_misclosure=100).adjust()
    assert "mirror image" in result.report()
    assert not result.control.suspect.any()


@pytest.mark.parametrize(
    ("slope", "zenith", "angle", "z", "words"),
    [
        ((1.5, 1.3), (1.5, 1.3), 100, 0.2, []),
        ((1.5, 1.3), (0, 0), 100, 0, ["No heights"]),
        ((150, 130), (150, 130), 100, 20, ["in metres"]),
        ((0, 0), (0, 0), -2, 50 * np.cos(2 / GON), ["horizon"]),
        ((0, 0), (0, 0), 3, 50 * np.cos(3 / GON), ["horizon"]),
    ],
)
def test_slips_that_leave_no_residual_are_warned_of(slope, zenith, angle, z, words):
    network = Network()
    network.point("A", 0, 0, 0, fixed=True)
    network.azimuth("A", "P", 30, sigma=0.001)
    for add, value, (hi, ht) in (
        (network.slope_distance, 50, slope),
        (network.zenith_angle, angle, zenith),
    ):
        add("A", "P", value, sigma=0.002, instrument_height=hi, target_height=ht)
    result = network.adjust()
    assert_allclose(result.points.z.sel(point="P"), z, atol=1e-6)
    assert len(result.warnings) == len(words)
    assert all(word in each for word, each in zip(words, result.warnings, strict=True))


@pytest.mark.parametrize(
    ("heights", "z", "empty"),
    [
        ("1.5,1.3", 0.2, []),
        ("0,0", 0, []),
        (",1.3", -1.3, ["instrument"]),
        ("1.5,", 1.5, ["target"]),
    ],
)
def test_a_height_that_is_written_only_once_is_warned_of(heights, z, empty, tmp_path):
    (tmp_path / "points").write_text("id,x,y,z,fixed\nA,0,0,0,yes\n")
    (tmp_path / "job").write_text(
        "kind,from,to,value (m/gon),sigma (mm/mgon),hi,ht\nazimuth,A,P,30,1,1.5,1.3\n"
        f"distance,A,P,50,2,,\nzenith_angle,A,P,100,1,{heights}\n"
    )
    result = read_network(tmp_path / "job", tmp_path / "points").adjust()
    assert_allclose(result.points.z.sel(point="P"), z, atol=1e-6)
    assert len(result.warnings) == len(empty)
    assert all(f"'{end}_height' is empty" in result.warnings[0] for end in empty)
